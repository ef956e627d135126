"""What the controller is compared with. None of these heeds a supply's limit."""

import numpy as np

from gateway.core.schedule import SLOT_H, SLOT_S
from gateway.learning.arrivals import fill_valley
from gateway.learning.week import day_hours
from optimizer.problem import Floats
from simulators.replay.scenario import Charging, Scenario

TIMER_FROM_H, TIMER_UNTIL_H = 23, 7
FORESIGHT_SWEEPS = 30
SETTLED_KW = 0.01


def _at_once(most_kw: Floats, kwh: float) -> Floats:
    drawn: Floats = np.minimum(most_kw.cumsum(), kwh / SLOT_H)
    return np.diff(drawn, prepend=0.0)


def plug_and_charge(scenario: Scenario) -> Charging:
    return [_at_once(visit.most_kw(), visit.need_kwh) for visit in scenario.visits]


def night_timer(scenario: Scenario) -> Charging:
    slots = scenario.slots
    hours = day_hours(scenario.settings.site.zone, int(slots.start_s // SLOT_S), len(slots.times_s))
    night = (hours % 24 >= TIMER_FROM_H) | (hours % 24 < TIMER_UNTIL_H)
    charging = []
    for visit in scenario.visits:
        most_kw = visit.most_kw()
        charging.append(
            _at_once(most_kw * night[scenario.window(visit, len(most_kw))], visit.need_kwh)
        )
    return charging


def foresight(scenario: Scenario) -> Charging:
    """The least Σ load², with all demand and every visit known and no floor on the current.

    Each car in turn makes its best reply to the rest, which converges as the problem is convex.
    """
    caps_kw = [visit.most_kw() for visit in scenario.visits]
    charging = [np.zeros_like(most_kw) for most_kw in caps_kw]
    load_kw = scenario.net_kw
    for _ in range(FORESIGHT_SWEEPS):
        before_kw = load_kw.copy()
        for visit, most_kw, kw in zip(scenario.visits, caps_kw, charging, strict=True):
            stay_kw = load_kw[scenario.window(visit, len(kw))]
            stay_kw -= kw
            kw[:] = fill_valley(stay_kw, most_kw, visit.need_kwh)
            stay_kw += kw
        if np.abs(load_kw - before_kw).mean() < SETTLED_KW:
            break
    return charging
