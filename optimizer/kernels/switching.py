"""One car's exact best response where it is off or at one power each way: dynamic programming.

The state before a slot is how many slots it has charged, how many it has discharged, and what
it did last, which prices changes and ramps exactly.
"""

import math

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, TINY_KW, TINY_KWH, Record
from optimizer.kernels.measure import CHANGE_KW
from optimizer.kernels.rounding import slot_cost
from optimizer.kernels.valley import penalty
from optimizer.problem import Floats

Three = tuple[float, float, float]
"""For idling, charging and discharging."""


@inner
def plain_cost(sub: Record, t: int, kw: float) -> float:
    if not sub.lowest[t] - TINY_KW <= kw <= sub.highest[t] + TINY_KW:
        return BIG if kw != 0 else float(sub.shortfall_price * 1e3)  # Idling is always possible.
    cost = slot_cost(sub, t, kw)
    if t + 1 == sub.last < sub.slots:
        cost += sub.ramp * (kw - sub.old[t]) ** 2
    return cost


@inner
def step_costs(sub: Record, t: int, before_kw: float, options: Three) -> Three:
    """What it costs to go from `before_kw` to each option in slot t."""
    same_kw = sub.old[t]  # The power at which the load's step stays as it is.
    if t > sub.first:
        same_kw += before_kw - sub.old[t - 1]
    else:
        before_kw = sub.present_kw
    ramp, change = sub.ramp * (t > 0), sub.change
    idle, up, down = options
    return (
        change * (abs(idle - before_kw) > CHANGE_KW) + ramp * (idle - same_kw) ** 2,
        change * (abs(up - before_kw) > CHANGE_KW) + ramp * (up - same_kw) ** 2,
        change * (abs(down - before_kw) > CHANGE_KW) + ramp * (down - same_kw) ** 2,
    )


@inner
def on_off_response(
    sub: Record, in_kw: float, out_kw: float, most_in: int, most_out: int, table: Floats
) -> float:
    """Set `power` to the best row of 0, in_kw and -out_kw that uses at most so many slots of each.

    Returns its cost with penalties, or BIG, with `power` untouched, if `table` is too small.
    """
    first, length = sub.first, sub.last - sub.first
    in_kwh, out_kwh = in_kw * sub.gain, out_kw * sub.loss
    ceiling_kwh = max(sub.top[sub.last - 1], 0.0) + TINY_KWH
    floor_kwh = min(sub.bottom[first], 0.0) - TINY_KWH
    most_out = int(min(most_out, length, (length * in_kwh - floor_kwh) / (in_kwh + out_kwh)))
    most_in = int(min(most_in, length, (ceiling_kwh + most_out * out_kwh) / in_kwh))
    # table[((slot x rows + discharged) x columns + charged) x 3 + last] is the cost to go.
    rows, columns = most_out + 2, most_in + 2
    layer = rows * columns * 3
    if (length + 1) * layer > len(table):
        return BIG
    options = (0.0, in_kw, -out_kw)
    for cell in span(length * layer, (length + 1) * layer):
        table[cell] = 0.0

    for step in range(length - 1, -1, -1):
        t = first + step
        if sub.due[t] > -BIG:
            for out in range(most_out + 1):
                for count in range(most_in + 1):
                    missed = penalty(sub, sub.due[t] - count * in_kwh + out * out_kwh)
                    cell = (step + 1) * layer + (out * columns + count) * 3
                    for last in range(3):
                        table[cell + last] += missed
        idle, up = plain_cost(sub, t, options[0]), plain_cost(sub, t, in_kw)
        down = plain_cost(sub, t, -out_kw) if most_out else BIG
        from_idle = step_costs(sub, t, options[0], options)
        from_up = step_costs(sub, t, in_kw, options)
        from_down = step_costs(sub, t, -out_kw, options)
        for out in range(min(most_out, step) + 1):
            # Only the counts that the battery's bounds allow are ever read.
            spent_kwh = out * out_kwh
            fewest = max(math.ceil((floor_kwh + spent_kwh) / in_kwh), 0)
            most = int(min(most_in, step - out, (ceiling_kwh + spent_kwh) / in_kwh))
            up_below = min((sub.top[t] + TINY_KWH + spent_kwh) / in_kwh - 1, most_in - 1)
            down_above = (sub.bottom[t] - TINY_KWH + spent_kwh + out_kwh) / in_kwh
            down_above = down_above if out < most_out else BIG
            here = table[step * layer + out * columns * 3 :]
            onward = here[layer:]
            lower = onward[columns * 3 :]
            for count in range(fewest, most + 1):
                cell = count * 3
                if_idle = idle + onward[cell]
                if_up = up + onward[cell + 4] if count <= up_below else BIG
                if_down = down + lower[cell + 2] if count >= down_above else BIG
                here[cell] = min(
                    if_idle + from_idle[0], if_up + from_idle[1], if_down + from_idle[2]
                )
                here[cell + 1] = min(if_idle + from_up[0], if_up + from_up[1], if_down + from_up[2])
                here[cell + 2] = min(
                    if_idle + from_down[0], if_up + from_down[1], if_down + from_down[2]
                )

    count = out = 0
    kw = 0.0
    for step in range(length):
        t = first + step
        gained_kwh = count * in_kwh - out * out_kwh
        cell = (step + 1) * layer + (out * columns + count) * 3
        steps = step_costs(sub, t, kw, options)
        kw, least = 0.0, plain_cost(sub, t, options[0]) + steps[0] + table[cell]
        if count < most_in and gained_kwh + in_kwh <= sub.top[t] + TINY_KWH:
            cost = plain_cost(sub, t, in_kw) + steps[1] + table[cell + 4]
            if cost <= least:
                kw, least = in_kw, cost
        if out < most_out and gained_kwh - out_kwh >= sub.bottom[t] - TINY_KWH:
            cost = plain_cost(sub, t, -out_kw) + steps[2] + table[cell + columns * 3 + 2]
            kw = -out_kw if cost < least else kw
        sub.power[t] = kw
        count, out = count + (kw > 0), out + (kw < 0)
    return float(table[0])
