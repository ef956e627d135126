"""Sessions, from transaction messages that may be repeated, late, out of order or missing."""

from gateway.core.chargers import pauses, pilot
from gateway.core.chargers.answers import excuse_tx_refusal
from gateway.core.chargers.lifecycle import find_connector
from gateway.core.model.charger import Charger
from gateway.core.model.events import Reading, Transaction
from gateway.core.model.parts import Naming
from gateway.core.model.session import Session
from gateway.core.model.site import Site
from gateway.core.sessions import status, tags
from gateway.core.sessions.metering import BACKLOG_S, take_readings, take_start, take_stop_meter
from gateway.core.sessions.needs import await_plan
from gateway.core.sessions.occupancy import attach, close, connector_of, new_session
from gateway.core.sessions.wishes import apply_weekly

DRAIN_S = 10
# A refusal this soon before a stop was only the transaction ending.
RACE_S = 60
NO_REF = ("0", "-1")


def take_transaction(site: Site, now_s: float, charger: Charger, event: Transaction) -> Session:
    at_s = charger.capabilities.clock.resolve(event.stamp_s, now_s)
    session = _find(charger, event, at_s)
    if session and event.key:
        session.ref_trusted = True
        site.save(session)  # it may be the first answer's failure that brought this repeat
        return session
    session = session or _open(site, now_s, charger, event, at_s)
    # Some never count, and others begin again after a reboot, so a later time is newer too.
    newest = event.seq is None or event.seq > session.seq or at_s > session.event_s
    newest |= event.seq == session.seq and at_s == session.event_s
    session.event_s = max(session.event_s, at_s)
    session.seq = session.seq if event.seq is None else max(event.seq, session.seq)
    if event.kind == "start":
        session.started_s, session.stamped_start_s = at_s, event.stamp_s
        take_start(now_s, charger, session, event, at_s)
        session.exported.last_s = session.exported.last_s or at_s
    if event.kind != "update" or event.tag or session.connector is None:
        site.save(session)
    if session.connector is None:
        session.connector = event.connector
    if event.socket and session.socket is None:
        session.socket = event.socket
        site.save(session)
    named = bool(event.tag) and not session.erased
    if named and event.kind != "stop" and not (session.tag and session.authorized):
        session.authorized = tags.present(site, now_s, charger, event.tag) == "Accepted"
        session.tag, session.driver, session.rest = event.tag, tags.driver_of(site, event.tag), None
        connector = connector_of(charger, session)
        if session.driver:
            apply_weekly(site, now_s, connector, session)
        if connector:
            await_plan(site, now_s, connector, "plug-in")
    elif named and session.tag is None and event.seq is not None:
        session.tag, session.driver = event.tag, tags.driver_of(site, event.tag)

    if newest and event.kind != "stop":
        _confirm(site, now_s, charger, session, at_s)
    connector = connector_of(charger, session) if newest else None
    take_readings(site, now_s, charger, connector, session, event.readings)
    if connector and now_s - at_s > BACKLOG_S:
        connector.car.backlog_until_s = now_s + DRAIN_S
        site.touch(connector)
    if event.kind == "stop":
        _stop(site, now_s, charger, session, event, at_s)
    elif connector and event.status:
        if connector.outlet.reported == "Available" and connector.outlet.reported_s < at_s:
            connector.outlet.reported = None
        status.set_status(site, now_s, connector, event.status)
    site.changes.metered[session.id] = session
    return session


def take_meter(
    site: Site,
    now_s: float,
    charger: Charger,
    number: int,
    ref: str | None,
    readings: list[Reading],
) -> None:
    # A charger with one connector may report on connector 0, its main meter.
    alone = number == 0 and len(charger.connectors) == 1
    connector = find_connector(site, charger, 1 if alone else number)
    if connector is None or not readings:
        return
    if alone and ref is None:
        if connector.meter.reports_power:
            return
        readings = [Reading(r.stamp_s, r.power_kw, r.export_kw, r.current_a) for r in readings]
    session = _by_ref(charger, ref)
    at_s = charger.capabilities.clock.resolve(readings[-1].stamp_s, now_s)
    if session and session.ended_s is not None and not session.inferred_end:
        # Some go on naming the last transaction during the next.
        later = connector.session is not None and at_s > connector.session.started_s
        stamp_s, end_s = readings[-1].stamp_s, session.stamped_end_s
        its_own = stamp_s and end_s and (session.stamped_start_s or 0) <= stamp_s < end_s
        if not its_own and (later or at_s > session.ended_s + RACE_S):
            session, ref = None, None
    if session and session.connector == connector.number:
        _confirm(site, now_s, charger, session, at_s)
        live = connector if connector.session is session else None
        if live and connector.car.naming is Naming.UNSEEN:
            connector.car.naming = Naming.OWN
        take_readings(site, now_s, charger, live, session, readings)
        return
    session = connector.session
    if session and at_s < session.started_s - 1:
        return
    proven = connector.car.naming is Naming.OWN or connector.profiles.transaction.accepted
    if session and ref is not None and session.ref_trusted and session.ref and not proven:
        connector.car.naming = Naming.ANOTHER
        distrust_ref(site, session)
        site.touch(connector)
    if session or not (at_s <= connector.outlet.stopped_s + DRAIN_S and ref is None):
        take_readings(site, now_s, charger, connector, session, readings)


