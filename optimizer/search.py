"""The hybrid search: relax, round, then evolve until the gap is closed or nothing improves."""

import math

from optimizer.commitment import Commitment
from optimizer.evolution import Population
from optimizer.kernels.layout import BIG, FIT, State
from optimizer.model import Model
from optimizer.relaxation import Proof, Relaxation
from optimizer.solvers import Found, Request
from optimizer.tune import P
from optimizer.workbench import Candidate, Workbench, copy_of

SCARCE_KWH = 1e-3
FINEST_GAP = 1e-6
PATIENCE = 4
"""Generations without a worthwhile gain before the search gives up."""
MOST_GENERATIONS = 100


def search(model: Model, request: Request) -> Found:
    return Search(model, request).run()


def bound_for(model: Model, request: Request, shortfall_kwh: float) -> float:
    """A lower bound for plans that leave at most this much undelivered."""
    found = Search(model, request)
    found.relax(found.bench.idle())
    return found.bound(max(shortfall_kwh - float(found.bench.beyond_kwh.sum()), 0.0))


class Search:
    relaxation: Relaxation

    def __init__(self, model: Model, request: Request) -> None:
        self.request, self.clock = request, request.clock
        self.gap = max(request.gap, FINEST_GAP)
        self.bench = Workbench(model, request.seed, request.clock)
        # Checking the plan takes about as long as setting up has.
        self.clock.reserve(self.clock.spent())
        self.proofs: list[Proof] = []
        self.commitment = Commitment(self.bench, self.proofs) if model.fuel_weight else None
        self.allowed = 0.0
        """The part of the objective that the gap allows."""

    def run(self) -> Found:
        bench, previous = self.bench, self.request.previous
        start = bench.idle()
        if previous is not None:
            bench.assign(start, bench.everyone, previous)
            bench.previous = start.power.copy()
        self.relax(start if previous is None else copy_of(start))
        population = Population(bench, self.relaxation, self.commitment, self.allowed)
        cars, slots = bench.model.shape
        bench.calm = P["calm"] * self.allowed / max(cars, slots)
        if previous is not None:
            self.carry_on(start, population)
        if not population.members or not self.done(population.best):
            population.admit(population.rounding(self.relaxation))
        generations = self.evolve(population)
        best = population.best
        return Found(best.state.power, self.bound(best.missing_kwh), generations)

    def relax(self, state: State) -> None:
        bench, clock = self.bench, self.clock
        relaxation = self.relaxation = Relaxation(bench, state)
        keep_seconds = min(clock.left(), BIG) * 0.5
        gap = self.gap * (10 if self.commitment else P["share"])
        proof, shortfall_kwh = relaxation.converge(gap, keep_seconds)
        if self.commitment:
            proof = self.commitment.begin(relaxation, proof.served)
        self.proofs.append(proof)
        self.allowed = self.gap * bench.stake(proof.bound(shortfall_kwh))
        if shortfall_kwh > SCARCE_KWH:
            relaxation.share_fairly(shortfall_kwh, keep_seconds * 0.7)

    def carry_on(self, state: State, population: Population) -> None:
        """Keep the previous plan, moving first only the cars that must, then those that gain."""
        bench = self.bench
        if self.commitment:
            self.commitment.lift()
        bench.inertia = bench.worth * bench.car_kw
        bench.repair(state)
        bench.inertia = P["inertia"] * self.allowed / len(bench.everyone)
        candidate = bench.judge(state)
        if not self.done(candidate):
            if self.commitment:
                self.commitment.follow(state)
            bench.sweep(state, FIT, bench.shuffled(), optional=True)
            candidate = population.finish(state)
        population.admit(candidate)

    def bound(self, missing_kwh: float) -> float:
        bound = max(proof.bound(missing_kwh) for proof in self.proofs)
        if bound == -math.inf:  # Rounding left a shortfall that the relaxation did not have.
            prover = self.commitment.prove if self.commitment else Relaxation.proof
            self.proofs.append(prover(self.relaxation, False))
            return self.bound(missing_kwh)
        return bound

    def done(self, best: Candidate) -> bool:
        if self.clock.left() <= 0:
            return True
        if best.missing_kwh > self.relaxation.shortfall_kwh * P["scarce_ok"] + SCARCE_KWH:
            return False
        bound = self.bound(best.missing_kwh)
        allowed = self.request.gap * self.bench.stake(bound)
        # A plan that chargers already hold is worth keeping for longer.
        return best.objective - bound <= allowed * (2 if self.bench.inertia else 1)

    def evolve(self, population: Population) -> int:
        request = self.request
        most = request.generations
        if most is None:
            most = MOST_GENERATIONS if self.clock.left() == math.inf else 10**9
        mark, stale = population.best, 0
        for generation in range(most):
            if self.done(population.best) or (stale >= PATIENCE and request.gap):
                return generation
            population.breed()
            stale += not (self.commitment and self.commitment.hopeful)
            best = population.best
            if (
                best.score < mark.score - self.allowed * P["worthwhile"]
                or best.hardship_kwh < mark.hardship_kwh * 0.998 - SCARCE_KWH
            ):
                mark, stale = best, 0
        return most
