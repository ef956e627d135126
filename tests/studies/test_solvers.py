from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

import optimizer
from optimizer import Problem, Vehicle
from optimizer.model import build_model
from optimizer.papers import comparison
from optimizer.papers.corridor import corridor_of
from optimizer.papers.merit_order import Sources
from readers.errors import InputError
from tests.studies.support import mixed_problem, results_of, small


@pytest.mark.parametrize("seed", range(10))
def test_any_genes_are_repaired_to_a_plan_that_cars_can_follow(seed):
    problem = mixed_problem(seed, shared=False)
    corridor = corridor_of(build_model(problem))
    genes = np.random.default_rng(seed).uniform(-12, 12, (5, 72))
    least_kwh = optimizer.solve(problem, generations=0).shortfall_kwh
    continuous = [car.min_kw == 0 for car in problem.vehicles]
    for power_kw in corridor.repair(genes):
        assert optimizer.check(problem, power_kw) == []
        short_kwh = optimizer.evaluate(problem, power_kw).shortfall_kwh
        assert short_kwh[continuous] == pytest.approx(least_kwh[continuous], abs=1e-4)
    assert corridor.repair(genes.copy()).ravel() == pytest.approx(genes.ravel())


@pytest.mark.parametrize("solver", ["mele", "scatter", "hybrid"])
@pytest.mark.parametrize("seed", range(4))
def test_the_papers_solvers_keep_every_limit_and_repeat(solver, seed):
    problem = mixed_problem(seed)
    plan, again = (optimizer.solve(problem, solver=solver, generations=3) for _ in range(2))
    assert optimizer.check(problem, plan.power_kw) == []
    assert plan.power_kw.any()
    assert (plan.power_kw == again.power_kw).all()


def test_mele_s_first_cars_fill_the_valley_in_five_bit_steps_and_feed_the_peak():
    battery = {"capacity_kwh": 100, "soc": 0.5, "target_soc": 0.5, "min_soc": 0.2, "max_soc": 0.8}
    cars = [
        Vehicle(id=name, arrive=0, depart=3, max_kw=3.1, discharge_kw=3.1, **battery)
        for name in "abc"
    ]
    problem = Problem(slot_minutes=60, demand_kw=[15.45, 20, 24.55], vehicles=cars)
    power_kw = optimizer.solve(problem, solver="mele").power_kw
    assert power_kw == pytest.approx(np.outer([3.1, 1.4, 0], [1, 0, -1]))
    with pytest.raises(InputError, match="only flattens"):
        optimizer.solve(replace(problem, objective="ramp"), solver="mele")


def test_scatter_search_and_the_hybrid_come_close_to_the_bound():
    rows = results_of(*small("modes"))
    assert rows.distinct("solver") == ["plug-and-charge", "ga", "scatter", "hybrid"]
    assert max(rows.values("gain_missed")) < 0.01
    for row in rows.where(solver="scatter"):
        assert row["bound"] - 1e-6 <= row["deviation_kw"]
    energy_kwh = [sum(row["load_kw"]) for row in rows.where(cars=5)]
    assert energy_kwh == pytest.approx([energy_kwh[0]] * 8)


def least_cost(car, prices):
    """One car's linear programme, in its power drawn and its power fed back."""
    hours = car.depart - car.arrive
    sums = np.tril(np.ones((hours, hours))) / car.capacity_kwh
    gained = np.c_[sums * car.efficiency, -sums / car.efficiency]
    least = np.r_[np.full(hours - 1, car.min_soc), car.target_soc] - car.soc
    price = np.array(prices[car.arrive : car.depart])
    limits = np.r_[gained, -gained], np.r_[np.full(hours, car.max_soc - car.soc), -least]
    return linprog(np.r_[price, -price], *limits, bounds=(0, car.max_kw)).fun


def test_the_operators_study_s_optimum_is_the_one_that_highs_finds():
    settings, inputs = small("operators", seeds=1)
    problem = settings.problem(inputs, "typical")
    optimum = sum(least_cost(car, problem.price_per_kwh) for car in problem.vehicles)
    rows = results_of(settings, inputs)
    assert len(rows) == 10
    for row in rows:
        assert row["bound"] == pytest.approx(optimum, abs=1e-3)
        assert optimum < row["cost"] < row["history"][0]
        assert row["history"][-1] == pytest.approx(row["cost"], abs=1e-4)


def test_the_real_coded_ga_pays_a_price_that_rises_with_the_load_as_the_evaluator_does():
    problem = mixed_problem(1, shared=False, objective="cost", price_per_kwh=0.1, price_slope=0.01)
    recipe = comparison.recipe("rank", "tournament", "uniform", "two-point", 10)
    power_kw, history = comparison.cheapest(build_model(problem), recipe, 10, 5, seed=0)
    idle, found = (optimizer.evaluate(problem, kw).objective for kw in (0 * power_kw, power_kw))
    assert history[-1] == pytest.approx(found - idle)


@pytest.mark.parametrize("load_kw", [-5, 10, 120, 290, 400])
def test_the_merit_order_finds_the_dispatch_that_scipy_finds(load_kw):
    curves = np.array(
        [[[0, 0, 0], [1, 2, 3], [0.01, 0, 0.02]], [[0, 0, 0], [3, 1, 0], [0, 0, 0.01]]]
    )
    sources, weights = Sources(np.full((1, 3), 100.0), curves), np.array([[0.7, 0.2]])
    served_kw = np.clip(load_kw, 0, 300)
    best = minimize(
        lambda kw: sources.hourly(kw[None, None])[0] @ weights[0],
        np.full(3, served_kw / 3),
        bounds=[(0, 100)] * 3,
        constraints={"type": "eq", "fun": lambda kw: kw.sum() - served_kw},
        tol=1e-12,
    )
    output_kw, _ = sources.dispatch(np.array([[load_kw]], float), weights)
    assert output_kw[0, 0] == pytest.approx(best.x, abs=0.01)
