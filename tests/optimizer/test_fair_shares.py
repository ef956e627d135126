"""A shortfall is shared fairly however little effort a solve is allowed."""

from dataclasses import replace

import clarabel
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from optimizer import OBJECTIVES, Genset, Limit, Problem, Stay, Supply, check, solve
from tests.optimizer.support import car, hours, random_problem

EFFORTS = [{"budget_ms": 0.001}, {"generations": 0}]
any_effort = pytest.mark.parametrize("effort", EFFORTS, ids=["no time", "no generations"])
SETS = [Genset(id=name, rated_kw=150, idle_l_per_h=12, l_per_kwh=0.25) for name in "abc"]


def all_to_the_first(problem, kw):
    return {problem.vehicles[0].id: [kw] * len(problem.demand_kw)}


@any_effort
@pytest.mark.parametrize("objective", ["flatten", "ramp", "fuel"])
@pytest.mark.parametrize("own", [{}, {"min_kw": 1.38}, {"min_kw": 1.38, "discharge_kw": 10}])
def test_equal_cars_lack_the_same(effort, objective, own):
    cars = [car(name, depart=12, target_soc=0.9, **own) for name in "abcd"]
    problem = hours(np.linspace(50, 90, 12), *cars, fleet_limit_kw=10, count_export=False)
    problem.objective, problem.gensets = objective, SETS
    plan = solve(problem, previous=all_to_the_first(problem, 10), **effort)
    assert_allclose(plan.shortfall_kwh, [10] * 4, atol=0.8)


@any_effort
def test_on_off_cars_take_turns(effort):
    cars = [car(name, depart=12, target_soc=0.92, max_soc=1, min_kw=7, max_kw=7) for name in "abc"]
    plan = solve(hours([0] * 12, *cars, fleet_limit_kw=10), **effort)
    assert_allclose(plan.shortfall_kwh, [14] * 3)


@any_effort
def test_priority_divides_the_share(effort):
    plan = solve(
        hours([0] * 4, car("taxi", priority=2), car("other"), fleet_limit_kw=3.5), **effort
    )
    assert_allclose(plan.shortfall_kwh, [2, 4], atol=0.1)


@any_effort
def test_a_minimum_charge_comes_first(effort):
    cars = car("urgent", priority=100), car("flat", soc=0.1, target_soc=0.3)
    problem = hours([0] * 4, *cars, fleet_limit_kw=3)
    plan = solve(problem, previous=all_to_the_first(problem, 2.5), **effort)
    assert_allclose(plan.power_kw.sum(axis=1), [2, 10], atol=0.05)


@any_effort
def test_a_cost_of_its_own_does_not_lessen_a_cars_share(effort):
    cars = car("dear", slot_cost_per_kwh=[5000] * 4), car("other")
    plan = solve(hours([0] * 4, *cars, fleet_limit_kw=2.5), **effort)
    assert_allclose(plan.shortfall_kwh, [5, 5], atol=0.2)


@any_effort
def test_a_milestone_gets_its_share(effort):
    later = [Stay(arrive=2, depart=4, target_soc=0.6)]
    cars = car("other", depart=2), car("milestone", depart=2, stays=later)
    problem = hours([0] * 4, *cars, fleet_limit_kw=5)
    plan = solve(problem, previous={"other": [5, 5]}, **effort)
    assert_allclose(plan.shortfall_kwh, [5, 5], atol=0.2)


@any_effort
def test_a_three_phase_car_gets_its_share_from_three_one_phase_cars(effort):
    small = [car(name, depart=16, target_soc=0.82, max_kw=2, min_kw=2) for name in "abc"]
    large = car(
        "large", depart=16, soc=0, min_soc=0, target_soc=0.96, max_soc=1, max_kw=6, min_kw=6
    )
    phases = [Limit(id=name, weights={name: 1, "large": 1 / 3}, upper=2) for name in "abc"]
    problem = hours([0] * 16, *small, large, limits=phases)
    plan = solve(problem, previous={name: [2] * 16 for name in "abc"}, **effort)
    assert_allclose(plan.shortfall_kwh / [32, 32, 32, 96], 0.5, atol=1 / 16 + 1e-6)


