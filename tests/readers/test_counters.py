from itertools import accumulate

import pytest

from readers import Hints, read_series
from tests.readers.support import SAMPLES, hourly, inspected, noted, saved

USED = [300, 280, 270, 275, 310, 380, 450, 470, 440, 430, 460, 420]
TOTALS = list(accumulate(USED, initial=51200))
SUN = [0, 0, 0, 0, 0, 0, 2, 9, 20, 31, 38, 41, 42, 40, 35, 27, 17, 8, 1, 0, 0, 0, 0, 0]


def read(folder, name, values, **hints):
    return read_series(saved(folder, hourly(f"time,{name}", values)), hints=Hints(**hints))


def test_a_meters_register_becomes_power():
    found = inspected(SAMPLES / "meter_counter.csv")
    assert [found[key] for key in ("values", "min_kw", "mean_kw", "max_kw")] == [12, 300, 355, 410]
    assert found["start"] == "2024-06-14T00:00:00+00:00"
    assert noted(found, "running total")


@pytest.mark.parametrize(
    ("name", "per_kwh"),
    [
        ("Energy (Wh)", 1000),
        ("Import [MWh]", 0.001),
        ("Zählerstand", 1),
        ("kWh.last", 1),
        ("sensor.house_energy", 1),
        ("Total load (kWh)", 1),
        ("Показания, кВт·ч".replace(",", ""), 1),
        ("value", 1),
        ("Load (kWh)", 1),
        ("total_consumption", 1),
    ],
)
def test_a_total_is_known_under_any_name_and_unit(tmp_path, name, per_kwh):
    totals = [f"{total * per_kwh:.3f}" for total in TOTALS]
    assert read(tmp_path, name, totals).kw.tolist() == pytest.approx(USED)


@pytest.mark.parametrize("restart", [0, 120, 4000, 9_000_000], ids=str)
def test_the_step_in_which_a_meter_is_reset_or_replaced_is_a_gap(tmp_path, restart):
    totals = TOTALS[:7] + [total - TOTALS[7] + restart for total in TOTALS[7:]]
    series = read(tmp_path, "kWh", totals)
    assert series.kw.tolist() == USED[:6] + USED[7:]
    assert series.missing == 1
    assert noted(series, "falls or leaps (first on line 9)")


@pytest.mark.parametrize("stray", [0, 4_294_967])
def test_one_false_reading_makes_no_spike(tmp_path, stray):
    series = read(tmp_path, "kWh", [*TOTALS[:5], stray, *TOTALS[6:]])
    assert series.kw.tolist() == [*USED[:4], (USED[4] + USED[5]) / 2, *USED[6:]]


def test_a_yield_that_starts_again_each_midnight_is_a_total(tmp_path):
    day = list(accumulate(SUN[:-1], initial=0))
    assert read(tmp_path, "PV today (kWh)", day * 3).kw.tolist() == SUN[:-1] * 3


def test_a_rise_over_missing_rows_is_spread_over_their_time(tmp_path):
    series = read(tmp_path, "kWh", [*TOTALS[:3], "", "", *TOTALS[5:]])
    assert series.kw.tolist() == [*USED[:2], sum(USED[2:5]) / 3, *USED[5:]]


def test_no_load_rises_for_days_whatever_it_is_called(tmp_path):
    totals = list(accumulate(USED * 4, initial=9))
    assert read(tmp_path, "Load", totals).kw.tolist() == USED * 4


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Energy (kWh)", USED),
        ("PV (kWh)", SUN * 2),
        ("Meter 1 (kWh)", USED),
        ("kWh", [100 + hour % 24 for hour in range(72)]),
        ("Load (kW)", TOTALS),
        ("Demand (kWh)", sorted(USED)[:8]),
    ],
)
def test_values_for_each_step_are_left_as_they_are(tmp_path, name, values):
    assert read(tmp_path, name, values).kw.tolist() == values


def test_a_doubt_is_noted_and_the_unit_settles_it_either_way(tmp_path):
    assert noted(read(tmp_path, "kWh", TOTALS[:4]), "give --unit kWh-total")
    assert read(tmp_path, "kWh", TOTALS[:4], unit="kWh-total").kw.tolist() == USED[:3]
    assert read(tmp_path, "kWh", TOTALS, unit="kWh/step").kw.tolist() == TOTALS
