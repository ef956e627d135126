"""Synthetic files for the replay, forecast and reader benchmarks, and for the replay's tests."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from readers.times import iso
from simulators import synthetic

START_S = datetime(2024, 1, 8, tzinfo=UTC).timestamp()


def write_island(folder: Path, days: int, seed: int = 0) -> Path:
    rng, hours = np.random.default_rng(seed), np.arange(24 * days)
    demand_kw = synthetic.demand_kw("winter", hours) * synthetic.wander(
        len(hours), 1, 0.08, 20, rng
    )
    pv_kw = synthetic.pv_kw("winter", hours) * synthetic.wander(len(hours), 1, 0.3, 8, rng).clip(0)
    rows = [f"{iso(START_S + 3600 * h)},{demand_kw[h]:.1f},{pv_kw[h]:.1f}" for h in hours.tolist()]
    (folder / "island.csv").write_text("\n".join(["time,demand_kw,pv_kw", *rows]))
    return folder / "island.csv"


def write_sessions(folder: Path, days: int, cars: int, seed: int = 0) -> Path:
    rows = [
        f"s{number},car{stay.vehicle},{iso(START_S + 3600 * stay.arrival_h)},"
        f"{iso(START_S + 3600 * stay.departure_h)},{stay.battery_need_kwh:.2f}"
        for number, stay in enumerate(synthetic.fleet(cars, days - 1, seed))
    ]
    header = "session,driver,arrival,departure,energy_kwh"
    (folder / "sessions.csv").write_text("\n".join([header, *rows]))
    return folder / "sessions.csv"
