"""A sweep: cars take turns, each with its best response to the rest."""

from optimizer.kernels.compiler import inner, kernel, span
from optimizer.kernels.dual import bound_term, slot_dual
from optimizer.kernels.layout import (
    BIG,
    BOUND,
    CHARGE_CAP,
    DISCHARGE_CAP,
    RELAX,
    REPAIR,
    ROUND,
    Costs,
    Fleet,
    Ints,
    Record,
    Records,
    Rows,
    State,
)
from optimizer.kernels.response import best_response
from optimizer.kernels.subproblem import (
    add_limit_penalty,
    finish_subproblem,
    restrict_to_headroom,
    set_battery,
    set_objective,
)
from optimizer.kernels.valley import convex_response
from optimizer.problem import Floats

PriceUpdate = tuple[float, float, float, float]
"""Over the excesses that moved a price: the largest in kW, their cost at that price, and their
penalty. Then the sum of price x excess over all rows."""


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

    Returns the sum of the gains, at least BIG if a car had to move; or in BOUND, of the duals.
    BOUND also adds to probes[1, k, slot] how the duals change if that slot's price is higher by
    probes[0, k, slot].
    """
    settings, sub = sweep_settings[0], subproblems[0]
    mode, bounding = settings.mode, settings.mode == BOUND
    sub.slots, sub.hard_limits = len(state.load), mode >= REPAIR
    # The ramp's Hessian is at most 8 times the identity.
    sub.ramp = 0.0 if bounding else costs.ramp
    sub.damping = settings.damping + 8 * sub.ramp
    curvature, rho = (0.0, 0.0) if bounding else (2 * costs.square, settings.rho)
    total = 0.0
    for index in order:
        car, row = fleet.cars[index], state.power[index]
        if car.last == car.first:
            continue
        links = rows.links[rows.link_start[index] : rows.link_start[index + 1]]
        set_battery(sub, car, fleet.stays, settings)
        set_objective(sub, car, fleet.profiles[car.profile], row, state.load, costs, curvature)
        for link in links:
            usage, upper, ceiling = (
                state.usage[link.row],
                rows.upper[link.row],
                rows.ceiling[link.row],
            )
            if mode >= REPAIR and ceiling >= BIG:
                restrict_to_headroom(sub, link, usage, upper)
            else:
                price = state.price[link.row]
                row_rho = rho
                if mode >= ROUND and ceiling < BIG:  # This row is a true cost, so smooth it less.
                    row_rho = max(rho, ceiling * 10 / max(car.max_kw, 1e-3))
                add_limit_penalty(
                    sub, link, usage, upper, price, ceiling, row_rho, settings.margin_kw
                )
        finish_subproblem(sub, mode)
        sub.guess, sub.change = state.level[index], costs.change + settings.change_penalty

        if bounding:
            total += bound_term(sub, car, costs.change, settings.served, table)
            for probe in range(probes.shape[1]):
                raised, change = probes[0, probe], probes[1, probe]
                for t in span(car.first, car.last):
                    change[t] += slot_dual(sub, t, raised[t]) - slot_dual(sub, t, 0.0)
            continue
        if mode == RELAX:
            convex_response(sub)
            gain = 0.0
            for t in span(car.first, car.last):
                sub.best[t] = sub.power[t]
                gain += sub.buy_curve[t] * (sub.power[t] - row[t]) ** 2 / 2
        else:
            for t in span(car.first, car.last):
                sub.best[t] = previous[index, t] if len(previous) else BIG
            gain = best_response(sub, car, settings, table)
        state.level[index] = sub.guess
        if gain > 0:
            total += gain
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


@kernel
def update_prices(rows: Rows, state: State, step: float, margin_kw: float) -> PriceUpdate:
    """Move each price by `step` x its row's excess, within zero and its ceiling."""
    worst_kw = slackness = movement = priced = 0.0
    for row in range(len(state.price)):
        price, usage, upper = state.price[row], state.usage[row], rows.upper[row]
        ceiling = rows.ceiling[row]
        for t in range(len(price)):
            excess_kw, before = usage[t] - upper[t], price[t]
            price[t] = min(max(before + step * (excess_kw + margin_kw), 0.0), ceiling)
            moved_kw = (price[t] - before) / step
            worst_kw = max(worst_kw, moved_kw)
            slackness += (ceiling if moved_kw > 0 and ceiling < BIG else price[t]) * abs(moved_kw)
            movement += step * moved_kw**2 / 2
            priced += price[t] * excess_kw
    return worst_kw, slackness, movement, priced
