import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.records import START_S, write_island, write_sessions
from gateway.settings import parse_settings
from islecharge.cli import app
from readers import read_island, read_sessions
from readers.errors import InputError
from simulators.replay import rivals, scores
from simulators.replay.engine import replay
from simulators.replay.scenario import Delivery, build_scenario
from simulators.world.flows import Steps

DAYS, CARS, DAY_S = 4, 4, 86400


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    return write_island(folder, DAYS), write_sessions(folder, DAYS, CARS)


@pytest.fixture(scope="module")
def records(files):
    return read_island(files[0]), read_sessions(files[1])


def with_sessions(found, sessions):
    return replace(found, sessions=tuple(sessions))


def before(scenario, run, at_s):
    return {
        visit.session.id: kw[: int(at_s // 900) - visit.first_slot].tolist()
        for visit, kw in zip(scenario.visits, run.delivery.charging, strict=True)
        if visit.session.arrival_s < at_s
    }


@pytest.mark.parametrize("knowledge", ["told", "learned"])
def test_changing_the_data_after_a_time_changes_no_decision_before_it(records, knowledge):
    island, found = records
    at_s = START_S + 2 * DAY_S + 2 * 3600
    later = island.times_s >= at_s
    other_island = replace(
        island, demand_kw=island.demand_kw + 900 * later, pv_kw=island.pv_kw * ~later
    )
    others = [s for s in found if s.arrival_s < at_s]
    if knowledge == "learned":  # when a car will leave is then part of the future too
        others = [s._replace(departure_s=min(s.departure_s, at_s + 60)) for s in others]
    crowd = found.sessions[0]._replace(arrival_s=at_s, departure_s=at_s + 3600)
    others += [crowd._replace(id=f"new{n}") for n in range(9)]
    ours, changed = (
        build_scenario(island, found),
        build_scenario(other_island, with_sessions(found, others)),
    )
    runs = [(scenario, replay(scenario, knowledge)) for scenario in (ours, changed)]
    assert before(*runs[0], at_s) == before(*runs[1], at_s)
    assert sum(map(sum, before(*runs[0], at_s).values())) > 100
    assert before(*runs[0], at_s + DAY_S) != before(*runs[1], at_s + DAY_S)


def test_an_operator_gets_the_charging_and_a_report_that_needs_no_network(files, records, tmp_path):
    sessions = tmp_path / "sessions.csv"
    sessions.write_text(files[1].read_text().replace("\ns0,", "\n=s0,"))
    options = ["--island", files[0], "--sessions", sessions, "--out", tmp_path / "out"]
    result = CliRunner().invoke(app, ["replay", "--knowledge", "told", *map(str, options)])
    assert result.exit_code == 0, result.output
    got_kwh = {}
    for row in csv.DictReader((tmp_path / "out/charging.csv").read_text().splitlines()):
        assert 0 < float(row["kw"]) <= 7.4 and row["time"].endswith(":00+00:00")
        got_kwh[row["session"]] = got_kwh.get(row["session"], 0) + float(row["kw"]) / 4
    got_kwh["s0"] = got_kwh.pop("'=s0")
    assert got_kwh == pytest.approx({s.id: s.energy_kwh for s in records[1]}, abs=0.1)
    head, body = (tmp_path / "out/report.html").read_text(encoding="utf-8").split("\n<body>")
    assert "plotly.js" in head and " src=" not in body
    assert all(name in body for name in ("Night timer", "Perfect foresight", "Sessions served"))
    assert "Load balancer" in body and "Under half" in body and "Fuel saved" not in body


def test_learning_serves_regular_drivers_and_gains_on_plug_and_charge(tmp_path):
    island, sessions = write_island(tmp_path, 8), write_sessions(tmp_path, 8, 6)
    scenario = build_scenario(read_island(island), read_sessions(sessions))
    run = replay(scenario, "learned")
    score = scores.compare(scenario, run.delivery)[scores.OURS]
    assert score.energy_served > 0.97 and score.gain_captured > 0.3
    assert max(run.pauses) <= 3


def test_a_sites_supply_is_kept_and_a_car_without_a_connector_is_counted(records):
    chargers = [{"id": f"CP{n}", "supply": "quay"} for n in range(CARS - 1)]
    raw = {"ocpp": {"security": "none"}, "island": {"max_load_kw": 1000}, "chargers": chargers}
    site = parse_settings(raw | {"supplies": [{"id": "quay", "limit_kw": 5}]}, Path())
    scenario = build_scenario(*records, site=site)
    run = replay(scenario, "told")
    assert 4 < scenario.fleet_kw(run.delivery.charging).max() <= 5
    assert scores.compare(scenario, run.delivery)[scores.OURS].energy_served > 0.98
    assert "3 sessions left out: no connector of the site was free" in scenario.notes


def test_the_rivals_scores_are_as_defined(records):
    scenario = build_scenario(*records)
    starved = Delivery([0 * visit.most_kw() for visit in scenario.visits], Steps())
    compared = scores.compare(scenario, starved)
    assert (compared[scores.OURS].energy_served, compared[scores.OURS].gain_captured) == (0, 0)
    assert compared[scores.FORESIGHT].energy_served == pytest.approx(1)
    assert compared[scores.FORESIGHT].gain_captured == 1 > compared[scores.TIMER].gain_captured
    hours = np.flatnonzero(scenario.fleet_kw(rivals.night_timer(scenario).charging)) // 4 % 24
    assert 23 in hours and not ((hours >= 7) & (hours < 23)).any()


def test_sessions_of_another_year_are_refused_until_the_user_moves_them(records):
    island, found = records
    away_s = 3 * 52 * 7 * DAY_S
    old = [
        s._replace(arrival_s=s.arrival_s - away_s, departure_s=s.departure_s - away_s)
        for s in found
    ]
    with pytest.raises(InputError, match="--move-sessions"):
        build_scenario(island, with_sessions(found, old))
    moved = build_scenario(island, with_sessions(found, old), move_sessions=True)
    assert [visit.session for visit in moved.visits] == list(found)
