"""How many cars fit: the grown fleet, the judge, the search and what the answer then says."""

import pickle
from datetime import UTC, date, datetime, timedelta

import pytest

from readers.errors import InputError
from simulators.replay import rivals
from simulators.studies.agenda import Agenda
from simulators.studies.capacity import limits
from simulators.studies.capacity.answer import answer
from simulators.studies.capacity.scenario import scenario_of
from simulators.studies.capacity.search import Finding
from simulators.studies.files import parse_study
from simulators.studies.folder import Folder, Run
from simulators.studies.results import Results
from simulators.studies.runner import write_report
from tests.studies.support import results_of

SITE = """
[site]
timezone = "Europe/Athens"
volts = 250
[island]
max_load_kw = 200
[drivers]
tags = ["a secret tag"]
[[supplies]]
id = "<b>quay</b>"
limit_kw = 20
[[chargers]]
id = "CP1"
supply = "<b>quay</b>"
password = "a secret password"
"""
HEADER = "driver,arrival,departure,energy_kwh\n"


@pytest.fixture
def folder(tmp_path):
    """100 kW, but 150 kW at noon on Wednesday 10 July. One driver takes 16 kWh each night."""
    times = [datetime(2024, 6, 30, 21, tzinfo=UTC) + timedelta(hours=n) for n in range(14 * 24)]
    lines = (f"{t.isoformat()},{150 if (t.day, t.hour) == (10, 9) else 100}\n" for t in times)
    (tmp_path / "island.csv").write_text("time,demand_kw\n" + "".join(lines))
    nights = (f"ann,2023-01-{d:02} 18:00,2023-01-{d:02} 22:00,16\n" for d in range(2, 16))
    (tmp_path / "sessions.csv").write_text(HEADER + "".join(nights))
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path


def study(folder, **more):
    data = {"island": "island.csv", "sessions": "sessions.csv"}
    given = {"study": "capacity", "site": "site.toml", "replay_days": 1, "data": data} | more
    return parse_study({k: v for k, v in given.items() if v is not None}, folder, "my.toml")


def local(at_s, records):
    return f"{datetime.fromtimestamp(at_s, records.site.site.zone):%a %H:%M}"


def test_each_way_is_stopped_by_what_arithmetic_says(folder):
    """Three 8 kW cars pass the 20 kW supply. In 5 h it gives 100 kWh, and eight cars want 128."""
    settings, records = study(folder, fleets=[2, 4, 8], knowledge="told")
    results = results_of(settings, records)
    assert [Finding.of(results, way).largest for way in results.distinct("way")] == [4, 4, 2]
    (dumb,) = results.where(way="uncontrolled", cars=4)
    assert (dumb["overloaded"], dumb["energy_served"]) == (
        "the supply <b>quay</b>",
        pytest.approx(1),
    )
    for row in (*results.where(way="balancer", cars=8), *results.where(way="islecharge", cars=8)):
        assert 0.5 < row["energy_served"] < 100 / 128
        assert (row["overload_s"], row["fullest"]) == (0, "the supply <b>quay</b>")
    first, stop, *_ = write_report(settings, records, results, folder / "report.html")
    assert first.endswith(
        "2 cars uncontrolled, 4 cars with an ideal load balancer and 4 cars with islecharge."
    )
    assert "at 8 cars, only" in stop
    body = (folder / "report.html").read_text("utf-8").split("<body>")[-1]
    assert "Wed 2024-07-10" in body
    assert "one driver of sessions.csv" in body
    assert "<b>quay" not in body


def test_an_overload_of_the_station_is_timed_to_the_second(folder):
    _, records = study(folder, site=None, max_load_kw=155, days=["2024-07-03"])
    scenario = scenario_of(records, "2024-07-03", 8, 0)
    starts_s = [visit.session.arrival_s for visit in scenario.visits]
    row = limits.judge(scenario, rivals.uncontrolled(scenario), uncontrolled=True)
    assert (row["overloaded"], row["peak_kw"]) == (
        "the power station",
        pytest.approx(100 + 8 * 7.36),
    )
    together_s = min(starts_s) + 16 / 7.36 * 3600 - max(starts_s)
    assert row["longest_overload_s"] == pytest.approx(together_s, abs=1)


def test_a_car_keeps_its_driver_s_weekday_and_hour_and_a_larger_fleet_holds_a_smaller(folder):
    _, records = study(folder, replay_days=3)
    few, many = (scenario_of(records, "peak", cars, 0) for cars in (2, 5))
    assert records.stretches["peak"].first == date(2024, 7, 9)
    came = [local(visit.session.arrival_s, records) for visit in few.visits]
    assert came == [f"{day} 18:00" for day in ("Tue", "Wed", "Thu") for _ in range(2)]
    assert {v.session for v in few.visits} < {v.session for v in many.visits}
    # The file has two weeks, so the third car repeats one, a little earlier or later.
    assert len({visit.session.arrival_s for visit in many.visits}) == 3 * 4
    assert [charger.supply for charger in many.settings.chargers] == ["<b>quay</b>"] * 5


