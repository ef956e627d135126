from pathlib import Path

import numpy as np
import pytest

from gateway.settings import parse_settings
from gateway.settings.model import GensetSettings
from simulators.car import Car
from simulators.charger.hardware import Hardware
from simulators.grid import Grid
from simulators.island import Island
from simulators.power_station import PowerStation
from simulators.site import spec_for

FLAT = Island(0.0, 3600.0, np.array([100.0]), np.array([20.0]))


def grid_of(supplies, chargers):
    raw = {"ocpp": {"security": "none"}, "island": {"max_load_kw": 500}}
    settings = parse_settings(raw | {"supplies": supplies, "chargers": chargers}, Path())
    hardware = {c.id: Hardware(spec_for(c, settings, "1.6"), 0.0) for c in settings.chargers}
    return Grid(settings, FLAT, hardware)


def plug_in(grid, id, now=0.0, **car):
    hardware = grid.chargers[id]
    hardware.advance(now)
    hardware.connectors[1].car = Car(**car)
    session = hardware.begin(hardware.connectors[1], "TAG")
    grid.changed(id, now)
    return session


def test_an_overload_between_two_measurements_is_seen_on_the_parent_supply():
    supplies = [{"id": "town", "limit_kw": 10}, {"id": "quay", "parent": "town"}]
    grid = grid_of(supplies, [{"id": "A", "supply": "quay"}, {"id": "B", "supply": "town"}])
    plug_in(grid, "A")
    grid.measure(0)
    session = plug_in(grid, "B", 10)
    grid.chargers["B"].advance(15)
    grid.chargers["B"].end(session)
    grid.changed("B", 15)
    grid.measure(30)
    [overload] = grid.overloads
    assert (overload.supply, overload.start, overload.end) == ("town", 10, 15)
    assert overload.worst == pytest.approx(1.472)


@pytest.mark.parametrize(("first_pin", "overloads"), [("L1", 1), ("L2", 0)])
def test_a_single_phase_car_loads_the_phase_on_the_first_pin(first_pin, overloads):
    wiring = [first_pin, *(phase for phase in ("L1", "L2", "L3") if phase != first_pin)]
    chargers = [
        {"id": "A", "supply": "quay", "wiring": ["L1"]},
        {"id": "B", "supply": "quay", "phases": 3, "wiring": wiring},
    ]
    grid = grid_of([{"id": "quay", "limit_a": 40}], chargers)
    plug_in(grid, "A")
    plug_in(grid, "B")
    assert len(grid.overloads) == overloads


def test_the_stations_load_includes_what_the_cars_meters_counted():
    grid = grid_of([], [{"id": "A"}])
    plug_in(grid, "A", soc=0.7, battery_kwh=10, efficiency=1)
    assert grid.measure(0).aps_kw == pytest.approx(87.36)
    grid.measure(900)
    grid.measure(1800)
    assert [slot.aps_kw for slot in grid.slots] == pytest.approx([84, 80])


def station():
    sets = [GensetSettings(id=id, rated_kw=200, min_kw=60, idle_l_per_h=10) for id in "ABC"]
    return PowerStation(sets, reserve=0.1, nominal_hz=50)


def test_a_trip_drags_the_frequency_down_until_the_next_set_is_up():
    sets = station()
    assert sets.carry(0, 220, 0).running_kw == 400
    assert sets.litres_per_h(220) == pytest.approx(20 + 0.246 * 220)
    sets.trip(10)
    hertz = [sets.carry(time, 220, 0).frequency_hz for time in (10, 129, 130)]
    assert (hertz, sets.starts) == (pytest.approx([49, 49, 50]), 1)


def test_sun_is_curtailed_to_keep_a_set_above_its_least_load():
    reading = station().carry(0, 150, 120)
    assert (reading.aps_kw, reading.pv_kw, reading.pv_available_kw) == (60, 90, 120)


def test_the_forecast_is_near_the_truth_but_not_the_truth():
    forecast = FLAT.forecast(1000, np.random.default_rng(0))
    assert forecast["start"] == "1970-01-01T00:15:00+00:00"
    assert 0.5 < np.abs(np.array(forecast["demand_kw"]) - 100).mean() < 8
