"""When a car is given a trial: a short charge that shows how fast it really is.

The trial comes at the last moment at which a slow car could still finish. Any earlier, it may fall
on the evening peak for nothing. A limit that the car must share makes it slower still.
"""

import numpy as np

from gateway.core.model.arrays import Flags
from gateway.core.planning.constraints import Bound
from gateway.core.planning.scarcity import COUNTED_SHARE
from gateway.core.planning.vehicles import PlannedCar
from gateway.core.sessions.needs import TIGHT_S

MOST_SLOWDOWN = 2


def due(cars: list[PlannedCar], bounds: list[Bound], now_s: float) -> Flags:
    figures = [
        ((car.sure_kw or car.max_kw) * car.room_per_kwh, car.slow_s, car.need.departure_s)
        for car in cars
    ]
    sure_kw, slow_s, departure_s = np.array(figures).reshape(-1, 3).T
    slowdown = np.ones(len(cars))
    for bound in bounds:
        room = max(COUNTED_SHARE * float(bound.room.mean()), 1e-6)
        asked = min(bound.weights @ sure_kw[bound.places] / room, MOST_SLOWDOWN)
        slowdown[bound.places] = np.maximum(slowdown[bound.places], asked)
    return np.asarray(departure_s - now_s - slow_s * slowdown < TIGHT_S)
