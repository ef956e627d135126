"""Unit commitment of the generator sets, by Benders decomposition.

A path says how many sets run in each slot. With the path fixed the fleet's problem is convex: keep
the load in the band that the running sets allow. Its prices give a cut, a lower bound on the
objective of every other path. The master problem, to find the path that the cuts so far rate
best, is solved by simulated annealing, and the fleet is planned for that path alone.
"""

from functools import cached_property

import numpy as np

from optimizer import evaluator
from optimizer.descent import Candidate, CoordinateDescent, copy_of
from optimizer.gensets import USABLE_TOLERANCE_KW
from optimizer.kernels.annealing import anneal, least_gains
from optimizer.kernels.layout import CHARGE_CAP, Ints, State
from optimizer.problem import Floats
from optimizer.relaxation import DualBound, Relaxation

CAP, LEAST = range(2)
"""The descent's two rows that bound the load from above and below."""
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
    def __init__(self, descent: CoordinateDescent, bounds: list[DualBound]) -> None:
        model, stages = descent.model, descent.model.stages
        assert stages is not None
        self.descent, self.stages, self.bounds = descent, stages, bounds
        self.idle, self.per_kw, self.starts = (
            model.fuel_weight * litres
            for litres in (stages.idle_l, stages.l_per_kw, stages.start_l)
        )
        self.lowest_kw, self.highest_kw = self.load_range()
        self.cuts: list[tuple[float, Floats]] = []
        self.misses = self.tries = 0
        """Runs that found no promising path in a row, and proposals since the last gain."""
        self.most_misses, self.most_tries = (5, 40) if descent.clock.left() == np.inf else (8, 100)
        self.promising = True
        """Whether the cuts may still point to a better path."""
        self.served = False
        self.incumbent = np.inf
        self.warm_start: State | None = None
        self.temperature = (
            float(np.diff(self.idle + self.starts / 2).max(initial=0.0)) or descent.spread
        )
        # Start from a flat load, which suits most stations.
        width_kw = float(np.ptp(model.net_kw)) + 10 * descent.car_kw
        descent.costs = model.costs._replace(
            square=model.costs.square + float(self.per_kw.max()) / 8 / width_kw,
            linear=model.costs.linear + self.per_kw.mean(),
        )
        self.free_path()

    def load_range(self) -> tuple[Floats, Floats]:
        """No plan's load lies outside these."""
        model, problem = self.descent.model, self.descent.model.problem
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
    def energy_bounds(self) -> tuple[Floats, Floats]:
        """The most that batteries can gain in each slot and stage, and the least that they must
        gain over each stretch of slots. That rules out most infeasible paths cheaply."""
        model = self.descent.model
        (count, slots), cars = model.shape, model.fleet.cars
        usable_kw = np.r_[self.stages.usable_kw[:-1] + USABLE_TOLERANCE_KW, np.inf]
        room_kw = np.minimum(self.highest_kw[:, None], usable_kw) - model.net_kw[:, None]
        gains = np.minimum(room_kw * cars["gain"].max(), room_kw * cars["loss"].min())
        if max(count, 1000) * slots**2 > MOST_STRETCHES:
            return gains, np.zeros((0, 0))
        needs = np.zeros((slots + 1, slots + 1))
        least_gains(model.fleet, needs, np.zeros((3, slots + 1)))
        return gains, needs

    def free_path(self) -> None:
        """Allow any load."""
        descent = self.descent
        descent.rows.upper[:2] = (
            2 * (self.highest_kw - self.lowest_kw) + 1e3 * len(descent.all_cars) * descent.car_kw
        )

    def fix_path(self, path: Ints) -> None:
        descent, stages, net_kw = self.descent, self.stages, self.descent.model.net_kw
        self.free_path()
        capped = path < len(stages.usable_kw) - 1
        descent.rows.upper[CAP, capped] = (stages.usable_kw[path] - net_kw)[capped]
        descent.rows.upper[LEAST] = net_kw - stages.least_kw[path]
        # Below the least load, a kW less saves nothing: the row's price cancels that of the fuel.
        descent.rows.ceiling[LEAST] = self.per_kw[path].min()
        costs = descent.model.costs
        descent.costs = costs._replace(linear=costs.linear + self.per_kw[path])

    def path_of(self, state: State) -> Ints:
        return evaluator.running_stages(self.stages, state.load)[1]

    def fix_path_of(self, state: State) -> None:
        self.fix_path(self.path_of(state))

    def begin(self, relaxation: Relaxation, served: bool) -> DualBound:
        """Fix the path that the flattened load needs, and make the first cut."""
        self.served, self.warm_start = served, relaxation.state
        self.fix_path_of(relaxation.state)
        return self.dual_bound(relaxation, served)

    def dual_bound(self, relaxation: Relaxation, served: bool) -> DualBound:
        constant, table = self.cut(relaxation.state, served)
        if served == self.served:
            self.cuts.append((constant, table))
        path = np.empty(len(table), np.int64)
        least = evaluator.cheapest_path(table.copy(), self.starts, self.stages.running, path)
        return DualBound(constant + least, self.descent.shortfall_price, served)

    def cut(self, state: State, served: bool) -> tuple[float, Floats]:
        """A constant and a table: no plan on a path costs less than their sum along it, and starts.

        With the cars' levels fixed the dual separates by slot, so each slot and stage may take
        whichever price of load proves most.
        """
        descent, model, stages = self.descent, self.descent.model, self.stages
        price = evaluator.smooth_slope(descent.costs, state.load)
        price += state.price[CAP] - state.price[LEAST]
        price -= evaluator.smooth_slope(model.costs, state.load)
        probed = np.r_[PROBED_PRICES * self.per_kw.mean(), np.unique(self.per_kw)]
        probes = np.zeros((2, len(probed) + 1, len(price)))
        probes[0, 1:] = probed[:, None] - price
        constant = descent.fleet_dual(state, served, probes) + descent.tangent(
            model.costs, state.load
        )

        usable_kw = np.r_[stages.usable_kw[:-1] + USABLE_TOLERANCE_KW, np.inf]
        low_kw, high_kw = self.lowest_kw[:, None], np.minimum(self.highest_kw[:, None], usable_kw)
        # The station's cost is piecewise linear, so its least lies at an end or at the kink.
        loads_kw = np.array(
            np.broadcast_arrays(low_kw, high_kw, np.clip(stages.least_kw, low_kw, high_kw))
        )
        burn = self.idle + self.per_kw * np.maximum(loads_kw, stages.least_kw)
        paid = (price + probes[0])[:, None, :, None] * (loads_kw - model.net_kw[:, None])
        table = ((burn - paid).min(axis=1) + probes[1, :, :, None]).max(axis=0)
        barred = table[:, -1:] + 1e3 * (self.temperature + np.ptp(table, axis=1).max())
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
        random = self.descent.random
        temperature, seed = (
            self.temperature * random.uniform(0.05, 0.4),
            int(random.integers(2**31)),
        )
        affordable = self.descent.clock.left() / (SECONDS_PER_MOVE_AND_SLOT * len(tables))
        moves = int(max(min(MOVES * (1 + self.misses), affordable), 1))
        gains, needs = self.energy_bounds
        room = gains, needs - best.missing_kwh - 1e-6, np.zeros(len(gains) + 1)
        value = anneal(
            tables, sums, self.starts, self.stages.running, *room, paths, temperature, moves, seed
        )
        return paths[0], value

    def explore(
        self, best: Candidate, other: Candidate, allowed: float
    ) -> tuple[Ints, Relaxation] | None:
        """Relax the most promising path. Returns it and the relaxation if they may beat `best`."""
        descent = self.descent
        if not self.promising or descent.clock.left() <= 0 or self.warm_start is None:
            return None
        if self.incumbent == np.inf:
            descent.shortfall_price *= 100  # No saving of fuel may buy a shortfall.
        slack = descent.shortfall_price * best.missing_kwh
        self.tries = 0 if best.objective < self.incumbent - allowed else self.tries + 1
        self.incumbent = min(self.incumbent, best.objective)
        if self.tries > (self.most_tries if self.served else 4):
            self.promising = False
            return None
        path, predicted = self.propose(best, other)
        if predicted - slack > self.incumbent - allowed:
            self.misses += 1
            self.promising = self.misses < self.most_misses
            return None
        self.misses = 0
        self.fix_path(path)
        relaxation = Relaxation(descent, copy_of(self.warm_start))
        relaxation.rho, relaxation.least_rho = descent.rho * 3, descent.rho
        relaxation.state.price[:2] *= path == self.path_of(self.warm_start)
        for attempt in range(3):
            if attempt:  # The next cut for this path is tighter, and replaces the last.
                self.cuts.pop()
            relaxation.iterate(allowed, 10)
            if descent.clock.left() <= 0:
                return None
            self.bounds.append(self.dual_bound(relaxation, self.served))
            value = self.predict(self.cuts[-1], path) - slack
            if value > self.incumbent - allowed or relaxation.converged(allowed):
                break
        if value > self.incumbent - allowed:
            return None
        self.forbid(path, self.incumbent + slack)
        if relaxation.converged(allowed):
            self.warm_start = relaxation.state
        return path, relaxation

    def forbid(self, path: Ints, value: float) -> None:
        """Add a no-good cut: it gives this one path this value, and says nothing of any other."""
        table = np.full((len(path), len(self.starts)), -1e3 * self.temperature)
        table[np.arange(len(path)), path] = 0.0
        self.cuts.append((value - self.predict((0.0, table), path), table))
