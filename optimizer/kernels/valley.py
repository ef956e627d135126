"""One car's exact best response for continuous power: valley filling within its energy bounds.

At a level L, the value of a stored kWh, each slot charges until its marginal cost is L x gain,
or discharges until its marginal revenue is L x loss. The level is constant between the slots at
which a bound on the battery is tight.
"""

import math

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, TINY_KWH, Record

EXACT_KWH = 1e-9
EXACT_LEVEL = 1e-6
"""As a share of the shortfall price."""
# With fair sharing, the price of a car's next missing kWh rises with the share of its need that it
# already lacks: from 1 x `shortfall_price` by up to FAIR_RISE, and by BELOW_MINIMUM more while it
# is under its minimum charge. FAIR_RISE is less than a round trip through a battery loses, so no
# car discharges just to even out the shares.
FAIR_RISE = 0.1
BELOW_MINIMUM = 1.0


@inner
def gain_at(sub: Record, start: int, stop: int, level: float) -> tuple[float, float]:
    """The kWh gained over these slots at one level, and its derivative."""
    kwh = slope = 0.0
    gain, loss = sub.gain, sub.loss
    if sub.two_way:
        for t in span(start, stop):
            buying = max((level * gain - sub.buy[t]) * sub.buy_inverse[t], 0.0)
            free = buying + min((level * loss - sub.sell[t]) * sub.sell_inverse[t], 0.0)
            kw = min(max(free, sub.low[t]), sub.high[t])
            kwh += min(kw * gain, kw * loss)
            charging, discharging = sub.buy_inverse[t] * gain**2, sub.sell_inverse[t] * loss**2
            slope += (charging if kw > 0 else discharging) if (kw == free) & (kw != 0) else 0.0
        return kwh, slope
    for t in span(start, stop):
        inverse = sub.buy_inverse[t]
        free = (level * gain - sub.buy[t]) * inverse
        kw = min(max(free, sub.low[t]), sub.high[t])
        kwh += kw
        slope += inverse if kw == free else 0.0
    return kwh * gain, slope * gain**2


@inner
def fill(sub: Record, start: int, stop: int, level: float) -> None:
    gain, loss = sub.gain, sub.loss
    for t in span(start, stop):
        free = max((level * gain - sub.buy[t]) * sub.buy_inverse[t], 0.0)
        if sub.two_way:
            free += min((level * loss - sub.sell[t]) * sub.sell_inverse[t], 0.0)
        sub.power[t] = min(max(free, sub.low[t]), sub.high[t])
        sub.level[t] = level


@inner
def bracket(sub: Record, start: int, stop: int) -> tuple[float, float]:
    """The levels below which and above which no slot's power changes."""
    under, over = BIG, -BIG
    for t in span(start, stop):
        if sub.high[t] > sub.low[t]:
            under = min(under, sub.buy[t])
            over = max(over, sub.buy[t] + sub.buy_curve[t] * max(sub.high[t], 0.0))
    under, over = under / sub.gain, over / sub.gain
    if sub.two_way:
        for t in span(start, stop):
            if sub.high[t] > sub.low[t]:
                deepest = sub.sell[t] + sub.sell_curve[t] * min(sub.low[t], 0.0)
                under = min(under, deepest / sub.loss)
                over = max(over, sub.sell[t] / sub.loss)
    return under, over


@inner
def level_for(sub: Record, start: int, stop: int, kwh: float, level: float) -> float:
    """The level that gains `kwh`, or comes closest: Newton's method inside a shrinking bracket."""
    under, over, bracketed = -BIG, BIG, False
    for step in range(100):
        gained_kwh, slope = gain_at(sub, start, stop, level)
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
            least, most = bracket(sub, start, stop)
            if least > most:
                break
            if over >= most and gain_at(sub, start, stop, most)[0] <= kwh + EXACT_KWH:
                return most
            if under <= least and gain_at(sub, start, stop, least)[0] >= kwh - EXACT_KWH:
                return least
            under, over = max(under, least), min(over, most)
        level = (under + over) / 2
        if not under < level < over:
            break
    return level


@inner
def fill_valleys(sub: Record, end_level: float) -> float:
    """Set `power` and `level`, and return the highest level.

    Solve a stretch with one level. The bound that this breaks most is tight in an optimum, so pin
    it and solve each side. `end_level` is the value of a kWh left at the end.
    """
    start, start_kwh, pins = sub.first, 0.0, 0
    level, highest = sub.guess, -BIG
    while start < sub.last:
        if pins:
            stop, stop_kwh = int(sub.pin_slot[pins - 1]), sub.pin_kwh[pins - 1]
        else:
            stop = sub.last
            free_kwh = start_kwh + gain_at(sub, start, stop, end_level)[0]
            stop_kwh = min(max(free_kwh, sub.lower[stop - 1]), sub.upper[stop - 1])
            level = end_level if stop_kwh == free_kwh else level
        level = level_for(sub, start, stop, stop_kwh - start_kwh, level)
        fill(sub, start, stop, level)
        worst_kwh, gained_kwh = TINY_KWH / 4, start_kwh
        if sub.nested:
            for t in span(start, stop - 1):
                gained_kwh += min(sub.power[t] * sub.gain, sub.power[t] * sub.loss)
                kept_kwh = min(max(gained_kwh, sub.lower[t]), sub.upper[t])
                if abs(kept_kwh - gained_kwh) > worst_kwh:
                    worst_kwh = abs(kept_kwh - gained_kwh)
                    sub.pin_slot[pins], sub.pin_kwh[pins] = t + 1, kept_kwh
        if worst_kwh > TINY_KWH / 4:
            pins += 1
        else:
            start, start_kwh, pins = stop, stop_kwh, pins - 1
            highest = max(highest, level)
    return highest


