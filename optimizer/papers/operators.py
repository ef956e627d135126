"""Genetic operators, for several independent runs at once.

Genes are [run, member, gene] and costs are [run, member]; the least cost is the fittest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from optimizer.kernels.layout import Ints
from optimizer.problem import Floats


class Box(NamedTuple):
    """The least and the most of each gene."""

    low: Floats
    high: Floats


Scaling = Callable[[Floats], Floats]
"""From costs to weights, of which the largest is the fittest."""
Selection = Callable[[Floats, int, Generator], Ints]
"""From weights to so many parents for each run."""
Crossover = Callable[[Floats, Floats, Generator], Floats]
"""One child of each pair. The fitter parents come first."""
Mutation = Callable[[Floats, Box, Floats, Generator], Floats]
"""It is given each member's step, from 0 to 1, which grows while its run is improving."""


def latin_hypercube(count: int, box: Box, random: Generator) -> Floats:
    """[member, gene], with one member in each of `count` equal strata of every gene."""
    strata = random.permuted(np.broadcast_to(np.arange(count), (len(box.low), count)), axis=1).T
    shares = (strata + random.random(strata.shape)) / count
    return np.ascontiguousarray(box.low + shares * (box.high - box.low))


def _places(costs: Floats) -> Ints:
    return costs.argsort(axis=-1, kind="stable").argsort(axis=-1)


def rank(costs: Floats) -> Floats:
    return np.asarray(1 / np.sqrt(_places(costs) + 1))


def proportional(costs: Floats) -> Floats:
    """The costs mirrored about their mean, and lifted if any would then be negative."""
    mirrored = 2 * costs.mean(axis=-1, keepdims=True) - costs
    return np.asarray(mirrored - np.minimum(mirrored.min(axis=-1, keepdims=True), 0) + 1e-12)


def top(share: float) -> Scaling:
    return lambda costs: (_places(costs) < max(share * costs.shape[-1], 1)).astype(float)


def _on_the_wheel(weights: Floats, points: Floats) -> Ints:
    edges = weights.cumsum(axis=-1)
    passed = edges[:, None, :-1] <= (points * edges[:, -1:])[:, :, None]
    return np.asarray(passed.sum(axis=-1))


def roulette(weights: Floats, count: int, random: Generator) -> Ints:
    return _on_the_wheel(weights, random.random((len(weights), count)))


def stochastic_uniform(weights: Floats, count: int, random: Generator) -> Ints:
    """One spin of a wheel with evenly spaced pointers, so each gets its share to within one."""
    points = (np.arange(count) + random.random((len(weights), 1))) / count
    return random.permuted(_on_the_wheel(weights, points), axis=1)


def tournament(size: int) -> Selection:
    def select(weights: Floats, count: int, random: Generator) -> Ints:
        runs, members = weights.shape
        run = np.arange(runs)[:, None]
        winners, *others = random.integers(members, size=(size, runs, count))
        for rivals in others:
            winners = np.where(weights[run, rivals] > weights[run, winners], rivals, winners)
        return np.asarray(winners)

    return select


def anyone(weights: Floats, count: int, random: Generator) -> Ints:
    return random.integers(weights.shape[1], size=(len(weights), count))


def cut_at(points: int) -> Crossover:
    """Start with either parent, and change to the other at each cut."""

    def cross(first: Floats, second: Floats, random: Generator) -> Floats:
        *members, genes = first.shape
        swapped = random.random((*members, 1)) < 0.5
        for cut in random.integers(1, max(genes, 2), (points, *members, 1)):
            swapped = swapped ^ (np.arange(genes) >= cut)
        return np.where(swapped, second, first)

    return cross


def _by_block(values: Floats, block: int, genes: int) -> Floats:
    return values.repeat(block, axis=-1)[..., :genes]


def _draws(shape: tuple[int, ...], block: int, random: Generator) -> Floats:
    return random.random((*shape[:-1], -(-shape[-1] // block)))


def scattered(block: int = 1) -> Crossover:
    """Each block of genes comes whole from either parent."""

    def cross(first: Floats, second: Floats, random: Generator) -> Floats:
        draws = _by_block(_draws(first.shape, block, random), block, first.shape[-1])
        return np.where(draws < 0.5, first, second)

    return cross


def heuristic(first: Floats, second: Floats, _: Generator) -> Floats:
    """On the line through both parents, a little beyond the fitter."""
    return second + 1.2 * (first - second)


def simulated_binary(index: float, block: int = 1) -> Crossover:
    """SBX. A block shares one spread, which keeps any linear equality that both parents keep."""

    def cross(first: Floats, second: Floats, random: Generator) -> Floats:
        draws = _draws(first.shape, block, random)
        spread = np.where(draws < 0.5, 2 * draws, 0.5 / (1 - draws)) ** (1 / (index + 1))
        spread *= random.choice([-1, 1], (*first.shape[:-1], 1))
        return second + _by_block((1 + spread) / 2, block, first.shape[-1]) * (first - second)

    return cross


def hyper_rectangle(own: Floats, other: Floats, bias: Floats, random: Generator) -> Floats:
    """A point in a box around `own`, as wide as the two are apart.

    A `bias` of 1 moves the box away from `other`, and -1 moves it towards it.
    """
    half = (other - own) / 2
    return np.asarray(own + half * (random.uniform(-1, 1, own.shape) - bias))


def flip_a_bit(genes: Floats, _box: Box, _step: Floats, random: Generator) -> Floats:
    chosen = random.integers(genes.shape[-1], size=(*genes.shape[:-1], 1))
    return np.where(np.arange(genes.shape[-1]) == chosen, 1 - genes, genes)


def redraw(rate: float) -> Mutation:
    """Uniform mutation: this share of the genes is drawn afresh."""

    def mutate(genes: Floats, box: Box, _: Floats, random: Generator) -> Floats:
        fresh = box.low + random.random(genes.shape) * (box.high - box.low)
        return np.where(random.random(genes.shape) < rate, fresh, genes)

    return mutate


def adaptive_feasible(genes: Floats, box: Box, step: Floats, random: Generator) -> Floats:
    """A move of the run's present step in a random direction, kept within the box."""
    direction = random.standard_normal(genes.shape) * (box.high > box.low)
    direction /= np.maximum(np.sqrt((direction**2).sum(axis=-1, keepdims=True)), 1e-12)
    return np.clip(genes + step[..., None] * direction * (box.high - box.low), *box)


def polynomial(index: float, count: int) -> Mutation:
    """Move so many of each member's genes, most by little."""

    def mutate(genes: Floats, box: Box, _: Floats, random: Generator) -> Floats:
        shape = (*genes.shape[:-1], count)
        chosen, draws = random.integers(genes.shape[-1], size=shape), random.uniform(-1, 1, shape)
        move = np.sign(draws) * (1 - (1 - np.abs(draws)) ** (1 / (index + 1)))
        low, high = box.low[chosen], box.high[chosen]
        moved = np.take_along_axis(genes, chosen, -1) + move * (high - low)
        genes = genes.copy()
        np.put_along_axis(genes, chosen, moved.clip(low, high), -1)
        return genes

    return mutate
