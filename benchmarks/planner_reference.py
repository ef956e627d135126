"""A planning problem as a sparse program, for Clarabel (convex) and HiGHS (integer, linear).

It reads the problem's dataclasses and shares nothing else with the planner. Changes of power are
not priced.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import clarabel
import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from optimizer import Problem, Stay, Vehicle

Columns = NDArray[np.int64]
Term = tuple[Columns, ArrayLike]
"""Columns, and the coefficient of each."""


@dataclass
class Answer:
    objective: float
    """Of the best solution found; infinite if there is none."""
    bound: float
    seconds: float
    """In the solver alone."""


class Program:
    """Minimise offset + cost . x + square . x², with bounds on x and on rows of A x."""

    def __init__(self) -> None:
        self.columns: list[NDArray[np.float64]] = []
        self.sides: list[NDArray[np.float64]] = []
        self.entries: list[Sequence[NDArray[Any]]] = []
        self.width = self.height = 0
        self.offset = 0.0

    def add_columns(
        self,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        cost: ArrayLike = 0.0,
        square: float = 0.0,
        whole: bool = False,
    ) -> Columns:
        block = np.empty((5, count))
        block[0], block[1], block[2], block[3], block[4] = lower, upper, cost, square, whole
        self.columns.append(block)
        self.width += count
        return np.arange(self.width - count, self.width)

    def add_rows(
        self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, *terms: Term
    ) -> Columns:
        block = np.empty((2, count))
        block[0], block[1] = lower, upper
        self.sides.append(block)
        self.height += count
        rows = np.arange(self.height - count, self.height)
        self.put(rows, *terms)
        return rows

    def put(self, rows: Columns, *terms: Term) -> None:
        self.entries += [np.broadcast_arrays(rows, columns, value) for columns, value in terms]

    def arrays(self) -> tuple[Any, NDArray[np.float64], NDArray[np.float64]]:
        rows, columns, values = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        matrix = sparse.csr_matrix((values, (rows, columns)), (self.height, self.width))
        matrix.eliminate_zeros()
        return matrix, np.hstack(self.sides), np.hstack(self.columns)


class Formulation:
    """With `shortfall_kwh`, the objective within that shortfall; without, the least shortfall."""

    def __init__(self, problem: Problem, shortfall_kwh: float | None, integer: bool) -> None:
        self.problem, self.integer, self.program = problem, integer, Program()
        self.slots, self.hours = len(problem.demand_kw), problem.slot_minutes / 60
        self.priced = shortfall_kwh is not None
        self.net_kw = self.series(problem.demand_kw) - self.series(problem.pv_kw)
        self.shorts: list[Columns] = []
        self.served = shortfall_kwh == 0
        self.flows = {car.id: self.add_vehicle(car) for car in problem.vehicles}
        self.add_limits()
        if shortfall_kwh:
            total = self.program.add_rows(1, -np.inf, shortfall_kwh)
            self.program.put(total, (np.concatenate(self.shorts), 1))
        if self.priced:
            self.add_objective()

    def series(self, values: ArrayLike | None, default: float = 0.0) -> NDArray[np.float64]:
        return np.full(self.slots, default if values is None else values, float)

    def add_vehicle(self, car: Vehicle) -> list[tuple[Columns, Columns, float]]:
        """Returns its slots, columns and sign, for charging and perhaps for discharging."""
        program, size = self.program, car.capacity_kwh
        stays = [Stay(arrive=car.arrive, depart=car.depart, target_soc=car.target_soc), *car.stays]
        lengths = [stay.depart - stay.arrive for stay in stays]
        slots = np.concatenate([np.arange(stay.arrive, stay.depart) for stay in stays])
        count, empty_kwh = len(slots), np.cumsum([s.trip_kwh for s in stays]) - car.soc * size
        top_kwh = (empty_kwh + car.max_soc * size).repeat(lengths)
        bottom_kwh = (empty_kwh + car.min_soc * size).repeat(lengths)
        lowest_kwh, highest_kwh = min((car.min_soc - car.soc) * size, 0), np.maximum(top_kwh, 0)

        most_kw = np.minimum(self.series(car.slot_max_kw, np.inf)[slots], car.max_kw)
        paid = self.series(car.slot_cost_per_kwh)[slots] * self.hours * self.priced
        charge = program.add_columns(count, 0, most_kw, cost=paid)
        flows, gains = [(slots, charge, 1.0)], [(charge, car.efficiency * self.hours)]
        if car.discharge_kw:
            wear = self.problem.wear_per_kwh * self.hours * self.priced
            feed = program.add_columns(count, 0, car.discharge_kw, cost=wear)
            flows.append((slots, feed, -1.0))
            gains.append((feed, -self.hours / car.efficiency))
            gained = program.add_columns(count, lowest_kwh, highest_kwh)
            steps = program.add_rows(count, 0, 0, (gained, -1), *gains)
            program.put(steps[1:], (gained[:-1], 1))
        if self.integer and (car.min_kw or car.discharge_kw):
            up = self.add_switch(charge, car.min_kw, car.max_kw)
            if car.discharge_kw:
                down = self.add_switch(feed, car.min_kw, car.discharge_kw)
                program.add_rows(count, -np.inf, 1, (up, 1), (down, 1))
                # A car outside its bounds may stay there, but not move further out.
                program.add_rows(
                    count, lowest_kwh, np.inf, (gained, 1), (down, lowest_kwh - bottom_kwh)
                )
                program.add_rows(
                    count, -np.inf, highest_kwh, (gained, 1), (up, highest_kwh - top_kwh)
                )

        short = program.add_columns(
            len(stays), 0, 0 if self.served else np.inf, cost=not self.priced
        )
        self.shorts.append(short)
        for index, (stay, end) in enumerate(zip(stays, np.cumsum(lengths), strict=True)):
            target_kwh = stay.target_soc * size
            if index + 1 < len(stays) and (trip_kwh := stays[index + 1].trip_kwh):
                target_kwh = max(target_kwh, min(car.min_soc * size + trip_kwh, car.max_soc * size))
            so_far = (gained[:end][-1:], 1.0) if car.discharge_kw else (charge[:end], gains[0][1])
            program.put(
                program.add_rows(1, target_kwh + empty_kwh[index]),
                so_far,
                (short[index : index + 1], 1),
            )
            if end and not car.discharge_kw:
                program.put(program.add_rows(1, -np.inf, highest_kwh[end - 1]), so_far)
        return flows

    def add_switch(self, power: Columns, least_kw: float, most_kw: float) -> Columns:
        on = self.program.add_columns(len(power), 0, 1, whole=True)
        self.program.add_rows(len(power), 0, np.inf, (power, 1), (on, -least_kw))
        self.program.add_rows(len(power), -np.inf, 0, (power, 1), (on, -most_kw))
        return on

    def add_limits(self) -> None:
        problem = self.problem
        parents = {supply.id: supply.parent for supply in problem.supplies}
        below: dict[str, dict[str, float]] = {name: {} for name in parents}
        for car in problem.vehicles:
            name = car.supply
            while name is not None:
                below[name][car.id], name = 1.0, parents[name]
        for supply in problem.supplies:
            self.add_limit(below[supply.id], -supply.limit_kw, supply.limit_kw)
        for limit in problem.limits:
            self.add_limit(dict(limit.weights), limit.lower, limit.upper)
        everyone = dict.fromkeys(self.flows, 1.0)
        if problem.max_load_kw is not None:
            self.add_limit(everyone, None, self.series(problem.max_load_kw) - self.net_kw)
        if problem.fleet_limit_kw is not None:
            self.add_limit(everyone, None, problem.fleet_limit_kw)

    def add_limit(
        self, weights: dict[str, float], lower: ArrayLike | None, upper: ArrayLike
    ) -> None:
        least, most = np.minimum(self.series(lower, -np.inf), 0), np.maximum(self.series(upper), 0)
        if self.problem.count_export:
            rising = falling = self.program.add_rows(self.slots, least, most)
        else:
            rising = self.program.add_rows(self.slots, -np.inf, most)
            falling = self.program.add_rows(self.slots, least)
        for name, weight in weights.items():
            for slots, columns, sign in self.flows[name]:
                rows = rising if sign * weight > 0 else falling
                self.program.put(rows[slots], (columns, sign * weight))

    def add_objective(self) -> None:
        problem, program, given = self.problem, self.program, self.problem.objective
        weights = {given: 1.0} if isinstance(given, str) else given
        flatten, ramp, cost, fuel, co2 = (
            weights.get(name, 0.0) for name in ("flatten", "ramp", "cost", "fuel", "co2")
        )
        level_kw = self.series(problem.level_kw)
        per_kwh = cost * self.series(problem.price_per_kwh) + co2 * self.series(
            problem.co2_kg_per_kwh
        )
        load = program.add_columns(
            self.slots,
            -np.inf,
            cost=per_kwh * self.hours - 2 * flatten * level_kw,
            square=flatten + cost * problem.price_slope * self.hours,
        )
        program.offset = flatten * float(level_kw @ level_kw)
        balance = program.add_rows(self.slots, self.net_kw, self.net_kw, (load, 1))
        for flows in self.flows.values():
            for slots, columns, sign in flows:
                program.put(balance[slots], (columns, -sign))
        if ramp:
            step = program.add_columns(self.slots - 1, -np.inf, square=ramp)
            program.add_rows(len(step), 0, 0, (step, 1), (load[1:], -1), (load[:-1], 1))
        if problem.gensets and (per_litre := fuel + co2 * problem.co2_kg_per_l):
            self.add_sets(load, per_litre)

    def add_sets(self, load: Columns, per_litre: float) -> None:
        """One of the stages 1, 2, ... sets runs in each slot, and makes all of the power."""
        problem, program, slots = self.problem, self.program, self.slots
        one_stage = program.add_rows(slots, 1, 1)
        enough = program.add_rows(slots, 0, np.inf, (load, -1))
        peak_kw = self.net_kw.max() + sum(car.max_kw for car in problem.vehicles)
        stages = []
        for count in range(1, len(problem.gensets) + 1):
            sets = problem.gensets[:count]
            rated_kw, least_kw = sum(s.rated_kw for s in sets), sum(s.min_kw for s in sets)
            idle = per_litre * self.hours * sum(s.idle_l_per_h for s in sets)
            burn = per_litre * self.hours * sum(s.l_per_kwh * s.rated_kw for s in sets) / rated_kw
            usable_kw = rated_kw * (1 - problem.reserve) + 1e-3
            if count == len(problem.gensets):
                usable_kw = max(usable_kw, peak_kw, least_kw)
            stage = program.add_columns(slots, 0, 1, cost=idle, whole=self.integer)
            made = program.add_columns(slots, cost=burn)
            program.add_rows(slots, 0, np.inf, (made, 1), (stage, -least_kw))
            program.add_rows(slots, -np.inf, 0, (made, 1), (stage, -usable_kw))
            program.put(one_stage, (stage, 1))
            program.put(enough, (made, 1))
            stages.append(stage)
        for index, unit in enumerate(problem.gensets[1:], 1):
            was_on = problem.running_sets is None or index < problem.running_sets
            start = program.add_columns(slots, cost=per_litre * unit.start_l)
            rows = program.add_rows(
                slots, np.r_[-was_on * 1.0, np.zeros(slots - 1)], np.inf, (start, 1)
            )
            for stage in stages[index:]:
                program.put(rows, (stage, -1))
                program.put(rows[1:], (stage[:-1], 1))


def convex(problem: Problem, shortfall_kwh: float | None) -> Answer:
    """Clarabel on the relaxation: `min_kw` is ignored, and a fraction of a set may run."""
    program = Formulation(problem, shortfall_kwh, integer=False).program
    matrix, sides, (*ends, cost, square, _) = program.arrays()
    matrix = sparse.vstack([matrix, sparse.identity(program.width)], format="csr")
    lower, upper = np.hstack([sides, ends])
    fixed = lower == upper
    signed = sparse.vstack([matrix[fixed], matrix[~fixed], -matrix[~fixed]], format="csr")
    side = np.concatenate([upper[fixed], upper[~fixed], -lower[~fixed]])
    finite, equalities = np.isfinite(side), int(fixed.sum())
    cones = [
        clarabel.ZeroConeT(equalities),
        clarabel.NonnegativeConeT(int(finite.sum()) - equalities),
    ]
    data = sparse.diags(2 * square, format="csc"), cost, signed[finite].tocsc(), side[finite], cones
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    began = time.perf_counter()
    solution = clarabel.DefaultSolver(*data, settings).solve()
    seconds = time.perf_counter() - began
    if not str(solution.status).endswith("Solved"):
        raise RuntimeError(f"Clarabel ended with {solution.status}")
    return Answer(
        solution.obj_val + program.offset, solution.obj_val_dual + program.offset, seconds
    )


def integer(problem: Problem, shortfall_kwh: float | None, seconds: float) -> Answer:
    """HiGHS on the true problem, whose objective must be linear."""
    program = Formulation(problem, shortfall_kwh, integer=True).program
    matrix, (row_lower, row_upper), (lower, upper, cost, square, whole) = program.arrays()
    if square.any():
        raise ValueError("HiGHS cannot combine whole numbers with a quadratic objective")
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", float(seconds))
    highs.setOptionValue("mip_rel_gap", 1e-7)
    every = np.arange(program.width, dtype=np.int32)
    highs.addVars(program.width, lower, upper)
    highs.changeColsCost(program.width, every, cost)
    highs.changeColsIntegrality(program.width, every, whole.astype(np.uint8))
    highs.addRows(
        program.height,
        row_lower,
        row_upper,
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
    began = time.perf_counter()
    highs.run()
    seconds, info = time.perf_counter() - began, highs.getInfo()
    found = info.objective_function_value if info.primal_solution_status == 2 else np.inf
    return Answer(found, info.mip_dual_bound if whole.any() else found, seconds)
