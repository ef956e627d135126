"""A day that can be repeated: every car is returned to its charge, and losses are counted."""

from dataclasses import replace

import numpy as np

import optimizer
from optimizer import Problem, Vehicle
from optimizer.problem import Floats
from simulators.studies.base import Row


def figures(
    paper: Problem, driving_kwh: Floats, efficiency: float, seed: int, *, on_the_road: bool
) -> Row:
    """The paper's rule is lifted, since the valley below the mean may not hold what cars need."""
    cars = [_returned(car, efficiency) for car in paper.vehicles]
    problem = replace(paper, vehicles=cars, limits=(), count_export=True)
    plan = optimizer.solve(problem, seed=seed)
    net_kw = plan.load_kw - plan.power_kw.sum(axis=0)
    dumb_kw = _topping_up(cars, driving_kwh) if on_the_road else optimizer.plug_and_charge(problem)
    return {
        "no_cars_peak_kw": net_kw.max(),
        "plug_and_charge_peak_kw": (net_kw + dumb_kw.sum(axis=0)).max(),
        "returned_peak_kw": plan.load_kw.max(),
        "returned_fed_back_kwh": -plan.power_kw.clip(max=0).sum(),
        "returned_shortfall_kwh": plan.shortfall_kwh.sum(),
        "plug_and_charge_load_kw": net_kw + dumb_kw.sum(axis=0),
        "returned_load_kw": plan.load_kw,
    }


def _returned(car: Vehicle, efficiency: float) -> Vehicle:
    """A car with one stay must already leave it full. Others must end as they began."""
    car = replace(car, efficiency=efficiency)
    if not car.stays:
        return replace(car, target_soc=max(car.target_soc, car.soc))
    *earlier, last = car.stays
    # One that ends the day on the road cannot be full then.
    most_soc = car.max_soc - last.trip_kwh / car.capacity_kwh * (last.arrive == last.depart)
    return replace(car, stays=[*earlier, replace(last, target_soc=min(car.soc, most_soc))])


def _topping_up(cars: list[Vehicle], driving_kwh: Floats) -> Floats:
    """Plug-and-charge day after day: each trip is made good as soon as the car is parked."""
    max_kw, efficiency = np.array([(car.max_kw, car.efficiency) for car in cars]).T
    power_kw, owed_kwh = np.zeros_like(driving_kwh), np.zeros(len(cars))
    # The first day only finds what is still owed when the second begins.
    for hour in [*range(24)] * 2:
        owed_kwh += driving_kwh[:, hour] / efficiency
        power_kw[:, hour] = np.minimum(owed_kwh, max_kw) * (driving_kwh[:, hour] == 0)
        owed_kwh -= power_kw[:, hour]
    return power_kw
