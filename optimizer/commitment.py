"""Planning for fuel: the number of sets running in each slot is a genome of its own.

With that path fixed the fleet's problem is convex: keep the load in the band that the running sets
allow. Its prices give a cut, a lower bound on the objective of every other path. New paths are
bred against the cuts so far, which costs microseconds, and only the most promising is refitted.
"""

from functools import cached_property

import numpy as np

from optimizer import evaluator
from optimizer.gensets import USABLE_TOLERANCE_KW
from optimizer.kernels.annealing import anneal, least_gains
from optimizer.kernels.layout import CHARGE_CAP, Ints, State
from optimizer.problem import Floats
from optimizer.relaxation import Proof, Relaxation
from optimizer.workbench import Candidate, Workbench, copy_of

CAP, LEAST = range(2)
"""The workbench's rows for the band."""
PROBED_PRICES = np.array([0.0, 0.5, 0.8, 1.0, 1.12, 1.25, 1.5, 2.5, 6.0, 30.0])
"""In multiples of the fuel for one more kW."""
MOST_CUTS = 96
MOVES = 4000
"""In one annealing run; more after each that found nothing."""
SECONDS_PER_MOVE_AND_SLOT = 3e-8
"""On a slow machine. It only shortens the last run before the budget ends."""
MOST_STRETCHES = 300_000_000
"""Of cars x slots²."""


