"""The search for which generator sets run."""

import itertools

import numpy as np
import pytest

from optimizer import Genset, Supply, dispatch, evaluate, solve
from optimizer.kernels.annealing import Master, anneal
from tests.optimizer.support import car, hours

SLOTS, STAGES = 6, 3
SETS = [Genset(id=name, rated_kw=100, idle_l_per_h=10, l_per_kwh=0.25, start_l=5) for name in "ab"]


def random_master(random):
    """More sets cost more and leave more room. With all of them running, every need is met."""
    gains = random.uniform(0, 5, (SLOTS, STAGES)).cumsum(axis=1)
    most = np.r_[0, gains[:, -1].cumsum()]
    return Master(
        cuts=random.uniform(-1, 4, (SLOTS, STAGES, 3)).cumsum(axis=1),
        constants=random.uniform(0, 5, 3),
        starts=np.array([1.0, 2.0, 4.0]),
        running=0,
        gains=gains,
        needs=(most - most[:, None]) * random.uniform(0, 0.7, (SLOTS + 1, SLOTS + 1)),
        excused_kwh=1e-6,
        lowest=np.zeros(SLOTS, np.int64),
        free=np.arange(SLOTS),
    )


def value_of(master, path):
    so_far = np.r_[0, master.gains[range(SLOTS), path].cumsum()]
    if np.triu(master.needs - (so_far - so_far[:, None]), 1).max() > master.excused_kwh:
        return np.inf
    starts = np.diff(master.starts[[master.running, *path]]).clip(0).sum()
    return starts + (master.constants + master.cuts[range(SLOTS), path].sum(axis=0)).max()


def test_annealing_finds_the_best_path_that_leaves_the_cars_enough_energy():
    optimal = 0
    for seed in range(20):
        master, paths = random_master(np.random.default_rng(seed)), np.full((5, SLOTS), STAGES - 1)
        memory = np.zeros((2, 3)), np.zeros((4, 32)), np.zeros(SLOTS + 1)
        value = anneal(master, paths, *memory, 2.0, 3000, np.array([seed]))
        assert value == pytest.approx(value_of(master, paths[0])), seed
        every = itertools.product(range(STAGES), repeat=SLOTS)
        optimal += value <= min(value_of(master, path) for path in every) + 1e-9
    assert optimal >= 19


def test_the_compiled_fuel_count_agrees_with_dispatch():
    for seed in range(20):
        load_kw = np.random.default_rng(seed).uniform(0, 230, 24)
        problem = hours(load_kw, objective="fuel", gensets=SETS, reserve=0.1, running_sets=1)
        litres = dispatch(load_kw, SETS, slot_minutes=60, reserve=0.1, running_sets=1).litres
        assert evaluate(problem, []).objective == pytest.approx(litres.sum())


def test_a_car_that_gives_way_to_a_short_one_starts_no_set_needlessly():
    cars = car("flexible", supply="park"), car("brief", depart=1, target_soc=0.7, supply="park")
    cars[1].max_kw, supplies = 20, [Supply(id="park", limit_kw=10)]
    problem = hours([50, 99, 99, 80], *cars, objective="fuel", gensets=SETS, supplies=supplies)
    plan = solve(problem, budget_ms=0.001, previous={"flexible": [10]})
    assert plan.shortfall_kwh == pytest.approx([0, 10], abs=0.2)
    assert dispatch(plan.load_kw, SETS, slot_minutes=60).sets_running.max() == 1
