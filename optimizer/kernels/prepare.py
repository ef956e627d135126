"""From the numbers that a problem gives to the records that the solver reads."""

import math

from optimizer.kernels.compiler import inner, kernel, span
from optimizer.kernels.layout import (
    BIG,
    CHARGE_CAP,
    DISCHARGE_CAP,
    TINY_KW,
    TINY_KWH,
    Fleet,
    Ints,
    Record,
    Records,
    Rows,
)
from optimizer.problem import Floats


@kernel
def describe_fleet(
    given: Floats, later: Floats, stay_counts: Ints, profile_of: Ints, hours: float, fleet: Fleet
) -> None:
    """Fill `fleet` from tables whose columns are GIVEN and GIVEN_STAY."""
    next_stay = 0
    for row in range(len(given)):
        car = fleet.cars[row]
        arrive, depart, capacity_kwh = given[row, 0], given[row, 1], given[row, 2]
        soc, target_soc, min_soc, max_soc = (
            given[row, 3],
            given[row, 4],
            given[row, 5],
            given[row, 6],
        )
        car.max_kw, car.min_kw = given[row, 7], given[row, 8]
        car.discharge_kw = given[row, 9] if given[row, 9] >= car.min_kw else 0.0
        car.gain, car.loss = hours * given[row, 10], hours / given[row, 10]
        car.priority, car.present_kw = given[row, 11], given[row, 12]
        car.on_off = car.min_kw > TINY_KW and max(car.max_kw, car.discharge_kw) == car.min_kw
        car.first, car.profile = int(arrive), profile_of[row]
        car.stay = next_stay
        car.stay_end = next_stay = next_stay + 1 + stay_counts[row]

        empty_kwh = -soc * capacity_kwh
        for index in range(car.stay, car.stay_end):
            stay = fleet.stays[index]
            stay.arrive, stay.depart, car.last = int(arrive), int(depart), int(depart)
            stay.bottom_kwh = empty_kwh + min_soc * capacity_kwh
            stay.top_kwh = empty_kwh + max_soc * capacity_kwh
            stay.target_kwh = empty_kwh + target_soc * capacity_kwh
            if index + 1 < car.stay_end:
                then = later[index - row]
                arrive, depart, trip_kwh, target_soc = then[0], then[1], then[2], then[3]
                if trip_kwh > 0:  # It must come back with its minimum charge.
                    for_trip_kwh = min(stay.bottom_kwh + trip_kwh, stay.top_kwh)
                    stay.target_kwh = max(stay.target_kwh, for_trip_kwh)
                empty_kwh += trip_kwh
                for slot in range(stay.depart, int(arrive)):
                    fleet.profiles[car.profile, CHARGE_CAP, slot] = 0.0
                    fleet.profiles[car.profile, DISCHARGE_CAP, slot] = 0.0
        set_dues(car, fleet.stays, fleet.profiles[car.profile, CHARGE_CAP])


@inner
def set_dues(car: Record, stays: Records, cap_kw: Floats) -> None:
    """Cut each target down to what no plan could exceed: charging alone, at full power."""
    step_kwh = car.min_kw * car.gain
    reach_kwh = 0.0
    for index in range(car.stay, car.stay_end):
        stay = stays[index]
        for slot in span(stay.arrive, stay.depart):
            if cap_kw[slot] < car.min_kw:
                cap_kw[slot] = 0.0
            reach_kwh += min(cap_kw[slot], car.max_kw) * car.gain
        top_kwh = max(stay.top_kwh, 0.0)
        if car.discharge_kw == 0 and (car.on_off or top_kwh < step_kwh):
            top_kwh = math.floor((top_kwh + TINY_KWH / 2) / step_kwh) * step_kwh
        reach_kwh = min(reach_kwh, top_kwh)
        stay.due_kwh = min(stay.target_kwh, reach_kwh)
        car.unreachable_kwh += stay.target_kwh - stay.due_kwh
        if stay.due_kwh >= car.need_kwh:
            car.need_kwh = stay.due_kwh
            car.spare_kwh = max(stay.due_kwh - stay.bottom_kwh, 0.0)


