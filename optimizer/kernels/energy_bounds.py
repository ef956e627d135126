"""What the fleet can draw and what it must, whatever the plan. These bound the generator sets."""

from optimizer.kernels.compiler import kernel, span
from optimizer.kernels.layout import CHARGE_CAP, DISCHARGE_CAP, Fleet, Ints
from optimizer.problem import Floats


@kernel
def add_reach(fleet: Fleet, group: Ints, reach_kw: Floats) -> None:
    """Add the most that each car can draw to reach_kw[its group, 0, slot], and feed back to 1."""
    for index in range(len(fleet.cars)):
        car, drawn_kw, fed_kw = (
            fleet.cars[index],
            reach_kw[group[index], 0],
            reach_kw[group[index], 1],
        )
        cap_kw = fleet.profiles[car.profile, CHARGE_CAP]
        for t in span(car.first, car.last):
            drawn_kw[t] += min(cap_kw[t], car.max_kw)
            fed_kw[t] += car.discharge_kw


@kernel
def least_gains(fleet: Fleet, needs: Floats, scratch: Floats) -> None:
    """Add to needs[a, b] the least that batteries must gain in slots a..b - 1, in any plan.

    At best a car is as full as it can be at a, and as empty as it may be at b.
    """
    fullest, emptiest, spent = scratch[0], scratch[1], scratch[2]
    slots = len(needs) - 1
    for car in fleet.cars:
        caps = fleet.profiles[car.profile]
        for t in range(slots + 1):
            fullest[t] = spent[t] = 0.0
            emptiest[t] = min(fleet.stays[car.stay].bottom_kwh, 0.0)
        number = car.stay
        for t in range(car.first, slots):
            while number + 1 < car.stay_end and t >= fleet.stays[number].depart:
                number += 1
            here = t < car.last
            most_kwh = fullest[t] + min(car.max_kw, caps[CHARGE_CAP, t]) * car.gain * here
            fullest[t + 1] = min(most_kwh, max(fleet.stays[number].top_kwh, 0.0))
            spent[t + 1] = (
                spent[t] + min(car.discharge_kw, caps[DISCHARGE_CAP, t]) * car.loss * here
            )
        for stay in fleet.stays[car.stay : car.stay_end]:
            emptiest[stay.depart] = max(emptiest[stay.depart], stay.due_kwh)
        for t in range(car.last - 1, car.first - 1, -1):
            step_kwh = min(car.max_kw, caps[CHARGE_CAP, t]) * car.gain
            emptiest[t] = max(emptiest[t], emptiest[t + 1] - step_kwh)
        for t in range(slots):
            emptiest[t + 1] = max(emptiest[t + 1], emptiest[t] - spent[t + 1] + spent[t])
        for a in range(car.last):
            if car.discharge_kw == 0 and fullest[a] >= emptiest[slots]:
                break  # It can have all that it needs by now, so later stretches owe it nothing.
            row, full_kwh, before_kwh = needs[a], fullest[a], spent[a]
            for b in span(a + 1, slots + 1):
                row[b] += max(emptiest[b] - full_kwh, before_kwh - spent[b])
