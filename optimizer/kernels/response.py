"""A car's best response that keeps `min_kw`: the best of a few candidate rows, or its own."""

from optimizer.kernels.compiler import inner, span
from optimizer.kernels.layout import BIG, REPAIR, RESTORE, TINY_KW, Record
from optimizer.kernels.rounding import changes_of, evaluate_row, round_to_floor
from optimizer.kernels.smoothing import block_length, merge_runs, one_block
from optimizer.kernels.switching import on_off_response
from optimizer.kernels.valley import convex_response
from optimizer.problem import Floats

FEW_CHANGES = 2
MANY_CHANGES = 5


@inner
def consider(sub: Record) -> bool:
    """Copy `power` to `best` if it is better. Returns whether the car could follow it."""
    cost, missed, fits = evaluate_row(sub)
    better = cost - sub.best_cost < sub.best_missed - missed
    if cost < BIG and (fits > sub.best_fits or (fits == sub.best_fits and better)):
        sub.best_cost, sub.best_missed, sub.best_fits = cost, missed, fits
        sub.best_changes = changes_of(sub)
        for t in span(sub.first, sub.last):
            kw = sub.power[t]  # Shed rounding errors, or the next plan would start with a change.
            sub.best[t] = min(max(kw, sub.lowest[t]), sub.highest[t]) if fits else kw
    return cost < BIG


@inner
def shape_of(sub: Record) -> tuple[float, float, int]:
    """For `power`: its sum, its sum of squares, and its slots of discharge."""
    total_kw, squares, discharging = 0.0, 0.0, 0
    for t in span(sub.first, sub.last):
        kw = sub.power[t]
        total_kw, squares, discharging = total_kw + kw, squares + kw * kw, discharging + (kw < 0)
    return total_kw, squares, discharging


@inner
def consider_all(sub: Record, car: Record, dither: float, table: Floats) -> None:
    """On entry `power` is the car's present row."""
    if car.on_off:  # Discharge grows by two slots a turn at most, which keeps the table small.
        most_out = (shape_of(sub)[2] + 2) * sub.two_way
        if on_off_response(sub, car.max_kw, car.discharge_kw, sub.slots, most_out, table) < BIG:
            consider(sub)
            return
    convex_response(sub)
    if not consider(sub):
        round_to_floor(sub, dither)
        consider(sub)
    if car.on_off or sub.change == 0 or sub.best_changes <= FEW_CHANGES:
        return
    total_kw, squares, discharging = shape_of(sub)
    only_charges = not discharging and total_kw > max(sub.min_kw, TINY_KW)
    if only_charges:
        usual = total_kw**2 / squares
        if one_block(sub, total_kw, usual):
            consider(sub)
    if sub.best_changes <= FEW_CHANGES:
        return
    for t in span(sub.first, sub.last):
        sub.power[t] = sub.best[t]
    merge_runs(sub)
    consider(sub)
    if only_charges and sub.best_changes > MANY_CHANGES:
        length = block_length(sub, total_kw, usual)
        if on_off_response(sub, total_kw / length, 0.0, length, discharging, table) < BIG:
            consider(sub)


@inner
def best_response(sub: Record, car: Record, settings: Record, table: Floats) -> float:
    """Put in `best` the row that the car should take, and return what that gains, or 0 to stay.

    On entry `best` is its row of the previous plan.
    """
    moved = 0
    for t in span(sub.first, sub.last):
        moved += sub.best[t] != sub.old[t]
        sub.power[t] = sub.old[t]
    old_cost, old_missed, old_fits = evaluate_row(sub)
    if settings.mode == RESTORE:
        for t in span(sub.first, sub.last):
            sub.power[t] = sub.best[t]
        cost, missed, fits = evaluate_row(sub)
        gain = old_cost - cost + (old_missed - missed) + settings.move_penalty
        return gain if moved and fits and gain > 0 else 0.0
    if (
        settings.move_penalty >= BIG
        and not moved
        and old_cost < BIG
        and old_fits
        and old_missed == 0
    ):
        return 0.0

    sub.best_cost, sub.best_missed, sub.best_fits = BIG, 0.0, False
    sub.best_changes = 0
    consider_all(sub, car, settings.dither, table)
    if sub.best_cost >= BIG:  # Only rounding errors lead here. Idling is always valid.
        for t in span(sub.first, sub.last):
            sub.best[t] = 0.0
        return BIG if old_cost >= BIG or not old_fits else 0.0
    if old_cost >= BIG:
        return BIG
    if not old_fits:
        return BIG if settings.mode != REPAIR or sub.best_missed <= old_missed else 0.0
    saved = old_missed - sub.best_missed
    gain = old_cost - sub.best_cost + saved - (0.0 if moved or saved > 0 else settings.move_penalty)
    return float(gain) if sub.best_fits and gain > 0 else 0.0
