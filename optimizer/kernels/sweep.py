"""A sweep: cars take turns, each with its best response to the rest."""

from optimizer.kernels.compiler import inner, kernel, span
from optimizer.kernels.dual import bound_term, slot_dual
from optimizer.kernels.layout import (
    BIG,
    BOUND,
    CHARGE_CAP,
    DISCHARGE_CAP,
    Costs,
    Fleet,
    Ints,
    Record,
    Records,
    Rows,
    State,
)
from optimizer.kernels.response import best_response
from optimizer.kernels.subproblem import set_subproblem
from optimizer.problem import Floats


@kernel
def sweep(
    fleet: Fleet,
    rows: Rows,
    costs: Costs,
    state: State,
    previous: Floats,
    order: Ints,
    sweep_settings: Records,
    subproblems: Records,
    table: Floats,
    probes: Floats,
) -> float:
    """Give each car in `order` its turn under sweep_settings[0]. `previous` may have no rows.

    It takes every mode but RELAX, which `multipliers.relax` runs.

    Returns the sum of the gains, at least BIG if a car had to move; or in BOUND, of the duals.
    BOUND also adds to probes[1, k, slot] how the duals change if that slot's price is higher by
    probes[0, k, slot].
    """
    settings, sub = sweep_settings[0], subproblems[0]
    total = 0.0
    for index in order:
        car, row = fleet.cars[index], state.power[index]
        if car.last == car.first:
            continue
        set_subproblem(sub, fleet, rows, costs, state, index, settings)
        if settings.mode == BOUND:
            total += bound_term(sub, car, costs.change, settings.served, table)
            if probes.shape[1]:
                for t in span(car.first, car.last):
                    sub.scratch[t] = slot_dual(sub, t, 0.0)
            for probe in range(probes.shape[1]):
                raised, change = probes[0, probe], probes[1, probe]
                for t in span(car.first, car.last):
                    change[t] += slot_dual(sub, t, raised[t]) - sub.scratch[t]
            continue
        for t in span(car.first, car.last):
            sub.best[t] = previous[index, t] if len(previous) else BIG
        gain = best_response(sub, car, settings, table)
        state.level[index] = sub.guess
        if gain > 0:
            total += gain
            links = rows.links[rows.link_start[index] : rows.link_start[index + 1]]
            move(sub, row, state.load, state.usage, links)
    return total


@inner
def move(sub: Record, row: Floats, load: Floats, usage: Floats, links: Records) -> None:
    """Replace the car's row by `best`."""
    for t in span(sub.first, sub.last):
        load[t] += sub.best[t] - sub.old[t]
        row[t] = sub.best[t]
    for link in links:
        used, charging, discharging = usage[link.row], link.charging, link.discharging
        for t in span(sub.first, sub.last):
            new, old = sub.best[t], sub.old[t]
            used[t] += (max(new, 0.0) - max(old, 0.0)) * charging
            used[t] -= (min(new, 0.0) - min(old, 0.0)) * discharging


@kernel
def assign(
    fleet: Fleet, rows: Rows, state: State, which: Ints, source: Floats, subproblems: Records
) -> None:
    """Give the cars in `which` the rows of `source`, in turn, cut to their own power limits."""
    sub = subproblems[0]
    for number in range(len(which)):
        index = which[number]
        car, row = fleet.cars[index], state.power[index]
        sub.first, sub.last = car.first, car.last
        for t in span(car.first, car.last):
            kw = min(source[number, t], car.max_kw, fleet.profiles[car.profile, CHARGE_CAP, t])
            kw = max(kw, -car.discharge_kw, -fleet.profiles[car.profile, DISCHARGE_CAP, t])
            sub.old[t], sub.best[t] = row[t], kw
        links = rows.links[rows.link_start[index] : rows.link_start[index + 1]]
        move(sub, row, state.load, state.usage, links)
