"""One order, through its requests to what became of it."""

from collections.abc import Callable

from gateway.core.model.events import Order, Outcome, Refusal
from gateway.ocpp import profiles
from gateway.ocpp.dialect import Request
from gateway.ocpp.fields import table
from gateway.ocpp.frames import CallError
from gateway.ocpp.link import Answer, Call, Link, NotSentError

# The standard reason codes, which are the same in any letter case.
REFUSALS = {
    "ratelimitexceeded": Refusal.TOO_SOON,
    "duplicateprofile": Refusal.DUPLICATE,
    "invalidstacklevel": Refusal.DUPLICATE,  # libocpp's word for a second TxProfile on one level
    "invalidprofileid": Refusal.PROFILE_ID,
    "unsupportedrateunit": Refusal.UNIT,
    "txnotfound": Refusal.NO_TRANSACTION,
}

Done = Callable[[Outcome, Refusal | None], None]


class Delivery:
    def __init__(self, link: Link, order: Order, done: Done) -> None:
        self._link, self._order, self._done = link, order, done
        self._requests: list[Request] = []
        self._answered = 0
        self._discharge_left = False

    def send(self) -> None:
        timeout_s = self._link.runtime.control.view.settings.ocpp.call_timeout_s
        self._link.submit(Call(self._build, self._take, timeout_s, vital=True))

    def _build(self) -> Request:
        if not self._requests:
            now_s = self._link.runtime.clock.now()
            self._requests = profiles.requests(self._link.dialect.protocol, self._order, now_s)
        return self._requests[self._answered]

    def _take(self, answer: Answer) -> None:
        step, self._answered = self._answered, self._answered + 1
        more = self._answered < len(self._requests)
        clears = bool(self._requests) and self._requests[step][0] == "ClearChargingProfile"
        outcome = _outcome(answer, clears=clears)
        refused = outcome in (Outcome.REFUSED, Outcome.MALFORMED)
        if more and (outcome is Outcome.ACCEPTED or (clears and refused)):
            # The new limit goes even if the discharge above it could not be removed.
            self._discharge_left |= refused
            self.send()
            return
        if self._discharge_left or (step and outcome is Outcome.UNSENT):
            outcome = Outcome.UNKNOWN
        elif step and refused and not self._order.ends_discharge:
            outcome = Outcome.CHARGE_ONLY
        self._done(outcome, _refusal(answer) if refused else None)


def _outcome(answer: Answer, *, clears: bool) -> Outcome:
    if isinstance(answer, NotSentError):
        return Outcome.UNSENT
    if isinstance(answer, CallError):
        return Outcome.MALFORMED
    if isinstance(answer, Exception):
        return Outcome.UNKNOWN
    match str(answer.get("status")).strip().lower():
        case "accepted":
            return Outcome.ACCEPTED
        case "unknown" if clears:
            return Outcome.ACCEPTED  # there was nothing to clear
        case "rejected" | "notsupported" | "notimplemented":
            return Outcome.REFUSED
    return Outcome.UNKNOWN


def _refusal(answer: Answer) -> Refusal | None:
    if isinstance(answer, Exception):
        return None
    return REFUSALS.get(str(table(answer.get("statusInfo")).get("reasonCode")).strip().lower())
