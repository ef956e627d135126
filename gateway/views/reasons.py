"""Why a connector is doing what it is doing."""

from datetime import datetime
from typing import NamedTuple

from gateway.core.model.charger import Connector
from gateway.core.model.limit import LimitSource
from gateway.core.model.parts import DONE_KWH
from gateway.core.model.schedule import SLOT_S, slot_of
from gateway.core.view import SiteView

TEXTS = {
    "offline": "offline; it keeps to its last profiles",
    "offline_unlimited": "offline; it may charge at full power",
    "unmet": "it has never connected, so it counts at full power",
    "faulted": "it reports a fault",
    "replug": "the session has ended; the car needs a replug",
    "idle": "no car",
    "card": "plugged in; waiting for a card",
    "unauthorized": "the card was refused",
    "uncontrolled": "it takes no profile, so the car charges as it likes",
    "watching": "watching only; control would give it {subject} A now",
    "testing": "being tested",
    "disobedient": "it draws more than its limit",
    "full": "the car is full",
    "waking": "trying to wake the car",
    "asleep": "the car takes no current",
    "done": "the car has what it asked for",
    "default_target": "the car has reached the site's default of {subject}%",
    "frequency": "shed for low frequency",
    "blind": "held to the fallback budget",
    "station": "the power station has no room",
    "operator": "held by the operator's cap",
    "operator_until": "held by the operator's cap until {subject}",
    "outage": "held while a generator set is out of service",
    "supply": "the {subject} supply is full",
    "discharging": "feeding the grid",
    "now": "charging now, as the driver asked",
    "unplanned": "charging steadily until there is a plan",
    "charging": "charging to plan",
    "waiting": "waiting for the {subject} valley",
    "planning": "waiting for a plan",
}
HELD_BY = {
    LimitSource.SUPPLY: "supply",
    LimitSource.PHASE: "supply",
    LimitSource.SUPPLY_METER: "supply",
    LimitSource.STATION: "station",
    LimitSource.RUNNING_SETS: "station",
    LimitSource.FALLBACK: "blind",
    LimitSource.FREQUENCY: "frequency",
    LimitSource.OPERATOR: "operator",
}


class Reason(NamedTuple):
    code: str
    subject: str = ""

    @property
    def text(self) -> str:
        return TEXTS[self.code].format(subject=self.subject)


def reason(site: SiteView, connector: Connector, now_s: float) -> Reason:
    session, need, status = connector.session, connector.need, connector.outlet.status
    if not connector.charger.online:
        return _offline(connector)
    if status == "Faulted":
        return Reason("faulted")
    if session is None or need is None:
        if connector.charger.id in site.cards.refused_until_s:
            return Reason("unauthorized")
        return Reason({"Finishing": "replug", "Preparing": "card"}.get(status, "idle"))
    if not session.authorized:
        return Reason("unauthorized")
    if status == "Preparing" and not (session.tag or session.erased or session.energy_kwh):
        refused = connector.charger.id in site.cards.refused_until_s
        return Reason("unauthorized" if refused else "card")
    if site.settings.watching and not session.rest:
        would_a = connector.planned_from(slot_of(now_s))
        return Reason("watching", str(would_a[0] if would_a else 0))
    if connector.dispatch.test:
        return Reason("testing")
    if connector.exceeds:
        return Reason("disobedient")
    if connector.purpose is None and not session.rest:
        return Reason("uncontrolled")
    if connector.limit_a < 0:
        return Reason("discharging")
    # A car that has its target may be left the default current, to warm its cabin.
    idle = connector.limit_a <= connector.dispatch.default_a and session.rest != "full"
    if (idle or connector.limit_a == 0) and site.remaining_kwh(connector) <= DONE_KWH:
        if need.target_soc and session.wish.target_soc is None and not session.car.target_soc:
            return Reason("default_target", f"{100 * need.target_soc:.0f}")
        return Reason("done")
    if session.rest:
        return Reason(session.rest)
    if site.grid.droop.shedding:
        return Reason("frequency")
    if held := _held_back(site, connector, now_s):
        return held
    if connector.limit_a > 0:
        if session.wish.mode == "now":
            return Reason("now")
        return Reason("unplanned" if connector.planned_a is None else "charging")
    start_s = next_start_s(connector, now_s)
    if _waits_for_cap(site, connector, now_s):
        return _by_operator(site, now_s)
    if start_s is None or start_s <= now_s:
        return Reason("planning")
    return Reason("waiting", _clock_time(site, start_s))


def next_start_s(connector: Connector, now_s: float) -> float | None:
    """The start of the first slot from the present one in which the plan charges it."""
    slot = slot_of(now_s)
    amps = connector.planned_from(slot)
    return next(((slot + ahead) * SLOT_S for ahead, a in enumerate(amps) if a > 0), None)


def _offline(connector: Connector) -> Reason:
    charger = connector.charger
    if charger.capabilities.protocol is None:
        return Reason("unmet")
    limited = connector.profiles.standing.accepted or connector.profiles.transaction.accepted
    return Reason("offline" if limited and not charger.forgets_profiles else "offline_unlimited")


def _held_back(site: SiteView, connector: Connector, now_s: float) -> Reason | None:
    """By the guard right now; or by the plan, for a car that will fall short."""
    limit = connector.dispatch.limited_by
    if limit is None and connector.shortfall_kwh:
        limit = connector.target.shortfall_limit
    if limit is None or limit.source not in HELD_BY:
        return None
    if limit.source is LimitSource.OPERATOR:
        return _by_operator(site, now_s) if _under_work(site, now_s) else None
    return Reason(HELD_BY[limit.source], limit.supply or "")


def _under_work(site: SiteView, now_s: float) -> bool:
    outages = (one for one in site.grid.work if one.genset)
    return site.cap_kw(now_s) is not None or any(o.touches(now_s, now_s + SLOT_S) for o in outages)


def _waits_for_cap(site: SiteView, connector: Connector, now_s: float) -> bool:
    """The plan knows of the cap, so the guard has nothing to hold back."""
    if (cap_kw := site.cap_kw(now_s)) is None or (plan := site.plan) is None:
        return False
    planned_kw = sum(plan.ev_kw[max(slot_of(now_s) - slot_of(plan.start_s), 0) :][:1])
    return planned_kw + connector.car_min_a * connector.kw_per_amp > cap_kw


def _by_operator(site: SiteView, now_s: float) -> Reason:
    if (cap := site.grid.cap_at(now_s)) is None:
        return Reason("outage")
    if cap.until_s is None or cap.until_s - now_s >= 86400:
        return Reason("operator")
    return Reason("operator_until", _clock_time(site, cap.until_s))


def _clock_time(site: SiteView, at_s: float) -> str:
    return f"{datetime.fromtimestamp(at_s, site.settings.site.zone):%H:%M}"
