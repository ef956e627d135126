"""Mele's five test cases as planning problems."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby, product
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, StrictBool

import optimizer
from gateway.settings.fields import NonNegative, Number, Section, Share
from optimizer import Limit, Problem, Stay, Vehicle
from optimizer.model import build_model
from optimizer.papers import mele
from optimizer.problem import Floats
from simulators import synthetic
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
from simulators.studies.inputs import Day, Inputs, Visit, season
from simulators.studies.island import returned

Case = Annotated[Literal["1a", "1b", "2", "3", "4", "own"], BeforeValidator(str)]
FleetSize = Annotated[Whole, Field(ge=1, le=10_000)]
RESIDENTS_PARKED_H = (18, 8)
V2G_CASES = ("2", "3", "4")


class IslandCars(CarSettings):
    range_km: Size


class Mobility(Section):
    resident_share: Share
    night: Annotated[Several[Hour], Field(min_length=2, max_length=2)]
    driven_km: tuple[NonNegative, NonNegative]
    parked_share: Share
    km_per_moving_hour: Annotated[Number, Field(ge=0, le=200)]


class Settings(StudySettings):
    solvers: Several[Literal["ga", "mele"]]
    cases: Several[Case]
    pv: Several[StrictBool]
    fleets: Several[FleetSize]
    filled_share: Annotated[Number, Field(gt=0, le=1)]
    largest_fleet: FleetSize
    returned_efficiency: Annotated[Number, Field(ge=0.5, le=1)]
    cars: IslandCars
    mobility: Mobility

    @staticmethod
    def synthetic_days(pv_kwp: float | None) -> dict[str, Day]:
        return {name: season(name, pv_kwp or synthetic.PV_KWP) for name in synthetic.DAYLIGHT}

    def faults(self, inputs: Inputs) -> Iterator[tuple[str, str]]:
        if "own" in self.cases and not len(inputs.visits):
            yield "cases", '"own" needs your charging sessions; give data.sessions'
        if not self.pv_choices(inputs):
            yield "pv", "the data has no PV; give data.pv, or use pv = [false]"

    @property
    def real_efficiency(self) -> float:
        return min(self.returned_efficiency, self.cars.efficiency)

    def pv_choices(self, inputs: Inputs) -> list[bool]:
        sunny = any(day.pv_kw.any() for day in inputs.days.values())
        return [pv for pv in self.pv if sunny or not pv]

    def horizon(self, inputs: Inputs, case: str) -> Horizon:
        """From nightfall, so that a night's charge can serve the next day's peak."""
        start_h = self.mobility.night[0]
        return Horizon(inputs.start_h(start_h) if case == "own" else start_h)

    def variants(self, inputs: Inputs) -> Iterator[Job]:
        for case, pv, solver in product(self.cases, self.pv_choices(inputs), self.solvers):
            job = {"case": case, "pv": pv, "solver": solver}
            # None stands for the smallest fleet that fills the valley.
            sizes = [*sorted(self.fleets), None]
            # The paper's GA plans car by car, so its plan for a fleet holds every smaller one's.
            for group in [sizes] if solver == "mele" else [[n] for n in sizes]:
                yield job | {"sizes": group}

    def run(self, inputs: Inputs, job: Job) -> list[Row]:
        case = Scenario(self, inputs, job)
        measure = cache(case.measurer(job["solver"], job["sizes"]))
        rows = []
        for size in job["sizes"]:
            if size is not None:
                rows.append({"fleet": "given"} | measure(size) | case.day_after_day(size, job))
            elif smallest := self._smallest(measure):
                rows.append({"fleet": "smallest that fills"} | measure(smallest))
        return rows

    def _smallest(self, measure: Callable[[int], Row]) -> int | None:
        sizes = range(1, self.largest_fleet + 1)
        place = bisect_left(sizes, self.filled_share, key=lambda n: measure(n)["valley_filled"])
        return sizes[place] if place < len(sizes) else None


class Scenario:
    """A larger fleet holds the smaller one: a car depends only on its number and the seed."""

    def __init__(self, settings: Settings, inputs: Inputs, job: Job) -> None:
        self.settings, self.inputs, self.name, self.seed = (
            settings,
            inputs,
            job["case"],
            job["seed"],
        )
        self.clock = settings.horizon(inputs, self.name)
        self.demand_kw, pv_kw = inputs.days[job["day"]].from_hour(self.clock.start_h, 24)
        self.pv_kw = pv_kw * job["pv"]
        self.level_kw = float(self.demand_kw.mean())
        self.gap_kw = self.level_kw - self.demand_kw + self.pv_kw
        self.night = self.between(*settings.mobility.night)
        self._cars: list[tuple[Vehicle, Floats]] = []

    def between(self, start_h: int, end_h: int) -> NDArray[np.bool_]:
        return np.asarray((np.array(self.clock.hours) - start_h) % 24 < (end_h - start_h) % 24)

    def fleet(self, size: int) -> tuple[list[Vehicle], Floats]:
        """The cars, and the kWh that each spends on the road in each hour."""
        self._cars += map(self.car, range(len(self._cars), size))
        vehicles, driving_kwh = zip(*self._cars[:size], strict=True)
        return list(vehicles), np.array(driving_kwh)

    def car(self, number: int) -> tuple[Vehicle, Floats]:
        cars, mobility = self.settings.cars, self.settings.mobility
        random = np.random.default_rng([self.seed, number])
        visit = self.inputs.visit(random) or self._after_a_drive(random)
        if self.name == "own":
            return cars.vehicle(number, visit, self.clock, v2g=False), np.zeros(24)
        all_day = Visit(self.clock.start_h, 24, visit.energy_kwh)
        car = cars.vehicle(number, all_day, self.clock, v2g=self.name in V2G_CASES)
        if self.name not in V2G_CASES:
            depart = int(self.night.sum()) if self.name == "1b" else 24
            return replace(car, depart=depart), np.zeros(24)

        parked = random.random(24) < mobility.parked_share
        share = mobility.resident_share
        if self.name == "3" and round((number + 1) * share) > round(number * share):
            parked, car.discharge_kw = self.between(*RESIDENTS_PARKED_H), 0.0
        elif self.name == "4":
            parked |= self.night
        hourly_kwh = mobility.km_per_moving_hour * cars.capacity_kwh / cars.range_km
        first, *car.stays = _stays(parked, hourly_kwh, cars.min_soc)
        car.depart, car.target_soc = first.depart, first.target_soc
        if self.name == "4":
            car.depart, car.target_soc = int(self.night.sum()), cars.max_soc
            car.stays = [replace(first, arrive=car.depart), *car.stays]
        return car, np.where(parked, 0.0, hourly_kwh)

    def _after_a_drive(self, random: Generator) -> Visit:
        cars = self.settings.cars
        least_km, most_km = sorted(self.settings.mobility.driven_km)
        soc = 1 - random.uniform(least_km, most_km) / cars.range_km
        need = cars.max_soc - min(max(soc, cars.min_soc), cars.max_soc)
        return Visit(0, 24, need * cars.capacity_kwh / cars.efficiency)

    def problem(self, size: int) -> Problem:
        vehicles = self.fleet(size)[0]
        # A bound that the idle fleet breaks counts as zero, so this is both halves of the rule.
        everyone = {car.id: 1.0 for car in vehicles}
        rule = Limit(id="mean demand", weights=everyone, upper=self.gap_kw, lower=self.gap_kw)
        return Problem(
            slot_minutes=60,
            demand_kw=self.demand_kw,
            pv_kw=self.pv_kw,
            vehicles=vehicles,
            limits=[rule],
            count_export=False,
            level_kw=self.level_kw,
        )

    def measurer(self, solver: str, sizes: list[int | None]) -> Callable[[int], Row]:
        if len(sizes) > 1:
            largest = max(size or self.settings.largest_fleet for size in sizes)
            power_kw = mele.schedule(build_model(self.problem(largest)), self.seed)
            return lambda size: self.measure(power_kw[:size])
        return lambda size: self.measure(
            optimizer.solve(self.problem(size), solver=solver, seed=self.seed).power_kw
        )

    def day_after_day(self, size: int, job: Job) -> Row:
        """Mele's GA has no way to return a car to its charge, so only our own runs have this."""
        if job["solver"] != "ga":
            return {}
        return returned.figures(
            self.problem(size),
            self.fleet(size)[1],
            self.settings.real_efficiency,
            self.seed,
            on_the_road=self.name in V2G_CASES,
        )

    def measure(self, power_kw: Floats) -> Row:
        cars, (vehicles, driving_kwh) = self.settings.cars, self.fleet(len(power_kw))
        judged = optimizer.evaluate(self.problem(len(power_kw)), power_kw)
        start, capacity_kwh = np.array([(car.soc, car.capacity_kwh) for car in vehicles]).T
        stored_kwh = np.minimum(power_kw * cars.efficiency, power_kw / cars.efficiency)
        soc = start[:, None] + (stored_kwh - driving_kwh).cumsum(axis=1) / capacity_kwh[:, None]
        # The paper's five bits cannot come closer to full than this.
        step = cars.charger_kw * mele.SHARES[1] / capacity_kwh
        peak_kw = float((self.level_kw - self.gap_kw).max())
        open_kw = self.gap_kw.clip(0) * (self.night if self.name == "1b" else 1)
        charged_kwh, shaved_kw = power_kw.clip(0).sum(), peak_kw - judged.load_kw.max()
        return {
            "cars": len(vehicles),
            "penetration": capacity_kwh.sum() / self.demand_kw.sum(),
            "valley_filled": charged_kwh / open_kw.sum() if open_kw.any() else 1.0,
            "charged_kwh": charged_kwh,
            "fed_back_kwh": -power_kw.clip(max=0).sum(),
            "peak_kw": judged.load_kw.max(),
            "peak_shaved_kw": shaved_kw,
            "peak_shaved": shaved_kw / peak_kw if peak_kw > 0 else 0.0,
            "deviation_kw": (judged.objective / 24) ** 0.5,
            "partly_charged": (soc[:, -1] < cars.max_soc - step - 1e-6).sum(),
            "below_min_soc": (soc.min(axis=1) < cars.min_soc - 1e-4).sum(),
            "mean_start_soc": start.mean(),
            "mean_end_soc": soc[:, -1].mean(),
            "lowest_end_soc": soc[:, -1].min(),
            "load_kw": judged.load_kw,
        }


def _stays(parked: NDArray[np.bool_], hourly_kwh: float, target_soc: float) -> list[Stay]:
    """A day that begins or ends on the road does so with a stay of no length."""
    stays, hour = [Stay(arrive=0, depart=0, target_soc=target_soc)], 0
    for at_charger, run in groupby(parked.tolist()):
        hours = len(list(run))
        hour += hours
        if at_charger:
            stays[-1].depart = hour
        else:
            trip_kwh = hours * hourly_kwh
            stays.append(Stay(arrive=hour, depart=hour, trip_kwh=trip_kwh, target_soc=target_soc))
    return stays
