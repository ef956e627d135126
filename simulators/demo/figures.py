"""What the simulated meters saw, under islecharge and under plug-and-charge."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from optimizer.feeder import PowerFlowError
from optimizer.feeder.flow import Circuit
from simulators.car import Car
from simulators.charger import ChargerSpec, Connector
from simulators.charger.hardware import Hardware
from simulators.demo.scenario import Scenario
from simulators.drivers import Drivers
from simulators.grid import Grid


@dataclass(frozen=True)
class Figures:
    """Energy, shortfall and pauses are of the cars that have left."""

    peak_kw: float
    """The station's highest mean load in a quarter hour."""
    peak_without_cars_kw: float
    load_factor: float
    delivered_kwh: float
    exported_kwh: float
    cars_left: int
    cars_short: int
    cars_below_floor: int
    most_pauses: int
    overloads: int
    overloads_disobeyed: int
    overload_s: float
    beyond_station_s: float
    litres: float
    starts: int
    curtailed_kwh: float
    lowest_hz: float
    lowest_pu: float
    """The feeder's lowest voltage, or 0 where it collapses."""
    losses_kwh: float


def read_figures(grid: Grid, drivers: Drivers) -> Figures:
    load_kw, left = [slot.aps_kw for slot in grid.slots], drivers.left
    lowest_pu, losses_kwh = _power_flow(grid)
    return Figures(
        peak_kw=max(load_kw),
        peak_without_cars_kw=max(slot.without_cars_kw for slot in grid.slots),
        load_factor=fmean(load_kw) / max(load_kw) if max(load_kw) > 0 else 0.0,
        delivered_kwh=sum(stay.delivered_kwh for stay in left),
        exported_kwh=sum(stay.export_kwh for stay in left),
        cars_left=len(left),
        cars_short=sum(stay.short for stay in left),
        cars_below_floor=sum(stay.below_floor for stay in left),
        most_pauses=max((stay.session.pauses for stay in left if stay.session), default=0),
        overloads=len(grid.overloads),
        overloads_disobeyed=sum(overload.disobeyed for overload in grid.overloads),
        overload_s=sum(overload.end - overload.start for overload in grid.overloads),
        beyond_station_s=grid.beyond_station_s,
        litres=grid.litres + grid.station.start_l,
        starts=grid.station.starts,
        curtailed_kwh=grid.curtailed_kwh,
        lowest_hz=grid.lowest_hz,
        lowest_pu=lowest_pu,
        losses_kwh=losses_kwh,
    )


def _power_flow(grid: Grid) -> tuple[float, float]:
    """The lowest voltage and the losses, by AC power flow of the metered quarter hours."""
    if grid.settings.feeder is None:
        return 1.0, 0.0
    circuit, slots = Circuit(grid.settings.feeder.network), grid.slots
    hours, demand_kwh, pv_kwh = np.array([(s.hours, s.demand_kwh, s.pv_kwh) for s in slots]).T
    load_kw, load_kvar = circuit.other_load(demand_kwh / hours, pv_kwh / hours)
    load_kw += np.array([[slot.cars_kwh[bus] for slot in slots] for bus in circuit.buses]) / hours
    try:
        flow = circuit.flow(load_kw, load_kvar)
    except PowerFlowError:
        return 0.0, math.nan
    return float(flow.voltage_pu.min()), float(flow.losses_kw @ hours)


class Uncontrolled:
    """A charger with no central system: full power from plug-in."""

    def __init__(self, spec: ChargerSpec, start: float) -> None:
        self.hardware = Hardware(
            ChargerSpec(spec.id, max_a=spec.max_a, abilities=spec.abilities), start
        )
        self.hardware.offline_since = None

    @property
    def connectors(self) -> dict[int, Connector]:
        return self.hardware.connectors

    def plug_in(self, number: int, car: Car, tag: str, departure: float | None) -> None:
        self.connectors[number].car = car
        self.hardware.begin(self.connectors[number], tag)

    def unplug(self, number: int) -> None:
        connector = self.connectors[number]
        if connector.session:
            self.hardware.end(connector.session)
        connector.car = None


def plug_and_charge(scenario: Scenario, times: Iterable[float]) -> Figures:
    """The same island and cars, measured at the same times, with no control and no fuse."""
    chargers = {spec.id: Uncontrolled(spec, scenario.start) for spec in scenario.specs}
    grid = Grid(scenario.settings, scenario.island, {id: c.hardware for id, c in chargers.items()})
    grid.trip_due = scenario.trip_due
    drivers = Drivers(scenario.visits, chargers)
    for now in times:
        for charger in chargers.values():
            charger.hardware.advance(now)
        drivers.move(now)
        grid.measure(now)
    return read_figures(grid, drivers)
