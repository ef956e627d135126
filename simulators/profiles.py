"""A charger's charging profiles, and the composite schedule that they make.

Written from the OCPP specifications and sharing nothing with the gateway, so that it can judge
what the gateway sends. It takes the payloads as they are on the wire, does no I/O and is told the
time, in seconds since the Unix epoch on the charger's own clock.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

Payload = Mapping[str, Any]

TX = "TxProfile"
TX_DEFAULT = "TxDefaultProfile"
STATION_MAX = {
    "1.6": "ChargePointMaxProfile",
    "2.0.1": "ChargingStationMaxProfile",
    "2.1": "ChargingStationMaxProfile",
}
RECURRENCE_S = {"Daily": 86_400.0, "Weekly": 604_800.0}


@dataclass(frozen=True)
class Abilities:
    """What a charger's firmware and wiring allow."""

    connectors: int = 1
    phases: int = 1
    volts: float = 230.0
    units: tuple[str, ...] = ("A", "W")
    max_periods: int = 48
    max_profiles: int = 16
    max_stack_level: int = 8
    v2g: bool = False
    """Whether it discharges: by setpoint on 2.1, and by a negative limit before that."""
    reserved_ids: int = 0
    """On 2.1, MaxExternalConstraintsId: profile ids up to this one are refused."""


@dataclass(frozen=True)
class Limit:
    """What holds at one instant, in amps on each phase. Infinity is no limit."""

    amps: float = math.inf
    discharge_a: float = 0.0
    """The current to feed back, as a positive number."""
    phases: int = 3


@dataclass(frozen=True)
class Transaction:
    id: int | str | None
    """None while a 1.6 charger waits for the central system to give it one."""
    started: float


@dataclass(frozen=True)
class Profile:
    """One installed profile, with the differences between versions taken out."""

    id: int
    connector: int
    purpose: str
    stack_level: int
    body: Payload
    schedule: Payload
    start: float | None
    valid_from: float
    valid_to: float

    @property
    def periods(self) -> list[Payload]:
        return list(self.schedule["chargingSchedulePeriod"])

    def origin(self, at: float, session_start: float) -> float:
        """The instant from which the periods count."""
        kind = self.body["chargingProfileKind"]
        if kind == "Relative" or self.start is None:
            return session_start
        if kind == "Recurring" and at >= self.start:
            return at - (at - self.start) % RECURRENCE_S[self.body["recurrencyKind"]]
        return self.start

    def period_at(self, at: float, session_start: float, offline_s: float) -> Payload | None:
        elapsed_s = at - self.origin(at, session_start)
        if (
            not self.valid_from <= at < self.valid_to
            or not 0 <= elapsed_s < self.schedule.get("duration", math.inf)
            or offline_s > self.body.get("maxOfflineDuration", math.inf)
        ):
            return None
        return next(p for p in reversed(self.periods) if p["startPeriod"] <= elapsed_s)

    def edges(self, after: float, session_start: float) -> Iterator[float]:
        """Instants at which this profile may begin, change or end."""
        origin = self.origin(after, session_start)
        yield from (self.valid_from, self.valid_to)
        yield from (origin + period["startPeriod"] for period in self.periods)
        yield origin + self.schedule.get("duration", math.inf)
        if self.body["chargingProfileKind"] == "Recurring":
            yield origin + RECURRENCE_S[self.body["recurrencyKind"]]


