"""The best charging for the site's own objective, with all demand and every visit known."""

from dataclasses import replace

import numpy as np

import optimizer
from gateway.core.forecast.arrivals import fill_valley
from gateway.core.forecast.week import SLOTS_PER_DAY
from gateway.core.model.schedule import SLOT_H, SLOT_S
from optimizer import Genset, Limit, Problem, Vehicle
from optimizer.problem import Floats
from simulators.replay.scenario import Charging, Delivery, Scenario, stored_kwh
from simulators.replay.supplies import supply_rows
from simulators.replay.visits import EFFICIENCY, Visit
from simulators.world.flows import Steps

SWEEPS = 30
SETTLED_KW = 0.01
# The planner sees so many slots at a time, of which the first are kept.
SEEN_SLOTS, KEPT_SLOTS = 3 * SLOTS_PER_DAY, 2 * SLOTS_PER_DAY
GENERATIONS = 3


def foresight(scenario: Scenario) -> Delivery:
    """It keeps to the supplies and to `max_load_kw`, and has no least current."""
    settings, charging = scenario.settings, None
    plain = set(settings.objective) == {"flatten"} and not settings.supplies
    if plain and not any(visit.v2g for visit in scenario.visits):
        charging = _flattest(scenario)
        fleet_kw = scenario.fleet_kw(charging)
        if ((fleet_kw > 0) & (scenario.net_kw + fleet_kw > settings.island.max_load_kw)).any():
            charging = None
    charging, fleet = charging or _planned(scenario), Steps()
    for at_s, kw in zip(scenario.slots.times_s, scenario.fleet_kw(charging), strict=True):
        fleet.add(at_s, kw)
    return Delivery(charging, fleet)


def bare_problem(scenario: Scenario, slots: slice) -> Problem:
    """The island over these slots, with the site's objective and no cars."""
    settings = scenario.settings
    return Problem(
        slot_minutes=SLOT_S / 60,
        demand_kw=scenario.slots.demand_kw[slots],
        pv_kw=scenario.slots.pv_kw[slots],
        vehicles=[],
        count_export=False,
        objective={str(name): weight for name, weight in settings.objective.items()},
        price_per_kwh=scenario.price_per_kwh[slots],
        price_slope=settings.planner.price_slope,
        gensets=[Genset(**genset.model_dump()) for genset in settings.gensets],
        reserve=settings.island.reserve,
        co2_kg_per_l=settings.island.co2_kg_per_l,
        wear_per_kwh=settings.planner.wear_per_kwh,
    )


def _flattest(scenario: Scenario) -> Charging:
    """Each car in turn makes its best reply to the rest, which converges as Σ load² is convex."""
    caps_kw = [visit.most_kw() for visit in scenario.visits]
    charging = [np.zeros_like(most_kw) for most_kw in caps_kw]
    load_kw = scenario.net_kw
    for _ in range(SWEEPS):
        before_kw = load_kw.copy()
        for visit, most_kw, kw in zip(scenario.visits, caps_kw, charging, strict=True):
            stay_kw = load_kw[scenario.window(visit, len(kw))]
            stay_kw -= kw
            kw[:] = fill_valley(stay_kw, most_kw, visit.need_kwh)
            stay_kw += kw
        if np.abs(load_kw - before_kw).mean() < SETTLED_KW:
            break
    return charging


def _planned(scenario: Scenario) -> Charging:
    visits, rows = scenario.visits, supply_rows(scenario)
    charging = [np.zeros_like(visit.most_kw()) for visit in visits]
    stays = [scenario.window(visit, len(kw)) for visit, kw in zip(visits, charging, strict=True)]
    firsts, ends = np.array([(stay.start, stay.stop) for stay in stays]).T
    for first in range(0, len(scenario.slots.times_s), KEPT_SLOTS):
        seen = slice(first, min(first + SEEN_SLOTS, len(scenario.slots.times_s)))
        if not (cars := np.flatnonzero((firsts < seen.stop) & (ends > first)).tolist()):
            continue
        problem = replace(
            bare_problem(scenario, seen),
            vehicles=[_vehicle(str(n), visits[n], charging[n], stays[n], seen) for n in cars],
            max_load_kw=scenario.settings.island.max_load_kw,
            limits=[
                Limit(id=name, weights=own, upper=room, lower=-room)
                for name, weights, room in zip(*rows, strict=True)
                if (own := {str(n): float(weights[n]) for n in cars if weights[n]})
            ],
        )
        power_kw = optimizer.solve(problem, generations=GENERATIONS).power_kw
        for car, row_kw in zip(cars, power_kw, strict=True):
            start, stop = max(firsts[car], first), min(ends[car], first + KEPT_SLOTS)
            if start < stop:
                kept_kw = row_kw[start - first : stop - first]
                charging[car][start - firsts[car] : stop - firsts[car]] = kept_kw
    return charging


def _vehicle(name: str, visit: Visit, so_far_kw: Floats, stay: slice, seen: slice) -> Vehicle:
    """One that stays beyond what is seen is given its share for the time that is."""
    start, stop = max(stay.start, seen.start), min(stay.stop, seen.stop)
    most_kw, caps_kw = visit.most_kw()[start - stay.start :], np.zeros(seen.stop - seen.start)
    caps_kw[start - seen.start : stop - seen.start] = most_kw[: stop - start]
    got_kwh = stored_kwh(so_far_kw)
    left_kwh = max(visit.need_kwh - got_kwh, 0)
    target_kwh = min(left_kwh * caps_kw.sum() / most_kw.sum(), caps_kw.sum() * SLOT_H)
    vehicle = Vehicle(
        id=name,
        arrive=start - seen.start,
        depart=stop - seen.start,
        capacity_kwh=left_kwh + 1,
        soc=0.0,
        target_soc=target_kwh / (left_kwh + 1),
        min_soc=0.0,
        max_soc=left_kwh / (left_kwh + 1),
        max_kw=visit.max_kw,
        slot_max_kw=caps_kw,
    )
    if visit.v2g and (battery := visit.battery):
        per_kwh = EFFICIENCY / battery.capacity_kwh
        vehicle.capacity_kwh, vehicle.efficiency = battery.capacity_kwh, EFFICIENCY
        vehicle.soc = min(max(battery.soc + got_kwh * per_kwh, 0), 1)
        vehicle.target_soc = min(vehicle.soc + target_kwh * per_kwh, 1)
        vehicle.max_soc = min(vehicle.soc + left_kwh * per_kwh, 1)
        vehicle.min_soc = min(battery.floor_soc, vehicle.target_soc)
        vehicle.discharge_kw = visit.max_kw
    return vehicle
