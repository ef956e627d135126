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
from optimizer.kernels.annealing import Master, anneal
from optimizer.kernels.energy_bounds import add_reach, least_gains
from optimizer.kernels.layout import Ints, State
from optimizer.kernels.randomness import between
from optimizer.kernels.stages import cheapest_path, fill_cut
from optimizer.problem import Floats
from optimizer.relaxation import DualBound, Relaxation

CAP, LEAST = range(2)
"""The descent's two rows that bound the load from above and below."""
PROBED_PRICES = np.array([0.0, 0.5, 0.8, 1.0, 1.12, 1.25, 1.5, 2.5, 6.0, 30.0])
"""In multiples of the fuel for one more kW."""
MOST_CUTS = 96
FEW_CUTS = 4
"""With no more than these the master problem is easy, and longer runs find nothing more."""
ROOM_BONUS = 0.2
"""The most that a slot's room for charging counts in a tie, as a share of a set's cost."""
PATH_RHO, SWEEPS_PER_CUT = 10, 5
"""PATH_RHO is times the usual rho. An infeasible path then shows itself within a few sweeps."""
SCARCE_PATH_RHO, SCARCE_SWEEPS_PER_CUT = 3, 10
"""Where cars go short on any path, cuts are only of use once the prices have converged."""
CUTS_PER_PATH = 4
MOST_SURPRISE = 3
"""A path is dropped once it costs more than predicted by this many times a set's cost."""
PATH_KEPT = 0.01
"""The excess over a path's band, as a share of one car's power, that rounding can remove."""
MOVES_PER_SLOT = 30
"""In one annealing run, for each slot in which the cars can change how many sets are needed."""
SECONDS_PER_MOVE = 5e-7
"""On a slow machine. It only shortens the last run before the budget ends."""
LAZY_STRETCHES = 32
"""The most energy constraints that an annealing run checks at every move."""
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
        self.range_kw = self.load_range()
        self.lowest_kw, self.highest_kw = self.range_kw
        self.unbounded_kw = 2 * (self.highest_kw - self.lowest_kw)
        self.unbounded_kw += 1e3 * len(descent.all_cars) * descent.car_kw
        # The stages that the lowest and the highest load need.
        self.lowest, highest = (stages.usable_kw[:-1] + USABLE_TOLERANCE_KW).searchsorted(
            self.range_kw
        )
        self.free = (highest > self.lowest).nonzero()[0].copy()
        """The slots in which the cars can change how many sets are needed."""
        self.moves = MOVES_PER_SLOT * max(len(self.free), 5)
        if not len(self.free):  # More sets than needed can still pay, if they burn less per kWh.
            self.free = np.arange(len(highest))
        per_kw = self.per_kw.tolist()
        mean_per_kw = sum(per_kw) / len(per_kw)
        self.probed = np.array([*{*(PROBED_PRICES * mean_per_kw).tolist(), *per_kw}])
        self.cuts: list[tuple[float, Floats]] = []
        self.misses = self.tries = 0
        """Runs that found no promising path in a row, and proposals since the last gain."""
        self.most_misses, self.most_tries = (3, 40) if descent.clock.left() == np.inf else (8, 100)
        self.promising = True
        """Whether the cuts may still point to a better path."""
        self.stretches = np.zeros((4, LAZY_STRETCHES))
        """Stretches of slots in which the annealer has found too little energy."""
        self.too_tight = False
        """Whether any proposed path has proved dearer than predicted."""
        self.served = False
        """Whether the cuts assume that every car gets what it is due."""
        self.path = self.lowest
        """The last path that was fixed."""
        self.incumbent = np.inf
        self.warm_start: State | None = None
        self.set_cost = (
            float(np.diff(self.idle + self.starts / 2).max(initial=0.0)) or descent.spread
        )
        """Roughly what one more set costs for one slot."""
        # Start from a flat load, which suits most stations.
        width_kw = float(np.ptp(model.net_kw)) + 10 * descent.car_kw
        descent.costs = model.costs._replace(
            square=model.costs.square + max(per_kw) / 8 / width_kw,
            linear=model.costs.linear + mean_per_kw,
        )
        self.free_path()

    def load_range(self) -> Floats:
        """[lowest | highest, slot]. No plan's load lies outside these."""
        model, problem = self.descent.model, self.descent.model.problem
        # Sum up the tree, deepest supplies first, each passing on no more than its limit.
        rows = {supply.id: row for row, supply in enumerate(problem.supplies)}
        root = len(rows)
        parents = [
            rows.get(supply.parent or "", root) if supply.parent is not None else root
            for supply in problem.supplies
        ]
        flow_kw = np.zeros((root + 1, 2, model.shape[1]))
        homes = [root if car.supply is None else rows[car.supply] for car in problem.vehicles]
        add_reach(model.fleet, np.array(homes), flow_kw)

        def depth(row: int) -> int:
            return 0 if row == root else 1 + depth(parents[row])

        for row in sorted(range(root), key=depth, reverse=True):
            flow_kw[parents[row]] += np.minimum(flow_kw[row], problem.supplies[row].limit_kw)
        island_caps = model.shared.upper[root : len(model.shared.upper) - len(problem.limits)]
        up_kw = flow_kw[root, 0]
        for cap_kw in island_caps:
            up_kw = np.minimum(up_kw, cap_kw)
        return np.array([model.net_kw - flow_kw[root, 1], model.net_kw + up_kw])

    @cached_property
    def energy_bounds(self) -> tuple[Floats, Floats]:
        """The most that batteries can gain in each slot and stage, and the least that they must
        gain over each stretch of slots. That rules out most infeasible paths cheaply."""
        model = self.descent.model
        cars = model.fleet.cars
        count, slots = len(cars), int(cars["last"].max())
        usable_kw = self.stages.usable_kw + USABLE_TOLERANCE_KW
        usable_kw[-1] = np.inf
        room_kw = np.minimum(self.highest_kw[:, None], usable_kw) - model.net_kw[:, None]
        gains = np.minimum(room_kw * cars["gain"].max(), room_kw * cars["loss"].min())
        if max(count, 1000) * slots**2 > MOST_STRETCHES:
            return gains, np.zeros((0, 0))
        needs = np.zeros((slots + 1, slots + 1))
        least_gains(model.fleet, needs, np.zeros((3, slots + 1)))
        return gains, needs

    def free_path(self) -> None:
        """Allow any load."""
        self.descent.rows.upper[:2] = self.unbounded_kw

    def fix_path(self, path: Ints) -> None:
        descent, stages, net_kw = self.descent, self.stages, self.descent.model.net_kw
        self.path = path
        capped = path < len(stages.usable_kw) - 1
        room_kw, per_kw = stages.usable_kw[path] - net_kw, self.per_kw[path]
        descent.rows.upper[CAP] = np.where(capped, room_kw, self.unbounded_kw)
        descent.rows.upper[LEAST] = net_kw - stages.least_kw[path]
        # Below the least load, a kW less saves nothing: the row's price cancels that of the fuel.
        descent.rows.ceiling[LEAST] = per_kw.min()
        costs = descent.model.costs
        descent.costs = costs._replace(linear=costs.linear + per_kw)

    def widen_path(self) -> None:
        """Start each set of the fixed path one slot sooner, and stop it one slot later."""
        path = self.path.copy()
        path[1:] = np.maximum(path[1:], self.path[:-1])
        path[:-1] = np.maximum(path[:-1], self.path[1:])
        self.fix_path(path)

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
        least = cheapest_path(table.copy(), self.starts, self.stages.running, path)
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
        probes = np.zeros((2, len(self.probed) + 1, len(price)))
        probes[0, 1:] = self.probed[:, None] - price
        constant = descent.fleet_dual(state, served, probes) + descent.tangent(
            model.costs, state.load
        )
        table = np.empty((len(price), len(self.starts)))
        fill_cut(
            stages,
            model.fuel_weight,
            model.net_kw,
            self.range_kw,
            price,
            probes,
            self.set_cost,
            table,
        )
        return constant, table

    def predict(self, cut: tuple[float, Floats], path: Ints) -> float:
        starts = self.starts[path]
        started = np.maximum(starts[1:] - starts[:-1], 0).sum()
        started += max(starts[0] - self.starts[self.stages.running], 0)
        along = cut[1][np.arange(len(path)), path].sum()
        return float(cut[0] + along + started)

    def propose(self, best: Candidate, other: Candidate) -> tuple[Ints, float]:
        """The path that the cuts rate best, searched from `best`'s, and that rating."""
        descent, slots = self.descent, self.descent.model.shape[1]
        constants, tables = zip(*self.cuts[-MOST_CUTS:], strict=True)
        cuts, gains = np.array(tables).transpose(1, 2, 0).copy(), self.energy_bounds[0]
        # Many paths burn the same. Once one has proved too tight, prefer those with more room.
        bonus = np.zeros_like(gains)
        if self.too_tight and not self.misses:
            bonus = gains - gains[:, -1:]
            step_kwh = (gains[:, 1:] - gains[:, :-1]).max(initial=1e-9)
            bonus *= ROOM_BONUS * self.set_cost / step_kwh
            cuts -= bonus[:, :, None]
        master = Master(
            cuts,
            np.array(constants),
            self.starts,
            self.stages.running,
            *self.energy_bounds,
            best.missing_kwh + 1e-6,
            self.lowest,
            self.free,
        )
        paths = np.empty((5, slots), np.int64)
        paths[0] = self.path_of(best.state)
        paths[1] = paths[0] if other is best else self.path_of(other.state)
        temperature = self.set_cost * between(descent.stream, 0.05, 0.4)
        wanted = self.moves * (1 + self.misses * (len(tables) > FEW_CUTS))
        moves = int(max(min(wanted, descent.clock.left() / SECONDS_PER_MOVE), 1))
        memory = np.empty((2, len(tables))), self.stretches, np.zeros(slots + 1)
        value = anneal(master, paths, *memory, temperature, moves, descent.stream)
        return paths[0], value + float(bonus[np.arange(slots), paths[0]].sum())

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
        most = self.incumbent - allowed + slack
        if self.served:
            most = min(most, predicted + MOST_SURPRISE * self.set_cost)
        relaxation = self.relax_on(path, self.warm_start, most, allowed)
        if relaxation is None:
            self.too_tight = True
            return None
        self.forbid(path, self.incumbent + slack)
        if relaxation.converged(allowed):
            self.warm_start = relaxation.state
        return path, relaxation

    def relax_on(self, path: Ints, start: State, most: float, allowed: float) -> Relaxation | None:
        """Solve this path's relaxation and add its cut. Gives up once that is above `most`."""
        descent, clock = self.descent, self.descent.clock
        self.fix_path(path)
        relaxation = Relaxation(descent, copy_of(start))
        relaxation.rho = descent.rho * (PATH_RHO if self.served else SCARCE_PATH_RHO)
        relaxation.least_rho = descent.rho
        relaxation.state.price[:2] *= path == self.path_of(start)
        half_seconds = clock.left() / 2
        for attempt in range(CUTS_PER_PATH):
            if attempt:  # The next cut for this path is tighter, and replaces the last.
                self.cuts.pop()
            relaxation.iterate(allowed, SWEEPS_PER_CUT if self.served else SCARCE_SWEEPS_PER_CUT)
            if clock.left() <= 0:
                return None
            self.bounds.append(self.dual_bound(relaxation, self.served))
            if self.predict(self.cuts[-1], path) > most:
                return None
            kept = relaxation.excess_kw <= PATH_KEPT * descent.car_kw or not self.served
            # Leave time to round it, or the work on this path is lost.
            if (kept and relaxation.converged(allowed)) or clock.left() < half_seconds:
                break
        return relaxation

    def forbid(self, path: Ints, value: float) -> None:
        """Add a no-good cut: it gives this one path this value, and says nothing of any other."""
        table = np.full((len(path), len(self.starts)), -1e3 * self.set_cost)
        table[np.arange(len(path)), path] = 0.0
        self.cuts.append((value - self.predict((0.0, table), path), table))
