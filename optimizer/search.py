"""The hybrid search: relax, round, then evolve until the gap is closed or nothing improves."""

import math

import numpy as np

from optimizer.commitment import Commitment
from optimizer.evolution import Population
from optimizer.kernels.layout import BIG, State
from optimizer.model import Model
from optimizer.relaxation import Proof, Relaxation
from optimizer.solvers import Found, Request
from optimizer.workbench import Candidate, Workbench, copy_of

SCARCE_KWH = 1e-3
FINEST_GAP = 1e-6
RELAXED_SHARE = 0.4
"""Of the gap. The rest is for rounding, and for fewer changes of power."""
INERTIA = 10
"""A car leaves its previous row for this many times its share of the gap."""
NEARLY_LEAST = 1.005
"""Times the relaxation's shortfall, which no plan that cars can follow need reach."""
NEARLY_FAIR = 0.02
"""The share of its need by which a car may miss its fair share in a plan that is kept."""
MOST_SMOOTHED = 700
"""Slots. Smoothing a load compares every slot with every other."""
POLISHES = 2
PATIENCE = 4
"""Generations without a worthwhile gain before the search gives up."""
MOST_SWEEPS = 1200
"""The effort that stands in for a budget when there is none."""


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
        # Checking the plan takes about half as long as setting up has.
        self.setting_up = self.clock.spent()
        self.clock.reserve(self.setting_up * 0.6)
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
        bench.calm = self.allowed / max(cars, slots)
        if previous is not None and self.still_fair(start):
            self.carry_on(start, population)
        if not population.members or not self.done(population.best):
            population.admit(population.rounding(self.relaxation))
        for _ in range(POLISHES):
            if self.done(population.best):
                break
            population.admit(population.polish(population.best))
        smoothable = bench.switches_both_ways and not self.commitment and slots <= MOST_SMOOTHED
        if smoothable and not self.done(population.best):
            self.proofs.append(self.relaxation.proof_near(population.best))
        generations = self.evolve(population)
        best = population.best
        return Found(best.state.power, self.bound(best.missing_kwh), generations)

    def relax(self, state: State) -> None:
        bench = self.bench
        relaxation = self.relaxation = Relaxation(bench, state)
        # With fuel this is only a start, from which to choose the sets that run.
        gap = self.gap * (10 if self.commitment else RELAXED_SHARE)
        proof, shortfall_kwh = relaxation.converge(gap)
        if self.commitment:
            proof = self.commitment.begin(relaxation, proof.served)
        self.proofs.append(proof)
        # Where whole slots of on/off cannot meet the dues, a proof that assumes them is huge.
        bound = min(proof.bound(shortfall_kwh), 2 * abs(bench.baseline))
        self.allowed = self.gap * bench.stake(bound)
        if shortfall_kwh > SCARCE_KWH:
            relaxation.share_fairly(shortfall_kwh)

    def still_fair(self, previous: State) -> bool:
        """Under scarcity, a plan that is kept would leave the newcomer with what is left over."""
        bench = self.bench
        if not bench.fair:
            return True
        due_kwh = bench.fleet.stays["due_kwh"]
        fair_kwh = np.minimum(bench.gained_kwh(self.relaxation.state.power), due_kwh)
        cars = bench.fleet.cars
        near_kwh = cars["need_kwh"] * NEARLY_FAIR + cars["min_kw"] * cars["gain"]
        return bool((fair_kwh - bench.gained_kwh(previous.power) <= near_kwh[bench.owners]).all())

    def carry_on(self, state: State, population: Population) -> None:
        """Keep the previous plan, moving first only the cars that must, then those that gain."""
        bench = self.bench
        if self.commitment:
            self.commitment.lift()
        bench.inertia = BIG
        bench.repair(state)
        bench.inertia = self.allowed * min(INERTIA / len(bench.everyone), 0.3)
        population.admit(bench.judge(state))
        if self.done(population.best):
            return
        state = copy_of(state)
        if self.commitment:
            self.commitment.follow(state)
        elif not bench.fair and self.relaxation.state.price.any():
            state.price[:] = self.relaxation.state.price
            population.negotiate(state, self.relaxation.stiffness, margin=0.0)
        bench.repair(state)
        population.admit(population.finish(state))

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
        if best.missing_kwh > self.relaxation.shortfall_kwh * NEARLY_LEAST + SCARCE_KWH:
            return False
        bound = self.bound(best.missing_kwh)
        allowed = self.request.gap * self.bench.stake(bound)
        # A plan that chargers already hold is worth keeping for longer.
        return best.objective - bound <= allowed * (2 if self.bench.inertia else 1)

    def evolve(self, population: Population) -> int:
        request, bench = self.request, self.bench
        self.clock.reserve(self.setting_up)  # A child that was begun must be made feasible.
        most_turns = math.inf
        if request.generations is None and self.clock.left() == math.inf:
            most_turns = MOST_SWEEPS * len(bench.everyone)
        mark, stale, generation = population.best, 0, 0
        while generation != request.generations and bench.turns < most_turns:
            if self.done(population.best) or (stale >= PATIENCE and request.gap):
                break
            population.breed()
            generation += 1
            stale += not (self.commitment and self.commitment.hopeful)
            best = population.best
            cheaper = best.score < mark.score - self.allowed / 10
            if cheaper or best.hardship_kwh < mark.hardship_kwh * 0.998 - SCARCE_KWH:
                mark, stale = best, 0
        return generation
