"""A sweep: cars take turns, each replying to the rest."""

from optimizer.kernels.choosing import follow
from optimizer.kernels.compiler import inner, kernel, span
from optimizer.kernels.dual import bound_term, slot_dual
from optimizer.kernels.layout import (
    BIG,
    BOUND,
    CHARGE_CAP,
    DISCHARGE_CAP,
    RELAX,
    ROUND,
    YIELD,
    Costs,
    Fleet,
    Ints,
    Record,
    Records,
    Rows,
    State,
)
from optimizer.kernels.posing import (
    finish_posing,
    pose_battery,
    pose_objective,
    pose_price,
    pose_room,
)
from optimizer.kernels.valley import convex_reply
from optimizer.problem import Floats

Repriced = tuple[float, float, float, float]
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
    rules: Records,
    replies: Records,
    table: Floats,
    probes: Floats,
) -> float:
    """Give each car in `order` its turn under rules[0]. `previous` may have no rows.

    Returns the sum of the gains, at least BIG if a car had to move; or in BOUND, of the duals.
    BOUND also adds to probes[1, k, slot] how the duals change if that slot's price is higher by
    probes[0, k, slot].
    """
    rule, reply = rules[0], replies[0]
    mode, bounding = rule.mode, rule.mode == BOUND
    reply.slots, reply.cramped = len(state.load), mode >= YIELD
    # The ramp's Hessian is at most 8 times the identity.
    reply.ramp = 0.0 if bounding else costs.ramp
    reply.damping = rule.damping + 8 * reply.ramp
    bend, stiffness = (0.0, 0.0) if bounding else (2 * costs.square, rule.stiffness)
    total = 0.0
    for index in order:
        car, row = fleet.cars[index], state.power[index]
        if car.last == car.first:
            continue
        links = rows.links[rows.link_start[index] : rows.link_start[index + 1]]
        pose_battery(reply, car, fleet.stays, rule)
        pose_objective(reply, car, fleet.profiles[car.profile], row, state.load, costs, bend)
        for link in links:
            usage, upper, ceiling = (
                state.usage[link.row],
                rows.upper[link.row],
                rows.ceiling[link.row],
            )
            if mode >= YIELD and ceiling >= BIG:
                pose_room(reply, link, usage, upper)
            else:
                price = state.price[link.row]
                steep = stiffness
                if mode >= ROUND and ceiling < BIG:  # A true cost: keep its kink sharp.
                    steep = max(stiffness, ceiling * 10 / max(car.max_kw, 1e-3))
                pose_price(reply, link, usage, upper, price, ceiling, steep, rule.margin_kw)
        finish_posing(reply, mode)
        reply.guess, reply.change = state.level[index], costs.change + rule.calm

        if bounding:
            total += bound_term(reply, car, costs.change, rule.served, table)
            for probe in range(probes.shape[1]):
                raised, change = probes[0, probe], probes[1, probe]
                for t in span(car.first, car.last):
                    change[t] += slot_dual(reply, t, raised[t]) - slot_dual(reply, t, 0.0)
            continue
        if mode == RELAX:
            convex_reply(reply)
            gain = 0.0
            for t in span(car.first, car.last):
                reply.best[t] = reply.power[t]
                gain += reply.buy_curve[t] * (reply.power[t] - row[t]) ** 2 / 2
        else:
            for t in span(car.first, car.last):
                reply.best[t] = previous[index, t] if len(previous) else BIG
            gain = follow(reply, car, rule, table)
        state.level[index] = reply.guess
        if gain > 0:
            total += gain
            move(reply, row, state.load, state.usage, links)
    return total


@inner
def move(reply: Record, row: Floats, load: Floats, usage: Floats, links: Records) -> None:
    """Replace the car's row by `best`."""
    for t in span(reply.first, reply.last):
        load[t] += reply.best[t] - reply.old[t]
        row[t] = reply.best[t]
    for link in links:
        used, charging, discharging = usage[link.row], link.charging, link.discharging
        for t in span(reply.first, reply.last):
            new, old = reply.best[t], reply.old[t]
            used[t] += (max(new, 0.0) - max(old, 0.0)) * charging
            used[t] -= (min(new, 0.0) - min(old, 0.0)) * discharging


@kernel
def assign(
    fleet: Fleet, rows: Rows, state: State, which: Ints, source: Floats, replies: Records
) -> None:
    """Give the cars in `which` the rows of `source`, in turn, cut to their own power limits."""
    reply = replies[0]
    for number in range(len(which)):
        index = which[number]
        car, row = fleet.cars[index], state.power[index]
        reply.first, reply.last = car.first, car.last
        for t in span(car.first, car.last):
            kw = min(source[number, t], car.max_kw, fleet.profiles[car.profile, CHARGE_CAP, t])
            kw = max(kw, -car.discharge_kw, -fleet.profiles[car.profile, DISCHARGE_CAP, t])
            reply.old[t], reply.best[t] = row[t], kw
        links = rows.links[rows.link_start[index] : rows.link_start[index + 1]]
        move(reply, row, state.load, state.usage, links)


@kernel
def reprice(rows: Rows, state: State, step: float, margin_kw: float) -> Repriced:
    """Move each price by `step` x its row's excess, within zero and its ceiling."""
    worst_kw = unsettled = movement = priced = 0.0
    for row in range(len(state.price)):
        price, usage, upper = state.price[row], state.usage[row], rows.upper[row]
        ceiling = rows.ceiling[row]
        for t in range(len(price)):
            excess_kw, before = usage[t] - upper[t], price[t]
            price[t] = min(max(before + step * (excess_kw + margin_kw), 0.0), ceiling)
            moved_kw = (price[t] - before) / step
            worst_kw = max(worst_kw, moved_kw)
            unsettled += (ceiling if moved_kw > 0 and ceiling < BIG else price[t]) * abs(moved_kw)
            movement += step * moved_kw**2 / 2
            priced += price[t] * excess_kw
    return worst_kw, unsettled, movement, priced
