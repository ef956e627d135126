"""What is known of the grid, and must outlive a restart. Only the grid room writes it."""

import math
from dataclasses import dataclass, field

from gateway.core.model.schedule import SLOT_S, slot_of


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


@dataclass(frozen=True, slots=True)
class Work:
    """Planned work: a cap on the fleet, or a generator set out of service."""

    id: int
    from_s: float
    until_s: float | None
    ev_kw: float | None = None
    genset: str | None = None
    note: str = ""

    def touches(self, from_s: float, to_s: float) -> bool:
        return self.from_s < to_s and (self.until_s is None or from_s < self.until_s)


@dataclass(slots=True)
class GridState:
    cap_kw: float | None = None
    cap_until_s: float | None = None
    """Of the one cap that was given no start."""
    work: list[Work] = field(default_factory=list)
    next_work_id: int = 1
    droop: Droop = field(default_factory=Droop)
    station: Headroom = field(default_factory=Headroom)
    supplies: dict[str, Headroom] = field(default_factory=dict)
    running_kw: float | None = None

    def caps(self) -> list[Work]:
        standing = [] if self.cap_kw is None else [Work(0, 0.0, self.cap_until_s, self.cap_kw)]
        return standing + [one for one in self.work if one.ev_kw is not None]

    def cap_at(self, now_s: float) -> Work | None:
        """The tightest cap. Limits go by quarter hours, so one starts with its quarter hour."""
        end_s = (slot_of(now_s) + 1) * SLOT_S
        present = (cap for cap in self.caps() if cap.touches(now_s, end_s))
        return min(present, key=lambda cap: cap.ev_kw or 0.0, default=None)
