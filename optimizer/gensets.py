"""How many generator sets run for a given load, and what they burn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizer.problem import Floats, Genset, Series

USABLE_TOLERANCE_KW = 1e-3
BARRED_L = 1e30


class Stages(NamedTuple):
    """Entry k describes the first k + 1 sets running together, sharing load by rating."""

    usable_kw: Floats
    least_kw: Floats
    idle_l: Floats
    """For one slot, as is `l_per_kw`."""
    l_per_kw: Floats
    start_l: Floats
    """To start all of them."""
    running: int
    """The stage before the first slot."""


class Dispatch(NamedTuple):
    sets_running: NDArray[np.int64]
    litres: Floats
    """For each slot, with the starts made in it."""


def stages_of(
    gensets: Sequence[Genset], reserve: float, hours: float, running_sets: int | None
) -> Stages:
    columns = [
        (s.rated_kw, s.min_kw, s.idle_l_per_h, s.l_per_kwh * s.rated_kw, s.start_l) for s in gensets
    ]
    rated, least, idle, full, start = np.array(columns, float).reshape(-1, 5).cumsum(0).T.copy()
    # Stopping is free, so "all of them run" makes any first stage free.
    running = len(gensets) if running_sets is None else min(max(running_sets, 1), len(gensets))
    return Stages(
        rated * (1 - reserve), least, idle * hours, full / rated * hours, start, int(running) - 1
    )


def burn_table(stages: Stages, load_kw: Floats) -> Floats:
    """Litres for each slot and stage. The last stage takes any load: there is no other."""
    load = load_kw[:, None]
    litres: Floats = stages.idle_l + stages.l_per_kw * np.maximum(load, stages.least_kw)
    litres[:, :-1][load > stages.usable_kw[:-1] + USABLE_TOLERANCE_KW] = BARRED_L
    return litres


def cheapest_path(cost: Floats, start_cost: Floats, running: int, path: NDArray[np.int64]) -> float:
    """Fill `path` with the stages of least cost, starts included, and return that cost.

    A shortest path, found backwards; `cost` is overwritten with the cost to go. Plain loops, so
    that the solver can compile this same function.
    """
    slots, count = cost.shape
    for slot in range(slots - 2, -1, -1):
        for stage in range(count):
            onward = cost[slot + 1, stage]
            for then in range(count):
                started = max(start_cost[then] - start_cost[stage], 0.0)
                onward = min(onward, cost[slot + 1, then] + started)
            cost[slot, stage] += onward
    total = 0.0
    for slot in range(slots):
        least = 0.0
        for stage in range(count):
            to_go = cost[slot, stage] + max(start_cost[stage] - start_cost[running], 0.0)
            if stage == 0 or to_go < least:
                least, path[slot] = to_go, stage
        if slot == 0:
            total = least
        running = path[slot]
    return total


def dispatch(
    load_kw: Series,
    gensets: Sequence[Genset],
    *,
    slot_minutes: float,
    reserve: float = 0.0,
    running_sets: int | None = None,
) -> Dispatch:
    """The way to run at least one of `gensets`, in their order, that burns least for this load."""
    if not gensets:
        raise ValueError("dispatch needs at least one generator set")
    stages = stages_of(gensets, reserve, slot_minutes / 60, running_sets)
    burn = burn_table(stages, np.asarray(load_kw, float))
    path = np.zeros(len(burn), np.int64)
    cheapest_path(burn.copy(), stages.start_l, stages.running, path)
    starts = np.diff(stages.start_l[path], prepend=stages.start_l[stages.running])
    return Dispatch(path + 1, burn[np.arange(len(path)), path] + np.maximum(starts, 0))
