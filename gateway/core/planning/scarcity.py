"""Whether cars may be put off. Room that stands idle now is lost for good if the day turns scarce.

Each limit keeps a reserve in its later slots, and room for the cars that are yet to come. Where the
cars that are here do not fit into what is left, they are *pressed*: they take all the room that
there is, and the guard shares it out among them from moment to moment.
"""

from statistics import fmean
from typing import NamedTuple

import numpy as np

from gateway.core.forecast.habits import Habits
from gateway.core.model.arrays import Floats, Ints
from gateway.core.model.charger import Connector
from gateway.core.model.schedule import SLOT_H, SLOT_S
from gateway.core.planning.vehicles import PlannedCar

# Of a later slot's room, the plan counts on this much.
COUNTED_SHARE = 0.85
# Cars are pressed when they need more than what is left, and released when they need this share.
PRESSED_FROM, PRESSED_UNTIL = 1.03, 0.7
# A busy day brings this many times the usual energy.
BUSY_DAY = 1.4
WEEK_S = 7 * 86400


class Scarcity(NamedTuple):
    pressed: Ints
    """Places in the list of cars."""
    room: Floats
    """What the plan may use."""


class ComingCars:
    """What the cars yet to come will take, spread evenly over their stays."""

    def __init__(self, habits: Habits, cars: list[PlannedCar], now_s: float, slots: int) -> None:
        self._arrivals, self._each_kw = habits.arrivals, None
        self._all_kw = BUSY_DAY * habits.arrivals.steady_kw(now_s, slots)
        if habits.arrivals.known_s(now_s) < WEEK_S:
            # Until then, suppose that each free connector is soon taken by a car like these.
            kwh = fmean(car.remaining_kwh + car.session.energy_kwh for car in cars)
            stay_s = fmean(car.need.departure_s - car.session.started_s for car in cars)
            stay = max(int(stay_s // SLOT_S), 1)
            each_kw = min(kwh / (stay * SLOT_H), fmean(car.max_kw for car in cars))
            self._each_kw = each_kw * (np.arange(slots) <= stay)

    def kw_at(self, connectors: list[Connector]) -> Floats:
        expected_kw = self._all_kw * self._arrivals.share_of({c.charger.id for c in connectors})
        if self._each_kw is None:
            return expected_kw
        free = sum(connector.session is None for connector in connectors)
        return np.asarray(np.maximum(expected_kw, free * self._each_kw))


class Demands:
    """What each car must have had by the end of each slot, were it to charge flat out from then."""

    def __init__(self, cars: list[PlannedCar], now_s: float, slots: int) -> None:
        self._hours = np.full(slots, SLOT_H)
        self._hours[0] -= now_s % SLOT_S / 3600
        figures = [(*_most_needed(c), c.max_kw, c.was_pressed) for c in cars]
        kwh, deadline_s, max_kw, self._was_pressed = np.array(figures, float).T
        self._ends_h, self._left_h = self._hours.cumsum(), np.maximum(deadline_s - now_s, 0) / 3600
        later_h = np.maximum(self._left_h[:, None] - self._ends_h, 0)
        self._left_h = np.maximum(self._left_h, SLOT_H)
        possible_kwh = np.minimum(kwh, max_kw * self._left_h)
        self._due_kwh = np.maximum(possible_kwh[:, None] - max_kw[:, None] * later_h, 0)

    def judge(self, places: Ints, weights: Floats, room: Floats, coming: Floats) -> Scarcity:
        """`weights` are those cars' costs for each kW, and `coming` is in the limit's own unit."""
        left = np.maximum(COUNTED_SHARE * room - coming, 0)
        left[0] = room[0]
        due_kwh, room_kwh = self._due_kwh[places], np.maximum((left * self._hours).cumsum(), 1e-6)
        needed = np.einsum("c,cs->s", weights, due_kwh) / room_kwh
        threshold = PRESSED_UNTIL if self._was_pressed[places].any() else PRESSED_FROM
        if len(scarce := np.flatnonzero(needed > threshold)):
            return Scarcity(places[due_kwh[:, scarce[-1]] > 0], room)
        # Pressed cars charge side by side, and not in the order in which they leave. So the parts
        # that each needs of the room in its own stay must not add up to more than the whole.
        stay_kwh = np.interp(self._left_h[places], self._ends_h, room_kwh)
        if weights @ (due_kwh[:, -1] / stay_kwh) > threshold:
            return Scarcity(places[due_kwh[:, -1] > 0], room)
        return Scarcity(places[:0], np.minimum(room, left * PRESSED_FROM**2))


def _most_needed(car: PlannedCar) -> tuple[float, float]:
    """The kWh of a limit's room that the car may turn out to need, and by when."""
    reserve_kwh = car.need.reserve_kwh
    kwh = (max(car.remaining_kwh, 0) + reserve_kwh) * car.room_per_kwh
    return kwh, min(car.deadline_s + reserve_kwh / car.max_kw * 3600, car.need.departure_s)
