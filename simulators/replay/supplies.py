"""The site's supplies and phases as rows of limits on the cars' true power."""

from typing import NamedTuple

import numpy as np

from gateway.settings.model import PHASES
from optimizer.problem import Floats
from simulators.replay.scenario import Scenario


class SupplyRows(NamedTuple):
    names: list[str]
    weights: Floats
    """[limit, visit]: what one kW of the car takes of the limit."""
    room: Floats


def supply_rows(scenario: Scenario) -> SupplyRows:
    """A car of unknown wiring loads the first phases, as in the simulated world."""
    settings, visits = scenario.settings, scenario.visits
    chargers = {charger.id: charger for charger in settings.chargers}
    above = {name: settings.supplies_above(charger) for name, charger in chargers.items()}
    rows: dict[str, tuple[list[float], float]] = {}
    for supply in settings.supplies:
        behind = [supply in above[visit.charger] for visit in visits]
        rows[supply.id] = (list(map(float, behind)), supply.limit_kw)
        limits_a = supply.limit_a if isinstance(supply.limit_a, tuple) else (supply.limit_a,) * 3
        for phase, limit_a in zip(PHASES, limits_a, strict=True):
            if limit_a is not None:
                amps_per_kw = [
                    1000 / settings.site.volts / visit.phases
                    if inside and phase in chargers[visit.charger].grid_phases[: visit.phases]
                    else 0.0
                    for inside, visit in zip(behind, visits, strict=True)
                ]
                rows[f"{supply.id} {phase}"] = (amps_per_kw, limit_a)
    weights = np.array([row for row, _ in rows.values()]).reshape(len(rows), len(visits))
    return SupplyRows(list(rows), weights, np.array([room for _, room in rows.values()]))
