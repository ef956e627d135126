"""The master problem of unit commitment, by simulated annealing: the path that cuts rate best.

A path gives each slot's stage, which is the number of sets running less one.
"""

import math
from typing import NamedTuple

from optimizer.kernels.compiler import inlined, inner, kernel, span
from optimizer.kernels.layout import BIG, Ints
from optimizer.kernels.randomness import draw, uniform
from optimizer.problem import Floats


class Master(NamedTuple):
    """Minimise the starts' cost + the largest cut: constants[j] + sum of cuts[t, path[t], j]."""

    cuts: Floats
    constants: Floats
    starts: Floats
    """The cost of starting all the sets of each stage."""
    running: int
    """The stage before the first slot."""
    gains: Floats
    """[slot, stage]: the most kWh that the batteries can gain."""
    needs: Floats
    """[a, b]: the least that they must gain in slots a..b - 1. It may be empty."""
    excused_kwh: float
    """By how much any stretch may fall short of its need."""
    lowest: Ints
    """For each slot, the lowest stage that can carry its load."""
    free: Ints
    """The slots in which the cars can change how many sets are needed. Moves begin there."""


@inner
def worst_stretch(master: Master, path: Ints, sound: Ints, so_far: Floats) -> tuple[int, int]:
    """The slots a..b - 1 in which `path` leaves the batteries furthest short, or (0, 0) if none.

    Looks only at stretches in which it runs fewer sets than the path `sound`.
    """
    first, last, end = len(path), -1, len(master.needs) - 1
    for t in range(end):
        so_far[t + 1] = so_far[t] + master.gains[t, path[t]]
        if path[t] < sound[t]:
            first, last = min(first, t), t
    worst_kwh, start, stop = -master.excused_kwh, 0, 0
    for a in range(last + 1):
        row, lacking = master.needs[a], 0
        for b in span(max(a, first) + 1, end + 1):
            lacking += so_far[b] - row[b] < so_far[a] + worst_kwh
        if lacking:
            for b in range(max(a, first) + 1, end + 1):
                if so_far[b] - row[b] - so_far[a] < worst_kwh:
                    worst_kwh, start, stop = so_far[b] - row[b] - so_far[a], a, b
    return start, stop


@inlined
def mutate(master: Master, path: Ints, donor: Ints, stream: Ints) -> tuple[int, int]:
    """Run one set more or fewer over a stretch, mostly at a run's end; or copy it from `donor`.

    Returns the start and the stop of the slots that may have changed.
    """
    slots, width = len(path), len(master.free)
    slot, way = master.free[draw(stream, width)], 2 * draw(stream, 2) - 1
    length = 1 + int(uniform(stream) ** 3 * (width / 4))
    kind = uniform(stream)
    if kind < 0.7:  # Walk to the end of this run, and let the stage beyond spread back.
        was = path[slot]
        while 0 <= slot + way < slots and path[slot + way] == was:
            slot += way
        way = -way
        if 0 <= slot - way < slots:
            stage, start = path[slot - way], slot
            length = slots if kind < 0.1 else length
            while length and 0 <= slot < slots and path[slot] == was:
                if stage < master.lowest[slot]:
                    break
                path[slot], slot, length = stage, slot + way, length - 1
            return min(start, slot + 1), max(start + 1, slot)
    stage = min(max(path[slot] + 2 * draw(stream, 2) - 1, 0), len(master.starts) - 1)
    start, stop = (slot, slot + length) if way > 0 else (slot + 1 - length, slot + 1)
    start, stop = max(start, 0), min(stop, slots)
    for t in span(start, stop):
        path[t] = donor[t] if kind > 0.97 else max(stage, master.lowest[t])
    return start, stop


@inlined
def start_cost(master: Master, path: Ints, start: int, stop: int) -> float:
    """Of the starts that slots start..stop - 1 have a part in."""
    cost, before = 0.0, master.starts[path[start - 1] if start else master.running]
    for t in span(start, min(stop + 1, len(path))):
        cost += max(master.starts[path[t]] - before, 0.0)
        before = master.starts[path[t]]
    return cost


@inlined
def copy_slots(source: Ints, target: Ints, start: int, stop: int) -> None:
    for t in span(start, stop):
        target[t] = source[t]


