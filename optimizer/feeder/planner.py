"""Plan under linear limits, check by AC power flow, and tighten until the plan passes."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import optimizer
from optimizer.clock import Clock
from optimizer.feeder.flow import Circuit
from optimizer.feeder.limits import UNBOUNDED_KW, UP, LinearLimits
from optimizer.feeder.network import Feeder
from optimizer.feeder.results import FeederPlan, Flow, PowerFlowError
from optimizer.problem import Floats, Plan, Problem, Series
from optimizer.validation import validate
from readers.errors import InputError

MARGINS = (0.004, 0.004, 0.01, 0.03, 0.1, 0.3, 0.6, 1.0)
"""For each round, the share of a limit that is held back for the linearisation's error."""
TRUSTING_ROUNDS = 4
"""After these, one car's discharge no longer makes room for another's charging."""


class Placed:
    """A problem's demand, PV and cars on a feeder."""

    def __init__(
        self,
        problem: Problem,
        feeder: Feeder,
        buses: Mapping[str, str],
        demand_kw: Series | None = None,
        fixed_kw: Mapping[str, Series] | None = None,
    ) -> None:
        validate(problem)
        self.circuit = circuit = Circuit(feeder)
        supplies = {supply.id: supply for supply in problem.supplies}
        faults = [
            f'there is no supply "{name}" to place on the feeder; add it to the supplies'
            for name in buses
            if name not in supplies
        ] + [
            f'there is no bus "{name}"; add it to the feeder'
            for name in dict.fromkeys([*buses.values(), *(fixed_kw or ())])
            if name not in circuit.index
        ]
        if faults:
            raise InputError(*faults)
        self.load_kw, self.load_kvar = circuit.other_load(
            np.asarray(problem.demand_kw if demand_kw is None else demand_kw, float),
            np.asarray(0.0 if problem.pv_kw is None else problem.pv_kw, float),
        )
        for bus, series in (fixed_kw or {}).items():
            self.load_kw[circuit.index[bus]] += series
        bus_of = {}
        for row, car in enumerate(problem.vehicles):
            supply = car.supply
            while supply is not None and supply not in buses:
                supply = supplies[supply].parent
            if supply is not None:
                bus_of[row] = circuit.index[buses[supply]]
        self.rows = np.fromiter(bus_of, np.int64)
        """The cars that are on the feeder."""
        self.parks, self.park = np.unique(
            np.fromiter(bus_of.values(), np.int64), return_inverse=True
        )
        order = self.park.argsort(kind="stable")
        self._by_park = self.rows[order]
        self._starts = self.park[order].searchsorted(np.arange(len(self.parks)))

    def by_park(self, power_kw: Floats) -> Floats:
        return np.add.reduceat(power_kw[self._by_park], self._starts, axis=0)

    def flow(self, parks_kw: Floats | float = 0.0) -> Flow:
        load_kw = self.load_kw.copy()
        load_kw[self.parks] += parks_kw
        return self.circuit.flow(load_kw, self.load_kvar)


def power_flow(
    problem: Problem, feeder: Feeder, buses: Mapping[str, str], power_kw: ArrayLike | None = None
) -> Flow:
    """The AC flow under any power of shape (vehicles, slots), or with the fleet idle."""
    placed = Placed(problem, feeder, buses)
    return placed.flow(0.0 if power_kw is None else placed.by_park(np.asarray(power_kw, float)))


