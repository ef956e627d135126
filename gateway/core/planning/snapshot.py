"""The site as a planning problem."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from gateway.core.forecast.prospect import Prospect
from gateway.core.grid.limits import Limits
from gateway.core.grid.topology import STATION
from gateway.core.model.arrays import Floats
from gateway.core.model.charger import Connector
from gateway.core.model.fleet_plan import FleetPlan
from gateway.core.model.limit import Limit
from gateway.core.model.parts import DONE_KWH, Need, Pace, Target
from gateway.core.model.schedule import SLOT_H, SLOT_S, slot_of
from gateway.core.model.site import PlannerState, Site
from gateway.core.planning import hedging, scarcity, trials
from gateway.core.planning.constraints import (
    Bound,
    Commitments,
    Constraints,
    constraints,
    find_bounds,
)
from gateway.core.planning.vehicles import PlannedCar, describe_car, vehicle_for
from gateway.core.sessions.needs import current_need, remaining_kwh, service_now
from optimizer import Genset, Problem, Supply, Vehicle


@dataclass
class Snapshot:
    """All that the planner sees.

    Taking one only gathers numbers. `problem` and `previous` are built on first use, from nothing
    that the live site can change, so the planner's thread does that work.
    """

    trigger: str
    taken_s: float
    cars: list[PlannedCar]
    bounds: list[Bound]
    demand_kw: Floats
    pv_kw: Floats
    unsteered_kw: Floats
    _bare: Problem
    _station: Limit
    _last: FleetPlan | None
    _expected_load_kw: Floats
    _guessed_service: float
    _stated_service: float
    """The share of the energy to serve, by how a car's departure is known."""
    _caution: float
    _usual_kwh: float

    @cached_property
    def _scarcities(self) -> list[scarcity.Scarcity]:
        if not self.bounds:
            return []
        demands = scarcity.Demands(self.cars, self.taken_s, len(self.demand_kw))
        return [demands.judge(b.places, b.weights, b.room, b.coming) for b in self.bounds]

    @cached_property
    def paces(self) -> list[Pace]:
        due = trials.due(self.cars, self.bounds, self.taken_s).tolist()
        paces = [
            Pace.AT_ONCE if car.at_once else Pace.TRIAL if is_due else Pace.PLANNED
            for car, is_due in zip(self.cars, due, strict=True)
        ]
        for found in self._scarcities:
            for place in found.pressed.tolist():
                paces[place] = Pace.PRESSED
        return paces

    @cached_property
    def constraints(self) -> Constraints:
        most_kw = np.array([car.max_kw for car in self.cars])
        pairs = zip(self.bounds, self._scarcities, strict=True)
        bounds = [
            b._replace(room=found.room)
            for b, found in pairs
            if b.weights @ most_kw[b.places] > found.room.min()
        ]
        return constraints(list(self._bare.supplies), self._station, bounds, self.cars)

    @cached_property
    def problem(self) -> Problem:
        slots, (supplies, limits, fleet_kw, _) = len(self.demand_kw), self.constraints
        at_once = [
            p is Pace.PRESSED or c.hurried for c, p in zip(self.cars, self.paces, strict=True)
        ]
        vehicles = [
            vehicle_for(car, self.taken_s, slots, at_once=hurries)
            for car, hurries in zip(self.cars, at_once, strict=True)
        ]
        problem = replace(
            self._bare, vehicles=vehicles, supplies=supplies, limits=limits, fleet_limit_kw=fleet_kw
        )
        if any(at_once) or any(car.prospect for car in self.cars):
            prices = hedging.prices(problem, self._expected_load_kw)
            guessed_loss = prices.loss(self._guessed_service, self._caution)
            stated_loss = prices.loss(self._stated_service, self._caution)
            delay = prices.delay()
            for car, vehicle, hurries in zip(self.cars, vehicles, at_once, strict=True):
                if hurries:
                    vehicle.slot_cost_per_kwh = delay * (2 if car.hurried else 1)
                elif car.prospect:
                    loss = stated_loss if car.need.departure_stated else guessed_loss
                    self._hedge(car, car.prospect, vehicle, loss)
        return problem

    def _hedge(self, car: PlannedCar, prospect: Prospect, vehicle: Vehicle, loss: Floats) -> None:
        got_kwh, slots = car.session.energy_kwh, len(loss)
        staying = prospect.staying(self.taken_s, slots)
        if car.by_habit:
            hedging.bound_stay(vehicle, staying)
            if car.need.open_ended:
                staying = prospect.in_time(self.taken_s, slots, got_kwh, car.likely_kwh, car.max_kw)
        else:
            loss = loss + (hedging.stake(got_kwh, car.likely_kwh, self._usual_kwh) - 1) * loss.min()
        vehicle.slot_cost_per_kwh = (1 - staying) * loss

    @cached_property
    def previous(self) -> dict[str, Floats]:
        if self._last is None:
            return {}
        age = slot_of(self.taken_s) - slot_of(self._last.start_s)
        rows = _moved_on(self._last.plan.power_kw, age, len(self.demand_kw))
        return {car.id: row for car, row in zip(self._last.problem.vehicles, rows, strict=True)}


