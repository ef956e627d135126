"""One car's exact reply where power is continuous: valley filling, split at the battery's bounds.

At a level L, the value of a stored kWh, each slot charges until its marginal cost is L x gain,
or discharges until its marginal revenue is L x loss. The level is constant between the slots at
which a bound on the battery is tight.
"""

import math

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, TINY_KWH, Record

EXACT_KWH = 1e-9
# The marginal worth of a missing kWh, in units of `worth`, rises from 1 by up to FAIR_RISE with the
# share of its need that a car lacks, and by BELOW_MINIMUM more under its minimum charge.
# The rise is less than a round trip through a battery loses, so fairness wastes no energy.
FAIR_RISE = 0.1
BELOW_MINIMUM = 1.0


@inner
def gain_at(reply: Record, start: int, stop: int, level: float) -> tuple[float, float]:
    """The kWh gained over these slots at one level, and its derivative."""
    kwh = slope = 0.0
    gain, loss = reply.gain, reply.loss
    if reply.two_way:
        for t in span(start, stop):
            buying = max((level * gain - reply.buy[t]) * reply.buy_give[t], 0.0)
            free = buying + min((level * loss - reply.sell[t]) * reply.sell_give[t], 0.0)
            kw = min(max(free, reply.low[t]), reply.high[t])
            kwh += min(kw * gain, kw * loss)
            charging, discharging = reply.buy_give[t] * gain**2, reply.sell_give[t] * loss**2
            slope += (charging if kw > 0 else discharging) if (kw == free) & (kw != 0) else 0.0
        return kwh, slope
    for t in span(start, stop):
        give = reply.buy_give[t]
        free = (level * gain - reply.buy[t]) * give
        kw = min(max(free, reply.low[t]), reply.high[t])
        kwh += kw
        slope += give if kw == free else 0.0
    return kwh * gain, slope * gain**2


@inner
def fill(reply: Record, start: int, stop: int, level: float) -> None:
    gain, loss = reply.gain, reply.loss
    for t in span(start, stop):
        free = max((level * gain - reply.buy[t]) * reply.buy_give[t], 0.0)
        if reply.two_way:
            free += min((level * loss - reply.sell[t]) * reply.sell_give[t], 0.0)
        reply.power[t] = min(max(free, reply.low[t]), reply.high[t])
        reply.level[t] = level


@inner
def bracket(reply: Record, start: int, stop: int) -> tuple[float, float]:
    """The levels below which and above which no slot's power changes."""
    under, over = BIG, -BIG
    for t in span(start, stop):
        if reply.high[t] > reply.low[t]:
            under = min(under, reply.buy[t])
            over = max(over, reply.buy[t] + reply.buy_curve[t] * max(reply.high[t], 0.0))
    under, over = under / reply.gain, over / reply.gain
    if reply.two_way:
        for t in span(start, stop):
            if reply.high[t] > reply.low[t]:
                deepest = reply.sell[t] + reply.sell_curve[t] * min(reply.low[t], 0.0)
                under = min(under, deepest / reply.loss)
                over = max(over, reply.sell[t] / reply.loss)
    return under, over


@inner
def level_for(reply: Record, start: int, stop: int, kwh: float, level: float) -> float:
    """The level that gains `kwh`, or comes closest: Newton's method inside a shrinking bracket."""
    under, over, bracketed = -BIG, BIG, False
    for step in range(100):
        gained_kwh, slope = gain_at(reply, start, stop, level)
        excess_kwh = gained_kwh - kwh
        if abs(excess_kwh) <= EXACT_KWH:
            break
        if excess_kwh > 0:
            over = level
        else:
            under = level
        newton = level - excess_kwh / slope if slope > 0 else BIG
        if under < newton < over and step % 8 != 7:
            level = newton
            continue
        if not bracketed:
            bracketed = True
            least, most = bracket(reply, start, stop)
            if least > most:
                break
            if over >= most and gain_at(reply, start, stop, most)[0] <= kwh + EXACT_KWH:
                return most
            if under <= least and gain_at(reply, start, stop, least)[0] >= kwh - EXACT_KWH:
                return least
            under, over = max(under, least), min(over, most)
        level = (under + over) / 2
        if not under < level < over:
            break
    return level


