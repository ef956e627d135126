"""Why a car is short."""

from optimizer.kernels.compiler import inner, kernel, span
from optimizer.kernels.layout import CHARGE_CAP, Fleet, Ints, Record
from optimizer.kernels.measure import CHANGE_KW, TOLERANCE_KWH
from optimizer.problem import Floats

OWN_CAUSES = ("max_kw", "slot_max_kw", "max_soc", "min_kw")
MAX_KW, SLOT_MAX_KW, MAX_SOC, MIN_KW = range(-4, 0)
"""As indices from the end of a list that ends with OWN_CAUSES."""


@inner
def own_cause(car: Record, fleet: Fleet) -> int:
    """Why it would be short even with the grid to itself."""
    cause, worst_kwh, uncapped_kwh = MAX_KW, 0.0, 0.0
    for stay in fleet.stays[car.stay : car.stay_end]:
        uncapped_kwh += (stay.depart - stay.arrive) * car.max_kw * car.gain
        uncapped_kwh = min(uncapped_kwh, max(stay.top_kwh, 0.0))
        if stay.target_kwh - stay.due_kwh > worst_kwh:
            worst_kwh = stay.target_kwh - stay.due_kwh
            if stay.top_kwh - stay.due_kwh < car.min_kw * car.gain + TOLERANCE_KWH:
                cause = MAX_SOC if stay.target_kwh > stay.top_kwh else MIN_KW
            else:
                cause = SLOT_MAX_KW if uncapped_kwh > stay.due_kwh + TOLERANCE_KWH else MAX_KW
    return cause


@kernel
def find_causes(
    fleet: Fleet,
    start: Ints,
    limit: Ints,
    weight: Floats,
    room: Floats,
    power: Floats,
    shortfall_kwh: Floats,
    causes: Ints,
) -> None:
    """For each car that is short, set the limit that withholds most from it, or its own cause.

    room[0] and room[1] are each limit's distance from its upper and from its lower bound.
    """
    for index in range(len(power)):
        car, row = fleet.cars[index], power[index]
        if shortfall_kwh[index] == 0:
            continue
        if car.unreachable_kwh >= shortfall_kwh[index] / 2:
            causes[index] = own_cause(car, fleet)
            continue
        gained_kwh, worst_kwh, until = 0.0, 0.0, car.first
        for stay in fleet.stays[car.stay : car.stay_end]:
            for t in span(stay.arrive, stay.depart):
                gained_kwh += min(row[t] * car.gain, row[t] * car.loss)
            if stay.due_kwh - gained_kwh > worst_kwh:
                worst_kwh, until = stay.due_kwh - gained_kwh, stay.depart
        causes[index], most_kw = MIN_KW, CHANGE_KW
        for member in range(start[index], start[index + 1]):
            left, withheld_kw = room[int(weight[member] < 0), limit[member]], 0.0
            for t in span(car.first, until):
                least_step_kw = CHANGE_KW + car.min_kw * (row[t] == 0)
                if left[t] < least_step_kw * abs(weight[member]):
                    cap_kw = min(fleet.profiles[car.profile, CHARGE_CAP, t], car.max_kw)
                    withheld_kw += cap_kw - row[t]
            if withheld_kw > most_kw:
                causes[index], most_kw = limit[member], withheld_kw
