"""Morais et al. 2020: cost against emissions, by NSGA-II from weighted-sum solutions.

A member's genes are every battery's power in every slot, and then its leaning, from 0 for cost
alone to 1 for emissions alone. The sources are dispatched exactly for that leaning, so they need no
genes. Each member gets an AC power flow, for its losses and its limits.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from optimizer import feeder
from optimizer.feeder.planner import Placed
from optimizer.model import build_model
from optimizer.papers import operators
from optimizer.papers.corridor import corridor_of
from optimizer.papers.fronts import Population, nsga2
from optimizer.papers.genetic import Recipe
from optimizer.papers.merit_order import Sources
from optimizer.problem import Floats, Problem

CROSSOVER_RATE, CROSSOVER_INDEX, MUTATION_RATE, MUTATION_INDEX = 0.9, 5, 0.2, 2
FITS = 2
"""How often a weighted sum's supply curve is fitted again at the load that was planned."""
SEED_GAP = 0.01


class Market:
    """A fleet on a feeder, and the sources that serve it."""

    def __init__(
        self,
        problem: Problem,
        network: feeder.Feeder,
        buses: Mapping[str, str],
        sources: Sources,
        unserved_per_kwh: float,
    ) -> None:
        self.problem, self.network, self.buses = problem, network, buses
        self.sources, self.unserved_per_kwh = sources, unserved_per_kwh
        self.model = build_model(problem)
        self.corridor, self.placed = corridor_of(self.model), Placed(problem, network, buses)
        low, high = self.corridor.box
        self.box = operators.Box(np.r_[low, 0], np.r_[high, 1])
        idle = self.placed.flow()
        self.idle_kw = self.model.net_kw + idle.losses_kw
        self.excused = idle.excess(network.min_pu, network.max_pu)
        ends = sources.hourly(sources.dispatch(np.tile(self.idle_kw, (2, 1)), np.eye(2))[0])
        spans = np.abs(ends[1] - ends[0])
        self.rate = float(spans[0] / spans[1]) if spans.min() > 1e-6 else 1.0
        """The price of emissions at a leaning of one half, which spreads leanings evenly."""

    def weights(self, leaning: Floats) -> Floats:
        """[member, cost | emissions], in their own units."""
        return np.stack([1 - leaning, leaning * self.rate], axis=-1)

    def flows(self, power_kw: Floats) -> tuple[Floats, Floats]:
        """The load with losses [member, slot], and each member's excess over the limits."""
        placed, count = self.placed, len(power_kw)
        load_kw = np.tile(placed.load_kw, count)
        load_kw[placed.parks] += np.concatenate([placed.by_park(kw) for kw in power_kw], axis=1)
        flow = placed.circuit.flow(load_kw, np.tile(placed.load_kvar, count))
        excess = flow.excess(self.network.min_pu, self.network.max_pu).reshape(count, -1)
        losses_kw = flow.losses_kw.reshape(count, -1)
        excess = np.maximum(excess - self.excused - 1e-6, 0).sum(axis=1)
        return self.model.net_kw + power_kw.sum(axis=1) + losses_kw, excess

    def judge(self, genes: Floats) -> tuple[Floats, Floats]:
        """Repair the members in place, and return their cost and emissions, and their excess."""
        genes[:, -1] = genes[:, -1].clip(0, 1)
        power_kw = self.corridor.repair(genes)
        load_kw, excess = self.flows(power_kw)
        points = self.sources.hourly(self.sources.dispatch(load_kw, self.weights(genes[:, -1]))[0])
        points[:, 0] += self.unserved_per_kwh * self.unserved_kw(load_kw).sum(axis=1)
        points[:, 0] -= self.problem.wear_per_kwh * np.minimum(power_kw, 0).sum(axis=(1, 2))
        return points * self.model.hours, excess

    def unserved_kw(self, load_kw: Floats) -> Floats:
        return np.asarray(np.maximum(load_kw - self.sources.max_kw.sum(axis=1), 0))

    def weighted_sum(self, leaning: float) -> Floats:
        """The genes that the planner finds, with the supply curve as a price linear in the load."""
        weights, load_kw = self.weights(np.array([leaning] * 3)), self.idle_kw
        reach_kw = max(float(np.ptp(load_kw)) / 8, 1.0)
        # Cars must not cause unserved energy. The cap leaves room for the losses that they add.
        most_kw = self.sources.max_kw.sum(axis=1) - 2 * (self.idle_kw - self.model.net_kw)
        planned_kw = self.model.net_kw
        for _ in range(FITS):
            loads_kw = load_kw + reach_kw * np.array([[-1], [0], [1]])
            below, marginal, above = self.sources.dispatch(loads_kw, weights)[1]
            slope = float(np.mean(above - below)) / (4 * reach_kw)
            problem = replace(
                self.problem,
                objective="cost",
                price_per_kwh=marginal - 2 * slope * planned_kw,
                price_slope=slope,
                wear_per_kwh=self.problem.wear_per_kwh * weights[0, 0],
                max_load_kw=most_kw,
            )
            plan = feeder.solve(problem, self.network, self.buses, generations=0, gap=SEED_GAP)
            planned_kw, load_kw = plan.load_kw, plan.load_kw + plan.flow.losses_kw
        return np.append(plan.power_kw, leaning)

    def first_population(self, size: int, weighted_sums: int) -> Floats:
        """So many weighted sums at even leanings, each repeated to fill the population."""
        seeds = [self.weighted_sum(leaning) for leaning in np.linspace(0, 1, weighted_sums)]
        return np.array([seeds[member % weighted_sums] for member in range(size)])

    def evolve(self, first: Floats, random: Generator) -> Iterator[Population]:
        cars, slots = self.model.shape
        batteries = operators.polynomial(MUTATION_INDEX, count=max(cars // 100, 1))
        leanings = operators.polynomial(MUTATION_INDEX, count=1)
        unit = operators.Box(np.zeros(1), np.ones(1))

        def mutate(genes: Floats, box: operators.Box, step: Floats, random: Generator) -> Floats:
            genes = batteries(genes, box, step, random)
            genes[:, -1:] = leanings(genes[:, -1:], unit, step, random)
            return genes

        recipe = Recipe(
            scaling=np.negative,
            selection=operators.tournament(2),
            crossover=operators.simulated_binary(CROSSOVER_INDEX, block=slots),
            mutation=mutate,
            crossover_rate=CROSSOVER_RATE,
            mutation_rate=MUTATION_RATE,
        )
        return nsga2(recipe, first, self.box, self.judge, random)
