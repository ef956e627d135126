"""Each solver on each mode, objective and fleet."""

from collections.abc import Iterator
from itertools import product
from statistics import NormalDist
from typing import Annotated, Generic, Literal, Self, TypeVar

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

import optimizer
from gateway.settings.fields import Name, NonNegative, Number, Positive, Section, Share
from optimizer import Problem, Vehicle
from optimizer.papers.mao import MOST_CELLS
from simulators.studies.base import (
    CapacityKwh,
    CarSettings,
    ChargeRange,
    ChargerKw,
    Horizon,
    Hour,
    Job,
    Prices,
    Row,
    Several,
    StudySettings,
    Whole,
    gain_missed,
)
from simulators.studies.inputs import Day, Inputs, Visit, homes

SLOTS = 96
BASELINE = "plug-and-charge"
ClockHour = Annotated[Number, Field(ge=0, le=24)]
Value = TypeVar("Value", bound=float)


class Spread(Section, Generic[Value]):
    least: Value
    most: Value
    mean: Value
    deviation: Positive

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.least <= self.mean <= self.most:
            raise ValueError("keep the mean between least and most")
        return self

    def draw(self, random: Generator) -> float:
        normal = NormalDist(self.mean, self.deviation)
        share = random.uniform(normal.cdf(self.least), normal.cdf(self.most))
        return float(np.clip(normal.inv_cdf(share or 1e-300), self.least, self.most))


class OneCar(Section):
    arrival_h: ClockHour
    departure_h: ClockHour
    soc: Share
    capacity_kwh: CapacityKwh
    charger_kw: ChargerKw


# Classes of their own, which can be pickled for the workers.
class Hours(Spread[ClockHour]): ...


class Shares(Spread[Share]): ...


class Capacities(Spread[CapacityKwh]): ...


class Powers(Spread[ChargerKw]): ...


class Fleet(Section):
    arrival_h: Hours
    departure_h: Hours
    soc: Shares
    capacity_kwh: Capacities
    charger_kw: Powers

    def draw(self, random: Generator) -> OneCar:
        return OneCar(**{name: spread.draw(random) for name, spread in self})


class LinearPrice(Section):
    base: Number
    per_kw: NonNegative


class Settings(StudySettings, ChargeRange):
    solvers: Several[Literal["ga", "scatter", "hybrid"]]
    fleets: Several[Annotated[Whole, Field(ge=1, le=MOST_CELLS // SLOTS)]]
    start_hour: Hour
    modes: Several[Literal["CD-F", "CD-C", "C-F", "C-C"]]
    objectives: Several[Literal["flatten", "time of use", "linear price"]]
    currency: Name
    price_per_kwh: Prices
    linear_price: LinearPrice
    headroom: NonNegative
    single_car: OneCar
    fleet: Fleet

    @staticmethod
    def synthetic_days(pv_kwp: float | None) -> dict[str, Day]:
        return {"typical": homes(1500, pv_kwp)}

    def horizon(self, inputs: Inputs, size: int) -> Horizon:
        return Horizon(self.start_hour if size == 1 else inputs.start_h(self.start_hour), SLOTS)

    def variants(self, inputs: Inputs) -> Iterator[Job]:
        solvers = [BASELINE, *self.solvers]
        for choice in product(sorted(self.fleets), self.objectives, self.modes, solvers):
            yield dict(zip(("cars", "objective", "mode", "solver"), choice, strict=True))

    def problem(self, inputs: Inputs, job: Job) -> Problem:
        size, random = job["cars"], np.random.default_rng(job["seed"])
        clock = self.horizon(inputs, size)
        demand_kw, pv_kw = inputs.days[job["day"]].from_hour(clock.start_h, SLOTS)
        vehicles = []
        for number in range(size):
            car = self.single_car if size == 1 else self.fleet.draw(random)
            need_kwh = max(self.max_soc - car.soc, 0) * car.capacity_kwh
            visit = Visit(car.arrival_h, (car.departure_h - car.arrival_h) % 24, need_kwh)
            visit = (size > 1 and inputs.visit(random)) or visit
            vehicles.append(self._vehicle(number, car, visit, clock, job["mode"]))
        problem = Problem(
            slot_minutes=15,
            demand_kw=demand_kw,
            pv_kw=pv_kw,
            vehicles=vehicles,
            max_load_kw=float(demand_kw.max()) * (1 + self.headroom),
        )
        if job["objective"] == "time of use":
            problem.objective, problem.price_per_kwh = "cost", clock.of_day(self.price_per_kwh)
        elif job["objective"] == "linear price":
            problem.objective, problem.price_per_kwh = "cost", self.linear_price.base
            problem.price_slope = self.linear_price.per_kw
        return problem

    def _vehicle(
        self, number: int, car: OneCar, visit: Visit, clock: Horizon, mode: str
    ) -> Vehicle:
        """Its need is cut to whole slots at full power, so that every mode delivers the same."""
        kind = CarSettings(
            **car.model_dump(include={"capacity_kwh", "charger_kw"}),
            **self.model_dump(include={"min_soc", "max_soc"}),
            efficiency=1,
        )
        vehicle = kind.vehicle(number, visit, clock, v2g=mode.startswith("CD"))
        step = car.charger_kw * clock.slot_h / vehicle.capacity_kwh
        steps = int((vehicle.target_soc - vehicle.soc) / step + 1e-9)
        vehicle.target_soc = min(vehicle.soc + steps * step, self.max_soc)
        vehicle.min_kw = car.charger_kw if mode.endswith("-C") else 0.0
        return vehicle

    def run(self, inputs: Inputs, job: Job) -> list[Row]:
        problem = self.problem(inputs, job)
        power_kw = optimizer.plug_and_charge(problem)
        dumb, proof = optimizer.evaluate(problem, power_kw), {}
        if job["solver"] != BASELINE:
            plan = optimizer.solve(problem, solver=job["solver"], seed=job["seed"], gap=1e-4)
            power_kw = plan.power_kw
            missed = gain_missed(plan.objective, plan.bound, dumb.objective)
            proof = {"bound": plan.bound, "gain_missed": missed, "generations": plan.generations}
        judged = optimizer.evaluate(problem, power_kw)
        idle = optimizer.evaluate(problem, 0 * power_kw)
        flattening = job["objective"] == "flatten"
        if proof and flattening:
            # The energy is fixed, so a bound on the sum of squares is one on their deviation.
            spread = proof["bound"] - SLOTS * judged.load_kw.mean() ** 2
            proof["bound"] = (max(spread, 0) / (SLOTS - 1)) ** 0.5
        elif proof:
            proof["bound"] -= idle.objective
        row = {
            "deviation_kw": judged.load_kw.std(ddof=1),
            "fleet_cost": None if flattening else judged.objective - idle.objective,
            "peak_kw": judged.load_kw.max(),
            "fed_back_kwh": -power_kw.clip(max=0).sum() / 4,
            "shortfall_kwh": judged.shortfall_kwh.sum(),
        }
        return [row | proof | {"load_kw": judged.load_kw, "idle_kw": idle.load_kw}]
