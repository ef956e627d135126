from itertools import islice

import numpy as np
import pytest
from pymoo.indicators.hv import HV
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from optimizer.papers import comparison, fronts, operators
from optimizer.papers.genetic import evolve
from simulators.studies.pareto.report import COMPROMISES, LIMITS

COSTS = np.array([[3.0, 1.0, 5.0, 2.0, 4.0]])
BOX = operators.Box(np.array([0.0, -2, 5, 0]), np.array([1.0, 2, 5, 10]))


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_scalings_weigh_the_cheapest_most():
    assert operators.rank(COSTS)[0] == pytest.approx(1 / np.sqrt([3, 1, 5, 2, 4]))
    assert operators.proportional(COSTS - 4)[0] == pytest.approx([2, 4, 0, 3, 1], abs=1e-9)
    assert operators.top(0.4)(COSTS).tolist() == [[0, 1, 0, 1, 0]]


@pytest.mark.parametrize(
    ("selection", "shares"),
    [
        (operators.roulette, [0.1, 0, 0.3, 0.6]),
        (operators.anyone, [0.25] * 4),
        (operators.tournament(3), np.array([7, 1, 19, 37]) / 64),
    ],
)
def test_selections_draw_parents_as_often_as_they_should(selection, shares, random):
    parents = selection(np.array([[1.0, 0, 3, 6]]), 20_000, random)
    assert np.bincount(parents[0]) / 20_000 == pytest.approx(shares, abs=0.015)


def test_stochastic_uniform_selection_gives_each_run_s_members_their_exact_share(random):
    parents = operators.stochastic_uniform(np.array([[1.0, 0, 3, 6], [5, 5, 0, 0]]), 10, random)
    assert [np.bincount(run, minlength=4).tolist() for run in parents] == [
        [1, 0, 3, 6],
        [5, 5, 0, 0],
    ]


def test_crossovers_take_genes_from_the_parents_as_they_should(random):
    first, second = np.zeros((200, 12)), np.ones((200, 12))

    def cuts(children):
        return set(np.abs(np.diff(children)).sum(axis=1))

    assert cuts(operators.cut_at(1)(first, second, random)) == {1}
    assert cuts(operators.cut_at(2)(first, second, random)) == {0, 2}
    blocks = operators.scattered(4)(first, second, random).reshape(200, 3, 4)
    assert not np.ptp(blocks, axis=2).any()
    assert blocks.mean() == pytest.approx(0.5, abs=0.05)
    assert operators.heuristic(first, second, random) == pytest.approx(-0.2)


def test_sbx_has_its_published_spread(random):
    children = operators.simulated_binary(5)(-np.ones((40_000, 1)), np.ones((40_000, 1)), random)
    assert np.mean(np.abs(children) < 0.9) == pytest.approx(0.5 * 0.9**6, abs=0.01)
    assert np.mean(np.abs(children) > 1.2) == pytest.approx(0.5 / 1.2**6, abs=0.01)


@pytest.mark.parametrize(
    "mutation", [operators.adaptive_feasible, operators.redraw(0.5), operators.polynomial(2, 2)]
)
def test_mutations_move_genes_within_their_box(mutation, random):
    genes = operators.latin_hypercube(50, BOX, random)
    moved = mutation(genes, BOX, np.ones(50), random)
    assert (moved != genes).any(axis=1).mean() > 0.7
    assert ((BOX.low <= moved) & (moved <= BOX.high)).all()


def test_a_latin_hypercube_has_one_member_in_each_stratum(random):
    assert sorted(operators.latin_hypercube(10, BOX, random)[:, 3].astype(int)) == [*range(10)]


def test_runs_that_evolve_together_each_find_their_own_optimum(random):
    goals = np.array([[0.2, -1, 5, 3], [0.9, 1.5, 5, 8]])
    recipe = comparison.recipe("rank", "roulette", "adaptive feasible", "scattered", 40)
    first = random.uniform(*BOX, (2, 40, 4))
    progress = evolve(recipe, first, BOX, lambda x: ((x - goals[:, None]) ** 2).sum(-1), random)
    assert next(islice(progress, 150, None)).genes == pytest.approx(goals, abs=0.05)


def test_levels_and_hypervolume_agree_with_pymoo(random):
    points = random.integers(12, size=(60, 2)).astype(float)
    _, levels = NonDominatedSorting().do(points, return_rank=True)
    assert fronts.levels(points, np.zeros(60)).tolist() == levels.tolist()
    assert fronts.hypervolume(points, (9, 10)) == pytest.approx(HV(ref_point=[9, 10])(points))


def test_a_member_within_its_limits_beats_any_that_is_not():
    points, excess = np.array([[9.0, 9], [0, 0], [1, 1]]), np.array([0, 0.2, 0.1])
    assert fronts.levels(points, excess).tolist() == [0, 2, 1]


def test_thinning_keeps_the_ends_and_one_of_two_twins_or_close_neighbours():
    along = np.array([0, 0, 3, 5, 5.01, 7, 10])
    kept = along[fronts.survivors(np.c_[along, -along], np.zeros(7), 5)]
    assert sorted(kept.round()) == [0, 3, 5, 7, 10]


def test_the_fuzzy_choice_ranks_morais_s_table_2_from_the_limits_in_its_table_1():
    shares = fronts.memberships(np.array(COMPROMISES), *LIMITS)
    assert (np.diff(shares) < 0).all()
    assert shares.sum() == pytest.approx(1)
    assert shares[0] / shares[1] == pytest.approx((850.31 / 2000 + 591.14 / 600) / (1 + 0.4051))
