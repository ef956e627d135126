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


def write_workplace(folder: Path, days: int, cars: int, seed: int = 0) -> Path:
    """Commuters with no tags, who misjudge their departure and ask for more than they take."""
    rng, rows = np.random.default_rng([seed, 1]), []
    for day in range(days):
        for _ in range(rng.poisson(cars if day % 7 < 5 else cars / 8)):
            late = rng.random() < 0.25
            arrival_h = 24 * day + np.clip(rng.normal(*((13, 2) if late else (7.5, 1.2))), 4, 19)
            stay_h = rng.uniform(1, 6) if late or rng.random() < 0.15 else rng.normal(9, 1.2)
            kwh = min(rng.lognormal(2.45, 0.65), 70, 6.6 * stay_h)
            said_h, said_kwh = stay_h * rng.lognormal(-0.1, 0.4), kwh * rng.lognormal(0.45, 0.4)
            came, left, said = (iso(START_S + 3600 * (arrival_h + h)) for h in (0, stay_h, said_h))
            rows.append(f"s{len(rows)},,{came},{left},{kwh:.2f},{said},{said_kwh:.1f}")
    header = "session,driver,arrival,departure,energy_kwh,stated_departure,stated_energy_kwh"
    (folder / "sessions.csv").write_text("\n".join([header, *rows]))
    return folder / "sessions.csv"


def write_site(folder: Path, chargers: int, supply_kw: float = 0, sets: int = 0) -> Path:
    """7.4 kW chargers, behind one supply if it has a limit, on an island of 150 kW sets."""
    lines = ["[site]", "volts = 231.25", "[ocpp]", 'security = "none"']
    lines += ["[island]", "max_load_kw = 1350"]
    if supply_kw:
        lines += ["[[supplies]]", 'id = "park"', f"limit_kw = {supply_kw}"]
    for number in range(sets):
        lines += ["[[gensets]]", f'id = "G{number + 1}"', "rated_kw = 150", "min_kw = 45"]
        lines += ["idle_l_per_h = 12", "start_l = 3"]
    for number in range(chargers):
        lines += ["[[chargers]]", f'id = "CP{number + 1}"', *['supply = "park"'] * bool(supply_kw)]
    (folder / "site.toml").write_text("\n".join(lines))
    return folder / "site.toml"
