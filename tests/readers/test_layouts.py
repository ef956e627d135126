"""Long files, stacked headers, dates in several columns, and what titles say."""

from datetime import UTC, datetime, timedelta

import pytest

from readers import Hints, read_island, read_series
from readers.errors import InputError
from tests.readers.support import SAMPLES, hourly, inspected, noted, saved

START = datetime(2024, 6, 14, tzinfo=UTC)
LOAD = [400, 390, 385, 395, 420, 450, 470, 460]
PV = [0, 5, 20, 45, 60, 55, 30, 10]


def long_file(header, row, names=("load", "pv"), pv_later_min=0, by_time=False):
    rows = [
        (START + timedelta(hours=hour, minutes=later), name, kw)
        for name, values, later in zip(names, (LOAD, PV), (0, pv_later_min), strict=True)
        for hour, kw in enumerate(values)
    ]
    ordered = sorted(rows) if by_time else rows
    return "\n".join(
        [header, *(row.format(t=t, name=n, kw=kw, w=kw * 1000) for t, n, kw in ordered)]
    )


def first_time(series):
    return datetime.fromtimestamp(series.times_s[0], UTC)


def test_home_assistants_two_sensors_are_two_series():
    path = SAMPLES / "ha_two_entities.csv"
    island, pv = read_island(path), inspected(path, "--column", "sensor.pv_power")
    assert island.demand_kw.tolist() == list(range(400, 412))
    assert (pv["values"], pv["min_kw"], pv["max_kw"]) == (12, 50, 61)
    assert 60 <= island.pv_kw.max() <= 61


INFLUX = (
    "#group,false,false,true,true,false,false,true,true\n#default,_result,,,,,,,\n"
    ",result,table,_start,_stop,_time,_value,_field,_measurement"
)
LONG = {
    "by time": long_file("time,metric,value", "{t:%F %R},{name},{kw}", by_time=True),
    "an unknown name": long_file("time,Größe,kW", "{t:%F %R},{name},{kw}"),
    "a column of units": long_file("time,name,value,unit", "{t:%F %R},{name},{w},W"),
    "with remarks": long_file("time,tag,value,quality", "{t:%F %R},{name},{kw},q{t.hour}"),
    "InfluxDB": long_file(
        INFLUX, ",,0,2024-06-01T00:00:00Z,2024-07-01T00:00:00Z,{t:%FT%TZ},{kw},{name},power"
    ),
    "other sensors": long_file("entity_id,state,last_changed", "sensor.{name},{kw},{t:%FT%TZ}")
    + "\nsun.sun,above_horizon,2024-06-14T03:00:00Z\nsensor.load,unavailable,2024-06-14T03:10:00Z",
}


@pytest.mark.parametrize("form", LONG)
def test_a_long_file_gives_demand_and_pv_by_their_labels(tmp_path, form):
    path = saved(tmp_path, LONG[form])
    island = read_island(path)
    assert (island.demand_kw.tolist(), island.pv_kw.tolist()) == (LOAD, PV)
    assert inspected(path)["max_kw"] == max(LOAD)


@pytest.mark.parametrize(
    ("key", "names"), [("entity_id", ("s.a", "s.b")), ("x", ("a", "b")), ("meter_id", ("17", "18"))]
)
@pytest.mark.parametrize("by_time", [False, True])
def test_series_whose_labels_say_nothing_are_listed(tmp_path, key, names, by_time):
    path = saved(tmp_path, long_file(f"time,{key},kW", "{t:%F %R},{name},{kw}", names, 7, by_time))
    with pytest.raises(InputError, match=f"'{key}' divides the rows.*{names[0]}.*{names[1]}"):
        read_series(path)
    assert read_series(path, hints=Hints({"power": names[1]})).kw.tolist() == PV


@pytest.mark.parametrize("name", ["quality", "source"])
def test_remarks_on_one_series_do_not_divide_it(tmp_path, name):
    cells = [f"{kw},{'AB'[hour % 2]}" for hour, kw in enumerate(LOAD)]
    assert read_series(saved(tmp_path, hourly(f"time,kW,{name}", cells))).kw.tolist() == LOAD


