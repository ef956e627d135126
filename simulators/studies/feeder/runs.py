"""Each strategy at each penetration, judged by AC power flow."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

import optimizer
from gateway.settings.feeder import FeederSettings
from gateway.settings.fields import Number
from optimizer import Problem, feeder
from optimizer.feeder import Feeder
from optimizer.papers import alonso
from optimizer.problem import Floats
from simulators.studies import networks
from simulators.studies.base import (
    CarSettings,
    Horizon,
    Hour,
    Job,
    Row,
    Several,
    Size,
    StudySettings,
    Whole,
)
from simulators.studies.inputs import Day, Inputs, Visit, homes

SMART = ("smart", "smart with V2G")
# The paper's shares of cars, and the first of the three hours in which they come home.
ARRIVALS = {18: 0.85, 21: 0.10, 24: 0.05}
DEPARTURE_H = (32, 34)
# Its shares of timed cars that start on the timer, on coming home, and at any other time.
TIMED = (0.85, 0.05, 0.10)


class Network(networks.Voltages):
    houses: Annotated[Whole, Field(ge=1, le=1000)]
    peak_kw_per_house: Size
    transformer_kva: Annotated[Size, Field(ge=1)]
    span_m: Annotated[Number, Field(ge=1, le=10_000)]
    service_m: Annotated[Number, Field(ge=1, le=10_000)]


class Settings(StudySettings):
    solvers: Several[Literal["ga", "alonso"]]
    penetrations: Several[Annotated[Number, Field(gt=0, le=1)]]
    cars_per_house: Annotated[Number, Field(gt=0, le=5)]
    start_hour: Hour
    timer_hour: Hour
    cars: CarSettings
    network: Network
    feeder: FeederSettings | None = None

    @staticmethod
    def synthetic_days(pv_kwp: float | None) -> dict[str, Day]:
        return {"typical": homes(250, pv_kwp)}

    def faults(self, inputs: Inputs) -> Iterator[tuple[str, str]]:
        return networks.faults(self.circuit(), {name: self.day(inputs, name) for name in self.days})

    def circuit(self) -> Feeder:
        if self.feeder:
            return self.feeder.network
        own = self.network
        return own.on(networks.streets(own.houses, own.span_m, own.service_m, own.transformer_kva))

    def horizon(self, inputs: Inputs) -> Horizon:
        return Horizon(inputs.start_h(self.start_hour))

    def day(self, inputs: Inputs, name: str) -> Day:
        day = inputs.days[name].from_hour(self.horizon(inputs).start_h, 24)
        if self.feeder and inputs.measured:
            return day
        peak_kw = max(inputs.days[name].demand_kw.max(), 1e-9)
        scale = self.network.houses * self.network.peak_kw_per_house / peak_kw
        return Day(day.demand_kw * scale, day.pv_kw * (scale if inputs.measured else 1))

    def variants(self, inputs: Inputs) -> Iterator[Job]:
        yield {"penetration": 0.0, "strategy": "no cars", "solver": ""}
        ways = [("dumb", ""), ("timed", ""), *product(SMART, self.solvers)]
        for penetration, (strategy, solver) in product(sorted(self.penetrations), ways):
            yield {"penetration": penetration, "strategy": strategy, "solver": solver}

    def run(self, inputs: Inputs, job: Job) -> list[Row]:
        clock, network = self.horizon(inputs), self.circuit()
        count = math.ceil(job["penetration"] * self.network.houses * self.cars_per_house - 1e-9)
        visits, places, timers = np.random.default_rng(job["seed"]).spawn(3)
        demand_kw, pv_kw = self.day(inputs, job["day"])
        v2g = job["strategy"] == SMART[1]
        vehicles = [
            self.cars.vehicle(
                number, inputs.visit(visits) or self._coming_home(visits), clock, v2g=v2g
            )
            for number in range(count)
        ]
        problem = Problem(
            slot_minutes=60, demand_kw=demand_kw, pv_kw=pv_kw, vehicles=vehicles, objective="ramp"
        )
        buses = networks.place(problem, network, places)
        if job["solver"] == "ga":
            power_kw = feeder.solve(problem, network, buses, seed=job["seed"]).power_kw
        elif job["solver"] == "alonso":
            curve_kw = alonso.fleet_curve(problem, network, buses, job["seed"])
            # The cars follow the fleet's curve as closely as they can.
            follow = replace(problem, objective="flatten", level_kw=demand_kw - pv_kw + curve_kw)
            power_kw = optimizer.solve(follow, gap=1e-5).power_kw
        elif job["strategy"] == "timed":
            power_kw = optimizer.plug_and_charge(self._delayed(problem, clock, timers))
        else:
            power_kw = optimizer.plug_and_charge(problem)
        return [_measure(problem, network, buses, power_kw, clock)]

    def _coming_home(self, random: Generator) -> Visit:
        arrival_h = random.choice(list(ARRIVALS), p=list(ARRIVALS.values())) + random.uniform(0, 3)
        cars = self.cars
        energy_kwh = (cars.max_soc - cars.min_soc) * cars.capacity_kwh / cars.efficiency
        return Visit(arrival_h, random.uniform(*DEPARTURE_H) - arrival_h, energy_kwh)

    def _delayed(self, problem: Problem, clock: Horizon, random: Generator) -> Problem:
        """No car waits so long that it would leave short."""
        vehicles, timer = [], (self.timer_hour - clock.start_h) % 24
        for car in problem.vehicles:
            hours = (car.target_soc - car.soc) * car.capacity_kwh / car.efficiency / car.max_kw
            latest = max(car.depart - math.ceil(hours - 1e-6), car.arrive)
            starts = timer, car.arrive, int(random.integers(car.arrive, latest + 1))
            start = starts[random.choice(3, p=TIMED)]
            vehicles.append(replace(car, arrive=min(max(start, car.arrive), latest)))
        return replace(problem, vehicles=vehicles)


def _measure(
    problem: Problem, network: Feeder, buses: dict[str, str], power_kw: Floats, clock: Horizon
) -> Row:
    judged = optimizer.evaluate(problem, power_kw)
    flow = feeder.power_flow(problem, network, buses, power_kw)
    return {
        "cars": len(power_kw),
        "transformer_loading": flow.loading[0].max(),
        "line_loading": flow.loading[1:].max(initial=0),
        "lowest_voltage_pu": flow.lowest[0],
        "highest_voltage_pu": flow.voltage_pu.max(),
        "hours_out_of_bounds": (flow.excess(network.min_pu, network.max_pu) > 1e-6).sum(),
        "losses_kwh": flow.losses_kw.sum(),
        "ramp_kw2": judged.terms["ramp"],
        "peak_kw": judged.load_kw.max(),
        "night_kwh": judged.load_kw[np.array(clock.hours) % 24 < 6].sum(),
        "fed_back_kwh": -power_kw.clip(max=0).sum(),
        "shortfall_kwh": judged.shortfall_kwh.sum(),
        "load_kw": judged.load_kw,
        "loading": flow.loading[0],
        "voltage_pu": flow.voltage_pu.min(axis=0),
    }