class ProfileStore:
    """The profiles of one charger. In OCPP 2.x the EVSE is the connector."""

    def __init__(self, protocol: str, abilities: Abilities | None = None) -> None:
        self.protocol = protocol
        self.abilities = abilities or Abilities()
        self.profiles: dict[int, Profile] = {}
        self.transactions: dict[int, Transaction] = {}

    def begin(self, connector: int, transaction_id: int | str | None, started: float) -> None:
        """Start a transaction, which inherits no TxProfile from the one before."""
        self.end(connector)
        self.transactions[connector] = Transaction(transaction_id, started)

    def end(self, connector: int) -> None:
        self.transactions.pop(connector, None)
        self._drop(self._of(TX, connector))

    def set(self, payload: Payload) -> str:
        """Take a SetChargingProfile and return the status to answer with."""
        if self.refusal(payload):
            return "Rejected"
        profile = self._read(payload)
        self._drop(self._replaced_by(profile))
        self.profiles[profile.id] = profile
        return "Accepted"

    def refusal(self, payload: Payload) -> str | None:
        """Why this SetChargingProfile would be rejected, or None."""
        profile = self._read(payload)
        return (
            self._misplaced(profile)
            or self._malformed(profile)
            or self._beyond_abilities(profile)
            or next(filter(None, (self._bad_period(profile, p) for p in profile.periods)), None)
        )

    def clear(self, payload: Payload) -> str:
        """Take a ClearChargingProfile. An id overrides the filters; no filter clears all."""
        if self.protocol == "1.6":
            profile_id, filters, place = payload.get("id"), payload, "connectorId"
        else:
            profile_id, place = payload.get("chargingProfileId"), "evseId"
            filters = payload.get("chargingProfileCriteria", {})
        if profile_id is not None:
            found = [p for p in self.profiles.values() if p.id == profile_id]
        else:
            found = [
                p
                for p in self.profiles.values()
                if filters.get(place, p.connector) == p.connector
                and filters.get("chargingProfilePurpose", p.purpose) == p.purpose
                and filters.get("stackLevel", p.stack_level) == p.stack_level
            ]
        self._drop(found)
        return "Accepted" if found else "Unknown"

    def limit(
        self, connector: int, at: float, *, new_session: float | None = None, offline_s: float = 0.0
    ) -> Limit:
        """What holds on a connector at an instant.

        This is for the running transaction, or for one that begins `at` if none runs. With
        `new_session` it is for another transaction, begun at that time. `offline_s` is how long the
        link has been down by then.
        """
        start = self._session_start(connector, at, new_session)
        layers = [self._of(TX_DEFAULT, connector), self._of(TX_DEFAULT, 0)]
        if new_session is None:
            layers.insert(0, self._of(TX, connector))
        found = (self._top(layer, at, start, offline_s) for layer in layers)
        own = next(filter(None, found), Limit())
        return Limit(min(own.amps, self.station_limit_a(at)), own.discharge_a, own.phases)

    def station_limit_a(self, at: float) -> float:
        """The cap on the sum of all connectors."""
        return (self._top(self._of(STATION_MAX[self.protocol], 0), at, at, 0.0) or Limit()).amps

    def next_change(self, connector: int, after: float, new_session: float | None = None) -> float:
        """The first later instant at which `limit` may differ, the link's state aside."""
        start = self._session_start(connector, after, new_session)
        mine = (p for p in self.profiles.values() if p.connector in (0, connector))
        return min((t for p in mine for t in p.edges(after, start) if t > after), default=math.inf)

    def composite(self, connector: int, start: float, end: float) -> list[tuple[float, Limit]]:
        """Each different limit from `start` to `end`, with the time at which it begins."""
        new_session = None if connector in self.transactions else start
        steps: list[tuple[float, Limit]] = []
        at = start
        while at < end:
            limit = self.limit(connector, at, new_session=new_session)
            if not steps or steps[-1][1] != limit:
                steps.append((at, limit))
            at = self.next_change(connector, at, new_session)
        return steps

    def reconnected(self, offline_s: float) -> None:
        """Forget the 2.1 profiles that so long a spell offline ends for good."""
        self._drop(
            [
                p
                for p in self.profiles.values()
                if p.body.get("invalidAfterOfflineDuration")
                and offline_s > p.body.get("maxOfflineDuration", math.inf)
            ]
        )

    def _session_start(self, connector: int, at: float, new_session: float | None) -> float:
        if new_session is not None:
            return new_session
        running = self.transactions.get(connector)
        return running.started if running else at

    def _of(self, purpose: str, connector: int) -> list[Profile]:
        return [
            p for p in self.profiles.values() if (p.purpose, p.connector) == (purpose, connector)
        ]

    def _drop(self, profiles: list[Profile]) -> None:
        for profile in profiles:
            del self.profiles[profile.id]

    def _top(self, layer: list[Profile], at: float, start: float, offline_s: float) -> Limit | None:
        """The highest stack level with something to say wins, not the lowest limit."""
        for profile in sorted(layer, key=lambda p: -p.stack_level):
            if period := profile.period_at(at, start, offline_s):
                return self._in_amps(period, profile.schedule["chargingRateUnit"])
        return None

    def _in_amps(self, period: Payload, unit: str) -> Limit:
        phases = period.get("numberPhases", 3)
        per_amp = self.abilities.volts * phases if unit == "W" else 1.0
        mode = period.get("operationMode", "ChargingOnly")
        wanted = 0.0 if mode == "Idle" else period.get("limit", math.inf)
        if mode == "CentralSetpoint":
            wanted = max(min(period["setpoint"], wanted), period.get("dischargeLimit", -math.inf))
        return Limit(max(wanted, 0.0) / per_amp, max(0.0, -wanted) / per_amp, phases)

    def _read(self, payload: Payload) -> Profile:
        if self.protocol == "1.6":
            connector, body = payload["connectorId"], payload["csChargingProfiles"]
            profile_id, schedule = body["chargingProfileId"], body["chargingSchedule"]
        else:
            connector, body = payload["evseId"], payload["chargingProfile"]
            profile_id, schedule = body["id"], body["chargingSchedule"][0]
        return Profile(
            id=profile_id,
            connector=connector,
            purpose=body["chargingProfilePurpose"],
            stack_level=body["stackLevel"],
            body=body,
            schedule=schedule,
            start=_seconds(schedule["startSchedule"]) if "startSchedule" in schedule else None,
            valid_from=_seconds(body["validFrom"]) if "validFrom" in body else -math.inf,
            valid_to=_seconds(body["validTo"]) if "validTo" in body else math.inf,
        )

    def _rivals(self, new: Profile) -> list[Profile]:
        same_place = self._of(new.purpose, new.connector)
        return [p for p in same_place if p.stack_level == new.stack_level and p.id != new.id]

    def _replaced_by(self, new: Profile) -> list[Profile]:
        same_id = [self.profiles[new.id]] if new.id in self.profiles else []
        return same_id + (self._rivals(new) if self.protocol == "1.6" else [])

    def _misplaced(self, new: Profile) -> str | None:
        if not 0 <= new.connector <= self.abilities.connectors:
            return f"there is no connector {new.connector}"
        if self.protocol == "2.1" and 0 < self.abilities.reserved_ids >= new.id:
            return "the id is reserved for external constraints"
        if new.purpose not in (TX, TX_DEFAULT, STATION_MAX[self.protocol]):
            return f"{new.purpose} is not for a central system to set here"
        if new.purpose == STATION_MAX[self.protocol] and new.connector != 0:
            return "a station maximum belongs on connector 0"
        if new.purpose == TX:
            running = self.transactions.get(new.connector)
            if not running or running.id is None or running.id != new.body.get("transactionId"):
                return "a TxProfile needs the id of the connector's running transaction"
        elif "transactionId" in new.body:
            return "only a TxProfile names a transaction"
        if self.protocol != "1.6" and any(
            p.valid_from < new.valid_to and new.valid_from < p.valid_to for p in self._rivals(new)
        ):
            return "another id already holds this purpose and stack level"
        return None

    def _malformed(self, new: Profile) -> str | None:
        kind = new.body["chargingProfileKind"]
        starts = [period["startPeriod"] for period in new.periods]
        if starts[:1] != [0] or any(a >= b for a, b in pairwise(starts)):
            return "periods must start at 0 and ascend"
        if kind not in ("Absolute", "Recurring", "Relative"):
            return f"{kind} profiles are not supported"
        if kind == "Recurring" and "recurrencyKind" not in new.body:
            return "a Recurring profile needs recurrencyKind"
        if kind == "Relative" and new.purpose == STATION_MAX[self.protocol]:
            return "a station maximum cannot be Relative"
        if self.protocol != "1.6" and (new.start is None) != (kind == "Relative"):
            return "startSchedule is needed for Absolute and Recurring, and forbidden for Relative"
        return None

    def _beyond_abilities(self, new: Profile) -> str | None:
        able = self.abilities
        if new.schedule["chargingRateUnit"] not in able.units:
            return f"the unit must be {' or '.join(able.units)}"
        if not 0 <= new.stack_level <= able.max_stack_level:
            return f"the stack level must be 0 to {able.max_stack_level}"
        if len(new.periods) > able.max_periods:
            return f"more than {able.max_periods} periods"
        if len(self.profiles) - len(self._replaced_by(new)) >= able.max_profiles:
            return f"more than {able.max_profiles} profiles"
        return None

    def _bad_period(self, new: Profile, period: Payload) -> str | None:
        mode = period.get("operationMode", "ChargingOnly")
        limit = period.get("limit", 0)
        if abs(limit * 10 - round(limit * 10)) > 1e-6:
            return "a limit has at most one decimal"
        if limit < 0 and not (self.abilities.v2g and self.protocol != "2.1"):
            return "a limit cannot be negative"
        if not 1 <= period.get("numberPhases", 1) <= 3:
            return "numberPhases must be 1 to 3"
        if self.protocol != "1.6" and period.get("numberPhases", 1) > self.abilities.phases:
            return "numberPhases is more than the charger has"
        if mode == "ChargingOnly":
            if "limit" not in period or "setpoint" in period or "dischargeLimit" in period:
                return "ChargingOnly needs a limit, and takes no setpoint or dischargeLimit"
        elif new.purpose == STATION_MAX[self.protocol]:
            return "a station maximum must be ChargingOnly"
        elif mode not in ("CentralSetpoint", "Idle") or not self.abilities.v2g:
            return f"{mode} is not supported"
        elif mode == "CentralSetpoint" and (
            "setpoint" not in period or period.get("dischargeLimit", 0) > 0
        ):
            return "CentralSetpoint needs a setpoint, and a dischargeLimit of at most 0"
        return None


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