def test_a_column_is_found_in_a_stack_of_headers():
    found = inspected(SAMPLES / "sma_webui.csv", "--column", "GridMs.TotW (Avg)")
    assert (found["values"], found["step_minutes"], found["mean_kw"]) == (12, 5, 3.165)
    total = inspected(SAMPLES / "sma_webui.csv", "--column", "Metering.TotWhOut")
    assert (total["values"], total["mean_kw"]) == (11, 3.12)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        (",SN: 1,SN: 2\n,1,2\n,Power,Power\n,Analog,Analog\nyyyy-MM-dd,kW,kW", "SN: 2"),
        ("TOA5,mast,CR1000\nTIMESTAMP,Batt,Station\nTS,Volts,kW\n,Smp,Avg", "Station"),
        (",North,South\nTime,kW,kW", "South"),
        (",Station,\nTime,min (kW),mean (kW)", "mean"),
        (",Air,Station\nTime,°C,kW", "Station"),
    ],
)
def test_other_stacks_of_headers_are_read(tmp_path, header, name):
    path = saved(tmp_path, hourly(header, [f"12,{kw}" for kw in LOAD]))
    series = read_series(path, hints=Hints({"power": name}))
    assert (series.kw.tolist(), series.skipped) == (LOAD, 0)
    assert not noted(series, "names no unit")


def test_pvwatts_is_read_for_its_ac_output_in_any_year():
    series = read_series(SAMPLES / "pvwatts.csv", role="pv")
    assert (len(series.kw), series.kw.max(), series.kw.argmax(), series.kwp) == (24, 0.8, 12, 1)
    assert f"{first_time(series):%d %B %R}" == "14 June 00:00"
    island = read_island(SAMPLES / "pair_demand_mw.csv", pv_path=series.path, pv_kwp=100)
    assert island.pv_kw[12 - 3] == 80
    with pytest.raises(InputError, match="holds PV and no demand"):
        read_island(series.path)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Year,Month,Day,Hour,Minute,kW", "{t.year},{t.month},{t.day},{t.hour},0,{kw}"),
        ("Tag;Monat;Jahr;Uhrzeit;kW", "{t:%d;%m;%y;%H:%M};{kw}"),
        ("YEAR,MO,DY,HR,kW", "{t:%Y,%b,%d,%H},{kw}"),
        ("year\tdoy\thour\tkW", "{t:%Y\t%j\t%H}\t{kw}"),
        ("Year Month Day Hour kW", "{t:%Y %m %d %H} {kw}"),
        ("Date,Hour,Minute,kW", "{t:%F,%H,%M},{kw}"),
        ("time,Time Zone,kW", "{t:%F %R},GMT,{kw}"),
        ("Year,Month,Day,Hour,kW", "{t.year:.18e},{t.month}.0,{t.day}.0,{t.hour}.0,{kw}"),
        ("Date,From,To,kWh", "{t:%F,%R,%H}:59,{kw}"),
        ("time,kW", "{t:%a %b %d %Y %T} GMT+0000 (Coordinated Universal Time),{kw}"),
        ("time,kW", "{t:%a %b %d %T} UTC {t:%Y},{kw}"),
        ("time,kW", "{t:%F %T} +0000 UTC,{kw}"),
        ("time,kW", "{t:%FT%R}+00:00[Atlantic/Reykjavik],{kw}"),
        ("time,kW", "{t:%F %R} Atlantic/Reykjavik,{kw}"),
        ("time,kW", "{t:%m/%d/%Y %I:%M}\u202f{t:%p},{kw}"),
        ("时间,功率(kW)", "{t.year}年{t.month}月{t.day}日 {t:%R},{kw}"),
        ("Zeit;kW", "{t:%d.%m.%Y %R} Uhr;{kw}"),
        ("fecha,kW", "{t.day} de junio de {t:%Y %R},{kw}"),
    ],
)
def test_a_time_is_read_from_several_columns_and_in_other_spellings(tmp_path, header, row):
    rows = [row.format(t=START + timedelta(hours=hour), kw=kw) for hour, kw in enumerate(LOAD)]
    path = saved(tmp_path, "\n".join([header, *rows]))
    series = read_series(path)
    assert (first_time(series), series.step_s, series.kw.tolist()) == (START, 3600, LOAD)
    assert inspected(path)["values"] == len(LOAD)


