"""Block coordinate descent on a model: each car in turn takes its best response to the others.

One turn for every car is a sweep. The relaxation, the rounding and the genetic operators are all
made of sweeps.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer import evaluator
from optimizer.clock import Clock
from optimizer.kernels.layout import (
    BIG,
    BOUND,
    FIT,
    LINK,
    RELAX,
    REPAIR,
    RESTORE,
    ROUND,
    SETTINGS,
    SLOT_COST,
    SUBPROBLEM,
    Costs,
    Ints,
    Rows,
    State,
)
from optimizer.kernels.measure import SHORTFALL_KWH, tally
from optimizer.kernels.multipliers import Iterated, PriceUpdate, relax, update_prices
from optimizer.kernels.prepare import link_rows
from optimizer.kernels.randomness import between, shuffle
from optimizer.kernels.scoring import exceeds, gains_by_stay, rows_changed, service
from optimizer.kernels.sweep import assign, sweep
from optimizer.model import Model
from optimizer.problem import Floats

# Both are curvatures, in units of the spread of prices divided by one car's power.
FIRST_RHO = 0.1
DAMPING = {RELAX: 1e-2, ROUND: 1e-2, REPAIR: 1e-3, FIT: 1e-3, RESTORE: 1e-3, BOUND: 1e-4}
TABLE_CELLS = 2_000_000
NO_PROBES = np.zeros((2, 0, 0))
FEASIBLE_KW = 1e-6
SAME_KWH = 1e-5
STRICT_PRICE_FACTOR = 1e4
"""With hard limits a missing kWh costs this many times more, which puts drivers first."""


class Scratch(threading.local):
    """Working memory for kernels, kept because fresh pages cost more than a small solve."""

    def __init__(self) -> None:
        self.subproblems = np.zeros(1, SUBPROBLEM)
        self.table = np.zeros(TABLE_CELLS)


SCRATCH = Scratch()


@dataclass(slots=True)
class Candidate:
    """A plan that keeps every limit."""

    state: State
    totals: Floats
    objective: float
    missing_kwh: float
    """The shortfall that shared limits cause."""
    disutility_kwh: float
    """The same shortfall, weighted so that it is larger the less evenly it is shared."""
    score: float
    """The objective, and the cost of changes and of moving cars off the previous plan."""


def rows_of(model: Model, bands: int) -> Rows:
    shared, (cars, slots) = model.shared, model.shape
    sides = np.concatenate([shared.upper, -shared.lower])
    rows = Rows(
        upper=np.zeros((len(sides) + bands, slots)),
        links=np.empty(2 * len(shared.member_limit) + bands * cars + 1, LINK),
        link_start=np.zeros(cars + 1, np.int64),
        ceiling=np.full(len(sides) + bands, BIG),
    )
    count = link_rows(
        model.fleet,
        shared.member_start,
        shared.member_limit,
        shared.member_weight,
        sides,
        bool(model.problem.count_export),
        bands,
        np.zeros((4, len(sides))),
        rows,
    )
    return Rows(rows.upper[:count], rows.links, rows.link_start, rows.ceiling[:count])


def copy_of(state: State) -> State:
    return State(*(array.copy() for array in state))


class CoordinateDescent:
    """A model's shared limits as rows, the scales of its prices, and the sweeps that use them.

    With a fuel objective, the first two rows bound the load from above and below: they are the
    band that the running generator sets allow.
    """

    def __init__(self, model: Model, seed: int, clock: Clock) -> None:
        self.clock = clock
        self.model, self.fleet, self.costs = model, model.fleet, model.costs
        self.bands = 2 if model.fuel_weight else 0
        self.rows = rows_of(model, self.bands)
        self.seed = seed
        self.stream = np.array([seed % 2**63])
        """The state of the kernels' random numbers."""
        self.all_cars = np.arange(model.shape[0])
        self.order = self.all_cars.copy()
        self.previous = np.zeros((0, model.shape[1]))
        self.sweep_settings = np.zeros(1, SETTINGS)
        self.responses = 0
        """Best responses so far: a measure of effort that needs no clock."""
        self.fair = False
        self.change_penalty = self.move_penalty = 0.0
        cars = model.fleet.cars
        self.switches_both_ways = bool(cars["on_off"] @ cars["discharge_kw"])
        self.batch = 16 if self.switches_both_ways else 256
        """Cars between two looks at the clock: about a millisecond's work."""
        self.unreachable_kwh: Floats = cars["unreachable_kwh"]

        self.baseline, load_kw = evaluator.baseline(model)
        self.set_scales(load_kw)

    @cached_property
    def random(self) -> np.random.Generator:
        """For the genetic operators. It is slow to make, and many solves never need it."""
        return np.random.Generator(np.random.SFC64(self.seed))

    @cached_property
    def share_per_kwh(self) -> Floats:
        """Each car's priority over its need."""
        cars = self.fleet.cars
        return np.asarray(cars["priority"] / np.maximum(cars["need_kwh"], 1e-3))

    @cached_property
    def parks(self) -> Ints:
        """A number for each car, the same for those on one supply."""
        numbers: dict[tuple[str | None, int], int] = {}
        homes = (
            (car.supply, row if car.supply is None else 0)
            for row, car in enumerate(self.model.problem.vehicles)
        )
        return np.array([numbers.setdefault(home, len(numbers)) for home in homes])

    def set_scales(self, load_kw: Floats) -> None:
        """Scale the search's constants to the marginal costs at plug-and-charge's load."""
        model, cars = self.model, self.model.fleet.cars
        self.car_kw = max(float(cars["max_kw"].sum()) / max(len(cars), 1), 1e-3)
        slope = evaluator.smooth_slope(self.costs, load_kw)
        if model.stages and model.fuel_weight:
            slope = slope + model.fuel_weight * model.stages.l_per_kw.max()
        low, high = float(slope.min()), float(slope.max())
        size = max(-low, high)
        own = 0.0
        if len(model.fleet.profiles) > 1:
            own = float(np.abs(model.fleet.profiles[:, SLOT_COST]).max())
        curvature = (2 * self.costs.square + 4 * self.costs.ramp) * self.car_kw
        spread = high - low + curvature + self.costs.change / self.car_kw
        if model.stages and model.fuel_weight:
            spread += model.fuel_weight * float(model.stages.l_per_kw.max()) / 4
        self.spread = max(spread, own / 10, size / 1000) or 1.0
        """How much the price of one kW for one slot varies."""
        gain = self.least_gain = float(cars["gain"].min(initial=model.hours))
        self.shortfall_price = (
            1.5 * (size + own + self.costs.wear_per_kw) + 2 * self.spread
        ) / gain
        self.rho = self.spread / self.car_kw * FIRST_RHO

    def gain_scale(self, objective: float) -> float:
        """The gain over plug-and-charge, to which tolerances are relative."""
        return max(abs(self.baseline - objective), self.spread * self.car_kw * 1e-3)

    def idle(self) -> State:
        return State(
            power=np.zeros(self.model.shape),
            load=self.model.net_kw.copy(),
            usage=np.zeros(self.rows.upper.shape),
            price=np.zeros(self.rows.upper.shape),
            level=np.zeros(len(self.all_cars)),
        )

    def shuffled(self) -> Ints:
        order = self.all_cars.copy()
        shuffle(self.stream, order)
        return order

    def assign(self, state: State, which: Ints, source: Floats) -> None:
        assign(self.model.fleet, self.rows, state, which, source, SCRATCH.subproblems)

    def configure(self, mode: int, rho: float, margin_kw: float, served: bool) -> None:
        within, plain = mode >= REPAIR, mode in (RELAX, BOUND)
        damping = self.spread / self.car_kw * DAMPING[mode]
        if mode != BOUND:  # The objective's own curvature serves as well.
            damping = max(damping - 2 * self.costs.square, 0.0)
        self.sweep_settings[0] = (
            mode,
            self.fair and mode != BOUND,
            served,
            self.shortfall_price * (STRICT_PRICE_FACTOR if within or served else 1),
            rho or self.rho,
            damping,
            margin_kw,
            0.0 if plain else self.change_penalty,
            self.move_penalty,
            0.5 if plain else between(self.stream, 0.2, 0.8),
        )

    def relax(
        self,
        state: State,
        rho: float,
        least_rho: float,
        sweep_range: tuple[int, int],
        tolerances: tuple[float, float],
    ) -> Iterated:
        """Sweeps of convex best responses and price updates: see `kernels.multipliers.relax`."""
        self.configure(RELAX, rho, 0.0, False)
        most_rho = self.shortfall_price * self.model.hours / self.car_kw
        iterated = relax(
            self.fleet,
            self.rows,
            self.costs,
            state,
            self.order,
            self.sweep_settings,
            SCRATCH.subproblems,
            self.stream,
            sweep_range,
            (least_rho, most_rho),
            tolerances,
            self.car_kw,
        )
        self.responses += iterated[0] * len(self.order)
        return iterated

    def sweep(
        self,
        state: State,
        mode: int,
        order: Ints,
        *,
        rho: float = 0.0,
        margin_kw: float = 0.0,
        served: bool = False,
        probes: Floats = NO_PROBES,
        optional: bool = False,
    ) -> float:
        """Once time is up, an `optional` sweep stops and any other skips its costly methods."""
        self.configure(mode, rho, margin_kw, served)
        table = SCRATCH.table[:0] if probes.size else SCRATCH.table
        total = 0.0
        self.responses += len(order)
        for start in range(0, len(order), self.batch):
            if self.clock.left() < 0:
                if optional:
                    break
                table, self.sweep_settings["change_penalty"] = table[:0], 0.0
            total += sweep(
                self.fleet,
                self.rows,
                self.costs,
                state,
                self.previous,
                order[start : start + self.batch],
                self.sweep_settings,
                SCRATCH.subproblems,
                table,
                probes,
            )
        return total

    def gained_kwh(self, power: Floats) -> Floats:
        """For each stay, the kWh that its car has gained by its end."""
        gained_kwh = np.empty(len(self.fleet.stays))
        gains_by_stay(self.fleet, power, gained_kwh)
        return gained_kwh

    @cached_property
    def owners(self) -> Ints:
        """The car of each stay."""
        return self.all_cars.repeat(self.fleet.cars["stay_end"] - self.fleet.cars["stay"])

    @contextmanager
    def capped_dues(self, most_kwh: Floats) -> Iterator[None]:
        """Within the block, each stay is due at most `most_kwh`, at twice the shortfall price."""
        stays, shortfall_price = self.fleet.stays.copy(), self.shortfall_price
        stays["due_kwh"] = np.minimum(stays["due_kwh"], most_kwh)
        self.fleet, self.shortfall_price = self.fleet._replace(stays=stays), shortfall_price * 2
        yield
        self.fleet, self.shortfall_price = self.model.fleet, shortfall_price

    def update_prices(self, state: State, step: float, margin_kw: float = 0.0) -> PriceUpdate:
        return update_prices(self.rows, state, step, margin_kw)

    def overloaded(self, state: State) -> bool:
        return exceeds(state.usage, self.rows.upper, self.bands, FEASIBLE_KW)

    def repair(self, state: State) -> None:
        """Make any power feasible. Cars that have somewhere else to go give way first."""
        self.sweep(state, REPAIR, self.shuffled())
        for _ in range(3):
            if not self.overloaded(state):
                return
            self.sweep(state, FIT, self.shuffled())
        if self.overloaded(state):  # Cars that join an idle fleet one by one cannot overload it.
            self.assign(state, self.all_cars, np.zeros(self.model.shape))
            self.sweep(state, FIT, self.shuffled())

    def fleet_dual(self, state: State, served: bool, probes: Floats = NO_PROBES) -> float:
        """At most what any feasible fleet pays, shortfall included, at the state's prices of load.

        If `served`, that holds only for fleets without avoidable shortfall.
        """
        cars = self.sweep(state, BOUND, self.all_cars, served=served, probes=probes)
        limits = slice(self.bands, None)
        return cars - float(np.vdot(state.price[limits], self.rows.upper[limits]))

    def tangent(self, costs: Costs, load_kw: Floats) -> float:
        """The tangent to these costs at this load, evaluated at the load with no cars."""
        rise = evaluator.smooth_slope(costs, load_kw) @ (load_kw - self.model.net_kw)
        return self.model.constant + evaluator.smooth_cost(costs, load_kw) - float(rise)

    def avoidable_kwh(self, totals: Floats) -> Floats:
        missing_kwh: Floats = totals[SHORTFALL_KWH] - self.unreachable_kwh
        return np.maximum(missing_kwh, 0.0)

    def evaluate(
        self, state: State, parent: Candidate | None = None, changed: Ints | None = None
    ) -> Candidate:
        """Given a parent, only the `changed` cars are counted again."""
        if parent is None or changed is None:
            totals = evaluator.totals_of(self.model, state.power)
        else:
            totals = parent.totals.copy()
            tally(self.model.fleet, state.power, changed, totals)
        objective = score = evaluator.objective_of(self.model, state.load, totals)
        missing_kwh, disutility_kwh, changes = service(self.fleet.cars, totals)
        score += self.change_penalty * changes
        if self.move_penalty:
            score += self.move_penalty * rows_changed(state.power, self.previous)
        disutility_kwh = disutility_kwh if missing_kwh > SAME_KWH else 0.0
        return Candidate(state, totals, objective, missing_kwh, disutility_kwh, score)
