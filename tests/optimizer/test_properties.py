"""Seeded random problems, against solvers that share no code with the planner."""

import itertools
from dataclasses import replace

import numpy as np

from benchmarks.planner_reference import convex, integer
from optimizer import OBJECTIVES, check, evaluate, plug_and_charge, solve, warm_up
from optimizer.kernels import (
    annealing,
    causes,
    energy_bounds,
    measure,
    multipliers,
    prepare,
    randomness,
    scoring,
    stages,
    sweep,
    transfers,
)
from tests.optimizer.support import random_problem


def at_most(bound, optimum):
    return bound <= optimum + 1e-5 * abs(optimum) + 1e-3


def test_every_plan_is_feasible_cold_warm_or_hurried():
    for seed in range(120):
        problem = random_problem(seed, OBJECTIVES, most_cars=12, most_slots=24)
        problem.change_cost = 0.3 * (seed % 3 == 0)
        cold = solve(problem, generations=1, seed=seed)
        spoilt = {
            car.id: row * (1, -1, 3)[index % 3]
            for index, (car, row) in enumerate(zip(problem.vehicles, cold.power_kw, strict=True))
        }
        for plan in (
            cold,
            solve(problem, generations=0, previous=spoilt),
            solve(problem, budget_ms=0),
        ):
            assert check(problem, plan.power_kw) == [], seed
            assert plan.objective == evaluate(problem, plan.power_kw).objective, seed
            assert 0 <= plan.gap <= 1, seed


def regret(problem, plan, optimum):
    gain = abs(evaluate(problem, plug_and_charge(problem)).objective - optimum)
    return (plan.objective - optimum) / max(gain, 1e-3 * abs(optimum))


def test_clarabels_optimum_lies_between_the_bound_and_the_plan():
    regrets = []
    for seed in range(60):
        problem = random_problem(seed, ["flatten", "ramp", "cost"], "continuous")
        for car in problem.vehicles:  # After a trip, Clarabel's relaxation is weaker than ours.
            car.discharge_kw *= not any(stay.trip_kwh for stay in car.stays)
        plan = solve(problem, generations=2)
        optimum = convex(problem, plan.shortfall_kwh.sum() + 1e-6).objective
        assert at_most(plan.bound, optimum), seed
        assert at_most(optimum, plan.objective), seed
        regrets.append(regret(problem, plan, optimum))
    assert np.median(regrets) < 0.002


def test_highs_optimum_lies_between_the_bound_and_the_plan():
    regrets = []
    for seed in range(30):
        problem = random_problem(seed, ["cost", "fuel", "co2"], most_cars=3, most_slots=8)
        plan = solve(problem, generations=3)
        optimum = integer(problem, plan.shortfall_kwh.sum() + 1e-5, seconds=20).objective
        assert at_most(plan.bound, optimum), seed
        assert at_most(optimum, plan.objective), seed
        regrets.append(regret(problem, plan, optimum))
    assert np.median(regrets) < 0.002


def every_on_off_plan(problem):
    def rows(car):
        alone = replace(problem, vehicles=[car], supplies=(), limits=(), max_load_kw=None)
        alone.fleet_limit_kw, alone.vehicles = None, [replace(car, supply=None)]
        levels = {0.0, car.max_kw, -car.discharge_kw}
        every = itertools.product(levels, repeat=len(problem.demand_kw))
        return [row for row in every if not check(alone, [row])]

    for power in itertools.product(*map(rows, problem.vehicles)):
        if not check(problem, power):
            yield evaluate(problem, power)


def test_no_on_off_plan_beats_the_bound():
    optimal = 0
    for seed in range(40):
        problem = random_problem(seed, OBJECTIVES, "on_off", most_cars=2, most_slots=4)
        problem.change_cost = 2.0 * (seed % 2)
        plan = solve(problem, generations=6)
        optimum = min(
            other.objective
            for other in every_on_off_plan(problem)
            if other.shortfall_kwh.sum() <= plan.shortfall_kwh.sum() + 1e-9
        )
        assert at_most(plan.bound, optimum), seed
        optimal += at_most(plan.objective, optimum)
    assert optimal >= 38


def test_warming_up_compiles_all_that_any_problem_needs():
    modules = [annealing, causes, energy_bounds, measure, multipliers, prepare, stages]
    modules += [randomness, scoring, sweep, transfers]
    kernels = {
        value
        for module in modules
        for value in vars(module).values()
        if getattr(value, "targetoptions", {}).get("nogil")
    }
    warm_up()
    assert {len(kernel.signatures) for kernel in kernels} == {1}
    for seed in range(10):
        solve(random_problem(seed, OBJECTIVES, most_cars=3, most_slots=4), gap=0, generations=2)
    assert {len(kernel.signatures) for kernel in kernels} == {1}
