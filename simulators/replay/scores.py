"""The figures by which a way of charging is judged."""

from dataclasses import dataclass, replace

import numpy as np

import optimizer
from gateway.core.forecast.week import SLOTS_PER_DAY
from gateway.core.model.schedule import SLOT_S
from optimizer import Genset, dispatch
from optimizer.problem import Floats
from simulators.replay import rivals, seconds
from simulators.replay.foresight import bare_problem, foresight
from simulators.replay.scenario import Delivery, Scenario, stored_kwh

PLUG_AND_CHARGE = "Plug-and-charge"
TIMER = "Night timer"
BALANCER = "Load balancer"
LEAST_LAXITY = "Least laxity"
FILL_SETS = "Fill the sets"
OURS = "islecharge"
FORESIGHT = "Perfect foresight"
SERVED_SHARE = 0.95  # a session that got this much of its energy counts as served
STEP_S = 10
EVALUATED_SLOTS = 2880  # at a time, which is within the planner's limit


@dataclass(frozen=True)
class Score:
    load_kw: Floats
    """Demand less PV plus the cars, in each quarter hour."""
    served: Floats
    """Each session's share of what it would have got with a charger to itself and no limit."""
    energy_served: float
    gain_captured: float | None
    """None where even perfect foresight gains nothing."""
    fuel_saved_l: float | None
    """Against plug-and-charge. None where the generator sets are not described."""
    largest_step_kw: float
    overloaded_s: int

    @property
    def sessions_served(self) -> float:
        return float((self.served >= SERVED_SHARE).mean())

    @property
    def sessions_under_half(self) -> float:
        return float((self.served < 0.5).mean())

    @property
    def daily_peaks_kw(self) -> Floats:
        return np.maximum.reduceat(self.load_kw, range(0, len(self.load_kw), SLOTS_PER_DAY))

    @property
    def load_factor(self) -> float:
        return float(self.load_kw.clip(0).mean() / max(self.load_kw.max(), 1e-9))


def compare(scenario: Scenario, ours: Delivery, *, told: bool = True) -> dict[str, Score]:
    """`told` says whether the rule for generator sets may know departures and energies."""
    ways = {
        PLUG_AND_CHARGE: rivals.plug_and_charge(scenario),
        TIMER: rivals.night_timer(scenario),
        BALANCER: rivals.equal_shares(scenario),
        LEAST_LAXITY: rivals.least_laxity(scenario),
    }
    if scenario.settings.gensets:
        ways[FILL_SETS] = rivals.fill_running_sets(scenario, told=told)
    judge, bests = _Judge(scenario), [foresight(scenario)]
    if any(visit.v2g for visit in scenario.visits):
        # The search with discharge is much harder, and may end worse than the one without.
        visits = [replace(visit, v2g=False) for visit in scenario.visits]
        bests.append(foresight(replace(scenario, visits=visits)))
        bests.sort(key=lambda way: judge.cost(way, judge.litres(way)))
    ways |= {OURS: ours, FORESIGHT: bests[0]}
    litres = {name: judge.litres(way) for name, way in ways.items()}
    costs = {name: judge.cost(way, litres[name]) for name, way in ways.items()}
    possible = costs[PLUG_AND_CHARGE] - costs[FORESIGHT]
    gains = possible > 1e-9 * abs(costs[PLUG_AND_CHARGE])
    stresses = _stresses(scenario, list(ways.values()))
    return {
        name: Score(
            judge.load_kw(way),
            judge.served(way),
            judge.energy_served(way),
            round((costs[PLUG_AND_CHARGE] - costs[name]) / possible, 9) + 0.0 if gains else None,
            litres[PLUG_AND_CHARGE] - litres[name] if scenario.settings.gensets else None,
            *stress,
        )
        for (name, way), stress in zip(ways.items(), stresses, strict=True)
    }


class _Judge:
    """Energy left undelivered costs what it would have at plug-in, so starving gains nothing."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._at_once = scenario, [visit.at_once_kw() for visit in scenario.visits]
        self._need_kwh = np.array([visit.need_kwh for visit in scenario.visits])
        at_once_kw = scenario.net_kw + scenario.fleet_kw(self._at_once)
        self._cars_l = self._burnt_l(at_once_kw) - self._burnt_l(scenario.net_kw)

    def load_kw(self, way: Delivery) -> Floats:
        return self._scenario.net_kw + self._scenario.fleet_kw(way.charging)

    def served(self, way: Delivery) -> Floats:
        got_kwh = np.array([stored_kwh(kw) for kw in way.charging])
        return np.asarray(np.minimum(got_kwh / self._need_kwh, 1))

    def energy_served(self, way: Delivery) -> float:
        return float(self.served(way) @ self._need_kwh / self._need_kwh.sum())

    def litres(self, way: Delivery) -> float:
        return self._burnt_l(self.load_kw(way)) + self._cars_l * (1 - self.energy_served(way))

    def cost(self, way: Delivery, litres: float) -> float:
        """The site's own objective."""
        scenario, weights = self._scenario, self._scenario.settings.objective
        per_l = (
            weights.get("fuel", 0) + weights.get("co2", 0) * scenario.settings.island.co2_kg_per_l
        )
        others = {str(name): w for name, w in weights.items() if name not in ("fuel", "co2") and w}
        owed = [(1 - share) * kw for share, kw in zip(self.served(way), self._at_once, strict=True)]
        load_kw, total = self.load_kw(way) + scenario.fleet_kw(owed), per_l * litres
        for first in range(0, len(load_kw), EVALUATED_SLOTS) if others else ():
            part = slice(first, first + EVALUATED_SLOTS)
            problem = replace(
                bare_problem(scenario, part),
                demand_kw=load_kw[part].clip(0),
                pv_kw=(-load_kw[part]).clip(0),
                objective=others,
                gensets=[],
            )
            total += optimizer.evaluate(problem, np.zeros((0, len(load_kw[part])))).objective
        return total

    def _burnt_l(self, load_kw: Floats) -> float:
        settings = self._scenario.settings
        if not (gensets := [Genset(**genset.model_dump()) for genset in settings.gensets]):
            return 0.0
        run = dispatch(load_kw, gensets, slot_minutes=SLOT_S / 60, reserve=settings.island.reserve)
        return float(run.litres.sum())


def _stresses(scenario: Scenario, ways: list[Delivery]) -> list[tuple[float, int]]:
    """Each way's largest move of the fleet within `STEP_S`, and its seconds of overload."""
    steps_kw, overloaded_s = [0.0] * len(ways), [0] * len(ways)
    for times_s, demand_kw, sun_kw in seconds.days(scenario):
        room_kw = scenario.settings.island.max_load_kw - demand_kw + sun_kw + 1e-6
        for place, way in enumerate(ways):
            ev_kw = seconds.held(way.fleet, int(times_s[0]) - STEP_S, len(times_s) + STEP_S)
            steps_kw[place] = max(steps_kw[place], np.abs(ev_kw[STEP_S:] - ev_kw[:-STEP_S]).max())
            supplies = seconds.held(way.supply_overloads, int(times_s[0]), len(times_s))
            overloaded_s[place] += int(((ev_kw[STEP_S:] > room_kw) | (supplies > 0)).sum())
    return list(zip(map(float, steps_kw), overloaded_s, strict=True))
