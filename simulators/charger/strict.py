"""What a 2.x charger that keeps to the letter of the specification refuses, and for what reason."""

from simulators.profiles import TX_DEFAULT, Payload, ProfileStore

ITEMS_PER_MESSAGE = 1
RESERVED_IDS = 25
UPDATE_GAP_S = 5
# By the words with which the store's refusals begin. Any other is InvalidSchedule.
REASON_CODES = {
    "the id is reserved": "InvalidProfileId",
    "another id already": "DuplicateProfile",
    "a TxProfile needs": "TxNotFound",
    "the unit must": "UnsupportedRateUnit",
    "the stack level": "InvalidStackLevel",
    "there is no connector": "UnknownEvse",
    "CentralSetpoint is not": "InvalidOperationMode",
}


class Strictness:
    def __init__(self, store: ProfileStore) -> None:
        self._store = store
        self._tried: dict[str, float] = {}

    def variables(self) -> dict[tuple[str, str], object]:
        found: dict[tuple[str, str], object] = {
            ("DeviceDataCtrlr", "ItemsPerMessage"): ITEMS_PER_MESSAGE
        }
        if self._store.protocol == "2.1":
            found["SmartChargingCtrlr", "MaxExternalConstraintsId"] = RESERVED_IDS
            found["SmartChargingCtrlr", "UpdateRateLimit"] = UPDATE_GAP_S
        return found

    def refusal(self, payload: Payload, now: float) -> str | None:
        """The reason code for a profile that the store would take, if it is refused even so."""
        body = payload["chargingProfile"]
        purpose = body["chargingProfilePurpose"]
        # As in libocpp, the limit is for each purpose, and a refused profile restarts it.
        last, self._tried[purpose] = self._tried.get(purpose), now
        if self._store.protocol == "2.1" and last is not None and now - last < UPDATE_GAP_S:
            return "RateLimitExceeded"
        if purpose == TX_DEFAULT and any(
            (held.purpose, held.stack_level) == (purpose, body["stackLevel"])
            and held.id != body["id"]
            and (held.connector == 0) != (payload["evseId"] == 0)
            for held in self._store.profiles.values()
        ):
            return "DuplicateProfile"
        return None


def reason_code(refusal: str) -> str:
    found = (code for words, code in REASON_CODES.items() if refusal.startswith(words))
    return next(found, "InvalidSchedule")
