"""What is known of the grid, and must outlive a restart. Only the grid room writes it."""

import math
from dataclasses import dataclass, field


@dataclass(slots=True)
class Droop:
    """A shed for low frequency."""

    share: float = 1.0
    """Of what the fleet drew when shedding began."""
    onset_kw: float | None = None
    healthy_since_s: float | None = None

    @property
    def shedding(self) -> bool:
        return self.share < 1

    @property
    def cap_kw(self) -> float:
        return self.share * (self.onset_kw or 0.0) if self.shedding else math.inf


@dataclass(slots=True)
class Headroom:
    """How much the cars may draw behind a meter: the power station's, or a supply's own."""

    room_kw: float | None = None
    """By the last measurement. It outlives that, so that silence lifts no cut."""
    allowed_kw: float | None = None
    """It falls to the room at once, and rises to it gradually."""
    cut_s: float | None = None
    """When the load was last too near its limit, until the cut has shown."""
    moved_s: float = 0.0
    blind_s: float | None = None
    """Since when there has been no reading that can be used."""


@dataclass(slots=True)
class GridState:
    cap_kw: float | None = None
    cap_until_s: float | None = None
    droop: Droop = field(default_factory=Droop)
    station: Headroom = field(default_factory=Headroom)
    supplies: dict[str, Headroom] = field(default_factory=dict)
    running_kw: float | None = None
