"""The simple rules that a user could run instead.

All but `uncontrolled` heed the site's supplies and phases. They are ideal: they have perfect
meters, no least current, no delay and no limit on pauses.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.core.forecast.week import day_hours
from gateway.core.model.schedule import SLOT_H, SLOT_S
from optimizer.problem import Floats
from simulators.replay.scenario import Delivery, Scenario
from simulators.replay.supplies import supply_rows
from simulators.world.flows import Steps

TIMER_FROM_H, TIMER_UNTIL_H = 23, 7
# A rule decides afresh at each arrival, departure and finish, and at least this often.
DECIDES_EVERY_S = 300
# Knowing nothing of a car, the rule for generator sets keeps it at this mean power since it came.
UNINFORMED_KW = 3.0
FULL_KWH = 1e-9


class Moment(NamedTuple):
    """The cars that still want energy, in order of arrival."""

    at_s: float
    net_kw: float
    most_kw: Floats
    left_kwh: Floats
    got_kwh: Floats
    arrival_s: Floats
    departure_s: Floats
    weights: Floats
    """[limit, car]. The last limit is the power station's, and is infinite."""
    room: Floats

    @property
    def laxity_h(self) -> Floats:
        return (self.departure_s - self.at_s) / 3600 - self.left_kwh / self.most_kw

    def within(self, station_kw: float) -> Floats:
        """The room, if the station is also kept to this load."""
        return np.append(self.room[:-1], max(station_kw - self.net_kw, 0))


Rule = Callable[[Moment], Floats]


def uncontrolled(scenario: Scenario) -> Delivery:
    """Every car at full power. Its `supply_overloads` are not counted."""
    return _run(scenario, lambda now: now.most_kw)


def plug_and_charge(scenario: Scenario) -> Delivery:
    """First come, first served."""
    return _run(scenario, lambda now: _in_turn(now, now.most_kw, now.room))


