"""Rows with few changes of power: cars dislike them, and chargers hold few periods."""

import math

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, TINY_KW, TINY_KWH, Record
from optimizer.kernels.rounding import slot_cost


@inner
def merge_runs(sub: Record) -> None:
    """Level neighbouring slots of `power` to their mean where that costs less than a change."""
    # Run k starts at pin_slot[k] and has the power pin_kwh[k]. At a power p of the same sign it
    # costs run_slope[k] x p + run_curve[k] x p²/2, and p must lie within low[k]..high[k].
    runs, last_due = 0, -1
    for t in range(sub.first, sub.last):
        start, kw, low_kw, high_kw = t, sub.power[t], sub.lowest[t], sub.highest[t]
        slope = (sub.buy[t] if kw > 0 else sub.sell[t]) + sub.damping * sub.old[t]
        curve = (sub.buy_curve[t] if kw > 0 else sub.sell_curve[t]) - sub.damping
        while runs and kw * sub.pin_kwh[runs - 1] > 0:
            run = runs - 1
            before, before_kw = int(sub.pin_slot[run]), sub.pin_kwh[run]
            mean_kw = (before_kw * (start - before) + kw * (t + 1 - start)) / (t + 1 - before)
            both_low_kw, both_high_kw = max(low_kw, sub.low[run]), min(high_kw, sub.high[run])
            if abs(kw - before_kw) > TINY_KW:
                late = mean_kw < before_kw and last_due >= before
                if late or not both_low_kw <= mean_kw <= both_high_kw:
                    break
                extra = (mean_kw - kw) * (slope + curve * (mean_kw + kw) / 2)
                between_kw = (mean_kw + before_kw) / 2
                extra += (mean_kw - before_kw) * (
                    sub.run_slope[run] + sub.run_curve[run] * between_kw
                )
                if extra + sub.ramp * 4 * (kw - before_kw) ** 2 >= sub.change:
                    break
            start, kw, runs, low_kw, high_kw = before, mean_kw, run, both_low_kw, both_high_kw
            slope, curve = slope + sub.run_slope[run], curve + sub.run_curve[run]
        sub.pin_slot[runs], sub.pin_kwh[runs] = start, kw
        sub.run_slope[runs], sub.run_curve[runs] = slope, curve
        sub.low[runs], sub.high[runs] = low_kw, high_kw
        runs += 1
        last_due = t if sub.due[t] > -BIG else last_due
    stop = sub.last
    for run in range(runs - 1, -1, -1):
        start = int(sub.pin_slot[run])
        for slot in span(start, stop):
            sub.power[slot] = sub.pin_kwh[run]
        stop = start


@inner
def block_length(sub: Record, total_kw: float, wanted: float) -> int:
    """The number of slots nearest to `wanted` over which `total_kw` is a power the car can take."""
    length = min(wanted + 0.5, total_kw / max(sub.min_kw, TINY_KW), sub.last - sub.first)
    return max(int(length), math.ceil(total_kw / sub.max_kw - TINY_KW), 1)


@inner
def one_block(sub: Record, total_kw: float, usual: float) -> bool:
    """Set `power` to the best unbroken run at one power that sums to `total_kw`, if there is one.

    Tries lengths around `usual`, each in every place, by a sliding sum.
    """
    first, last = sub.first, sub.last
    least, best_start, best_length, tried = BIG, 0, 0, 0
    for trial in range(5):
        length = block_length(sub, total_kw, usual * 1.4 ** (trial - 2))
        if trial == 4 and sub.present_kw > 0:
            length = block_length(sub, total_kw, total_kw / sub.present_kw)
        kw = total_kw / length
        if length == tried or length > last - first:
            continue
        tried, latest = length, last - length
        for t in span(first, last):
            extra = slot_cost(sub, t, kw) - slot_cost(sub, t, 0.0)
            sub.scratch[t] = extra if kw <= sub.highest[t] + TINY_KW else sub.shortfall_price
        if sub.nested:
            for t in range(first, last):
                if sub.due[t] > TINY_KWH:
                    needed = math.ceil(min(sub.due[t] / sub.gain, total_kw) / kw - TINY_KW)
                    latest = min(latest, t + 1 - needed)
        inside = 0.0
        for t in span(first, first + length - 1):
            inside += sub.scratch[t]
        for start in range(first, latest + 1):
            inside += sub.scratch[start + length - 1]
            changes = 2 - (start + length == last) + (sub.present_kw != 0 and start > first)
            cost = inside + sub.change * changes
            if cost < least:
                least, best_start, best_length = cost, start, length
            inside -= sub.scratch[start]
    if best_length:
        for t in span(first, last):
            sub.power[t] = 0.0
        for t in span(best_start, best_start + best_length):
            sub.power[t] = total_kw / best_length
    return best_length > 0