def test_a_typical_year_keeps_standard_time(tmp_path):
    hours = (datetime(2023, 1, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(8760))
    rows = (f"{t.month},{t.day},{t.hour},{t.hour % 7}" for t in hours)
    series = read_series(saved(tmp_path, "\n".join(["Month,Day,Hour,kW", *rows])), "Europe/Athens")
    assert first_time(series) == datetime(2022, 12, 31, 22, tzinfo=UTC)
    assert series.times_s[-4400] - series.times_s[0] == (8760 - 4400) * 3600


@pytest.mark.parametrize("columns", [{}, {"time": "time"}, {"time": "local_time"}])
def test_renewables_ninja_says_its_zones_and_its_size(columns):
    series = read_series(SAMPLES / "ninja_pv.csv", "America/New_York", Hints(columns), "pv")
    assert (first_time(series), len(series.kw), series.kw.max(), series.kwp) == (START, 24, 0.8, 1)


def test_an_hour_is_labelled_by_its_end_in_the_eias_export():
    found = inspected(SAMPLES / "eia_hour_ending.csv", "--timezone", "America/Los_Angeles")
    assert (found["values"], found["mean_kw"]) == (14, 106_500)
    assert found["start"] == "2024-06-14T00:00:00-07:00"


@pytest.mark.parametrize(
    ("header", "hours_later"),
    [
        ("time,kW", -3),
        ("# All times are UTC\ntime,kW", 0),
        ("Time zone:,Europe/Paris (UTC+1)\ntime,kW", -2),
        ("Timezone,UTC-04:00\ntime,kW", 4),
        ("Timezone,-5\ntime,kW", 5),
        ("lat,utc_offset_seconds,timezone\n36.5,7200,Europe/Rome\n\ntime,kW", -2),
        ("Exported 2024-07-01 09:30 UTC\ntime,kW", -3),
        ("Feeder WEST\ntime,kW", -3),
        ("Time (EST),kW", 5),
        ("Time (Pacific Time),kW", 7),
        ("timeUTC,kW", 0),
        ("UTCTime,kW", 0),
        ("Feeder EST\ntime,kW", -3),
        ("Time (local standard time),kW", -2),
        ("period_end,kW", -4),
        ("Interval Ending (UTC),kW", -1),
        ("# Timestamps mark the end of each interval\ntime,kW", -4),
        ("# Zeitstempel: Ende des Intervalls\ntime,kW", -4),
        ("Period end: 2024-07-01\nEnd of period: 2024-07-01\ntime,kW", -3),
    ],
)
def test_what_is_said_of_the_zone_and_the_interval_is_heeded(tmp_path, header, hours_later):
    series = read_series(saved(tmp_path, hourly(header, LOAD)), "Europe/Athens")
    assert first_time(series) == START + timedelta(hours=hours_later)


@pytest.mark.parametrize("hours", [14, 24])
def test_hours_counted_by_their_end_are_moved_once(tmp_path, hours):
    rows = [f"2024-06-14,{hour + 1},{LOAD[hour % 8]}" for hour in range(hours)]
    assert (
        first_time(read_series(saved(tmp_path, "\n".join(["Date,Hour Ending,MW", *rows])))) == START
    )


def test_an_abbreviation_of_several_zones_is_noted_unless_the_users_zone_has_it(tmp_path):
    path = saved(tmp_path, hourly("time,kW", LOAD).replace(":00,", ":00 CST,"))
    assert noted(read_series(path), "CST names several zones")
    assert first_time(read_series(path, "Asia/Shanghai")) == START - timedelta(hours=8)


@pytest.mark.parametrize(
    ("header", "kwp"),
    [
        ('# {"capacity": 250.5, "tilt": 35}\ntime,pv', 250.5),
        ("DC System Size (kW):,4\ntime,pv", 4),
        ("Installed capacity: 1.2 MWp\ntime,pv", 1200),
        ("Anlagenleistung 9,9 kWp\ntime,pv".replace("9,9", "9.9"), 9.9),
        ("time,PV (140 kWp) [kW]", 140),
        ("time,PV (kW/kWp)", 1),
        ("Capacity factor: 17%\nBattery capacity: 500 kWh\ntime,pv", None),
    ],
)
def test_an_arrays_size_is_taken_from_the_title_or_the_header(tmp_path, header, kwp):
    assert read_series(saved(tmp_path, hourly(header, PV)), role="pv").kwp == kwp


def test_a_title_gives_the_order_of_dates_and_the_decimal_mark(tmp_path):
    text = "Decimalpoint dot\n\n;Power\nMM/dd/yyyy;kW\n01/02/2024 10:00;1.250\n01/02/2024 11:00;987"
    series = read_series(saved(tmp_path, text))
    assert (first_time(series).month, series.kw.tolist()) == (1, [1.25, 987])


def test_pv_is_told_from_the_suns_angles():
    assert read_island(SAMPLES / "pv_beside_sun_angles.csv").pv_kw.max() == 40
    assert not read_island(SAMPLES / "demand_beside_sun_angle.csv").pv_kw.any()


@pytest.mark.parametrize(
    "name",
    [
        *("solar_zenith", "SolarAzimuth", "Solar (W/m²)", "solar_radiation", "PV voltage"),
        *("Solar [%]", "PV (°C)", "sun", "pv_temp", "PV1 (A)", "solar_rad [W/m2]", "Sonnenhöhe"),
    ],
)
def test_nothing_else_about_the_sun_is_taken_for_pv(tmp_path, name):
    path = saved(tmp_path, hourly(f"time,load,{name}", map("{},{}".format, LOAD, PV)))
    island = read_island(path)
    assert (island.demand_kw.tolist(), island.pv_kw.any()) == (LOAD, False)


def test_days_swapped_with_months_in_a_series_are_noted(tmp_path):
    days = ["2024-10-06", "2024-11-06", "2024-12-06", "2024-06-13"]
    rows = [f"{day} {hour:02}:00,{kw}" for day in days for hour, kw in enumerate(LOAD)]
    assert noted(read_series(saved(tmp_path, "\n".join(["time,kW", *rows]))), "may be swapped")


def test_a_loggers_mark_for_no_value_is_noted(tmp_path):
    series = read_series(saved(tmp_path, hourly("time,kW", [*LOAD, -9999])))
    assert noted(series, "first -9999 on line 10")


def test_a_column_of_zones_is_heeded(tmp_path):
    path = saved(tmp_path, hourly("time,kW,Time Zone", [f"{kw},EDT" for kw in LOAD]))
    assert first_time(read_series(path, "Europe/Athens")) == START + timedelta(hours=4)


def test_a_time_beside_a_local_one_is_utc(tmp_path):
    text = (SAMPLES / "ninja_pv.csv").read_text().split("\n", 3)[3]
    assert first_time(read_series(saved(tmp_path, text), "Europe/Athens")) == START


def test_a_day_that_runs_to_24_is_labelled_by_its_ends(tmp_path):
    rows = [f"2024-06-14,{hour + 1:02}:00,{LOAD[hour % 8]}" for hour in range(24)]
    assert first_time(read_series(saved(tmp_path, "\n".join(["Date,Time,kW", *rows])))) == START


def test_an_hour_is_not_taken_for_a_missing_year(tmp_path):
    rows = [f'"Jun 14, {hour:02}:00",{kw}' for hour, kw in enumerate(LOAD, 1)]
    with pytest.raises(InputError, match="no rows with a date"):
        read_series(saved(tmp_path, "\n".join(["time,kW", *rows])))


def test_a_meters_whole_values_are_not_taken_for_its_number(tmp_path):
    cells = [f"{LOAD[hour % 8]},{hour % 3}" for hour in range(48)]
    assert len(read_series(saved(tmp_path, hourly("time,Load,Meter 2", cells))).kw) == 48
