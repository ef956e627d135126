"""Each file of a replay has its own options, and what a replay writes holds no formula."""

import csv
import re
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from islecharge import file_options
from islecharge.cli import app
from readers import read_island, read_sessions
from readers.errors import InputError
from tests.readers.support import SAMPLES, hourly, saved

DEMAND, PV = SAMPLES / "pair_demand_mw.csv", SAMPLES / "pair_pv_kw.csv"


def given(column=None, dates=None, decimal=None, unit=None, timezone=None):
    return file_options.hints(column, dates, decimal, unit, "demand", timezone)


@pytest.mark.parametrize(("units", "peak_kw"), [(["MW"], 80), (["island=MW", "pv=W"], 0.08)])
def test_the_islands_unit_is_not_the_pv_files(units, peak_kw):
    island = read_island(DEMAND, hints=given(unit=units), pv_path=PV)
    assert (island.demand_kw[0], island.pv_kw.max()) == (1000, peak_kw)


def test_a_unit_that_the_islands_header_rules_out_is_the_pv_files(tmp_path):
    demand = saved(tmp_path, DEMAND.read_text().replace("demand", "demand (MW)"))
    assert read_island(demand, hints=given(unit=["W"]), pv_path=PV).pv_kw.max() == 0.08
    assert read_island(demand, hints=given(unit=["MW"]), pv_path=PV).pv_kw.max() == 80


def test_the_pv_file_has_its_own_zone_and_columns(tmp_path):
    pv = saved(tmp_path, hourly("at,a,b", [f"1,{hour % 7}" for hour in range(24)]))
    hints = given(["time=datetime", "pv.pv=b"], timezone=["Europe/Athens", "pv=UTC"])
    assert read_island(DEMAND, hints=hints, pv_path=pv).pv_kw[:4].tolist() == [0, 1, 2, 3]


def test_an_order_or_a_mark_given_for_all_yields_to_what_a_file_shows(tmp_path):
    header = "arrival;departure;kWh\n"
    clear = saved(tmp_path, header + "14/06/2024 08:00;14/06/2024 09:00;7.5", "clear.csv")
    open_ = saved(tmp_path, header + "07/06/2024 08:00;07/06/2024 09:00;7.500", "open.csv")

    def first(path, **options):
        session = read_sessions(path, hints=given(**options)).sessions[0]
        return datetime.fromtimestamp(session.arrival_s, UTC).month, session.energy_kwh

    assert first(clear, dates=["month-first"], decimal=["comma"]) == (6, 7.5)
    assert first(open_, dates=["month-first"], decimal=["point"]) == (7, 7.5)
    own = {"dates": ["month-first", "sessions=day-first"], "decimal": ["comma", "sessions=point"]}
    assert first(open_, **own) == (6, 7.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"unit": ["sun=kW"]}, "one of island, pv"), ({"dates": ["pv=us"]}, "one of day-first")],
)
def test_a_wrong_option_is_told_its_choices(options, message):
    with pytest.raises(InputError, match=message):
        given(**options)


def test_a_replay_writes_no_live_formula(tmp_path):
    island = saved(tmp_path, hourly("time,demand_kw", [900] * 5, "2024-06-14 03:00"))
    files = ["--island", island, "--sessions", SAMPLES / "formula_ids.csv", "--out", tmp_path]
    CliRunner().invoke(app, ["replay", *map(str, files)], catch_exceptions=False)
    with (tmp_path / "charging.csv").open(encoding="utf-8") as file:
        ids = {row["session"] for row in csv.DictReader(file)}
    assert ids == {"a;'=1+1", "'＝1+1", "'=1+1", "S3"}
    assert not re.search("(^|;)[=＝]", (tmp_path / "charging.csv").read_text("utf-8"), re.M)
