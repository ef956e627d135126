"""The genetic algorithm. Every member of the population is a feasible plan for the whole fleet."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from optimizer.commitment import Commitment
from optimizer.descent import SAME_KWH, Candidate, CoordinateDescent, copy_of
from optimizer.evaluator import totals_of
from optimizer.kernels.layout import FIT, RESTORE, ROUND, State
from optimizer.kernels.randomness import between
from optimizer.relaxation import Relaxation

SIZE = 5
CHILDREN = 4
SAME_DISUTILITY = 2e-4
"""Plans within this share of the least disutility yet seen are ranked by their objective."""
MARGIN = 0.02
"""How far inside the limits rounding aims, as a share of one car's power."""
ROUNDS = 6
FUEL_ROUNDS = 16
"""Fuel takes more, because any load above what the running sets carry starts another set."""
MOST_CELLS = 12_000_000
"""In all members' power together."""


class Population:
    def __init__(
        self,
        descent: CoordinateDescent,
        relaxation: Relaxation,
        commitment: Commitment | None,
        allowed: float,
    ) -> None:
        self.descent, self.relaxation, self.commitment = descent, relaxation, commitment
        self.allowed = allowed
        self.members: list[Candidate] = []
        """Best first."""
        self.size = min(max(MOST_CELLS // relaxation.state.power.size, 2), SIZE)
        self.least_disutility_kwh = np.inf
        self.credit = np.ones(len(OPERATORS))

    @property
    def best(self) -> Candidate:
        return self.members[0]

    def rank(self, candidate: Candidate) -> tuple[float, float]:
        fair_enough_kwh = self.least_disutility_kwh * (1 + SAME_DISUTILITY) + SAME_KWH
        return max(candidate.disutility_kwh, fair_enough_kwh), candidate.score

    def admit(self, child: Candidate) -> None:
        """The best survive, so the elite is never lost. Duplicates are dropped, for diversity."""
        self.least_disutility_kwh = min(self.least_disutility_kwh, child.disutility_kwh)
        if all(self.rank(child) != self.rank(member) for member in self.members):
            self.members.append(child)
        self.members = sorted(self.members, key=self.rank)[: self.size]

    def tournament(self) -> Candidate:
        count = len(self.members)
        return self.members[
            int(min(between(self.descent.stream, 0.0, float(count)) for _ in range(3)))
        ]

    def breed(self) -> None:
        """One generation. Operators that have lately beaten the best are drawn more often."""
        descent, commitment = self.descent, self.commitment
        if commitment and commitment.promising:
            for _ in range(CHILDREN):
                if commitment.promising:
                    self.recommit(commitment)
            return
        for _ in range(CHILDREN):
            if descent.clock.left() <= 0:
                return
            odds = self.credit.cumsum()
            choice = int(odds.searchsorted(descent.random.random() * odds[-1]))
            parent, best = self.tournament(), self.best
            if commitment:
                commitment.fix_path_of(parent.state)
            if child := OPERATORS[choice](self, parent):
                self.admit(child)
            reward = 0.06 if self.best is best else 0.6
            self.credit[choice] = 0.7 * self.credit[choice] + reward

    def recommit(self, commitment: Commitment) -> None:
        """Breed a path of running sets, and a plan that keeps to it."""
        found = commitment.explore(self.best, self.tournament(), self.allowed)
        if found is None:
            return
        path, relaxation = found
        # Rounding may exceed a tight path by a fraction of a kW. Then try another margin.
        for margin in (1.0, 0.0):
            commitment.fix_path(path)
            child = self.rounding(relaxation, margin)
            self.admit(child)
            kept = (commitment.path_of(child.state) <= path).all()
            if kept or self.descent.clock.left() <= 0 or not relaxation.converged(self.allowed):
                return

    def rounding(self, relaxation: Relaxation, margin: float = 1.0) -> Candidate:
        """A plan that cars can follow, close to a relaxed one."""
        descent, state = self.descent, copy_of(relaxation.state)
        # Fair shares depend on price differences smaller than rounding's noise, so fix them first.
        with (
            descent.capped_dues(descent.gained_kwh(state.power)) if descent.fair else nullcontext()
        ):
            self.round_at_prices(state, relaxation.rho, margin)
            descent.repair(state)
        if descent.fair:
            missing_kwh = descent.avoidable_kwh(totals_of(descent.model, state.power))
            neediest = (-missing_kwh * descent.share_per_kwh).argsort()[
                : np.count_nonzero(missing_kwh)
            ]
            descent.sweep(state, FIT, neediest)
        if descent.move_penalty:
            descent.sweep(state, RESTORE, descent.shuffled(), optional=True)
        return self.finish(state)

    def round_at_prices(self, state: State, rho: float, margin: float) -> None:
        """Where limits bind, let prices decide who gives way before the limits turn hard."""
        descent = self.descent
        if not state.price.any():
            return
        keep_seconds = min(descent.clock.left(), 1e9) / 2
        # A margin leaves room to spare, which under scarcity the first car would take.
        near_kw = descent.car_kw * MARGIN
        margin_kw = 0.0 if descent.fair and not self.commitment else near_kw * margin
        for _ in range(FUEL_ROUNDS if self.commitment else ROUNDS):
            if descent.clock.left() <= keep_seconds:
                break
            order = descent.shuffled()
            descent.sweep(state, ROUND, order, rho=rho, margin_kw=margin_kw, optional=True)
            excess_kw = descent.update_prices(state, rho, margin_kw)[0]
            if excess_kw <= (margin_kw if self.commitment else near_kw):
                break
            rho *= 1.5

    def finish(self, state: State) -> Candidate:
        descent = self.descent
        candidate = descent.evaluate(state)
        if not self.commitment:
            return candidate
        # Running sets for longer is better than a short car, and so is starting another.
        for loosen in (self.commitment.widen_path, self.commitment.free_path):
            if candidate.disutility_kwh:
                loosen()
                descent.sweep(
                    state, FIT, descent.avoidable_kwh(candidate.totals).nonzero()[0].copy()
                )
                candidate = descent.evaluate(state)
        return candidate

    def polish(self, parent: Candidate) -> Candidate:
        """Give every car another turn."""
        descent, state = self.descent, copy_of(parent.state)
        descent.sweep(state, FIT, descent.shuffled(), optional=True)
        return self.finish(state)

    def ruin_and_recreate(self, parent: Candidate) -> Candidate | None:
        """Take out a car and some rivals for its slots, and bring them back with it first."""
        descent, state = self.descent, copy_of(parent.state)
        random, cars = descent.random, descent.model.fleet.cars
        missing_kwh = descent.avoidable_kwh(parent.totals)
        odds = (missing_kwh + SAME_KWH / len(cars)).cumsum()
        chosen = int(odds.searchsorted(random.random() * odds[-1]))
        busy = (state.power[:, cars["first"][chosen] : cars["last"][chosen]] != 0).any(axis=1)
        nearness = random.random(len(cars)) + busy + (descent.parks == descent.parks[chosen]) / 2
        nearness[chosen] = np.inf
        group = (-nearness).argsort()[: random.integers(2, 9 + len(cars) // 10)].copy()
        descent.assign(state, group, np.zeros((len(group), len(state.load))))
        if missing_kwh[chosen] and random.random() < 0.5:  # First give each its fair share.
            due_kwh = descent.fleet.stays["due_kwh"]
            fair_kwh = (
                missing_kwh[group].sum()
                / (1 / descent.share_per_kwh[group]).sum()
                / descent.share_per_kwh
            )
            with descent.capped_dues(due_kwh - fair_kwh[descent.owners] * random.uniform(1, 1.5)):
                descent.sweep(state, FIT, group)
        descent.sweep(state, FIT, np.concatenate([group, random.permutation(group), group]))
        # Others may have relied on the discharge of a car that was taken out.
        return None if descent.overloaded(state) else descent.evaluate(state, parent, group)

    def perturb(self, parent: Candidate) -> Candidate:
        """Add noise to the prices, let some cars respond, then remove it and let all respond."""
        descent, state = self.descent, copy_of(parent.state)
        costs, random = descent.costs, descent.random
        size = (costs.square + costs.ramp) * descent.car_kw or descent.spread / 20
        noise = random.normal(0, size * random.uniform(0.1, 1), len(state.load))
        order = descent.shuffled()
        descent.costs = costs._replace(linear=costs.linear + noise)
        descent.sweep(state, FIT, order[: len(order) // 3 + 1], optional=True)
        descent.costs = costs
        descent.sweep(state, FIT, np.tile(order[::-1], 2), optional=True)
        return self.finish(state)

    def reround(self, parent: Candidate) -> Candidate:
        """Let the plan break limits at the relaxation's prices, so that cars can trade places."""
        relaxation = self.relaxation
        if not self.commitment and self.descent.random.random() < 0.5:
            return self.rounding(relaxation)
        again = Relaxation(self.descent, copy_of(parent.state))
        again.rho = relaxation.rho
        if not self.commitment:
            again.state.price[:] = relaxation.state.price
        again.step()
        return self.rounding(again)

    def cross(self, parent: Candidate) -> Candidate | None:
        """Take whole car parks from another parent, and let every car respond."""
        descent, others = self.descent, [m for m in self.members if m is not parent]
        if not others:
            return self.reround(parent)
        other, state = others[descent.random.integers(len(others))], copy_of(parent.state)
        taken = descent.random.random(descent.parks.max() + 1) < descent.random.uniform(0.1, 0.5)
        cars = taken[descent.parks].nonzero()[0].copy()
        descent.assign(state, cars, other.state.power[cars])
        descent.repair(state)
        descent.sweep(state, FIT, descent.shuffled(), optional=True)
        return self.finish(state)


OPERATORS: tuple[Callable[[Population, Candidate], Candidate | None], ...] = (
    Population.polish,
    Population.ruin_and_recreate,
    Population.perturb,
    Population.reround,
    Population.cross,
)
