"""One GA run for each choice of operator and each seed."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

import optimizer
from gateway.settings.fields import Name, NonNegative, Section
from optimizer import Problem
from optimizer.model import build_model
from optimizer.papers import comparison
from simulators import synthetic
from simulators.studies.base import (
    CarSettings,
    Horizon,
    Hour,
    Job,
    Row,
    StudySettings,
    Whole,
    gain_missed,
)
from simulators.studies.inputs import Day, Inputs, evening_visit, season

CHOICES: dict[str, Mapping[str, Any]] = {
    "scaling": comparison.SCALINGS,
    "selection": comparison.SELECTIONS,
    "mutation": comparison.MUTATIONS,
    "crossover": comparison.CROSSOVERS,
}


def _one_of(kind: str) -> AfterValidator:
    def check(name: str) -> str:
        if name not in CHOICES[kind]:
            raise ValueError(f"choose from {', '.join(CHOICES[kind])}")
        return name

    return AfterValidator(check)


class Base(Section):
    scaling: Annotated[str, _one_of("scaling")]
    selection: Annotated[str, _one_of("selection")]
    mutation: Annotated[str, _one_of("mutation")]
    crossover: Annotated[str, _one_of("crossover")]


class Settings(StudySettings):
    generations: Annotated[Whole, Field(ge=1, le=100_000)]
    population: Annotated[Whole, Field(ge=4, le=1000)]
    fleet: Annotated[Whole, Field(ge=1, le=500)]
    start_hour: Hour
    currency: Name
    # Below zero, wasting energy pays: the problem is no longer convex, nor the bound its optimum.
    price_per_kwh: Annotated[tuple[Annotated[NonNegative, Field(le=1e6)], ...], Field(min_length=1)]
    price_slope: NonNegative
    base: Base
    cars: CarSettings

    @staticmethod
    def synthetic_days(pv_kwp: float | None) -> dict[str, Day]:
        return {"typical": season("summer", pv_kwp or synthetic.PV_KWP)}

    def variants(self, inputs: Inputs) -> Iterator[Job]:
        base = self.base.model_dump()
        yield base
        for kind, names in CHOICES.items():
            yield from (base | {kind: name} for name in names if name != base[kind])

    def problem(self, inputs: Inputs, day: str) -> Problem:
        clock, random = Horizon(inputs.start_h(self.start_hour)), np.random.default_rng(0)
        demand_kw, pv_kw = inputs.days[day].from_hour(clock.start_h, clock.slots)
        return Problem(
            slot_minutes=60,
            demand_kw=demand_kw,
            pv_kw=pv_kw,
            vehicles=[
                self.cars.vehicle(
                    number, inputs.visit(random) or evening_visit(random), clock, v2g=True
                )
                for number in range(self.fleet)
            ],
            objective="cost",
            price_per_kwh=clock.of_day(self.price_per_kwh),
            price_slope=self.price_slope,
        )

    def run(self, inputs: Inputs, job: Job) -> list[Row]:
        problem = self.problem(inputs, job["day"])
        recipe = comparison.recipe(
            **{kind: job[kind] for kind in CHOICES}, population=self.population
        )
        power_kw, history = comparison.cheapest(
            build_model(problem), recipe, self.population, self.generations, job["seed"]
        )
        idle, found, dumb = (
            optimizer.evaluate(problem, kw).objective
            for kw in (0 * power_kw, power_kw, optimizer.plug_and_charge(problem))
        )
        best = optimizer.solve(problem, gap=1e-6)
        return [
            {
                "cost": found - idle,
                "plug_and_charge_cost": dumb - idle,
                "our_cost": best.objective - idle,
                "bound": best.bound - idle,
                "gain_missed": gain_missed(found, best.bound, dumb),
                "history": history.round(5),
                "power_kw": power_kw.sum(axis=0),
                "our_power_kw": best.power_kw.sum(axis=0),
            }
        ]
