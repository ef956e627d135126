"""Problems small enough to work out by hand."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.planner_cases import generate
from optimizer import Genset, Limit, Stay, Supply, evaluate, plug_and_charge, solve
from tests.optimizer.support import car, hours

SETS = [
    Genset(id=name, rated_kw=100, min_kw=30, idle_l_per_h=10, l_per_kwh=0.25, start_l=5)
    for name in "ab"
]


def power(problem, **options):
    return solve(problem, **{"gap": 1e-6} | options).power_kw


def test_a_car_fills_the_valley():
    plan = solve(hours([20, 10, 12, 30], car()), gap=1e-6)
    assert_allclose(plan.power_kw, [[0, 6, 4, 0]], atol=1e-3)
    assert_allclose(plan.load_kw, [20, 16, 16, 30], atol=1e-3)
    assert plan.bound == pytest.approx(20**2 + 2 * 16**2 + 30**2)
    assert plan.shortfall_cause == [None]


def test_a_car_draws_its_losses_too():
    assert power(hours([0, 0, 0, 0], car(efficiency=0.8))).sum() == pytest.approx(12.5)


def test_a_car_never_draws_less_than_its_floor():
    assert_allclose(power(hours([10, 12, 14, 30], car(min_kw=4))), [[6, 4, 0, 0]], atol=1e-3)


def test_an_on_off_car_takes_the_lowest_whole_slots():
    on_off = car(min_kw=4, max_kw=4)
    assert_allclose(power(hours([10, 50, 14, 30], on_off)), [[4, 0, 4, 4]])


def test_a_v2g_car_shaves_the_peak_down_to_its_minimum_charge():
    v2g = car(soc=0.25, target_soc=0.25, discharge_kw=10)
    assert_allclose(power(hours([100, 10, 10, 50], v2g)), [[-5, 7.5, 7.5, -10]], atol=1e-2)


def test_a_car_below_its_minimum_does_not_discharge_until_it_is_above():
    v2g = car(soc=0.05, target_soc=0.2, discharge_kw=10)
    assert_allclose(power(hours([0, 100, 0, 0], v2g)), [[5, 0, 5, 5]], atol=1e-2)


@pytest.mark.parametrize(("wear", "fed_back"), [(0.1, 10), (0.3, 0)])
def test_a_car_trades_only_if_that_pays_for_the_wear(wear, fed_back):
    v2g = car(depart=2, target_soc=0.5, discharge_kw=10)
    problem = hours([50, 50], v2g, objective="cost", price_per_kwh=[0.3, 0.1], wear_per_kwh=wear)
    assert_allclose(power(problem), [[-fed_back, fed_back]], atol=1e-6)


def test_the_fleet_smooths_a_ramp():
    assert_allclose(
        power(hours([20, 13, 17, 20], car(max_soc=0.6), objective="ramp")),
        [[0, 7, 3, 0]],
        atol=0.02,
    )


def test_co2_follows_the_cleanest_hour():
    problem = hours([9] * 4, car(), objective="co2", co2_kg_per_kwh=[0.7, 0.6, 0.2, 0.5])
    assert_allclose(power(problem), [[0, 0, 10, 0]], atol=1e-6)


def test_weights_trade_one_objective_against_another():
    both = {"flatten": 1, "cost": 8}
    problem = hours([0, 0], car(depart=2), objective=both, price_per_kwh=[0, 1])
    assert_allclose(power(problem), [[7, 3]], atol=0.01)


def test_charging_avoids_a_second_set_and_uses_fuel_that_burns_anyway():
    plan = solve(hours([98, 24, 26, 99], car(), objective="fuel", gensets=SETS))
    assert_allclose(plan.power_kw, [[0, 6, 4, 0]], atol=0.2)
    assert plan.objective == pytest.approx(40 + 0.25 * (98 + 30 + 30 + 99), abs=0.05)


def test_evolution_saves_fuel_that_the_seed_does_not():
    problem = generate("fuel_100_v2g", seed=1)
    seed, evolved = solve(problem, generations=0), solve(problem, generations=4)
    assert evolved.bound <= evolved.objective < seed.objective - 10
    assert evolved.shortfall_kwh.sum() == 0


def test_a_driver_comes_before_fuel():
    plan = solve(hours([100] * 4, car(), objective="fuel", gensets=SETS))
    assert plan.shortfall_kwh.sum() == 0
    assert np.count_nonzero(plan.power_kw) == 1


def test_a_cost_on_changes_gives_one_steady_run():
    problem = hours([10, 14, 10, 14], car())
    assert evaluate(problem, power(problem)).changes == 4
    assert_allclose(power(replace(problem, change_cost=50)), [[2.5] * 4])


def test_a_large_fleet_seldom_pauses():
    on = solve(generate("flatten_250_6a", seed=0)).power_kw > 0
    starts = on[:, 0] + (on[:, 1:] & ~on[:, :-1]).sum(axis=1)
    assert starts.mean() < 1.5


def test_a_car_leaves_with_enough_for_its_trip():
    stays = [Stay(arrive=3, depart=4, trip_kwh=15, target_soc=0.3)]
    tripper = car(depart=2, soc=0.2, target_soc=0.2, stays=stays)
    assert_allclose(power(hours([50, 50, 0, 0], tripper)), [[7.5, 7.5, 0, 10]], atol=1e-2)


def test_a_milestone_is_met_even_at_the_peak():
    hurried = car(depart=1, target_soc=0.54, stays=[Stay(arrive=1, depart=4, target_soc=0.6)])
    assert_allclose(power(hours([90, 0, 0, 0], hurried)), [[4, 2, 2, 2]], atol=1e-2)


def test_a_missed_milestone_does_not_cost_the_final_target():
    late = car(depart=1, target_soc=0.65, stays=[Stay(arrive=1, depart=4, target_soc=0.7)])
    plan = solve(hours([0] * 4, late))
    assert plan.power_kw.sum() == pytest.approx(20)
    assert plan.shortfall_kwh == pytest.approx([5])


def test_slot_caps_and_slot_costs_steer_one_car():
    steered = car(slot_max_kw=[0, 3, 99, 99], slot_cost_per_kwh=[0, 0, 100, 0])
    assert_allclose(power(hours([0, 0, 0, 5], steered)), [[0, 3, 0, 7]], atol=1e-3)


def test_a_flexible_car_makes_way_on_a_shared_supply():
    cars = car("flexible", supply="park"), car("brief", depart=1, supply="park")
    problem = hours([0, 50, 90, 90], *cars, supplies=[Supply(id="park", limit_kw=10)])
    assert_allclose(power(problem), [[0, 10, 0, 0], [10, 0, 0, 0]], atol=1e-3)


def test_a_limit_weighs_each_car():
    limit = Limit(id="volts", weights={"car": 0.002}, upper=[0.004, 1, 1, 1])
    assert power(hours([0, 50, 90, 90], car(), limits=[limit]))[0, 0] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(("count_export", "short_kwh"), [(True, 0), (False, 5)])
def test_discharge_makes_room_only_if_export_is_counted(count_export, short_kwh):
    cars = car("giver", target_soc=0.3, discharge_kw=10), car("taker", depart=1)
    plan = solve(hours([0] * 4, *cars, fleet_limit_kw=5, count_export=count_export))
    assert_allclose(plan.shortfall_kwh, [0, short_kwh], atol=1e-4)


def test_an_empty_fleet_gets_a_plan():
    plan = solve(hours([3, 4]))
    assert plan.power_kw.shape == (0, 2)
    assert (plan.objective, plan.bound, plan.gap) == (25, 25, 0)


def test_a_car_above_its_target_and_its_maximum_is_left_alone():
    assert not power(hours([5] * 4, car(soc=0.95))).any()


def test_cars_wait_while_demand_is_over_the_limit():
    assert_allclose(
        power(hours([120, 95, 130, 95], car(), max_load_kw=100)), [[0, 5, 0, 5]], atol=1e-4
    )


def test_plug_and_charge_runs_through_milestones_and_ignores_limits():
    hurried = car(depart=2, target_soc=0.52, stays=[Stay(arrive=2, depart=4, target_soc=0.65)])
    assert_allclose(plug_and_charge(hours([0] * 4, hurried, fleet_limit_kw=1)), [[10, 5, 0, 0]])


def test_the_same_seed_and_generations_give_the_same_plan_whatever_the_budget():
    problem = generate("fuel_100_v2g", seed=0, cars=30)
    first, second = (solve(problem, generations=3, seed=7, budget_ms=ms) for ms in (0, 1e6))
    assert np.array_equal(first.power_kw, second.power_kw)


def test_with_no_time_at_all_every_car_is_still_served():
    plan = solve(generate("flatten_250_v2g_on_off", seed=0), budget_ms=0)
    assert plan.generations == 0
    assert plan.shortfall_kwh.sum() == 0


def test_describing_a_problem_does_not_load_numba():
    code = (
        "import sys, optimizer, optimizer.files; optimizer.Problem; print('numba' in sys.modules)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert printed.stdout == "False\n"


def test_on_off_v2g_is_proven_near_optimal_despite_its_overshoot():
    assert solve(generate("flatten_250_v2g_on_off", seed=1), generations=0).gap < 0.002
