import gzip
import json
import random
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from readers import Hints, read_series
from readers.errors import InputError
from tests.readers.support import KW, START, TIMES, saved, series_text

CLEAN = series_text()
LINES = CLEAN.splitlines()
GREEK = series_text("Ώρα,Θερμοκρασία,Ζήτηση", "{t:%Y-%m-%d %H:%M},12,{kw}")
ATHENS = ZoneInfo("Europe/Athens")


def commas(text):
    return re.sub(r"(;\d+)\.", r"\1,", text.replace(",", ";"))


def dated(pattern):
    return series_text(row='"{t:' + pattern + '}",{kw}')


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": GREEK.encode("utf-16-be"),
    "Greek Windows": GREEK.encode("cp1253"),
    "Greek ISO": GREEK.encode("iso8859_7"),
    "Western": series_text("Heure,Température,Consommation", "{t:%F %R},3,{kw}").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": series_text("time  kW", "{t:%FT%R}   {kw}"),
    "decimal commas": commas(CLEAN),
    "quoted decimal commas": re.sub(r",(\d+)\.(\d+)", r',"\1,\2"', CLEAN),
    "grouped thousands": series_text(row='{t:%F %R},"{kw:,.2f}"'),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "titles": "sep=,\nPower station, log\nExported,2024-04-01\n2024-03-11,\n\n" + CLEAN,
    "footer": CLEAN + "\nSource: the station, its own meters\n",
    "empty rows": "\n,\n".join(LINES),
    "newest first": "\n".join([LINES[0], *LINES[:0:-1]]),
    "shuffled": "\n".join([LINES[0], *random.Random(1).sample(LINES[1:], 72)]),
    "no header": "\n".join(LINES[1:]),
    "commented header": "# " + CLEAN,
    "row numbers": "\n".join(f"{n - 1 if n else ''},{line}" for n, line in enumerate(LINES)),
    "files joined": "\n".join([*LINES[:30], LINES[0], *LINES[30:]]),
    "watts": series_text("time,Load (W)", "{t:%F %R},{w}"),
    "megawatts": series_text("time,load_mw", "{t:%F %R},{mw}"),
    "unit in the name": series_text("time,LoadMW", "{t:%F %R},{mw}"),
    "unit with a space": series_text("time,Load (k W)"),
    "units in a row": series_text("time,Load\n,[MW]", "{t:%F %R},{mw}"),
    "dashes in a row": series_text("time,demand_kw\n,-"),
    "units in the cells": series_text("time,Load", "{t:%F %R},{mw} MW"),
    "unit in the title": series_text("Load in MW\ntime,Load", "{t:%F %R},{mw}"),
    "forecast beside": series_text("time,Load forecast [kW],Load [kW]", "{t:%F %R},1,{kw}"),
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": dated("%m/%d/%Y %I:%M:%S %p"),
    "short year": dated("%d.%m.%y %H.%M"),
    "month's name": dated("%d-%b-%Y %H:%M"),
    "in words": dated("%A, %B %d, %Y %H:%M"),
    "in Greek": dated("%d Μαρτίου %Y %H:%M"),
    "compact": dated("%Y%m%dT%H%M%SZ"),
    "offsets": series_text(row="{t:%FT%T%z},{kw}", times=[t.astimezone(ATHENS) for t in TIMES]),
    "zone in the header": series_text(
        "Time (UTC+2),kW", times=[t.astimezone(ATHENS) for t in TIMES]
    ),
    "intervals": dated("%d.%m.%Y %H:%M - %d.%m.%Y %H:59"),
    "date and time apart": series_text("Date,Time,kW", "{t:%d/%m/%Y},{t:%H:%M},{kw}"),
    "hours counted": series_text("Date,Hour,kW", "{t:%F},{t.hour},{kw}"),
    "Unix": series_text(row="{t},{kw}", times=[int(t.timestamp()) for t in TIMES]),
    "spreadsheet days": series_text(row="{t},{kw}", times=[45362 + h / 24 for h in range(72)]),
}


def assert_clean(series):
    assert series.times_s.tolist() == [time.timestamp() for time in TIMES]
    assert series.kw.tolist() == pytest.approx(KW)
    assert (series.step_s, series.gaps, series.duplicates, series.skipped) == (3600, 0, 0, 0)


@pytest.mark.parametrize("form", SAME)
def test_a_file_saved_another_way_reads_as_the_clean_one(tmp_path, form):
    assert_clean(read_series(saved(tmp_path, SAME[form])))


