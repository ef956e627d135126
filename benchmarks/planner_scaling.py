"""How the planner's time and memory grow with the fleet, and how fast it re-plans.

python -m benchmarks.planner_scaling
"""

import gc
import statistics
import tracemalloc
from dataclasses import replace

import numpy as np
import psutil

from benchmarks.planner_cases import generate
from optimizer import Limit, Problem, solve, warm_up


def growth(kind: str, cars: int) -> str:
    problem = generate(kind, seed=0, cars=cars)
    plans = (solve(problem) for _ in range(5))
    milliseconds, gap = sorted((plan.solve_ms, plan.gap) for plan in plans)[2]
    tracemalloc.start()
    solve(problem)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    each_us = milliseconds / cars * 1000
    return f"| {kind} | {cars:,} | {milliseconds:.1f} | {each_us:.0f} | {peak_mb:.0f} | {gap:.3%} |"


def with_dense_limits(problem: Problem, count: int) -> Problem:
    """Like voltages along one line: each car weighs on each limit, and they bind at night."""
    distance = np.random.default_rng(0).uniform(0.05, 1, len(problem.vehicles))
    ids = [car.id for car in problem.vehicles]
    limits = [
        Limit(
            id=f"at {place:.2f}",
            weights=dict(zip(ids, np.minimum(distance, place).tolist(), strict=True)),
            upper=0.4 * len(ids),
        )
        for place in np.linspace(0.1, 1, count)
    ]
    return replace(problem, limits=limits)


def one_more_car(cars: int, dense_limits: int) -> str:
    milliseconds, moved, gaps = [], [], []
    for day in range(20):
        problem = generate("flatten_250_6a", day, cars)
        earlier = replace(problem, vehicles=problem.vehicles[:-1])
        before = solve(with_dense_limits(earlier, dense_limits))
        previous = {car.id: row for car, row in zip(earlier.vehicles, before.power_kw, strict=True)}
        after = solve(with_dense_limits(problem, dense_limits), previous=previous, generations=0)
        milliseconds.append(after.solve_ms)
        moved.append((after.power_kw[:-1] != before.power_kw).any(axis=1).sum())
        gaps.append(after.gap)
    typical = f"{statistics.median(milliseconds):.1f} | {max(milliseconds):.1f}"
    return f"| {cars} | {dense_limits} | {typical} | {np.mean(moved):.1f} | {max(gaps):.2%} |"


def main() -> None:
    warm_up()
    gc.freeze()
    print(f"| Kind | Cars | ms | µs a car | Peak MB in solve | Gap |\n{'|---' * 6}|")
    for kind in ("flatten_250_6a", "tariff_100_v2g"):
        for cars in (250, 2500, 25_000):
            print(growth(kind, cars), flush=True)
    print(f"\nThe whole process holds {psutil.Process().memory_info().rss / 1e6:.0f} MB")
    print("\nOne more car, from the previous plan, on 20 days:\n")
    print(
        f"| Cars | Dense limits | Median ms | Worst ms | Others moved | Worst gap |\n{'|---' * 6}|"
    )
    for cars, dense_limits in ((25, 0), (250, 0), (250, 33)):
        print(one_more_car(cars, dense_limits), flush=True)


if __name__ == "__main__":
    main()
