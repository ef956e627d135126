"""What has been seen of a meter that has cars behind it. Only the grid room writes it."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.core.model.schedule import NEVER


class Draw(NamedTuple):
    """The cars behind a meter. Their own meters lag, so their power is a range."""

    least_kw: float
    likely_kw: float
    most_kw: float
    granted_kw: float
    """By the limits that they may hold."""


class Baseline(NamedTuple):
    """The load and the cars at one time, against which a later change of the cars is measured."""

    at_s: float
    load_kw: float
    cars: Draw


@dataclass(slots=True)
class MeterRecord:
    past: deque[tuple[float, Draw]] = field(default_factory=deque)
    """The cars' power lately, each from its time."""
    reading_kw: float | None = None
    changes: int = 0
    changed_s: float = NEVER
    dropped: bool = False
    """The last change was a large fall. A meter that sticks makes one, so it is no sign of life."""
    usual_stillness: float = 0.0
    """The longest that it has lately gone between changes, in seconds."""
    # Since the reading last changed:
    lowest_kw: float = 0.0
    lowest_most_kw: float = 0.0
    highest_least_kw: float = 0.0
    unmoved_since_s: float | None = None
    """The cars have changed by much since then, and the reading not at all."""

    baseline: Baseline | None = None
    stepped_s: float | None = None
    """The cars changed by much at this time, and the reading has yet to show it."""
    misses: int = 0
    shown_kw2: float = 0.0
    moved_kw2: float = 0.0
    """Fading sums, from one reading to the next, whose ratio is how much of the cars it shows."""
    last: Baseline | None = None
    delays: tuple[float, ...] = ()
    """The last few times that such a change took to show, in seconds."""

    odd_since_s: float | None = None
    """The readings have been impossible since then."""
    doubted_kw: float = 0.0
    """The reading at which it was found faulty,"""
    needed_kw: float = 0.0
    """and the least that a sound one would then have shown."""
    sound_since_s: float | None = None
    last_room_kw: float = math.inf
    """By the reading before this one."""

    @property
    def delay(self) -> float:
        """In seconds."""
        return sorted(self.delays)[(len(self.delays) - 1) // 2] if self.delays else 0.0
