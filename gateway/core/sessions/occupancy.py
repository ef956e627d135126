"""Which session is at which connector."""

from gateway.core.chargers import pilot
from gateway.core.model.charger import Charger, Connector
from gateway.core.model.parts import Car
from gateway.core.model.power import PowerMeter
from gateway.core.model.schedule import NEVER
from gateway.core.model.session import RECENT_SESSIONS, Session
from gateway.core.model.site import Site
from gateway.core.sessions.cars import book_pauses
from gateway.core.sessions.needs import assess, await_plan, learn_visit
from gateway.core.sessions.wishes import apply_weekly

# After a restart, cars keep their installed schedules this long while the planner loads.
RESTART_WAIT_S = 120


def connector_of(charger: Charger, session: Session) -> Connector | None:
    """The connector at which it is the present session."""
    connector = charger.connectors.get(session.connector or 0)
    return connector if connector and connector.session is session else None


def new_session(site: Site, now_s: float, charger: Charger, at_s: float) -> Session:
    session = Session(
        id=site.counters.next_id, charger=charger.id, started_s=at_s, received_s=now_s
    )
    site.counters.next_id += 1
    site.save_counters()
    site.save(session)
    charger.sessions.append(session)
    detached = [s for s in charger.sessions if connector_of(charger, s) is None]
    if len(detached) > RECENT_SESSIONS:
        oldest = detached[0]
        if oldest.ended_s is None:
            close(site, now_s, charger, oldest, now_s, "inferred", inferred=True)
        charger.sessions.remove(oldest)
    return session


def attach(
    site: Site, now_s: float, connector: Connector, session: Session, *, restarted: bool = False
) -> None:
    """Make it the connector's present session."""
    _vacate(connector)
    connector.session, outlet = session, connector.outlet
    if outlet.reported_s <= session.started_s + 1:
        outlet.reported = None
    if outlet.early_needs:
        session.car, outlet.early_needs = outlet.early_needs, None
        apply_weekly(site, now_s, None, session)
    connector.car.need = assess(site, connector, session, now_s)
    pilot.begin_session(connector, now_s, restarted=restarted)
    if restarted and (
        connector.profiles.transaction.accepted or connector.purpose != "transaction"
    ):
        connector.car.plan_due_s = now_s + RESTART_WAIT_S
    else:
        await_plan(site, now_s, connector, "plug-in")


def close(
    site: Site,
    now_s: float,
    charger: Charger,
    session: Session,
    at_s: float,
    reason: str,
    *,
    inferred: bool,
) -> None:
    first_time, connector = session.ended_s is None, connector_of(charger, session)
    session.ended_s = max(at_s, session.started_s)
    session.end_reason, session.inferred_end = reason, inferred
    site.save(session)
    if first_time:
        learn_visit(site, connector, session, at_s)
    if connector:
        book_pauses(site, connector, session)
        _vacate(connector)
        pilot.end_session(site, connector, now_s)
        site.replan(now_s, "unplug")
        site.touch_charger(charger)


def abandon(site: Site, session: Session) -> None:
    """Its charger has left the settings. Should it return, its stop will correct this."""
    session.ended_s = max(session.started_s, session.imported.last_s)
    session.end_reason, session.inferred_end = "inferred", True
    site.save(session)


def recall(charger: Charger, recent: list[Session]) -> None:
    """Take its last stored sessions back into memory."""
    known = {session.id for session in charger.sessions}
    charger.sessions.extend(session for session in recent if session.id not in known)
    charger.sessions.sort(key=lambda session: session.id)


def doubt_sessions(site: Site, charger: Charger) -> None:
    """It has rebooted, and may have lost its transactions."""
    for connector in charger.connectors.values():
        connector.outlet.sockets = undated(connector)
        if connector.session:
            connector.session.uncertain = True
            site.save(connector.session)


def undated(connector: Connector) -> dict[int, tuple[str, float]]:
    """Its sockets' statuses, such that any new one replaces them."""
    return {socket: (status, NEVER) for socket, (status, _) in connector.outlet.sockets.items()}


def _vacate(connector: Connector) -> None:
    """Forget everything about the last car."""
    connector.session, connector.car, outlet = None, Car(), connector.outlet
    outlet.meter, outlet.busy_since_s = PowerMeter(), None
    outlet.revision += 1
