"""A plan back into each connector's planned amps."""

import numpy as np

from gateway.core import pausing
from gateway.core.fleet_plan import FleetPlan
from gateway.core.schedule import SLOT_S, slot_of
from gateway.core.site import Site
from gateway.core.snapshot import Snapshot
from gateway.core.wanted import TIGHT_S
from optimizer import Plan

# Missing less than this is rounding, not a shortfall.
SHORTFALL_KWH = 0.05


def adopt(site: Site, now_s: float, snapshot: Snapshot, plan: Plan) -> FleetPlan:
    slot, prompt = slot_of(snapshot.taken_s), snapshot.trigger in ("operator", "forecast", "limit")
    seats, max_pauses = snapshot.seats, site.settings.guard.max_pauses
    tight = [seat.laxity_s < TIGHT_S + SLOT_S for seat in seats]
    amps = plan.power_kw / np.array([seat.kw_per_amp for seat in seats])[:, None]
    # A car short of time is rounded up, and the others to the nearest amp.
    whole_a = np.floor(amps + np.where(tight, 0.99, 0.5)[:, None]).astype(int).tolist()
    short = (plan.shortfall_kwh > SHORTFALL_KWH).tolist()
    for row, seat in enumerate(seats):
        connector, planned_a = seat.connector, whole_a[row]
        if connector.session is not seat.session or connector.revision != seat.revision:
            continue
        if not (tight[row] or seat.habit or seat.need.discharge_a):
            planned_a = pausing.spared(
                connector, now_s, planned_a, max_pauses - seat.session.pauses
            )
        missing_kwh, cause = 0.0, None
        if (tight[row] or short[row]) and (
            kwh := _shortfall_kwh(snapshot, plan, row)
        ) > SHORTFALL_KWH:
            missing_kwh, cause = kwh, plan.shortfall_cause[row] or "max_kw"
        before = (connector.planned_slot, connector.planned_a, connector.shortfall_kwh)
        if before != (slot, planned_a, missing_kwh) or connector.shortfall_cause != cause:
            connector.planned_a, connector.planned_slot = planned_a, slot
            connector.shortfall_kwh, connector.shortfall_cause = missing_kwh, cause
            site.changes.connectors[connector] = None
        connector.prompt |= prompt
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


def _shortfall_kwh(snapshot: Snapshot, plan: Plan, row: int) -> float:
    """What will be missing when the car leaves. A guess cannot be fallen short of."""
    seat, now_s = snapshot.seats[row], snapshot.taken_s
    need = seat.need
    if need.open_ended or need.departure_source not in ("driver", "car"):
        return 0.0
    end_s = (slot_of(now_s) + plan.power_kw.shape[1]) * SLOT_S
    if need.departure_s > end_s:
        return float(plan.shortfall_kwh[row])
    if plan.shortfall_kwh[row] <= SHORTFALL_KWH:
        hours = max(need.departure_s - now_s, 0) / 3600
        return seat.remaining_kwh - seat.max_a * seat.kw_per_amp * hours
    edges_s = np.arange(slot_of(now_s) * SLOT_S, end_s + 1, SLOT_S)
    present_s = np.diff(edges_s.clip(now_s, max(need.departure_s, now_s)))
    return float(seat.remaining_kwh - plan.power_kw[row] @ present_s / 3600)
