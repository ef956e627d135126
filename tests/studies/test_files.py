from datetime import UTC, datetime, timedelta

import pytest

from readers.errors import InputError
from simulators.studies import NAMES, PUBLISHED
from simulators.studies.files import copy_built_in, load_study
from simulators.studies.folder import Folder, Run
from simulators.studies.runner import write_report
from tests.readers.support import hourly
from tests.studies.support import results_of, small

OWN = {"island": "island.csv", "sessions": "sessions.csv", "timezone": "Europe/Athens"}


@pytest.fixture
def folder(tmp_path):
    """Three days around a change of the clocks, whose demand tells the hour in UTC."""
    times = [datetime(2024, 3, 29, 22, tzinfo=UTC) + timedelta(hours=n) for n in range(71)]
    lines = [f"{t.isoformat()},{100 + t.day + 10 * t.hour},{30 * (8 < t.hour < 14)}" for t in times]
    (tmp_path / "island.csv").write_text("\n".join(["time,demand_kw,pv_kw", *lines]))
    (tmp_path / "sessions.csv").write_text(
        "arrival,departure,energy_kwh\n"
        "2024-03-20T06:30Z,2024-03-20T14:00Z,9\n"
        "2024-03-21T07:00Z,2024-03-21T15:00Z,45\n"
        "2024-03-22T09:00Z,2024-03-22T09:10Z,4\n"
    )
    return tmp_path


def faults_of(name, folder, **given):
    with pytest.raises(InputError) as caught:
        small(name, folder, **given)
    return [fault.removeprefix("my.toml: ") for fault in caught.value.faults]


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_of_a_built_in_study_is_that_study_even_saved_on_windows(name, tmp_path):
    path = tmp_path / "my.toml"
    copy_built_in(name, path)
    path.write_text(path.read_text("utf-8"), "utf-16", newline="\r\n")
    assert load_study(str(path))[0] == load_study(name)[0]
    with pytest.raises(InputError, match="File exists"):
        copy_built_in(name, path)


@pytest.mark.parametrize("name", PUBLISHED)
def test_every_study_runs_and_reports_on_a_user_s_own_files(name, folder):
    more = {
        "island": {"cases": ["own", "4"], "pv": [True], "fleets": [5]},
        "pareto": {"generations": 1},
        "modes": {"modes": ["CD-C"], "objectives": ["time of use"], "solvers": ["scatter"]},
        "operators": {"seeds": 1},
    }
    title = "<script>alert(1)</script>"
    settings, inputs = small(
        name, folder, data=OWN, days=["peak"], title=title, **more.get(name, {})
    )
    write_report(settings, inputs, results_of(settings, inputs), folder / "report.html")
    body = (folder / "report.html").read_text("utf-8").split("<body>")[-1]
    assert "come from island.csv, and the fleet is drawn from sessions.csv" in body
    assert title not in body


@pytest.mark.parametrize("name", PUBLISHED)
def test_every_report_on_synthetic_data_says_so_and_how_it_differs_from_its_paper(name, tmp_path):
    more = {
        "island": {"cases": ["1b", "2"]},
        "modes": {"fleets": [1]},
        "pareto": {"generations": 1},
    }
    settings, inputs = small(name, seeds=1, **more.get(name, {}))
    write_report(settings, inputs, results_of(settings, inputs), tmp_path / "report.html")
    body = (tmp_path / "report.html").read_text("utf-8").split("<body>")[-1]
    assert "Demand and PV are synthetic" in body
    assert "Where we differ from the paper" in body


def test_days_and_visits_are_read_by_the_local_clock(folder):
    days = ["2024-03-30", "2024-03-31", "typical"]
    _, inputs = small("island", folder, data=OWN, days=days)
    noon_kw = [day.demand_kw[48] for day in inputs.days.values()]
    assert noon_kw == pytest.approx([230, 221, (230 + 221 + 191) / 3])
    assert inputs.visits[0].tolist() == [8.5, 7.5, 9]


def test_every_fault_of_a_study_file_and_its_data_is_named_at_once(folder):
    (folder / "sessions.csv").write_text("")
    given = {"seeds": True, "fleets": [5, 5], "cases": [7], "cars": {"min_soc": 0.9, "rang_km": 1}}
    faults = faults_of("island", folder, data=OWN, days=["summer"], **given)
    expected = [
        "seeds: should be a valid integer",
        "cases[1]: should be '1a'",
        "fleets: list at least one, and none twice",
        "cars.max_soc: must be above min_soc",
        "cars.rang_km: unknown key; did you mean range_km?",
        'days: data.island has no whole day for "summer"; use "typical", "peak", or a date from',
        str(folder / "sessions.csv"),
    ]
    assert [fault[: len(start)] for fault, start in zip(faults, expected, strict=True)] == expected


def test_a_study_s_own_feeder_is_checked_like_a_site_s(folder):
    feeder = {"kv": 0, "buses": [{"id": "a"}, {"id": "b"}]}
    places = [fault.split(":")[0] for fault in faults_of("feeder", folder, feeder=feeder)]
    assert places == ["feeder.kv", 'feeder.buses["b"]']
    (fault,) = faults_of("feeder", folder, network={"transformer_kva": 2})
    assert "even without cars" in fault


def test_the_unit_that_a_note_offers_is_one_that_a_study_takes(folder):
    (folder / "meter.csv").write_text(hourly("time,meter", [100 * n for n in range(1, 50)]))
    data = {"island": "meter.csv", "timezone": "UTC"}
    _, inputs = small("island", folder, days=["peak"], data=data)
    assert inputs.days["peak"].demand_kw.max() == 100
    assert any(note.endswith('give data.unit = "kWh/step"') for note in inputs.notes)
    _, inputs = small("island", folder, days=["peak"], data=data | {"unit": "kWh/step"})
    assert inputs.days["peak"].demand_kw.max() == 4800


def test_a_reader_s_mend_names_the_key_and_not_an_option(folder):
    (fault,) = faults_of("island", folder, days=["peak"], data=OWN | {"pv_kwp": 50})
    assert fault.endswith("leave out data.pv_kwp")


@pytest.mark.parametrize(
    ("which", "solvers", "words"),
    [
        ("isle", None, "no such study or file"),
        ("pareto", ["mele"], "no choice of solver"),
        ("island", ["scatter"], "should be 'ga' or 'mele'"),
    ],
)
def test_a_wrong_name_is_answered_with_the_choices(which, solvers, words):
    with pytest.raises(InputError, match=words):
        load_study(which, solvers)


@pytest.mark.parametrize("name", ["report.html", "runs.jsonl", "thesis.tex"])
def test_a_folder_that_holds_something_else_is_never_written_to(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        Folder(tmp_path, *small("island"), replace=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_runs_are_kept_for_a_wider_sweep_but_not_for_other_settings(tmp_path):
    job, run = {"day": "summer", "seed": 0}, Run([{"cars": 1}], 0.5)
    Folder(tmp_path, *small("island"), replace=False).record(job, run)
    assert Folder(tmp_path, *small("island", seeds=9), replace=False).run_of(job) == run
    sunnier = small("island", data={"pv_kwp": 500})
    assert Folder(tmp_path, *sunnier, replace=False).run_of(job) is None
    other = small("island", filled_share=0.5)
    with pytest.raises(InputError, match="--replace"):
        Folder(tmp_path, *other, replace=False)
    assert Folder(tmp_path, *other, replace=True).run_of(job) is None