@inner
def fill_valleys(reply: Record, end_level: float) -> float:
    """Set `power` and `level`, and return the highest level.

    Solve a stretch with one level. The bound that this breaks most is tight in an optimum, so pin
    it and solve each side. `end_level` is the value of a kWh left at the end.
    """
    start, start_kwh, pins = reply.first, 0.0, 0
    level, highest = reply.guess, -BIG
    while start < reply.last:
        if pins:
            stop, stop_kwh = int(reply.pin_slot[pins - 1]), reply.pin_kwh[pins - 1]
        else:
            stop = reply.last
            free_kwh = start_kwh + gain_at(reply, start, stop, end_level)[0]
            stop_kwh = min(max(free_kwh, reply.lower[stop - 1]), reply.upper[stop - 1])
            level = end_level if stop_kwh == free_kwh else level
        level = level_for(reply, start, stop, stop_kwh - start_kwh, level)
        fill(reply, start, stop, level)
        worst_kwh, gained_kwh = TINY_KWH / 4, start_kwh
        if reply.nested:
            for t in span(start, stop - 1):
                gained_kwh += min(reply.power[t] * reply.gain, reply.power[t] * reply.loss)
                kept_kwh = min(max(gained_kwh, reply.lower[t]), reply.upper[t])
                if abs(kept_kwh - gained_kwh) > worst_kwh:
                    worst_kwh = abs(kept_kwh - gained_kwh)
                    reply.pin_slot[pins], reply.pin_kwh[pins] = t + 1, kept_kwh
        if worst_kwh > TINY_KWH / 4:
            pins += 1
        else:
            start, start_kwh, pins = stop, stop_kwh, pins - 1
            highest = max(highest, level)
    return highest


@inner
def missing_at(reply: Record, level: float) -> float:
    """The most that a due is missed by if no kWh may cost more than `level`.

    Leaves in `scratch` the gain that each slot then reaches.
    """
    fill(reply, reply.first, reply.last, level)
    gained_kwh = missing_kwh = 0.0
    for t in span(reply.first, reply.last):
        step_kwh = min(reply.power[t] * reply.gain, reply.power[t] * reply.loss)
        deepest_kwh = min(gained_kwh, reply.bottom[t])
        gained_kwh = max(min(gained_kwh + step_kwh, reply.upper[t]), deepest_kwh)
        missing_kwh = max(missing_kwh, reply.due[t] - gained_kwh)
        reply.scratch[t] = gained_kwh
    return missing_kwh


@inner
def settle_for(reply: Record, level: float) -> None:
    """Lower the bounds to what can be had at this level."""
    missing_at(reply, level)
    for t in span(reply.first, reply.last):
        reply.lower[t] = min(reply.lower[t], reply.scratch[t])


@inner
def hardship(missing_kwh: float, scarcity: float, spare_kwh: float) -> float:
    """A convex measure of one car's shortfall, in kWh. `scarcity` is its priority over its need."""
    rise = missing_kwh - math.log1p(scarcity * missing_kwh) / scarcity
    return missing_kwh + FAIR_RISE * rise + BELOW_MINIMUM * max(missing_kwh - spare_kwh, 0.0)


@inner
def penalty(reply: Record, missing_kwh: float) -> float:
    if missing_kwh <= TINY_KWH:
        return 0.0
    felt_kwh = hardship(missing_kwh, reply.scarcity, reply.spare_kwh) if reply.fair else missing_kwh
    return float(reply.worth * felt_kwh)


@inner
def fair_level(reply: Record) -> float:
    """The level at which a kWh costs what the next missing one is worth: hardship's slope."""
    under, over = reply.worth, reply.worth * (1 + FAIR_RISE + BELOW_MINIMUM)
    for _ in range(20):
        level = (under + over) / 2
        if reply.nested:
            missing_kwh = missing_at(reply, level)
        else:
            gained_kwh = gain_at(reply, reply.first, reply.last, level)[0]
            missing_kwh = max(reply.due[reply.last - 1] - gained_kwh, 0.0)
        share = reply.scarcity * missing_kwh
        rise = FAIR_RISE * share / (1 + share)
        rise += BELOW_MINIMUM * (missing_kwh > reply.spare_kwh + TINY_KWH)
        if level < reply.worth * (1 + rise):
            under = level
        else:
            over = level
    return float(over)


@inner
def convex_reply(reply: Record) -> None:
    """The best power in lowest..highest, `min_kw` ignored."""
    for t in span(reply.first, reply.last):
        reply.low[t], reply.high[t] = reply.lowest[t], reply.highest[t]
    if reply.cramped and reply.nested:
        settle_for(reply, reply.worth * 1e3)
    level = fill_valleys(reply, 0.0)
    if level > reply.worth:
        level = reply.guess = fair_level(reply) if reply.fair else reply.worth
        wanted_kwh = reply.lower[reply.last - 1]
        settle_for(reply, level)
        fill_valleys(reply, level if reply.lower[reply.last - 1] < wanted_kwh else 0.0)
    reply.guess = level
