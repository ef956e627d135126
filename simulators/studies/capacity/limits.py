"""How near one way of charging came to each limit, and which of them stopped it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizer.problem import Floats
from simulators.replay import seconds
from simulators.replay.scenario import Delivery, Scenario, stored_kwh
from simulators.replay.supplies import SupplyRows, supply_rows
from simulators.studies.base import Row
from simulators.world.flows import Steps

STATION, SOME_SUPPLY = "the power station", "a supply"
NEARLY = 0.05
"""A limit counts as full within this share of where the guard aims."""
ROUNDING = 1e-6


class Overload(NamedTuple):
    limit: str
    total_s: int
    longest_s: int


def judge(scenario: Scenario, way: Delivery, *, uncontrolled: bool) -> Row:
    """Overloads are of the true power, second by second."""
    rows, limit_kw = supply_rows(scenario), scenario.settings.island.max_load_kw
    names = [f"the supply {name}" for name in rows.names]
    load_kw = np.concatenate(
        [
            demand_kw - sun_kw + seconds.held(way.fleet, int(times_s[0]), len(times_s))
            for times_s, demand_kw, sun_kw in seconds.days(scenario)
        ]
    )

    def above(steps: Steps, limit: float) -> NDArray[np.bool_]:
        return seconds.held(steps, int(scenario.slots.start_s), len(load_kw)) > limit + ROUNDING

    over = {STATION: load_kw > limit_kw + ROUNDING, SOME_SUPPLY: above(way.supply_overloads, 0)}
    if uncontrolled:
        for name, weights, room in zip(names, rows.weights, rows.room, strict=True):
            over[name] = above(_at_full_power(scenario, weights), room)
    worst = max((Overload(name, *_spells(when)) for name, when in over.items()), key=_longest)
    need_kwh = np.array([visit.need_kwh for visit in scenario.visits])
    missing_kwh = (need_kwh - [stored_kwh(kw) for kw in way.charging]).clip(0)
    full = _full_while_short(scenario, way, rows, missing_kwh)
    return {
        "sessions": len(need_kwh),
        "connectors": len({(visit.charger, visit.connector) for visit in scenario.visits}),
        "need_kwh": need_kwh.sum(),
        "energy_served": 1 - missing_kwh.sum() / need_kwh.sum(),
        "sessions_under_half": (missing_kwh > need_kwh / 2).mean(),
        "peak_kw": load_kw.max(),
        "overloaded": worst.limit if worst.total_s else None,
        "overload_s": worst.total_s,
        "longest_overload_s": worst.longest_s,
        "fullest": [*names, STATION][int(full.argmax())] if full.any() else None,
        "full_while_short": full.max(),
        "load_kw": (scenario.net_kw + scenario.fleet_kw(way.charging)).round(2),
    }


def _longest(overload: Overload) -> int:
    return overload.longest_s


def _spells(over: NDArray[np.bool_]) -> tuple[int, int]:
    """The seconds in all, and the most in a row."""
    edges = np.flatnonzero(np.diff(over, prepend=False, append=False))
    return int(over.sum()), int((edges[1::2] - edges[::2]).max(initial=0))


def _at_full_power(scenario: Scenario, weights: Floats) -> Steps:
    """One limit's load when no car is held back. A rival's `Delivery` has only the fleet's."""
    changes = []
    for visit, weight in zip(scenario.visits, weights.tolist(), strict=True):
        came_s, load = visit.session.arrival_s, weight * visit.max_kw
        changes += [(came_s, load), (came_s + visit.need_kwh / visit.max_kw * 3600, -load)]
    steps, total = Steps(), 0.0
    for at_s, change in sorted(changes):
        steps.add(at_s, total := total + change)
    return steps


def _full_while_short(
    scenario: Scenario, way: Delivery, rows: SupplyRows, missing_kwh: Floats
) -> Floats:
    """For each supply and then the station, the share of the short cars' stays that it was full.

    A car counts by the energy that it went without.
    """
    settings = scenario.settings
    weights = np.vstack([rows.weights, np.ones(len(scenario.visits))])
    loads = np.zeros((len(weights), len(scenario.net_kw)))
    loads[-1] = scenario.net_kw
    stays = [
        scenario.window(visit, len(kw))
        for visit, kw in zip(scenario.visits, way.charging, strict=True)
    ]
    for stay, kw, column in zip(stays, way.charging, weights.T, strict=True):
        loads[:, stay] += np.outer(column, kw)
    room = np.append(rows.room, settings.island.max_load_kw)
    full = loads >= (1 - settings.guard.margin - NEARLY) * room[:, None]
    shares = np.array([full[:, stay].mean(axis=1) for stay in stays]).T * (weights > 0)
    short_kwh = np.where(missing_kwh > 0.01, missing_kwh, 0)
    return np.asarray(shares @ short_kwh / max(short_kwh.sum(), ROUNDING))
