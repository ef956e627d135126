"""Rows with few changes of power: cars dislike them, and chargers hold few periods."""

import math

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, TINY_KW, TINY_KWH, Record
from optimizer.kernels.rounding import slot_cost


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


@inner
def block_length(reply: Record, total_kw: float, wanted: float) -> int:
    """The number of slots nearest to `wanted` over which `total_kw` is a power the car can take."""
    length = min(wanted + 0.5, total_kw / max(reply.min_kw, TINY_KW), reply.last - reply.first)
    return max(int(length), math.ceil(total_kw / reply.max_kw - TINY_KW), 1)


@inner
def one_block(reply: Record, total_kw: float, usual: float) -> bool:
    """Set `power` to the best unbroken run at one power that sums to `total_kw`, if there is one.

    Tries lengths around `usual`, each in every place, by a sliding sum.
    """
    first, last = reply.first, reply.last
    least, best_start, best_length, tried = BIG, 0, 0, 0
    for trial in range(5):
        length = block_length(reply, total_kw, usual * 1.4 ** (trial - 2))
        if trial == 4 and reply.present_kw > 0:
            length = block_length(reply, total_kw, total_kw / reply.present_kw)
        kw = total_kw / length
        if length == tried or length > last - first:
            continue
        tried, latest = length, last - length
        for t in span(first, last):
            extra = slot_cost(reply, t, kw) - slot_cost(reply, t, 0.0)
            reply.scratch[t] = extra if kw <= reply.highest[t] + TINY_KW else reply.worth
        if reply.nested:
            for t in range(first, last):
                if reply.due[t] > TINY_KWH:
                    needed = math.ceil(min(reply.due[t] / reply.gain, total_kw) / kw - TINY_KW)
                    latest = min(latest, t + 1 - needed)
        inside = 0.0
        for t in span(first, first + length - 1):
            inside += reply.scratch[t]
        for start in range(first, latest + 1):
            inside += reply.scratch[start + length - 1]
            changes = 2 - (start + length == last) + (reply.present_kw != 0 and start > first)
            cost = inside + reply.change * changes
            if cost < least:
                least, best_start, best_length = cost, start, length
            inside -= reply.scratch[start]
    if best_length:
        for t in span(first, last):
            reply.power[t] = 0.0
        for t in span(best_start, best_start + best_length):
            reply.power[t] = total_kw / best_length
    return best_length > 0
