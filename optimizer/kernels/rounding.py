"""From a convex response to one that the car can follow, and what any row costs it."""

from optimizer.kernels.compiler import ONE, inner, span
from optimizer.kernels.layout import BIG, TINY_KW, TINY_KWH, Record
from optimizer.kernels.measure import CHANGE_KW
from optimizer.kernels.valley import fill_valleys, penalty


@inner
def slot_cost(sub: Record, t: int, kw: float) -> float:
    up, down = max(kw, 0.0), min(kw, 0.0)
    modelled = up * (sub.buy[t] + sub.buy_curve[t] * up / 2)
    modelled += down * (sub.sell[t] + sub.sell_curve[t] * down / 2)
    return float(modelled - sub.damping * (kw - sub.old[t]) ** 2 / 2)


@inner
def evaluate_row(sub: Record) -> tuple[float, float, bool]:
    """For `power`: its cost (BIG if the car cannot follow it), its penalty, and whether it fits."""
    first, last = sub.first, sub.last
    cost = gained_kwh = 0.0
    outside = invalid = 0
    for t in span(first, last):
        kw = sub.power[t]
        cost += slot_cost(sub, t, kw)
        gained_kwh += min(kw * sub.gain, kw * sub.loss)
        outside += (kw < sub.lowest[t] - TINY_KW) | (kw > sub.highest[t] + TINY_KW)
        invalid += (kw != 0) & (abs(kw) < sub.min_kw - TINY_KW)
    cost += sub.change * changes_of(sub)
    if sub.ramp:
        moved_kw = 0.0
        for t in span(first, last):
            cost += sub.ramp * (sub.power[t] - sub.old[t] - moved_kw) ** 2 * (t > 0)
            moved_kw = sub.power[t] - sub.old[t]
        cost += sub.ramp * moved_kw**2 * (last < sub.slots)
    if sub.nested:
        missed = gained_kwh = 0.0
        for t in span(first, last):
            kw = sub.power[t]
            gained_kwh += min(kw * sub.gain, kw * sub.loss)
            invalid += (kw > 0) & (gained_kwh > sub.top[t] + TINY_KWH)
            invalid += (kw < 0) & (gained_kwh < sub.bottom[t] - TINY_KWH)
            if sub.due[t] > gained_kwh:
                missed += penalty(sub, sub.due[t] - gained_kwh)
    else:
        invalid += gained_kwh > max(sub.top[last - 1], 0.0) + TINY_KWH
        missed = penalty(sub, sub.due[last - 1] - gained_kwh)
    return BIG if invalid else cost, missed, outside == 0


@inner
def changes_of(sub: Record) -> int:
    changes = int(abs(sub.power[sub.first] - sub.present_kw) > CHANGE_KW)
    for t in span(sub.first + 1, sub.last):
        changes += abs(sub.power[t] - sub.power[t - ONE]) > CHANGE_KW
    return changes


@inner
def choose_slots(sub: Record, sign: float, dither: float) -> None:
    """Of the slots under the floor in this direction, mark the fullest in `level`: as many as
    their energy fills at the floor."""
    floor_kw, total_kw = sub.min_kw, 0.0
    for t in span(sub.first, sub.last):
        kw = sign * sub.power[t]
        sub.scratch[t] = kw if (kw > 0) & (kw < floor_kw - TINY_KW) else 0.0
        total_kw += sub.scratch[t]
    wanted = int(total_kw / floor_kw + dither) if total_kw > 0 else 0
    if wanted == 0:
        return
    under, over, sure = 0.0, floor_kw, 0
    for _ in range(8):
        middle, count = (under + over) / 2, 0
        for t in span(sub.first, sub.last):
            count += sub.scratch[t] > middle
        if count > wanted:
            under = middle
        else:
            over, sure = middle, count
        if count == wanted:
            break
    for t in span(sub.first, sub.last):
        if sub.scratch[t] > over:
            sub.level[t] = 1.0
        elif sub.scratch[t] > under and sure < wanted:
            sub.level[t], sure = 1.0, sure + 1


@inner
def round_to_floor(sub: Record, dither: float) -> None:
    """Fix each slot as charging, idle or discharging, then fill valleys again.

    Going forward we carry the interval of charge that the choices so far allow, and overrule a
    choice that would empty it or put a due out of reach.
    """
    for t in span(sub.first, sub.last):
        sub.level[t] = abs(sub.power[t]) >= max(sub.min_kw - TINY_KW, TINY_KW)
    for direction in range(1 + sub.two_way):
        choose_slots(sub, 1.0 - 2 * direction, dither)

    needed_kwh = -BIG
    for t in range(sub.last - 1, sub.first - 1, -1):
        needed_kwh = max(needed_kwh, min(sub.due[t], sub.lower[t]))
        sub.scratch[t] = needed_kwh
        needed_kwh -= max(sub.highest[t], 0.0) * sub.gain * (sub.power[t] > 0)

    least_kwh = most_kwh = 0.0
    for t in span(sub.first, sub.last):
        low = high = 0.0
        if sub.power[t] > 0:
            kw = max(sub.min_kw, sub.lowest[t])
            wanted = sub.level[t] or sub.lowest[t] > 0 or most_kwh < sub.scratch[t] - TINY_KWH
            has_room = least_kwh + kw * sub.gain <= sub.top[t] + TINY_KWH / 2
            if wanted and has_room and kw <= sub.highest[t]:
                low, high = kw, sub.highest[t]
                least_kwh += low * sub.gain
                most_kwh = max(min(most_kwh + high * sub.gain, sub.top[t]), least_kwh)
        elif sub.power[t] < 0 and (sub.level[t] or sub.highest[t] < 0):
            kw = min(-sub.min_kw, sub.highest[t])
            keep_kwh = max(sub.bottom[t], sub.scratch[t])
            if kw >= sub.lowest[t] and most_kwh + kw * sub.loss >= keep_kwh - TINY_KWH / 2:
                low, high = sub.lowest[t], kw
                most_kwh += high * sub.loss
                least_kwh = min(max(least_kwh + low * sub.loss, sub.bottom[t]), most_kwh)
        least_kwh = max(least_kwh, min(sub.due[t], sub.lower[t], most_kwh))
        sub.low[t], sub.high[t] = low, high
        sub.lower[t], sub.upper[t] = least_kwh, most_kwh
    fill_valleys(sub, 0.0)