@kernel
def fastest_charge(fleet: Fleet, power: Floats) -> None:
    """Fill zeroed `power`: full power from each arrival until the target, whatever the limits."""
    for row in range(len(power)):
        car = fleet.cars[row]
        gained_kwh, target_kwh, same_until = 0.0, 0.0, car.stay
        for index in range(car.stay, car.stay_end):
            stay = fleet.stays[index]
            if index == same_until:  # Milestones belong to one stay at the charger.
                target_kwh, same_until = stay.target_kwh, index + 1
                while same_until < car.stay_end:
                    then, before = fleet.stays[same_until], fleet.stays[same_until - 1]
                    if then.arrive > before.depart or then.top_kwh > before.top_kwh:
                        break
                    target_kwh, same_until = max(target_kwh, then.target_kwh), same_until + 1
            for slot in span(stay.arrive, stay.depart):
                if target_kwh - gained_kwh <= TINY_KWH:
                    break
                most_kw = min(car.max_kw, fleet.profiles[car.profile, CHARGE_CAP, slot])
                power[row, slot] = min(most_kw, (target_kwh - gained_kwh) / car.gain)
                gained_kwh += power[row, slot] * car.gain


@kernel
def link_rows(
    fleet: Fleet,
    start: Ints,
    limit: Ints,
    weight: Floats,
    sides: Floats,
    count_export: bool,
    bands: int,
    most: Floats,
    rows: Rows,
) -> int:
    """Fill `rows` with the sides of limits that could bind, scaled to a largest weight of 1.

    `sides` is every upper bound and then every lower bound negated. `most` is zeroed scratch of
    shape (4, sides). The first `bands` rows are left to the caller, and hold plus and minus the
    fleet's power. Returns the number of rows.
    """
    limits = len(sides) // 2
    reach, largest, row_of = most[0], most[1], most[2]
    step = most[3]  # If positive, the side's sum is always a multiple of this.
    for index in range(len(fleet.cars)):
        car = fleet.cars[index]
        for member in range(start[index], start[index + 1]):
            for half in range(2):
                side, signed = limit[member] + half * limits, weight[member] * (1 - 2 * half)
                reach[side] += max(signed * car.max_kw, -signed * car.discharge_kw)
                largest[side] = max(largest[side], abs(signed))
                own = abs(signed) * car.max_kw
                step[side] = own if car.on_off and step[side] in (0.0, own) else -1.0
    count = bands
    for side in range(len(sides)):
        tightest = BIG
        for slot in range(sides.shape[1]):
            tightest = min(tightest, sides[side, slot])
        row_of[side] = -1
        if reach[side] > tightest:
            for slot in range(sides.shape[1]):
                upper = min(sides[side, slot], reach[side] * 9)  # Finite, and far out of reach.
                if step[side] > 0:
                    upper = math.floor(upper / step[side] + 1e-9) * step[side]
                rows.upper[count, slot] = upper / largest[side]
            row_of[side] = count
            count += 1
    used = 0
    for index in range(len(fleet.cars)):
        for band in range(bands):
            link = rows.links[used]
            link.row, link.charging, link.discharging = band, 1.0 - 2 * band, 2 * band - 1.0
            used += 1
        for member in range(start[index], start[index + 1]):
            for half in range(2):
                side = limit[member] + half * limits
                if row_of[side] >= 0 and weight[member] != 0:
                    signed = weight[member] * (1 - 2 * half) / largest[side]
                    link = rows.links[used]
                    link.row = int(row_of[side])
                    link.charging = signed if count_export else max(signed, 0.0)
                    link.discharging = -signed if count_export else max(-signed, 0.0)
                    used += link.charging != 0 or fleet.cars[index].discharge_kw > 0
        rows.link_start[index + 1] = used
    return count
