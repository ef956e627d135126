"""When cars leave: a rate of departure by time plugged in and by hour of the day.

Rates are refined from coarse to fine by ratios of departures seen to departures expected, each
drawn towards 1, so that two sessions say little and twenty a lot. A driver's refine the site's.
"""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np

from gateway.core.forecast.week import (
    HOURS,
    SLOT_S,
    SLOTS_PER_DAY,
    SLOTS_PER_HOUR,
    Floats,
    Ints,
    day_hours,
)

AGE_EDGES_H = np.array([0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 16, 24, 48])
CELLS = (len(AGE_EDGES_H) + 1) * HOURS
LONGEST_SLOTS = 7 * SLOTS_PER_DAY
FIRST_RATE = np.full(CELLS, 1 / (8 * SLOTS_PER_HOUR))

_age, _hour = np.divmod(np.arange(CELLS), HOURS)
_phase = np.searchsorted([4, 10, 24], np.r_[0, AGE_EDGES_H][_age], side="right")
_watch = (_hour % 24 + 1) // 4 % 6

# Cells that share a ratio, and how many departures it takes to move that ratio halfway.
Levels = Sequence[tuple[Ints, float]]
SITE_LEVELS: Levels = [
    (0 * _age, 2),
    (_hour % 24, 3),
    (_age, 3),
    (_phase * HOURS + _watch * 2 + _hour // 24, 4),
    (_phase * HOURS + _hour, 6),
    (_age * HOURS + _watch, 8),
]
DRIVER_LEVELS: Levels = [(_age // 2, 1.5), (_watch * 2 + (_phase > 0), 1), (_hour, 0.75)]


def cells(zone: ZoneInfo, arrival_s: float, first: int, count: int) -> Ints:
    """The cell of age and hour that a session is in, slot by slot."""
    age_h = ((first + 0.5 + np.arange(count)) * SLOT_S - arrival_s) / 3600
    result: Ints = np.searchsorted(AGE_EDGES_H, age_h) * HOURS + day_hours(zone, first, count)
    return result


class Stays:
    """Slots stayed and departures in each cell; each session fades those before it."""

    def __init__(self, levels: Levels, memory_sessions: float) -> None:
        self._levels = levels
        self._kept = 1 - 1 / memory_sessions
        self._slots, self._left = self._counts = np.zeros((2, CELLS), np.float32)

    def learn(self, stayed: Ints, left: bool) -> None:
        self._counts *= self._kept
        self._slots += np.bincount(stayed, minlength=CELLS)
        self._slots[stayed[-1]] -= 0.5
        self._left[stayed[-1]] += left

    def refine(self, rate: Floats) -> Floats:
        for group, prior in self._levels:
            seen, expected = np.bincount(group, self._left), np.bincount(group, self._slots * rate)
            rate = rate * ((seen + prior) / (expected + prior))[group]
        return rate
