"""Cars that are about to finish together take their last energy at half their current.

A car that fills up stops by itself, so no ramp can space that out. Smaller steps coincide less.
"""

import math

import numpy as np

from gateway.core.guard.columns import Columns
from gateway.core.model.arrays import Ints

# Cars finish together if more than this many of `guard.step_kw` will stop within this time.
CROWD_STEPS, CROWD_S = 3, 600
# Each is halved when it has this long to go at its full current.
TAPER_S = 90


def tapered(columns: Columns, now_s: float, wanted_a: Ints, step_kw: float) -> tuple[Ints, float]:
    """Also return when the next car is due to be halved."""
    if columns.sample_kw.sum() <= step_kw:
        return wanted_a, math.inf
    known = columns.stated & ~(columns.finished | columns.by_soc)
    cars = (known & (columns.sample_kw > 0) & (wanted_a > 0)).nonzero()[0]
    full_kw = wanted_a[cars] * columns.kw_per_amp[cars]
    since_kws = columns.sample_kw[cars] * (now_s - columns.sample_s[cars])
    left_s = (columns.remaining_kwh[cars] * 3600 - since_kws) / full_kw
    half_a = np.maximum(wanted_a[cars] // 2, columns.least_a[cars])
    crowded = full_kw[left_s < CROWD_S].sum() > CROWD_STEPS * step_kw
    has_time = columns.departure_s[cars] - now_s > 2 * np.minimum(left_s, TAPER_S) + TAPER_S / 3
    # One that has been halved is not raised again for its last moments.
    chosen = has_time & (crowded | (columns.held_a[cars] == half_a))
    due = chosen & (left_s <= TAPER_S)
    amps = wanted_a.copy()
    amps[cars[due]] = np.minimum(half_a, wanted_a[cars])[due]
    waits_s = left_s[chosen & ~due] - TAPER_S if crowded else left_s[:0]
    return amps, now_s + float(waits_s.min(initial=math.inf))
