"""The convex relaxation, its prices and the bound that they prove."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer import evaluator
from optimizer.descent import SAME_KWH, Candidate, CoordinateDescent
from optimizer.kernels.layout import BIG, State
from optimizer.kernels.measure import CHANGES
from optimizer.kernels.multipliers import NEARLY_KEPT
from optimizer.kernels.scoring import service

MOST_SWEEPS = 200
MOST_MOMENTUM = 0.9
LEAST_RHO = 0.05
"""As a share of the first rho. Many limits that bind together converge best with a small one."""
FAIR_PRICE_FACTOR = 20
"""Raises the price of a missing kWh for fair sharing, so that the objective cannot skew shares."""
FAIR_RHO = 1e-3
"""As a share of the price of a missing kW, divided by one car's power."""
FAIR_TOLERANCE = 1e-6
"""The progress of a sweep at which shares have converged, as a share of the shortfall's cost."""
MOST_FAIR_SWEEPS = 60
SCARCE_KWH = 1e-3
SCARCE_GAP = 10
"""Times the gap, where cars go short. Fair sharing then costs the objective far more than that."""
FIRST_REVIEW = 12
"""After this many sweeps, and each doubling of it, we ask whether the gap is still closing."""


@dataclass(slots=True)
class DualBound:
    """No plan has objective + shortfall_price x avoidable shortfall below `value`."""

    value: float
    shortfall_price: float
    served: bool
    """It holds only for plans without avoidable shortfall."""

    def bound(self, shortfall_kwh: float) -> float:
        if self.served:
            return self.value if shortfall_kwh <= SAME_KWH else -math.inf
        return self.value - self.shortfall_price * shortfall_kwh


