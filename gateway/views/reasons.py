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
    "faulted": "it reports a fault",
    "replug": "the session has ended; the car needs a replug",
    "idle": "no car",
    "unauthorized": "the tag is not on the list",
    "watching": "watching only; control would give it {subject} A now",
    "testing": "being tested",
    "disobedient": "it draws more than its limit",
    "full": "the car is full",
    "waking": "trying to wake the car",
    "asleep": "the car takes no current",
    "done": "the car has what it asked for",
    "frequency": "shed for low frequency",
    "blind": "held to the fallback budget",
    "station": "the power station has no room",
    "operator": "held by the operator's cap",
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
        return Reason("offline")
    if status == "Faulted":
        return Reason("faulted")
    if session is None or need is None:
        return Reason("replug" if status == "Finishing" else "idle")
    if not session.authorized:
        return Reason("unauthorized")
    if site.settings.watching and not session.rest:
        age = max(slot_of(now_s) - connector.target.slot, 0)
        would_a = (connector.planned_a or [])[age : age + 1]
        return Reason("watching", str(would_a[0] if would_a else 0))
    if connector.dispatch.test:
        return Reason("testing")
    if connector.exceeds:
        return Reason("disobedient")
    if connector.limit_a < 0:
        return Reason("discharging")
    if connector.limit_a == 0 and site.remaining_kwh(connector) <= DONE_KWH:
        return Reason("done")
    if session.rest:
        return Reason(session.rest)
    if site.grid.droop.shedding:
        return Reason("frequency")
    if held := _held_back(connector):
        return held
    if connector.limit_a > 0:
        if session.wish.mode == "now":
            return Reason("now")
        return Reason("unplanned" if connector.planned_a is None else "charging")
    age = slot_of(now_s) - connector.target.slot
    for ahead, amps in enumerate((connector.planned_a or [])[max(age, 0) :]):
        if amps > 0:
            start = datetime.fromtimestamp(
                (slot_of(now_s) + ahead) * SLOT_S, site.settings.site.zone
            )
            return Reason("waiting", f"{start:%H:%M}") if ahead else Reason("planning")
    return Reason("planning")


def _held_back(connector: Connector) -> Reason | None:
    """By the guard right now; or by the plan, for a car that will fall short."""
    limit = connector.dispatch.limited_by
    if limit is None and connector.shortfall_kwh:
        limit = connector.target.shortfall_limit
    if limit is None or limit.source not in HELD_BY:
        return None
    return Reason(HELD_BY[limit.source], limit.supply or "")
