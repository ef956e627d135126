"""Fair shares of limits that cannot give every car what it wants.

Many limits are shared at once. `group` says which each bid is for; a group's bids lie together,
the most urgent first.
"""

from typing import NamedTuple

import numpy as np

from gateway.core.model.arrays import Flags, Floats, Ints


class Bids(NamedTuple):
    group: Ints
    wanted_a: Ints
    least_a: Ints
    """Anything less is a pause."""
    sunk_a: Ints
    """Counted whatever the car is given."""
    weight: Ints


def running_total(group: Ints, values: Ints) -> Ints:
    """The cumulative sum within each group."""
    total = values.cumsum()
    first = np.searchsorted(group, group)
    return np.asarray(total - (total - values)[first])


def share(bids: Bids, budgets: Floats) -> Ints:
    """Run as many cars as fit at their least; then raise them to one level."""
    group, wanted_a, least_a, sunk_a, weight = bids

    def total(amps: Ints) -> Floats:
        return np.asarray(np.bincount(group, np.maximum(amps, sunk_a) * weight, len(budgets)))

    def fitting(wish: Flags, cost: Ints, amps: Ints) -> Flags:
        left = (budgets - total(amps))[group]
        wish = wish & (cost <= left)
        return wish & (running_total(group, cost * wish) <= left)

    runs = np.zeros(len(group), bool)
    entry = np.maximum(least_a - sunk_a, 0) * weight
    # A large car that does not fit must not keep out the small ones behind it.
    while (more := fitting((wanted_a > 0) & ~runs, entry, least_a * runs)).any():
        runs |= more

    floor_a, most_a = np.maximum(least_a, sunk_a), wanted_a * runs
    level_a = np.zeros(len(budgets), np.int64)
    for bit in reversed(range(int(most_a.max(initial=0)).bit_length())):
        trial_a = level_a + (1 << bit)
        fits = total(np.minimum(most_a, np.maximum(trial_a[group], floor_a))) <= budgets
        level_a = np.where(fits, trial_a, level_a)
    amps = np.minimum(most_a, np.maximum(level_a[group], floor_a))
    return amps + fitting(amps < most_a, weight, amps)
