"""The parts of a connector's state. Each is written by one room, which its docstring names."""

from dataclasses import dataclass, field
from enum import Enum, IntEnum, StrEnum, auto
from typing import Literal, NamedTuple

from gateway.core.model.charger_test import ChargerTest
from gateway.core.model.events import CarNeeds, Order
from gateway.core.model.limit import Limit
from gateway.core.model.power import PowerMeter
from gateway.core.model.schedule import NEVER, Layer
from gateway.settings.model import Purpose

IN_USE = ("Charging", "SuspendedEV", "SuspendedEVSE")
DONE_KWH = 0.01
"""A car that lacks no more than this has what it needs."""

Source = Literal["driver", "car", "habit", "default"]
STATED: tuple[Source, ...] = ("driver", "car")


@dataclass(slots=True)
class Profiles:
    """Chargers: the profiles that the connector holds. This part is stored."""

    standing: Layer = field(default_factory=Layer)
    """The default or station maximum, which outlives sessions. With none, there is no limit."""
    standing_purpose: Purpose | None = None
    transaction: Layer = field(default_factory=Layer)
    purposes: list[Purpose] = field(default_factory=list)
    """Those of which a profile of ours may be left on the charger."""
    discharging: list[Purpose] = field(default_factory=list)
    """Those above which a profile for discharge may lie."""
    changed_s: float = 0.0
    """When one was last sent or accepted. They say nothing of earlier samples."""

    def layer(self, purpose: Purpose | None) -> Layer:
        return self.transaction if purpose == "transaction" else self.standing


@dataclass(slots=True)
class Pilot:
    """Chargers: the current that is offered to the present car, by the profiles accepted."""

    order: Order | None = None
    """Sent, and not yet answered."""
    refused_until_s: float = NEVER
    rival: tuple[Purpose, int] | None = None
    """The purpose and connector of a profile that must be cleared before ours is taken."""
    limit_a: int = 0
    next_a: int = 0
    """In the next slot."""
    falling_a: int = 0
    """The limit before it was lowered, until the car is known to have followed."""
    lowered_s: float = NEVER
    raised_s: float = NEVER
    just_resumed: bool = False
    """The last change ended a pause."""
    overshooting: bool = False
    """It is resuming, and may draw its full current until a sample shows otherwise."""
    pauses: int = 0
    resumes: int = 0


class Compliance(StrEnum):
    PRESUMED = auto()
    """No sample has shown more than its limit, or a later one has shown it follow."""
    EXCEEDS = auto()
    """It counts at its full rating until a sample clears it, or the session ends."""
    IGNORES = auto()
    """It has ignored a profile outright, so it counts in full in later sessions too."""


@dataclass(slots=True)
class Supervision:
    """Chargers: whether the connector keeps to its limit. `compliance` is stored."""

    compliance: Compliance = Compliance.PRESUMED
    exceeded_s: float | None = None
    """The first of the present run of samples above the limit."""
    polled_s: float = NEVER
    stop_sent_s: float = NEVER
    tripled_a: int = 0
    """A limit at which its power was that of three phases, though it is said to have one."""
    watt_phases: int | None = None
    """The phases on which a limit in watts lands, on a charger that pools them."""
    third_of_a: int = 0
    """A limit of which its car drew just a third, though it is said to pool its watts."""
    discharge_refused: bool = False


@dataclass(slots=True)
class Outlet:
    """Sessions: what the connector says of itself, from one car to the next."""

    status: str = "Unknown"
    """This much is stored."""
    sockets: dict[int, tuple[str, float]] = field(default_factory=dict)
    """Each socket's newest status, and its timestamp if that is believed."""
    reported: str | None = None
    """The sockets' statuses merged, which `status` may not yet have taken up."""
    reported_s: float = NEVER
    error: str | None = None
    meter: PowerMeter = field(default_factory=PowerMeter)
    busy_since_s: float | None = None
    """It seems to be charging, with no session."""
    early_needs: CarNeeds | None = None
    """What a car said before its transaction began."""
    stopped_s: float = NEVER
    unexplained_stop: bool = False
    """The last session ended on a pause, and an unplugging may yet account for that."""
    revision: int = 0
    """Counts cars and changes of their needs. A plan holds only for the revision that it saw."""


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
    reserve_kwh: float = 0.0
    """The energy may turn out larger by this much, so time is left for it."""
    tops_up: bool = False
    """The stated energy is taken for an estimate, so the car is not stopped at it."""

    @property
    def departure_stated(self) -> bool:
        return self.departure_source in STATED

    @property
    def wholly_stated(self) -> bool:
        """Neither its departure nor its energy is a guess, so it can be fallen short of."""
        return self.departure_source in STATED and not self.open_ended


