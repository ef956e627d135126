"""Quarter hours, and where they fall in the local week."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

SLOT_S = 900
SLOTS_PER_HOUR = 4
SLOTS_PER_DAY = 96
SLOTS_PER_WEEK = 7 * SLOTS_PER_DAY
HOURS = 48  # a working day's, then a weekend day's


def week_slot(zone: ZoneInfo, slot: int) -> int:
    """Quarter hours by the local clock since Monday began, for a slot counted from the epoch."""
    local = datetime.fromtimestamp(slot * SLOT_S, zone)
    return local.weekday() * SLOTS_PER_DAY + local.hour * SLOTS_PER_HOUR + local.minute // 15


def week_slots(zone: ZoneInfo, first: int, count: int) -> Ints:
    """`week_slot` of consecutive slots."""
    places = (week_slot(zone, first) + np.arange(count)) % SLOTS_PER_WEEK
    if count and places[-1] != week_slot(zone, first + count - 1):  # the clocks change
        half = count // 2
        before = week_slots(zone, first, half)
        return np.append(before, week_slots(zone, first + half, count - half))
    return places


def day_hours(zone: ZoneInfo, first: int, count: int) -> Ints:
    """Each slot's local hour: 0 to 23 on a working day, 24 to 47 at the weekend."""
    week = week_slots(zone, first, count)
    return week % SLOTS_PER_DAY // SLOTS_PER_HOUR + 24 * (week >= 5 * SLOTS_PER_DAY)


def resample(values: Floats, start_s: float, step_s: float, first: int, count: int) -> Floats:
    """Means of a stepped series over consecutive slots; NaN where it has no value."""
    edges_s = start_s + step_s * np.arange(len(values) + 1)
    slots_s = (first + np.arange(count + 1)) * float(SLOT_S)
    known = np.isfinite(values)
    total, cover = (
        np.diff(np.interp(slots_s, edges_s, np.r_[0.0, np.cumsum(series)]))
        for series in (np.where(known, values, 0.0), known)
    )
    return np.where(cover > 1e-9, total / np.maximum(cover, 1e-9), np.nan)
