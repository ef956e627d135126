"""Mao et al. 2019: scatter search, and a GA that mutates by re-planning single cars.

Where the paper improves a solution by SQP, these use the planner's exact best responses.
"""

from itertools import permutations

import numpy as np
from numpy.random import Generator

from optimizer import evaluator
from optimizer.descent import Candidate, CoordinateDescent
from optimizer.kernels.layout import FIT, State
from optimizer.model import Model
from optimizer.papers import operators
from optimizer.papers.corridor import corridor_of
from optimizer.papers.genetic import Recipe, evolve
from optimizer.problem import Floats
from optimizer.solvers import Found, Request
from readers.errors import InputError

SAMPLES, ITERATIONS, LOCAL_STEPS = 30, 100, 10
HALF = 4
"""The size of each part of the reference set."""
RESTARTS = 2
"""In a row without a gain, after which the search ends."""
POPULATION, GENERATIONS, CROSSOVER_RATE, MUTATION_RATE = 20, 50, 0.4, 0.2
WORTHWHILE = 1e-4
"""A gain, as a share of that over plug-and-charge."""
MOST_CELLS = 250_000


class LocalSearch:
    """Turns genes into plans that keep every limit, and remembers the best."""

    def __init__(self, model: Model, request: Request) -> None:
        if model.shape[0] * model.shape[1] > MOST_CELLS:
            raise InputError(f'this solver takes {MOST_CELLS:,} vehicles x slots at most; use "ga"')
        if model.fuel_weight:
            raise InputError('this solver does not commit generator sets; use "ga" for fuel')
        self.descent = descent = CoordinateDescent(model, request.seed, request.clock)
        self.disutility_cost = 1e3 * descent.shortfall_price
        self.best: Candidate | None = None

    def state_of(self, genes: Floats) -> State:
        descent, state = self.descent, self.descent.idle()
        descent.assign(
            state, descent.all_cars, np.ascontiguousarray(genes.reshape(descent.model.shape))
        )
        return state

    def cost(self, candidate: Candidate) -> float:
        """Drivers come first."""
        return candidate.objective + self.disutility_cost * candidate.disutility_kwh

    def keep(self, state: State) -> float:
        candidate = self.descent.evaluate(state)
        if self.best is None or self.cost(candidate) < self.cost(self.best):
            self.best = candidate
        return self.cost(candidate)

    def worthwhile(self, before: float, after: float) -> bool:
        assert self.best
        return before - after > WORTHWHILE * self.descent.gain_scale(self.best.objective)

    def improve(self, genes: Floats) -> tuple[float, Floats]:
        descent, state = self.descent, self.state_of(genes)
        descent.repair(state)
        cost = self.keep(state)
        for _ in range(LOCAL_STEPS - 1):
            state = self.state_of(state.power)
            descent.sweep(state, FIT, descent.shuffled(), optional=True)
            before, cost = cost, self.keep(state)
            if not self.worthwhile(before, cost):
                break
        return cost, state.power.ravel()

    def found(self, generations: int) -> Found:
        assert self.best
        return Found(self.best.state.power, None, generations)


