"""The comparison with plug-and-charge, against sums done by hand."""

from contextlib import closing
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gateway.core.model.changes import Changes, IslandRow
from gateway.core.model.session import Session
from gateway.settings import parse_settings
from gateway.store.records import statements
from gateway.store.schema import open_for_writing
from gateway.views.load import load_state, savings
from gateway.views.plug_and_charge import Burst, mean_kw

ATHENS = ZoneInfo("Europe/Athens")
SETS = [{"id": name, "rated_kw": 100, "idle_l_per_h": 8, "l_per_kwh": 0.25} for name in "AB"]


@pytest.fixture
def settings(tmp_path):
    tables = {"site": {"timezone": ATHENS.key}, "island": {"max_load_kw": 200, "reserve": 0}}
    return lambda **more: parse_settings(tables | more, tmp_path)


def test_bursts_average_to_what_counting_every_second_gives():
    rng = np.random.default_rng(0)
    starts_s = rng.integers(-3000, 9000, 50)
    bursts = [Burst(s, s + rng.integers(0, 5000), rng.uniform(2, 22)) for s in starts_s]
    seconds = np.arange(8 * 900)
    power_kw = sum(b.power_kw * ((b.start_s <= seconds) & (seconds < b.end_s)) for b in bursts)
    assert mean_kw(bursts, 0, 8) == pytest.approx(power_kw.reshape(8, 900).mean(axis=1))
    assert mean_kw([], 0, 2).tolist() == [0, 0]


def test_keeping_the_second_set_off_saves_its_idle_burn(settings):
    ours, theirs = np.repeat([95.0, 70.0], 4), np.repeat([115.0, 50.0], 4)
    saved = savings(settings(gensets=SETS), ours, theirs, theirs - ours)
    assert (saved["peak_avoided_kw"], saved["fuel_saved_l"]) == (20, 8)
    assert saved["co2_saved_kg"] == pytest.approx(8 * 2.68, abs=0.05)


def test_without_generator_sets_there_are_no_litres(settings):
    ours, theirs = np.repeat([95.0, 70.0], 4), np.repeat([115.0, 50.0], 4)
    saved = savings(settings(), ours, theirs, theirs - ours)
    assert saved["peak_avoided_kw"] == 20
    assert [saved[key] for key in ("fuel_saved_l", "co2_saved_kg", "fuel_model")] == [None] * 3


def test_charging_put_off_until_tomorrow_saves_no_fuel(settings):
    ours, theirs = np.full(8, 50.0), np.full(8, 70.0)
    assert savings(settings(gensets=SETS), ours, theirs, theirs - ours)["fuel_saved_l"] == 0


def test_a_car_that_has_left_is_moved_back_to_its_arrival_on_a_day_of_25_hours(settings, tmp_path):
    midnight_s = datetime(2026, 10, 25, tzinfo=ATHENS).timestamp()
    session = Session(
        id=1, charger="CP1", started_s=midnight_s, received_s=midnight_s, integral_wh=3680
    )
    session.ended_s = midnight_s + 6 * 3600
    changes = Changes(sessions={1: session})
    for slot in range(-1, 99):
        ev_kw = 1.84 * (8 <= slot < 16)
        aps_kw = {-1: 190, 0: 150}.get(slot, 100) + ev_kw
        changes.island_rows.append(IslandRow(int(midnight_s) + 900 * slot, aps_kw, 0, ev_kw, None))
    site = settings(chargers=[{"id": "CP1", "auth": False}])
    with closing(open_for_writing(tmp_path / "db")) as db:
        for statement in statements(changes):
            db.execute(*statement)
        load = load_state(db, site, None, [], midnight_s + 99 * 900)
    assert load["plug_and_charge_kw"][:17] == [190, 157.4, 107.4, *[100] * 14]
    assert load["load_kw"][100:] == [None] * 97
    assert (load["today"]["peak_kw"], load["today"]["peak_avoided_kw"]) == (150, 7.4)
    assert load["last_24_hours"]["peak_avoided_kw"] == -1.8
