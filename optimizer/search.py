"""The hybrid search: relax, round, then evolve until the gap is closed or nothing improves."""

import math

import numpy as np

from optimizer.commitment import Commitment
from optimizer.descent import Candidate, CoordinateDescent, copy_of
from optimizer.evolution import Population
from optimizer.fairness import share_shortfall
from optimizer.kernels.layout import BIG, State
from optimizer.model import Model
from optimizer.relaxation import SCARCE_KWH, DualBound, Relaxation
from optimizer.solvers import Found, Request

FINEST_GAP = 1e-6
RELAXED_SHARE = 0.4
"""Of the gap. The rest is for rounding, and for fewer changes of power."""
MOVE_PENALTY = 10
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
FUEL_PATIENCE = 1
"""The same for fuel, once no path is promising: with the path fixed there is little to gain."""
MOST_SWEEPS = 1200
"""The effort that stands in for a budget when there is none."""


def search(model: Model, request: Request) -> Found:
    return Search(model, request).run()


def bound_for(model: Model, request: Request, shortfall_kwh: float) -> float:
    """A lower bound for plans that leave at most this much undelivered."""
    found = Search(model, request)
    found.relax(found.descent.idle())
    return found.bound(max(shortfall_kwh - float(found.descent.unreachable_kwh.sum()), 0.0))


class Search:
    relaxation: Relaxation

    def __init__(self, model: Model, request: Request) -> None:
        self.request, self.clock = request, request.clock
        self.gap = max(request.gap, FINEST_GAP)
        self.descent = CoordinateDescent(model, request.seed, request.clock)
        # Checking the plan takes about half as long as setting up has.
        self.setting_up = self.clock.spent()
        self.clock.reserve(self.setting_up * 0.6)
        self.bounds: list[DualBound] = []
        self.commitment = Commitment(self.descent, self.bounds) if model.fuel_weight else None
        self.allowed = 0.0
        """The part of the objective that the gap allows."""

    def run(self) -> Found:
        descent, previous = self.descent, self.request.previous
        start = descent.idle()
        if previous is not None:
            descent.assign(start, descent.all_cars, previous)
            descent.previous = start.power.copy()
        self.relax(start if previous is None else copy_of(start))
        population = Population(descent, self.relaxation, self.commitment, self.allowed)
        cars, slots = descent.model.shape
        descent.change_penalty = self.allowed / max(cars, slots)
        if previous is not None and self.still_fair(start):
            self.repair_previous(start, population)
        if not population.members or not self.done(population.best):
            population.admit(population.rounding(self.relaxation))
        for _ in range(POLISHES):
            if self.done(population.best):
                break
            population.admit(population.polish(population.best))
        smoothable = descent.switches_both_ways and not self.commitment and slots <= MOST_SMOOTHED
        if smoothable and not self.done(population.best):
            self.bounds.append(self.relaxation.dual_bound_near(population.best))
        # This comes before evolution too, so that a budget pays for it and evolution can keep it.
        seed = share_shortfall(descent, self.commitment, population.best)
        population.admit(seed)
        before = population.best
        generations = self.evolve(population)
        best = seed
        if population.best is not before:
            best = share_shortfall(descent, self.commitment, population.best)
        return Found(best.state.power, self.bound(best.missing_kwh), generations)

    def relax(self, state: State) -> None:
        descent = self.descent
        relaxation = self.relaxation = Relaxation(descent, state)
        # With fuel this is only a start, from which to choose the sets that run.
        gap = self.gap * (10 if self.commitment else RELAXED_SHARE)
        dual_bound, shortfall_kwh = relaxation.converge(gap)
        if self.commitment:
            dual_bound = self.commitment.begin(relaxation, dual_bound.served)
        self.bounds.append(dual_bound)
        # Where whole slots of on/off cannot meet the dues, a bound that assumes them is huge.
        bound = min(dual_bound.bound(shortfall_kwh), 2 * abs(descent.baseline))
        self.allowed = self.gap * descent.gain_scale(bound)
        if shortfall_kwh > SCARCE_KWH:
            self.clock.reserve(2 * self.setting_up)  # For the transfers that end the seed.
            relaxation.share_fairly(shortfall_kwh)

    def still_fair(self, previous: State) -> bool:
        """Whether the previous plan still gives each car its fair share, newcomers included."""
        descent = self.descent
        if not descent.fair:
            return True
        due_kwh = descent.fleet.stays["due_kwh"]
        fair_kwh = np.minimum(descent.gained_kwh(self.relaxation.state.power), due_kwh)
        cars = descent.fleet.cars
        near_kwh = cars["need_kwh"] * NEARLY_FAIR + cars["min_kw"] * cars["gain"]
        return bool(
            (fair_kwh - descent.gained_kwh(previous.power) <= near_kwh[descent.owners]).all()
        )

    def repair_previous(self, state: State, population: Population) -> None:
        """Keep the previous plan, moving first only the cars that must, then those that gain."""
        descent = self.descent
        if self.commitment:
            self.commitment.free_path()
        descent.move_penalty = BIG
        descent.repair(state)
        descent.move_penalty = self.allowed * min(MOVE_PENALTY / len(descent.all_cars), 0.3)
        population.admit(descent.evaluate(state))
        if self.done(population.best):
            return
        state = copy_of(state)
        if self.commitment:
            self.commitment.fix_path_of(state)
        elif not descent.fair and self.relaxation.state.price.any():
            state.price[:] = self.relaxation.state.price
            population.round_at_prices(state, self.relaxation.rho, margin=0.0)
        descent.repair(state)
        population.admit(population.finish(state))

    def bound(self, missing_kwh: float) -> float:
        bound = max(dual_bound.bound(missing_kwh) for dual_bound in self.bounds)
        if bound == -math.inf:  # Rounding left a shortfall that the relaxation did not have.
            find_bound = self.commitment.dual_bound if self.commitment else Relaxation.dual_bound
            self.bounds.append(find_bound(self.relaxation, False))
            return self.bound(missing_kwh)
        return bound

    def done(self, best: Candidate) -> bool:
        if self.clock.left() <= 0:
            return True
        if best.missing_kwh > self.relaxation.shortfall_kwh * NEARLY_LEAST + SCARCE_KWH:
            return False
        bound = self.bound(best.missing_kwh)
        allowed = self.request.gap * self.descent.gain_scale(bound)
        # A plan that chargers already hold is worth keeping for longer.
        return best.objective - bound <= allowed * (2 if self.descent.move_penalty else 1)

    def evolve(self, population: Population) -> int:
        request, descent = self.request, self.descent
        self.clock.reserve(self.setting_up)  # A child that was begun must be made feasible.
        most_responses = math.inf
        if request.generations is None and self.clock.left() == math.inf:
            most_responses = MOST_SWEEPS * len(descent.all_cars)
        patience = FUEL_PATIENCE if self.commitment and not descent.fair else PATIENCE
        mark, stale, generation = population.best, 0, 0
        while generation != request.generations and descent.responses < most_responses:
            if self.done(population.best) or (stale >= patience and request.gap):
                break
            population.breed()
            generation += 1
            stale += not (self.commitment and self.commitment.promising)
            best = population.best
            cheaper = best.score < mark.score - self.allowed / 10
            if cheaper or best.disutility_kwh < mark.disutility_kwh * 0.998 - SCARCE_KWH:
                mark, stale = best, 0
        return generation
