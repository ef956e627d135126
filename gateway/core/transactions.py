"""Sessions, from transaction messages that may be repeated, late, out of order or missing."""

from gateway.core import cars
from gateway.core.answers import follow_limit
from gateway.core.charger import IN_USE, NEVER, Charger, Connector
from gateway.core.events import Reading, Transaction
from gateway.core.exposure import accepted_a
from gateway.core.metering import BACKLOG_S, charge_for, rated_kw, take_readings
from gateway.core.needs import assess, learn_visit
from gateway.core.power import PowerMeter
from gateway.core.schedule import Layer, slot_of
from gateway.core.session import Session
from gateway.core.site import Site

RECENT_SESSIONS = 10
DRAIN_S = 10
UNANNOUNCED_S = 15
# A refusal this soon before a stop was only the transaction ending.
RACE_S = 60
NO_REF = ("0", "-1")


def take_transaction(
    site: Site, now_s: float, charger: Charger, event: Transaction, *, authorized: bool
) -> Session:
    at_s = charger.ways.clock.resolve(event.stamp_s, now_s)
    session = _find(charger, event, at_s)
    if session and event.key:
        session.ref_trusted = True
        site.save(session)  # it may be the first answer's failure that brought this repeat
        return session
    session = session or _open(site, now_s, charger, event, at_s)
    newest = event.seq is None or event.seq > session.seq
    session.seq = session.seq if event.seq is None else max(event.seq, session.seq)
    if event.kind == "start":
        session.started_s, session.stamped_start_s = at_s, event.stamp_s
        if event.meter_wh is not None:
            session.imported.begin(event.meter_wh * charger.settings.quirks.energy_scale, at_s)
        session.exported.last_s = session.exported.last_s or at_s
    if event.kind != "update" or event.tag or session.connector is None:
        site.save(session)
    if session.connector is None:
        session.connector = event.connector
    if event.tag and event.kind != "stop" and not (session.tag and session.authorized):
        session.tag, session.authorized, session.rest = event.tag, authorized, None
        if connector := _seat_of(charger, session):
            site.await_plan(now_s, connector, "plug-in")
    elif event.tag and session.tag is None and event.seq is not None:
        session.tag = event.tag

    if newest and event.kind != "stop":
        _confirm(site, now_s, charger, session, at_s)
    connector = _seat_of(charger, session) if newest else None
    take_readings(site, now_s, charger, connector, session, event.readings)
    if connector and now_s - at_s > BACKLOG_S:
        connector.backlog_until_s = now_s + DRAIN_S
    if event.kind == "stop":
        _stop(site, now_s, charger, session, event, at_s)
    elif connector and event.status:
        _set_status(site, now_s, connector, event.status)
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
    connector = site.connector(charger, 1 if alone else number)
    if connector is None or not readings:
        return
    if alone and ref is None:
        if connector.meter.reports_power:
            return
        readings = [Reading(r.stamp_s, r.power_kw, r.export_kw, r.current_a) for r in readings]
    session = _by_ref(charger, ref)
    at_s = charger.ways.clock.resolve(readings[-1].stamp_s, now_s)
    if session and session.ended_s is not None and not session.inferred_end:
        # Some go on naming the last transaction during the next.
        later = connector.session is not None and at_s > connector.session.started_s
        if later or at_s > session.ended_s + RACE_S:
            session, ref = None, None
    if session and session.connector == connector.number:
        connector.ref_seen |= connector.session is session
        _confirm(site, now_s, charger, session, at_s)
        live = connector if connector.session is session else None
        take_readings(site, now_s, charger, live, session, readings)
        return
    session = connector.session
    if session and at_s < session.started_s - 1:
        return
    proven = connector.ref_seen or connector.installed.tx.accepted
    if session and ref is not None and session.ref_trusted and session.ref and not proven:
        session.ref_trusted, connector.strayed = False, True
        site.save(session)
        site.touch(connector)
    if session or not (at_s <= connector.stopped_s + DRAIN_S and ref is None):
        take_readings(site, now_s, charger, connector, session, readings)


