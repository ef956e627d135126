"""Whether cars may be put off. Room that stands idle now is lost for good if the day turns scarce.

Each limit keeps a reserve in its later slots, and room for the cars that are yet to come. Where the
cars that are here do not fit into what is left, they are *pressed*: they take all the room that
there is, and the guard shares it out among them from moment to moment.
"""

from typing import NamedTuple

import numpy as np

from gateway.core.forecast.habits import Habits
from gateway.core.model.arrays import Flags, Floats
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
    pressed: Flags
    room: Floats
    """What the plan may use."""


def coming_kw(
    habits: Habits, members: list[Connector], cars: list[PlannedCar], now_s: float, slots: int
) -> Floats:
    """What the cars yet to come will take at these connectors, spread evenly over their stays."""
    share = habits.arrivals.share_of({connector.charger.id for connector in members})
    expected_kw = BUSY_DAY * share * habits.arrivals.steady_kw(now_s, slots)
    if habits.arrivals.known_s(now_s) >= WEEK_S:
        return expected_kw
    # Until then, suppose that each free connector is soon taken by a car like these.
    kwh = np.mean([car.remaining_kwh + car.session.energy_kwh for car in cars])
    stay_s = np.mean([car.need.departure_s - car.session.started_s for car in cars])
    stay = max(int(stay_s // SLOT_S), 1)
    free = sum(connector.session is None for connector in members)
    each_kw = min(kwh / (stay * SLOT_H), np.mean([car.max_kw for car in cars]))
    return np.asarray(np.maximum(expected_kw, free * each_kw * (np.arange(slots) <= stay)))


def judge(
    cars: list[PlannedCar], weights: Floats, room: Floats, coming: Floats, now_s: float
) -> Scarcity:
    """`weights` are the cars' costs for each kW, and `coming` is in the limit's own unit."""
    hours = np.full(len(room), SLOT_H)
    hours[0] -= now_s % SLOT_S / 3600
    left = np.maximum(COUNTED_SHARE * room - coming, 0)
    left[0] = room[0]
    figures = [
        (max(car.remaining_kwh, 0) * car.unseen_phases, car.max_kw, car.deadline_s, car.was_pressed)
        for car in cars
    ]
    kwh, max_kw, deadline_s, was_pressed = np.array(figures, float).T
    # What each car must have had by the end of each slot, were it to charge flat out from then.
    later_h = np.maximum((deadline_s[:, None] - now_s) / 3600 - hours.cumsum(), 0)
    possible_kwh = np.minimum(kwh, max_kw * np.maximum(deadline_s - now_s, SLOT_S) / 3600)
    due = np.maximum(possible_kwh[:, None] - max_kw[:, None] * later_h, 0) * weights[:, None]
    needed = due.sum(axis=0) / np.maximum((left * hours).cumsum(), 1e-6)
    threshold = PRESSED_UNTIL if (was_pressed * weights).any() else PRESSED_FROM
    if not len(scarce := np.flatnonzero(needed > threshold)):
        return Scarcity(np.zeros(len(cars), bool), np.minimum(room, left * PRESSED_FROM**2))
    return Scarcity(due[:, scarce[-1]] > 0, room)