def solve(
    problem: Problem,
    feeder: Feeder,
    buses: Mapping[str, str],
    *,
    demand_kw: Series | None = None,
    fixed_kw: Mapping[str, Series] | None = None,
    step_kw: Series | None = None,
    **options: Any,
) -> FeederPlan:
    """`optimizer.solve`, within the feeder's bounds. Its `options` apply to each round.

    `buses` gives supplies' buses. A car is at the bus of the nearest supply above it that has one,
    or else off the feeder. `demand_kw` is what the buses share, if not the problem's, and
    `fixed_kw` is further load by bus. For chargers that round their power to whole steps, give
    each car's `step_kw`: wherever rounding up would break a bound, the plan is rounded down.

    Raises InputError, and PowerFlowError if a flow does not converge.
    """
    clock = Clock()
    placed = Placed(problem, feeder, buses, demand_kw, fixed_kw)
    linear = LinearLimits(placed.circuit, placed.parks, placed.flow())
    most_kw, most_fed_kw = map(placed.by_park, _reach_kw(problem))
    # Allowing for the losses at the edge beforehand lets the first plan pass as a rule.
    power_kw = linear.at_the_edge(most_kw)
    flow = placed.flow(power_kw)
    cars = [car.id for car in problem.vehicles]
    park_of = {cars[row]: park for row, park in zip(placed.rows, placed.park.tolist(), strict=True)}
    for rounds, margin in enumerate(MARGINS, 1):
        linear.tighten(flow, power_kw, margin)
        if rounds == 1:
            linear.activate_reachable(most_kw, most_fed_kw)
        limited = replace(
            problem,
            limits=[*problem.limits, *linear.limits(park_of)],
            count_export=problem.count_export and rounds <= TRUSTING_ROUNDS,
        )
        plan = optimizer.solve(limited, **options)
        power_kw = placed.by_park(plan.power_kw)
        flow = placed.flow(power_kw)
        broken = linear.broken(flow, power_kw)
        if not broken.any():
            spare_kw = linear.slack_kw(flow, power_kw)[1][UP]
            spare_kw[~linear.weights.any(axis=1)] = UNBOUNDED_KW
            if step_kw is not None and _round_down(plan, np.asarray(step_kw), placed, linear):
                flow = placed.flow(placed.by_park(plan.power_kw))
            plan.solve_ms = clock.spent() * 1000
            return FeederPlan(
                **{field.name: getattr(plan, field.name) for field in fields(plan)},
                flow=flow,
                rounds=rounds,
                spare_kw=spare_kw.min(axis=0),
                tightest=np.array(linear.names)[spare_kw.argmin(axis=0)],
            )
        linear.active |= broken.any(axis=(0, 2))
        options["previous"] = dict(zip(cars, plan.power_kw, strict=True))
    name = linear.names[broken.any(axis=(0, 2)).argmax()]
    raise PowerFlowError(f"no plan keeps the {name} in bounds")


def _reach_kw(problem: Problem) -> tuple[Floats, Floats]:
    """The most that each car can draw, and feed back, in each slot."""
    reach_kw = np.zeros((2, len(problem.vehicles), len(problem.demand_kw)))
    for row, car in enumerate(problem.vehicles):
        for arrive, depart in [
            (car.arrive, car.depart),
            *((s.arrive, s.depart) for s in car.stays),
        ]:
            reach_kw[:, row, int(arrive) : int(depart)] = [[car.max_kw], [car.discharge_kw]]
    return reach_kw[0], reach_kw[1]


def _round_down(plan: Plan, step_kw: Floats, placed: Placed, linear: LinearLimits) -> bool:
    """Return whether any slot had to be."""
    step_kw = step_kw[:, None]
    steps = np.abs(plan.power_kw) / step_kw
    signed_kw = np.sign(plan.power_kw) * step_kw
    highest_kw = placed.by_park(np.ceil(steps - 1e-6) * signed_kw)
    slots = linear.broken(placed.flow(highest_kw), highest_kw).any(axis=(0, 1))
    cells = np.isin(np.arange(len(steps)), placed.rows)[:, None] & slots
    power_kw = np.where(cells, np.floor(steps + 1e-6) * signed_kw, plan.power_kw)
    plan.load_kw = plan.load_kw + (power_kw - plan.power_kw).sum(axis=0)
    plan.power_kw = power_kw
    return bool(cells.any())