def set_planner_ready(site: Site, ready: bool) -> None:
    site.planner.state = PlannerState.IDLE if ready else PlannerState.LOADING


def take_snapshot(site: Site, limits: Limits, commitments: Commitments, now_s: float) -> Snapshot:
    """The planner is busy from now on, until its plan is adopted."""
    settings, slot = site.settings, slot_of(now_s)
    trigger, site.agenda.trigger = site.agenda.trigger or "slot", None
    site.planner.state = PlannerState.BUSY
    slots = settings.planner.horizon_hours * 4 + 1
    forecast = site.outlook.predict(now_s, slot * SLOT_S, slots)
    cars, unsteered_kw = _sort_cars(site, now_s, slots)
    last, net_kw = site.planner.plan, forecast.demand_kw - forecast.pv_kw
    load_kw = net_kw
    if last and 0 <= (age := slot - slot_of(last.start_s)) < slots:
        load_kw = net_kw + _moved_on(np.array(last.ev_kw), age, slots)
    else:
        last = None
    coming_kw = site.habits.arrivals.expected_kw(now_s, load_kw)
    bare = Problem(
        slot_minutes=SLOT_S / 60,
        demand_kw=forecast.demand_kw + unsteered_kw + coming_kw,
        pv_kw=forecast.pv_kw,
        vehicles=[],
        # Cars that may yet come shape the load, but take no room from those that are here.
        max_load_kw=limits.most_load_kw + coming_kw,
        supplies=[Supply(id=s.id, limit_kw=s.limit_kw, parent=s.parent) for s in settings.supplies],
        count_export=False,
        objective={str(name): weight for name, weight in settings.objective.items()},
        price_per_kwh=_prices(site, slot, slots, forecast.price_per_kwh),
        price_slope=settings.planner.price_slope,
        gensets=[Genset(**vars(genset)) for genset in settings.gensets],
        reserve=settings.island.reserve,
        running_sets=_running_sets(site),
        co2_kg_per_l=settings.island.co2_kg_per_l,
        wear_per_kwh=settings.planner.wear_per_kwh,
        change_cost=settings.planner.change_cost,
    )
    return Snapshot(
        trigger,
        now_s,
        cars,
        find_bounds(site, limits, commitments, cars, net_kw, now_s),
        forecast.demand_kw,
        forecast.pv_kw,
        unsteered_kw,
        bare,
        limits.rows[STATION],
        last,
        load_kw + coming_kw,
        service_now(site, now_s, stated=False),
        service_now(site, now_s, stated=True),
        site.counters.caution,
        site.habits.usual_kwh,
    )


def _sort_cars(site: Site, now_s: float, slots: int) -> tuple[list[PlannedCar], Floats]:
    """The cars to plan, and the power of those that are out of reach."""
    cars, unsteered_kw = [], np.zeros(slots)
    for connector in site.connectors:
        if (session := connector.session) is None:
            continue
        if session.authorized and not session.rest:
            need = current_need(site, connector, session, now_s)
            remaining = remaining_kwh(site, connector, session, need)
            if not connector.charger.online or connector.purpose is None:
                unsteered_kw += _unsteered_kw(connector, need, now_s, remaining, slots)
            elif remaining > DONE_KWH or need.discharge_a:
                cars.append(describe_car(site, connector, session, need, remaining, now_s))
                continue
        target, revision = connector.target, connector.outlet.revision
        if target.revision != revision or target.shortfall_kwh:
            connector.target = Target(revision, target.slot, connector.planned_a)
            site.touch(connector)
    return cars, unsteered_kw


def _moved_on(power_kw: Floats, age: int, slots: int) -> Floats:
    moved_kw, kept_kw = np.zeros((*power_kw.shape[:-1], slots)), power_kw[..., age : age + slots]
    moved_kw[..., : kept_kw.shape[-1]] = kept_kw
    return moved_kw


def _unsteered_kw(
    connector: Connector, need: Need, now_s: float, remaining: float, slots: int
) -> Floats:
    """A car out of reach follows the profiles that it has, until it is charged or leaves."""
    amps = np.zeros(slots)
    held_a = connector.accepted_a(slot_of(now_s))[:slots]
    amps[: len(held_a)] = held_a.clip(0, connector.car_max_a)
    amps[max(slot_of(need.departure_s) - slot_of(now_s), 0) + 1 :] = 0
    drawn_kwh = np.minimum(amps.cumsum() * connector.kw_per_amp * SLOT_H, max(remaining, 0))
    return np.asarray(np.diff(drawn_kwh / SLOT_H, prepend=0))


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
    gensets, running_kw = site.settings.gensets, site.grid.running_kw
    if not gensets or running_kw is None:
        return None
    rated_kw = np.cumsum([genset.rated_kw for genset in gensets])
    return int(np.abs(rated_kw - running_kw).argmin()) + 1