@inlined
def gain_over(master: Master, path: Ints, start: int, stop: int) -> float:
    kwh = 0.0
    for t in span(start, stop):
        kwh += master.gains[t, path[t]]
    return kwh


@kernel
def anneal(
    master: Master,
    paths: Ints,
    sums: Floats,
    stretches: Floats,
    so_far: Floats,
    temperature: float,
    moves: int,
    stream: Ints,
) -> float:
    """Start from paths[0], leave the best path there, and return its value.

    paths[1] is a second parent. The other three rows of `paths`, the two of `sums` (one entry for
    each cut) and the zeroed `so_far` are working memory.

    Checking every stretch's energy is slow, so that is done only for a new best path. A stretch
    that fails becomes a lazy constraint, which every later move must keep. The first two rows of
    `stretches` hold their starts and stops from one run to the next, and begin as zeros; its other
    two rows are working memory.
    """
    best, donor, path, trial = paths[0], paths[1], paths[2], paths[3]
    held, tried, cuts, slots = sums[0], sums[1], master.cuts, len(best)
    begin, end, spare_kwh, after_kwh = stretches[0], stretches[1], stretches[2], stretches[3]
    least = value = started = BIG
    found, restart = 0, True
    for k in range(len(end)):
        found += end[k] > 0
    for move in range(moves):
        if restart:
            copy_slots(best, path, 0, slots)
            copy_slots(best, trial, 0, slots)
            started, value, restart = start_cost(master, path, 0, slots), -BIG, False
            for j in range(len(held)):
                held[j] = master.constants[j]
            for t in range(slots):
                for j in range(len(held)):
                    held[j] += cuts[t, path[t], j]
            for j in range(len(held)):
                value = max(value, held[j] + started)
            least = value
            for k in range(min(found, len(begin))):
                a, b = int(begin[k]), int(end[k])
                needed_kwh = master.needs[a, b] - master.excused_kwh
                spare_kwh[k] = max(gain_over(master, path, a, b) - needed_kwh, 0.0)

        start, stop = slots, 0
        for _ in range(1 + draw(stream, 2)):
            low, high = mutate(master, trial, donor, stream)
            start, stop = min(start, low), max(stop, high)
        changed, count = paths[4], 0
        for t in range(start, stop):
            changed[count] = t
            count += trial[t] != path[t]
        if count == 0:
            continue
        for j in range(len(held)):
            tried[j] = held[j]
        for slot in changed[:count]:
            new, old = cuts[slot, trial[slot]], cuts[slot, path[slot]]
            for j in range(len(tried)):
                tried[j] += new[j] - old[j]
        allowed = value - temperature * (1 - move / moves) * math.log(1 - uniform(stream))
        over = 0
        for j in range(len(tried)):
            over += tried[j] > allowed
        accepted, worst, starting = over == 0, -BIG, started
        if accepted:
            starting += start_cost(master, trial, start, stop) - start_cost(
                master, path, start, stop
            )
            for j in range(len(tried)):
                over += tried[j] + starting > allowed
            accepted = over == 0
        known = min(found, len(begin))
        if accepted and known:
            for k in range(known):
                after_kwh[k] = spare_kwh[k]
            for slot in changed[:count]:
                step_kwh = master.gains[slot, trial[slot]] - master.gains[slot, path[slot]]
                for k in range(known):
                    after_kwh[k] += step_kwh if (begin[k] <= slot) & (slot < end[k]) else 0.0
            for k in range(known):
                over += after_kwh[k] < -1e-9
            accepted = over == 0
            for k in range(known * accepted):
                spare_kwh[k] = after_kwh[k]
        if not accepted:
            copy_slots(path, trial, start, stop)
            continue
        for j in range(len(tried)):
            worst = max(worst, tried[j])
        value, started, held, tried = worst + starting, starting, tried, held
        copy_slots(trial, path, start, stop)
        if value < least - 1e-9 * abs(least):
            a, b = worst_stretch(master, path, best, so_far)
            if a == b:
                least = value
                copy_slots(path, best, 0, slots)
            else:
                k, found, restart = found % len(begin), found + 1, True
                begin[k], end[k] = a, b
    return least
