"""The convex relaxation, its prices and the bound that they prove."""

import math
from dataclasses import dataclass

from optimizer import evaluator
from optimizer.kernels.layout import RELAX, State
from optimizer.kernels.measure import CHANGES
from optimizer.tune import P
from optimizer.workbench import SAME_KWH, Workbench

MOST_SWEEPS = 200


@dataclass(slots=True)
class Proof:
    """No plan has objective + worth x avoidable shortfall below `value`."""

    value: float
    worth: float
    served: bool
    """It holds only for plans without avoidable shortfall."""

    def bound(self, shortfall_kwh: float) -> float:
        if self.served and shortfall_kwh > SAME_KWH:
            return -math.inf
        return self.value - self.worth * shortfall_kwh


class Relaxation:
    """Sweeps of convex replies under an augmented Lagrangian, on a state of its own."""

    def __init__(self, bench: Workbench, state: State) -> None:
        self.bench, self.state = bench, state
        self.stiffness = bench.stiffness
        self.sweeps = 0
        self.unrest = math.inf
        """The cost of all that moved in the last sweep, power and prices."""
        self.excess_kw = self.priced = 0.0
        self.before = state.power
        self.shortfall_kwh = 0.0

    def step(self) -> None:
        bench, state = self.bench, self.state
        if bench.costs.ramp and self.sweeps:
            # Slow swings of the load cost little ramp, so they settle slowly without momentum.
            power = state.power.copy()
            momentum = min((self.sweeps - 1) / (self.sweeps + 2), P["mom"])
            bench.assign(state, bench.everyone, power + momentum * (power - self.before))
            self.before = power
        progress = bench.sweep(state, RELAX, bench.shuffled(), stiffness=self.stiffness)
        self.excess_kw, unsettled, self.priced = bench.reprice(state, self.stiffness)
        self.unrest, self.sweeps = progress + unsettled, self.sweeps + 1
        # Keep power and prices settling at one pace.
        if unsettled > P["up"] * progress and self.excess_kw > bench.car_kw / 100:
            self.stiffness = min(
                self.stiffness * 2, bench.worth * bench.model.hours / bench.car_kw * P["top"]
            )
        elif progress > P["down"] * unsettled:
            self.stiffness = max(self.stiffness / 2, bench.stiffness)

    def at_rest(self, tolerance: float) -> bool:
        return self.unrest <= tolerance and self.excess_kw <= self.bench.car_kw * P["excess"]

    def settle(self, tolerance: float, most_sweeps: int, keep_seconds: float) -> None:
        for _ in range(most_sweeps):
            self.step()
            if self.at_rest(tolerance) or self.bench.clock.left() < keep_seconds:
                return

    def share_fairly(self, shortfall_kwh: float, keep_seconds: float) -> None:
        """From now on a missing kWh is worth more, and the more so the more its car lacks."""
        bench = self.bench
        bench.fair, bench.worth = True, bench.worth * P["fair_worth"]
        self.stiffness = bench.worth * bench.model.hours / bench.car_kw * P["fair_rho"]
        if bench.clock.left() > keep_seconds:
            self.settle(bench.worth * shortfall_kwh * P["fair_tol"], MOST_SWEEPS // 2, keep_seconds)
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

    def converge(self, gap: float, keep_seconds: float) -> tuple[Proof, float]:
        """Sweep until the bound is within `gap` of the relaxed plan, or gets no closer.

        Returns the best proof and the relaxed plan's avoidable shortfall.
        """
        bench, state = self.bench, self.state
        best = Proof(-math.inf, bench.worth, False)
        next_look = 0
        while True:
            late = bench.clock.left() < keep_seconds
            if not late:
                self.step()
            late |= self.sweeps >= MOST_SWEEPS
            smooth = bench.model.constant + evaluator.smooth_cost(bench.costs, state.load)
            tolerance = gap * bench.stake(smooth)
            if not late and (self.sweeps < next_look or not self.at_rest(tolerance * P["rest"])):
                continue
            objective, shortfall_kwh = self.standing()
            tolerance = gap * bench.stake(objective)
            proof = self.proof(served=shortfall_kwh <= SAME_KWH)
            if proof.bound(shortfall_kwh) > best.bound(shortfall_kwh):
                best = proof
            close = objective + self.priced - best.bound(shortfall_kwh) <= tolerance
            if late or close or self.at_rest(tolerance / 1e4):
                return best, shortfall_kwh
            next_look = self.sweeps + 1 + self.sweeps // 3
