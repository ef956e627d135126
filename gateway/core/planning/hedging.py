"""Planning against the spread of a departure that is only known by habit, or is often misstated.

Energy put off to a slot is delivered with the chance S that the car is still there, at that slot's
price. Otherwise it is lost, at a penalty. So on top of the price, which the objective already
counts, each kWh in that slot costs (1 − S)(penalty − price). Cheap slots that the car is sure to
see come first, and a deep valley is waited for only as far as the driver is known to stay.
"""

import math
from typing import NamedTuple

import numpy as np

from gateway.core.model.arrays import Floats
from gateway.core.model.schedule import SLOT_H
from optimizer import Problem, Vehicle

# The penalty stands this many spreads above the dearest slot when a share LOSS may go unserved.
SPREADS = 10.0
LOSS = 0.015
STEEPNESS = 1.4
MOST_SPREADS = 1e4
# Where an objective is nearly the same in all slots, shifting a kWh is worth this share of it.
FLAT_SHARE = 0.05
FUEL_SHARE = 0.25
HALF, SERVED_STAKE, EMPTY_STAKE, MOST_STAKE = 0.45, 0.5, 1.2, 8.0
DELAY_SPREADS = 2.0
GONE_CHANCE = 0.25


class Prices(NamedTuple):
    """In the objective's units, for each kWh."""

    price: Floats
    """In each slot, up to a constant."""
    spread: float
    """How much moving a kWh is typically worth."""

    def loss(self, service: float, caution: float) -> Floats:
        """The penalty for energy that is never delivered, less each slot's price."""
        spreads = SPREADS * (LOSS / max(1 - service, 1e-9)) ** STEEPNESS * math.exp(caution)
        return min(spreads, MOST_SPREADS) * self.spread + float(self.price.max()) - self.price

    def delay(self) -> Floats:
        """A cost that rises faster from slot to slot than any price falls."""
        fall = max(float(-np.diff(self.price).min()), 0)
        return np.arange(len(self.price), dtype=np.float64) * (fall + DELAY_SPREADS * self.spread)


def prices(problem: Problem, load_kw: Floats) -> Prices:
    """Were the load as given."""
    weights = {problem.objective: 1.0} if isinstance(problem.objective, str) else problem.objective
    cars_kw = max(vehicle.max_kw for vehicle in problem.vehicles)
    # On a flat island the cars themselves make the hills.
    spread_kw = max(float(load_kw.std()), cars_kw)
    slope = (
        weights.get("flatten", 0) * 2 / SLOT_H + weights.get("cost", 0) * 2 * problem.price_slope
    )
    price, spread = slope * load_kw, slope * spread_kw
    if weight := weights.get("ramp"):
        spread += weight * 2 / SLOT_H * max(float(np.diff(load_kw).std()), cars_kw)
    for name, series in (("cost", problem.price_per_kwh), ("co2", problem.co2_kg_per_kwh)):
        if name in weights and series is not None:
            values = weights[name] * np.asarray(series)
            price = price + values
            spread += max(values.std(), FLAT_SHARE * np.abs(values).mean())
    if problem.gensets:
        per_l = weights.get("fuel", 0) + weights.get("co2", 0) * problem.co2_kg_per_l
        spread += per_l * FUEL_SHARE * problem.gensets[0].l_per_kwh
    return Prices(price, spread or 1.0)


def stake(got_kwh: float, likely_kwh: float, usual_kwh: float) -> float:
    """A factor on the penalty. A car that leaves with next to nothing is worse than its kWh say."""
    total_kwh = got_kwh + likely_kwh
    if got_kwh >= HALF * total_kwh:
        return SERVED_STAKE
    return min(max(usual_kwh / total_kwh, 1.0) * EMPTY_STAKE, MOST_STAKE)


def bound_stay(vehicle: Vehicle, staying: Floats) -> None:
    """With no stated departure, its share of a scarce limit must not be put where it has left."""
    needed = math.ceil(vehicle.capacity_kwh / vehicle.max_kw / SLOT_H)
    vehicle.depart = min(max(int((staying > GONE_CHANCE).sum()), needed), len(staying))
