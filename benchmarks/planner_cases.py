"""Synthetic planning cases of twelve kinds: a day from noon to noon, and a fleet in car parks."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from optimizer import Genset, Problem, Supply, Vehicle
from optimizer.problem import Floats

HOUR = (12 + np.arange(96) / 4) % 24
MAX_KW, FLOOR_KW, EFFICIENCY, CAPACITY_KWH = 7.4, 1.38, 0.9, 60.0


@dataclass(frozen=True)
class Kind:
    cars: int
    objective: str
    min_kw: float
    v2g: bool = False
    speed_up: float | None = None
    """Its budget: this many times less than Clarabel takes for the relaxation."""
    budget_ms: float | None = None
    regret: float = 0.002
    """Its target."""


KINDS = {
    "flatten_250": Kind(250, "flatten", 0.0, speed_up=50),
    "flatten_250_6a": Kind(250, "flatten", FLOOR_KW, speed_up=50),
    "flatten_2500_6a": Kind(2500, "flatten", FLOOR_KW, speed_up=50),
    "flatten_250_v2g": Kind(250, "flatten", FLOOR_KW, v2g=True, speed_up=10),
    "tariff_100_v2g": Kind(100, "cost", FLOOR_KW, v2g=True, speed_up=10),
    "linear_price_100_v2g": Kind(100, "cost", 0.0, v2g=True, speed_up=10),
    "ramp_150_6a": Kind(150, "ramp", FLOOR_KW, speed_up=2, regret=0.01),
    "scarce_200_6a": Kind(200, "flatten", FLOOR_KW, speed_up=2, regret=0.02),
    "flatten_250_on_off": Kind(250, "flatten", MAX_KW, budget_ms=250),
    "flatten_250_v2g_on_off": Kind(250, "flatten", MAX_KW, v2g=True, budget_ms=250),
    "fuel_250_6a": Kind(250, "fuel", FLOOR_KW, budget_ms=1000, regret=0.02),
    "fuel_100_v2g": Kind(100, "fuel", FLOOR_KW, v2g=True, budget_ms=1000, regret=0.02),
}


def bump(at_hour: float, width_hours: float) -> Floats:
    apart = (HOUR - at_hour + 12) % 24 - 12
    return np.exp(-((apart / width_hours) ** 2))


def island_day(random: np.random.Generator) -> tuple[Floats, Floats]:
    """Demand with an evening peak and a night valley, in any season; and 140 kWp of PV."""
    base_kw = random.uniform(350, 1100)
    shape = 280 * bump(22, 2.2) + 90 * bump(11, 3) - 140 * bump(4.5, 3)
    hourly = np.interp(np.arange(96), np.arange(25) * 4, random.normal(0, 22, 25))
    demand_kw = base_kw + random.uniform(0.4, 1.2) * shape + hourly
    return demand_kw, 140 * random.uniform(0.1, 0.8) * bump(13, 3) * (abs(HOUR - 13) < 7)


def fleet(random: np.random.Generator, kind: Kind, cars: int, parks: int) -> list[Vehicle]:
    """Seven in ten come home and stay the night; the rest call in for a few hours."""
    vehicles = []
    for number in range(cars):
        if random.random() < 0.7:
            arrive = int(np.clip(random.normal(26, 13), 0, 60))
            depart = int(np.clip(random.normal(83, 8), arrive + 8, 96))
        else:
            arrive = int(np.clip(random.normal(22, 16), 0, 90))
            depart = min(arrive + int(random.integers(2, 20)), 96)
        reachable_kwh = (depart - arrive) / 4 * MAX_KW * EFFICIENCY
        need_kwh = min(random.lognormal(2.1, 0.7), 35, 0.7 * reachable_kwh)
        vehicles.append(
            Vehicle(
                id=f"ev{number}",
                arrive=arrive,
                depart=depart,
                capacity_kwh=CAPACITY_KWH,
                soc=0.8 - need_kwh / CAPACITY_KWH,
                target_soc=0.8,
                min_soc=0.2,
                max_soc=0.9,
                max_kw=MAX_KW,
                min_kw=kind.min_kw,
                discharge_kw=MAX_KW * kind.v2g,
                efficiency=EFFICIENCY,
                supply=f"park{number % parks}",
            )
        )
    return vehicles


def generate(name: str, seed: int, cars: int | None = None) -> Problem:
    kind = KINDS[name]
    random = np.random.default_rng([seed, list(KINDS).index(name)])
    cars = cars or kind.cars
    scarce = name.startswith("scarce")
    parks = ceil(cars / (100 if scarce else 12))
    demand_kw, pv_kw = (series * max(cars / 250, 1) for series in island_day(random))
    problem = Problem(
        slot_minutes=15,
        demand_kw=demand_kw,
        pv_kw=pv_kw,
        vehicles=fleet(random, kind, cars, parks),
        supplies=[
            *(Supply(id=f"feeder{n}", limit_kw=130) for n in range(ceil(parks / 3))),
            *(Supply(id=f"park{n}", limit_kw=55, parent=f"feeder{n // 3}") for n in range(parks)),
        ],
        objective=kind.objective,
    )
    if scarce:
        problem.max_load_kw = float(np.percentile(demand_kw - pv_kw, 80))
    elif name.startswith("tariff"):
        problem.price_per_kwh = np.select([HOUR < 7, (HOUR >= 17) & (HOUR < 22)], [0.1, 0.3], 0.2)
        problem.max_load_kw = float((demand_kw - pv_kw).max() + 50)
    elif name.startswith("linear_price"):
        problem.price_per_kwh, problem.price_slope = 0.2, 0.0002
    elif kind.objective == "fuel":
        problem.reserve = 0.1
        problem.gensets = [
            Genset(id=f"g{n}", rated_kw=500, min_kw=150, idle_l_per_h=40, l_per_kwh=0.25, start_l=8)
            for n in range(4)
        ]
    return problem
