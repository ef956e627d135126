"""The search for how many generator sets run in each slot, on what cuts predict of the fuel."""

import math

import numpy as np

from optimizer.kernels.compiler import inner, kernel, span
from optimizer.kernels.layout import BIG, CHARGE_CAP, DISCHARGE_CAP, Fleet, Ints
from optimizer.problem import Floats


@kernel
def least_gains(fleet: Fleet, needs: Floats, scratch: Floats) -> None:
    """Add to needs[a, b] the least that batteries must gain in slots a..b - 1, in any plan.

    At best a car is as full as it can be at a, and as empty as it may be at b.
    """
    fullest, emptiest, spent = scratch[0], scratch[1], scratch[2]
    slots = len(needs) - 1
    for car in fleet.cars:
        caps = fleet.profiles[car.profile]
        for t in range(slots + 1):
            fullest[t] = spent[t] = 0.0
            emptiest[t] = min(fleet.stays[car.stay].bottom_kwh, 0.0)
        number = car.stay
        for t in range(car.first, slots):
            while number + 1 < car.stay_end and t >= fleet.stays[number].depart:
                number += 1
            here = t < car.last
            most_kwh = fullest[t] + min(car.max_kw, caps[CHARGE_CAP, t]) * car.gain * here
            fullest[t + 1] = min(most_kwh, max(fleet.stays[number].top_kwh, 0.0))
            spent[t + 1] = (
                spent[t] + min(car.discharge_kw, caps[DISCHARGE_CAP, t]) * car.loss * here
            )
        for stay in fleet.stays[car.stay : car.stay_end]:
            emptiest[stay.depart] = max(emptiest[stay.depart], stay.due_kwh)
        for t in range(car.last - 1, car.first - 1, -1):
            step_kwh = min(car.max_kw, caps[CHARGE_CAP, t]) * car.gain
            emptiest[t] = max(emptiest[t], emptiest[t + 1] - step_kwh)
        for t in range(slots):
            emptiest[t + 1] = max(emptiest[t + 1], emptiest[t] - spent[t + 1] + spent[t])
        for a in range(car.last):
            row, full_kwh, before_kwh = needs[a], fullest[a], spent[a]
            for b in span(a + 1, slots + 1):
                row[b] += max(emptiest[b] - full_kwh, before_kwh - spent[b])


@inner
def lacks_energy(trial: Ints, path: Ints, gains: Floats, needs: Floats, so_far: Floats) -> bool:
    """Whether some stretch in which `trial` runs fewer sets than `path` leaves too little room."""
    first, last = len(path), -1
    for t in range(len(path)):
        so_far[t + 1] = so_far[t] + gains[t, trial[t]]
        if trial[t] < path[t]:
            first, last = min(first, t), t
    for a in range(last, -1, -1):
        row, least_kwh = needs[a], BIG
        for b in span(max(a, first) + 1, len(so_far)):
            least_kwh = min(least_kwh, so_far[b] - row[b])
        if least_kwh < so_far[a]:
            return True
    return False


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
    gains: Floats,
    needs: Floats,
    so_far: Floats,
    paths: Ints,
    temperature: float,
    moves: int,
    seed: int,
) -> float:
    """Minimise starts + the largest over j of (sums[0, j] + sum over t of cuts[t, path[t], j]).

    Batteries gain at most gains[t, stage] in a slot, and no stretch may fall short of `needs`.
    Starts from paths[0] and leaves the best there. paths[1] is a second parent; the last two rows
    of `paths` and the last of `sums` are scratch, as is the zeroed `so_far`.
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
        allowed = value - temperature * (1 - move / moves) * math.log(1 - np.random.random())
        if worst > allowed:
            continue
        worst += start_cost(trial, starts, running)
        if worst <= allowed and not (
            len(needs) and lacks_energy(trial, path, gains, needs, so_far)
        ):
            value, held, tried = worst, tried, held
            for t in range(len(path)):
                path[t] = trial[t]
            if value < least:
                least = value
                for t in range(len(path)):
                    best[t] = path[t]
    return least
