"""One car's term of the Lagrangian dual."""

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, TINY_KWH, Record
from optimizer.kernels.measure import CHANGE_KW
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
def linear_cost(reply: Record) -> float:
    cost = 0.0
    for t in span(reply.first, reply.last):
        kw, shift = reply.power[t], reply.damping * reply.old[t]
        cost += max(kw, 0.0) * (reply.buy[t] + shift) + min(kw, 0.0) * (reply.sell[t] + shift)
    return cost


@inner
def align_levels(reply: Record) -> None:
    """Where a stretch is saturated or idle, many levels give the same power, but the dual is tight
    only if the level changes at tight bounds alone, and in their direction. Carry the interval of
    such levels forward in `low` and `high`, then choose from it going back."""
    least, most, gained_kwh = -BIG, BIG, 0.0
    for t in span(reply.first, reply.last):
        kw, level = reply.power[t], reply.level[t]
        charging = (reply.buy[t] + reply.buy_curve[t] * kw) / reply.gain
        discharging = (reply.sell[t] + reply.sell_curve[t] * kw) / reply.loss
        own_least = min(charging if kw > 0 else discharging, level) if kw > reply.low[t] else -BIG
        own_most = max(discharging if kw < 0 else charging, level) if kw < reply.high[t] else BIG
        least, most = min(max(least, own_least), own_most), max(min(most, own_most), own_least)
        reply.low[t], reply.high[t] = least, most
        gained_kwh += min(kw * reply.gain, kw * reply.loss)
        least = -BIG if gained_kwh <= reply.lower[t] + TINY_KWH else least
        most = BIG if gained_kwh >= reply.upper[t] - TINY_KWH else most
    level = reply.level[reply.last - 1]
    for t in range(reply.last - 1, reply.first - 1, -1):
        reply.level[t] = level = min(max(level, reply.low[t]), reply.high[t])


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
    value = dual_value(reply)
    if reply.nested and value < linear_cost(reply) - reply.damping * car.max_kw**2:
        align_levels(reply)
        value = dual_value(reply)
    must_start = (
        car.need_kwh > CHANGE_KW * reply.slots * car.gain and car.present_kw == 0 and served
    )
    return value + (change if must_start else 0.0)