def crowd(seed, floors_kw):
    """Unlike cars with unlike stays, in two car parks under one cap that is mostly too small."""
    random = np.random.default_rng(seed)
    count, slots = int(random.integers(2, 40)), 48
    cars = []
    for number in range(count):
        arrive = int(random.integers(0, 20)) * (random.random() < 0.4)
        depart, max_kw = int(random.integers(arrive + 6, slots + 1)), random.choice([7.4, 11])
        need_kwh = min(random.uniform(4, 35), 0.9 * max_kw * (depart - arrive) / 4)
        vehicle = car(f"ev{number}", arrive=arrive, depart=depart, max_kw=max_kw)
        vehicle.target_soc = vehicle.soc + need_kwh / vehicle.capacity_kwh
        vehicle.min_kw, vehicle.priority = random.choice(floors_kw), random.choice([1, 1, 1, 2])
        vehicle.supply = random.choice(["east", "west"])
        if random.random() < 0.3:
            vehicle.slot_cost_per_kwh = np.linspace(0, random.uniform(0, 3000), slots)
        cars.append(vehicle)
    return Problem(
        slot_minutes=15,
        demand_kw=random.uniform(200, 300, slots),
        vehicles=cars,
        supplies=[
            Supply(id=name, limit_kw=8 + random.uniform(0.3, 1.5) * count)
            for name in ("east", "west")
        ],
        fleet_limit_kw=8 + random.uniform(0.3, 2) * count * random.uniform(0.6, 1, slots),
    )


def fair_shortfall_kwh(problem, need_kwh):
    """By Clarabel, without floors. Under nested limits, the least sum of priority x shortfall² /
    need is both the least shortfall and the max-min fair one."""
    cars, slots = problem.vehicles, len(problem.demand_kw)
    cells = [(row, t) for row, own in enumerate(cars) for t in range(own.arrive, own.depart)]
    (row, slot), size = np.array(cells).T, len(cells) + len(cars)

    def sums(weights, into, count):
        return sparse.coo_matrix((weights, (into, np.arange(len(cells)))), shape=(count, size))

    ones, homes = np.ones(len(cells)), np.array([own.supply for own in cars])[row]
    at_most = [
        (sums(-ones / 4, row, len(cars)) - sparse.eye(len(cars), size, len(cells)), -need_kwh),
        (-sparse.eye(size), np.zeros(size)),
        (sparse.eye(len(cells), size), np.array([own.max_kw for own in cars])[row]),
        (sums(ones, slot, slots), problem.fleet_limit_kw),
        *(
            (sums(ones * (homes == s.id), slot, slots), [s.limit_kw] * slots)
            for s in problem.supplies
        ),
    ]
    matrices, bounds = zip(*at_most, strict=True)
    matrix, settings = sparse.vstack(matrices).tocsc(), clarabel.DefaultSettings()
    settings.verbose = False
    squares = sparse.diags(np.r_[0 * ones, [own.priority for own in cars] / need_kwh]).tocsc()
    linear, cones = (
        np.r_[0 * ones, np.ones(len(cars))],
        [clarabel.NonnegativeConeT(matrix.shape[0])],
    )
    solver = clarabel.DefaultSolver(
        squares, linear, matrix, np.concatenate(bounds), cones, settings
    )
    return np.array(solver.solve().x[len(cells) :])


@pytest.mark.parametrize("floors_kw", [[0.0], [1.38], [1.38, 4.14]], ids=str)
def test_no_car_lacks_much_more_than_its_max_min_fair_share(floors_kw):
    scarce = 0
    for seed in range(40):
        problem = crowd(seed, floors_kw)
        need_kwh = np.array([(own.target_soc - own.soc) * 100 for own in problem.vehicles])
        fair_kwh = fair_shortfall_kwh(problem, need_kwh)
        scarce += fair_kwh.sum() > 1
        one_slot_kwh = max(floors_kw) / 4
        roomy = solve(replace(problem, fleet_limit_kw=None), generations=0).power_kw
        stale = {own.id: row for own, row in zip(problem.vehicles[1:], roomy[1:], strict=True)}
        for effort in EFFORTS:
            for previous in (None, stale):
                plan = solve(problem, seed=seed, previous=previous, **effort)
                assert (plan.shortfall_kwh <= fair_kwh + 0.05 * need_kwh + one_slot_kwh).all(), seed
                assert plan.shortfall_kwh.sum() <= fair_kwh.sum() + 0.02 * need_kwh.sum(), seed
    assert scarce >= 25


def test_sharing_keeps_every_limit_whatever_the_problem_has():
    short = 0
    for seed in range(300):
        problem = random_problem(seed, OBJECTIVES, most_cars=12, most_slots=24)
        problem.fleet_limit_kw = 1.5 * len(problem.vehicles)
        plan = solve(problem, budget_ms=0.001, seed=seed)
        assert check(problem, plan.power_kw) == [], seed
        short += "fleet_limit_kw" in plan.shortfall_cause
    assert short >= 100
