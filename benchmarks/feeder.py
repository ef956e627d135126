"""Re-plan 250 cars on the Baran-Wu feeder, and check the plans with pandapower.

python -m benchmarks.feeder
"""

from dataclasses import replace
from statistics import median
from time import perf_counter

import optimizer
from benchmarks.feeder_cases import PEAK_KW, baran_wu, evening, pandapower_flow
from optimizer import Problem, feeder

CARS, SEEDS, BUDGET_MS, MIN_PU = 250, 10, 25, 0.91


def main() -> None:
    optimizer.warm_up()
    network = baran_wu(MIN_PU)
    alone = Problem(slot_minutes=60, demand_kw=[PEAK_KW], vehicles=[])
    flow = feeder.power_flow(alone, network, {})
    print(f"Published load: {flow.losses_kw[0]:.2f} kW of losses, {flow.lowest[0]:.4f} pu")
    for objective in ("flatten", "cost"):
        times_ms, rounds, short_kwh = [], [], []
        for seed in range(SEEDS):
            problem, buses = evening(CARS, seed, objective)
            earlier = replace(problem, vehicles=problem.vehicles[:-1])
            before = feeder.solve(earlier, network, buses, budget_ms=BUDGET_MS).power_kw
            previous = {car.id: row for car, row in zip(earlier.vehicles, before, strict=True)}
            began = perf_counter()
            plan = feeder.solve(
                problem,
                network,
                buses,
                step_kw=[0.23] * CARS,
                budget_ms=BUDGET_MS,
                previous=previous,
            )
            times_ms.append((perf_counter() - began) * 1000)
            rounds.append(plan.rounds)
            short_kwh.append(plan.shortfall_kwh.sum())
        print(
            f"{objective}: a re-plan takes {median(times_ms):.0f} ms at the median and "
            f"{max(times_ms):.0f} ms at most; at most {max(rounds)} rounds "
            f"and {max(short_kwh):.1f} kWh short"
        )
        powers = {
            "plug-and-charge": optimizer.plug_and_charge(problem),
            "plan without the feeder": optimizer.solve(problem).power_kw,
            "plan with the feeder": plan.power_kw,
        }
        for name, power_kw in powers.items():
            flows = [pandapower_flow(problem, buses, power_kw, slot) for slot in range(96)]
            lowest_pu, losses_kwh = min(pu for pu, _ in flows), sum(kw for _, kw in flows) / 4
            print(f"  {name}: {lowest_pu:.4f} pu (limit {MIN_PU}), {losses_kwh:.0f} kWh of losses")


if __name__ == "__main__":
    main()
