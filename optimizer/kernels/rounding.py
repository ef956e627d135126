"""From a convex reply to one that the car can follow, and what any row costs it."""

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, TINY_KW, TINY_KWH, Record
from optimizer.kernels.measure import CHANGE_KW
from optimizer.kernels.valley import fill_valleys, penalty


@inner
def slot_cost(reply: Record, t: int, kw: float) -> float:
    if kw >= 0:
        modelled = kw * (reply.buy[t] + reply.buy_curve[t] * kw / 2)
    else:
        modelled = kw * (reply.sell[t] + reply.sell_curve[t] * kw / 2)
    return float(modelled - reply.damping * (kw - reply.old[t]) ** 2 / 2)


@inner
def appraise(reply: Record) -> tuple[float, float, bool]:
    """For `power`: its cost (BIG if the car cannot follow it), its penalty, and whether it fits."""
    cost = missed = gained_kwh = moved_kw = 0.0
    before_kw, fits, sound = reply.present_kw, True, True
    for t in span(reply.first, reply.last):
        kw = reply.power[t]
        cost += slot_cost(reply, t, kw) + reply.change * (abs(kw - before_kw) > CHANGE_KW)
        cost += reply.ramp * (kw - reply.old[t] - moved_kw) ** 2 * (t > 0)
        before_kw, moved_kw = kw, kw - reply.old[t]
        gained_kwh += min(kw * reply.gain, kw * reply.loss)
        fits &= (kw >= reply.lowest[t] - TINY_KW) & (kw <= reply.highest[t] + TINY_KW)
        sound &= (kw == 0) | (abs(kw) >= reply.min_kw - TINY_KW)
        sound &= (kw <= 0) | (gained_kwh <= reply.top[t] + TINY_KWH)
        sound &= (kw >= 0) | (gained_kwh >= reply.bottom[t] - TINY_KWH)
        if reply.due[t] > gained_kwh:
            missed += penalty(reply, reply.due[t] - gained_kwh)
    cost += reply.ramp * moved_kw**2 * (reply.last < reply.slots)
    return cost if sound else BIG, missed, fits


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


@inner
def merge_runs(reply: Record) -> None:
    """Level neighbouring slots of `power` to their mean where that costs less than a change."""
    runs = 0  # Run k starts at pin_slot[k] and has the power pin_kwh[k].
    for t in range(reply.first, reply.last):
        start, kw = t, reply.power[t]
        while runs and kw * reply.pin_kwh[runs - 1] > 0:
            before, before_kw = int(reply.pin_slot[runs - 1]), reply.pin_kwh[runs - 1]
            mean_kw = (before_kw * (start - before) + kw * (t + 1 - start)) / (t + 1 - before)
            if abs(kw - before_kw) > TINY_KW:
                extra = 0.0
                for slot in span(before, t + 1):
                    was_kw = before_kw if slot < start else kw
                    extra += slot_cost(reply, slot, mean_kw) - slot_cost(reply, slot, was_kw)
                    late = mean_kw < before_kw and slot < t and reply.due[slot] > -BIG
                    if late or not reply.lowest[slot] <= mean_kw <= reply.highest[slot]:
                        extra = BIG
                if extra + reply.ramp * 4 * (kw - before_kw) ** 2 >= reply.change:
                    break
            start, kw, runs = before, mean_kw, runs - 1
        reply.pin_slot[runs], reply.pin_kwh[runs] = start, kw
        runs += 1
    stop = reply.last
    for run in range(runs - 1, -1, -1):
        start = int(reply.pin_slot[run])
        for slot in span(start, stop):
            reply.power[slot] = reply.pin_kwh[run]
        stop = start
