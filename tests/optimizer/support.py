"""Small problems for the planner's tests."""

import numpy as np

from optimizer import Genset, Limit, Problem, Stay, Supply, Vehicle


def car(id="car", **changes):
    """Needs 10 kWh within four slots, at up to 10 kW."""
    usual = {"arrive": 0, "depart": 4, "capacity_kwh": 100, "soc": 0.5, "target_soc": 0.6}
    return Vehicle(id=id, **usual | {"min_soc": 0.2, "max_soc": 0.9, "max_kw": 10} | changes)


def hours(demand_kw, *vehicles, **changes):
    return Problem(slot_minutes=60, demand_kw=demand_kw, vehicles=vehicles, **changes)


def random_car(random, name, slots, mode, supplies):
    def sometimes(chance):
        return random.random() < chance

    count = 1 + sometimes(0.3) * int(random.integers(1, 3))
    times = np.sort(random.integers(0, slots + 1, 2 * count)).tolist()
    if sometimes(0.5):
        times[0], times[-1] = 0, slots
    stays = []
    for index in range(1, count):
        milestone = sometimes(0.5)
        stays.append(
            Stay(
                arrive=times[2 * index - milestone],
                depart=times[2 * index + 1],
                trip_kwh=0.0 if milestone else random.uniform(0, 8),
                target_soc=random.uniform(0.3, 0.9),
            )
        )
    max_kw = float(random.choice([3.7, 7.4, 11]))
    mode = random.choice(["continuous", "floor", "on_off"]) if mode == "mixed" else mode
    max_soc = random.uniform(0.75, 1)
    return Vehicle(
        id=name,
        arrive=times[0],
        depart=times[1],
        capacity_kwh=random.uniform(15, 50),
        soc=random.uniform(0.05, 0.95),
        target_soc=max_soc if sometimes(0.2) else random.uniform(0.3, 0.8),
        min_soc=random.uniform(0, 0.3),
        max_soc=max_soc,
        max_kw=max_kw,
        min_kw={"continuous": 0.0, "floor": 1.38, "on_off": max_kw}[mode],
        discharge_kw=max_kw * sometimes(0.4),
        efficiency=float(random.choice([1, 0.9, 0.85])),
        priority=float(random.choice([1, 1, 3])),
        supply=random.choice([None, *(supply.id for supply in supplies)]),
        stays=stays,
        slot_max_kw=random.choice([0, 1, 3, 20, 20], slots) if sometimes(0.2) else None,
        slot_cost_per_kwh=random.uniform(-0.1, 0.3, slots) if sometimes(0.2) else None,
        present_kw=max_kw * sometimes(0.2),
    )


def random_problem(seed, objectives, mode="mixed", most_cars=8, most_slots=16):
    """Every feature but the cost of changes, in random company."""
    random = np.random.default_rng(seed)

    def maybe(chance, value):
        return value if random.random() < chance else None

    slots = int(random.integers(max(most_slots // 4, 1), most_slots + 1))
    count = int(random.integers(1, most_cars + 1))
    supplies = [Supply(id="s0", limit_kw=random.uniform(1, 6) * count)]
    for number in range(1, random.integers(1, 4)):
        parent = maybe(0.7, f"s{random.integers(number)}")
        supplies.append(
            Supply(id=f"s{number}", limit_kw=random.uniform(0, 4) * count, parent=parent)
        )
    vehicles = [random_car(random, f"ev{n}", slots, mode, supplies) for n in range(count)]
    limits = [
        Limit(
            id=f"limit{number}",
            weights={car.id: random.uniform(-0.2, 1) for car in vehicles if random.random() < 0.8},
            upper=random.uniform(-0.3, 3, slots) * count,
            lower=maybe(0.5, -random.uniform(0, 2) * count),
        )
        for number in range(random.choice([0, 0, 1, 2]))
    ]
    chosen = random.choice(objectives, min(random.integers(1, 3), len(objectives)), replace=False)
    return Problem(
        slot_minutes=float(random.choice([15, 30, 60])),
        demand_kw=random.uniform(20, 80, slots),
        pv_kw=maybe(0.3, random.uniform(0, 50, slots)),
        vehicles=vehicles,
        supplies=supplies,
        limits=limits,
        max_load_kw=maybe(0.3, random.uniform(60, 100)),
        fleet_limit_kw=maybe(0.2, random.uniform(0, 6, slots) * count),
        count_export=bool(random.random() < 0.6),
        objective={str(name): random.uniform(0.2, 2) for name in chosen},
        level_kw=maybe(0.2, 50.0) or 0.0,
        price_per_kwh=random.uniform(-0.05, 0.4, slots),
        gensets=[
            Genset(
                id=f"g{n}", rated_kw=kw, min_kw=kw / 3, idle_l_per_h=3, l_per_kwh=burn, start_l=1
            )
            for n, (kw, burn) in enumerate([(50, 0.25), (30, 0.3), (60, 0.24)])
        ],
        reserve=0.1,
        running_sets=maybe(0.5, 1),
        co2_kg_per_kwh=maybe(0.5, random.uniform(0, 0.8, slots)),
        wear_per_kwh=maybe(0.3, 0.05) or 0.0,
    )
