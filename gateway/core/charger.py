"""Chargers and their connectors, as the core knows them."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gateway.core.events import CarNeeds, Order, Unit
from gateway.core.power import PowerMeter
from gateway.core.schedule import Layer
from gateway.core.session import Session
from gateway.core.ways import Ways
from gateway.settings.model import ChargerSettings, Purpose

NEVER = -math.inf
OVERDUE_S = 5
CAR_START_S = 2
MOST_PERIODS = 24
# A longer transaction id cannot be named in a profile.
MAX_REF = 36
IN_USE = ("Charging", "SuspendedEV", "SuspendedEVSE")

Source = Literal["driver", "car", "habit", "default"]


class Need(NamedTuple):
    """What a car is taken to need, and on whose word."""

    departure_s: float
    energy_kwh: float
    """The session's total, not counting what must be made good after a discharge."""
    departure_source: Source
    energy_source: Source
    target_soc: float | None = None
    """If set, the car is done when it reports this charge, whatever the energy."""
    open_ended: bool = False
    """The energy is a guess, so the car charges until it stops by itself."""
    discharge_a: int = 0
    floor_soc: float = 0.0


@dataclass(slots=True)
class Installed:
    """The profiles that a connector holds. This much of a connector is stored."""

    base: Layer = field(default_factory=Layer)
    """The profile that outlives sessions. With none accepted, there is no limit."""
    base_purpose: Purpose | None = None
    tx: Layer = field(default_factory=Layer)
    purposes: list[Purpose] = field(default_factory=list)
    """Those of which a profile of ours may be left on the charger."""
    suspect: bool = False
    """Its meter has shown more than its limit, and not yet that it follows one."""
    convicted: bool = False
    """It has ignored a profile outright, so the suspicion outlives the session."""
    status: str = "Unknown"


@dataclass(slots=True, eq=False)
class Charger:
    settings: ChargerSettings
    volts: float
    ways: Ways = field(default_factory=Ways)
    connectors: dict[int, "Connector"] = field(default_factory=dict)
    sessions: list[Session] = field(default_factory=list)
    """Open ones, and the last few that ended: a repeated message must find its session."""
    online: bool = False
    ready: bool = False
    changed_s: float = NEVER
    """When it last came or went."""
    mentioned: int = 0
    """The highest connector that it has called Available."""
    unanswered: int = 0
    booted_s: float = 0.0
    status: str = "Unknown"
    error: str | None = None
    refusals: int = 0
    trial_periods: int | None = None
    retry_s: float = NEVER
    silent: bool = False
    remote_tag: str = ""
    """The tag of the operator's last remote start, which need not be on the list."""

    @property
    def id(self) -> str:
        return self.settings.id

    @property
    def clock_trusted(self) -> bool:
        pinned = self.settings.quirks.clock_trusted
        return self.ways.clock.trusted if pinned is None else pinned

    @property
    def unit(self) -> Unit:
        return self.settings.quirks.unit or self.ways.unit or ("A", "W")[self.ways.variant % 2]

    @property
    def relative(self) -> bool:
        pinned = self.settings.quirks.relative
        return self.ways.variant >= 2 if pinned is None else pinned

    @property
    def overshoots(self) -> bool:
        pinned = self.settings.quirks.overshoots
        return self.ways.overshoots if pinned is None else pinned

    @property
    def max_periods(self) -> int:
        learned = min(self.trial_periods or self.ways.max_periods or 1, MOST_PERIODS)
        return self.settings.quirks.max_periods or learned

    @property
    def may_discharge(self) -> bool:
        by_setpoint = self.ways.protocol == "2.1" and self.ways.discharges is not False
        return self.settings.v2g and (by_setpoint or self.settings.quirks.negative_limits)

    def takes(self, purpose: Purpose) -> bool:
        pinned = self.settings.quirks.purpose
        if purpose == pinned:
            return self.ways.failed.get(purpose, ("", 0))[0] != "ignored"
        if pinned == "station" or (pinned == "default" and purpose == "transaction"):
            return False
        # A station maximum caps the sum, so it cannot give each connector a limit of its own.
        alone = purpose != "station" or len(self.connectors) == 1
        return alone and purpose not in self.ways.failed

    @property
    def base_purpose(self) -> Purpose | None:
        """The profile that holds new sessions."""
        if self.takes("default"):
            return "default"
        return "station" if self.takes("station") else None


