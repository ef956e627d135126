"""From a convex reply to one that the car can follow, and what any row costs it."""

from optimizer.kernels.compiler import ONE, inner, span
from optimizer.kernels.layout import BIG, TINY_KW, TINY_KWH, Record
from optimizer.kernels.measure import CHANGE_KW
from optimizer.kernels.valley import fill_valleys, penalty


@inner
def slot_cost(reply: Record, t: int, kw: float) -> float:
    up, down = max(kw, 0.0), min(kw, 0.0)
    modelled = up * (reply.buy[t] + reply.buy_curve[t] * up / 2)
    modelled += down * (reply.sell[t] + reply.sell_curve[t] * down / 2)
    return float(modelled - reply.damping * (kw - reply.old[t]) ** 2 / 2)


@inner
def appraise(reply: Record) -> tuple[float, float, bool]:
    """For `power`: its cost (BIG if the car cannot follow it), its penalty, and whether it fits."""
    first, last = reply.first, reply.last
    cost = gained_kwh = 0.0
    unfit = unsound = 0
    for t in span(first, last):
        kw = reply.power[t]
        cost += slot_cost(reply, t, kw)
        gained_kwh += min(kw * reply.gain, kw * reply.loss)
        unfit += (kw < reply.lowest[t] - TINY_KW) | (kw > reply.highest[t] + TINY_KW)
        unsound += (kw != 0) & (abs(kw) < reply.min_kw - TINY_KW)
    cost += reply.change * changes_of(reply)
    if reply.ramp:
        moved_kw = 0.0
        for t in span(first, last):
            cost += reply.ramp * (reply.power[t] - reply.old[t] - moved_kw) ** 2 * (t > 0)
            moved_kw = reply.power[t] - reply.old[t]
        cost += reply.ramp * moved_kw**2 * (last < reply.slots)
    if reply.nested:
        missed = gained_kwh = 0.0
        for t in span(first, last):
            kw = reply.power[t]
            gained_kwh += min(kw * reply.gain, kw * reply.loss)
            unsound += (kw > 0) & (gained_kwh > reply.top[t] + TINY_KWH)
            unsound += (kw < 0) & (gained_kwh < reply.bottom[t] - TINY_KWH)
            if reply.due[t] > gained_kwh:
                missed += penalty(reply, reply.due[t] - gained_kwh)
    else:
        unsound += gained_kwh > max(reply.top[last - 1], 0.0) + TINY_KWH
        missed = penalty(reply, reply.due[last - 1] - gained_kwh)
    return BIG if unsound else cost, missed, unfit == 0


@inner
def changes_of(reply: Record) -> int:
    changes = int(abs(reply.power[reply.first] - reply.present_kw) > CHANGE_KW)
    for t in span(reply.first + 1, reply.last):
        changes += abs(reply.power[t] - reply.power[t - ONE]) > CHANGE_KW
    return changes


@inner
def choose_slots(reply: Record, sign: float, dither: float) -> None:
    """Of the slots under the floor in this direction, mark the fullest in `level`: as many as
    their energy fills at the floor."""
    floor_kw, total_kw = reply.min_kw, 0.0
    for t in span(reply.first, reply.last):
        kw = sign * reply.power[t]
        reply.scratch[t] = kw if (kw > 0) & (kw < floor_kw - TINY_KW) else 0.0
        total_kw += reply.scratch[t]
    wanted = int(total_kw / floor_kw + dither) if total_kw > 0 else 0
    if wanted == 0:
        return
    under, over, sure = 0.0, floor_kw, 0
    for _ in range(8):
        middle, count = (under + over) / 2, 0
        for t in span(reply.first, reply.last):
            count += reply.scratch[t] > middle
        if count > wanted:
            under = middle
        else:
            over, sure = middle, count
        if count == wanted:
            break
    for t in span(reply.first, reply.last):
        if reply.scratch[t] > over:
            reply.level[t] = 1.0
        elif reply.scratch[t] > under and sure < wanted:
            reply.level[t], sure = 1.0, sure + 1


@inner
def round_to_floor(reply: Record, dither: float) -> None:
    """Fix each slot as charging, idle or discharging, then fill valleys again.

    Going forward we carry the interval of charge that the choices so far allow, and overrule a
    choice that would empty it or put a due out of reach.
    """
    for t in span(reply.first, reply.last):
        reply.level[t] = abs(reply.power[t]) >= max(reply.min_kw - TINY_KW, TINY_KW)
    for direction in range(1 + reply.two_way):
        choose_slots(reply, 1.0 - 2 * direction, dither)

    needed_kwh = -BIG
    for t in range(reply.last - 1, reply.first - 1, -1):
        needed_kwh = max(needed_kwh, min(reply.due[t], reply.lower[t]))
        reply.scratch[t] = needed_kwh
        needed_kwh -= max(reply.highest[t], 0.0) * reply.gain * (reply.power[t] > 0)

    least_kwh = most_kwh = 0.0
    for t in span(reply.first, reply.last):
        low = high = 0.0
        if reply.power[t] > 0:
            kw = max(reply.min_kw, reply.lowest[t])
            wanted = reply.level[t] or reply.lowest[t] > 0 or most_kwh < reply.scratch[t] - TINY_KWH
            has_room = least_kwh + kw * reply.gain <= reply.top[t] + TINY_KWH / 2
            if wanted and has_room and kw <= reply.highest[t]:
                low, high = kw, reply.highest[t]
                least_kwh += low * reply.gain
                most_kwh = max(min(most_kwh + high * reply.gain, reply.top[t]), least_kwh)
        elif reply.power[t] < 0 and (reply.level[t] or reply.highest[t] < 0):
            kw = min(-reply.min_kw, reply.highest[t])
            keep_kwh = max(reply.bottom[t], reply.scratch[t])
            if kw >= reply.lowest[t] and most_kwh + kw * reply.loss >= keep_kwh - TINY_KWH / 2:
                low, high = reply.lowest[t], kw
                most_kwh += high * reply.loss
                least_kwh = min(max(least_kwh + low * reply.loss, reply.bottom[t]), most_kwh)
        least_kwh = max(least_kwh, min(reply.due[t], reply.lower[t], most_kwh))
        reply.low[t], reply.high[t] = low, high
        reply.lower[t], reply.upper[t] = least_kwh, most_kwh
    fill_valleys(reply, 0.0)
