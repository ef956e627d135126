"""A sweep: cars take turns, each replying to the rest."""

from optimizer.kernels.compiler import inner, kernel, span
from optimizer.kernels.layout import (
    BIG,
    BOUND,
    CHARGE_CAP,
    DISCHARGE_CAP,
    RELAX,
    RESTORE,
    TINY_KW,
    YIELD,
    Costs,
    Fleet,
    Ints,
    Record,
    Records,
    Rows,
    State,
)
from optimizer.kernels.measure import CHANGE_KW
from optimizer.kernels.posing import (
    finish_posing,
    pose_battery,
    pose_objective,
    pose_price,
    pose_room,
)
from optimizer.kernels.rounding import appraise, merge_runs, round_to_floor
from optimizer.kernels.switching import switching_reply
from optimizer.kernels.valley import convex_reply
from optimizer.problem import Floats


@inner
def slot_dual(reply: Record, t: int, raised: float) -> float:
    """The least cost of slot t, its price `raised`, if stored energy is traded at `level`."""
    level, shift = reply.level[t], reply.damping * reply.old[t] + raised
    value = min(reply.buy[t] + shift - level * reply.gain, 0.0) * reply.highest[t]
    if reply.two_way:
        value += max(reply.sell[t] + shift - level * reply.loss, 0.0) * reply.lowest[t]
    return float(value)


@inner
def dual_value(reply: Record) -> float:
    """The dual of the car's linear problem at `level`: a lower bound, whatever those levels are."""
    value = 0.0
    for t in span(reply.first, reply.last):
        value += slot_dual(reply, t, 0.0)
        drop = reply.level[t] - (reply.level[t + 1] if t + 1 < reply.last else 0.0)
        if drop > 0:
            above_kwh = max(reply.due[t] - reply.floor[t], 0.0)
            value += drop * reply.floor[t] + min(drop, reply.worth) * above_kwh
        else:
            value += drop * max(reply.top[t], 0.0)
    return value


@inner
def shape_of(reply: Record) -> tuple[float, float, int, int]:
    """For `power`: its sum, its sum of squares, its changes, and its slots of discharge."""
    total_kw = squares = 0.0
    changes, discharging, before_kw = 0, 0, reply.present_kw
    for t in span(reply.first, reply.last):
        kw = reply.power[t]
        total_kw, squares = total_kw + kw, squares + kw * kw
        changes += abs(kw - before_kw) > CHANGE_KW
        discharging += kw < 0
        before_kw = kw
    return total_kw, squares, changes, discharging


@inner
def keep(reply: Record) -> None:
    for t in span(reply.first, reply.last):
        reply.best[t] = reply.power[t]


@inner
def follow(reply: Record, car: Record, rule: Record, table: Floats) -> float:
    """Put in `best` the row that the car should follow, and return what that gains.

    On entry `best` is its row of the previous plan.
    """
    anchored = True
    for t in span(reply.first, reply.last):
        anchored &= abs(reply.best[t] - reply.old[t]) <= TINY_KW
        reply.power[t] = reply.old[t]
    old_cost, old_missed, old_fits = appraise(reply)
    if rule.mode == RESTORE:
        if anchored:
            return 0.0
        for t in span(reply.first, reply.last):
            reply.power[t] = reply.best[t]
        cost, missed, fits = appraise(reply)
        gain = old_cost - cost + (old_missed - missed) + rule.inertia
        return gain if fits and gain > 0 else 0.0

    best_cost, best_missed, best_fits = BIG, 0.0, False
    slots_in, slots_out = reply.slots, (shape_of(reply)[3] + 2) * reply.two_way
    in_kw, out_kw = car.max_kw, car.discharge_kw
    # Candidates in turn: switching (0), valley filling (1), its rounding (2), and for fewer
    # changes, merged runs (3) and blocks at one power (4).
    attempt = 0 if car.on_off else 1
    while attempt < 5:
        if attempt == 0 or attempt == 4:
            if switching_reply(reply, in_kw, out_kw, slots_in, slots_out, table) >= BIG:
                attempt += 1
                continue
        elif attempt == 1:
            convex_reply(reply)
        elif attempt == 2:
            round_to_floor(reply, rule.dither)
        else:
            merge_runs(reply)
        cost, missed, fits = appraise(reply)
        better = cost - best_cost < best_missed - missed
        if cost < BIG and (fits > best_fits or (fits == best_fits and better)):
            best_cost, best_missed, best_fits = cost, missed, fits
            keep(reply)
        if attempt == 1 and cost >= BIG:
            attempt = 2
            continue
        if attempt == 0 or attempt == 4 or car.on_off or reply.change == 0:
            break
        total_kw, squares, changes, discharging = shape_of(reply)
        if changes <= 2 or (attempt == 3 and (discharging or total_kw < reply.min_kw)):
            break
        if attempt == 3:
            slots_in = min(round(total_kw**2 / squares), int(total_kw / max(reply.min_kw, 1e-3)))
            slots_in = max(slots_in + (total_kw > slots_in * car.max_kw + TINY_KW), 1)
            in_kw, slots_out = total_kw / slots_in, 0
        attempt = 4 if attempt == 3 else 3

    if best_cost >= BIG:  # Only rounding errors lead here. An idle car breaks no rule of its own.
        for t in span(reply.first, reply.last):
            reply.best[t] = 0.0
        return BIG * (old_cost >= BIG or not old_fits)
    if old_cost >= BIG:
        return BIG
    if not old_fits:
        return BIG * (rule.mode != YIELD or best_missed <= old_missed)
    gain = old_cost - best_cost + (old_missed - best_missed) - rule.inertia * anchored
    return gain if best_fits and gain > 0 else 0.0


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
                pose_price(reply, link, usage, upper, price, ceiling, stiffness, rule.margin_kw)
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
def bound_term(reply: Record, car: Record, change: float, served: int, table: Floats) -> float:
    single = car.stay_end == car.stay + 1
    reply.change = change * single  # Between stays, replies count changes that do not count.
    if car.on_off:
        most_out = reply.slots * reply.two_way
        value = switching_reply(reply, car.max_kw, car.discharge_kw, reply.slots, most_out, table)
        if value < BIG / 2:
            for t in span(reply.first, reply.last):
                value += reply.damping * reply.old[t] ** 2 / 2
            return value
    convex_reply(reply)
    must_start = (
        car.need_kwh > CHANGE_KW * reply.slots * car.gain and car.present_kw == 0 and served
    )
    return dual_value(reply) + (change if must_start else 0.0)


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
def reprice(rows: Rows, state: State, step: float, margin_kw: float) -> tuple[float, float, float]:
    """Move each price by `step` x its row's excess, within zero and its ceiling.

    Returns the largest excess in kW that raised a price, the cost of all excess and slack that
    moved a price, and the sum of price x excess.
    """
    worst_kw = unsettled = priced = 0.0
    for row in range(len(state.price)):
        price, usage, upper = state.price[row], state.usage[row], rows.upper[row]
        ceiling = rows.ceiling[row]
        for t in range(len(price)):
            excess_kw, before = usage[t] - upper[t], price[t]
            price[t] = min(max(before + step * (excess_kw + margin_kw), 0.0), ceiling)
            moved_kw = (price[t] - before) / step
            worst_kw = max(worst_kw, moved_kw)
            unsettled += price[t] * abs(moved_kw)
            priced += price[t] * excess_kw
    return worst_kw, unsettled, priced