class Relaxation:
    """Sweeps of convex best responses under an augmented Lagrangian, on a state of its own."""

    def __init__(self, descent: CoordinateDescent, state: State) -> None:
        self.descent, self.state = descent, state
        self.rho, self.least_rho = descent.rho, descent.rho * LEAST_RHO
        self.sweeps = 0
        self.progress = self.residual = math.inf
        """The last sweep's change of power as a cost; and that plus complementary slackness."""
        self.excess_kw = self.priced = 0.0
        self.before = state.power
        self.shortfall_kwh = 0.0

    def step(
        self, least: int = 1, most: int = 1, residual: float = BIG, quiet: float = BIG
    ) -> None:
        """Sweep `least` times, and then up to `most` times until converged.

        That is when the residual is within `residual`, and progress x rho within `quiet`. It may
        return sooner, after one sweep or more, so that the caller can look at the clock.
        """
        descent, state = self.descent, self.state
        if descent.clock.left() < math.inf:
            most = min(most, max(4 * descent.batch // len(descent.all_cars), 1))
        if descent.costs.ramp:
            most = 1
            if self.sweeps:
                # Slow swings of the load cost little ramp, so they need momentum to converge.
                power = state.power.copy()
                momentum = min((self.sweeps - 1) / (self.sweeps + 2), MOST_MOMENTUM)
                descent.assign(state, descent.all_cars, power + momentum * (power - self.before))
                self.before = power
        sweeps, self.rho, self.progress, self.residual, self.excess_kw, self.priced = descent.relax(
            state, self.rho, self.least_rho, (least, most), (residual, quiet)
        )
        self.sweeps += sweeps

    def converged(self, tolerance: float) -> bool:
        return self.residual <= tolerance and self.excess_kw <= self.descent.car_kw * NEARLY_KEPT

    def iterate(self, tolerance: float, most_sweeps: int) -> None:
        until = self.sweeps + most_sweeps
        while self.sweeps < until:
            self.step(1, until - self.sweeps, tolerance)
            if self.converged(tolerance) or self.descent.clock.left() < 0:
                return

    def share_fairly(self, shortfall_kwh: float) -> None:
        """Solve again with a shortfall price that rises with the share that a car lacks."""
        descent = self.descent
        slope = evaluator.smooth_slope(descent.costs, self.state.load)
        # The price of a scarce limit is that of a missing kW less the objective's slope.
        price_per_kw = descent.shortfall_price * descent.least_gain
        scale = (FAIR_PRICE_FACTOR * price_per_kw - slope) / np.maximum(
            price_per_kw - slope, descent.spread
        )
        self.state.price[descent.bands :] *= scale
        descent.fair, descent.shortfall_price = True, descent.shortfall_price * FAIR_PRICE_FACTOR
        self.rho = self.least_rho = FAIR_PRICE_FACTOR * price_per_kw / descent.car_kw * FAIR_RHO
        keep_seconds = min(descent.clock.left(), BIG) / 2
        quiet = descent.shortfall_price * shortfall_kwh * FAIR_TOLERANCE * self.least_rho
        until = self.sweeps + MOST_FAIR_SWEEPS
        while self.sweeps < until and descent.clock.left() > keep_seconds:
            self.step(1, until - self.sweeps, quiet=quiet)
            if self.progress * self.rho <= quiet and self.converged(math.inf):
                break
        self.shortfall_kwh = self.objective_and_shortfall()[1]

    def objective_and_shortfall(self) -> tuple[float, float]:
        """The relaxed objective under the descent's costs, and the avoidable shortfall."""
        descent, state = self.descent, self.state
        totals = evaluator.totals_of(descent.model, state.power)
        totals[CHANGES] = 0
        objective = descent.model.constant + evaluator.smooth_cost(descent.costs, state.load)
        objective += evaluator.own_cost(descent.model, totals)
        return objective, service(descent.fleet.cars, totals)[0]

    def dual_bound(self, served: bool) -> DualBound:
        """For the descent's costs, which are the model's unless the objective has fuel."""
        descent, state = self.descent, self.state
        value = descent.fleet_dual(state, served) + descent.tangent(descent.costs, state.load)
        return DualBound(value, descent.shortfall_price, served)

    def dual_bound_near(self, plan: Candidate) -> DualBound:
        """A bound at this plan's load, with the steps of single cars smoothed out of it.

        An on/off car overshoots its target, and if it can discharge it feeds the excess back. The
        relaxation has no overshoot, so its own load gives a poor bound for such cars.
        """
        load_kw = plan.state.load
        for _ in range(5):  # Mean shift: slots of similar load converge to their common level.
            alike = np.exp(-(((load_kw[:, None] - load_kw) / self.descent.car_kw) ** 2))
            load_kw = alike @ load_kw / alike.sum(axis=1)
        near = plan.state._replace(load=load_kw, price=self.state.price)
        return Relaxation(self.descent, near).dual_bound(served=plan.missing_kwh <= SAME_KWH)

    def converge(self, gap: float) -> tuple[DualBound, float]:
        """Sweep until the bound is within `gap` of the relaxed plan, or neither gets closer.

        Returns the best bound and the relaxed plan's avoidable shortfall.
        """
        descent, state, clock = self.descent, self.state, self.descent.clock
        best = DualBound(-math.inf, descent.shortfall_price, False)
        next_look, next_review, reviewed = 0, FIRST_REVIEW, math.inf
        had_seconds = clock.left()
        near = 0.0
        while True:
            until = min(next_review, MOST_SWEEPS) if self.sweeps else 1
            self.step(next_look - self.sweeps, until - self.sweeps, near)
            late = self.sweeps >= MOST_SWEEPS
            if had_seconds < math.inf:  # Leave time to bound, round and polish.
                spent_seconds = had_seconds - clock.left()
                needed_seconds = spent_seconds / self.sweeps * (12 if state.price.any() else 4)
                keep_seconds = max(needed_seconds, had_seconds / 2) if self.sweeps > 1 else 0.0
                late |= clock.left() < keep_seconds
            smooth = descent.model.constant + evaluator.smooth_cost(descent.costs, state.load)
            near = gap * descent.gain_scale(smooth) * 4
            converged = self.sweeps >= next_look and self.converged(near)
            if not (late or converged or self.sweeps == next_review):
                continue
            objective, shortfall_kwh = self.objective_and_shortfall()
            tolerance = gap * descent.gain_scale(objective)
            dual_bound = self.dual_bound(served=shortfall_kwh <= SAME_KWH)
            if dual_bound.bound(shortfall_kwh) > best.bound(shortfall_kwh):
                best = dual_bound
            apart = objective + self.priced - best.bound(shortfall_kwh)
            if shortfall_kwh > SCARCE_KWH and self.converged(math.inf):
                late |= apart <= tolerance * SCARCE_GAP
            if late or (converged and apart <= tolerance) or self.converged(tolerance / 1e4):
                return best, shortfall_kwh
            if self.sweeps == next_review:
                if self.converged(math.inf) and apart > 0.9 * reviewed:
                    return best, shortfall_kwh
                next_review, reviewed = 2 * next_review, apart
            next_look = self.sweeps + 1 + self.sweeps // 3
