"""Which row a car follows: the best of a few candidates, or the one it has."""

from optimizer.kernels.calming import block_length, merge_runs, one_block
from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, RESTORE, TINY_KW, YIELD, Record
from optimizer.kernels.rounding import appraise, changes_of, round_to_floor
from optimizer.kernels.switching import switching_reply
from optimizer.kernels.valley import convex_reply
from optimizer.problem import Floats

FEW_CHANGES = 2
MANY_CHANGES = 5


@inner
def offer(reply: Record) -> bool:
    """Keep `power` as `best` if it is. Returns whether the car could follow it."""
    cost, missed, fits = appraise(reply)
    better = cost - reply.best_cost < reply.best_missed - missed
    if cost < BIG and (fits > reply.best_fits or (fits == reply.best_fits and better)):
        reply.best_cost, reply.best_missed, reply.best_fits = cost, missed, fits
        reply.best_changes = changes_of(reply)
        for t in span(reply.first, reply.last):
            kw = reply.power[t]  # Shed rounding errors, or the next plan would start with a change.
            reply.best[t] = min(max(kw, reply.lowest[t]), reply.highest[t]) if fits else kw
    return cost < BIG


@inner
def shape_of(reply: Record) -> tuple[float, float, int]:
    """For `power`: its sum, its sum of squares, and its slots of discharge."""
    total_kw, squares, discharging = 0.0, 0.0, 0
    for t in span(reply.first, reply.last):
        kw = reply.power[t]
        total_kw, squares, discharging = total_kw + kw, squares + kw * kw, discharging + (kw < 0)
    return total_kw, squares, discharging


@inner
def offer_all(reply: Record, car: Record, dither: float, table: Floats) -> None:
    """On entry `power` is the car's present row."""
    if car.on_off:  # Discharge grows by two slots a turn at most, which keeps the table small.
        most_out = (shape_of(reply)[2] + 2) * reply.two_way
        if switching_reply(reply, car.max_kw, car.discharge_kw, reply.slots, most_out, table) < BIG:
            offer(reply)
            return
    convex_reply(reply)
    if not offer(reply):
        round_to_floor(reply, dither)
        offer(reply)
    if car.on_off or reply.change == 0 or reply.best_changes <= FEW_CHANGES:
        return
    total_kw, squares, discharging = shape_of(reply)
    only_charges = not discharging and total_kw > max(reply.min_kw, TINY_KW)
    if only_charges:
        usual = total_kw**2 / squares
        if one_block(reply, total_kw, usual):
            offer(reply)
    if reply.best_changes <= FEW_CHANGES:
        return
    for t in span(reply.first, reply.last):
        reply.power[t] = reply.best[t]
    merge_runs(reply)
    offer(reply)
    if only_charges and reply.best_changes > MANY_CHANGES:
        length = block_length(reply, total_kw, usual)
        if switching_reply(reply, total_kw / length, 0.0, length, discharging, table) < BIG:
            offer(reply)


@inner
def follow(reply: Record, car: Record, rule: Record, table: Floats) -> float:
    """Put in `best` the row that the car should take, and return what that gains, or 0 to stay.

    On entry `best` is its row of the previous plan.
    """
    moved = 0
    for t in span(reply.first, reply.last):
        moved += reply.best[t] != reply.old[t]
        reply.power[t] = reply.old[t]
    old_cost, old_missed, old_fits = appraise(reply)
    if rule.mode == RESTORE:
        for t in span(reply.first, reply.last):
            reply.power[t] = reply.best[t]
        cost, missed, fits = appraise(reply)
        gain = old_cost - cost + (old_missed - missed) + rule.inertia
        return gain if moved and fits and gain > 0 else 0.0
    if rule.inertia >= BIG and not moved and old_cost < BIG and old_fits and old_missed == 0:
        return 0.0

    reply.best_cost, reply.best_missed, reply.best_fits = BIG, 0.0, False
    reply.best_changes = 0
    offer_all(reply, car, rule.dither, table)
    if reply.best_cost >= BIG:  # Only rounding errors lead here. An idle car is always sound.
        for t in span(reply.first, reply.last):
            reply.best[t] = 0.0
        return BIG if old_cost >= BIG or not old_fits else 0.0
    if old_cost >= BIG:
        return BIG
    if not old_fits:
        return BIG if rule.mode != YIELD or reply.best_missed <= old_missed else 0.0
    saved = old_missed - reply.best_missed
    gain = old_cost - reply.best_cost + saved - (0.0 if moved or saved > 0 else rule.inertia)
    return float(gain) if reply.best_fits and gain > 0 else 0.0
