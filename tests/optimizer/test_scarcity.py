import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.planner_cases import generate
from benchmarks.planner_reference import convex
from optimizer import Limit, Supply, solve
from tests.optimizer.support import car, hours

DEMAND_KW = np.linspace(50, 90, 12)


def crowd(count, **changes):
    return [
        car(f"ev{n}", depart=12, soc=0.3 + 0.02 * n, target_soc=0.8, **changes)
        for n in range(count)
    ]


@pytest.mark.parametrize("min_kw", [0, 1.38])
def test_every_car_goes_without_the_same_share_of_its_need(min_kw):
    need_kwh = 50 - 2 * np.arange(20)
    plan = solve(hours(DEMAND_KW, *crowd(20, min_kw=min_kw), fleet_limit_kw=30))
    assert plan.power_kw.sum() == pytest.approx(30 * 12, rel=1e-3)
    assert_allclose(plan.shortfall_kwh / need_kwh, 1 - 360 / need_kwh.sum(), atol=0.02)


def test_on_off_cars_take_turns_on_a_supply_that_fits_one():
    cars = [car(name, depart=12, target_soc=0.92, max_soc=1, min_kw=7, max_kw=7) for name in "abc"]
    assert_allclose(solve(hours(DEMAND_KW, *cars, fleet_limit_kw=10)).shortfall_kwh, [14] * 3)


def test_twice_the_priority_goes_without_half_as_much():
    plan = solve(hours([0] * 4, car("taxi", priority=2), car("other"), fleet_limit_kw=3.5))
    assert_allclose(plan.shortfall_kwh, [2, 4], atol=0.1)


def test_a_car_gets_its_minimum_charge_before_another_is_filled():
    cars = car("urgent", priority=100), car("flat", soc=0.1, target_soc=0.3)
    plan = solve(hours([0] * 4, *cars, fleet_limit_kw=3))
    assert_allclose(plan.power_kw.sum(axis=1), [2, 10], atol=0.05)


def test_a_newcomer_gets_its_share_of_a_full_supply():
    cars = crowd(10)
    before = solve(hours(DEMAND_KW, *cars[:-1], fleet_limit_kw=15))
    previous = {car.id: row for car, row in zip(cars, before.power_kw, strict=False)}
    plan = solve(hours(DEMAND_KW, *cars, fleet_limit_kw=15), previous=previous, generations=0)
    assert plan.power_kw[-1].sum() == pytest.approx(32 * 180 / 410, rel=0.05)


@pytest.mark.parametrize("discharge_kw", [0, 7.4])
def test_the_least_energy_is_left_undelivered(discharge_kw):
    problem = generate("scarce_200_6a", seed=2, cars=40)
    problem.fleet_limit_kw = 15
    for vehicle in problem.vehicles:
        vehicle.discharge_kw = discharge_kw
    least_kwh = convex(problem, None).objective
    assert least_kwh > 50
    assert solve(problem).shortfall_kwh.sum() == pytest.approx(least_kwh, rel=0.005)


PARKS = [Supply(id="feeder", limit_kw=1), Supply(id="park", limit_kw=50, parent="feeder")]


@pytest.mark.parametrize(
    ("own", "shared", "cause", "short_kwh"),
    [
        ({"supply": "park"}, {"supplies": PARKS}, "feeder", 6),
        ({}, {"max_load_kw": 12}, "max_load_kw", 2),
        ({}, {"fleet_limit_kw": [0, 0, 3, 0]}, "fleet_limit_kw", 7),
        ({}, {"limits": [Limit(id="L1", weights={"car": 4}, upper=8)]}, "L1", 2),
        ({"min_kw": 1.38}, {"fleet_limit_kw": 1}, "fleet_limit_kw", 10),
        ({"max_kw": 2}, {}, "max_kw", 2),
        ({"depart": 0}, {}, "max_kw", 10),
        ({"slot_max_kw": [1, 1, 1, 1]}, {}, "slot_max_kw", 6),
        ({"max_soc": 0.55}, {}, "max_soc", 5),
        ({"max_soc": 0.6, "min_kw": 4, "max_kw": 4}, {}, "min_kw", 2),
    ],
)
def test_a_short_car_is_told_what_held_it_back(own, shared, cause, short_kwh):
    plan = solve(hours([10] * 4, car(**own), **shared))
    assert plan.shortfall_cause == [cause]
    assert plan.shortfall_kwh == pytest.approx([short_kwh], abs=1e-4)
