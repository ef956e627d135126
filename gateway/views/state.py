"""The present state: the island, the plan, each connector and the alarms."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from gateway.core.model.charger import Connector
from gateway.core.model.schedule import SLOT_S
from gateway.core.view import SiteView
from gateway.settings.model import SEVERITIES
from gateway.views.progress import shortfall_kwh
from gateway.views.reasons import reason

Json = dict[str, Any]


def iso(at_s: float | None) -> str | None:
    if at_s is None:
        return None
    return datetime.fromtimestamp(round(at_s), UTC).isoformat().replace("+00:00", "Z")


def rounded(value: float | None, digits: int = 3) -> float | None:
    return None if value is None else round(float(value), digits) + 0.0


def series(values: Iterable[float], digits: int = 2) -> list[float]:
    return [round(float(value), digits) + 0.0 for value in values]


def island_state(site: SiteView, now_s: float) -> Json:
    """A measurement that is not fresh is null."""
    grid, cap = site.grid, site.grid.cap_at(now_s)
    return {
        **{name: rounded(site.signals[name].fresh(now_s)) for name in ("aps_kw", "pv_kw")},
        "ev_kw": rounded(site.ev_kw),
        "demand_kw": rounded(site.demand_kw),
        "frequency_hz": rounded(site.signals["frequency_hz"].fresh(now_s)),
        "stale": site.blind(now_s),
        "pv_available_kw": rounded(site.signals["pv_available_kw"].fresh(now_s)),
        "running_kw": rounded(grid.running_kw),
        "allowed_ev_kw": rounded(grid.station.allowed_kw, 1),
        "shedding": grid.droop.shedding,
        "mode": site.settings.site.mode,
        "limit": {"ev_kw": cap.ev_kw, "until": iso(cap.until_s)} if cap else None,
    }


def plan_state(site: SiteView) -> Json | None:
    if (plan := site.plan) is None:
        return None
    return {
        "start": iso(plan.start_s),
        "slot_minutes": SLOT_S // 60,
        "trigger": plan.trigger,
        "solve_ms": rounded(plan.plan.solve_ms, 2),
        "gap": rounded(plan.plan.gap, 6),
        "ev_kw": series(plan.ev_kw),
        "load_kw": series(plan.load_kw),
        "made": iso(plan.made_s),
    }


def forecast_state(site: SiteView) -> Json | None:
    if (plan := site.plan) is None:
        return None
    return {
        "start": iso(plan.start_s),
        "slot_minutes": SLOT_S // 60,
        "demand_kw": series(plan.demand_kw),
        "pv_kw": series(plan.pv_kw),
        "errors": site.forecast_errors(),
    }


def alarms_state(site: SiteView, most: int | None = None) -> list[Json]:
    """The gravest first, and then the oldest."""
    alarms = sorted(site.alarms.values(), key=lambda a: (-SEVERITIES.index(a.severity), a.since_s))
    return [
        {"kind": a.kind, "subject": a.subject, "message": a.message, "since": iso(a.since_s)}
        | {"severity": a.severity}
        for a in alarms[:most]
    ]


def work_state(site: SiteView) -> list[Json]:
    """A cap has `ev_kw`, and an outage `genset`. The cap that was given no start has the id 0."""
    standing = [cap for cap in site.grid.caps() if cap.id == 0]
    return [
        {"id": one.id, "from": iso(one.from_s or None), "until": iso(one.until_s)}
        | {"ev_kw": one.ev_kw, "genset": one.genset, "note": one.note}
        for one in (*standing, *site.grid.work)
    ]


def connector_state(site: SiteView, connector: Connector, now_s: float) -> Json:
    """`power_kw` is measured, and null if a session has no fresh sample; `limit_a` is accepted."""
    session, need = connector.session, connector.need
    idle_kw = None if session else 0.0
    state: Json = {
        "online": connector.charger.online,
        "status": connector.outlet.status,
        "power_kw": rounded(connector.meter.power_kw)
        if site.metered(connector, now_s)
        else idle_kw,
        "limit_a": connector.accepted_a_at(now_s),
        "reason": reason(site, connector, now_s).text,
        "profile_writes": connector.charger.capabilities.writes,
        "upkeep": {
            job: {"status": status, "time": iso(at_s)}
            for job, (status, at_s) in connector.charger.upkeep.items()
        },
        "test": _test_state(connector),
        "session": None,
    }
    if session and need:
        target_kwh = session.energy_kwh + site.remaining_kwh(connector)
        state["session"] = {
            "id": session.id,
            "started": iso(session.started_s),
            "energy_kwh": rounded(session.energy_kwh),
            "export_kwh": rounded(session.export_kwh),
            "soc": rounded(session.soc),
            "departure": iso(need.departure_s),
            "departure_source": need.departure_source,
            "target_kwh": rounded(max(target_kwh, 0)),
            "target_source": need.energy_source,
            "shortfall_kwh": rounded(shortfall_kwh(site, connector, now_s)),
            "mode": session.wish.mode,
            "v2g": session.wish.v2g,
        }
    return state


def _test_state(connector: Connector) -> Json | None:
    if (report := connector.charger.capabilities.tests.get(connector.number)) is None:
        return None
    if report.state == "running" and connector.dispatch.test is None:
        report = report.noting("The gateway stopped before the test had ended.", state="stopped")
    shown = asdict(report)
    return {"started": iso(shown.pop("started_s")), **shown}
