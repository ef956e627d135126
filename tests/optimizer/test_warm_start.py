from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.planner_cases import generate
from optimizer import solve
from tests.optimizer.support import car, hours


def rows(problem, plan):
    return {car.id: row for car, row in zip(problem.vehicles, plan.power_kw, strict=True)}


@pytest.mark.parametrize(
    ("kind", "share"),
    [
        ("flatten_250_6a", 0.02),
        ("flatten_250_on_off", 0.02),
        ("flatten_250_v2g", 0.02),
        ("tariff_100_v2g", 0.15),  # The cheap hours are full, so some must make way.
    ],
)
def test_one_more_car_leaves_nearly_all_others_alone(kind, share):
    problem = generate(kind, seed=3)
    earlier = replace(problem, vehicles=problem.vehicles[:-1])
    before = solve(earlier)
    after = solve(problem, previous=rows(earlier, before), seed=1)
    assert (after.power_kw[:-1] != before.power_kw).any(axis=1).mean() <= share
    assert after.shortfall_kwh.sum() == 0
    assert after.gap < 0.005


@pytest.mark.parametrize("kind", ["flatten_250_6a", "scarce_200_6a", "ramp_150_6a"])
def test_an_unchanged_problem_keeps_its_plan(kind):
    problem = generate(kind, seed=3)
    before = solve(problem)
    after = solve(problem, previous=rows(problem, before), seed=1)
    assert_allclose(after.power_kw, before.power_kw, atol=1e-3)


def test_a_car_moves_when_the_valley_does():
    plan = solve(hours([50, 50, 0, 50], car()), previous={"car": [10, 0, 0, 0]})
    assert_allclose(plan.power_kw, [[0, 0, 10, 0]])


def test_a_car_moves_to_let_a_newcomer_charge():
    problem = hours([0, 50, 90, 90], car("first"), car("brief", depart=1), fleet_limit_kw=10)
    plan = solve(problem, previous={"first": [10, 0, 0, 0]}, generations=0)
    assert_allclose(plan.power_kw, [[0, 10, 0, 0], [10, 0, 0, 0]], atol=1e-3)


@pytest.mark.parametrize("row", [[np.nan, np.inf, -99, 99], [], [10] * 9])
def test_a_senseless_previous_row_does_no_harm(row):
    plan = solve(hours([50, 50, 0, 50], car()), previous={"car": row, "gone": [1, 2, 3, 4]})
    assert_allclose(plan.power_kw, [[0, 0, 10, 0]])
