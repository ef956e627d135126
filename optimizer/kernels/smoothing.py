"""Rows with few changes of power: cars dislike them, and chargers hold few periods."""

import math

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, TINY_KW, TINY_KWH, Record
from optimizer.kernels.rounding import slot_cost


@inner
def merge_runs(sub: Record) -> None:
    """Level neighbouring slots of `power` to their mean where that costs less than a change."""
    runs = 0  # Run k starts at pin_slot[k] and has the power pin_kwh[k].
    for t in range(sub.first, sub.last):
        start, kw = t, sub.power[t]
        while runs and kw * sub.pin_kwh[runs - 1] > 0:
            before, before_kw = int(sub.pin_slot[runs - 1]), sub.pin_kwh[runs - 1]
            mean_kw = (before_kw * (start - before) + kw * (t + 1 - start)) / (t + 1 - before)
            if abs(kw - before_kw) > TINY_KW:
                extra = 0.0
                for slot in span(before, t + 1):
                    was_kw = before_kw if slot < start else kw
                    extra += slot_cost(sub, slot, mean_kw) - slot_cost(sub, slot, was_kw)
                    late = mean_kw < before_kw and slot < t and sub.due[slot] > -BIG
                    if late or not sub.lowest[slot] <= mean_kw <= sub.highest[slot]:
                        extra = BIG
                if extra + sub.ramp * 4 * (kw - before_kw) ** 2 >= sub.change:
                    break
            start, kw, runs = before, mean_kw, runs - 1
        sub.pin_slot[runs], sub.pin_kwh[runs] = start, kw
        runs += 1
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