@inner
def missing_at(sub: Record, level: float) -> float:
    """The most that a due is missed by if no kWh may cost more than `level`.

    Leaves in `scratch` the gain that each slot then reaches.
    """
    fill(sub, sub.first, sub.last, level)
    gained_kwh = missing_kwh = 0.0
    for t in span(sub.first, sub.last):
        step_kwh = min(sub.power[t] * sub.gain, sub.power[t] * sub.loss)
        deepest_kwh = min(gained_kwh, sub.bottom[t])
        gained_kwh = max(min(gained_kwh + step_kwh, sub.upper[t]), deepest_kwh)
        missing_kwh = max(missing_kwh, sub.due[t] - gained_kwh)
        sub.scratch[t] = gained_kwh
    return missing_kwh


@inner
def lower_targets(sub: Record, level: float) -> None:
    """Lower the bounds to what can be had at this level."""
    if not sub.nested:
        reached_kwh = gain_at(sub, sub.first, sub.last, level)[0]
        sub.lower[sub.last - 1] = min(sub.lower[sub.last - 1], reached_kwh)
        return
    missing_at(sub, level)
    for t in span(sub.first, sub.last):
        sub.lower[t] = min(sub.lower[t], sub.scratch[t])


@inner
def disutility(missing_kwh: float, share_per_kwh: float, spare_kwh: float) -> float:
    """A convex cost of one car's shortfall, in kWh. `share_per_kwh` is priority / need."""
    rise = missing_kwh - math.log1p(share_per_kwh * missing_kwh) / share_per_kwh
    return missing_kwh + FAIR_RISE * rise + BELOW_MINIMUM * max(missing_kwh - spare_kwh, 0.0)


@inner
def penalty(sub: Record, missing_kwh: float) -> float:
    if missing_kwh <= TINY_KWH:
        return 0.0
    weighted_kwh = (
        disutility(missing_kwh, sub.share_per_kwh, sub.spare_kwh) if sub.fair else missing_kwh
    )
    return float(sub.shortfall_price * weighted_kwh)


@inner
def fair_level(sub: Record) -> float:
    """The level at which a kWh costs as much as a missing one: disutility's slope."""
    price = sub.shortfall_price
    under, over = price, price * (1 + FAIR_RISE + BELOW_MINIMUM)
    level = sub.guess if under < sub.guess < over else price * (1 + FAIR_RISE / 10)
    for step in range(60):  # Newton's method, with bisection as a safeguard.
        gained_kwh, slope = gain_at(sub, sub.first, sub.last, level)
        missing_kwh = max(sub.due[sub.last - 1] - gained_kwh, 0.0)
        if sub.nested:
            missing_kwh = missing_at(sub, level)
        share = sub.share_per_kwh * missing_kwh
        rise = FAIR_RISE * share / (1 + share)
        rise += BELOW_MINIMUM * (missing_kwh > sub.spare_kwh + TINY_KWH)
        excess = level - price * (1 + rise)
        if abs(excess) <= price * EXACT_LEVEL:
            return float(level)
        if excess < 0:
            under = level
        else:
            over = level
        if over - under <= price * EXACT_LEVEL:
            break
        level -= excess / (1 + price * FAIR_RISE * sub.share_per_kwh * slope / (1 + share) ** 2)
        if not under < level < over or (step > 4 and step % 2):
            level = (under + over) / 2
    return float(over)


@inner
def convex_response(sub: Record) -> None:
    """The best power in lowest..highest, `min_kw` ignored."""
    for t in span(sub.first, sub.last):
        sub.low[t], sub.high[t] = sub.lowest[t], sub.highest[t]
    if sub.hard_limits and sub.nested:
        lower_targets(sub, sub.shortfall_price * 1e3)
    guess, end = sub.guess, sub.last - 1
    if guess >= sub.shortfall_price and not sub.nested:
        # It was short last time. If it still is, no level that meets its target need be sought.
        level = fair_level(sub) if sub.fair else sub.shortfall_price
        reached_kwh = gain_at(sub, sub.first, sub.last, level)[0]
        if reached_kwh < sub.due[end] - TINY_KWH:
            fill(sub, sub.first, sub.last, level)
            sub.guess, sub.lower[end] = level, reached_kwh
            return
    level = fill_valleys(sub, 0.0)
    if level > sub.shortfall_price:
        level = sub.guess = fair_level(sub) if sub.fair else sub.shortfall_price
        wanted_kwh = sub.lower[sub.last - 1]
        lower_targets(sub, level)
        fill_valleys(sub, level if sub.lower[sub.last - 1] < wanted_kwh else 0.0)
    sub.guess = level
