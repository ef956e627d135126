from pathlib import Path

import numpy as np

from optimizer import Limit, Problem, Stay, Supply, Vehicle
from simulators.studies.files import parse_study
from simulators.studies.results import Results
from simulators.studies.sweep import perform

SMALL = {
    "island": {"days": ["summer"], "pv": [False], "fleets": [10, 30], "largest_fleet": 4},
    "operators": {"seeds": 2, "generations": 10, "population": 10, "fleet": 3},
    "feeder": {"penetrations": [0.5], "network": {"houses": 12, "transformer_kva": 45}},
    "pareto": {"seeds": 1, "fleet": 40, "population": 12, "generations": 12, "weighted_sums": 3},
    "modes": {"fleets": [1, 5], "objectives": ["flatten"], "modes": ["CD-F", "C-C"]},
}


def small(name, folder=Path(), **more):
    return parse_study({"study": name} | SMALL[name] | more, folder, "my.toml")


def results_of(settings, inputs):
    runs = [perform(settings, inputs, job) for job in settings.jobs(inputs)]
    return Results(row | {"cpu_s": run.cpu_s} for run in runs for row in run.rows)


def mixed_problem(seed, shared=True, **changes):
    """Every mode, trips and caps, and optionally limits that bind."""
    random = np.random.default_rng(seed)
    vehicles = [
        Vehicle(
            id=f"ev{n}",
            arrive=int(random.integers(3)),
            depart=int(random.integers(3, 7)),
            capacity_kwh=random.uniform(15, 60),
            soc=random.uniform(0.1, 0.95),
            target_soc=random.uniform(0.4, 0.7),
            min_soc=0.2,
            max_soc=0.9,
            max_kw=7,
            min_kw=random.choice([0, 1.4, 7]),
            discharge_kw=random.choice([0, 7]),
            efficiency=random.uniform(0.8, 1),
            supply="park" if n % 2 else None,
            slot_max_kw=random.uniform(0, 12, 12) if n == 2 else None,
            stays=[Stay(arrive=8, depart=12, trip_kwh=4, target_soc=0.6)] * (n % 3 == 0),
        )
        for n in range(6)
    ]
    parts = {
        "slot_minutes": 60,
        "demand_kw": random.uniform(20, 80, 12),
        "vehicles": vehicles,
        "supplies": [Supply(id="park", limit_kw=9 if shared else 99)],
        "limits": [Limit(id="line", weights={"ev0": 2, "ev2": -1}, upper=8, lower=-4)] * shared,
        "count_export": bool(seed % 2),
    }
    return Problem(**parts | changes)
