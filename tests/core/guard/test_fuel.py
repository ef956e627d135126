"""The fleet under the generator sets' staircase."""

from dataclasses import replace

import numpy as np
import pytest

from readers.events import Event
from simulators.replay import seconds
from simulators.replay.engine import replay
from simulators.replay.scenario import stored_kwh
from simulators.world.weather import Weather
from tests.core.fleets import EVENING_S, car, night

SETS = [{"id": f"G{n}", "rated_kw": 200, "idle_l_per_h": 16, "start_l": 4} for n in range(3)]
STEP_KW = 360


def island(cars, demand_kw, hours):
    raw = {"gensets": SETS, "chargers": [{"id": f"CP{n}"} for n in range(len(cars))]}
    return night(raw, cars, hours, demand_kw)


def served(scenario, run):
    return sum(map(stored_kwh, run.delivery.charging)) / sum(v.need_kwh for v in scenario.visits)


@pytest.mark.parametrize(("noise", "within_kw"), [(0, 3), (0.02, 10)])
def test_the_fleet_fills_the_running_sets_and_starts_no_other(noise, within_kw):
    demand_kw = [300] * 18 + [330, 345, 310, 320, 300, 300]
    scenario = island([car(n, 5, 13) for n in range(10)], demand_kw, 5)
    scenario = replace(scenario, weather=Weather(scenario.weather.record, noise))
    run = replay(scenario, "told")
    load_kw = scenario.net_kw + scenario.fleet_kw(run.delivery.charging)
    # Not in slot 12: demand falls as it begins, and a raise waits for two readings.
    assert load_kw[[*range(5, 12), 13]] == pytest.approx(STEP_KW - within_kw / 2, abs=within_kw / 2)
    assert run.starts == 0 and served(scenario, run) > 0.999


def test_cars_that_cannot_wait_call_for_a_set():
    scenario = island([car(n, 2, 13) for n in range(6)], [350] * 24, 3)
    run = replay(scenario, "told")
    assert run.starts == 1 and served(scenario, run) > 0.97
    assert not [alarm for alarm in run.alarms if alarm.kind == "frequency"]


def test_a_call_that_brings_no_set_leaves_the_reserve_alone_most_of_the_time():
    scenario = island([car(n, 2, 13) for n in range(6)], [350] * 24, 3)
    scenario = replace(scenario, events=[Event(EVENING_S - 600, "trip", "G2")])
    load_kw = 350 + seconds.held(replay(scenario, "told").delivery.fleet, EVENING_S, 7200)
    assert load_kw.max() <= STEP_KW + 16 and np.mean(load_kw > STEP_KW) < 0.35
