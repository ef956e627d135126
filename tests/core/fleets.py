"""Seeded random sites and nights, for the promises that need a whole night to judge."""

from pathlib import Path

import numpy as np

from gateway.settings import parse_settings
from readers import Island, Session, Sessions
from readers.statements import CarFacts
from simulators.replay.scenario import build_scenario

EVENING_S = 1_768_327_200  # 18:00 UTC
DEMAND_KW = [520, 470, 430, 410, 410, 430, 500, 580, 630, 650, 660, 670]
DEMAND_KW += [670, 650, 630, 630, 670, 760, 850, 900, 880, 810, 700, 590]


def night(raw, sessions, hours=15, demand_kw=DEMAND_KW, step_s=3600.0, pv_kw=(0,)):
    """From an hour before the evening. `pv_kw` is repeated, one value for each step."""
    island = {"max_load_kw": 1350, "typical_demand_kw": demand_kw} | raw.get("island", {})
    site = parse_settings(raw | {"ocpp": {"security": "none"}, "island": island}, Path())
    times_s = EVENING_S + np.arange(-3600, 3600 * hours, step_s)
    kw = np.interp(times_s / 3600, np.arange(24), demand_kw, period=24)
    record = Island(times_s, step_s, kw, np.resize(np.array(pv_kw, float), len(kw)), kw > 0, ())
    return build_scenario(record, Sessions(tuple(sessions), {}, 0, 0, 0, 0, 0, ()), site=site)


def car(number, hours, kwh, after_s=0, **facts):
    arrival_s = EVENING_S + after_s
    return Session(
        f"s{number}", None, arrival_s, arrival_s + round(3600 * hours), kwh, car=CarFacts(**facts)
    )


def mixed_site(rng, count):
    """Nested supplies, sometimes with a limit on each phase, and chargers of several kinds."""
    kinds = [{}, {"max_a": 16}, {"phases": 3, "max_a": 16}]
    chargers = [
        {"id": f"CP{n}", "supply": str(rng.choice(["top", "low"])), **kinds[rng.integers(3)]}
        for n in range(count)
    ]
    for number, charger in enumerate(chargers):
        if "phases" not in charger:
            charger["wiring"] = [f"L{number % 3 + 1}"]
    top = {"id": "top", "limit_kw": round(count * rng.uniform(3, 6), 1)}
    if rng.random() < 0.4:
        top["limit_a"] = round(count * rng.uniform(6, 10))
    low = {
        "id": "low",
        "parent": "top",
        "limit_kw": round(top["limit_kw"] * rng.uniform(0.5, 0.9), 1),
    }
    return {"supplies": [top, low], "chargers": chargers}


def mixed_cars(rng, count):
    """They all arrive within a minute, so that none is a surprise."""
    cars = []
    for number in range(count):
        hours, max_kw = rng.uniform(3, 13), float(rng.choice([3.3, 7.4, 11]))
        kwh = round(hours * min(max_kw, 3.6) * rng.uniform(0.15, 0.8), 1)
        cars.append(
            car(number, hours, kwh, 2 * number, phases=int(rng.choice([1, 3])), max_kw=max_kw)
        )
    return cars
