"""The synthetic island that stands in for a user's files.

It is the demo's summer at a twelfth of the size, station and PV included, because a replay's time
grows with the cars that the island can take.
"""

from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from gateway.core.model.schedule import SLOT_H, SLOT_S
from gateway.settings import Settings, parse_settings
from readers import Island
from simulators import synthetic

SCALE = 1 / 12
MAX_LOAD_KW = 1350 * SCALE
CAR_PARKS = ("harbour", "village")
FIRST_DAY, DAYS = date(2025, 7, 1), 42


def island(zone: ZoneInfo, pv_kwp: float | None) -> Island:
    """Demand and cloud drift as they do in the demo."""
    count, random = round(DAYS * 24 / SLOT_H), np.random.default_rng(0)
    hours = (np.arange(count) + 0.5) * SLOT_H
    demand_kw = synthetic.demand_kw("summer", hours) * SCALE
    demand_kw *= synthetic.wander(count, SLOT_H, 0.01, 0.5, random)
    pv_kw = synthetic.pv_kw("summer", hours, pv_kwp or synthetic.PV_KWP * SCALE)
    pv_kw *= synthetic.wander(count, SLOT_H, 0.08, 0.5, random).clip(0, 1.05)
    times_s = midnight_s(FIRST_DAY, zone) + SLOT_S * np.arange(count, dtype=float)
    return Island(times_s, SLOT_S, demand_kw, pv_kw, np.ones(count, bool), ())


def site() -> Settings:
    tables = {
        "island": {"max_load_kw": MAX_LOAD_KW},
        "supplies": [{"id": name, "limit_kw": synthetic.CAR_PARK_KW} for name in CAR_PARKS],
    }
    return parse_settings(tables, Path())


def midnight_s(day: date, zone: ZoneInfo) -> float:
    return datetime(day.year, day.month, day.day, tzinfo=zone).timestamp()