def take_status(
    site: Site, now_s: float, connector: Connector, status: str, stamp_s: float | None
) -> None:
    clock, session = connector.charger.ways.clock, connector.session
    if stamp_s is not None and clock.believes(stamp_s, now_s):
        if stamp_s < connector.status_s:
            return
        connector.status_s = min(stamp_s, now_s)
    if status == "Occupied":
        connector.available_s = None
        if session and not session.uncertain:
            return
        status = connector.installed.status if session else "Preparing"
    elif session and clock.resolve(stamp_s, now_s) >= int(session.started_s):
        # Chargers that name their own transactions may say Available with the cable still in.
        unplugged = status == "Available" and (session.seq < 0 or session.uncertain)
        lost = status == "Preparing" and session.uncertain
        if unplugged or lost or (session.ref is None and status == "Finishing"):
            _close(site, now_s, connector.charger, session, now_s, "inferred", inferred=True)
        elif status == "Available":
            connector.available_s = connector.available_s or now_s
            site.touch(connector)
            return
    _set_status(site, now_s, connector, status)


def notice_unannounced(site: Site, now_s: float, connector: Connector) -> None:
    """A car that charges with no transaction still loads the grid, and still needs a plan."""
    if connector.busy_since_s is not None and now_s - connector.busy_since_s >= UNANNOUNCED_S:
        session = _new(site, now_s, connector.charger, connector.busy_since_s)
        session.connector = connector.number
        meter = connector.meter
        seat(site, now_s, connector, session)
        connector.meter = meter


def notice_ghost(site: Site, now_s: float, connector: Connector, session: Session) -> None:
    """Available, and then not a word of the session: its end was lost."""
    since_s = connector.available_s
    if since_s is not None and now_s - since_s > 3 * site.settings.ocpp.meter_interval_s:
        _close(site, now_s, connector.charger, session, since_s, "inferred", inferred=True)
        connector.installed.status = "Available"


def abandon(site: Site, session: Session) -> None:
    """Its charger has left the settings. Should it return, its stop will correct this."""
    session.ended_s = max(session.started_s, session.imported.last_s)
    session.end_reason, session.inferred_end = "inferred", True
    site.save(session)


def seat(site: Site, now_s: float, connector: Connector, session: Session) -> None:
    """Make it the connector's present session."""
    _vacate(connector)
    connector.session = session
    if connector.early_needs:
        session.car, connector.early_needs = connector.early_needs, None
        site.save(session)
    connector.need = assess(site, connector, session, now_s)
    connector.limit_a, connector.next_a = accepted_a(connector, slot_of(now_s))[:2].tolist()
    connector.raised_s = now_s
    site.await_plan(now_s, connector, "plug-in")


def _set_status(site: Site, now_s: float, connector: Connector, status: str) -> None:
    was, connector.installed.status = connector.installed.status, status
    if connector.session is None:
        if status not in IN_USE:
            connector.busy_since_s = None
            connector.meter, site.sampled[connector] = PowerMeter(), None
            if status == "Available":
                connector.early_needs = None
        elif connector.busy_since_s is None:
            connector.busy_since_s = now_s
    elif status == "Charging" != was and connector.limit_a > 0:
        cars.note_drawing(site, connector, connector.session, now_s)
    if status != was:
        site.touch_charger(connector.charger)


def _by_ref(charger: Charger, ref: str | None) -> Session | None:
    if ref is None:
        return None
    return next((s for s in reversed(charger.sessions) if s.ref == ref), None)


def _seat_of(charger: Charger, session: Session) -> Connector | None:
    connector = charger.connectors.get(session.connector or 0)
    return connector if connector and connector.session is session else None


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


def _new(site: Site, now_s: float, charger: Charger, at_s: float) -> Session:
    session = Session(
        id=site.latches.next_session_id, charger=charger.id, started_s=at_s, received_s=now_s
    )
    site.latches.next_session_id += 1
    site.save_latches()
    site.save(session)
    charger.sessions.append(session)
    unseated = [s for s in charger.sessions if _seat_of(charger, s) is None]
    if len(unseated) > RECENT_SESSIONS:
        oldest = unseated[0]
        if oldest.ended_s is None:
            _close(site, now_s, charger, oldest, now_s, "inferred", inferred=True)
        charger.sessions.remove(oldest)
    return session


