# ruff: noqa: F811
import subprocess
import sys

import pytest

from gateway.settings import parse_settings
from gateway.views.grid import feeder_state
from readers.errors import InputError
from tests.gateway.conftest import rig  # noqa: F401
from tests.gateway.peer import iso, obedient

FEEDER = {
    "kv": 0.4,
    "min_pu": 0.95,
    "buses": [{"id": "station"}, {"id": "quay", "demand_share": 0.1, "power_factor": 1}],
    "lines": [{"from_bus": "station", "to_bus": "quay", "r_ohm": 0.55}],
}
SITE = {"feeder": FEEDER, "supplies": [{"id": "harbour", "bus": "quay"}]}
# At 0.95 pu the line delivers 0.95 x 0.05 x 400² / 0.55 = 13.82 kW, and the houses take 10 of it.
ROOM_A = int(3820 / 230)


async def hurried_car(rig):
    rig.aps_kw = 100
    await rig.start(island={"typical_demand_kw": [100] * 24}, **SITE)
    await rig.measure("aps_kw", 100)
    charger = await rig.charger()
    charger.draws = obedient
    await charger.start(mode="now", energy_kwh=40)
    await rig.wait(70)
    return charger


async def forecast(rig, *demand_kw):
    await rig.command("in/forecast", start=iso(rig.now), slot_minutes=180, demand_kw=demand_kw)
    await rig.wait(2)


async def test_a_car_in_a_hurry_gets_only_what_the_voltage_allows(rig):
    charger = await hurried_car(rig)
    assert charger.limit_a == ROOM_A
    state = feeder_state(rig.site)
    assert 0.95 <= state["lowest_voltage_pu"] < 0.951
    assert (state["lowest_voltage_bus"], state["tightest_now"]) == ("quay", "voltage at quay")
    assert state["losses_now_kw"] == pytest.approx(0.71, abs=0.02)


async def test_a_schedule_never_rises_above_the_plan_even_beyond_the_lease(rig):
    periods = (await hurried_car(rig)).schedule()["chargingSchedulePeriod"]
    assert max(period["limit"] for period in periods) == ROOM_A


async def test_a_small_cut_that_the_voltage_needs_is_sent_at_once(rig):
    charger = await hurried_car(rig)
    rig.aps_kw = 103 + ROOM_A * 0.23
    await forecast(rig, 103, 103, 103)
    assert ROOM_A - 2 <= charger.limit_a < ROOM_A


async def test_a_flow_that_does_not_converge_raises_an_alarm_and_keeps_the_limits(rig):
    charger = await hurried_car(rig)
    await forecast(rig, 100, 100, 1100)
    assert "does not converge" in rig.site.alarms["power_flow", "feeder"].message
    await rig.wait(3000, step_s=60)
    assert charger.limit_a == ROOM_A
    assert rig.counts.pop("plans_failed")
    await forecast(rig, 100, 100, 100)
    assert ("power_flow", "feeder") not in rig.site.alarms


def faults_of(tmp_path, **tables):
    with pytest.raises(InputError) as caught:
        parse_settings({"island": {"max_load_kw": 900}} | tables, tmp_path)
    return dict(fault.split(": ", 2)[1:] for fault in caught.value.faults)


def test_check_names_every_fault_of_a_feeder_at_once(tmp_path):
    line = FEEDER["lines"][0]
    feeder = FEEDER | {
        "source_pu": 0.9,
        "transformer": {"rated_kva": 100, "resistance_pu": 0.1},
        "buses": [*FEEDER["buses"], {"id": "hill", "demand": 1}],
        "lines": [line, line | {"r_ohm": -1}, line | {"to_bus": "mill"}, 7],
    }
    faults = faults_of(tmp_path, feeder=feeder, supplies=[{"id": "harbour", "bus": "pier"}])
    expected = {
        'feeder.buses["hill"].demand': "did you mean demand_share?",
        "feeder.lines[2].r_ohm": "greater than",
        "feeder.lines[4]": "should be a table",
        "feeder.lines[2]": "closes a loop",
        "feeder.lines[3].to_bus": 'no bus "mill"',
        'feeder.buses["hill"]': 'not connected to "station"',
        "feeder.source_pu": "above min_pu",
        "feeder.transformer.resistance_pu": "above impedance_pu",
        'supplies["harbour"].bus': 'no bus "pier"',
    }
    assert faults.keys() == expected.keys()
    assert all(words in faults[place] for place, words in expected.items())


def test_a_feeder_and_a_bus_each_need_the_other(tmp_path):
    assert list(faults_of(tmp_path, feeder=FEEDER)) == ["feeder"]
    assert list(faults_of(tmp_path, supplies=SITE["supplies"])) == ['supplies["harbour"].bus']


def test_the_daemon_starts_without_the_numerical_libraries():
    code = "import sys, gateway.runtime.daemon\n"
    code += "print({'numba', 'power_grid_model'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
