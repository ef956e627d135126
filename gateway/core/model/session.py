"""One car's visit. All of it is stored, so every new field needs a default."""

from dataclasses import dataclass, field
from typing import Literal

from gateway.core.model.events import CarNeeds
from gateway.core.model.register import Register

# What a meter sample can change. These are stored apart, since they change so often.
METERED = (
    "seq",
    "event_s",
    "imported",
    "exported",
    "integral_wh",
    "cost",
    "priced_kwh",
    "soc",
    "soc_s",
    "soc_kwh",
    "first_soc",
    "draws_a",
    "phases",
)

RECENT_SESSIONS = 10
"""So many of a charger's ended sessions are kept in memory."""

Rest = Literal["full", "waking", "asleep"]


@dataclass(slots=True)
class Wish:
    """What the driver asks for. The energy is the session's total."""

    departure_s: float | None = None
    energy_kwh: float | None = None
    target_soc: float | None = None
    mode: Literal["smart", "now"] = "smart"
    v2g: bool = False
    weekly_departure: bool = False
    weekly_energy: bool = False
    """These come from the driver's weekly wishes, and not from a wish for this visit."""


@dataclass(slots=True, kw_only=True, eq=False)
class Session:
    id: int
    charger: str
    started_s: float
    received_s: float
    connector: int | None = None
    ref: str | None = None
    """None for charging that the charger never announced."""
    key: str | None = None
    stop_key: tuple[str | None, float | None, float | None] | None = None
    tag: str | None = None
    driver: int | None = None
    erased: bool = False
    """Its tag has been erased, and is not taken from its later messages."""
    authorized: bool = True
    socket: int | None = None
    seq: int = -1
    event_s: float = 0.0
    """The time of its newest transaction message."""
    stamped_start_s: float | None = None
    stamped_end_s: float | None = None
    ended_s: float | None = None
    end_reason: str | None = None
    inferred_end: bool = False
    short_kwh: float | None = None
    """What it lacked at its end, if its driver or the car had said what it needed."""
    uncertain: bool = False
    """The charger has rebooted, and may have lost it."""
    ref_trusted: bool = True

    imported: Register = field(default_factory=Register)
    exported: Register = field(default_factory=Register)
    integral_wh: float = 0.0
    assumed_wh: float = 0.0
    """What it was offered while it charged, on a charger that sends no samples."""
    cost: float | None = None
    priced_kwh: tuple[float, float] = (0.0, 0.0)
    soc: float | None = None
    soc_s: float = 0.0
    soc_kwh: float = 0.0
    """The energy delivered when `soc` was read."""
    first_soc: tuple[float, float] | None = None

    wish: Wish = field(default_factory=Wish)
    car: CarNeeds = field(default_factory=CarNeeds)
    least_a: int = 0
    draws_a: int | None = None
    """Set while the car takes less than it is offered."""
    phases: int | None = None
    pauses: int = 0
    rest: Rest | None = None
    woken_kwh: float | None = None
    """Its energy at the last attempt to wake it."""

    @property
    def meter_suspect(self) -> bool:
        """The register and the integral of power differ over a hundredfold."""
        counted = self.imported.first_wh is not None
        return counted and 500 < self.integral_wh > 100 * self.imported.energy_wh

    @property
    def energy_kwh(self) -> float:
        if self.imported.first_wh is None or self.meter_suspect:
            return self.integral_wh / 1000
        return self.imported.energy_wh / 1000

    @property
    def export_kwh(self) -> float:
        return self.exported.energy_wh / 1000
