"""The Baran-Wu 33-bus feeder as pandapower ships it, with a synthetic day and fleet on it."""

import math
from functools import cache
from typing import Any

import numpy as np
import pandapower
import pandapower.networks

from optimizer import Problem, Supply, Vehicle
from optimizer.feeder import Bus, Feeder, Line
from optimizer.problem import Floats
from simulators import synthetic

PEAK_KW = 3715.0
HOURS = 12 + np.arange(96) / 4


@cache
def reference_net() -> Any:
    return pandapower.networks.case33bw()


def baran_wu(min_pu: float = 0.9) -> Feeder:
    net = reference_net()
    buses = [Bus(id="0")] + [
        Bus(
            id=str(load.bus),
            demand_share=load.p_mw * 1000 / PEAK_KW,
            power_factor=load.p_mw / math.hypot(load.p_mw, load.q_mvar),
        )
        for load in net.load.itertuples()
    ]
    lines = [
        Line(
            from_bus=str(line.from_bus),
            to_bus=str(line.to_bus),
            r_ohm=line.r_ohm_per_km * line.length_km,
            x_ohm=line.x_ohm_per_km * line.length_km,
        )
        for line in net.line.itertuples()
        if line.in_service
    ]
    return Feeder(kv=12.66, buses=buses, lines=lines, min_pu=min_pu)


def evening(cars: int, seed: int, objective: str = "flatten") -> tuple[Problem, dict[str, str]]:
    """A summer day that peaks at the feeder's published load, with a car park at every bus.

    Under "cost", the evening is the cheapest time, so that the voltage limit binds.
    """
    demand_kw = synthetic.demand_kw("summer", HOURS)
    random = np.random.default_rng(seed)
    nights = [stay for stay in synthetic.fleet(cars, seed=seed) if stay.departure_h > 24]
    vehicles = [
        Vehicle(
            id=f"ev{stay.vehicle}",
            arrive=math.ceil((stay.arrival_h - 12) * 4),
            depart=int((stay.departure_h - 12) * 4),
            capacity_kwh=synthetic.BATTERY_KWH,
            soc=stay.arrival_soc,
            target_soc=synthetic.MAX_SOC,
            min_soc=synthetic.MIN_SOC,
            max_soc=0.9,
            max_kw=synthetic.CHARGER_KW,
            min_kw=1.38,
            efficiency=0.9,
            supply=f"park{random.integers(1, 33)}",
        )
        for stay in nights
    ]
    problem = Problem(
        slot_minutes=15,
        demand_kw=demand_kw * PEAK_KW / demand_kw.max(),
        vehicles=vehicles,
        supplies=[Supply(id=f"park{bus}", limit_kw=110) for bus in range(1, 33)],
        objective=objective,
        price_per_kwh=0.1 + 0.01 * np.abs(HOURS - 20.5),
    )
    return problem, {f"park{bus}": str(bus) for bus in range(1, 33)}


def pandapower_flow(
    problem: Problem, buses: dict[str, str], power_kw: Floats, slot: int
) -> tuple[float, float]:
    """The lowest voltage and the losses in kW in one slot, by pandapower alone."""
    net = reference_net()
    published = net.load[["p_mw", "q_mvar"]].copy()
    cars_mw = np.zeros(33)
    for car, row in zip(problem.vehicles, power_kw, strict=True):
        cars_mw[int(buses[str(car.supply)])] += row[slot] / 1000
    net.load[["p_mw", "q_mvar"]] = published * problem.demand_kw[slot] / PEAK_KW
    net.load["p_mw"] += cars_mw[net.load.bus]
    try:
        pandapower.runpp(net, numba=False)
    finally:
        net.load[["p_mw", "q_mvar"]] = published
    return float(net.res_bus.vm_pu.min()), float(net.res_line.pl_mw.sum() * 1000)
