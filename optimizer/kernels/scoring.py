"""Sums that the search needs at every step. On small problems NumPy's calls would cost more."""

from optimizer.kernels.compiler import kernel, span
from optimizer.kernels.layout import Fleet, Records
from optimizer.kernels.measure import CHANGES, FED_BACK_KW, PAID, SHORTFALL_KWH
from optimizer.kernels.valley import disutility
from optimizer.problem import Floats


@kernel
def load_cost(load_kw: Floats, square: float, linear: Floats, ramp: float) -> float:
    """square x sum(load²) + linear . load + ramp x sum(step²)"""
    cost = steps = 0.0
    for t in range(len(load_kw)):
        cost += load_kw[t] * (square * load_kw[t] + linear[t])
    if ramp:
        for t in range(1, len(load_kw)):
            steps += (load_kw[t] - load_kw[t - 1]) ** 2
    return cost + ramp * steps


@kernel
def cars_cost(totals: Floats, wear_per_kw: float, change: float) -> float:
    """What the cars pay themselves: slot costs, wear and changes."""
    cost = 0.0
    for index in range(totals.shape[1]):
        cost += totals[PAID, index] + wear_per_kw * totals[FED_BACK_KW, index]
        cost += change * totals[CHANGES, index]
    return cost


@kernel
def service(cars: Records, totals: Floats) -> tuple[float, float, float]:
    """The fleet's avoidable shortfall, the disutility of that, and its changes of power."""
    missing_kwh = weighted_kwh = changes = 0.0
    for index in range(len(cars)):
        car, kwh = cars[index], totals[SHORTFALL_KWH, index] - cars[index].unreachable_kwh
        changes += totals[CHANGES, index]
        if kwh > 0:
            missing_kwh += kwh
            weighted_kwh += disutility(kwh, car.priority / max(car.need_kwh, 1e-3), car.spare_kwh)
    return missing_kwh, weighted_kwh, changes


@kernel
def rows_changed(power: Floats, previous: Floats) -> int:
    count = 0
    for index in range(len(power)):
        differing = 0
        for t in range(power.shape[1]):
            differing += power[index, t] != previous[index, t]
        count += differing > 0
    return count


@kernel
def gains_by_stay(fleet: Fleet, power: Floats, gained_kwh: Floats) -> None:
    """Set, for each stay, the kWh that its car has gained by its end."""
    for index in range(len(power)):
        car, row, kwh = fleet.cars[index], power[index], 0.0
        for number in span(car.stay, car.stay_end):
            for t in span(fleet.stays[number].arrive, fleet.stays[number].depart):
                kwh += min(row[t] * car.gain, row[t] * car.loss)
            gained_kwh[number] = kwh


@kernel
def exceeds(usage: Floats, upper: Floats, first_row: int, tolerance_kw: float) -> bool:
    """Whether any row from `first_row` on is above its bound."""
    count = 0
    for row in span(first_row, len(upper)):
        for t in range(upper.shape[1]):
            count += usage[row, t] - upper[row, t] > tolerance_kw
    return count > 0
