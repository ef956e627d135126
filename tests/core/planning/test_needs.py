"""What the core takes a car to need, and how it plans for that."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import optimizer
from gateway.core.control import Control
from gateway.core.forecast import caution
from gateway.core.model.changes import Stored, Visit
from gateway.core.model.commands import SetWish
from gateway.core.model.events import CarNeeds, Transaction
from gateway.core.planning import pausing
from gateway.settings import parse_settings

HOUR_S = 3600
EVENING_S = (19_786 + 21) * 24 * HOUR_S + 18 * HOUR_S
VISITS = [
    Visit(tag, at_s, at_s + hours * HOUR_S, 10.0, True)
    for at_s in range(EVENING_S - 21 * 24 * HOUR_S, EVENING_S, 24 * HOUR_S)
    for tag, hours in (("diner", 2), ("commuter", 13))
]


def plugged_in(tag, visits=VISITS, planner=None, **drivers):
    """At 18:00, on an island whose valley is from 00:00 to 06:00."""
    raw = {
        "ocpp": {"security": "none"},
        "island": {"max_load_kw": 1000, "typical_demand_kw": [200, 400, 400, 500]},
        "drivers": {"accept_unknown_tags": True, **drivers},
        "planner": planner or {},
        "chargers": [{"id": "CP"}],
    }
    control = Control(parse_settings(raw, Path()), EVENING_S, Stored(visits=visits))
    control.planner_loaded()
    control.connected(EVENING_S, "CP", "1.6")
    control.ready(EVENING_S, "CP")
    control.measure(EVENING_S, "aps_kw", 500)
    start = Transaction(kind="start", key="k", connector=1, tag=tag, meter_wh=0)
    control.transaction(EVENING_S, "CP", start)
    return control


def planned_kwh(control):
    snapshot = control.snapshot(EVENING_S)
    plan = optimizer.solve(snapshot.problem, generations=0)
    control.planned(EVENING_S, snapshot, plan)
    return plan.power_kw[0] / 4


def sources(control):
    need = control.view.connector("CP", 1).need
    return need.departure_source, need.energy_source


def test_the_driver_is_trusted_before_the_car_the_habit_and_the_default():
    assert sources(plugged_in("commuter", visits=[])) == ("default", "default")
    control = plugged_in("commuter")
    assert sources(control) == ("habit", "habit")
    control.car_needs(EVENING_S, "CP", 1, CarNeeds(departure_s=EVENING_S + HOUR_S, energy_kwh=3))
    assert sources(control) == ("car", "car")
    control.wish(EVENING_S, "CP", 1, SetWish(energy_kwh=4.0))
    assert sources(control) == ("car", "driver")
    departure = datetime.fromtimestamp(EVENING_S + 5 * HOUR_S, UTC)
    control.wish(EVENING_S, "CP", 1, SetWish(departure=departure))
    assert sources(control) == ("driver", "driver")


@pytest.mark.parametrize(
    "planner", [{}, {"objective": "cost", "price_per_kwh": [0.1, 0.3, 0.3, 0.3]}]
)
def test_a_commuter_waits_for_the_valley_and_a_diner_does_not(planner):
    assert planned_kwh(plugged_in("commuter", planner=planner))[24:48].sum() >= 10
    assert planned_kwh(plugged_in("diner", planner=planner))[:8].sum() >= 10


def test_full_service_charges_even_a_commuter_at_once():
    assert planned_kwh(plugged_in("commuter", service=1))[:8].sum() >= 10


def test_cars_yet_to_come_shape_the_problem_but_take_no_room_and_are_not_published():
    control = plugged_in("commuter")
    kwh, plan = planned_kwh(control), control.view.plan
    coming_kw = plan.problem.demand_kw - np.array(plan.demand_kw)
    assert coming_kw.max() > 0
    assert plan.problem.max_load_kw - coming_kw == pytest.approx(950)
    assert plan.ev_kw == pytest.approx(4 * kwh)


@pytest.mark.parametrize(("hours", "rises"), [(3, True), (0.001, False)])
def test_a_car_that_leaves_short_raises_caution_unless_nothing_could_be_done(hours, rises):
    control = plugged_in("commuter")
    stop = Transaction(kind="stop", ref="1", meter_wh=0)
    control.transaction(EVENING_S + hours * HOUR_S, "CP", stop)
    assert (control.drain().counters.caution > 0.05) == rises


def test_caution_falls_while_cars_are_filled_and_has_bounds():
    assert caution.adjusted(0, 0.98, missed_kwh=0, got_kwh=10, usual_kwh=10) < 0
    assert (
        caution.adjusted(0, 0.98, missed_kwh=1e4, got_kwh=0, usual_kwh=10) == caution.MOST_CAUTION
    )


@pytest.mark.parametrize(
    ("limit_a", "pauses_left", "planned", "spared"),
    [
        (16, 3, [0, 0, 9, 9], [6, 6, 9, 9]),
        (16, 3, [0, 0, 0, 9], [0, 0, 0, 9]),
        (16, 1, [0, 0, 0, 9], [6, 6, 6, 9]),
        (0, 3, [8, 0, 0, 0, 9, 9], [0, 0, 0, 0, 9, 9]),
        (0, 3, [8, 0, 0, 0, 32, 32], [8, 0, 0, 0, 32, 32]),
        (0, 0, [8, 8, 0, 0, 0, 9, 9], [0, 0, 0, 0, 0, 9, 9]),
        (0, 0, [8, 8, 0, 0], [8, 8, 0, 0]),
    ],
)
def test_a_pause_is_not_spent_on_a_short_gap_or_a_short_run(limit_a, pauses_left, planned, spared):
    connector = plugged_in("commuter").view.connector("CP", 1)
    connector.pilot.limit_a, connector.car.drew_at_resume = limit_a, connector.pilot.resumes
    assert pausing.spared(connector, EVENING_S, planned, pauses_left) == spared
