"""Re-plans as the daemon and the replay make them, against Clarabel's relaxation in the same run.

    python -m benchmarks.planner_replans [--only TEXT] [--steps N]

Each case is a synthetic closed loop over a horizon of two days. At each step the cars follow the
plan for one slot, the forecast changes a little, new cars replace those that are done, and the
last plan is given as `previous`. Times are CPU time.
"""

import argparse
import gc
import statistics
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from benchmarks import planner_reference as reference
from benchmarks.planner_cases import FLOOR_KW, MAX_KW, island_day
from optimizer import Genset, Limit, Plan, Problem, Supply, Vehicle, solve, warm_up

SLOTS = 193
PEER_STEPS = 3
"""Clarabel is slow, so it solves only the last few problems of each loop."""


@dataclass(frozen=True)
class Loop:
    cars: int
    options: dict[str, Any]
    fuel: bool = False
    kw_per_car: float | None = None
    """The size of the one limit that all cars share, if there is one."""
    varying: bool = False
    """The limit differs from slot to slot."""


LOOPS = {
    "flatten_5": Loop(5, {"generations": 0}),
    "flatten_50": Loop(50, {"generations": 0}),
    "scarce_supply_30": Loop(30, {"generations": 0}, kw_per_car=0.7),
    "scarce_limit_30": Loop(30, {"generations": 0}, kw_per_car=0.7, varying=True),
    "scarce_supply_250": Loop(250, {"budget_ms": 25}, kw_per_car=0.7),
    "fuel_30": Loop(30, {"generations": 1}, fuel=True),
    "fuel_250": Loop(250, {"budget_ms": 25}, fuel=True),
}


def arrival(random: np.random.Generator, name: str, loop: Loop) -> Vehicle:
    """Half of the drivers may leave early, which makes later slots cost more."""
    depart = int(random.integers(8, 70))
    need_kwh = min(random.lognormal(2.3, 0.6), 0.7 * depart / 4 * MAX_KW)
    capacity_kwh = need_kwh + FLOOR_KW / 4
    gone = 1 / (1 + np.exp((depart - np.arange(SLOTS)) / 5))
    return Vehicle(
        id=name,
        arrive=0,
        depart=depart,
        capacity_kwh=capacity_kwh,
        soc=0.0,
        target_soc=need_kwh / capacity_kwh,
        min_soc=0.0,
        max_soc=1.0,
        max_kw=MAX_KW,
        min_kw=FLOOR_KW,
        supply="park" if loop.kw_per_car and not loop.varying else None,
        slot_cost_per_kwh=gone * (0.1 if loop.fuel else 2000) if random.random() < 0.5 else None,
    )


def one_slot_later(car: Vehicle, kw: float) -> Vehicle:
    cost = car.slot_cost_per_kwh
    return replace(
        car,
        depart=car.depart - 1,
        soc=min(car.soc + kw / 4 / car.capacity_kwh, 1.0),
        present_kw=kw,
        slot_cost_per_kwh=None if cost is None else np.r_[cost[1:], cost[-1]],
    )


def replans(loop: Loop, steps: int) -> Iterator[tuple[Problem, dict[str, Any], Plan, float]]:
    """Each step's problem, options, plan and CPU seconds."""
    random, names = np.random.default_rng(loop.cars), map(str, count())
    size = max(loop.cars / 80, 1)
    demand_kw, pv_kw = island_day(random)
    net_kw = (demand_kw - pv_kw) * 330 * size / demand_kw.mean()
    unit = {"rated_kw": 150, "min_kw": 45, "idle_l_per_h": 12, "start_l": 3}
    sets = [
        Genset(id=f"g{n}", l_per_kwh=0.246, **{key: value * size for key, value in unit.items()})
        for n in range(5 * loop.fuel)
    ]
    cars: list[Vehicle] = []
    previous: dict[str, Any] = {}
    for step in range(steps):
        cars += [arrival(random, next(names), loop) for _ in range(loop.cars - len(cars))]
        problem = Problem(
            slot_minutes=15,
            demand_kw=np.resize(np.roll(net_kw, -step), SLOTS) + random.normal(0, size, SLOTS),
            vehicles=cars,
            count_export=False,
            objective="fuel" if loop.fuel else "flatten",
            gensets=sets,
            reserve=0.1,
        )
        limit_kw = (loop.kw_per_car or 0) * loop.cars
        if loop.varying:
            upper = limit_kw * (1 + 0.4 * np.sin((step + np.arange(SLOTS)) / 8))
            problem.limits = [Limit(id="room", weights={car.id: 1.0 for car in cars}, upper=upper)]
        elif limit_kw:
            problem.supplies = [Supply(id="park", limit_kw=limit_kw)]
        options = {"previous": previous, **loop.options}
        began = time.process_time()
        plan = solve(problem, **options)
        yield problem, options, plan, time.process_time() - began
        rows = list(zip(cars, plan.power_kw, strict=True))
        previous = {car.id: row[1:] for car, row in rows}
        later = (one_slot_later(car, float(row[0])) for car, row in rows)
        cars = [car for car in later if car.depart and car.soc < car.target_soc - 1e-6]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    parser.add_argument("--steps", type=int, default=96, help="re-plans in each loop")
    given = parser.parse_args()
    warm_up()
    gc.freeze()
    print("| Case | Median ms | Worst ms | Clarabel ms | Ratio | Proven gap |\n" + "|---" * 6 + "|")
    for name, loop in LOOPS.items():
        if given.only not in name:
            continue
        problems, _, plans, seconds = zip(*replans(loop, given.steps), strict=True)
        peer_ms = 1000 * statistics.median(
            reference.convex(problem, plan.shortfall_kwh.sum() + 1e-3).seconds
            for problem, plan in zip(problems[-PEER_STEPS:], plans[-PEER_STEPS:], strict=True)
        )
        median_ms, gap = 1000 * statistics.median(seconds), statistics.median(p.gap for p in plans)
        print(
            f"| {name} | {median_ms:.2f} | {1000 * max(seconds):.1f} | {peer_ms:.0f} "
            f"| {peer_ms / median_ms:.0f} | {gap:.2%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
