import numpy as np
import pytest

from optimizer import Genset, Limit, Stay, Supply, check, dispatch, evaluate, solve, solvers
from readers.errors import InputError
from tests.optimizer.support import car, hours

SETS = [
    Genset(id="big", rated_kw=100, min_kw=40, idle_l_per_h=10, l_per_kwh=0.2, start_l=9),
    Genset(id="small", rated_kw=50, min_kw=10, idle_l_per_h=4, l_per_kwh=0.2, start_l=9),
]


def test_each_term_is_worked_out_as_documented():
    problem = hours(
        [30, 50],
        car(depart=2, discharge_kw=5, efficiency=0.5, slot_cost_per_kwh=[3, 100]),
        pv_kw=[10, 0],
        objective={"flatten": 1, "ramp": 2, "cost": 3, "fuel": 4, "co2": 5},
        level_kw=40,
        price_per_kwh=[1, 2],
        price_slope=0.1,
        gensets=SETS,
        co2_kg_per_l=2,
        co2_kg_per_kwh=1,
        wear_per_kwh=7,
        change_cost=11,
    )
    found = evaluate(problem, [[10, -2]])
    terms = {"flatten": 164, "ramp": 324, "cost": 120 + 326.4, "fuel": 37.6, "co2": 75.2 + 78}
    assert found.terms == pytest.approx(terms)
    weighted = sum(problem.objective[name] * value for name, value in terms.items())
    assert found.objective == pytest.approx(weighted + 3 * 10 + 7 * 2 + 11 * 2)
    assert found.shortfall_kwh == pytest.approx([10 - 5 + 4])


def test_a_set_runs_on_through_a_dip_that_is_cheaper_than_a_start():
    found = dispatch([95, 60, 95, 60, 60, 60], SETS, slot_minutes=60, reserve=0.1, running_sets=1)
    assert found.sets_running.tolist() == [2, 2, 2, 1, 1, 1]
    assert found.litres == pytest.approx([42, 26, 33, 22, 22, 22])


def test_all_sets_take_a_load_beyond_their_rating():
    assert dispatch([999], SETS, slot_minutes=60).sets_running.tolist() == [2]


TRIP = [Stay(arrive=3, depart=4, trip_kwh=25, target_soc=0)]
PARK = [Supply(id="park", limit_kw=4)]


@pytest.mark.parametrize(
    ("own", "shared", "row", "fault"),
    [
        ({"arrive": 1}, {}, [1, 0, 0, 0], "car draws power while away in slot 0"),
        ({"depart": 1, "stays": TRIP}, {}, [0, 0, 1, 0], "car draws power while away in slot 2"),
        ({}, {}, [0, 11, 0, 0], "car is above max_kw in slot 1"),
        ({"slot_max_kw": [9, 9, 2, 9]}, {}, [3] * 4, "car is above slot_max_kw in slot 2"),
        ({}, {}, [0, 0, 0, -1], "car is beyond discharge_kw in slot 3"),
        ({"min_kw": 2}, {}, [2, 1, 0, 0], "car is between zero and min_kw in slot 1"),
        ({"max_soc": 0.65}, {}, [10, 10, 0, 0], "car charges above max_soc in slot 1"),
        (
            {"depart": 1, "stays": TRIP, "discharge_kw": 9},
            {},
            [0, 0, 0, -6],
            "car discharges below min_soc in slot 3",
        ),
        (
            {"supply": "park", "discharge_kw": 9},
            {"supplies": PARK},
            [4, -5, 0, 0],
            "park is exceeded in slot 1",
        ),
        ({}, {"max_load_kw": 12}, [2, 2, 3, 0], "max_load_kw is exceeded in slot 2"),
        (
            {},
            {"limits": [Limit(id="volts", weights={"car": 1e-6}, upper=1e-6)]},
            [1, 1, 1, 1.01],
            "volts is exceeded in slot 3",
        ),
    ],
)
def test_the_check_names_each_broken_limit(own, shared, row, fault):
    assert check(hours([10] * 4, car(**own), **shared), [row]) == [fault]


@pytest.mark.parametrize("power", [[[1, 2]], [[0, 0, 0, np.nan]], "much"])
def test_power_of_the_wrong_shape_is_refused(power):
    problem = hours([10] * 4, car())
    assert "a finite number for each of 1 vehicles and 4 slots" in check(problem, power)[0]
    with pytest.raises(InputError):
        evaluate(problem, power)


def steady(model, request):
    return solvers.Found(np.full(model.shape, 2.5), None, 1)


def test_another_solvers_plan_gets_a_bound_and_the_same_check(monkeypatch):
    monkeypatch.setitem(solvers.SOLVERS, "steady", f"{__name__}:steady")
    plan = solve(hours([20, 10, 12, 30], car()), solver="steady")
    assert plan.bound == pytest.approx(1812, abs=1)
    with pytest.raises(RuntimeError, match="fleet_limit_kw is exceeded"):
        solve(hours([0] * 4, car(), fleet_limit_kw=2), solver="steady")


@pytest.mark.parametrize("key", ["slot_max_kw", "slot_cost_per_kwh"])
@pytest.mark.parametrize("faulty", [np.array([1, np.nan, 1, 1]), np.full(4, -np.inf), np.ones(3)])
def test_one_faulty_array_among_sound_ones_is_named(key, faulty):
    cars = car("sound", **{key: np.ones(4)}), car("faulty", **{key: faulty})
    with pytest.raises(ValueError, match=f"vehicle 'faulty': {key}"):
        check(hours([0] * 4, *cars), np.zeros((2, 4)))
