"""The one evaluator, and the check that every plan passes before it is returned."""

import numpy as np
from numpy.typing import ArrayLike

from optimizer import gensets
from optimizer.kernels import measure
from optimizer.kernels.causes import OWN_CAUSES, find_causes
from optimizer.kernels.layout import Costs, Ints
from optimizer.kernels.measure import CHANGES, SHORTFALL_KWH
from optimizer.kernels.prepare import fastest_charge
from optimizer.kernels.scoring import cars_cost, load_cost
from optimizer.kernels.stages import least_litres
from optimizer.model import Model, build_model, per_slot
from optimizer.problem import Evaluation, Floats, Problem
from readers.errors import InputError


def evaluate(problem: Problem, power_kw: ArrayLike) -> Evaluation:
    """Evaluate any power of shape (vehicles, slots), whether or not it keeps the limits."""
    model = build_model(problem)
    power = as_power(model, power_kw)
    if power is None:
        raise InputError(shape_fault(model))
    return evaluation(model, power)


def check(problem: Problem, power_kw: ArrayLike) -> list[str]:
    """Name each limit that this power breaks, with the first slot in which it does."""
    model = build_model(problem)
    power = as_power(model, power_kw)
    return [shape_fault(model)] if power is None else faults_of(model, power)


def plug_and_charge(problem: Problem) -> Floats:
    """Each car at full power from arrival until its target, whatever the shared limits."""
    return uncontrolled(build_model(problem))


def as_power(model: Model, power_kw: ArrayLike) -> Floats | None:
    try:
        power = np.require(power_kw, float, ["C", "W", "E"])
    except (TypeError, ValueError):
        return None
    if power.size == 0 == model.shape[0]:
        return np.zeros(model.shape)
    return power if power.shape == model.shape and np.isfinite(power).all() else None


def shape_fault(model: Model) -> str:
    return "power_kw needs a finite number for each of {} vehicles and {} slots".format(
        *model.shape
    )


def uncontrolled(model: Model) -> Floats:
    power = np.zeros(model.shape)
    fastest_charge(model.fleet, power)
    return power


def totals_of(model: Model, power: Floats) -> Floats:
    totals = np.empty((4, len(power)))
    measure.tally(model.fleet, power, np.arange(len(power)), totals)
    return totals


def running_stages(stages: gensets.Stages, load_kw: Floats) -> tuple[float, Ints]:
    """The least litres for this load, and the stage in each slot that gives them."""
    path = np.empty(len(load_kw), np.int64)
    table = np.empty((len(load_kw), len(stages.start_l)))
    return least_litres(stages, load_kw, table, path), path


def smooth_cost(costs: Costs, load_kw: Floats) -> float:
    """The objective's terms in the load, but for fuel and a constant."""
    return load_cost(load_kw, costs.square, costs.linear, costs.ramp)


def smooth_slope(costs: Costs, load_kw: Floats) -> Floats:
    """The gradient of `smooth_cost`."""
    slope: Floats = 2 * costs.square * load_kw + costs.linear
    if costs.ramp:
        steps = 2 * costs.ramp * (load_kw[1:] - load_kw[:-1])
        slope[1:] += steps
        slope[:-1] -= steps
    return slope


def own_cost(model: Model, totals: Floats) -> float:
    """What the cars pay themselves: slot costs, wear and changes."""
    return cars_cost(totals, model.costs.wear_per_kw, model.costs.change)


def objective_of(model: Model, load_kw: Floats, totals: Floats) -> float:
    objective = model.constant + smooth_cost(model.costs, load_kw) + own_cost(model, totals)
    if model.stages and model.fuel_weight:
        objective += model.fuel_weight * running_stages(model.stages, load_kw)[0]
    return objective


def baseline(model: Model) -> tuple[float, Floats]:
    """The objective and the load of plug-and-charge."""
    if model.baseline is None:
        power = uncontrolled(model)
        load_kw = model.net_kw + power.sum(axis=0)
        model.baseline = objective_of(model, load_kw, totals_of(model, power)), load_kw
    return model.baseline


def terms_of(model: Model, load_kw: Floats) -> dict[str, float]:
    problem = model.problem
    terms = {
        "flatten": ((load_kw - per_slot(problem.level_kw)) ** 2).sum(),
        "ramp": (np.diff(load_kw) ** 2).sum(),
    }
    if problem.price_per_kwh is not None:
        price = per_slot(problem.price_per_kwh) + problem.price_slope * load_kw
        terms["cost"] = price @ load_kw * model.hours
    if model.stages:
        terms["fuel"] = running_stages(model.stages, load_kw)[0]
    if model.stages or problem.co2_kg_per_kwh is not None:
        bought_kg = (per_slot(problem.co2_kg_per_kwh) * load_kw).sum() * model.hours
        terms["co2"] = terms.get("fuel", 0.0) * problem.co2_kg_per_l + bought_kg
    return {name: float(value) for name, value in terms.items()}


def evaluation(model: Model, power: Floats) -> Evaluation:
    load_kw, totals = model.net_kw + power.sum(axis=0), totals_of(model, power)
    return Evaluation(
        objective=objective_of(model, load_kw, totals),
        terms=terms_of(model, load_kw),
        load_kw=load_kw,
        shortfall_kwh=totals[SHORTFALL_KWH],
        changes=int(totals[CHANGES].sum()),
    )


def headroom(model: Model, power: Floats) -> Floats:
    """How far each shared limit is from its upper bound [0] and its lower [1], in each slot."""
    shared = model.shared
    sums = np.zeros((2, *shared.upper.shape))
    measure.weighted_sums(
        shared.member_start, shared.member_limit, shared.member_weight, power, sums
    )
    rising, falling = sums
    if model.problem.count_export:
        rising = falling = rising + falling
    return np.array([shared.upper - rising, falling - shared.lower])


def faults_of(model: Model, power: Floats) -> list[str]:
    faults = []
    found = np.zeros((len(power), len(measure.VEHICLE_FAULTS)), np.int64)
    if measure.vehicle_faults(model.fleet, power, found):
        for row, kind in np.argwhere(found).tolist():
            car, what = model.problem.vehicles[row], measure.VEHICLE_FAULTS[kind]
            faults.append(f"{car.id} {what} in slot {found[row, kind] - 1}")
    shared, room = model.shared, headroom(model, power)
    if room.size and room.min() < 0:
        # The tolerance is in kW of the car that weighs most, whatever the limit's own unit.
        largest = np.zeros(len(shared.names))
        np.maximum.at(largest, shared.member_limit, np.abs(shared.member_weight))
        broken = room.min(axis=0) < -measure.TOLERANCE_KW * largest[:, None]
        for limit in np.flatnonzero(broken.any(axis=1)).tolist():
            faults.append(f"{shared.names[limit]} is exceeded in slot {broken[limit].argmax()}")
    return faults


def shortfall_causes(model: Model, power: Floats, shortfall_kwh: Floats) -> list[str | None]:
    """For each car that is short: what holds back most of its missing charge."""
    if not shortfall_kwh.any():
        return [None] * len(power)
    shared = model.shared
    names = [*shared.names, None, *OWN_CAUSES]
    causes = np.full(len(power), len(shared.names))
    members = shared.member_start, shared.member_limit, shared.member_weight
    find_causes(model.fleet, *members, headroom(model, power), power, shortfall_kwh, causes)
    return [names[cause] for cause in causes.tolist()]
