"""The one generational loop. A paper's GA is a recipe for it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from optimizer.papers.operators import Box, Crossover, Mutation, Scaling, Selection
from optimizer.problem import Floats

Judge = Callable[[Floats], Floats]
"""From genes to costs. It may repair the genes in place."""
LEAST_STEP = 1e-8


@dataclass(frozen=True, kw_only=True)
class Recipe:
    scaling: Scaling
    selection: Selection
    crossover: Crossover
    mutation: Mutation
    crossover_rate: float
    mutation_rate: float | None = None
    """If None, exactly the children that are not crossed are mutated."""
    elites: int = 0


class Best(NamedTuple):
    """Each run's fittest member so far."""

    genes: Floats
    cost: Floats


def breed(
    recipe: Recipe, genes: Floats, costs: Floats, box: Box, step: Floats, random: Generator
) -> Floats:
    """The children that take the places of all but the elites."""
    runs, members = costs.shape
    count, run = members - recipe.elites, np.arange(runs)[:, None]
    parents = recipe.selection(recipe.scaling(costs), 2 * count, random)
    first, second = parents[:, :count], parents[:, count:]
    crossed = random.random((runs, count)) < recipe.crossover_rate
    swap = crossed & (costs[run, second] < costs[run, first])
    first, second = np.where(swap, second, first), np.where(swap, first, second)
    children: Floats = genes[run, first]
    if recipe.crossover_rate == 1:
        children = recipe.crossover(children, genes[run, second], random)
    else:
        mates = genes[crossed.nonzero()[0], second[crossed]]
        children[crossed] = recipe.crossover(children[crossed], mates, random)
    rate = recipe.mutation_rate
    mutated = (~crossed if rate is None else random.random((runs, count)) < rate).nonzero()
    children[mutated] = recipe.mutation(children[mutated], box, step[mutated[0]], random)
    return children


def evolve(
    recipe: Recipe, genes: Floats, box: Box, judge: Judge, random: Generator
) -> Iterator[Best]:
    """Yield the best of the first population, and then after each generation, without end."""
    runs = np.arange(len(genes))
    costs, step = judge(genes), np.ones(len(genes))
    best = Best(genes[:, 0], np.full(len(genes), np.inf))
    while True:
        fittest = costs.argmin(axis=1)
        gained = costs[runs, fittest] < best.cost
        best = Best(
            np.where(gained[:, None], genes[runs, fittest], best.genes),
            np.minimum(costs[runs, fittest], best.cost),
        )
        yield best
        step = np.where(gained, np.minimum(step * 4, 1), np.maximum(step / 4, LEAST_STEP))
        children = breed(recipe, genes, costs, box, step, random)
        judged = judge(children)
        if recipe.elites:
            elites = runs[:, None], costs.argsort(axis=1, kind="stable")[:, : recipe.elites]
            children = np.concatenate([genes[elites], children], axis=1)
            judged = np.concatenate([costs[elites], judged], axis=1)
        genes, costs = children, judged
