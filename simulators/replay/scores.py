"""The figures by which a way of charging is judged."""

from dataclasses import dataclass

import numpy as np

from gateway.core.schedule import SLOT_S
from gateway.learning.week import SLOTS_PER_DAY
from optimizer import Genset, dispatch
from optimizer.problem import Floats
from simulators.replay import rivals
from simulators.replay.scenario import Charging, Scenario, energy_kwh

PLUG_AND_CHARGE, TIMER, OURS, FORESIGHT = (
    "Plug-and-charge",
    "Night timer",
    "islecharge",
    "Perfect foresight",
)
SERVED_SHARE = 0.95  # a session that got this much of its energy counts as served
# For a site that describes no generator sets: equal sets that carry the peak between them.
ASSUMED_SETS = 3
ASSUMED_IDLE_L_PER_KWH = 0.08  # of the rating
ASSUMED_L_PER_KWH = 0.246


@dataclass(frozen=True)
class Score:
    """Energy left undelivered counts in the load as if drawn at plug-in: starving gains nothing."""

    load_kw: Floats
    served: Floats
    """Each session's share of what plug-and-charge would have given it."""
    energy_served: float
    gain_captured: float | None
    """None where even perfect foresight gains nothing."""
    fuel_l: float

    @property
    def sessions_served(self) -> float:
        return float((self.served >= SERVED_SHARE).mean())

    @property
    def daily_peaks_kw(self) -> Floats:
        return np.maximum.reduceat(self.load_kw, range(0, len(self.load_kw), SLOTS_PER_DAY))

    @property
    def load_factor(self) -> float:
        return float(self.load_kw.clip(0).mean() / max(self.load_kw.max(), 1e-9))


def compare(scenario: Scenario, ours: Charging) -> dict[str, Score]:
    at_once = rivals.plug_and_charge(scenario)
    need_kwh = energy_kwh(at_once)
    ways = {
        PLUG_AND_CHARGE: at_once,
        TIMER: rivals.night_timer(scenario),
        OURS: ours,
        FORESIGHT: rivals.foresight(scenario),
    }
    served = {name: (energy_kwh(way) / need_kwh).clip(max=1) for name, way in ways.items()}
    loads_kw = {}
    for name, way in ways.items():
        owed = [(1 - share) * kw for share, kw in zip(served[name], at_once, strict=True)]
        loads_kw[name] = scenario.net_kw + scenario.fleet_kw(way) + scenario.fleet_kw(owed)
    squares = {name: float(kw @ kw) for name, kw in loads_kw.items()}
    possible = squares[PLUG_AND_CHARGE] - squares[FORESIGHT]
    reserve = scenario.settings.island.reserve
    gensets = _gensets(scenario, max(kw.max() for kw in loads_kw.values()) / (1 - reserve))
    return {
        name: Score(
            kw,
            served[name],
            float(served[name] @ need_kwh / need_kwh.sum()),
            (squares[PLUG_AND_CHARGE] - squares[name]) / possible
            if possible > 1e-9 * squares[PLUG_AND_CHARGE]
            else None,
            float(dispatch(kw, gensets, slot_minutes=SLOT_S / 60, reserve=reserve).litres.sum()),
        )
        for name, kw in loads_kw.items()
    }


def _gensets(scenario: Scenario, peak_kw: float) -> list[Genset]:
    if scenario.settings.gensets:
        return [Genset(**genset.model_dump()) for genset in scenario.settings.gensets]
    rated_kw = max(peak_kw, 1.0) / ASSUMED_SETS
    idle_l_per_h = ASSUMED_IDLE_L_PER_KWH * rated_kw
    return [
        Genset(id=str(n), rated_kw=rated_kw, idle_l_per_h=idle_l_per_h, l_per_kwh=ASSUMED_L_PER_KWH)
        for n in range(ASSUMED_SETS)
    ]
