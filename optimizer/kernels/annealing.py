"""The search for how many generator sets run in each slot, on what cuts predict of the fuel."""

import math

import numpy as np

from optimizer.kernels.compiler import inner, kernel
from optimizer.kernels.layout import BIG, Ints
from optimizer.problem import Floats


@inner
def start_cost(path: Ints, starts: Floats, running: int) -> float:
    cost = 0.0
    for stage in path:
        cost += max(starts[stage] - starts[running], 0.0)
        running = stage
    return cost


@inner
def draw(count: int) -> int:
    return int(np.random.random() * count)


@inner
def mutate(path: Ints, donor: Ints, stages: int) -> None:
    """Run one set more or fewer over a stretch, mostly at a run's end; or copy it from `donor`."""
    slots = len(path)
    slot, way = draw(slots), 2 * draw(2) - 1
    length = 1 + int(np.random.random() ** 3 * (slots / 4))
    kind = np.random.random()
    if kind < 0.7:  # Walk to the end of this run, and let the stage beyond spread back.
        while 0 <= slot + way < slots and path[slot + way] == path[slot]:
            slot += way
        if 0 <= slot + way < slots:
            was, stage = path[slot], path[slot + way]
            length = slots if kind < 0.1 else length
            while length and 0 <= slot < slots and path[slot] == was:
                path[slot], slot, length = stage, slot - way, length - 1
            return
        way = -way
    stage = min(max(path[slot] + 2 * draw(2) - 1, 0), stages - 1)
    while length and 0 <= slot < slots:
        path[slot] = donor[slot] if kind > 0.97 else stage
        slot, length = slot + way, length - 1


@kernel
def anneal(
    cuts: Floats,
    sums: Floats,
    starts: Floats,
    running: int,
    paths: Ints,
    heat: float,
    moves: int,
    seed: int,
) -> float:
    """Minimise starts + the largest over j of (sums[0, j] + sum over t of cuts[t, path[t], j]).

    Starts from paths[0] and leaves the best there. paths[1] is a second parent; the last two rows
    of `paths` and the last of `sums` are scratch.
    """
    np.random.seed(seed)
    best, donor, path, trial = paths[0], paths[1], paths[2], paths[3]
    held, tried = sums[0], sums[1]
    for t in range(len(path)):
        path[t] = best[t]
        for j in range(len(held)):
            held[j] += cuts[t, path[t], j]
    least = value = BIG
    for move in range(moves):
        for t in range(len(path)):
            trial[t] = path[t]
        for _ in range((1 + draw(2)) * (move > 0)):
            mutate(trial, donor, cuts.shape[1])
        for j in range(len(held)):
            tried[j] = held[j]
        for t in range(len(path)):
            if trial[t] != path[t]:
                new, old = cuts[t, trial[t]], cuts[t, path[t]]
                for j in range(len(tried)):
                    tried[j] += new[j] - old[j]
        worst = -BIG
        for j in range(len(tried)):
            worst = max(worst, tried[j])
        allowed = value - heat * (1 - move / moves) * math.log(1 - np.random.random())
        if worst > allowed:
            continue
        worst += start_cost(trial, starts, running)
        if worst <= allowed:
            value, held, tried = worst, tried, held
            for t in range(len(path)):
                path[t] = trial[t]
            if value < least:
                least = value
                for t in range(len(path)):
                    best[t] = path[t]
    return least
