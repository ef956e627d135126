"""The site as a planning problem, and a plan back into each connector's planned amps."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gateway.core import hedging, pausing
from gateway.core.charger import Connector, Need
from gateway.core.exposure import accepted_a
from gateway.core.fleet_plan import FleetPlan
from gateway.core.ledger import HELD, WORST, Floats, Ledger
from gateway.core.needs import DONE_KWH, assess, capacity_kwh, remaining_kwh
from gateway.core.schedule import SLOT_H, SLOT_S, slot_of
from gateway.core.session import Session
from gateway.core.site import Site
from gateway.core.wanted import TIGHT_S, laxity_s
from optimizer import Genset, Limit, Plan, Problem, Supply, Vehicle

HURRIED_PRIORITY = 4.0
GONE_CHANCE = 0.25
# Missing less than this is rounding, not a shortfall.
SHORTFALL_KWH = 0.05


@dataclass(slots=True)
class Seat:
    """A connector as it was when the snapshot was taken."""

    connector: Connector
    session: Session
    revision: int
    remaining_kwh: float


@dataclass(slots=True)
class Snapshot:
    """All that the planner sees. `problem` and `previous` share nothing with the live site."""

    problem: Problem
    previous: dict[str, Floats]
    trigger: str
    taken_s: float
    seats: list[Seat]
    demand_kw: Floats
    pv_kw: Floats
    unsteered_kw: Floats


def take_snapshot(site: Site, ledger: Ledger, now_s: float, trigger: str) -> Snapshot:
    settings, slot = site.settings, slot_of(now_s)
    slots = settings.planner.horizon_hours * 4 + 1
    forecast = site.outlook.predict(now_s, slot * SLOT_S, slots)
    seats, vehicles, unsteered_kw = [], [], np.zeros(slots)
    for connector in site.connectors:
        if (session := connector.session) is None:
            continue
        need = connector.need = assess(site, connector, session, now_s)
        remaining = remaining_kwh(site, connector, session, need)
        connector.shortfall_kwh, connector.shortfall_cause = 0.0, None
        if session.rest or not session.authorized:
            connector.plan_due_s = now_s
        elif not connector.charger.online or connector.purpose is None:
            unsteered_kw += _unsteered_kw(connector, need, now_s, remaining, slots)
        elif remaining > DONE_KWH or need.discharge_a:
            seats.append(Seat(connector, session, connector.revision, remaining))
            vehicles.append(_vehicle(site, seats[-1], need, now_s, slots))
        else:
            connector.plan_due_s = now_s

    previous = _previous(site, slot, slots)
    load_kw = forecast.demand_kw - forecast.pv_kw + unsteered_kw
    for vehicle in vehicles:
        load_kw += previous.get(vehicle.id, 0.0)
    coming_kw = site.habits.arrivals.expected_kw(now_s, load_kw)
    supplies, limits = _supplies(site, ledger, seats)
    problem = Problem(
        slot_minutes=SLOT_S / 60,
        demand_kw=forecast.demand_kw + unsteered_kw + coming_kw,
        pv_kw=forecast.pv_kw,
        vehicles=vehicles,
        # Cars that may yet come shape the load, but take no room from those that are here.
        max_load_kw=settings.island.max_load_kw * (1 - settings.guard.margin) + coming_kw,
        fleet_limit_kw=np.maximum(_fleet_limit_kw(site, now_s, slots) - unsteered_kw, 0),
        supplies=supplies,
        limits=limits,
        count_export=False,
        objective={str(name): weight for name, weight in settings.objective.items()},
        price_per_kwh=_prices(site, slot, slots, forecast.price_per_kwh),
        price_slope=settings.planner.price_slope,
        gensets=[Genset(**genset.model_dump()) for genset in settings.gensets],
        reserve=settings.island.reserve,
        running_sets=_running_sets(site),
        co2_kg_per_l=settings.island.co2_kg_per_l,
        wear_per_kwh=settings.planner.wear_per_kwh,
        change_cost=settings.planner.change_cost,
    )
    _hedge(site, problem, seats, load_kw + coming_kw, now_s)
    return Snapshot(
        problem, previous, trigger, now_s, seats, forecast.demand_kw, forecast.pv_kw, unsteered_kw
    )


def adopt(site: Site, now_s: float, snapshot: Snapshot, plan: Plan) -> FleetPlan:
    slot, prompt = slot_of(snapshot.taken_s), snapshot.trigger in ("operator", "forecast", "limit")
    for row, seat in enumerate(snapshot.seats):
        connector, need = seat.connector, seat.connector.need
        if connector.session is not seat.session or connector.revision != seat.revision or not need:
            continue
        amps = plan.power_kw[row] / connector.kw_per_amp
        tight = laxity_s(connector, need, seat.remaining_kwh, now_s) < TIGHT_S + SLOT_S
        whole_a = np.ceil(amps - 0.01) if tight else np.rint(amps)
        connector.planned_a, connector.planned_slot = whole_a.astype(int).tolist(), slot
        if not (need.discharge_a or tight or need.departure_source == "habit"):
            left = site.settings.guard.max_pauses - seat.session.pauses
            connector.planned_a = pausing.spared(connector, connector.planned_a, left)
        connector.prompt |= prompt
        missing_kwh = _shortfall_kwh(seat, need, snapshot.taken_s, plan, row)
        if missing_kwh > SHORTFALL_KWH:
            connector.shortfall_kwh = missing_kwh
            connector.shortfall_cause = plan.shortfall_cause[row] or "max_kw"
        site.changes.connectors[connector] = None
    ev_kw = plan.power_kw.sum(axis=0) + snapshot.unsteered_kw
    pv_kw = site.signals["pv_kw"].fresh(now_s)
    return FleetPlan(
        start_s=slot * SLOT_S,
        made_s=now_s,
        trigger=snapshot.trigger,
        problem=snapshot.problem,
        plan=plan,
        demand_kw=snapshot.demand_kw.tolist(),
        pv_kw=snapshot.pv_kw.tolist(),
        ev_kw=ev_kw.tolist(),
        load_kw=(snapshot.demand_kw - snapshot.pv_kw + ev_kw).tolist(),
        measured_kw=None if site.demand_kw is None else site.demand_kw - (pv_kw or 0),
    )


def _shortfall_kwh(seat: Seat, need: Need, now_s: float, plan: Plan, row: int) -> float:
    """What will be missing when the car leaves. A guess cannot be fallen short of."""
    if need.open_ended or need.departure_source not in ("driver", "car"):
        return 0.0
    ends_s = (slot_of(now_s) + 1 + np.arange(plan.power_kw.shape[1])) * SLOT_S
    if need.departure_s > ends_s[-1]:
        return float(plan.shortfall_kwh[row])
    hours = (np.minimum(ends_s, need.departure_s) - np.maximum(ends_s - SLOT_S, now_s)).clip(
        0
    ) / 3600
    most_kwh = seat.connector.car_max_a * seat.connector.kw_per_amp * hours.sum()
    if plan.shortfall_kwh[row] <= SHORTFALL_KWH:
        return float(seat.remaining_kwh - most_kwh)
    return float(seat.remaining_kwh - plan.power_kw[row] @ hours)


def _vehicle(site: Site, seat: Seat, need: Need, now_s: float, slots: int) -> Vehicle:
    connector, session, energy_kwh = seat.connector, seat.session, seat.remaining_kwh
    max_kw = connector.car_max_a * connector.kw_per_amp
    min_kw = connector.car_min_a * connector.kw_per_amp
    gone_h = now_s % SLOT_S / 3600
    depart = slot_of(need.departure_s) - slot_of(now_s)
    laxity = laxity_s(connector, need, energy_kwh, now_s)
    hurried = session.wish.mode == "now" or need.departure_s <= now_s
    # The planner takes the present slot to be whole, so add what the car drew, or with no time to
    # spare could have drawn, in the part that is gone.
    if _by_habit(seat):
        energy_kwh += max(connector.limit_a, 0) * connector.kw_per_amp * gone_h * (energy_kwh > 0)
        depart = slots
    elif laxity < TIGHT_S and energy_kwh > 0:
        energy_kwh += max_kw * gone_h
        at_most = math.ceil(energy_kwh / max_kw / SLOT_H)
        depart = at_most if hurried else min(max(at_most, depart), depart + 1)
        if at_most >= depart:
            energy_kwh = max(depart, 1) * max_kw * SLOT_H
    elif energy_kwh > 0:
        energy_kwh += max(connector.limit_a, 0) * connector.kw_per_amp * gone_h
    if depart > slots:
        energy_kwh *= slots / depart

    vehicle = Vehicle(
        id=str(session.id),
        arrive=0,
        depart=min(max(depart, 1), slots),
        # In energy alone: a battery that holds just the need, and a slot at the least current more.
        capacity_kwh=(size_kwh := max(energy_kwh, 0) + min_kw * SLOT_H),
        soc=0.0,
        target_soc=max(energy_kwh, 0) / size_kwh,
        min_soc=0.0,
        max_soc=1.0,
        max_kw=max_kw,
        min_kw=min_kw,
        supply=connector.charger.settings.supply,
        priority=HURRIED_PRIORITY if session.wish.mode == "now" else 1.0,
        present_kw=connector.limit_a * connector.kw_per_amp,
    )
    if need.discharge_a >= connector.car_min_a and session.soc is not None and laxity >= TIGHT_S:
        size_kwh, efficiency = capacity_kwh(site, session), site.settings.drivers.efficiency
        target_soc = min(max(session.soc + energy_kwh * efficiency / size_kwh, 0), 1)
        vehicle.capacity_kwh, vehicle.efficiency = size_kwh, efficiency
        vehicle.soc, vehicle.target_soc = session.soc, target_soc
        vehicle.min_soc = min(need.floor_soc + 0.02, target_soc)
        vehicle.max_soc = min(max(target_soc, session.soc) + min_kw * SLOT_H / size_kwh, 1)
        vehicle.discharge_kw = need.discharge_a * connector.kw_per_amp
    return vehicle


def _by_habit(seat: Seat) -> bool:
    need = seat.connector.need
    return need is not None and need.departure_source == "habit" and seat.session.wish.mode != "now"


def _hedge(site: Site, problem: Problem, seats: list[Seat], load_kw: Floats, now_s: float) -> None:
    """Give each car with no stated departure the cost of its perhaps having left."""
    loss = None
    for seat, vehicle in zip(seats, problem.vehicles, strict=True):
        session = seat.session
        if _by_habit(seat) and (habit := site.habits.prospect(session.tag, session.started_s)):
            if loss is None:
                service = site.settings.drivers.service
                loss = hedging.loss_per_kwh(problem, load_kw, service, site.latches.caution)
            staying = habit.staying(now_s, len(load_kw))
            vehicle.slot_cost_per_kwh = (1 - staying) * loss
            # Under scarcity, its share must not be put where it has all but surely left.
            needed = math.ceil(vehicle.capacity_kwh / vehicle.max_kw / SLOT_H)
            vehicle.depart = min(max(int((staying > GONE_CHANCE).sum()), needed), len(load_kw))


def _unsteered_kw(
    connector: Connector, need: Need, now_s: float, remaining: float, slots: int
) -> Floats:
    """A car out of reach follows the profiles that it has, until it is charged or leaves."""
    amps = np.zeros(slots)
    held_a = accepted_a(connector, slot_of(now_s))[:slots]
    amps[: len(held_a)] = held_a.clip(0, connector.car_max_a)
    amps[max(slot_of(need.departure_s) - slot_of(now_s), 0) + 1 :] = 0
    drawn_kwh = np.minimum(amps.cumsum() * connector.kw_per_amp * SLOT_H, max(remaining, 0))
    return np.asarray(np.diff(drawn_kwh / SLOT_H, prepend=0))


def _supplies(site: Site, ledger: Ledger, seats: list[Seat]) -> tuple[list[Supply], list[Limit]]:
    """Each limit, less what the connectors outside the plan hold of it."""
    held_a = ledger.amps[:, HELD, WORST, :1].repeat(2, axis=1)
    held_a[[seat.connector.index for seat in seats]] = 0
    taken = ledger.totals(held_a)
    seated = {seat.connector: seat for seat in seats}
    free_kw: dict[str, float] = {}
    limits = []
    for row, budget in enumerate(ledger.budgets):
        if budget.supply is None:
            continue
        if budget.phase:
            weights = {
                str(seated[c].session.id): 1 / c.kw_per_amp for c in budget.members if c in seated
            }
            free_a = max(budget.limit - taken[row], 0)
            if weights:
                name = f"{budget.supply} {budget.phase}"
                limits.append(Limit(id=name, weights=weights, upper=free_a, lower=-free_a))
        elif budget.counts == WORST:
            free_kw[budget.supply] = max(budget.limit - taken[row], 0) / 1000
        elif (room_kw := site.latches.supplies[budget.supply].room_kw) is not None:
            free_kw[budget.supply] = min(free_kw[budget.supply], room_kw)
    supplies = [
        Supply(id=supply.id, limit_kw=free_kw[supply.id], parent=supply.parent)
        for supply in site.settings.supplies
    ]
    return supplies, limits


def _fleet_limit_kw(site: Site, now_s: float, slots: int) -> Floats:
    island, latches = site.settings.island, site.latches
    limit_kw = np.full(slots, island.blind_kw if site.blind(now_s) else island.max_load_kw * 100)
    if latches.station.room_kw is not None:
        limit_kw[0] = min(limit_kw[0], latches.station.room_kw)
    limit_kw[0] = min(limit_kw[0], latches.droop.cap_kw)
    if (cap_kw := site.cap_kw(now_s)) is not None:
        until_s = latches.cap_until_s
        capped = slots if until_s is None else math.ceil(until_s / SLOT_S) - slot_of(now_s)
        limit_kw[:capped] = limit_kw[:capped].clip(max=cap_kw)
    return limit_kw


def _prices(site: Site, slot: int, slots: int, forecast: Floats | None) -> Floats | None:
    """The forecast's prices where they reach, and the settings' typical day elsewhere."""
    day, zone = site.settings.planner.price_per_kwh, site.settings.site.zone
    if not day and forecast is None:
        return np.zeros(slots) if site.settings.planner.price_slope else None
    if day:
        times = (datetime.fromtimestamp((slot + ahead) * SLOT_S, zone) for ahead in range(slots))
        prices = np.array([day[(t.hour * 60 + t.minute) * len(day) // 1440] for t in times])
    else:
        prices = np.full(slots, np.nanmean(forecast if forecast is not None else 0))
    return prices if forecast is None else np.where(np.isnan(forecast), prices, forecast)


def _running_sets(site: Site) -> int | None:
    gensets, running_kw = site.settings.gensets, site.latches.running_kw
    if not gensets or running_kw is None:
        return None
    rated_kw = np.cumsum([genset.rated_kw for genset in gensets])
    return int(np.abs(rated_kw - running_kw).argmin()) + 1


def _previous(site: Site, slot: int, slots: int) -> dict[str, Floats]:
    if site.plan is None or not 0 <= (age := slot - slot_of(site.plan.start_s)) < slots:
        return {}
    power_kw = np.zeros((len(site.plan.problem.vehicles), slots))
    kept_kw = site.plan.plan.power_kw[:, age : age + slots]
    power_kw[:, : kept_kw.shape[1]] = kept_kw
    return {
        vehicle.id: row for vehicle, row in zip(site.plan.problem.vehicles, power_kw, strict=True)
    }
