"""Alonso et al. 2014: a GA whose genes are the whole fleet's power, one for each slot.

The fitness is the squared change of the feeder's load from slot to slot, losses included. With the
fleet's power spread over the parked cars, a slot's power flow depends on one gene, so it is solved
beforehand at a few levels and interpolated.
"""

from collections.abc import Mapping
from itertools import islice

import numpy as np

from optimizer.feeder import Feeder
from optimizer.feeder.planner import Placed
from optimizer.model import build_model
from optimizer.papers import operators
from optimizer.papers.corridor import Corridor, corridor_of
from optimizer.papers.genetic import Recipe, evolve
from optimizer.problem import Floats, Problem

POPULATION, GENERATIONS, TOLERANCE, PATIENCE = 100, 100, 1e-6, 50
RECIPE = Recipe(
    scaling=operators.rank,
    selection=operators.roulette,
    crossover=operators.scattered(),
    mutation=operators.adaptive_feasible,
    crossover_rate=0.5,
    elites=2,
)
LEVELS = np.linspace(0, 1, 17)
PENALTY = 1e9
"""For each per unit by which a voltage or a loading is out of bounds in a slot."""


def fleet_curve(problem: Problem, feeder: Feeder, buses: Mapping[str, str], seed: int) -> Floats:
    """The fleet's power in each slot. The paper does not share it out among the cars."""
    cars, placed = corridor_of(build_model(problem)), Placed(problem, feeder, buses)
    fleet, random = _as_one_battery(cars), np.random.default_rng(seed)
    low, high = box = fleet.box
    load_kw, excess = np.zeros((2, len(LEVELS), len(low)))
    for row, level in enumerate(LEVELS):
        parks_kw = placed.by_park(cars.lowest_kw + level * (cars.highest_kw - cars.lowest_kw))
        flow = placed.flow(parks_kw)
        load_kw[row] = placed.load_kw.sum(axis=0) + parks_kw.sum(axis=0) + flow.losses_kw
        excess[row] = flow.excess(feeder.min_pu, feeder.max_pu)
    span_kw, slots = np.maximum(high - low, 1e-9), np.arange(len(low))

    def judge(genes: Floats) -> Floats:
        # Spread any lack or surplus of energy first: the repair would leave it all to the end.
        lack_kw = fleet.due_kwh[0, -1] / fleet.gain - genes.sum(axis=-1, keepdims=True)
        genes += lack_kw * span_kw / span_kw.sum()
        place = ((fleet.repair(genes)[..., 0, :] - low) / span_kw).clip(0, 1) * (len(LEVELS) - 1)
        row = np.minimum(place.astype(int), len(LEVELS) - 2)
        load, broken = (
            table[row, slots] + (place - row) * (table[row + 1, slots] - table[row, slots])
            for table in (load_kw, excess)
        )
        return np.asarray((np.diff(load) ** 2).sum(axis=-1) + PENALTY * broken.sum(axis=-1))

    history = []
    first = random.uniform(low, high, (1, POPULATION, len(low)))
    for best in islice(evolve(RECIPE, first, box, judge, random), GENERATIONS + 1):
        history.append(best.cost[0])
        if len(history) > PATIENCE and history[-1] > history[-1 - PATIENCE] * (1 - TOLERANCE):
            break
    return np.asarray(best.genes[0])


def _as_one_battery(cars: Corridor) -> Corridor:
    """The sums of the cars' bounds. They allow a little more than the cars can do one by one."""
    gain, loss = cars.gain[:, None], cars.loss[:, None]
    top_kwh = np.minimum(np.maximum.accumulate(cars.top_kwh, 1), cars.highest_kw.cumsum(1) * gain)
    bottom_kwh = np.maximum(
        np.minimum.accumulate(np.minimum(cars.bottom_kwh, 0), 1), cars.lowest_kw.cumsum(1) * loss
    )
    gone = cars.highest_kw[:, ::-1].cumsum(1)[:, ::-1] == 0
    final_kwh = cars.due_kwh.max(axis=1, keepdims=True)
    due_kwh = np.maximum(np.where(gone, final_kwh, cars.due_kwh), bottom_kwh)
    bounds = (cars.lowest_kw, cars.highest_kw, bottom_kwh, top_kwh, due_kwh)
    sums = (bound.sum(axis=0, keepdims=True) for bound in bounds)
    return Corridor._make([*sums, np.zeros(1), gain.mean(axis=0), loss.mean(axis=0)])
