"""What chargers tell the core, and what it tells them, in no particular OCPP version.

A `stamp_s` is the time as the charger gave it, right or wrong.
"""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal

from gateway.core.model.schedule import Schedule
from gateway.settings.model import Purpose

Unit = Literal["A", "W"]
Upkeep = Literal["firmware", "logs"]
TOTAL = ""
# Profile ids above this still fit in 32 bits.
MOST_RESERVED_IDS = 2**31 - 100


@dataclass(slots=True)
class Reading:
    """One moment's samples. Power and current are by phase, or under TOTAL."""

    stamp_s: float | None = None
    power_kw: dict[str, float] = field(default_factory=dict)
    export_kw: dict[str, float] = field(default_factory=dict)
    current_a: dict[str, float] = field(default_factory=dict)
    import_wh: float | None = None
    export_wh: float | None = None
    begin_wh: float | None = None
    soc: float | None = None
    backdated: bool = False
    """Stamped with another time than that of sending, as a clock-aligned sample may be."""


@dataclass(slots=True, kw_only=True)
class Transaction:
    kind: Literal["start", "update", "stop"]
    ref: str | None = None
    """The transaction's id on the wire. A start without one asks us to issue it."""
    key: str | None = None
    """Tells a repeat of such a start from a new one."""
    connector: int | None = None
    socket: int | None = None
    """Which of the connector's sockets, where it has several."""
    stamp_s: float | None = None
    backdated: bool = False
    seq: int | None = None
    """Set where the charger numbers its events and names its own transactions."""
    tag: str | None = None
    status: str | None = None
    meter_wh: float | None = None
    readings: list[Reading] = field(default_factory=list)
    reason: str | None = None


@dataclass(slots=True, kw_only=True)
class CarNeeds:
    """What a car says over ISO 15118."""

    departure_s: float | None = None
    energy_kwh: float | None = None
    target_soc: float | None = None
    soc: float | None = None
    capacity_kwh: float | None = None
    min_a: float | None = None
    max_a: float | None = None
    min_kw: float | None = None
    max_kw: float | None = None
    max_periods: int | None = None
    discharge_kw: float = 0.0
    spare_kwh: float | None = None
    """How far below its charge at plug-in it may be taken."""


@dataclass(slots=True, kw_only=True)
class Abilities:
    """What a charger says of its smart charging."""

    unit: Unit | None = None
    max_periods: int | None = None
    discharges: bool | None = None
    charge_only: list[int] = field(default_factory=list)
    reserved_ids: int = 0
    update_gap_s: int = 0


@dataclass(slots=True, kw_only=True)
class Order:
    """Install a profile, or with no schedule remove one; with no purpose either, remove all."""

    charger: str
    connector: int
    purpose: Purpose | None
    schedule: Schedule | None
    issued_s: float
    session_id: int | None = None
    ref: str | None = None
    unit: Unit = "A"
    relative_to_s: float | None = None
    """If set, the profile is Relative, and the session began then."""
    phases: int = 1
    watts_per_amp: int = 230
    clock_trusted: bool = True
    reserved_ids: int = 0
    rival_at: int | None = None
    """Remove whichever profile holds the purpose on this connector, under any id."""
    ends_discharge: bool = False
    """An earlier order's discharge may lie above this profile, and must be removed."""
    void: bool = False
    """The charger has changed since it was issued, so an acceptance settles nothing."""
    raises: bool = False
    """It may allow more than before, so it must be on disk before it is on the wire."""


@dataclass(slots=True)
class ChargerRequest:
    """A TriggerMessage, a remote stop or a V2G grant. The core does not need the answer."""

    charger: str
    connector: int
    kind: Literal["meter", "stop", "allow_v2g"]
    ref: str | None = None


class Outcome(Enum):
    ACCEPTED = auto()
    REFUSED = auto()
    MALFORMED = auto()
    """Refused with a CALLERROR."""
    UNKNOWN = auto()
    UNSENT = auto()
    CHARGE_ONLY = auto()
    """The schedule was accepted without its discharge."""


class Refusal(Enum):
    """Why a charger says that it refused a profile. The values are for the operator."""

    TOO_SOON = "it limits how often profiles may come"
    DUPLICATE = "another system's profile is in the way"
    PROFILE_ID = "it reserves that profile id"
    UNIT = "it does not take that unit"
    NO_TRANSACTION = "it does not know the transaction"