@dataclass(slots=True, eq=False)
class Connector:
    charger: Charger
    number: int
    installed: Installed = field(default_factory=Installed)
    index: int = -1
    session: Session | None = None
    meter: PowerMeter = field(default_factory=PowerMeter)
    status_s: float = NEVER
    error: str | None = None
    busy_since_s: float | None = None
    """It seems to be charging, with no session."""
    available_s: float | None = None
    """It said Available, though it has a session."""
    ref_seen: bool = False
    """A sample has named the session's own transaction."""
    needs_s: float = NEVER
    renegotiated_s: float = NEVER
    alarms: tuple[tuple[str, str], ...] = ()
    early_needs: CarNeeds | None = None
    stopped_s: float = NEVER
    backlog_until_s: float = NEVER
    strayed: bool = False
    """Its samples name another transaction than the session's."""

    # Planned
    need: Need | None = None
    planned_a: list[int] | None = None
    planned_slot: int = 0
    revision: int = 0
    """Counts changes of need, so that a plan made before the last one is not taken up."""
    shortfall_kwh: float = 0.0
    shortfall_cause: str | None = None
    plan_due_s: float = NEVER
    """Until then, a session with no plan waits for one."""

    # Sent
    order: Order | None = None
    sent_s: float = NEVER
    raise_sent_s: float = NEVER
    quiet_until_s: float = NEVER
    refused_until_s: float = NEVER
    owed: bool = False
    """Someone is waiting: the next schedule goes at once if it differs at all."""
    resend: bool = False
    prompt: bool = False
    """The next change need not wait out the hold."""
    starved: bool = False
    """The installed schedule would not finish the charge by itself."""
    limited_by: str | None = None
    claim_a: int = 0
    default_a: int = 0

    # Accepted
    limit_a: int = 0
    next_a: int = 0
    falling_a: int = 0
    """The limit before it was lowered, until the car is known to have followed."""
    lowered_s: float = NEVER
    raised_s: float = NEVER
    resumed: bool = False
    surging: bool = False

    # Measured
    was_a: float = 0.0
    """The sample before the last."""
    strike_s: float | None = None
    polled_s: float = NEVER
    stop_sent_s: float = NEVER
    still_since_s: float | None = None
    drew: bool = False
    """The car has drawn since it was last offered current."""
    drew_s: float = NEVER
    assumed_s: float = NEVER
    slack_since_s: float | None = None

    @property
    def name(self) -> str:
        return f"{self.charger.id}/{self.number}"

    @property
    def max_a(self) -> int:
        return self.charger.settings.max_a

    @property
    def watts_per_amp(self) -> int:
        """On all the charger's phases: what a limit may cost a supply."""
        return round(self.charger.volts * self.charger.settings.phases)

    @property
    def kw_per_amp(self) -> float:
        """On the phases that this car uses."""
        phases = self.session and self.session.phases
        return self.charger.volts * (phases or self.charger.settings.phases) / 1000

    @property
    def car_min_a(self) -> int:
        least_a = float(self.charger.settings.min_a)
        if session := self.session:
            by_power_a = (session.car.min_kw or 0) / self.kw_per_amp
            least_a = max(least_a, session.least_a, session.car.min_a or 0, by_power_a)
        return min(math.ceil(least_a - 1e-6), self.max_a)

    @property
    def car_max_a(self) -> int:
        most_a = float(self.max_a)
        if session := self.session:
            by_power_a = (session.car.max_kw or math.inf) / self.kw_per_amp
            most_a = min(most_a, session.draws_a or most_a, session.car.max_a or most_a, by_power_a)
        return max(int(most_a + 1e-6), self.car_min_a)

    @property
    def purpose(self) -> Purpose | None:
        """The profile through which the present session is controlled."""
        charger, session = self.charger, self.session
        base = charger.base_purpose
        named = (
            session is not None and session.ref_trusted and 0 < len(session.ref or "") <= MAX_REF
        )
        if named and base != "station" and charger.takes("transaction"):
            return "transaction"
        return base

    @property
    def max_periods(self) -> int:
        by_car = self.session.car.max_periods if self.session else None
        return min(self.charger.max_periods, by_car or 1024)

    @property
    def flat(self) -> bool:
        """Its limit can be given no end, so it counts for ever."""
        charger = self.charger
        standing = self.purpose != "transaction"
        return not charger.clock_trusted or (
            standing and (charger.relative or self.max_periods == 1)
        )

    def running(self, now_s: float) -> bool:
        """Whether the car may be drawing. Until then, calling a start off is no pause."""
        return self.limit_a > 0 and (self.drew or now_s >= self.raised_s + CAR_START_S)

    def steerable(self, now_s: float) -> bool:
        """Whether a lower limit can be counted on to take effect soon."""
        charger = self.charger
        return (
            charger.ready
            and not (charger.silent or charger.refusals or self.installed.suspect)
            and (self.order is None or now_s - self.order.issued_s < OVERDUE_S)
            and now_s >= self.refused_until_s
            and self.purpose is not None
        )