def night_timer(scenario: Scenario) -> Delivery:
    slots = scenario.slots
    first = int(slots.start_s // SLOT_S)
    hours = day_hours(scenario.settings.site.zone, first, len(slots.times_s)) % 24
    night = (hours >= TIMER_FROM_H) | (hours < TIMER_UNTIL_H)
    return _run(
        scenario,
        lambda now: _in_turn(now, now.most_kw * night[int(now.at_s // SLOT_S) - first], now.room),
    )


def equal_shares(scenario: Scenario) -> Delivery:
    max_load_kw = scenario.settings.island.max_load_kw
    return _run(scenario, lambda now: _levelled(now, now.within(max_load_kw)))


def least_laxity(scenario: Scenario) -> Delivery:
    """Told the truth, it serves first the car that can wait least."""
    max_load_kw = scenario.settings.island.max_load_kw
    return _run(
        scenario,
        lambda now: _in_turn(now, now.most_kw, now.within(max_load_kw), now.laxity_h.argsort()),
    )


def fill_running_sets(scenario: Scenario, *, told: bool) -> Delivery:
    """Charge what cannot wait, and then fill the sets that must run anyway."""
    settings, hours = scenario.settings, DECIDES_EVERY_S / 3600
    steps_kw = np.cumsum([s.rated_kw for s in settings.gensets]) * (1 - settings.island.reserve)

    def rule(now: Moment) -> Floats:
        if told:
            behind_kwh = (hours - now.laxity_h) * now.most_kw
        else:
            behind_kwh = UNINFORMED_KW * ((now.at_s - now.arrival_s) / 3600 + hours) - now.got_kwh
        order = (-behind_kwh / now.most_kw).argsort()
        room = now.within(settings.island.max_load_kw)
        must_kw = _in_turn(now, (behind_kwh / hours).clip(0, now.most_kw), room, order)
        step_kw = steps_kw[
            min(steps_kw.searchsorted(now.net_kw + must_kw.sum()), len(steps_kw) - 1)
        ]
        room = now.within(min(step_kw, settings.island.max_load_kw)) - now.weights @ must_kw
        return must_kw + _in_turn(now, now.most_kw - must_kw, room.clip(0), order)

    return _run(scenario, rule)


def _in_turn(
    now: Moment, wanted_kw: Floats, room: Floats, order: NDArray[np.intp] | None = None
) -> Floats:
    if not (over := now.weights @ wanted_kw > room).any():
        return wanted_kw
    given_kw, left = np.zeros(len(wanted_kw)), room[over].tolist()
    columns = now.weights[over].T.tolist()
    for car in range(len(wanted_kw)) if order is None else order.tolist():
        fits_kw = [free / weight for free, weight in zip(left, columns[car], strict=True) if weight]
        given_kw[car] = kw = max(min([wanted_kw[car], *fits_kw]), 0)
        left = [free - kw * weight for free, weight in zip(left, columns[car], strict=True)]
    return given_kw


def _levelled(now: Moment, room: Floats) -> Floats:
    """Raise all cars together. Those behind a limit stop rising when it is full."""
    given_kw = now.most_kw.copy()
    while len(over := np.flatnonzero(now.weights @ given_kw > room + 1e-9)):
        levels_kw = np.append(0, np.sort(given_kw))
        loads = now.weights[over] @ np.minimum(given_kw[:, None], levels_kw)
        full_kw = [np.interp(room[r], load, levels_kw) for r, load in zip(over, loads, strict=True)]
        behind = now.weights[over[np.argmin(full_kw)]] > 0
        given_kw[behind] = np.minimum(given_kw[behind], min(full_kw))
    return given_kw


def _run(scenario: Scenario, rule: Rule) -> Delivery:
    visits, weather, rows = scenario.visits, scenario.weather, supply_rows(scenario)
    weights, room = np.vstack([rows.weights, np.ones(len(visits))]), np.append(rows.room, math.inf)
    columns = [(v.max_kw, v.need_kwh, v.session.arrival_s, v.session.departure_s) for v in visits]
    most_kw, need_kwh, arrival_s, departure_s = np.array(columns).T
    charging = [np.zeros_like(visit.most_kw()) for visit in visits]
    starts = np.cumsum([0, *map(len, charging)])
    places = starts[:-1] - [visit.first_slot for visit in visits]
    flat_kw, left_kwh, fleet = np.zeros(starts[-1]), need_kwh.copy(), Steps()
    here, coming, now_s = np.zeros(0, int), 0, float(arrival_s[0])
    while coming < len(visits) or len(here):
        arrived = int(arrival_s.searchsorted(now_s, "right"))
        here, coming = np.append(here, np.arange(coming, arrived)), arrived
        here = here[(departure_s[here] > now_s) & (left_kwh[here] > FULL_KWH)]
        next_s = float(arrival_s[coming]) if coming < len(visits) else math.inf
        if not len(here):
            fleet.add(now_s, 0.0)
            now_s = next_s
            continue
        demand_kw, sun_kw = weather.recorded(now_s)
        left, leaves_s = left_kwh[here], departure_s[here]
        got_kwh = need_kwh[here] - left
        cars = (most_kw[here], left, got_kwh, arrival_s[here], leaves_s, weights[:, here])
        kw = rule(Moment(now_s, demand_kw - sun_kw, *cars, room))
        fleet.add(now_s, float(kw.sum()))
        full_s = now_s + max(float((left / np.maximum(kw, 1e-12)).min()) * 3600, 1e-3)
        decides_s = (now_s // DECIDES_EVERY_S + 1) * DECIDES_EVERY_S
        until_s = min(next_s, full_s, decides_s, leaves_s.min(), weather.next_change_s(now_s))
        kwh = np.minimum(kw * (until_s - now_s) / 3600, left)
        left_kwh[here] -= kwh
        flat_kw[places[here] + int(now_s // SLOT_S)] += kwh / SLOT_H
        now_s = float(until_s)
    return Delivery(np.split(flat_kw, starts[1:-1]), fleet)
