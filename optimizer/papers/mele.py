"""Mele et al. 2021: a small binary GA for each car in each slot, car by car.

A car charges only where the load is below the level, and discharges only where it is above. It
looks neither ahead nor at its target. A car's slot depends on its own earlier slots and on earlier
cars in that slot, so the GAs along each diagonal of [car, slot] are independent and run together.
"""

from itertools import islice

import numpy as np
from numpy.random import Generator

from optimizer import evaluator
from optimizer.kernels.layout import Ints
from optimizer.model import Model, per_slot
from optimizer.papers import operators
from optimizer.papers.corridor import corridor_of
from optimizer.papers.genetic import Recipe, evolve
from optimizer.problem import Floats
from optimizer.solvers import Found, Request
from readers.errors import InputError

BITS, POPULATION, GENERATIONS = 5, 40, 20
RECIPE = Recipe(
    scaling=np.negative,
    selection=operators.tournament(3),
    crossover=operators.cut_at(1),
    mutation=operators.flip_a_bit,
    crossover_rate=1,
    mutation_rate=0.35,
)
PLACE_VALUES = 2.0 ** np.arange(BITS)[::-1]
SHARES = np.linspace(0, 1, 2**BITS)
"""Of the charger's power, for each chromosome."""
PENALTY = 1e6
"""For each kW by which a constraint is broken, and as much again for breaking one at all."""


def search(model: Model, request: Request) -> Found:
    if {name for name, weight in model.weights.items() if weight} != {"flatten"}:
        raise InputError('solver "mele" only flattens; use another solver, or objective "flatten"')
    generations = GENERATIONS if request.generations is None else request.generations
    return Found(schedule(model, request.seed, generations), None, generations)


def schedule(model: Model, seed: int, generations: int = GENERATIONS) -> Floats:
    """The level is the problem's `level_kw`, or without one the mean demand."""
    (cars, slots), corridor, shared = model.shape, corridor_of(model), model.shared
    level_kw = per_slot(model.problem.level_kw)
    gap_kw = (level_kw if level_kw.any() else np.mean(model.problem.demand_kw)) - model.net_kw
    weights = np.zeros((cars, len(shared.names)))
    owners = np.arange(cars).repeat(np.diff(shared.member_start))
    weights[owners, shared.member_limit] = shared.member_weight
    above, below = (room.T.copy() for room in evaluator.headroom(model, np.zeros(model.shape)))
    power_kw, gained_kwh = np.zeros(model.shape), np.zeros(cars)
    random = np.random.default_rng(seed)
    for diagonal in range(cars + slots - 1):
        car = np.arange(max(diagonal - slots + 1, 0), min(diagonal + 1, cars))
        cell = car, slot = car, diagonal - car
        charging = gap_kw[slot] > 0
        full_kw = np.where(charging, corridor.highest_kw[cell], corridor.lowest_kw[cell])
        battery_kw = np.where(
            charging,
            (corridor.top_kwh[cell] - gained_kwh[car]) / corridor.gain[car],
            (gained_kwh[car] - corridor.bottom_kwh[cell]) / corridor.loss[car],
        )
        signed = weights[car] * np.sign(full_kw)[:, None]
        room = np.where(signed > 0, above[slot], below[slot]) / np.maximum(np.abs(signed), 1e-100)
        limits_kw = np.where(signed == 0, np.inf, room).min(axis=1, initial=np.inf)
        most_kw = np.minimum.reduce([battery_kw, limits_kw, np.abs(gap_kw[slot])])
        # Where not even the smallest step fits, idling is the only chromosome without a penalty.
        open_ = (full_kw != 0) & (most_kw >= np.abs(full_kw) * SHARES[1])
        if not open_.any():
            continue
        car, slot = car[open_], slot[open_]
        choices_kw = full_kw[open_, None] * SHARES
        size_kw = np.abs(choices_kw)
        broken_kw = np.maximum(size_kw - most_kw[open_, None], 0)
        broken_kw += (size_kw > 0) * np.maximum(corridor.min_kw[car, None] - size_kw, 0)
        costs = (gap_kw[slot, None] - choices_kw) ** 2 + PENALTY * (broken_kw + (broken_kw > 0))
        chosen = np.arange(len(car)), _fittest(costs, generations, random)
        kw = power_kw[car, slot] = np.where(broken_kw[chosen] > 0, 0, choices_kw[chosen])
        gained_kwh[car] += kw * np.where(kw > 0, corridor.gain[car], corridor.loss[car])
        gap_kw[slot] -= kw
        used = weights[car] * kw[:, None]
        netted = model.problem.count_export
        above[slot] -= used if netted else np.maximum(used, 0)
        below[slot] += used if netted else np.minimum(used, 0)
    return power_kw


def _fittest(costs: Floats, generations: int, random: Generator) -> Ints:
    """For each row of costs by chromosome, the one that a GA finds."""
    run = np.arange(len(costs))[:, None]

    def value(bits: Floats) -> Ints:
        return np.asarray(np.einsum("...b,b", bits, PLACE_VALUES).astype(np.int64))

    first = random.integers(2, size=(len(costs), POPULATION, BITS)).astype(float)
    box = operators.Box(np.zeros(BITS), np.ones(BITS))
    progress = evolve(RECIPE, first, box, lambda bits: costs[run, value(bits)], random)
    return value(next(islice(progress, generations, None)).genes)
