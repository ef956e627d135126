"""Evaluating and checking a plan. Nothing here depends on how a solver made it."""

from optimizer.kernels.compiler import kernel, span
from optimizer.kernels.layout import CHARGE_CAP, SLOT_COST, TINY_KWH, Fleet, Ints
from optimizer.problem import Floats

CHANGE_KW = 1e-3
TOLERANCE_KW = 1e-5
TOLERANCE_KWH = 1e-5

SHORTFALL_KWH, FED_BACK_KW, PAID, CHANGES = range(4)
VEHICLE_FAULTS = (
    "draws power while away",
    "is above max_kw",
    "is above slot_max_kw",
    "is beyond discharge_kw",
    "is between zero and min_kw",
    "charges above max_soc",
    "discharges below min_soc",
)


@kernel
def tally(fleet: Fleet, power: Floats, which: Ints, totals: Floats) -> None:
    """Set totals[SHORTFALL_KWH | FED_BACK_KW | PAID | CHANGES, car] for each car in `which`."""
    for index in which:
        car, row = fleet.cars[index], power[index]
        cost = fleet.profiles[car.profile, SLOT_COST]
        drawn_kw = fed_kw = paid = shortfall_kwh = 0.0
        changes, before_kw, left = 0, car.present_kw, car.first
        for number in range(car.stay, car.stay_end):
            stay = fleet.stays[number]
            for slot in span(stay.arrive, stay.depart):
                drawn_kw += max(row[slot], 0.0)
                fed_kw += max(-row[slot], 0.0)
                paid += max(row[slot], 0.0) * cost[slot]
            if stay.depart > stay.arrive:
                before_kw = before_kw if stay.arrive == left else 0.0
                changes += abs(row[stay.arrive] - before_kw) > CHANGE_KW
                earlier, later = row[stay.arrive : stay.depart], row[stay.arrive + 1 : stay.depart]
                for step in range(len(later)):
                    changes += abs(later[step] - earlier[step]) > CHANGE_KW
                before_kw, left = row[stay.depart - 1], stay.depart
            missing_kwh = stay.target_kwh - drawn_kw * car.gain + fed_kw * car.loss
            shortfall_kwh += missing_kwh if missing_kwh > 10 * TINY_KWH else 0.0
        totals[SHORTFALL_KWH, index], totals[FED_BACK_KW, index] = shortfall_kwh, fed_kw
        totals[PAID, index], totals[CHANGES, index] = paid, changes


@kernel
def vehicle_faults(fleet: Fleet, power: Floats, found: Ints) -> int:
    """Set found[car, kind] to one more than the first slot with that one of VEHICLE_FAULTS."""
    count = 0
    for index in range(len(power)):
        car = fleet.cars[index]
        number, gained_kwh = car.stay, 0.0
        for slot in range(power.shape[1]):
            kw = power[index, slot]
            if kw == 0:
                continue
            gained_kwh += kw * (car.gain if kw > 0 else car.loss)
            if abs(kw) <= TOLERANCE_KW:
                continue
            while number + 1 < car.stay_end and slot >= fleet.stays[number].depart:
                number += 1
            stay = fleet.stays[number]
            present = stay.arrive <= slot < stay.depart
            broken = (
                not present,
                kw > car.max_kw + TOLERANCE_KW,
                present & (kw > fleet.profiles[car.profile, CHARGE_CAP, slot] + TOLERANCE_KW),
                kw < -car.discharge_kw - TOLERANCE_KW,
                abs(kw) < car.min_kw - TOLERANCE_KW,
                (kw > 0) & (gained_kwh > stay.top_kwh + TOLERANCE_KWH),
                (kw < 0) & (gained_kwh < stay.bottom_kwh - TOLERANCE_KWH),
            )
            for kind in range(len(broken)):
                if broken[kind] and found[index, kind] == 0:
                    found[index, kind] = slot + 1
                    count += 1
    return count


@kernel
def weighted_sums(start: Ints, limit: Ints, weight: Floats, power: Floats, sums: Floats) -> None:
    """Add each car's weight x power to sums[0, limit] where positive, else to sums[1, limit]."""
    for index in range(len(power)):
        row = power[index]
        for member in range(start[index], start[index + 1]):
            rising, falling, factor = sums[0, limit[member]], sums[1, limit[member]], weight[member]
            for slot in range(len(row)):
                rising[slot] += max(factor * row[slot], 0.0)
                falling[slot] += min(factor * row[slot], 0.0)
