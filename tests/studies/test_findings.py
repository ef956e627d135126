import tomllib

import numpy as np
import pytest

import optimizer
from gateway.settings import parse_settings
from optimizer import Genset, Problem
from simulators.studies.pareto.report import objective_line
from tests.studies.support import results_of, small


@pytest.fixture(scope="module")
def island():
    return results_of(*small("island"))


def test_no_island_case_charges_above_the_mean_or_feeds_back_below_it(island):
    _, inputs = small("island")
    demand_kw = inputs.days["summer"].from_hour(23, 24).demand_kw
    low, high = np.minimum(demand_kw, demand_kw.mean()), np.maximum(demand_kw, demand_kw.mean())
    assert len(island) == 5 * 2 * 2
    for row in island:
        assert ((low - 1e-4 <= row["load_kw"]) & (row["load_kw"] <= high + 1e-4)).all()
        assert (row["fed_back_kwh"] > 0) == (row["case"] in "234")
        assert row["penetration"] == pytest.approx(row["cars"] * 23.8 / demand_kw.sum())
    for row in island.where(case="1b"):
        assert row["load_kw"][8:] == pytest.approx(demand_kw[8:])


def test_an_island_fleet_s_energy_adds_up(island):
    for row in island.where(case="1a"):
        stored_kwh = (row["mean_end_soc"] - row["mean_start_soc"]) * 23.8 * row["cars"]
        assert (stored_kwh, row["partly_charged"]) == (pytest.approx(row["charged_kwh"]), 0)


def test_planning_the_day_beats_mele_s_hour_by_hour_ga(island):
    for ours, theirs in zip(island.where(solver="ga"), island.where(solver="mele"), strict=True):
        assert ours["deviation_kw"] <= theirs["deviation_kw"]
        assert ours["below_min_soc"] <= theirs["below_min_soc"]


def test_the_smallest_fleet_is_the_first_whose_need_matches_the_valley():
    alike = {"driven_km": [116, 116]}
    changes = {"cases": ["1a"], "solvers": ["ga"], "largest_fleet": 200, "mobility": alike}
    settings, inputs = small("island", **changes)
    demand_kw = inputs.days["summer"].from_hour(0, 24).demand_kw
    valley_kwh = (demand_kw.mean() - demand_kw).clip(0).sum()
    (row,) = results_of(settings, inputs).where(fleet="smallest that fills")
    assert row["cars"] == np.ceil(0.97 * valley_kwh / (0.6 * 23.8))


def test_dumb_charging_overloads_a_transformer_that_smart_charging_spares():
    rows = results_of(*small("feeder"))
    (dumb,), (timed,) = rows.where(strategy="dumb"), rows.where(strategy="timed")
    assert dumb["transformer_loading"] > 1.1
    assert np.argmax(timed["load_kw"]) + 12 - 24 == 1
    assert max(rows.values("shortfall_kwh")) < 1e-3
    for strategy in ("smart", "smart with V2G"):
        ours, theirs = rows.where(strategy=strategy)
        assert ours["ramp_kw2"] <= theirs["ramp_kw2"] < timed["ramp_kw2"] / 5
        assert ours["hours_out_of_bounds"] == theirs["hours_out_of_bounds"] == 0
        assert ours["losses_kwh"] < dumb["losses_kwh"]


@pytest.fixture(scope="module")
def front():
    return results_of(*small("pareto")).where(method="NSGA-II")


def test_nsga_ii_fills_in_the_front_between_its_seeds(front):
    assert len(front) == 12
    assert (np.diff(front.values("cost")) > 0).all()
    assert (np.diff(front.values("co2_t")) < 0).all()
    assert front[0]["hypervolume"] > front[0]["history"][0] + 0.05
    assert front[0]["demand_response_kwh"] == 0 < front[-1]["demand_response_kwh"]


def test_the_printed_weights_mean_the_compromise_to_the_daemon(front, tmp_path):
    (best,) = front.where(rank=1)
    genset = {"id": "G1", "rated_kw": 500, "l_per_kwh": 0.25}
    planner = tomllib.loads(objective_line(best)) | {"price_per_kwh": [0.2]}
    site = {"island": {"max_load_kw": 500}, "planner": planner, "gensets": [genset]}
    weights = parse_settings(site, tmp_path).objective

    def judged(cost, co2_t):
        """An hour of 1 kW that costs and emits this much, as the daemon's planner sees it."""
        problem = Problem(
            slot_minutes=60,
            demand_kw=[1],
            vehicles=[],
            objective=weights,
            price_per_kwh=cost,
            gensets=[Genset(id="G1", rated_kw=5, l_per_kwh=co2_t * 1000 / 2.68)],
        )
        return optimizer.evaluate(problem, []).objective

    assert min(front, key=lambda row: judged(row["cost"], row["co2_t"])) is best


def test_demand_beyond_the_sources_is_unserved_and_paid_for():
    source = {"id": "S", "max_kw": 15_000, "cost": [0, 0.1, 0], "co2_kg": [0, 1, 0]}
    settings, inputs = small("pareto", sources=[source], demand_response=[], generations=0)
    row = results_of(settings, inputs)[0]
    served_kwh = row["co2_t"] * 1000
    assert row["unserved_kwh"] > 0
    wear = -0.03 * np.minimum(row["storage_kw"], 0).sum() + 0.03 * row["fed_back_kwh"]
    assert row["cost"] == pytest.approx(0.1 * served_kwh + 3 * row["unserved_kwh"] + wear, rel=1e-4)


def test_the_front_keeps_a_feeder_limit_that_binds():
    changes = {"fleet": 300, "cars": {"charger_kw": 22}, "generations": 3}
    night = [{"id": "far", "demand_share": 0.01}]
    line = {"from_bus": "near", "to_bus": "far", "r_ohm": 0.1, "max_a": 20}
    feeder = {"kv": 11, "buses": [{"id": "near"}, *night], "lines": [line]}
    rows = results_of(*small("pareto", feeder=feeder, **changes))
    assert not any(rows.values("feeder_excess_pu"))
    assert 250 < max(np.add(rows[0]["cars_kw"], rows[0]["storage_kw"])) < 20 * 11 * 3**0.5
