"""A connector's status, and what it says of sessions that began or ended unannounced."""

import math

from gateway.core.chargers import pauses
from gateway.core.model.charger import Charger, Connector
from gateway.core.model.parts import IN_USE
from gateway.core.model.power import PowerMeter
from gateway.core.model.schedule import NEVER
from gateway.core.model.session import Session
from gateway.core.model.site import Site
from gateway.core.sessions import cars
from gateway.core.sessions.occupancy import attach, close, new_session, undated

UNANNOUNCED_S = 15
# Messages about one event may be stamped this far apart.
TOGETHER_S = 5
VACANT = ("Available", "Preparing", "Finishing")
# Of the statuses of one EVSE's sockets, the first of these stands for them all.
PRECEDENCE = ("Occupied", "Faulted", "Reserved", "Available", "Unavailable")


def take_status(
    site: Site,
    now_s: float,
    connector: Connector,
    status: str,
    stamp_s: float | None,
    error: str | None,
    socket: int = 1,
) -> None:
    charger, session, outlet = connector.charger, connector.session, connector.outlet
    clock, newest_s = charger.capabilities.clock, outlet.sockets.get(socket, ("", NEVER))[1]
    at_s, dated = clock.resolve(stamp_s, now_s), False
    if stamp_s is not None and clock.believes(stamp_s, now_s):
        if stamp_s < newest_s:
            return
        newest_s, dated = at_s, True
    outlet.sockets[socket] = (status, newest_s)
    if session and session.socket not in (None, socket):
        return
    if len(outlet.sockets) > 1 and not (session and session.socket):
        status = min((each for each, _ in outlet.sockets.values()), key=_rank)
    error = error or ("no code" if status == "Faulted" else None)
    if error != outlet.error:
        outlet.error = error
        site.touch(connector)
    if session and dated and status in VACANT and at_s < _last_heard_s(session) - 1:
        return
    outlet.reported, outlet.reported_s = status, at_s
    if outlet.unexplained_stop and status == "Available":
        outlet.unexplained_stop = False
        if abs(at_s - outlet.stopped_s) <= TOGETHER_S:
            pauses.excuse_stop(site, charger)
    if status == "Occupied":
        connector.car.available_s = None
        if session and not session.uncertain:
            return
        status = outlet.status if session else "Preparing"
    elif session and at_s >= int(session.started_s):
        # Chargers that name their own transactions may say Available with the cable still in.
        unplugged = status == "Available" and (session.seq < 0 or session.uncertain)
        lost = status == "Preparing" and session.uncertain
        if unplugged or lost or (session.ref is None and status == "Finishing"):
            close(site, now_s, charger, session, at_s, "inferred", inferred=True)
        elif status == "Available":
            connector.car.available_s = connector.car.available_s or now_s
            site.touch(connector)
            return
    set_status(site, now_s, connector, status)


def take_stop(site: Site, now_s: float, connector: Connector, at_s: float) -> None:
    """Its session ended then, but a status that came before the stop may be the newer news."""
    outlet = connector.outlet
    outlet.stopped_s, newer = at_s, outlet.reported_s > at_s + TOGETHER_S
    if outlet.reported == "Available":
        set_status(site, now_s, connector, "Available")
    elif newer and outlet.reported:
        status = "Preparing" if outlet.reported == "Occupied" else outlet.reported
        set_status(site, now_s, connector, status)
    elif outlet.status in IN_USE:
        outlet.status, outlet.busy_since_s = "Finishing", None


def _rank(status: str) -> int:
    return PRECEDENCE.index(status) if status in PRECEDENCE else -1


def _last_heard_s(session: Session) -> float:
    """When the charger last spoke of it as running."""
    return max(session.started_s, session.event_s)


def set_status(site: Site, now_s: float, connector: Connector, status: str) -> None:
    outlet = connector.outlet
    was, outlet.status = outlet.status, status
    if connector.session is None:
        if status not in IN_USE:
            outlet.busy_since_s, outlet.meter = None, PowerMeter()
            site.note_sample(connector)
            if status == "Available":
                outlet.early_needs = None
        elif outlet.busy_since_s is None:
            outlet.busy_since_s = now_s
            site.touch(connector)
    elif status == "Charging" != was and connector.limit_a > 0:
        cars.note_drawing(site, connector, connector.session, now_s)
    elif status == "SuspendedEV" != was:
        connector.car.suspended_s = now_s
    if status != was:
        site.touch_charger(connector.charger)


def forget_status_times(charger: Charger) -> None:
    """Its clock has changed, so earlier timestamps no longer say which status is newer."""
    for connector in charger.connectors.values():
        connector.outlet.sockets = undated(connector)


def next_review_s(site: Site, connector: Connector) -> float:
    """When `review` will find that a session has begun or ended unannounced."""
    if connector.session is None:
        since_s = connector.outlet.busy_since_s
        return math.inf if since_s is None else since_s + UNANNOUNCED_S
    if connector.car.available_s is None or not connector.charger.online:
        return math.inf
    return connector.car.available_s + 3 * site.settings.ocpp.meter_interval_s + 0.5


def review(site: Site, now_s: float, connector: Connector) -> None:
    if now_s < next_review_s(site, connector):
        return
    charger, outlet = connector.charger, connector.outlet
    if session := connector.session:
        # Available, and then not a word of the session: its end was lost.
        ended_s = connector.car.available_s or now_s
        close(site, now_s, charger, session, ended_s, "inferred", inferred=True)
        outlet.status = "Available"
    else:
        # A car that charges with no transaction still loads the grid, and still needs a plan.
        session, meter = (
            new_session(site, now_s, charger, outlet.busy_since_s or now_s),
            outlet.meter,
        )
        session.connector = connector.number
        attach(site, now_s, connector, session)
        outlet.meter = meter
