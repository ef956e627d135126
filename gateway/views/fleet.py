"""The whole fleet at a glance: what each connector is doing, and what that leaves each supply."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, get_args

from typing_extensions import TypedDict

from gateway.core.model.charger import Connector
from gateway.core.model.limit import LimitSource
from gateway.core.model.signals import supply_signal
from gateway.core.view import SiteView
from gateway.views.progress import shortfall_kwh, to_go_kwh
from gateway.views.reasons import reason

Activity = Literal["charging", "feeding", "waiting", "held", "done", "free", "trouble", "offline"]
ACTIVITIES: tuple[Activity, ...] = get_args(Activity)
_REASONS: dict[Activity, str] = {
    "charging": "charging now unplanned watching testing",
    "feeding": "discharging",
    "held": "frequency blind station operator operator_until outage supply",
    "done": "done full default_target",
    "free": "idle replug",
    "trouble": "faulted unauthorized disobedient asleep uncontrolled",
    "offline": "offline offline_unlimited unmet",
}
_ACTIVITY = {code: activity for activity, codes in _REASONS.items() for code in codes.split()}


class Glance(NamedTuple):
    connector: Connector
    activity: Activity
    plugged_in: bool
    measured_kw: float
    shortfall_kwh: float
    at_risk: bool


class FleetCounts(TypedDict):
    connectors: int
    cars: int
    at_risk: int
    shortfall_kwh: float
    activities: dict[Activity, int]


class PhaseState(TypedDict):
    phase: str
    limit_a: float
    held_a: float


class SupplyState(TypedDict):
    """`held_kw` is the most that the installed profiles allow, whichever cars come."""

    id: str
    parent: str | None
    limit_kw: float
    measured_kw: float
    held_kw: float
    headroom_kw: float
    phases: list[PhaseState]


def glance(site: SiteView, connector: Connector, now_s: float) -> Glance:
    code = reason(site, connector, now_s).code
    missing_kwh = shortfall_kwh(site, connector, now_s)
    stuck = code in ("faulted", "asleep") and to_go_kwh(site, connector) > 0
    return Glance(
        connector,
        _ACTIVITY.get(code, "waiting"),
        connector.session is not None,
        connector.meter.power_kw if site.metered(connector, now_s) else 0.0,
        missing_kwh,
        stuck or missing_kwh > 0,
    )


def survey(site: SiteView, now_s: float) -> Iterator[Glance]:
    return (glance(site, connector, now_s) for connector in tuple(site.connectors))


def fleet_counts(glances: Sequence[Glance]) -> FleetCounts:
    counts = Counter(one.activity for one in glances)
    return {
        "connectors": len(glances),
        "cars": sum(one.plugged_in for one in glances),
        "at_risk": sum(one.at_risk for one in glances),
        "shortfall_kwh": round(sum(one.shortfall_kwh for one in glances), 2),
        "activities": {activity: counts[activity] for activity in ACTIVITIES},
    }


def supplies_state(site: SiteView, glances: Sequence[Glance], now_s: float) -> list[SupplyState]:
    supplies = site.settings.supply_by_id
    own_kw = dict.fromkeys(supplies, 0.0)
    for one in glances:
        if (name := one.connector.charger.settings.supply) in own_kw:
            own_kw[name] += one.measured_kw
    cars_kw = dict.fromkeys(supplies, 0.0)
    for name, power_kw in own_kw.items():
        while name is not None:
            cars_kw[name] += power_kw
            name = supplies[name].parent

    states: dict[str, SupplyState] = {}
    for name, supply in supplies.items():
        meter = site.signals.get(supply_signal(name))
        metered_kw = meter.fresh(now_s) if meter else None
        measured_kw = cars_kw[name] if metered_kw is None else metered_kw
        states[name] = {
            "id": name,
            "parent": supply.parent,
            "limit_kw": supply.limit_kw,
            "measured_kw": round(measured_kw, 2),
            "held_kw": 0.0,
            "headroom_kw": round(supply.limit_kw - abs(measured_kw), 2),
            "phases": [],
        }
    for limit, _, held in site.limits():
        if (state := states.get(limit.supply or "")) is None:
            continue
        if limit.phase:
            state["phases"].append({"phase": limit.phase, "limit_a": limit.rating, "held_a": held})
        elif limit.source is LimitSource.SUPPLY:
            state["held_kw"] = round(held / 1000, 2)
    return list(states.values())
