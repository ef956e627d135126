"""Our NSGA-II against pymoo's on the pareto study, at equal CPU time.

Both get the same first population, repair, evaluator, rates and distribution indices.

python -m benchmarks.nsga
"""

from time import process_time
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

from optimizer.papers import morais
from optimizer.problem import Floats
from simulators.studies.files import load_study
from simulators.studies.pareto.runs import Settings, coverage
from simulators.studies.sweep import warm_up

SECONDS, SEEDS = 5.0, 3


class Peer(Problem):
    def __init__(self, market: morais.Market) -> None:
        low, high = market.box
        super().__init__(n_var=len(low), n_obj=2, n_ieq_constr=1, xl=low, xu=high)
        self.market = market

    def _evaluate(self, genes: Floats, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"], out["G"] = self.market.judge(np.ascontiguousarray(genes))


class Follow(Repair):
    def _do(self, problem: Peer, genes: Floats, **_: Any) -> Floats:
        genes = np.ascontiguousarray(genes)
        problem.market.corridor.repair(genes)
        return genes


def ours(market: morais.Market, first: Floats, seed: int) -> tuple[Floats, int]:
    """The last front that was ready in time, and its generation."""
    ends_s, fronts = process_time() + SECONDS, []
    for population in market.evolve(first.copy(), np.random.default_rng(seed)):
        if fronts and process_time() > ends_s:
            break
        fronts.append(population.points[population.front])
    return fronts[-1], len(fronts) - 1


def pymoo(market: morais.Market, first: Floats, seed: int) -> tuple[Floats, int]:
    """It may finish the generation that it is in."""
    search = NSGA2(
        pop_size=len(first),
        sampling=first.copy(),
        crossover=SBX(prob=morais.CROSSOVER_RATE, eta=morais.CROSSOVER_INDEX),
        mutation=PM(prob=morais.MUTATION_RATE, eta=morais.MUTATION_INDEX),
        repair=Follow(),
        eliminate_duplicates=False,
    )
    search.setup(Peer(market), seed=seed, termination=("n_gen", 10**6))
    ends_s, generations = process_time() + SECONDS, -1
    while process_time() < ends_s:
        search.next()
        generations += 1
    return search.opt.get("F"), generations


def main() -> None:
    warm_up()
    settings, inputs = load_study("pareto")
    assert isinstance(settings, Settings)
    market = settings.market(inputs, settings.days[0])
    first = market.first_population(settings.population, settings.weighted_sums)
    seeds = market.judge(first)[0]
    print(f"Hypervolume after {SECONDS:g} s of CPU; the seeds have {coverage(seeds, seeds):.4f}")
    for seed in range(SEEDS):
        (own, own_count), (peer, peer_count) = ours(market, first, seed), pymoo(market, first, seed)
        print(
            f"seed {seed}: ours {coverage(own, seeds):.4f} in {own_count} generations, "
            f"pymoo {coverage(peer, seeds):.4f} in {peer_count}; "
            f"ratio {coverage(own, seeds) / coverage(peer, seeds):.3f}"
        )


if __name__ == "__main__":
    main()
