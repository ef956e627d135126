"""The site as a planning problem."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from gateway.core import hedging
from gateway.core.charger import Connector, Need
from gateway.core.exposure import accepted_a
from gateway.core.fleet_plan import FleetPlan
from gateway.core.ledger import HELD, WORST, Floats, Ledger
from gateway.core.needs import DONE_KWH, current_need, remaining_kwh
from gateway.core.schedule import SLOT_H, SLOT_S, slot_of
from gateway.core.seats import Seat, take_seat, vehicle_for
from gateway.core.site import Site
from optimizer import Genset, Limit, Problem, Supply


@dataclass
class Snapshot:
    """All that the planner sees.

    Taking one only gathers numbers. `problem` and `previous` are built on first use, from nothing
    that the live site can change, so the planner's thread does that work.
    """

    trigger: str
    taken_s: float
    seats: list[Seat]
    demand_kw: Floats
    pv_kw: Floats
    unsteered_kw: Floats
    _bare: Problem
    _last: FleetPlan | None
    _expected_load_kw: Floats
    _service: float
    _caution: float

    @cached_property
    def problem(self) -> Problem:
        slots = len(self.demand_kw)
        vehicles = [vehicle_for(seat, self.taken_s, slots) for seat in self.seats]
        problem = replace(self._bare, vehicles=vehicles)
        if any(seat.habit for seat in self.seats):
            loss = hedging.loss_per_kwh(
                problem, self._expected_load_kw, self._service, self._caution
            )
            for seat, vehicle in zip(self.seats, vehicles, strict=True):
                if seat.habit:
                    hedging.hedge(vehicle, seat.habit.staying(self.taken_s, slots), loss)
        return problem

    @cached_property
    def previous(self) -> dict[str, Floats]:
        if self._last is None:
            return {}
        age = slot_of(self.taken_s) - slot_of(self._last.start_s)
        rows = _moved_on(self._last.plan.power_kw, age, len(self.demand_kw))
        return {car.id: row for car, row in zip(self._last.problem.vehicles, rows, strict=True)}


def take_snapshot(site: Site, ledger: Ledger, now_s: float, trigger: str) -> Snapshot:
    settings, slot = site.settings, slot_of(now_s)
    slots = settings.planner.horizon_hours * 4 + 1
    forecast = site.outlook.predict(now_s, slot * SLOT_S, slots)
    seats, unsteered_kw = [], np.zeros(slots)
    for connector in site.connectors:
        if (session := connector.session) is None:
            continue
        need = current_need(site, connector, session, now_s)
        remaining = remaining_kwh(site, connector, session, need)
        if session.rest or not session.authorized:
            connector.plan_due_s = now_s
        elif not connector.charger.online or connector.purpose is None:
            unsteered_kw += _unsteered_kw(connector, need, now_s, remaining, slots)
        elif remaining > DONE_KWH or need.discharge_a:
            seats.append(take_seat(site, connector, session, need, remaining, now_s))
            continue
        else:
            connector.plan_due_s = now_s
        if connector.shortfall_kwh:
            connector.shortfall_kwh, connector.shortfall_cause = 0.0, None
            site.changes.connectors[connector] = None

    last, load_kw = site.plan, forecast.demand_kw - forecast.pv_kw
    if last and 0 <= (age := slot - slot_of(last.start_s)) < slots:
        load_kw += _moved_on(np.array(last.ev_kw), age, slots)
    else:
        last = None
    coming_kw = site.habits.arrivals.expected_kw(now_s, load_kw)
    supplies, limits = _supplies(site, ledger, seats)
    bare = Problem(
        slot_minutes=SLOT_S / 60,
        demand_kw=forecast.demand_kw + unsteered_kw + coming_kw,
        pv_kw=forecast.pv_kw,
        vehicles=[],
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
    return Snapshot(
        trigger,
        now_s,
        seats,
        forecast.demand_kw,
        forecast.pv_kw,
        unsteered_kw,
        bare,
        last,
        load_kw + coming_kw,
        settings.drivers.service,
        site.latches.caution,
    )


def _moved_on(power_kw: Floats, age: int, slots: int) -> Floats:
    moved_kw, kept_kw = np.zeros((*power_kw.shape[:-1], slots)), power_kw[..., age : age + slots]
    moved_kw[..., : kept_kw.shape[-1]] = kept_kw
    return moved_kw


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
    if not site.settings.supplies:
        return [], []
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
