"""`solve`: a problem in, a checked plan out."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from optimizer import evaluator
from optimizer.clock import Clock
from optimizer.kernels.measure import SHORTFALL_KWH
from optimizer.model import Model, build_model
from optimizer.problem import Floats, Genset, Plan, Problem, Series, Supply, Vehicle
from optimizer.search import bound_for
from optimizer.solvers import Found, Request, solver_named
from optimizer.validation import NOT_NEGATIVE, SHARE, number_faults
from readers.errors import InputError

DEFAULT_GAP = 0.0015
ROUNDING_ERROR_KW = 1e-11


def solve(
    problem: Problem,
    *,
    budget_ms: float | None = None,
    seed: int = 0,
    generations: int | None = None,
    gap: float = DEFAULT_GAP,
    previous: Mapping[str, Series] | None = None,
    solver: str = "ga",
) -> Plan:
    """Plan the fleet. Raises InputError, naming every fault of the problem.

    The search stops once the proven gap is at most `gap`, when it no longer improves, or when
    `budget_ms` is spent. Part of `gap` goes to fewer changes of power, and to leaving cars on
    their rows of `previous`, which may be infeasible or lack cars. `generations` is the most to
    run, and replaces `budget_ms`: without a budget, the same arguments give the same plan.
    A shortfall is shared fairly even if that overruns the budget.
    """
    check_options(budget_ms, seed, generations, gap)
    method = solver_named(solver)
    clock = Clock(budget_ms if generations is None else None)
    model = build_model(problem)
    most = None if generations is None else int(generations)
    request = Request(clock, int(seed), most, gap, previous_rows(model, previous))
    found = method(model, request) if problem.vehicles else Found(np.zeros(model.shape), np.inf, 0)

    power = found.power_kw
    power[np.abs(power) < ROUNDING_ERROR_KW] = 0.0  # Negative zeros too.
    if faults := evaluator.faults_of(model, power):
        raise RuntimeError(f"solver {solver!r} broke a limit, which is a bug: {faults[0]}")
    load_kw, totals = model.net_kw + power.sum(axis=0), evaluator.totals_of(model, power)
    objective, shortfall_kwh = evaluator.objective_of(model, load_kw, totals), totals[SHORTFALL_KWH]
    bound = found.bound
    if bound is None:
        unhurried = replace(request, clock=Clock(), previous=None)
        bound = bound_for(model, unhurried, float(shortfall_kwh.sum()))
    bound = min(bound, objective)  # They can differ by rounding errors.
    return Plan(
        power_kw=power,
        load_kw=load_kw,
        objective=objective,
        bound=bound,
        gap=gap_of(objective, bound, evaluator.baseline(model)[0]),
        shortfall_kwh=shortfall_kwh,
        shortfall_cause=evaluator.shortfall_causes(model, power, shortfall_kwh),
        solve_ms=clock.spent() * 1000,
        generations=found.generations,
    )


def check_options(budget_ms: float | None, seed: int, generations: int | None, gap: float) -> None:
    faults = [
        *number_faults("budget_ms", budget_ms or 0, (0.0, np.inf, "a number, 0 or more")),
        *number_faults("seed", seed, (0.0, 2.0**128, "a whole number, 0 or more")),
        *number_faults("generations", generations or 0, NOT_NEGATIVE),
        *number_faults("gap", gap, SHARE),
    ]
    if faults:
        raise InputError(*faults)


def previous_rows(model: Model, previous: Mapping[str, Series] | None) -> Floats | None:
    """A row that is too short ends idle, and one that is too long is cut."""
    if not previous:
        return None
    power, known = np.zeros(model.shape), False
    for row, car in enumerate(model.problem.vehicles):
        if (given := previous.get(car.id)) is not None:
            power[row, : len(given)] = given[: model.shape[1]]
            known = True
    power[~np.isfinite(power)] = 0.0
    return power if known else None


def gap_of(objective: float, bound: float, baseline: float) -> float:
    if objective - bound <= 1e-9 * abs(objective):
        return 0.0
    return (objective - bound) / max(abs(baseline - bound), objective - bound)


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no later solve waits for that."""
    car = Vehicle(
        id="car",
        arrive=0,
        depart=4,
        capacity_kwh=20,
        soc=0.4,
        target_soc=0.8,
        min_soc=0.2,
        max_soc=0.9,
        min_kw=1.38,
        max_kw=7.4,
        supply="park",
    )
    problem = Problem(
        slot_minutes=60,
        demand_kw=[95, 99, 98, 105],
        vehicles=[car],
        supplies=[Supply(id="park", limit_kw=5)],
        objective="fuel",
        gensets=[Genset(id=name, rated_kw=100, idle_l_per_h=8, l_per_kwh=0.25) for name in "ab"],
    )
    solve(problem, generations=1, gap=0, previous={"car": [0, 0, 0, 9]})
    solve(replace(problem, fleet_limit_kw=0.5), generations=0)
    # Touching fresh memory would otherwise double the time of the first real solve.
    fleet = [replace(car, id=str(n), arrive=n % 40, depart=96, supply=None) for n in range(1500)]
    solve(Problem(slot_minutes=15, demand_kw=np.arange(96.0), vehicles=fleet), generations=0)
