"""The convex relaxation, its prices and the bound that they prove."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer import evaluator
from optimizer.kernels.layout import BIG, RELAX, State
from optimizer.kernels.measure import CHANGES
from optimizer.workbench import SAME_KWH, Candidate, Workbench

MOST_SWEEPS = 200
MOST_MOMENTUM = 0.9
SOFTEST = 0.05
"""The least stiffness, as a share of the first. Many limits that bind together need little."""
NEARLY_KEPT = 0.1
"""A limit's excess, as a share of one car's power, that rounding can be left to remove."""
FAIR_WORTH = 20
"""How much more a missing kWh is worth while shares are settled: the objective has no say."""
FAIR_STIFFNESS = 1e-3
FAIR_TOLERANCE = 1e-6
MOST_FAIR_SWEEPS = 60
FIRST_REVIEW = 12
"""After this many sweeps, and each doubling of it, we ask whether the gap is still closing."""


@dataclass(slots=True)
class Proof:
    """No plan has objective + worth x avoidable shortfall below `value`."""

    value: float
    worth: float
    served: bool
    """It holds only for plans without avoidable shortfall."""

    def bound(self, shortfall_kwh: float) -> float:
        if self.served:
            return self.value if shortfall_kwh <= SAME_KWH else -math.inf
        return self.value - self.worth * shortfall_kwh


class Relaxation:
    """Sweeps of convex replies under an augmented Lagrangian, on a state of its own."""

    def __init__(self, bench: Workbench, state: State) -> None:
        self.bench, self.state = bench, state
        self.stiffness, self.softest = bench.stiffness, bench.stiffness * SOFTEST
        self.sweeps = 0
        self.progress = self.unrest = math.inf
        """The cost of the power that moved in the last sweep; and that with the prices' added."""
        self.excess_kw = self.priced = 0.0
        self.before = state.power
        self.shortfall_kwh = 0.0

    def step(self) -> None:
        bench, state = self.bench, self.state
        if bench.costs.ramp and self.sweeps:
            # Slow swings of the load cost little ramp, so they settle slowly without momentum.
            power = state.power.copy()
            momentum = min((self.sweeps - 1) / (self.sweeps + 2), MOST_MOMENTUM)
            bench.assign(state, bench.everyone, power + momentum * (power - self.before))
            self.before = power
        progress = bench.sweep(state, RELAX, bench.shuffled(), stiffness=self.stiffness)
        self.excess_kw, unsettled, movement, self.priced = bench.reprice(state, self.stiffness)
        self.progress, self.unrest = progress, progress + unsettled
        self.sweeps += 1
        # Keep power and prices settling at one pace.
        if movement > 2 * progress and self.excess_kw > bench.car_kw / 100:
            stiffest = bench.worth * bench.model.hours / bench.car_kw
            self.stiffness = min(self.stiffness * 2, stiffest)
        elif progress > 4 * movement:
            self.stiffness = max(self.stiffness / 2, self.softest)

    def at_rest(self, tolerance: float) -> bool:
        return self.unrest <= tolerance and self.excess_kw <= self.bench.car_kw * NEARLY_KEPT

    def settle(self, tolerance: float, most_sweeps: int) -> None:
        for _ in range(most_sweeps):
            self.step()
            if self.at_rest(tolerance) or self.bench.clock.left() < 0:
                return

    def share_fairly(self, shortfall_kwh: float) -> None:
        """From now on a missing kWh is worth more, and the more so the more its car lacks."""
        bench = self.bench
        slope = evaluator.smooth_slope(bench.costs, self.state.load)
        # Where a limit is scarce its price is the worth of a kW, less the objective's price.
        worth_per_kw = bench.worth * bench.least_gain
        scale = (FAIR_WORTH * worth_per_kw - slope) / np.maximum(worth_per_kw - slope, bench.spread)
        self.state.price[bench.bands :] *= scale
        bench.fair, bench.worth = True, bench.worth * FAIR_WORTH
        self.stiffness = self.softest = FAIR_WORTH * worth_per_kw / bench.car_kw * FAIR_STIFFNESS
        keep_seconds = min(bench.clock.left(), BIG) / 2
        tolerance = bench.worth * shortfall_kwh * FAIR_TOLERANCE
        for _ in range(MOST_FAIR_SWEEPS):
            if bench.clock.left() <= keep_seconds:
                break
            self.step()
            quiet = self.progress <= tolerance * self.softest / self.stiffness
            if quiet and self.at_rest(math.inf):
                break
        self.shortfall_kwh = self.standing()[1]

    def standing(self) -> tuple[float, float]:
        """The relaxed objective under the workbench's costs, and the avoidable shortfall."""
        bench, state = self.bench, self.state
        totals = evaluator.totals_of(bench.model, state.power)
        totals[CHANGES] = 0
        objective = bench.model.constant + evaluator.smooth_cost(bench.costs, state.load)
        objective += evaluator.own_cost(bench.model, totals)
        return objective, float(bench.avoidable_kwh(totals).sum())

    def proof(self, served: bool) -> Proof:
        """For the workbench's costs, which are the model's unless it burns fuel."""
        bench, state = self.bench, self.state
        value = bench.fleet_dual(state, served) + bench.tangent(bench.costs, state.load)
        return Proof(value, bench.worth, served)

    def proof_near(self, plan: Candidate) -> Proof:
        """A proof at this plan's load, with the steps of single cars smoothed out of it.

        On/off cars that can discharge use up their overshoot, which the relaxation cannot see.
        """
        load_kw = plan.state.load
        for _ in range(5):  # Slots of like load draw together, to the level of their valley.
            alike = np.exp(-(((load_kw[:, None] - load_kw) / self.bench.car_kw) ** 2))
            load_kw = alike @ load_kw / alike.sum(axis=1)
        near = plan.state._replace(load=load_kw, price=self.state.price)
        return Relaxation(self.bench, near).proof(served=plan.missing_kwh <= SAME_KWH)

    def converge(self, gap: float) -> tuple[Proof, float]:
        """Sweep until the bound is within `gap` of the relaxed plan, or neither gets closer.

        Returns the best proof and the relaxed plan's avoidable shortfall.
        """
        bench, state, clock = self.bench, self.state, self.bench.clock
        best = Proof(-math.inf, bench.worth, False)
        next_look, next_review, reviewed = 0, FIRST_REVIEW, math.inf
        had_seconds = clock.left()
        while True:
            self.step()
            late = self.sweeps >= MOST_SWEEPS
            if had_seconds < math.inf:  # Leave time to prove, round and polish.
                spent_seconds = had_seconds - clock.left()
                needed_seconds = spent_seconds / self.sweeps * (12 if state.price.any() else 4)
                keep_seconds = max(needed_seconds, had_seconds / 2) if self.sweeps > 1 else 0.0
                late |= clock.left() < keep_seconds
            smooth = bench.model.constant + evaluator.smooth_cost(bench.costs, state.load)
            rested = self.sweeps >= next_look and self.at_rest(gap * bench.stake(smooth) * 4)
            if not (late or rested or self.sweeps == next_review):
                continue
            objective, shortfall_kwh = self.standing()
            tolerance = gap * bench.stake(objective)
            proof = self.proof(served=shortfall_kwh <= SAME_KWH)
            if proof.bound(shortfall_kwh) > best.bound(shortfall_kwh):
                best = proof
            apart = objective + self.priced - best.bound(shortfall_kwh)
            if late or (rested and apart <= tolerance) or self.at_rest(tolerance / 1e4):
                return best, shortfall_kwh
            if self.sweeps == next_review:
                if self.at_rest(math.inf) and apart > 0.9 * reviewed:
                    return best, shortfall_kwh
                next_review, reviewed = 2 * next_review, apart
            next_look = self.sweeps + 1 + self.sweeps // 3
