"""Fair shares of limits that cannot give every car what it wants.

Many limits are shared at once. `group` says which each bid is for; a group's bids lie together,
in the order in which they are let in.
"""

from typing import NamedTuple

import numpy as np

from gateway.core.model.arrays import Flags, Floats, Ints

# A waiting car is started if its share would be this much of its least current,
START_SHARE = 0.7
# or if it is this nearly as pressed as any.
START_PRESSURE = 0.5


class Bids(NamedTuple):
    group: Ints
    wanted_a: Ints
    least_a: Ints
    """Anything less is a pause."""
    sunk_a: Ints
    """Counted whatever the car is given."""
    cost: Floats
    """Of the limit, for each amp."""
    pressure: Floats
    """Shares are in proportion to this, between each car's least and what it wants."""
    running: Flags


def running_total(group: Ints, values: Floats) -> Floats:
    """The cumulative sum within each group."""
    total = values.cumsum()
    return np.asarray(total - (total - values)[group.searchsorted(group)])


def share(bids: Bids, room: Floats) -> Ints:
    """Keep the running cars going, start those that are due a share, and share out the rest."""
    group, wanted_a, least_a, sunk_a, cost, pressure, running = bids

    def left(amps: Ints) -> Floats:
        return np.asarray(room - np.bincount(group, np.maximum(amps, sunk_a) * cost, len(room)))[
            group
        ]

    def fitting(wish: Flags, price: Floats, amps: Ints) -> Flags:
        free = left(amps)
        wish = wish & (price <= free)
        return wish & (running_total(group, price * wish) <= free)

    def admit(runs: Flags, wish: Flags, amps: Ints) -> Flags:
        # A large car that does not fit must not keep out the small ones behind it.
        while (waiting := wish & ~runs).any():
            if not (more := fitting(waiting, entry, np.maximum(amps, least_a * runs))).any():
                break
            runs = runs | more
        return runs

    wish, none = wanted_a > 0, np.zeros(len(group), np.int64)
    entry, floor_a, due = np.maximum(least_a - sunk_a, 0) * cost, np.maximum(least_a, sunk_a), wish
    if not running.all():
        most = np.zeros(len(room))
        np.maximum.at(most, group, pressure)
        free_a = _levelled(bids, sunk_a, np.maximum(wanted_a, sunk_a), room)
        due = wish & (
            running | (free_a >= START_SHARE * least_a) | (pressure >= START_PRESSURE * most[group])
        )
    runs = admit(none > 0, due, none)
    runs = admit(runs, wish, wanted_a * runs)
    most_a = wanted_a * runs
    level_a = _levelled(bids, np.where(runs, floor_a, sunk_a), np.maximum(most_a, sunk_a), room)
    amps = np.minimum(most_a, (level_a + 1e-6).astype(np.int64))
    return amps + fitting(amps < most_a, cost, amps)


def _levelled(bids: Bids, low_a: Ints, high_a: Ints, room: Floats) -> Floats:
    """clip(level × pressure, low, high), at the level in each group that fills its room.

    The total is piecewise linear in the level, with a corner where each car starts or stops rising.
    """
    group, pressure, rate = bids.group, bids.pressure, bids.cost * bids.pressure
    corners, groups = (
        np.concatenate((low_a / pressure, high_a / pressure)),
        np.concatenate((group, group)),
    )
    order = np.lexsort((corners, groups))
    corners, groups = corners[order], groups[order]
    slopes = np.maximum(np.concatenate((rate, -rate))[order].cumsum(), 0)
    filled = np.zeros(len(order))
    (slopes[:-1] * np.maximum(corners[1:] - corners[:-1], 0)).cumsum(out=filled[1:])
    first, last = groups.searchsorted(group), groups.searchsorted(group, "right") - 1
    spare = np.maximum(room - np.bincount(group, low_a * bids.cost, len(room)), 0)
    target = filled[first] + spare[group]
    at = np.minimum(filled.searchsorted(target, "right") - 1, last)
    level = corners[at] + (target - filled[at]) / np.maximum(slopes[at], 1e-9)
    return np.asarray(np.minimum(np.maximum(level * pressure, low_a), high_a))