def distrust_ref(site: Site, session: Session) -> None:
    """The charger does not know the session by our id, so no TxProfile can name it."""
    session.ref_trusted = False
    site.save(session)


def _by_ref(charger: Charger, ref: str | None) -> Session | None:
    if ref is None:
        return None
    return next((s for s in reversed(charger.sessions) if s.ref == ref), None)


def _find(charger: Charger, event: Transaction, at_s: float) -> Session | None:
    if event.key:
        return next((s for s in charger.sessions if s.key == event.key), None)
    if event.seq is not None:
        found = _by_ref(charger, event.ref)
        ended_s = found.stamped_end_s if found else None
        reused = event.kind == "start" and ended_s is not None and (event.stamp_s or 0) > ended_s
        return None if reused else found
    # A stop in OCPP 1.6 names no connector. A repeat has the same stamp and meter.
    repeats = (
        s
        for s in reversed(charger.sessions)
        if s.stop_key == (event.ref, event.stamp_s, event.meter_wh)
    )
    if session := next(repeats, None):
        return session
    if event.ref not in NO_REF and (session := _by_ref(charger, event.ref)):
        return session
    scale = charger.settings.quirks.energy_scale
    fitting = [
        s
        for s in charger.sessions
        if (s.ended_s is None or s.inferred_end)
        and (event.ref in NO_REF or s.ref is None)
        and int(s.started_s) <= at_s <= (s.ended_s or at_s) + RACE_S
        and (s.imported.last_wh or 0) <= (event.meter_wh or 0) * scale
    ]
    return fitting[0] if len(fitting) == 1 else None


def _open(site: Site, now_s: float, charger: Charger, event: Transaction, at_s: float) -> Session:
    connector = find_connector(site, charger, event.connector)
    if connector and connector.session and connector.session.ref is None:
        session = connector.session  # the announcement was only late
        if event.meter_wh is not None and session.imported.first_wh is not None:
            session.imported.last_s = max(session.imported.last_s, at_s)
        await_plan(site, now_s, connector, "plug-in")
    else:
        session = new_session(site, now_s, charger, at_s)
    site.save(session)
    session.key = event.key
    if event.key:
        session.ref = str(session.id)
    elif event.seq is not None:
        session.ref = event.ref
    else:
        session.end_reason = "orphan"
    return session


def _confirm(site: Site, now_s: float, charger: Charger, session: Session, at_s: float) -> None:
    """The charger speaks of this session as running: attach it, unless a later one is there."""
    connector = find_connector(site, charger, session.connector)
    if connector is None:
        return
    if connector.session is session:
        connector.car.available_s = None
        misnamed = connector.car.naming is Naming.ANOTHER
        if (session.uncertain or misnamed) and at_s >= int(charger.booted_s):
            session.uncertain, session.ref_trusted = False, True
            connector.car.naming = Naming.UNSEEN if misnamed else connector.car.naming
            site.save(session)
            site.touch(connector)
        return
    other = connector.session
    if session.ended_s is not None:
        if not session.inferred_end or other or at_s <= session.ended_s + DRAIN_S:
            return
        session.ended_s, session.end_reason, session.inferred_end = None, None, False
        session.uncertain = False
        site.save(session)
    elif other and session.seq >= 0 and session.started_s < other.started_s - BACKLOG_S:
        close(site, now_s, charger, session, other.started_s, "inferred", inferred=True)
        return
    else:
        if other:
            close(site, now_s, charger, other, at_s, "inferred", inferred=True)
        pilot.drop_tx_profile(connector)
    attach(site, now_s, connector, session)
    site.touch_charger(charger)


def _stop(
    site: Site, now_s: float, charger: Charger, session: Session, event: Transaction, at_s: float
) -> None:
    if session.ended_s is not None and not session.inferred_end:
        return
    take_stop_meter(site, now_s, charger, session, event, at_s)
    paused = False
    if (connector := connector_of(charger, session)) and connector.outlet.reported != "Available":
        paused = pauses.check_stop(site, connector, at_s, event.reason)
    session.stamped_end_s = event.stamp_s
    session.stop_key = (event.ref, event.stamp_s, event.meter_wh)
    reason = "orphan" if session.end_reason == "orphan" else event.reason or "Local"
    close(site, now_s, charger, session, at_s, reason, inferred=False)
    connector = charger.connectors.get(session.connector or 0)
    if connector and connector.session is None:
        pilot.drop_tx_profile(connector)
        connector.outlet.unexplained_stop = paused and event.reason in (None, "Local")
        status.take_stop(site, now_s, connector, at_s)
        site.touch_charger(charger)
    lasted = at_s - session.started_s > 2 * RACE_S
    excuse_tx_refusal(charger, since_s=at_s - RACE_S * lasted)
