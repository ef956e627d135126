"""Which column holds the power, and what its values mean."""

import pytest

from readers import Hints, read_island, read_series
from readers.errors import InputError
from tests.readers.support import hourly, inspected, noted, saved

SUN = [0] * 7 + [10, 20, 30, 40, 50, 60, 50, 40, 30, 20, 10] + [0] * 6


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Import (kW),Export (kW)", "{},1"),
        ("Load L1 (kW),Load L2 (kW),Load L3 (kW),Load (kW) total", "1,2,3,{}"),
        ("Site load kVA,Site load kW", "1,{}"),
        ("Load (kVA),PV (kW)", "{},1"),
        ("Reactive load,Active load", "1,{}"),
        ("Forecast demand,Real-time demand", "1,{}"),
        ("Eigenverbrauch (kW),Gesamtverbrauch (kW)", "1,{}"),
        ("kilo_watt_hours,Run time", "{},1"),
        ("kW", '="{}"'),
        ("kW", '"=""{}"""'),
    ],
)
def test_the_demand_is_found(tmp_path, names, cells):
    path = saved(tmp_path, hourly(f"time,{names}", map(cells.format, [7, 5, 6])))
    assert read_island(path).demand_kw.tolist() == [7, 5, 6]


@pytest.mark.parametrize("name", ["PV capacity (kW)", "PV curtailed (kW)", "Solar time"])
def test_what_is_only_about_the_pv_is_no_pv(tmp_path, name):
    path = saved(tmp_path, hourly(f"time,load,{name}", ["7,1", "5,2", "6,1"]))
    assert not read_island(path).pv_kw.any()


def test_each_cell_may_have_its_own_prefix(tmp_path):
    path = saved(tmp_path, hourly("time,load", ["950 kW", "1.25 MW", "500 W", "0"]))
    assert read_series(path).kw.tolist() == [950, 1250, 0.5, 0]


def test_cells_that_mix_power_and_energy_are_refused(tmp_path):
    with pytest.raises(InputError, match="mixes kW and kWh"):
        read_series(saved(tmp_path, hourly("time,load", ["9 kW", "8 kWh", "9 kW"])))


def test_japans_ten_thousands_of_kw_are_scaled(tmp_path):
    assert read_series(saved(tmp_path, hourly("time,実績(万kW)", [2, 1]))).kw.tolist() == [2e4, 1e4]


@pytest.mark.parametrize("name", ["Load (kW x10)", "Load (0.1 kW)", "Load (thousands of kW)"])
def test_a_factor_in_the_header_is_noted(tmp_path, name):
    assert noted(read_series(saved(tmp_path, hourly(f"time,{name}", [2, 1]))), "was not applied")


def test_a_power_that_rises_for_days_is_noted(tmp_path):
    series = read_series(saved(tmp_path, hourly("time,kW", [5 * n + n % 3 for n in range(40)])))
    assert series.kw[:3].tolist() == [0, 6, 12]
    assert noted(series, "kWh-total")


def test_a_second_table_with_other_columns_is_refused_but_a_footer_is_not(tmp_path):
    first, second = hourly("time,kW", [2, 1]), hourly("time,MW", [2, 1], "2024-06-14 02:00")
    with pytest.raises(InputError, match="line 4: a second header"):
        read_series(saved(tmp_path, first + second))
    assert read_series(saved(tmp_path, first + "time,is local\n")).kw.tolist() == [2, 1]


def test_in_a_log_of_changes_each_value_holds_until_the_next(tmp_path):
    states = {"00:00": 100, "00:01": 200, "00:02": 10, "03:00": "unavailable", "04:00": 20}
    states |= {"04:01": 30, "04:02": 40}
    rows = [f"sensor.load,{state},2024-06-14T{at}:00Z" for at, state in states.items()]
    path = saved(tmp_path, "\n".join(["entity_id,state,last_changed", *rows]))
    island, found = read_island(path), inspected(path)
    measured_kw = [100, 200, *[10] * 178, 20, 30, 40]
    assert island.demand_kw[island.measured].tolist() == measured_kw
    assert (found["gaps"], found["missing_values"]) == (1, 60)
    assert found["mean_kw"] == pytest.approx(sum(measured_kw) / 183)


def with_pv(tmp_path, pv_kw):
    demand = saved(tmp_path, hourly("time,load", [100] * len(pv_kw)))
    return read_island(demand, "UTC", Hints(), saved(tmp_path, hourly("time,pv", pv_kw), "pv.csv"))


def test_pv_below_zero_is_generation(tmp_path):
    island = with_pv(tmp_path, [-kw for kw in SUN])
    assert island.pv_kw.tolist() == SUN
    assert noted(island, "read as generation")


def test_a_loggers_mark_for_no_value_does_not_turn_the_pv_over(tmp_path):
    assert with_pv(tmp_path, [-9999, *SUN[1:]]).pv_kw[1:].tolist() == SUN[1:]


def test_an_inverter_that_logs_nothing_at_night_gives_no_pv_then(tmp_path):
    assert with_pv(tmp_path, [kw or "" for kw in SUN * 3]).pv_kw.tolist() == SUN * 3
