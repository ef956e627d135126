"""One car's term of the Lagrangian dual."""

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, TINY_KWH, Record
from optimizer.kernels.measure import CHANGE_KW
from optimizer.kernels.switching import on_off_response
from optimizer.kernels.valley import convex_response
from optimizer.problem import Floats


@inner
def slot_dual(sub: Record, t: int, raised: float) -> float:
    """The least cost of slot t, its price `raised`, if stored energy is traded at `level`."""
    level, shift = sub.level[t], sub.damping * sub.old[t] + raised
    value = min(sub.buy[t] + shift - level * sub.gain, 0.0) * sub.highest[t]
    if sub.two_way:
        value += max(sub.sell[t] + shift - level * sub.loss, 0.0) * sub.lowest[t]
    return float(value)


@inner
def dual_value(sub: Record) -> float:
    """The dual of the car's linear problem at `level`: a lower bound, whatever those levels are."""
    value = 0.0
    for t in span(sub.first, sub.last):
        value += slot_dual(sub, t, 0.0)
        drop = sub.level[t] - (sub.level[t + 1] if t + 1 < sub.last else 0.0)
        if drop > 0:
            above_kwh = max(sub.due[t] - sub.floor[t], 0.0)
            value += drop * sub.floor[t] + min(drop, sub.shortfall_price) * above_kwh
        else:
            value += drop * max(sub.top[t], 0.0)
    return value


@inner
def linear_cost(sub: Record) -> float:
    cost = 0.0
    for t in span(sub.first, sub.last):
        kw, shift = sub.power[t], sub.damping * sub.old[t]
        cost += max(kw, 0.0) * (sub.buy[t] + shift) + min(kw, 0.0) * (sub.sell[t] + shift)
    return cost


@inner
def align_levels(sub: Record) -> None:
    """Where a stretch is saturated or idle, many levels give the same power, but the dual is tight
    only if the level changes at tight bounds alone, and in their direction. Carry the interval of
    such levels forward in `low` and `high`, then choose from it going back."""
    least, most, gained_kwh = -BIG, BIG, 0.0
    for t in span(sub.first, sub.last):
        kw, level = sub.power[t], sub.level[t]
        charging = (sub.buy[t] + sub.buy_curve[t] * kw) / sub.gain
        discharging = (sub.sell[t] + sub.sell_curve[t] * kw) / sub.loss
        own_least = min(charging if kw > 0 else discharging, level) if kw > sub.low[t] else -BIG
        own_most = max(discharging if kw < 0 else charging, level) if kw < sub.high[t] else BIG
        least, most = min(max(least, own_least), own_most), max(min(most, own_most), own_least)
        sub.low[t], sub.high[t] = least, most
        gained_kwh += min(kw * sub.gain, kw * sub.loss)
        least = -BIG if gained_kwh <= sub.lower[t] + TINY_KWH else least
        most = BIG if gained_kwh >= sub.upper[t] - TINY_KWH else most
    level = sub.level[sub.last - 1]
    for t in range(sub.last - 1, sub.first - 1, -1):
        sub.level[t] = level = min(max(level, sub.low[t]), sub.high[t])


@inner
def bound_term(sub: Record, car: Record, change: float, served: int, table: Floats) -> float:
    single = car.stay_end == car.stay + 1
    sub.change = change * single  # Over a trip, responses count changes that the objective omits.
    if car.on_off:
        most_out = sub.slots * sub.two_way
        value = on_off_response(sub, car.max_kw, car.discharge_kw, sub.slots, most_out, table)
        if value < BIG / 2:
            for t in span(sub.first, sub.last):
                value += sub.damping * sub.old[t] ** 2 / 2
            return value
    convex_response(sub)
    value = dual_value(sub)
    if sub.nested and value < linear_cost(sub) - sub.damping * car.max_kw**2:
        align_levels(sub)
        value = dual_value(sub)
    must_start = car.need_kwh > CHANGE_KW * sub.slots * car.gain and car.present_kw == 0 and served
    return value + (change if must_start else 0.0)
