"""Setting up one car's subproblem: its costs and bounds with all other cars fixed."""

import math

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import (
    BIG,
    BOUND,
    CHARGE_CAP,
    DISCHARGE_CAP,
    RELAX,
    REPAIR,
    ROUND,
    SLOT_COST,
    TINY_KW,
    TINY_KWH,
    Costs,
    Fleet,
    Record,
    Records,
    Rows,
    State,
)
from optimizer.problem import Floats


@inner
def set_subproblem(
    sub: Record, fleet: Fleet, rows: Rows, costs: Costs, state: State, index: int, settings: Record
) -> None:
    car, mode = fleet.cars[index], settings.mode
    bounding = mode == BOUND
    sub.slots, sub.hard_limits = len(state.load), mode >= REPAIR
    # The ramp's Hessian is at most 8 times the identity.
    sub.ramp = 0.0 if bounding else costs.ramp
    sub.damping = settings.damping + 8 * sub.ramp
    curvature, rho = (0.0, 0.0) if bounding else (2 * costs.square, settings.rho)
    set_battery(sub, car, fleet.stays, settings)
    profile = fleet.profiles[car.profile]
    set_objective(sub, car, profile, state.power[index], state.load, costs, curvature)
    for link in rows.links[rows.link_start[index] : rows.link_start[index + 1]]:
        usage, upper, ceiling = state.usage[link.row], rows.upper[link.row], rows.ceiling[link.row]
        if mode >= REPAIR and ceiling >= BIG:
            restrict_to_headroom(sub, link, usage, upper)
        else:
            price, row_rho = state.price[link.row], rho
            if mode >= ROUND and ceiling < BIG:  # This row is a true cost, so smooth it less.
                row_rho = max(rho, ceiling * 10 / max(car.max_kw, 1e-3))
            add_limit_penalty(sub, link, usage, upper, price, ceiling, row_rho, settings.margin_kw)
    finish_subproblem(sub, mode)
    sub.guess, sub.change = state.level[index], costs.change + settings.change_penalty


@inner
def set_battery(sub: Record, car: Record, stays: Records, settings: Record) -> None:
    sub.first, sub.last = car.first, car.last
    sub.gain, sub.loss = car.gain, car.loss
    sub.min_kw, sub.max_kw, sub.present_kw = car.min_kw, car.max_kw, car.present_kw
    sub.two_way = car.discharge_kw > 0
    sub.nested = sub.two_way or car.stay_end > car.stay + 1
    sub.share_per_kwh = car.priority / max(car.need_kwh, 1e-3)
    sub.spare_kwh, sub.shortfall_price, sub.fair = (
        car.spare_kwh,
        settings.shortfall_price,
        settings.fair,
    )

    # A bound for plans that fall short may not assume that earlier targets were met.
    dues_hold = settings.mode != BOUND or settings.served
    step_kwh = car.min_kw * car.gain
    start, held_kwh = car.first, 0.0
    if settings.mode == RELAX and not sub.nested:  # Then only the last slot's bounds are read.
        start = car.last - 1
    for index in range(car.stay, car.stay_end):
        stay = stays[index]
        floor_kwh, upper_kwh = min(stay.bottom_kwh, held_kwh), max(stay.top_kwh, 0.0)
        for t in span(start, stay.depart):
            sub.bottom[t], sub.top[t], sub.due[t] = stay.bottom_kwh, stay.top_kwh, -BIG
            sub.floor[t], sub.lower[t], sub.upper[t] = floor_kwh, floor_kwh, upper_kwh
        start = stay.depart
        held_kwh = max(floor_kwh, stay.due_kwh) if dues_hold else floor_kwh
        if start > car.first:
            aim_kwh = stay.due_kwh
            if car.on_off and not sub.two_way:
                aim_kwh = math.ceil((aim_kwh - TINY_KWH) / step_kwh) * step_kwh
            due_kwh = aim_kwh if settings.served else stay.due_kwh
            sub.due[start - 1] = max(sub.due[start - 1], due_kwh)
            sub.lower[start - 1] = max(sub.lower[start - 1], aim_kwh)


