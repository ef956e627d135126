"""Promise 3: a meter that cannot be right counts as none, and an honest one is left alone."""

from dataclasses import replace

import numpy as np
import pytest

from readers.events import Event
from readers.statements import Statement
from simulators.replay import seconds
from simulators.replay.engine import replay
from simulators.replay.scenario import stored_kwh
from simulators.world.weather import Weather
from tests.core.fleets import EVENING_S, car, night
from tests.core.support import build_world

FALLBACK_KW = 30


def hurried(count=30, demand_kw=1150, events=(), noise=0.0, supply=None, after_s=0, **record):
    cars = [car(n, 2, 80, after_s)._replace(stated=Statement(mode="now")) for n in range(count)]
    raw = {
        "island": {"fallback_ev_kw": FALLBACK_KW},
        "supplies": [{"id": "park", "meter": {}} | supply] if supply else [],
        "chargers": [
            {"id": f"CP{n}"} | ({"supply": "park"} if supply else {}) for n in range(count)
        ],
    }
    scenario = night(raw, cars, 3, np.broadcast_to(demand_kw, 24).tolist(), **record)
    scenario = replace(
        scenario,
        events=[Event(EVENING_S + at_s, *rest) for at_s, *rest in events],
        weather=Weather(scenario.weather.record, noise),
    )
    run = replay(scenario, "stated")
    alarms = [(a.at_s - EVENING_S, a.subject) for a in run.alarms if a.kind == "implausible"]
    return seconds.held(run.delivery.fleet, EVENING_S, 7200), alarms


@pytest.mark.parametrize("value", [0, 1.28, 40, 128_000])
def test_an_impossible_reading_brings_the_fallback_and_a_sound_one_ends_it(value):
    ev_kw, alarms = hurried(events=[(900, "stick", "aps_kw", value), (3600, "restore", "aps_kw")])
    assert [(at_s < 960, subject) for at_s, subject in alarms] == [(True, "aps_kw")]
    assert ev_kw[900:].max() <= 132.5 and ev_kw[960:3600].max() <= FALLBACK_KW
    assert ev_kw[4200:].min() > 125


@pytest.mark.parametrize(("frozen_s", "noise"), [(-3000, 0.0), (-3000, 0.01), (0, 0.01)])
def test_a_frozen_meter_is_found_out_before_it_can_overload_the_station(frozen_s, noise):
    demand_kw = [1000] * 18 + [1150] * 6
    ev_kw, alarms = hurried(40, demand_kw, [(frozen_s, "freeze", "aps_kw")], noise)
    assert ev_kw.max() + 1150 <= 1350
    assert len(alarms) == 1 and ev_kw[int(alarms[0][0]) + 10 :].max() <= FALLBACK_KW
    assert alarms[0][0] < 600


@pytest.mark.parametrize("frozen_s", [5, 20, 30])
def test_a_meter_that_freezes_while_the_fleet_rises_does_not_ratchet_it_up(frozen_s):
    ev_kw, _ = hurried(40, 1150, [(frozen_s, "freeze", "aps_kw")])
    assert 100 < ev_kw.max() <= 1350 - 1150


@pytest.mark.parametrize("value", [400, 800, 1100])
def test_a_meter_that_sticks_at_a_lower_value_is_not_taken_for_new_room(value):
    ev_kw, alarms = hurried(45, 1150, [(900, "stick", "aps_kw", value)])
    assert ev_kw.max() + 1150 <= 1350
    assert len(alarms) == 1 and ev_kw[1500:].max() <= FALLBACK_KW


def test_a_changing_sun_is_no_sign_of_life_in_a_frozen_meter():
    events, sun_kw = [(-600, "freeze", "aps_kw")], (100, 101, 102)
    ev_kw, alarms = hurried(45, 1250, events, step_s=60.0, pv_kw=sun_kw)
    assert ev_kw.max() + 1150 <= 1350
    assert len(alarms) == 1 and alarms[0][0] < 600


def test_a_reading_that_stands_still_while_the_sun_is_curtailed_is_believed():
    ev_kw, alarms = hurried(20, 300, pv_kw=(600,))
    assert not alarms and ev_kw[600:7000].min() == pytest.approx(20 * 7.36)


