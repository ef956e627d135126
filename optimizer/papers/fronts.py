"""NSGA-II for two objectives, and the measures of a front. Points are [member, objective]."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from optimizer.kernels.layout import Ints
from optimizer.papers.genetic import Recipe, breed
from optimizer.papers.operators import Box
from optimizer.problem import Floats


class Population(NamedTuple):
    genes: Floats
    points: Floats
    excess: Floats
    """By how much each member breaks its constraints."""

    @property
    def front(self) -> Ints:
        """The members that nothing dominates, without duplicates, by their first objective."""
        members = np.flatnonzero(levels(self.points, self.excess) == 0)
        return np.asarray(members[np.unique(self.points[members], axis=0, return_index=True)[1]])


def levels(points: Floats, excess: Floats) -> Ints:
    """Non-dominated sorting, from level 0. Less excess dominates, whatever the objectives."""
    no_worse = (points[:, None] <= points).all(axis=-1)
    beats = np.where(excess[:, None] == excess, no_worse & ~no_worse.T, excess[:, None] < excess)
    level, left = np.zeros(len(points), np.int64), np.ones(len(points), bool)
    while left.any():
        left &= beats[left].any(axis=0)
        level += left
    return level


def crowding(points: Floats) -> Floats:
    """The sides of the box between each point's neighbours, summed; infinite at the ends."""
    distance = np.zeros(len(points))
    for values in points.T:
        order = values.argsort(kind="stable")
        span = values[order[-1]] - values[order[0]] or 1.0
        distance[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / span
        distance[order[[0, -1]]] = np.inf
    return distance


def survivors(points: Floats, excess: Floats, count: int) -> Ints:
    """The best `count`, best first: by level, and within it the least crowded. Copies are last.

    The level that does not fit is thinned one member at a time. Cutting it at a stroke would
    remove both of two close neighbours, and leave a hole.
    """
    level, kept = levels(points, excess), list[int]()
    twins = np.ones(len(points), bool)
    twins[np.unique(np.c_[points, excess], axis=0, return_index=True)[1]] = False
    level[twins] += level.max() + 1
    for number in range(level.max() + 1):
        members = np.flatnonzero(level == number)
        while len(kept) + len(members) > count:
            members = np.delete(members, crowding(points[members]).argmin())
        kept += members[(-crowding(points[members])).argsort(kind="stable")].tolist()
        if len(kept) == count:
            break
    return np.array(kept)


def nsga2(
    recipe: Recipe,
    genes: Floats,
    box: Box,
    judge: Callable[[Floats], tuple[Floats, Floats]],
    random: Generator,
) -> Iterator[Population]:
    """Yield the first population and then each generation, without end.

    `judge` gives points and excess, and may repair the genes in place.
    """
    size, pool = len(genes), Population(genes, *judge(genes))
    standing = np.arange(size, dtype=float)[None]
    while True:
        kept = survivors(pool.points, pool.excess, size)
        parents = Population(*(part[kept] for part in pool))
        yield parents
        (genes,) = breed(recipe, parents.genes[None], standing, box, np.ones(1), random)
        children = Population(genes, *judge(genes))
        pool = Population(*map(np.concatenate, zip(parents, children, strict=True)))


def hypervolume(points: Floats, reference: ArrayLike) -> float:
    """The area that these points dominate, up to the reference point."""
    corner = np.asarray(reference, float)
    first, second = np.minimum(points, corner)[points[:, 0].argsort()].T
    return float(np.diff(first, append=corner[0]) @ (corner[1] - np.minimum.accumulate(second)))


def memberships(points: Floats, least: ArrayLike, most: ArrayLike) -> Floats:
    """The fuzzy choice: each point's share of all the satisfaction, of which the largest wins.

    An objective satisfies fully at or below `least`, and not at all at or above `most`.
    """
    span = np.maximum(np.subtract(most, least), 1e-12)
    satisfaction = (1 - (points - np.asarray(least)) / span).clip(0, 1).sum(axis=1)
    return np.asarray(satisfaction / (satisfaction.sum() or 1))