def test_a_workbook_reads_from_the_first_sheet_with_data(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet()
    for row in (["Station log"], [], ["Time", "Load (kW)"]):
        sheet.append(row)
    for time, kw in zip(TIMES, KW, strict=True):
        sheet.append([time.replace(tzinfo=None), kw])
    book.save(tmp_path / "log.xlsx")
    assert_clean(read_series(tmp_path / "log.xlsx"))


def test_energy_for_each_step_becomes_power(tmp_path):
    times = [START + timedelta(minutes=15 * n) for n in range(4)]
    series = read_series(saved(tmp_path, series_text("time,kWh", times=times)))
    assert series.kw.tolist() == [4 * kw for kw in KW[:4]]


def test_gaps_duplicates_and_skipped_rows_are_counted(tmp_path):
    lines = [*LINES[:5], *LINES[8:], LINES[20], "2024-03-14 00:00,n/a", "2024-03-14 01:00,oops"]
    series = read_series(saved(tmp_path, "\n".join(lines)))
    assert (len(series.kw), series.gaps, series.missing) == (69, 1, 3)
    assert (series.duplicates, series.skipped) == (1, 2)
    assert "1 row skipped: not a number in 'demand_kw' (first on line 73)" in series.notes


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_the_clocks_repeat_is_two_hours(tmp_path, order):
    times = [datetime(2024, 10, 26, 20, tzinfo=UTC) + timedelta(hours=h) for h in range(10)]
    header, *rows = series_text(times=[t.astimezone(ATHENS) for t in times]).splitlines()
    series = read_series(saved(tmp_path, "\n".join([header, *rows[::order]])), "europe/athens")
    assert series.times_s.tolist() == [time.timestamp() for time in times]
    assert series.kw.tolist() == KW[:10]


def test_days_on_end_settle_the_order_of_day_and_month(tmp_path):
    times = [time - timedelta(days=7) for time in TIMES]
    series = read_series(saved(tmp_path, series_text(row="{t:%m/%d/%Y %R},{kw}", times=times)))
    assert series.times_s[0] == times[0].timestamp()


@pytest.mark.parametrize(
    "times",
    [TIMES[:24], [t.replace(day=1, month=m) for m in (1, 2, 3) for t in TIMES[:24]]],
    ids=["one day", "the first of each month"],
)
def test_ambiguous_dates_get_a_message_until_the_user_decides(tmp_path, times):
    path = saved(tmp_path, series_text(row="{t:%d/%m/%Y %R},{kw}", times=times))
    with pytest.raises(InputError, match=r"line \d+: the date .* is ambiguous; give --dates"):
        read_series(path)
    assert read_series(path, hints=Hints(dates="day-first")).times_s[-1] == times[-1].timestamp()


def test_an_ambiguous_mark_gets_a_message_until_the_user_decides(tmp_path):
    path = saved(tmp_path, "time;kW\n2024-03-11 00:00;987\n2024-03-11 01:00;1.234\n")
    with pytest.raises(InputError, match=r"line 3: .*'1\.234'.*--decimal"):
        read_series(path)
    assert read_series(path, hints=Hints(decimal="comma")).kw.tolist() == [987, 1234]


def test_two_fitting_columns_are_listed_until_the_user_names_one(tmp_path):
    path = saved(tmp_path, series_text("time,North (kW),South (kW)", "{t:%F %R},1,{kw}"))
    with pytest.raises(InputError, match=r"'North \(kW\)', 'South \(kW\)'.*--column"):
        read_series(path)
    assert_clean(read_series(path, hints=Hints({"power": "south"})))


def test_pvgis_is_in_watts_and_utc_whatever_the_islands_zone(tmp_path):
    hours = [{"time": f"20200601:{h}10", "P": 250.0 * h, "H_sun": 40} for h in (10, 11)]
    document = {"inputs": {"pv_module": {"peak_power": 5}}, "outputs": {"hourly": hours}}
    series = read_series(saved(tmp_path, json.dumps(document)), "Europe/Athens")
    assert (series.kw.tolist(), series.kwp) == ([2.5, 2.75], 5)
    assert series.times_s[0] == datetime(2020, 6, 1, 10, 10, tzinfo=UTC).timestamp()


def test_a_newer_entsoe_export_gives_the_actual_load(tmp_path):
    header = '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"'
    row = '"01/02/2025 {t:%T} - 01/02/2025 {t:%H}:59:59","BZN|GR","{mw}","7"'
    series = read_series(saved(tmp_path, series_text(header, row, TIMES[:24])))
    assert series.times_s[0] == datetime(2025, 1, 31, 23, tzinfo=UTC).timestamp()
    assert series.kw.tolist() == pytest.approx(KW[:24])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows with a date"),
        (LINES[0], "no rows with a date"),
        ("\n".join(LINES[:2]), "needs more rows"),
        (CLEAN.replace(".", ","), "line 2: more cells than the header"),
        (CLEAN.replace(",936", ',"936'), "line 7: a quote"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (b"PK\x03\x04nonsense", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (GREEK.encode() + b"\xff", "line 74: not text"),
        ('{"a": 1}', "PVGIS"),
        ("time,G(i),H_sun\n20200601:1010,1,1\n20200601:1110,1,1", "PV power"),
        (CLEAN + "\n".join(line + "1" for line in LINES[1:]), "one meter"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read_series(saved(tmp_path, content))


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(sorted(SAME)), st.integers(0, 300), st.integers(0, 40), st.binary(max_size=6)
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, form, at, cut, junk):
    data = SAME[form].encode() if isinstance(SAME[form], str) else SAME[form]
    path = saved(tmp_path_factory.getbasetemp(), (data[:at] + junk + data[at + cut :])[:600])
    try:
        assert len(read_series(path, "Europe/Athens").kw) >= 2
    except InputError as error:
        assert str(path) in str(error)
