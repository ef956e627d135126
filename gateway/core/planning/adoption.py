"""A plan back into each connector's planned amps."""

import numpy as np

from gateway.core.model.charger import Connector
from gateway.core.model.fleet_plan import FleetPlan
from gateway.core.model.limit import Limit, LimitSource
from gateway.core.model.parts import Pace, Target, Urgency
from gateway.core.model.schedule import SLOT_S, slot_of
from gateway.core.model.site import PlannerState, Site
from gateway.core.planning import pausing
from gateway.core.planning.feeder import feeder_summary
from gateway.core.planning.snapshot import Snapshot
from gateway.core.sessions.needs import TIGHT_S
from optimizer import Plan

# Missing less than this is rounding, not a shortfall.
SHORTFALL_KWH = 0.05
# A limit that is planned to this share of its room is full.
FULL_SHARE = 0.9
# The causes of a shortfall that lie in the car and its time, and in no limit.
OWN_CAUSES = (None, "max_kw", "slot_max_kw", "max_soc", "min_kw")


def adopt(site: Site, now_s: float, snapshot: Snapshot, plan: Plan | None) -> list[Connector]:
    """`plan` is None if the planner failed. Return the connectors whose near future has changed."""
    site.planner.state, site.agenda.urgent = PlannerState.IDLE, True
    if plan is None:
        return []
    site.planner.plan = _fleet_plan(site, now_s, snapshot, plan)
    site.changes.topics.add("plan")
    return _set_targets(site, now_s, snapshot, plan)


def drop_plan(site: Site) -> None:
    site.planner.plan = None


def _set_targets(site: Site, now_s: float, snapshot: Snapshot, plan: Plan) -> list[Connector]:
    slot, prompt = slot_of(snapshot.taken_s), snapshot.trigger in ("operator", "forecast", "limit")
    cars, max_pauses, changed = snapshot.cars, site.settings.guard.max_pauses, []
    tight = [car.laxity_s < TIGHT_S + SLOT_S for car in cars]
    amps = plan.power_kw / np.array([car.kw_per_amp for car in cars])[:, None]
    # A car short of time is rounded up, and the others to the nearest amp.
    whole_a = np.floor(amps + np.where(tight, 0.99, 0.5)[:, None]).astype(int).tolist()
    short = (plan.shortfall_kwh > SHORTFALL_KWH).tolist()
    full = _behind_full_limits(snapshot, plan)
    for row, car in enumerate(cars):
        connector, planned_a, was = car.connector, whole_a[row], car.connector.target
        if connector.outlet.revision != car.revision:
            continue
        pace = snapshot.paces[row]
        if pace is Pace.TRIAL and max(planned_a) * car.kw_per_amp <= car.sure_kw:
            pace = Pace.PLANNED  # this plan counts on no more than has been seen
        if pace is Pace.PLANNED and not (tight[row] or car.prospect or car.need.discharge_a):
            planned_a = pausing.spared(connector, now_s, planned_a, max_pauses - car.session.pauses)
        missing_kwh, limit = 0.0, None
        if (tight[row] or short[row]) and (
            kwh := _shortfall_kwh(snapshot, plan, row)
        ) > SHORTFALL_KWH:
            missing_kwh, limit = kwh, _limit_named(snapshot, plan.shortfall_cause[row])
        target = Target(
            car.revision, slot, planned_a, missing_kwh, limit, car.session.id, pace, full[row]
        )
        if target != was:
            connector.target, site.changes.connectors[connector] = target, None
            follows_plan = pace in (Pace.PLANNED, Pace.TRIAL) or site.settings.feeder is not None
            if _near(target, slot, 2 * follows_plan) != _near(was, slot, 2 * follows_plan):
                changed.append(connector)
        # Room that a car has left behind a full limit is handed on without the usual wait.
        if prompt or (full[row] and pace is Pace.PLANNED and snapshot.trigger in ("car", "unplug")):
            site.hasten(connector, Urgency.PROMPT)
    return changed


def _behind_full_limits(snapshot: Snapshot, plan: Plan) -> list[bool]:
    full = np.zeros(len(snapshot.cars), bool)
    for bound in snapshot.bounds:
        if bound.weights @ plan.power_kw[bound.places, 0] >= FULL_SHARE * bound.room[0]:
            full[bound.places] = True
    return list(full.tolist())


def _near(target: Target, slot: int, slots: int) -> tuple[object, ...]:
    """As much of a target as the guard's columns and the alarms depend on."""
    amps = target.amps_from(slot)[:slots]
    return target.revision, target.pace, amps, target.shortfall_kwh > 0, target.shortfall_limit


def _limit_named(snapshot: Snapshot, cause: str | None) -> Limit | None:
    if cause in OWN_CAUSES:
        return None
    return snapshot.constraints.causes.get(cause or "") or Limit(LimitSource.FEEDER, supply=cause)


def _fleet_plan(site: Site, now_s: float, snapshot: Snapshot, plan: Plan) -> FleetPlan:
    demand_kw = site.measured.demand_kw
    ev_kw = plan.power_kw.sum(axis=0) + snapshot.unsteered_kw
    pv_kw = site.signals["pv_kw"].fresh(now_s)
    return FleetPlan(
        start_s=slot_of(snapshot.taken_s) * SLOT_S,
        made_s=now_s,
        trigger=snapshot.trigger,
        problem=snapshot.problem,
        plan=plan,
        demand_kw=snapshot.demand_kw.tolist(),
        pv_kw=snapshot.pv_kw.tolist(),
        ev_kw=ev_kw.tolist(),
        load_kw=(snapshot.demand_kw - snapshot.pv_kw + ev_kw).tolist(),
        measured_kw=None if demand_kw is None else demand_kw - (pv_kw or 0),
        feeder=feeder_summary(plan, snapshot),
    )


def _shortfall_kwh(snapshot: Snapshot, plan: Plan, row: int) -> float:
    """What will be missing when the car leaves. A guess cannot be fallen short of."""
    car, now_s = snapshot.cars[row], snapshot.taken_s
    need = car.need
    if not need.wholly_stated:
        return 0.0
    end_s = (slot_of(now_s) + plan.power_kw.shape[1]) * SLOT_S
    if need.departure_s > end_s:
        return float(plan.shortfall_kwh[row])
    if plan.shortfall_kwh[row] <= SHORTFALL_KWH:
        hours = max(need.departure_s - now_s, 0) / 3600
        return car.remaining_kwh - car.max_a * car.kw_per_amp * hours
    edges_s = np.arange(slot_of(now_s) * SLOT_S, end_s + 1, SLOT_S)
    present_s = np.diff(edges_s.clip(now_s, max(need.departure_s, now_s)))
    return float(car.remaining_kwh - plan.power_kw[row] @ present_s / 3600)