@inner
def set_objective(
    sub: Record,
    car: Record,
    profile: Floats,
    row: Floats,
    load: Floats,
    costs: Costs,
    curvature: float,
) -> None:
    """The objective as a parabola about the car's present row. `sub.damping` must be set."""
    curve = sub.damping + curvature
    for t in span(car.first, car.last):
        sub.old[t] = row[t]
        sub.buy[t] = 2 * costs.square * load[t] + costs.linear[t] - curve * row[t]
        sub.buy_curve[t] = curve
    if costs.ramp:
        for t in range(car.first, car.last):
            around = load[max(t - 1, 0)] + load[min(t + 1, len(load) - 1)]
            sub.buy[t] += 2 * costs.ramp * (2 * load[t] - around)
    if sub.two_way:
        for t in span(car.first, car.last):
            sub.sell[t], sub.sell_curve[t] = sub.buy[t] - costs.wear_per_kw, curve
    for t in span(car.first, car.last):
        sub.buy[t] += profile[SLOT_COST, t]
        sub.highest[t] = min(car.max_kw, profile[CHARGE_CAP, t])
        sub.lowest[t] = -min(car.discharge_kw, profile[DISCHARGE_CAP, t])


@inner
def add_limit_penalty(
    sub: Record,
    link: Record,
    usage: Floats,
    upper: Floats,
    price: Floats,
    ceiling: float,
    rho: float,
    margin_kw: float,
) -> None:
    """Add a parabola above the row's penalty, (price + rho x excess)₊² / 2 rho.

    Beyond the slope `ceiling` the penalty is straight. Where it stays straight, or zero, whatever
    the car does, so does what is added.
    """
    charging, discharging = link.charging, link.discharging
    for t in span(sub.first, sub.last):
        own = max(sub.old[t], 0.0) * charging - min(sub.old[t], 0.0) * discharging
        most = max(sub.highest[t] * charging, -sub.lowest[t] * discharging)
        push = price[t] + rho * (usage[t] - upper[t] + margin_kw)
        least = min(sub.highest[t] * charging, -sub.lowest[t] * discharging)
        bends = (push + rho * (most - own) > 0) & (push + rho * (least - own) < ceiling)
        curve = rho if bends else 0.0
        slope = min(max(push, 0.0), ceiling) - curve * own
        sub.buy[t] += slope * charging
        sub.buy_curve[t] += curve * charging**2
        if sub.two_way:
            sub.sell[t] -= slope * discharging
            sub.sell_curve[t] += curve * discharging**2


@inner
def restrict_to_headroom(sub: Record, link: Record, usage: Floats, upper: Floats) -> None:
    """Bound the car to the room that the others leave in this row.

    Where they keep the limit only because this car offsets them, it must go on doing so.
    """
    charging, discharging = link.charging, link.discharging
    for t in span(sub.first, sub.last):
        own = max(sub.old[t], 0.0) * charging - min(sub.old[t], 0.0) * discharging
        room = max(upper[t] - usage[t] + own, min(own, 0.0))
        if charging > 0:
            sub.highest[t] = min(sub.highest[t], room / charging)
        if discharging > 0:
            sub.lowest[t] = max(sub.lowest[t], -room / discharging)


@inner
def finish_subproblem(sub: Record, mode: int) -> None:
    for t in span(sub.first, sub.last):
        sub.buy_inverse[t] = 1 / sub.buy_curve[t]
    if sub.two_way:
        for t in span(sub.first, sub.last):
            sub.sell_inverse[t] = 1 / sub.sell_curve[t]
    if mode >= REPAIR:
        floor_kw = sub.min_kw
        for t in span(sub.first, sub.last):
            # Round each bound to a power that the car can take: zero, or at least `min_kw`.
            high, low = sub.highest[t], sub.lowest[t]
            high = 0.0 if -TINY_KW < high < floor_kw - TINY_KW else high
            low = 0.0 if TINY_KW - floor_kw < low < TINY_KW else low
            high = max(high, floor_kw) if high > 0 else high
            low = min(low, -floor_kw) if low < 0 else low
            sub.highest[t], sub.lowest[t] = high, min(low, high)