class Commitment:
    def __init__(self, bench: Workbench, proofs: list[Proof]) -> None:
        model, stages = bench.model, bench.model.stages
        assert stages is not None
        self.bench, self.stages, self.proofs = bench, stages, proofs
        self.idle, self.per_kw, self.starts = (
            model.fuel_weight * litres
            for litres in (stages.idle_l, stages.l_per_kw, stages.start_l)
        )
        self.lowest_kw, self.highest_kw = self.load_range()
        self.cuts: list[tuple[float, Floats]] = []
        self.misses = self.tries = 0
        """Runs that found no promising path in a row, and proposals since the last gain."""
        self.most_misses, self.most_tries = (5, 40) if bench.clock.left() == np.inf else (8, 100)
        self.hopeful = True
        """Whether the cuts may still point to a better path."""
        self.served = False
        self.to_beat = np.inf
        self.anchor: State | None = None
        self.heat = float(np.diff(self.idle + self.starts / 2).max(initial=0.0)) or bench.spread
        # Start from a flat load, which suits most stations.
        width_kw = float(np.ptp(model.net_kw)) + 10 * bench.car_kw
        bench.costs = model.costs._replace(
            square=model.costs.square + float(self.per_kw.max()) / 8 / width_kw,
            linear=model.costs.linear + self.per_kw.mean(),
        )
        self.lift()

    def load_range(self) -> tuple[Floats, Floats]:
        """No plan's load lies outside these."""
        model, problem = self.bench.model, self.bench.model.problem
        cars, slot = model.fleet.cars, np.arange(model.shape[1])
        present = (cars["first"][:, None] <= slot) & (slot < cars["last"][:, None])
        caps_kw = model.fleet.profiles[cars["profile"], CHARGE_CAP]
        own_kw = present * np.array(
            [np.minimum(caps_kw, cars["max_kw"][:, None]), present * cars["discharge_kw"][:, None]]
        )
        # Sum up the tree, deepest supplies first, each passing on no more than its limit.
        rows = {supply.id: row for row, supply in enumerate(problem.supplies)}
        root = len(rows)
        parents = [
            rows.get(supply.parent or "", root) if supply.parent is not None else root
            for supply in problem.supplies
        ]
        flow_kw = np.zeros((root + 1, 2, len(slot)))
        homes = [root if car.supply is None else rows[car.supply] for car in problem.vehicles]
        np.add.at(flow_kw, homes, own_kw.swapaxes(0, 1))

        def depth(row: int) -> int:
            return 0 if row == root else 1 + depth(parents[row])

        for row in sorted(range(root), key=depth, reverse=True):
            flow_kw[parents[row]] += np.minimum(flow_kw[row], problem.supplies[row].limit_kw)
        island_caps = model.shared.upper[root : len(model.shared.upper) - len(problem.limits)]
        up_kw = np.vstack([flow_kw[root, 0], island_caps]).min(axis=0)
        return model.net_kw - flow_kw[root, 1], model.net_kw + up_kw

    @cached_property
    def appetite(self) -> tuple[Floats, Floats]:
        """The most that batteries can gain in each slot and stage, and the least that they must
        over each stretch of slots. That rules out most hopeless paths without a refit."""
        model = self.bench.model
        (count, slots), cars = model.shape, model.fleet.cars
        usable_kw = np.r_[self.stages.usable_kw[:-1] + USABLE_TOLERANCE_KW, np.inf]
        room_kw = np.minimum(self.highest_kw[:, None], usable_kw) - model.net_kw[:, None]
        gains = np.minimum(room_kw * cars["gain"].max(), room_kw * cars["loss"].min())
        if max(count, 1000) * slots**2 > MOST_STRETCHES:
            return gains, np.zeros((0, 0))
        needs = np.zeros((slots + 1, slots + 1))
        least_gains(model.fleet, needs, np.zeros((3, slots + 1)))
        return gains, needs

    def lift(self) -> None:
        """Allow any load."""
        bench = self.bench
        bench.rows.upper[:2] = (
            2 * (self.highest_kw - self.lowest_kw) + 1e3 * len(bench.everyone) * bench.car_kw
        )

    def impose(self, path: Ints) -> None:
        bench, stages, net_kw = self.bench, self.stages, self.bench.model.net_kw
        self.lift()
        capped = path < len(stages.usable_kw) - 1
        bench.rows.upper[CAP, capped] = (stages.usable_kw[path] - net_kw)[capped]
        bench.rows.upper[LEAST] = net_kw - stages.least_kw[path]
        # Below the least load, a kW less saves nothing: the row's price cancels that of the fuel.
        bench.rows.ceiling[LEAST] = self.per_kw[path].min()
        costs = bench.model.costs
        bench.costs = costs._replace(linear=costs.linear + self.per_kw[path])

    def path_of(self, state: State) -> Ints:
        return evaluator.running_stages(self.stages, state.load)[1]

    def follow(self, state: State) -> None:
        self.impose(self.path_of(state))

    def begin(self, relaxation: Relaxation, served: bool) -> Proof:
        """Move on from the flat start to the sets that it needs."""
        self.served, self.anchor = served, relaxation.state
        self.follow(relaxation.state)
        return self.prove(relaxation, served)

    def prove(self, relaxation: Relaxation, served: bool) -> Proof:
        constant, table = self.cut(relaxation.state, served)
        if served == self.served:
            self.cuts.append((constant, table))
        path = np.empty(len(table), np.int64)
        least = evaluator.cheapest_path(table.copy(), self.starts, self.stages.running, path)
        return Proof(constant + least, self.bench.worth, served)

    def cut(self, state: State, served: bool) -> tuple[float, Floats]:
        """A constant and a table: no plan on a path costs less than their sum along it, and starts.

        With the cars' levels fixed the dual separates by slot, so each slot and stage may take
        whichever price of load proves most.
        """
        bench, model, stages = self.bench, self.bench.model, self.stages
        price = evaluator.smooth_slope(bench.costs, state.load)
        price += state.price[CAP] - state.price[LEAST]
        price -= evaluator.smooth_slope(model.costs, state.load)
        probed = np.r_[PROBED_PRICES * self.per_kw.mean(), np.unique(self.per_kw)]
        probes = np.zeros((2, len(probed) + 1, len(price)))
        probes[0, 1:] = probed[:, None] - price
        constant = bench.fleet_dual(state, served, probes) + bench.tangent(model.costs, state.load)

        usable_kw = np.r_[stages.usable_kw[:-1] + USABLE_TOLERANCE_KW, np.inf]
        low_kw, high_kw = self.lowest_kw[:, None], np.minimum(self.highest_kw[:, None], usable_kw)
        # The station's cost is piecewise linear, so its least lies at an end or at the kink.
        loads_kw = np.array(
            np.broadcast_arrays(low_kw, high_kw, np.clip(stages.least_kw, low_kw, high_kw))
        )
        burn = self.idle + self.per_kw * np.maximum(loads_kw, stages.least_kw)
        paid = (price + probes[0])[:, None, :, None] * (loads_kw - model.net_kw[:, None])
        table = ((burn - paid).min(axis=1) + probes[1, :, :, None]).max(axis=0)
        barred = table[:, -1:] + 1e3 * (self.heat + np.ptp(table, axis=1).max())
        return constant, np.where(low_kw > high_kw, barred, table)

    def predict(self, cut: tuple[float, Floats], path: Ints) -> float:
        started = np.diff(self.starts[path], prepend=self.starts[self.stages.running])
        along = cut[1][np.arange(len(path)), path].sum()
        return float(cut[0] + along + np.maximum(started, 0).sum())

    def propose(self, best: Candidate, other: Candidate) -> tuple[Ints, float]:
        cuts = self.cuts[-MOST_CUTS:]
        sums = np.array([[constant for constant, _ in cuts]] * 2)
        tables = np.stack([table for _, table in cuts], axis=-1)
        paths = np.array([self.path_of(best.state), self.path_of(other.state)] * 2)
        random = self.bench.random
        heat, seed = self.heat * random.uniform(0.05, 0.4), int(random.integers(2**31))
        affordable = self.bench.clock.left() / (SECONDS_PER_MOVE_AND_SLOT * len(tables))
        moves = int(max(min(MOVES * (1 + self.misses), affordable), 1))
        gains, needs = self.appetite
        room = gains, needs - best.missing_kwh - 1e-6, np.zeros(len(gains) + 1)
        value = anneal(
            tables, sums, self.starts, self.stages.running, *room, paths, heat, moves, seed
        )
        return paths[0], value

    def explore(
        self, best: Candidate, other: Candidate, allowed: float
    ) -> tuple[Ints, Relaxation] | None:
        """Refit the most promising path. Returns it and its relaxation if they may beat `best`."""
        bench = self.bench
        if not self.hopeful or bench.clock.left() <= 0 or self.anchor is None:
            return None
        if self.to_beat == np.inf:
            bench.worth *= 100  # No saving of fuel may buy a shortfall.
        slack = bench.worth * best.missing_kwh
        self.tries = 0 if best.objective < self.to_beat - allowed else self.tries + 1
        self.to_beat = min(self.to_beat, best.objective)
        if self.tries > (self.most_tries if self.served else 4):
            self.hopeful = False
            return None
        path, predicted = self.propose(best, other)
        if predicted - slack > self.to_beat - allowed:
            self.misses += 1
            self.hopeful = self.misses < self.most_misses
            return None
        self.misses = 0
        self.impose(path)
        relaxation = Relaxation(bench, copy_of(self.anchor))
        relaxation.stiffness, relaxation.softest = bench.stiffness * 3, bench.stiffness
        relaxation.state.price[:2] *= path == self.path_of(self.anchor)
        for attempt in range(3):
            if attempt:  # The coming cut is the sharper.
                self.cuts.pop()
            relaxation.settle(allowed, 10)
            if bench.clock.left() <= 0:
                return None
            self.proofs.append(self.prove(relaxation, self.served))
            value = self.predict(self.cuts[-1], path) - slack
            if value > self.to_beat - allowed or relaxation.at_rest(allowed):
                break
        if value > self.to_beat - allowed:
            return None
        self.forbid(path, self.to_beat + slack)
        if relaxation.at_rest(allowed):
            self.anchor = relaxation.state
        return path, relaxation

    def forbid(self, path: Ints, value: float) -> None:
        """Add a cut that gives this one path this value, and says nothing of any other."""
        table = np.full((len(path), len(self.starts)), -1e3 * self.heat)
        table[np.arange(len(path)), path] = 0.0
        self.cuts.append((value - self.predict((0.0, table), path), table))