class Naming(Enum):
    """Which transaction the connector's samples name."""

    UNSEEN = auto()
    OWN = auto()
    ANOTHER = auto()


@dataclass(slots=True)
class Car:
    """Sessions: what is known of the present car beyond its stored session."""

    need: Need | None = None
    plan_due_s: float = NEVER
    """Until then, a car with no plan waits for one."""
    naming: Naming = Naming.UNSEEN
    available_s: float | None = None
    """The connector said Available, though the session is open."""
    backlog_until_s: float = NEVER
    """Its charger is still sending messages that it queued while offline."""
    needs_s: float = NEVER
    renegotiated_s: float = NEVER
    drew_s: float = NEVER
    drew_at_resume: int | None = None
    """The pilot's count of resumes when the car last drew."""
    proven_a: float = 0.0
    """The most that it has been seen to draw."""
    top_a: float | None = None
    """Its own limit, where that is a little less than the most that it is offered."""
    suspended_s: float = NEVER
    """When its charger last said that the car had stopped by itself."""
    stopped_itself: bool = False
    """It stopped in the midst of a charge, and not after a pause."""
    pauses_booked: int = 0
    """How many of the pilot's pauses the session has taken into account."""
    still_since_s: float | None = None
    """It is offered current, and takes none."""
    slack_since_s: float | None = None
    """It takes less than it is offered."""
    assumed_s: float = NEVER


class Pace(Enum):
    PLANNED = auto()
    PRESSED = auto()
    """A limit above it may prove too small, so it takes all the room that it is given."""
    AT_ONCE = auto()
    """The same, for a reason of its own."""
    TRIAL = auto()
    """The same, until a sample shows how much the car can draw."""


class Target(NamedTuple):
    """Planning: the car's part of the last plan."""

    revision: int = -1
    slot: int = 0
    amps: list[int] | None = None
    """For each slot from `slot`. None if the plan left the car out."""
    shortfall_kwh: float = 0.0
    shortfall_limit: Limit | None = None
    """What causes the shortfall; None where that is the time left."""
    session_id: int | None = None
    pace: Pace = Pace.PLANNED
    behind_full_limit: bool = False
    """The plan leaves next to no room now under some limit above it."""

    def amps_from(self, slot: int) -> list[int]:
        return (self.amps or [])[max(slot - self.slot, 0) :]


class Urgency(IntEnum):
    """How soon the session's next profile goes. Each includes those before it."""

    ROUTINE = auto()
    """When the change is large enough, and `guard.hold_s` has passed."""
    PROMPT = auto()
    """Without waiting out the hold."""
    AWAITED = auto()
    """At once, if it differs at all."""
    REQUIRED = auto()
    """At once, even if it is the same."""


@dataclass(slots=True)
class Dispatch:
    """Guard: what has been sent for the present session, and what holds it back."""

    session_id: int | None = None
    urgency: Urgency = Urgency.ROUTINE
    sent_s: float = NEVER
    raise_sent_s: float = NEVER
    quiet_until_s: float = NEVER
    """The last draft was no better than what is installed, so none is made until then."""
    incomplete: bool = False
    """The installed schedule would not finish the charge by itself."""
    limited_by: Limit | None = None
    claim_a: int = 0
    """For a limit with no end: the current that other cars' schedules must leave it."""
    default_a: int = 0
    test: ChargerTest | None = None
