"""A valid problem as arrays: what the evaluator, the check and every solver share."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import cast

import numpy as np

from optimizer.gensets import Stages, stages_of
from optimizer.kernels.layout import (
    BIG,
    CAR,
    CHARGE_CAP,
    DISCHARGE_CAP,
    GIVEN,
    SLOT_COST,
    STAY,
    Costs,
    Fleet,
    Ints,
)
from optimizer.kernels.prepare import describe_fleet
from optimizer.problem import Floats, Problem, Series
from optimizer.validation import validate


@dataclass(slots=True)
class Shared:
    """Supplies, limits and the island's caps alike: lower <= sum of weight x power <= upper."""

    names: list[str]
    lower: Floats
    upper: Floats
    """[limit, slot], never below zero: the idle fleet keeps every limit."""
    member_start: Ints
    """Car i's entries in the next two arrays are member_start[i]:member_start[i + 1]."""
    member_limit: Ints
    member_weight: Floats


@dataclass(slots=True)
class Model:
    problem: Problem
    hours: float
    net_kw: Floats
    """Demand less PV."""
    fleet: Fleet
    shared: Shared
    weights: Mapping[str, float]
    costs: Costs
    """The objective, but for `constant` and `fuel_weight` x litres."""
    constant: float
    fuel_weight: float
    stages: Stages | None
    baseline: tuple[float, Floats] | None = None
    """Kept for `evaluator.baseline`."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.fleet.cars), len(self.net_kw)


def build_model(problem: Problem) -> Model:
    """Raises InputError, naming every fault."""
    cars, later_stays = validate(problem)
    hours = float(problem.slot_minutes) / 60
    net_kw = np.array(problem.demand_kw, float) - per_slot(problem.pv_kw)
    given = problem.objective
    weights = {given: 1.0} if isinstance(given, str) else given
    flatten, ramp, cost, fuel, co2 = (
        float(weights.get(name, 0.0)) for name in ("flatten", "ramp", "cost", "fuel", "co2")
    )
    level_kw = np.zeros(len(net_kw)) + per_slot(problem.level_kw)
    per_kwh = cost * per_slot(problem.price_per_kwh) + co2 * per_slot(problem.co2_kg_per_kwh)
    costs = Costs(
        square=float(flatten + cost * problem.price_slope * hours),
        linear=per_kwh * hours - 2 * flatten * level_kw,
        ramp=ramp,
        wear_per_kw=float(problem.wear_per_kwh * hours),
        change=float(problem.change_cost),
    )
    stages = None
    if problem.gensets:
        stages = stages_of(problem.gensets, problem.reserve, hours, problem.running_sets)
    return Model(
        problem=problem,
        hours=hours,
        net_kw=net_kw,
        fleet=build_fleet(problem, cars, later_stays, hours),
        shared=build_shared(problem, net_kw),
        weights=weights,
        costs=costs,
        constant=flatten * float(level_kw @ level_kw),
        fuel_weight=fuel + co2 * float(problem.co2_kg_per_l) if stages else 0.0,
        stages=stages,
    )


def per_slot(values: float | Series | None) -> Floats:
    return np.asarray(0.0 if values is None else values, float)


def build_fleet(problem: Problem, given: Floats, later_stays: Floats, hours: float) -> Fleet:
    vehicles = problem.vehicles
    stay_counts = np.zeros(len(vehicles), np.int64)
    profile_of = np.zeros(len(vehicles), np.int64)
    special = [
        (row, car)
        for row, car in enumerate(vehicles)
        if car.stays or car.slot_max_kw is not None or car.slot_cost_per_kwh is not None
    ]
    profiles = np.zeros((len(special) + 1, 3, len(problem.demand_kw)))
    profiles[:, CHARGE_CAP : DISCHARGE_CAP + 1] = BIG
    for profile, (row, car) in enumerate(special, 1):
        stay_counts[row], profile_of[row] = len(car.stays), profile
        if car.slot_max_kw is not None:
            profiles[profile, CHARGE_CAP] = car.slot_max_kw
        if car.slot_cost_per_kwh is not None:
            profiles[profile, SLOT_COST] = car.slot_cost_per_kwh
    if special:
        profiles[:, SLOT_COST] *= hours
        np.minimum(profiles, BIG, out=profiles)
    fleet = Fleet(
        np.zeros(len(given), CAR), np.zeros(len(given) + len(later_stays), STAY), profiles
    )
    if len(given):
        priority = given[:, GIVEN.index("priority")]
        priority /= np.exp(np.log(priority).sum() / len(given))
    describe_fleet(given, later_stays, stay_counts, profile_of, hours, fleet)
    return fleet


def build_shared(problem: Problem, net_kw: Floats) -> Shared:
    supplies, limits, vehicles = problem.supplies, problem.limits, problem.vehicles
    caps = {}
    if problem.max_load_kw is not None:
        caps["max_load_kw"] = per_slot(problem.max_load_kw) - net_kw
    if problem.fleet_limit_kw is not None:
        caps["fleet_limit_kw"] = per_slot(problem.fleet_limit_kw)
    names = [*(supply.id for supply in supplies), *caps, *(limit.id for limit in limits)]
    upper = np.empty((len(names), len(net_kw)))
    lower = np.full_like(upper, -BIG)
    upper[: len(supplies)] = np.array([supply.limit_kw for supply in supplies], float)[:, None]
    lower[: len(supplies)] = -upper[: len(supplies)]
    for row, cap in enumerate(caps.values(), len(supplies)):
        upper[row] = cap
    first_limit = len(supplies) + len(caps)
    for row, limit in enumerate(limits, first_limit):
        upper[row] = limit.upper
        if limit.lower is not None:
            lower[row] = limit.lower

    above = paths_to_root(problem, list(range(len(supplies), first_limit)))
    paths = [above[car.supply] for car in vehicles]
    counts = np.fromiter(map(len, paths), np.int64, len(paths))
    member_limit = np.fromiter(chain.from_iterable(paths), np.int64)
    member_weight = np.ones(len(member_limit))
    if limits:
        row_of = {car.id: row for row, car in enumerate(vehicles)}
        members = chain.from_iterable(limit.weights for limit in limits)
        weights = chain.from_iterable(limit.weights.values() for limit in limits)
        owners = np.concatenate(
            [np.arange(len(paths)).repeat(counts), np.fromiter(map(row_of.get, members), np.int64)]
        )
        rows = np.arange(first_limit, len(names)).repeat([len(limit.weights) for limit in limits])
        by_car = owners.argsort(kind="stable")
        member_limit = np.concatenate([member_limit, rows])[by_car]
        member_weight = np.concatenate([member_weight, np.fromiter(weights, float)])[by_car]
        counts = np.bincount(owners, minlength=len(paths))
    member_start = np.zeros(len(paths) + 1, np.int64)
    counts.cumsum(out=member_start[1:])
    lower, upper = np.maximum(np.minimum(lower, 0), -BIG), np.minimum(np.maximum(upper, 0), BIG)
    return Shared(names, lower, upper, member_start, member_limit, member_weight)


def paths_to_root(problem: Problem, island: list[int]) -> dict[str | None, list[int]]:
    """For each supply, the limits that a car on it is under, nearest first."""
    rows = {supply.id: row for row, supply in enumerate(problem.supplies)}
    paths: dict[str | None, list[int]] = {None: island}

    for supply in problem.supplies:
        below, name = [], cast(str | None, supply.id)
        while name is not None and name not in paths:
            below.append(rows[name])
            name = problem.supplies[rows[name]].parent
        paths[supply.id] = below + paths[name]
    return paths