class Scatter:
    """The reference set is the `good` solutions, best first, and the `diverse` ones."""

    def __init__(self, model: Model, request: Request) -> None:
        self.model, self.local = model, LocalSearch(model, request)
        self.corridor, self.random = corridor_of(model), self.local.descent.random
        samples = self.sample()
        order = self.costs(samples).argsort(kind="stable")
        self.good = [self.local.improve(genes) for genes in samples[order[:HALF]]]
        self.good.sort(key=lambda member: member[0])
        self.diverse = self.farthest(samples[order[HALF:]])

    def sample(self) -> Floats:
        return operators.latin_hypercube(SAMPLES, self.corridor.box, self.random)

    def costs(self, members: Floats) -> Floats:
        """Repair the members in place, and judge them without the shared limits."""
        model = self.model
        return np.array(
            [
                evaluator.objective_of(
                    model, model.net_kw + power.sum(axis=0), evaluator.totals_of(model, power)
                )
                for power in self.corridor.repair(members)
            ]
        )

    def farthest(self, members: Floats) -> Floats:
        """Those whose nearest good solution is farthest away."""
        distances = [((members - genes) ** 2).sum(axis=1) for _, genes in self.good]
        return np.asarray(members[(-np.min(distances, axis=0)).argsort(kind="stable")[:HALF]])

    def iterate(self) -> bool:
        """Combine every pair, and improve the most promising child. Return whether that gained."""
        members = np.array([*(genes for _, genes in self.good), *self.diverse])
        own, other = np.array(list(permutations(range(len(members)), 2))).T
        # The further apart two are in rank, the more a child leans towards the better.
        bias = np.sign(other - own) * (np.abs(other - own) - 1) / (len(members) - 2)
        children = operators.hyper_rectangle(
            members[own], members[other], bias[:, None], self.random
        )
        costs = self.costs(children)
        gains = self.costs(members.copy())[own] - costs
        before = self.good[0][0]
        for chosen in sorted({int(costs.argmin()), int(gains.argmax())}):
            child = self.go_beyond(members[own[chosen]], children[chosen], costs[chosen])
            cost, genes = self.local.improve(child)
            if all(cost != known for known, _ in self.good):
                self.good = sorted([*self.good, (cost, genes)], key=lambda m: m[0])[:HALF]
        self.diverse = self.farthest(np.concatenate([self.diverse, children]))
        return self.local.worthwhile(before, self.good[0][0])

    def go_beyond(self, parent: Floats, child: Floats, cost: float) -> Floats:
        """Carry on in the direction from parent to child for as long as that gains."""
        for _ in range(LOCAL_STEPS):
            further = (child + (child - parent) * self.random.random(len(child)))[None]
            if (further_cost := self.costs(further)[0]) >= cost:
                break
            parent, child, cost = child, further[0], further_cost
        return child

    def restart(self) -> None:
        samples = self.sample()
        self.corridor.repair(samples)
        self.diverse = self.farthest(samples)


def scatter(model: Model, request: Request) -> Found:
    search, iterations, restarts = Scatter(model, request), 0, 0
    most = ITERATIONS if request.generations is None else request.generations
    while iterations < most and restarts <= RESTARTS and request.clock.left() > 0:
        iterations += 1
        restarts = 0 if search.iterate() else restarts + 1
        if restarts:
            search.restart()
    return search.local.found(iterations)


def hybrid(model: Model, request: Request) -> Found:
    local = LocalSearch(model, request)
    descent = local.descent
    cars, slots = model.shape

    def replan_some(members: Floats, _box: operators.Box, _: Floats, random: Generator) -> Floats:
        for genes in members:
            state, count = local.state_of(genes), max(round(cars * MUTATION_RATE), 1)
            descent.sweep(state, FIT, random.permutation(cars)[:count].copy(), optional=True)
            genes[:] = state.power.ravel()
        return members

    def judge(members: Floats) -> Floats:
        costs = []
        for genes in members[0]:
            state = local.state_of(genes)
            if descent.overloaded(state):
                descent.repair(state)
                genes[:] = state.power.ravel()
            costs.append(local.keep(state))
        return np.array([costs])

    recipe = Recipe(
        scaling=operators.rank,
        selection=operators.roulette,
        crossover=operators.scattered(block=slots),
        mutation=replan_some,
        crossover_rate=CROSSOVER_RATE,
        mutation_rate=MUTATION_RATE,
        elites=1,
    )
    start = descent.idle()
    descent.sweep(start, FIT, descent.all_cars)
    first = np.tile(start.power.ravel(), (1, POPULATION, 1))
    progress = evolve(recipe, first, corridor_of(model).box, judge, descent.random)
    most = GENERATIONS if request.generations is None else request.generations
    next(progress)
    generations = 0
    while generations < most and request.clock.left() > 0:
        next(progress)
        generations += 1
    return local.found(generations)