def test_a_meter_that_freezes_while_the_fleet_is_steady_is_found_out_by_lowering_the_fleet():
    demand_kw = [1000] * 18 + [1050, 1180] + [1250] * 4
    ev_kw, alarms = hurried(20, demand_kw, [(900, "freeze", "aps_kw")], step_s=300.0)
    assert ev_kw[900] == pytest.approx(20 * 7.36)
    assert len(alarms) == 1 and alarms[0][0] < 2700
    assert ev_kw[2700:].max() <= FALLBACK_KW


def test_the_plan_does_not_count_on_a_meter_that_may_have_frozen_while_the_cars_wait():
    cars = [car(n, 13, 30) for n in range(12)]
    raw = {"island": {"fallback_ev_kw": 40}, "chargers": [{"id": f"CP{n}"} for n in range(12)]}
    frozen = [Event(EVENING_S + 1800, "freeze", "aps_kw")]
    run = replay(replace(night(raw, cars, step_s=900.0), events=frozen), "told")
    assert min(map(stored_kwh, run.delivery.charging)) > 0.99 * 30


def test_a_meter_that_shows_a_cut_at_once_is_not_taken_for_frozen():
    ev_kw, alarms = hurried(40, [968] * 18 + [1082] + [1146] * 5, step_s=900.0)
    assert ev_kw[2690] - ev_kw[2730] > 45
    assert not alarms and ev_kw[2730:3600].min() > 145


@pytest.mark.parametrize("lag_s", [25, 60, 110, 200])
def test_a_late_meter_neither_overloads_nor_makes_the_fleet_swing(lag_s):
    demand_kw = [1150] * 19 + [1200] * 5
    ev_kw, alarms = hurried(40, demand_kw, [(-600, "lag", "aps_kw", lag_s)])
    assert not alarms and ev_kw.max() + 1150 <= 1350
    assert ev_kw[1200:3600].min() > 120 and np.ptp(ev_kw[4200:]) < 10 and ev_kw[4200:].min() > 70


def test_a_supplys_meter_that_reads_less_than_its_cars_counts_as_none():
    events = [(900, "stick", "supplies/park/kw", 0)]
    ev_kw, alarms = hurried(8, 500, events, supply={"limit_kw": 50})
    assert [subject for _, subject in alarms] == ["supplies/park/kw"]
    assert ev_kw[800] > 45 and 20 < ev_kw[1000:].max() <= 25


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_an_honest_meter_is_not_condemned_on_a_quiet_night_or_a_noisy_one(noise):
    ev_kw, alarms = hurried(30, 500, noise=noise, after_s=1800)
    assert not alarms and ev_kw[2400:].min() == pytest.approx(30 * 7.36)


def test_a_constant_sent_by_hand_is_not_condemned():
    ev_kw, alarms = hurried(10, 500, [(-3590, "stick", "aps_kw", 300)])
    assert not alarms and ev_kw[600:].min() == pytest.approx(10 * 7.36)


@pytest.mark.parametrize("value", [600, 1100])
def test_one_odd_sample_raises_no_limit(value):
    ev_kw, alarms = hurried(events=[(900, "stick", "aps_kw", value), (905, "restore", "aps_kw")])
    assert not alarms and ev_kw[900:].max() == ev_kw[890]


@pytest.mark.parametrize("odd_kw", [1, 20, 390])
def test_one_odd_sample_does_not_bend_the_forecast(odd_kw):
    world = build_world({"island": {"max_load_kw": 1000}}, {})
    world.start_gateway()
    world.run_until(world.now_s + 300)
    control, now_s = world.gateway.control, world.now_s
    for after_s, kw in ((0, 150), (60, odd_kw), (120, 150), (900, 150)):
        control.measure(now_s + after_s, "aps_kw", kw)
        world.gateway.plan(now_s + after_s)
        control.step(now_s + after_s)
        assert control.view.demand_kw == 150
    assert control.view.plan.demand_kw[0] == pytest.approx(150)


def test_going_blind_raises_nothing_for_a_lease_and_then_eases_up_to_the_fallback():
    ev_kw, _ = hurried(10, 1272, [(900, "silence", "aps_kw")])
    assert 8 < ev_kw[890] == ev_kw[900:4500].max() < 10.5
    assert 28 < ev_kw[4800:].min() <= ev_kw.max() <= FALLBACK_KW
