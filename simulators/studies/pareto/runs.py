"""One NSGA-II trial for each seed."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

import optimizer
from gateway.settings.feeder import FeederSettings
from gateway.settings.fields import Name, NonNegative, Number, Section, Share
from optimizer import Problem, Vehicle
from optimizer.feeder import Feeder
from optimizer.papers import fronts
from optimizer.papers.merit_order import Sources
from optimizer.papers.morais import Market
from optimizer.problem import Floats
from simulators.studies import networks
from simulators.studies.base import (
    CapacityKwh,
    CarSettings,
    ChargerKw,
    Horizon,
    Hour,
    Job,
    Row,
    Size,
    StudySettings,
    Whole,
)
from simulators.studies.inputs import Day, Inputs, evening_visit, season

PEAK_KW, PV_KWP = 16_000, 8000
Curve = tuple[NonNegative, NonNegative, NonNegative]


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("give the lower figure first")
    return ends


Ends = Annotated[tuple[Number, Number], AfterValidator(_rising)]


class Source(Section):
    id: Name
    group: Name | None = None
    max_kw: Size
    cost: Curve
    co2_kg: Curve


class DemandResponse(Section):
    id: Name
    share: Share
    cost_per_kwh: NonNegative


class Limits(Section):
    cost: Ends | None = None
    co2_t: Ends | None = None


class Storage(Section):
    units: Annotated[Whole, Field(ge=0, le=100)]
    capacity_kwh: CapacityKwh
    max_kw: ChargerKw
    efficiency: Annotated[Number, Field(ge=0.5, le=1)]

    def vehicle(self, number: int) -> Vehicle:
        return Vehicle(
            id=f"store{number}",
            arrive=0,
            depart=24,
            soc=0.5,
            target_soc=0.5,
            min_soc=0,
            max_soc=1,
            discharge_kw=self.max_kw,
            **self.model_dump(exclude={"units"}),
        )


class Network(networks.Voltages):
    transformer_kva: Annotated[Size, Field(ge=1)]
    span_km: Annotated[Number, Field(ge=0.001, le=100)]


class Settings(StudySettings):
    fleet: Annotated[Whole, Field(ge=1, le=20_000)]
    start_hour: Hour
    population: Annotated[Whole, Field(ge=4, le=200)]
    generations: Annotated[Whole, Field(ge=0, le=10_000)]
    weighted_sums: Annotated[Whole, Field(ge=2, le=200)]
    currency: Name
    wear_per_kwh: NonNegative
    unserved_per_kwh: NonNegative
    sources: Annotated[tuple[Source, ...], Field(min_length=1, max_length=50)]
    demand_response: Annotated[tuple[DemandResponse, ...], Field(max_length=10)]
    limits: Limits
    cars: CarSettings
    storage: Storage
    network: Network
    feeder: FeederSettings | None = None

    @staticmethod
    def synthetic_days(pv_kwp: float | None) -> dict[str, Day]:
        return {"typical": season("summer", pv_kwp or PV_KWP, PEAK_KW)}

    def faults(self, inputs: Inputs) -> Iterator[tuple[str, str]]:
        if self.weighted_sums > self.population:
            yield "weighted_sums", "is above population; lower it"
        yield from networks.faults(self.circuit(), inputs.days)

    def circuit(self) -> Feeder:
        if self.feeder:
            return self.feeder.network
        return self.network.on(networks.town(self.network.span_km, self.network.transformer_kva))

    def horizon(self, inputs: Inputs) -> Horizon:
        return Horizon(inputs.start_h(self.start_hour))

    def variants(self, inputs: Inputs) -> Iterator[Job]:
        yield {}

    @property
    def groups(self) -> list[str]:
        """For each source, and then each programme of demand response."""
        names = [source.group or source.id for source in self.sources]
        return names + ["Demand response"] * len(self.demand_response)

    def market(self, inputs: Inputs, day: str) -> Market:
        clock, random = self.horizon(inputs), np.random.default_rng(0)
        demand_kw, pv_kw = inputs.days[day].from_hour(clock.start_h, 24)
        cars = [
            self.cars.vehicle(
                number, inputs.visit(random) or evening_visit(random), clock, v2g=True
            )
            for number in range(self.fleet)
        ]
        problem = Problem(
            slot_minutes=60,
            demand_kw=demand_kw,
            pv_kw=pv_kw,
            vehicles=[*cars, *map(self.storage.vehicle, range(self.storage.units))],
            wear_per_kwh=self.wear_per_kwh,
        )
        network = self.circuit()
        buses = networks.place(problem, network, random)
        max_kw = [np.full(24, source.max_kw) for source in self.sources]
        max_kw += [cut.share * demand_kw.clip(0) for cut in self.demand_response]
        curves = [(source.cost, source.co2_kg) for source in self.sources]
        curves += [((0, cut.cost_per_kwh, 0), (0, 0, 0)) for cut in self.demand_response]
        sources = Sources(np.array(max_kw).T, np.moveaxis(np.array(curves, float), 0, -1))
        return Market(problem, network, buses, sources, self.unserved_per_kwh)

    def run(self, inputs: Inputs, job: Job) -> list[Row]:
        market = self.market(inputs, job["day"])
        first = market.first_population(self.population, self.weighted_sums)
        generations = market.evolve(first, np.random.default_rng(job["seed"]))
        best = seeds = next(generations)
        history = [coverage(seeds.points[seeds.front], seeds.points)]
        for population in islice(generations, self.generations):
            history.append(coverage(population.points[population.front], seeds.points))
            # Crowding keeps a worse member for its place alone, so the last may not be the best.
            best = population if history[-1] == max(history) else best
        before = {"method": "weighted sum", "hypervolume": history[0]}
        after = {"method": "NSGA-II", "hypervolume": max(history), "history": history}
        baseline = _plug_and_charge(market)
        return [
            *(before | row | baseline for row in self._rows(market, seeds)),
            *(after | row | baseline for row in self._rows(market, best)),
        ]

    def _rows(self, market: Market, population: fronts.Population) -> list[Row]:
        genes, points, excess = (part[population.front] for part in population)
        least, most = points.min(axis=0), points.max(axis=0)
        for column, (ends, unit) in enumerate([(self.limits.cost, 1), (self.limits.co2_t, 1000)]):
            if ends:
                least[column], most[column] = ends[0] * unit, ends[1] * unit
        membership = fronts.memberships(points, least, most)
        power_kw, weights = market.corridor.repair(genes), market.weights(genes[:, -1])
        load_kw, _ = market.flows(power_kw)
        output_kw, groups = market.sources.dispatch(load_kw, weights)[0], np.array(self.groups)
        return [
            {
                "rank": int((-membership).argsort(kind="stable").argsort()[member]) + 1,
                "cost": points[member, 0],
                "co2_t": points[member, 1] / 1000,
                "membership": membership[member],
                "cost_weight": weights[member, 0],
                "co2_weight_per_kg": weights[member, 1],
                "demand_response_kwh": output_kw[member, :, len(self.sources) :].sum(),
                "fed_back_kwh": -power_kw[member, : self.fleet].clip(max=0).sum(),
                "unserved_kwh": market.unserved_kw(load_kw)[member].sum(),
                "losses_kwh": (load_kw[member] - market.model.net_kw).sum()
                - power_kw[member].sum(),
                "feeder_excess_pu": excess[member],
                "source_kwh": output_kw[member, :, : len(self.sources)].sum(axis=0),
                "cars_kw": power_kw[member, : self.fleet].sum(axis=0),
                "storage_kw": power_kw[member, self.fleet :].sum(axis=0),
                "output_kw": {
                    name: output_kw[member][:, groups == name].sum(axis=1) for name in self.groups
                },
            }
            for member in range(len(genes))
        ]


def _plug_and_charge(market: Market) -> Row:
    """The stores stand idle, and the sources are dispatched for the least cost."""
    genes = np.append(optimizer.plug_and_charge(market.problem), 0.0)[None]
    ((cost, co2_kg),), (excess,) = market.judge(genes)
    return {
        "plug_and_charge_cost": cost,
        "plug_and_charge_co2_t": co2_kg / 1000,
        "plug_and_charge_feeder_excess_pu": excess,
    }


def coverage(front: Floats, seeds: Floats) -> float:
    """The hypervolume, as a share of the seeds' bounding box stretched by a tenth."""
    sides = np.maximum(np.ptp(seeds, axis=0), 1e-6) * 1.1
    return fronts.hypervolume((front - seeds.min(axis=0)) / sides, (1, 1))
