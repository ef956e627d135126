"""Whatever the input, it is read or refused by name; and what is read is what was written."""

import io
import random
import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from readers import Hints, read_island, read_series, read_sessions
from readers.errors import InputError
from readers.events import read_events
from readers.summary import as_text, summarise
from tests.readers.support import SAMPLES, saved
from tests.readers.test_clocks import numbered
from tests.readers.test_layouts import LONG
from tests.readers.test_session_logs import LOGS
from tests.readers.test_wide_files import BY_SENSOR, by_day

EVENTS = "time,event,subject,value\n2024-06-14T18:00Z,lag,aps_kw,30\n2024-06-14T19:00Z,kill,,\n"
STATED = """arrival,departure,kWh,stated_departure,stated_soc,stated_mode,phases,soc,v2g
2024-06-14 08:00,2024-06-14 12:00,5,2024-06-14 11:00,80%,now,3,0.2,yes
2024-06-14 09:00,2024-06-14 18:00,7,,,,,,
"""
SEEDS = [
    *(path.read_bytes() for path in sorted(SAMPLES.iterdir())),
    *(text.encode() for text in (*LONG.values(), *LOGS.values(), EVENTS, STATED)),
    *(text.encode() for text in (BY_SENSOR, by_day(range(1, 25)), numbered("2024-10-27", 25))),
]
CELLS = [
    *[
        "0",
        "-1",
        "24",
        "13",
        "99999",
        "1e308",
        "-1e14",
        "1e-300",
        "nan",
        "inf",
        "NA",
        "²",
        "٣",
        "1,234",
        "1.234",
        "1718323200",
        "45457.5",
        "24:00",
        "00:00-01:00",
        "2h0m0s",
        "9999d",
        "0001-01-01",
        "1900-01-01",
        "2199-12-31T24:00-14:00",
        "1970-01-01",
        "29/02/23",
        "01/02/03",
        "20240614:0010",
        "Month",
        "Day",
        "Hour",
        "Year",
        "doy",
        "kWh",
        "MW",
        "[W]",
        "Counter",
        "unit",
        "entity_id",
        "start",
        "end",
        "time",
        "duration",
        "pv",
        "load",
        "id",
        "#",
        '"',
        "'",
        "=",
        "{",
        "\\",
        "(",
        "\x00",
        "\ufeff",
    ],
    *("", " ", "\n", "12 kW", "5 MWh", "2024-06-14 03:00 XYZT", "2024-10-27 03:30", "Duration (h)"),
    *("2024-03-31 03:30", "2024-06-14 00:00:00.000001", "Time zone: 14", "0 kWp", "9" * 5000),
]
HINTS = [
    *[Hints()] * 5,
    Hints(dates="month-first", decimal="comma"),
    Hints(unit="kWh-total"),
    *(
        Hints({role: name})
        for role in ("time", "power", "pv", "arrival")
        for name in ("time", "kWh")
    ),
]


def damaged(data, chance):
    separator = b";" if b";" in data else b","
    rows = [line.split(separator) for line in data.split(b"\n")]
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, cell = chance.randrange(len(rows)), chance.choice(CELLS).encode()
        row = rows[chance.choice([0, at, at])]
        place = chance.randrange(len(row))
        match chance.randrange(8):
            case 0 | 1:
                row[place] = cell
            case 2:
                cut = chance.randint(0, len(row[place]))
                junk = chance.choice([cell, chance.randbytes(3)])
                row[place] = row[place][:cut] + junk + row[place][cut + chance.randrange(3) :]
            case 3:
                for each in rows[at:]:
                    each[place : place + 1] = [cell]
            case 4:
                rows = [each[:place] + each[place + 1 :] or [b""] for each in rows]
            case 5:
                rows = rows[: at + 1]
            case 6:
                rows.insert(chance.randrange(len(rows)), list(row))
            case 7:
                rows = [each + each[place : place + 1] for each in rows]
    return b"\n".join(separator.join(row) for row in rows)


def read_every_way(path, chance):
    zone, hints = chance.choice([None, "Europe/Athens"]), chance.choice(HINTS)

    def island(*files):
        found = read_island(files[0], zone, hints, *files[1:])
        assert np.isfinite(found.demand_kw + found.pv_kw).all()

    for read in (
        lambda: as_text(summarise(path, zone, hints)),
        lambda: island(path),
        lambda: island(SAMPLES / "pair_demand_mw.csv", path),
        lambda: list(read_sessions(path, zone, hints)),
        lambda: read_events(path, zone, hints, lambda _: None),
    ):
        try:
            with warnings.catch_warnings(action="error"):
                read()
        except InputError as error:
            assert ".csv" in str(error)


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_export_never_ends_in_a_traceback(tmp_path, seed):
    chance = random.Random(seed)
    for data in SEEDS:
        read_every_way(saved(tmp_path, damaged(data, chance)), chance)


def test_a_damaged_workbook_never_ends_in_a_traceback(tmp_path):
    chance, book, whole = random.Random(0), openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "kW"], *([f"2024-06-14 0{n}:00", n] for n in range(9))):
        book.active.append(row)
    book.save(whole)
    for _ in range(15):
        data = bytearray(whole.getvalue())
        data[chance.randrange(len(data))] ^= 0xFF
        read_every_way(saved(tmp_path, bytes(data)), chance)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    tenths=st.lists(st.integers(0, 99_999), min_size=2, max_size=30),
    first=st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)),  # noqa: DTZ001
    minutes=st.sampled_from([1, 15, 60]),
    pattern=st.sampled_from(
        ["%F %R", "%d/%m/%Y %R", "%m/%d/%y %I:%M %p", "%d.%m.%Y %T", "%d %b %Y %R"]
    ),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "|."]),
    codec=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1253"]),
    title=st.sampled_from(["", "Σταθμός\n\n", "# log of 2024-01-01\n"]),
)
def test_a_series_is_read_as_written_or_refused_as_ambiguous(
    tmp_path_factory, tenths, first, minutes, pattern, marks, codec, title
):
    first = first.replace(second=0, microsecond=0, tzinfo=UTC)
    times = [first + timedelta(minutes=minutes * n) for n in range(len(tenths))]
    rows = [
        f"{time:{pattern}}{marks[0]}{value // 10}{marks[1]}{value % 10}"
        for time, value in zip(times, tenths, strict=True)
    ]
    text = title + "\r\n".join([f"Ώρα{marks[0]}Φορτίο (kW)", *rows])
    try:
        series = read_series(saved(tmp_path_factory.getbasetemp(), text.encode(codec)))
    except InputError as error:
        assert "/" in pattern and "is ambiguous; give --dates" in str(error)
    else:
        assert series.times_s.tolist() == [time.timestamp() for time in times]
        assert series.kw.tolist() == [value / 10 for value in tenths]
