"""One car's own problem, as the rest of the fleet leaves it."""

import math

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import (
    BIG,
    BOUND,
    CHARGE_CAP,
    DISCHARGE_CAP,
    SLOT_COST,
    TINY_KW,
    TINY_KWH,
    YIELD,
    Costs,
    Record,
    Records,
)
from optimizer.problem import Floats


@inner
def pose_battery(reply: Record, car: Record, stays: Records, rule: Record) -> None:
    reply.first, reply.last = car.first, car.last
    reply.gain, reply.loss = car.gain, car.loss
    reply.min_kw, reply.max_kw, reply.present_kw = car.min_kw, car.max_kw, car.present_kw
    reply.two_way = car.discharge_kw > 0
    reply.nested = reply.two_way or car.stay_end > car.stay + 1
    reply.scarcity = car.priority / max(car.need_kwh, 1e-3)
    reply.spare_kwh, reply.worth, reply.fair = car.spare_kwh, rule.worth, rule.fair

    # A bound for plans that fall short may not assume that earlier targets were met.
    dues_hold = rule.mode != BOUND or rule.served
    step_kwh = car.min_kw * car.gain
    start, held_kwh = car.first, 0.0
    for index in range(car.stay, car.stay_end):
        stay = stays[index]
        floor_kwh, upper_kwh = min(stay.bottom_kwh, held_kwh), max(stay.top_kwh, 0.0)
        for t in span(start, stay.depart):
            reply.bottom[t], reply.top[t], reply.due[t] = stay.bottom_kwh, stay.top_kwh, -BIG
            reply.floor[t], reply.lower[t], reply.upper[t] = floor_kwh, floor_kwh, upper_kwh
        start = stay.depart
        held_kwh = max(floor_kwh, stay.due_kwh) if dues_hold else floor_kwh
        if start > car.first:
            aim_kwh = stay.due_kwh
            if car.on_off and not reply.two_way:
                aim_kwh = math.ceil((aim_kwh - TINY_KWH) / step_kwh) * step_kwh
            due_kwh = aim_kwh if rule.served else stay.due_kwh
            reply.due[start - 1] = max(reply.due[start - 1], due_kwh)
            reply.lower[start - 1] = max(reply.lower[start - 1], aim_kwh)


@inner
def pose_objective(
    reply: Record,
    car: Record,
    profile: Floats,
    row: Floats,
    load: Floats,
    costs: Costs,
    bend: float,
) -> None:
    """The objective as a parabola about the car's present row. `reply.damping` must be set."""
    curve = reply.damping + bend
    for t in span(car.first, car.last):
        reply.old[t] = row[t]
        reply.buy[t] = 2 * costs.square * load[t] + costs.linear[t] - curve * row[t]
        reply.buy_curve[t] = curve
    if costs.ramp:
        for t in range(car.first, car.last):
            around = load[max(t - 1, 0)] + load[min(t + 1, len(load) - 1)]
            reply.buy[t] += 2 * costs.ramp * (2 * load[t] - around)
    if reply.two_way:
        for t in span(car.first, car.last):
            reply.sell[t], reply.sell_curve[t] = reply.buy[t] - costs.wear_per_kw, curve
    for t in span(car.first, car.last):
        reply.buy[t] += profile[SLOT_COST, t]
        reply.highest[t] = min(car.max_kw, profile[CHARGE_CAP, t])
        reply.lowest[t] = -min(car.discharge_kw, profile[DISCHARGE_CAP, t])


@inner
def pose_price(
    reply: Record,
    link: Record,
    usage: Floats,
    upper: Floats,
    price: Floats,
    ceiling: float,
    stiffness: float,
    margin_kw: float,
) -> None:
    """Add a parabola above the row's penalty, (price + stiffness x excess)₊² / 2 stiffness.

    Beyond the slope `ceiling` the penalty is straight. Where it stays straight, or zero, whatever
    the car does, so does what is added.
    """
    charging, discharging = link.charging, link.discharging
    for t in span(reply.first, reply.last):
        own = max(reply.old[t], 0.0) * charging - min(reply.old[t], 0.0) * discharging
        most = max(reply.highest[t] * charging, -reply.lowest[t] * discharging)
        push = price[t] + stiffness * (usage[t] - upper[t] + margin_kw)
        least = min(reply.highest[t] * charging, -reply.lowest[t] * discharging)
        bends = (push + stiffness * (most - own) > 0) & (push + stiffness * (least - own) < ceiling)
        curve = stiffness if bends else 0.0
        slope = min(max(push, 0.0), ceiling) - curve * own
        reply.buy[t] += slope * charging
        reply.buy_curve[t] += curve * charging**2
        if reply.two_way:
            reply.sell[t] -= slope * discharging
            reply.sell_curve[t] += curve * discharging**2


@inner
def pose_room(reply: Record, link: Record, usage: Floats, upper: Floats) -> None:
    """Keep within the room that the others leave. Where they lean on this car, it holds on."""
    charging, discharging = link.charging, link.discharging
    for t in span(reply.first, reply.last):
        own = max(reply.old[t], 0.0) * charging - min(reply.old[t], 0.0) * discharging
        room = max(upper[t] - usage[t] + own, min(own, 0.0))
        if charging > 0:
            reply.highest[t] = min(reply.highest[t], room / charging)
        if discharging > 0:
            reply.lowest[t] = max(reply.lowest[t], -room / discharging)


@inner
def finish_posing(reply: Record, mode: int) -> None:
    for t in span(reply.first, reply.last):
        reply.buy_give[t] = 1 / reply.buy_curve[t]
    if reply.two_way:
        for t in span(reply.first, reply.last):
            reply.sell_give[t] = 1 / reply.sell_curve[t]
    if mode >= YIELD:
        floor_kw = reply.min_kw
        for t in span(reply.first, reply.last):
            # Room for less than the floor is no room, and rounding errors are no duty.
            high, low = reply.highest[t], reply.lowest[t]
            high = 0.0 if -TINY_KW < high < floor_kw - TINY_KW else high
            low = 0.0 if TINY_KW - floor_kw < low < TINY_KW else low
            high = max(high, floor_kw) if high > 0 else high
            low = min(low, -floor_kw) if low < 0 else low
            reply.highest[t], reply.lowest[t] = high, min(low, high)
