from datetime import timedelta
from pathlib import Path

import pytest

from readers import Hints, read_island, read_sessions
from readers.errors import InputError
from readers.text import read_text
from tests.readers.support import KW, START, TIMES, inspected, saved, series_text

PUBLISHED = Path(__file__).parents[3] / "shared" / "data"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Ζήτηση", "cp1253"),
        ("Άγιος Ευστράτιος", "cp1253"),
        ("Άγιος Ευστράτιος", "iso8859_7"),
        ("Größe € conceição", "cp1252"),
        ("Λιμάνι", "utf-16"),
    ],
)
def test_settings_saved_on_windows_keep_their_words(tmp_path, text, encoding):
    path = saved(tmp_path, f'name = "{text}"\r\n'.encode(encoding))
    assert read_text(path) == f'name = "{text}"\n'


def test_an_islands_gap_is_filled_from_the_past_only(tmp_path):
    lines = series_text("time,pv_kw,demand_kw", "{t:%F %R},{t.hour},{kw}").splitlines()
    island = read_island(saved(tmp_path, "\n".join(lines[:31] + lines[34:])))
    assert island.demand_kw[29:34].tolist() == [KW[29], KW[29], KW[7], KW[8], KW[33]]
    assert island.pv_kw[29:34].tolist() == [5, 5, 7, 8, 9]
    assert island.measured[29:34].tolist() == [True, False, False, False, True]
    assert island.resampled(900).demand_kw[:5].tolist() == [KW[0]] * 4 + [KW[1]]


def test_modelled_pv_of_another_year_is_moved_and_scaled(tmp_path):
    times = [START.replace(year=2020, day=1) + timedelta(hours=hour) for hour in range(24 * 30)]
    rows = [f"{t:%Y%m%d:%H}10,{100 * t.day + t.hour},1" for t in times]
    pv = saved(tmp_path, "\n".join(["Nominal power (kWp):\t2.0", "time,P,H_sun", *rows]), "pv.csv")
    island = read_island(saved(tmp_path, series_text()), pv_path=pv, pv_kwp=2000)
    assert island.pv_kw.tolist() == pytest.approx([100 * t.day + t.hour for t in TIMES])


def test_a_stray_year_is_named_and_not_filled_up_to(tmp_path):
    with pytest.raises(InputError, match=r"nothing between 2024-03-13T23.* and 2042-03-14"):
        read_island(saved(tmp_path, series_text() + "2042-03-14 00:00,5"))


SESSIONS = """Transaction ID;Card;Start date;Start time;End date;End time;Requested kWh;Energy (Wh)
7;B;12/03/2024;20:00;13/03/2024;07:30;30;12500,5
6;A;11/03/2024;18:00;11/03/2024;19:00;30;4000
6;A;11/03/2024;18:00;11/03/2024;19:00;30;4000
6;NA;12/03/2024;21:00;12/03/2024;23:00;30;3000
8;A;12/03/2024;18:00;NA;NA;30;1000
9;A;12/03/2024;18:00;12/03/2024;17:00;30;1000
"""


def test_sessions_come_sorted_with_their_own_ids_and_the_rest_counted(tmp_path):
    found = read_sessions(saved(tmp_path, SESSIONS), "Europe/Athens")
    start_s = START.timestamp()
    assert [session[:5] for session in found] == [
        ("6", "A", start_s + 16 * 3600, start_s + 17 * 3600, 4.0),
        ("7", "B", start_s + 42 * 3600, start_s + 53.5 * 3600, pytest.approx(12.5005)),
        ("6#2", None, start_s + 43 * 3600, start_s + 45 * 3600, 3.0),
    ]
    assert (found.rows, found.without_departure, found.duplicates, found.skipped) == (6, 1, 1, 2)


def test_unnamed_times_are_listed_until_the_user_names_one(tmp_path):
    path = saved(tmp_path, "a,b,c\n2024-03-11 09:00,2024-03-11 08:00,5\n")
    with pytest.raises(InputError, match="'a', 'b'; choose one with --column arrival=NAME"):
        read_sessions(path)
    (session,) = read_sessions(path, hints=Hints({"arrival": "b"}))
    assert (session.departure_s - session.arrival_s, session.energy_kwh) == (3600, 5)


def test_inspect_tells_a_series_from_sessions(tmp_path):
    text = series_text("from,until,Load", "{t:%F %R},{t:%F %H}:59,{mw}")
    expected = {"values": 72, "start": "2024-03-11T00:00:00+02:00", "step_minutes": 60}
    expected |= {"min_kw": 900, "mean_kw": 1157.375, "max_kw": 1414.75}
    found = inspected(saved(tmp_path, text), "--timezone", "Europe/Athens", "--unit", "MW")
    assert found.items() >= expected.items()
    assert inspected(saved(tmp_path, SESSIONS))["sessions"] == 3


@pytest.mark.skipif(not PUBLISHED.exists(), reason="the publishers' files are not here")
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ouessant_2016.csv", {"values": 8760, "min_kw": 294, "mean_kw": 773.4, "max_kw": 1707}),
        ("trondheim_sessions.csv", {"rows": 6878, "without_departure": 34, "mean_kwh": 12.72}),
        ("acn_jpl_sessions.csv.gz", {"rows": 6026, "mean_kwh": 14.28}),
        ("pvgis_hourly.csv", {"values": 26304, "mean_kw": 0.1508, "max_kw": 0.9497}),
        ("pvgis_hourly.json", {"values": 10, "max_kw": 3.9501}),
        ("entsoe_load_2023.csv", {"values": 29623, "mean_kw": 26_097_000, "duplicates": 0}),
    ],
)
def test_a_publishers_file_reads_as_published(name, expected):
    found = inspected(PUBLISHED / name, "--timezone", "Europe/Paris")
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, rel=4e-4 if "kw" in key else 0)


def test_optional_columns_are_found_above_a_row_of_units(tmp_path):
    path = tmp_path / "sessions.csv"
    path.write_text(
        "arrival,departure,energy_kwh,stated_energy_kwh,capacity_kwh,soc\n,,kWh,kWh,kWh,%\n"
        + "".join(f"2026-01-{d}T22:00Z,2026-01-{d + 1}T07:00Z,20,25,60,30\n" for d in (13, 14))
    )
    first = read_sessions(path).sessions[0]
    assert (first.energy_kwh, first.stated.energy_kwh) == (20, 25)
    assert (first.car.capacity_kwh, first.car.soc) == (60, 0.3)