def test_a_driver_s_idle_weeks_count_and_unnamed_sessions_are_a_car_each_a_day(folder):
    def sessions_of_six_cars(*lines):
        (folder / "sessions.csv").write_text(HEADER + "\n".join(lines))
        return [v.session for v in scenario_of(study(folder)[1], "peak", 6, 0).visits]

    seldom = (f"bo,2023-01-{d:02} 18:00,2023-01-{d:02} 22:00,9" for d in (4, 18))
    assert len(sessions_of_six_cars(*seldom)) == 4
    unnamed = sessions_of_six_cars(*(f",2023-01-04 {h}:00,2023-01-04 22:00,{h}" for h in (11, 12)))
    assert sorted((s.energy_kwh, s.driver) for s in unnamed) == [(11, None)] * 3 + [(12, None)] * 3


def test_the_controller_is_shown_only_the_week_before_and_workers_get_no_secret(folder):
    _, records = study(folder)
    assert set(scenario_of(records, "peak", 1, 0).settings.island.typical_demand_kw) == {100}
    assert b"a secret" not in pickle.dumps(records)


def test_runs_are_not_kept_once_the_site_has_changed(folder):
    Folder(folder / "out", *study(folder), replace=False)
    Folder(folder / "out", *study(folder, fleets=[3], seeds=2), replace=False)
    (folder / "site.toml").write_text(SITE.replace("limit_kw = 20", "limit_kw = 30"))
    with pytest.raises(InputError, match="other settings"):
        Folder(folder / "out", *study(folder), replace=False)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"site": None}, "site: your demand needs its limits"),
        ({"site": "absent.toml"}, "site: there is no file"),
        ({"site": "island.csv"}, "island.csv: not valid TOML"),
        ({"max_load_kw": 140}, "with no cars at all, the load is 150 kW at 2024-07-10T12:00"),
        ({"days": ["2024-07-14"]}, 'a date from "2024-07-01" to "2024-07-13"'),
        ({"replay_days": 14}, "needs 15 whole days in a row"),
        ({"replay_days": 13}, "no sessions in 13 days in a row from a Monday"),
        ({"energy_served": 98}, "energy_served: should be less than or equal to 1"),
    ],
)
def test_a_fault_is_named_before_any_work(folder, given, words):
    (folder / "sessions.csv").write_text(HEADER + "ann,2023-01-04 18:00,2023-01-04 22:00,9")
    with pytest.raises(InputError, match=words):
        study(folder, **given)


def searched(folder, fits, **more):
    """The real search, with each run's outcome made up by `fits(way, cars, seed)`."""
    settings, records = study(folder, **more)
    agenda = Agenda(settings, records, Folder(folder / "out", settings, records, replace=True))
    for jobs in iter(agenda.waiting, []):
        for job in jobs:
            good = fits(job["way"], job["cars"], job["seed"])
            row = {"fits": good, "sessions": 1, "need_kwh": 9, "energy_served": 0.9799 + good / 99}
            row |= {"peak_kw": 9, "overloaded": None, "longest_overload_s": 0}
            agenda.folder.record(job, Run([job | row | {"full_while_short": 0}], 0))
    results = Results(row for run in agenda.runs() for row in run.rows)
    return results, " ".join(answer(settings, records, results).sentences)


@pytest.mark.parametrize(
    ("ours", "words"),
    [
        (0, "no cars with islecharge. With islecharge, at 1 car, only 97.9% of the energy"),
        (3, "even uncontrolled charging takes more"),
        (230, "The load balancer takes more cars than islecharge"),
        (300, "do not tell islecharge and the balancer apart"),
        (420, "islecharge beats the balancer"),
        (9999, "at least 500 cars with islecharge"),
    ],
)
def test_the_search_brackets_each_way_and_the_answer_names_the_winner(folder, ours, words):
    most = {"uncontrolled": 11, "balancer": 300, "islecharge": ours}
    results, text = searched(
        folder, lambda way, cars, seed: cars <= most[way] or seed == 0, seeds=2, largest_fleet=500
    )
    assert words in text
    for way, cars in most.items():
        assert min(cars, 500) / 1.05 <= Finding.of(results, way).largest <= cars
    assert len({(row["way"], row["cars"], row["seed"]) for row in results}) == len(results)


def test_the_answer_warns_of_a_smaller_fleet_that_does_not_fit(folder):
    _, text = searched(
        folder, lambda way, cars, _: way == "islecharge" and cars == 20, fleets=[9, 20]
    )
    assert "none of the fleets tried with an ideal load balancer" in text
    assert "with islecharge, 20 cars fit but 9 do not" in text
    assert "raise fleets" in text
