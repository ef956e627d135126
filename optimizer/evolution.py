"""The genetic algorithm. Every member of the population is a feasible plan for the whole fleet."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from optimizer.commitment import Commitment
from optimizer.evaluator import totals_of
from optimizer.kernels.layout import FIT, RESTORE, ROUND, State
from optimizer.relaxation import Relaxation
from optimizer.workbench import SAME_KWH, Candidate, Workbench, copy_of

SIZE = 5
CHILDREN = 4
SAME_HARDSHIP = 2e-4
"""Plans within this share of the least hardship yet seen are ranked by their objective."""
MARGIN = 0.02
"""How far inside the limits rounding aims, as a share of one car's power."""
ROUNDS = 6
FUEL_ROUNDS = 16
"""More, because the least excess over the running sets starts another."""
MOST_CELLS = 12_000_000
"""In all members' power together."""


class Population:
    def __init__(
        self,
        bench: Workbench,
        relaxation: Relaxation,
        commitment: Commitment | None,
        allowed: float,
    ) -> None:
        self.bench, self.relaxation, self.commitment = bench, relaxation, commitment
        self.allowed = allowed
        self.members: list[Candidate] = []
        """Best first."""
        self.size = min(max(MOST_CELLS // relaxation.state.power.size, 2), SIZE)
        self.least_hardship_kwh = np.inf
        self.credit = np.ones(len(OPERATORS))

    @property
    def best(self) -> Candidate:
        return self.members[0]

    def rank(self, candidate: Candidate) -> tuple[float, float]:
        fair_enough_kwh = self.least_hardship_kwh * (1 + SAME_HARDSHIP) + SAME_KWH
        return max(candidate.hardship_kwh, fair_enough_kwh), candidate.score

    def admit(self, child: Candidate) -> None:
        """The best survive, so the elite is never lost. Twins would crowd out variety."""
        self.least_hardship_kwh = min(self.least_hardship_kwh, child.hardship_kwh)
        if all(self.rank(child) != self.rank(member) for member in self.members):
            self.members.append(child)
        self.members = sorted(self.members, key=self.rank)[: self.size]

    def tournament(self) -> Candidate:
        return self.members[int(self.bench.random.random(3).min() * len(self.members))]

    def breed(self) -> None:
        """One generation. Operators that have lately beaten the best are drawn more often."""
        bench, commitment = self.bench, self.commitment
        if commitment and commitment.hopeful:
            for _ in range(CHILDREN):
                self.recommit(commitment)
            return
        for _ in range(CHILDREN):
            if bench.clock.left() <= 0:
                return
            odds = self.credit.cumsum()
            choice = int(odds.searchsorted(bench.random.random() * odds[-1]))
            parent, best = self.tournament(), self.best
            if commitment:
                commitment.follow(parent.state)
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
        # A tight path is lost by a fraction of a kW, and another rounding may well keep it.
        for margin in (1.0, 0.0, 0.3, 0.0, 3.0, 0.1):
            commitment.impose(path)
            child = self.rounding(relaxation, margin)
            self.admit(child)
            kept = (commitment.path_of(child.state) <= path).all()
            if kept or self.bench.clock.left() <= 0 or not relaxation.at_rest(self.allowed):
                return

    def rounding(self, relaxation: Relaxation, margin: float = 1.0) -> Candidate:
        """A plan that cars can follow, close to a relaxed one."""
        bench, state = self.bench, copy_of(relaxation.state)
        # Fair shares hang on small differences of price, which rounding would drown.
        with bench.rationed(bench.gained_kwh(state.power)) if bench.fair else nullcontext():
            self.negotiate(state, relaxation.stiffness, margin)
            bench.repair(state)
        if bench.fair:
            missing_kwh = bench.avoidable_kwh(totals_of(bench.model, state.power))
            neediest = (-missing_kwh * bench.scarcity).argsort()[: np.count_nonzero(missing_kwh)]
            bench.sweep(state, FIT, neediest)
        if bench.inertia:
            bench.sweep(state, RESTORE, bench.shuffled(), optional=True)
        return self.finish(state)

    def negotiate(self, state: State, stiffness: float, margin: float) -> None:
        """Where limits bind, let prices decide who gives way before the limits turn hard."""
        bench = self.bench
        if not state.price.any():
            return
        keep_seconds = min(bench.clock.left(), 1e9) / 2
        # A margin leaves room to spare, which under scarcity the first car would take.
        near_kw = bench.car_kw * MARGIN
        margin_kw = 0.0 if bench.fair and not self.commitment else near_kw * margin
        for _ in range(FUEL_ROUNDS if self.commitment else ROUNDS):
            if bench.clock.left() <= keep_seconds:
                break
            order = bench.shuffled()
            bench.sweep(
                state, ROUND, order, stiffness=stiffness, margin_kw=margin_kw, optional=True
            )
            excess_kw = bench.reprice(state, stiffness, margin_kw)[0]
            if excess_kw <= (margin_kw if self.commitment else near_kw):
                break
            stiffness *= 1.5

    def finish(self, state: State) -> Candidate:
        bench = self.bench
        candidate = bench.judge(state)
        if candidate.hardship_kwh and self.commitment:  # Another set is better than a short car.
            self.commitment.lift()
            bench.sweep(state, FIT, bench.avoidable_kwh(candidate.totals).nonzero()[0])
            candidate = bench.judge(state)
        return candidate

    def polish(self, parent: Candidate) -> Candidate:
        """Give every car another turn."""
        bench, state = self.bench, copy_of(parent.state)
        bench.sweep(state, FIT, bench.shuffled(), optional=True)
        return self.finish(state)

    def regroup(self, parent: Candidate) -> Candidate | None:
        """Take out a car and some rivals for its slots, and bring them back with it first."""
        bench, state = self.bench, copy_of(parent.state)
        random, cars = bench.random, bench.model.fleet.cars
        missing_kwh = bench.avoidable_kwh(parent.totals)
        odds = (missing_kwh + SAME_KWH / len(cars)).cumsum()
        chosen = int(odds.searchsorted(random.random() * odds[-1]))
        busy = (state.power[:, cars["first"][chosen] : cars["last"][chosen]] != 0).any(axis=1)
        nearness = random.random(len(cars)) + busy + (bench.parks == bench.parks[chosen]) / 2
        nearness[chosen] = np.inf
        group = (-nearness).argsort()[: random.integers(2, 9 + len(cars) // 10)].copy()
        bench.assign(state, group, np.zeros((len(group), len(state.load))))
        if missing_kwh[chosen] and random.random() < 0.5:  # First give each its fair share.
            due_kwh = bench.fleet.stays["due_kwh"]
            fair_kwh = missing_kwh[group].sum() / (1 / bench.scarcity[group]).sum() / bench.scarcity
            with bench.rationed(due_kwh - fair_kwh[bench.owners] * random.uniform(1, 1.5)):
                bench.sweep(state, FIT, group)
        bench.sweep(state, FIT, np.concatenate([group, random.permutation(group), group]))
        # Others may have leant on the discharge of a car that was taken out.
        return None if bench.overloaded(state) else bench.judge(state, parent, group)

    def refit(self, parent: Candidate) -> Candidate:
        """Move the fleet's target curve, let some cars follow it, then move it back and refit."""
        bench, state = self.bench, copy_of(parent.state)
        costs, random = bench.costs, bench.random
        size = (costs.square + costs.ramp) * bench.car_kw or bench.spread / 20
        noise = random.normal(0, size * random.uniform(0.1, 1), len(state.load))
        order = bench.shuffled()
        bench.costs = costs._replace(linear=costs.linear + noise)
        bench.sweep(state, FIT, order[: len(order) // 3 + 1], optional=True)
        bench.costs = costs
        bench.sweep(state, FIT, np.tile(order[::-1], 2), optional=True)
        return self.finish(state)

    def reround(self, parent: Candidate) -> Candidate:
        """Let the plan break limits at the relaxation's prices, so that cars can trade places."""
        relaxation = self.relaxation
        if not self.commitment and self.bench.random.random() < 0.5:
            return self.rounding(relaxation)
        again = Relaxation(self.bench, copy_of(parent.state))
        again.stiffness = relaxation.stiffness
        if not self.commitment:
            again.state.price[:] = relaxation.state.price
        again.step()
        return self.rounding(again)

    def cross(self, parent: Candidate) -> Candidate | None:
        """Take whole car parks from another parent, and let every car answer."""
        bench, others = self.bench, [m for m in self.members if m is not parent]
        if not others:
            return self.reround(parent)
        other, state = others[bench.random.integers(len(others))], copy_of(parent.state)
        taken = bench.random.random(bench.parks.max() + 1) < bench.random.uniform(0.1, 0.5)
        cars = taken[bench.parks].nonzero()[0].copy()
        bench.assign(state, cars, other.state.power[cars])
        bench.repair(state)
        bench.sweep(state, FIT, bench.shuffled(), optional=True)
        return self.finish(state)


OPERATORS: tuple[Callable[[Population, Candidate], Candidate | None], ...] = (
    Population.polish,
    Population.regroup,
    Population.refit,
    Population.reround,
    Population.cross,
)
