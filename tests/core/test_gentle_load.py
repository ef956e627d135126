"""Promise 6: safety cuts aside, the fleet moves by at most `guard.step_kw` in any 10 s."""

import random
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import cases
from readers.events import Event
from readers.statements import Statement
from simulators.replay import seconds
from simulators.replay.engine import replay
from tests.core.fleets import EVENING_S, car, night


def largest_step_kw(scenario, run):
    """Cars that come, go or start on their default are not the controller's doing."""
    first_s = EVENING_S + 60
    last_s = min(visit.session.departure_s for visit in scenario.visits)
    ev_kw = seconds.held(run.delivery.fleet, first_s, int(last_s - first_s))
    return np.abs(ev_kw[10:] - ev_kw[:-10]).max()


def herd(seed, step_kw):
    """They want more than they say, so only we ever stop them, and all at much the same time."""
    rng = np.random.default_rng(seed)
    count, prices = int(rng.integers(12, 24)), rng.choice([0.1, 0.4], 24).tolist()
    cars = [
        car(n, 7, 80)._replace(
            stated=Statement(
                EVENING_S + 7 * 3600,
                float(rng.choice([7.36, 14.72])),
                mode="now" if rng.random() < 0.2 else None,
            )
        )
        for n in range(count)
    ]
    raw = {
        "guard": {"step_kw": step_kw},
        "planner": {"objective": "cost", "price_per_kwh": prices},
        "chargers": [{"id": f"CP{n}"} for n in range(count)],
    }
    scenario = night(raw, cars, hours=8)
    if seed % 2:
        killed_s = EVENING_S + int(rng.integers(100, 9000))
        events = [Event(killed_s, "kill"), Event(killed_s + int(rng.integers(30, 20_000)), "start")]
        scenario = replace(scenario, events=events)
    return scenario


@pytest.mark.parametrize("seed", range(8))
def test_the_fleet_moves_gently_with_the_gateway_alive_or_dead(seed):
    scenario = herd(seed, 16)
    run = replay(scenario, "stated")
    assert 7 < largest_step_kw(scenario, run) <= 16
    asked_kwh = sum(visit.session.stated.energy_kwh for visit in scenario.visits)
    assert sum(kw.sum() / 4 for kw in run.delivery.charging) > 0.98 * asked_kwh


def test_without_the_ramp_the_same_fleet_jumps():
    scenario = herd(0, 1000)
    assert largest_step_kw(scenario, replay(scenario, "stated")) > 50


def test_a_safety_cut_is_not_ramped():
    cars = [car(n, 3, 80)._replace(stated=Statement(mode="now")) for n in range(12)]
    raw = {"guard": {"step_kw": 8}, "chargers": [{"id": f"CP{n}"} for n in range(12)]}
    fault = Event(EVENING_S + 1800, "stick", "frequency_hz", 48.5)
    scenario = replace(night(raw, cars, hours=4), events=[fault])
    ev_kw = seconds.held(replay(scenario, "stated").delivery.fleet, EVENING_S + 1799, 8)
    assert (ev_kw[0], ev_kw[-1]) == (pytest.approx(12 * 7.36), 0)


def test_cars_that_fill_up_together_do_so_in_smaller_steps():
    scenario, rng = cases.load(cases.DRILLS / "steps"), random.Random(11)
    visits = []
    for visit in scenario.visits:
        kwh = round(rng.uniform(20, 30), 2)
        stated = visit.session.stated._replace(energy_kwh=kwh)
        visits.append(replace(visit, session=visit.session._replace(energy_kwh=kwh, stated=stated)))
    scenario = replace(scenario, visits=visits)
    verdict = cases.judge(cases.DRILLS / "steps", scenario, replay(scenario, "stated"))
    assert verdict["most_step_kw"][2] and verdict["least_served"][2]


def test_remainders_that_are_left_for_the_last_slot_are_not_taken_at_full_current():
    prices = [0.4 if hour in (2, 3, 5, 7, 10, 11, 12, 15) else 0.1 for hour in range(24)]
    raw = {
        "planner": {"objective": "cost", "price_per_kwh": prices},
        "chargers": [{"id": f"CP{n}"} for n in range(32)],
    }
    scenario = night(raw, [car(n, 13, round(16.75 + n / 16, 2)) for n in range(32)], step_s=900.0)
    assert largest_step_kw(scenario, replay(scenario, "told")) <= 40.5