def _open(site: Site, now_s: float, charger: Charger, event: Transaction, at_s: float) -> Session:
    connector = site.connector(charger, event.connector)
    if connector and connector.session and connector.session.ref is None:
        session = connector.session  # the announcement was only late
        if event.meter_wh is not None and session.imported.first_wh is not None:
            session.imported.last_s = max(session.imported.last_s, at_s)
        site.await_plan(now_s, connector, "plug-in")
    else:
        session = _new(site, now_s, charger, at_s)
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
    """The charger speaks of this session as running: seat it, unless a later one has the seat."""
    connector = site.connector(charger, session.connector)
    if connector is None:
        return
    if connector.session is session:
        connector.available_s = None
        if at_s >= int(charger.booted_s) and (session.uncertain or connector.strayed):
            session.uncertain, session.ref_trusted, connector.strayed = False, True, False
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
        _close(site, now_s, charger, session, other.started_s, "inferred", inferred=True)
        return
    else:
        if other:
            _close(site, now_s, charger, other, at_s, "inferred", inferred=True)
        _drop_tx_profile(connector)
    seat(site, now_s, connector, session)
    site.touch_charger(charger)


def _stop(
    site: Site, now_s: float, charger: Charger, session: Session, event: Transaction, at_s: float
) -> None:
    if session.ended_s is not None and not session.inferred_end:
        return
    stop_wh = event.meter_wh
    if stop_wh is None:
        stop_wh = next((r.import_wh for r in reversed(event.readings) if r.import_wh), None)
    if stop_wh is not None:
        stop_wh *= charger.settings.quirks.energy_scale
        session.imported.finish(stop_wh, at_s, at_s - session.started_s, rated_kw(charger))
    charge_for(site, session, at_s)
    session.stamped_end_s = event.stamp_s
    session.stop_key = (event.ref, event.stamp_s, event.meter_wh)
    reason = "orphan" if session.end_reason == "orphan" else event.reason or "Local"
    _close(site, now_s, charger, session, at_s, reason, inferred=False)
    connector = charger.connectors.get(session.connector or 0)
    if connector and connector.session is None:
        _drop_tx_profile(connector)
        connector.stopped_s = at_s
        if connector.installed.status in IN_USE:
            connector.installed.status = "Finishing"
        site.touch_charger(charger)
    failure, failed_s = charger.ways.failed.get("transaction", ("", NEVER))
    if failure == "refused" and failed_s >= at_s - RACE_S * (at_s - session.started_s > 2 * RACE_S):
        del charger.ways.failed["transaction"]


def _close(
    site: Site,
    now_s: float,
    charger: Charger,
    session: Session,
    at_s: float,
    reason: str,
    *,
    inferred: bool,
) -> None:
    first_time = session.ended_s is None
    session.ended_s = max(at_s, session.started_s)
    session.end_reason, session.inferred_end = reason, inferred
    site.save(session)
    if first_time:
        learn_visit(site, _seat_of(charger, session), session, at_s)
    if connector := _seat_of(charger, session):
        _vacate(connector)
        connector.installed.tx.unsettle()
        connector.installed.suspect &= connector.installed.convicted
        follow_limit(site, connector, now_s, scheduled=False)
        site.replan(now_s, "unplug")
        site.touch_charger(charger)


def _drop_tx_profile(connector: Connector) -> None:
    """A TxProfile ends with its transaction; one on its way could still catch the next."""
    order, installed = connector.order, connector.installed
    on_its_way = order.schedule if order and order.purpose == "transaction" else None
    installed.tx = Layer(None, [on_its_way] if on_its_way else [])
    if not on_its_way and "transaction" in installed.purposes:
        installed.purposes.remove("transaction")


def _vacate(connector: Connector) -> None:
    """Forget everything about the last car."""
    fresh = Connector(connector.charger, connector.number, connector.installed, connector.index)
    kept = (
        "alarms",
        "limited_by",
        "order",
        "default_a",
        "status_s",
        "error",
        "early_needs",
        "revision",
        "stopped_s",
    )
    for name in Connector.__slots__:
        if name not in kept:
            setattr(connector, name, getattr(fresh, name))
