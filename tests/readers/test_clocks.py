"""Times of day that stand apart from their dates, and zones as other programs write them."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from readers import read_series
from tests.readers.support import KW, START, hourly, noted, saved, series_text

HALF_HOURS = [START + timedelta(minutes=30 * n) for n in range(72)]


def numbered(day, count, usual=24, name="Hour"):
    """The day, with this many steps, and then a usual one."""
    after = date.fromisoformat(day) + timedelta(1)
    steps = [(day, n) for n in range(count)] + [(after, n) for n in range(usual)]
    rows = (f"{on},{n + 1},{100 + at % 7}" for at, (on, n) in enumerate(steps))
    return "\n".join([f"Date,{name},Load (kW)", *rows])


@pytest.mark.parametrize(
    ("names", "clock", "note"),
    [
        ("Settlement Period", lambda t: 2 * t.hour + t.minute // 30 + 1, "counts from 1 to 48"),
        ("Time", lambda t: f"{t:%H%M}", "1330 is 13:30"),
        ("HHMM", lambda t: 100 * t.hour + t.minute, "1330 is 13:30"),
        ("Aika", lambda t: f"{t:%H.%M}", ".30 is "),
        ("Time", lambda t: t.hour + t.minute / 100, ".3 is "),
        ("Hour", lambda t: t.hour + t.minute / 60, ".5 is "),
        ("Time", lambda t: round((t.hour + t.minute / 60) / 24, 9), "read as a time of day"),
        ("Time,AM/PM", lambda t: f"{t:%I:%M,%p}", None),
        ("Hour,Minute,Second", lambda t: f"{t.hour},{t.minute},0", None),
    ],
)
def test_a_time_of_day_in_columns_of_its_own_is_read(tmp_path, names, clock, note):
    rows = [f"{t:%F},{clock(t)},{kw}" for t, kw in zip(HALF_HOURS, KW, strict=True)]
    series = read_series(saved(tmp_path, "\n".join([f"Date,{names},kW", *rows])), "UTC")
    assert series.times_s.tolist() == [t.timestamp() for t in HALF_HOURS]
    assert series.kw.tolist() == KW
    assert noted(series, note) if note else not series.notes


@pytest.mark.parametrize(
    ("day", "count", "usual", "name"),
    [
        ("2024-03-31", 23, 24, "Hora"),
        ("2024-10-27", 25, 24, "Hora"),
        ("2024-03-31", 46, 48, "Period"),
        ("2024-10-27", 50, 48, "Period"),
        ("2024-10-27", 100, 96, "Interval"),
    ],
)
def test_a_markets_steps_run_on_through_a_change_of_the_clocks(tmp_path, day, count, usual, name):
    series = read_series(saved(tmp_path, numbered(day, count, usual, name)), "Europe/Madrid")
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo("Europe/Madrid"))
    assert series.times_s[0] == midnight.timestamp()
    assert np.diff(series.times_s).tolist() == [86400 / usual] * (count + usual - 1)
    assert series.kw.tolist() == [100 + at % 7 for at in range(count + usual)]


def test_hours_that_follow_the_clock_skip_one_in_spring(tmp_path):
    lines = numbered("2024-03-10", 24).splitlines()
    del lines[3]
    series = read_series(saved(tmp_path, "\n".join(lines)), "America/Chicago")
    assert np.diff(series.times_s).tolist() == [3600] * 46


def test_a_25th_hour_asks_for_its_zone(tmp_path):
    series = read_series(saved(tmp_path, numbered("2024-10-27", 25)))
    assert (len(series.kw), series.duplicates) == (48, 0)
    assert noted(series, "more than 24 hours (line 26)")


@pytest.mark.parametrize("name", ["Sun hours", "Run time", "Total time (h)"])
def test_a_days_hours_of_something_are_no_time_of_day(tmp_path, name):
    rows = [f"2024-06-{day},{day % 9}.25,{240 + day % 2}" for day in range(13, 29)]
    series = read_series(saved(tmp_path, "\n".join([f"Date,{name},Load (kWh)", *rows])))
    assert np.diff(series.times_s).tolist() == [86400] * 15


def test_a_log_sheets_date_is_carried_down(tmp_path):
    rows = [f"{'' if t.hour or t.minute else t.date()},{t:%R},5" for t in HALF_HOURS]
    series = read_series(saved(tmp_path, "\n".join(["Date,Time,kW", *rows])))
    assert series.times_s.tolist() == [t.timestamp() for t in HALF_HOURS]
    assert noted(series, "the date above it")


@pytest.mark.parametrize(
    ("header", "row", "utc_hour"),
    [
        ("time,kW", "{t:%R %d.%m.%Y},{kw}", 12),
        ("time,UTC offset,kW", "{t:%F %R},+03:00,{kw}", 9),
        ("MTU,kW", "{t:%F %R} - {t:%F %H}:59 (CET/CEST),{kw}", 10),
        ('"Time (UTC+02:00) Athens, Bucharest",kW', "{t:%F %R},{kw}", 9),
        ("Time (UTC-08:00) Pacific Time (US & Canada),kW", "{t:%F %R},{kw}", 19),
        ("created,time,kW", "2024-07-01 {t:%R},{t:%F %R},{kw}", 12),
        ("Vuosi,Kuukausi,Päivä,Tunti,kW", "{t:%Y,%m,%d,%H},{kw}", 12),
    ],
)
def test_a_summer_noon_is_put_in_its_zone(tmp_path, header, row, utc_hour):
    noon = datetime(2024, 6, 14, 12, tzinfo=UTC)
    text = series_text(header, row, [noon + timedelta(hours=n) for n in range(5)])
    assert read_series(saved(tmp_path, text)).times_s[0] == noon.replace(hour=utc_hour).timestamp()


def test_when_a_row_was_written_is_its_time_if_it_has_no_other(tmp_path):
    series = read_series(saved(tmp_path, hourly("created_at,kW", [3, 1, 2])))
    assert (series.step_s, series.kw.tolist()) == (3600, [3, 1, 2])
