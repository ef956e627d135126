"""A real-coded GA over every car's power in every slot, with a choice of each operator."""

from itertools import islice

import numpy as np

from optimizer.model import Model
from optimizer.papers import operators
from optimizer.papers.corridor import corridor_of
from optimizer.papers.genetic import Recipe, evolve
from optimizer.problem import Floats

SCALINGS: dict[str, operators.Scaling] = {
    "rank": operators.rank,
    "proportional": operators.proportional,
    "top 0.4": operators.top(0.4),
    "top 0.6": operators.top(0.6),
}
SELECTIONS: dict[str, operators.Selection] = {
    "stochastic uniform": operators.stochastic_uniform,
    "roulette": operators.roulette,
    "tournament": operators.tournament(4),
    "uniform": operators.anyone,
}
MUTATIONS: dict[str, operators.Mutation] = {
    "adaptive feasible": operators.adaptive_feasible,
    "uniform": operators.redraw(0.01),
}
CROSSOVERS: dict[str, operators.Crossover] = {
    "two-point": operators.cut_at(2),
    "scattered": operators.scattered(),
    "heuristic": operators.heuristic,
}


def recipe(scaling: str, selection: str, mutation: str, crossover: str, population: int) -> Recipe:
    return Recipe(
        scaling=SCALINGS[scaling],
        selection=SELECTIONS[selection],
        mutation=MUTATIONS[mutation],
        crossover=CROSSOVERS[crossover],
        crossover_rate=0.8,
        elites=max(round(population / 20), 1),
    )


def cheapest(
    model: Model, recipe: Recipe, population: int, generations: int, seed: int
) -> tuple[Floats, Floats]:
    """The best plan, and what the best cost beyond an idle fleet in each generation.

    The model's objective must be "cost", with no shared limit.
    """
    corridor, random = corridor_of(model), np.random.default_rng(seed)
    square, linear = model.costs.square, model.costs.linear

    def judge(genes: Floats) -> Floats:
        fleet_kw = corridor.repair(genes).sum(axis=-2)
        return np.asarray((fleet_kw * (square * (2 * model.net_kw + fleet_kw) + linear)).sum(-1))

    first = random.uniform(*corridor.box, (1, population, corridor.lowest_kw.size))
    history = []
    for best in islice(evolve(recipe, first, corridor.box, judge, random), generations + 1):
        history.append(best.cost[0])
    return best.genes.reshape(model.shape), np.array(history)
