"""Meter readings into a session's energy, and a connector's live power."""

from datetime import datetime

from gateway.core.chargers import compliance, outages, phases
from gateway.core.model.changes import MeterRow
from gateway.core.model.charger import Charger, Connector
from gateway.core.model.clock_skew import ANCIENT_S
from gateway.core.model.events import Reading, Transaction
from gateway.core.model.power import total
from gateway.core.model.register import Register
from gateway.core.model.session import Session
from gateway.core.model.site import Site
from gateway.core.sessions import cars, mean_power
from gateway.core.sessions.needs import net_kwh

BACKLOG_S = 120
# While a charger with no usable timestamps empties its queue, a message may be this much older
# than it seems.
DRAINING_S = 300
QUEUED_S = 86400
# A start and a stop stamped so close together may both have been stamped as they were sent.
INSTANT_S = 60
UNTIMED_S = 3600
# Beyond this many times its rating, a sample is not a wrong max_a but a broken meter.
WILD = 3


def take_readings(
    site: Site,
    now_s: float,
    charger: Charger,
    connector: Connector | None,
    session: Session | None,
    readings: list[Reading],
) -> None:
    """`connector` is given only if the readings may speak of the present."""
    was_suspect = session is not None and session.meter_suspect
    for reading in readings:
        at_s = charger.capabilities.clock.resolve(reading.stamp_s, now_s)
        _drop_wild(charger, reading)
        live = connector is not None and now_s - at_s <= BACKLOG_S
        before = None
        if session:
            before = (session.imported.last_s, mean_power.net_wh(session))
            _book(site, now_s, charger, session, reading, at_s)
            if at_s < charger.link_changed_s:
                _check_queued(site, now_s, charger, session, reading, at_s, before)
            _check_gain(site, now_s, charger, session, at_s, before)
        if connector is not None and live:
            _take_live(site, now_s, connector, reading, at_s, before)
    if connector is not None:
        site.note_sample(connector)
        if session and session.meter_suspect != was_suspect:
            site.touch(connector)


def take_start(
    now_s: float, charger: Charger, session: Session, event: Transaction, at_s: float
) -> None:
    if event.meter_wh is not None:
        start_wh = event.meter_wh * charger.settings.quirks.energy_scale
        read_s, doubt_s = _read_s(now_s, charger, session, event.stamp_s, at_s)
        session.imported.begin(start_wh, read_s, rated_kw(charger), doubt_s)


def take_stop_meter(
    site: Site, now_s: float, charger: Charger, session: Session, event: Transaction, at_s: float
) -> None:
    """Close the registers with the stop's own values, which outrank the samples."""
    scale, clock = charger.settings.quirks.energy_scale, charger.capabilities.clock
    before = (session.imported.last_s, mean_power.net_wh(session))
    stop_s, doubt_s = _read_s(now_s, charger, session, event.stamp_s, at_s)
    if (
        stop_s - (session.imported.first_s or session.started_s) < INSTANT_S
        and not session.imported.broken_s
    ):
        doubt_s = max(doubt_s, UNTIMED_S)

    def finish(register: Register, values: list[tuple[float | None, float | None]]) -> None:
        for value_wh, stamp_s in reversed(values):
            if value_wh is not None:
                own_s = _read_s(now_s, charger, session, stamp_s, clock.resolve(stamp_s, now_s))[0]
                read_s = min(own_s, stop_s)
                register.finish(value_wh * scale, read_s, rated_kw(charger), doubt_s)
                register.closed &= stop_s - read_s < INSTANT_S
                return

    imports = [(r.import_wh or None, r.stamp_s) for r in event.readings]
    finish(session.imported, [*imports, (event.meter_wh, event.stamp_s)])
    finish(session.exported, [(r.export_wh, r.stamp_s) for r in event.readings])
    charge_for(site, session, at_s)
    if at_s < charger.link_changed_s:
        _check_queued(site, now_s, charger, session, Reading(), at_s, before)
    _check_gain(site, now_s, charger, session, at_s, before)


def rated_kw(charger: Charger) -> float:
    return charger.settings.max_a * charger.phases * charger.volts / 1000


def _read_s(
    now_s: float, charger: Charger, session: Session, stamp_s: float | None, at_s: float
) -> tuple[float, float]:
    """When a register was read, and how much more time may have passed than that says.

    A slow clock still orders its own samples, and a late queue can pass for one. So the books go
    by the timestamps as they are, whatever we make of the clock.
    """
    if stamp_s == at_s:
        return at_s, 0.0
    if stamp_s is not None and now_s - ANCIENT_S < stamp_s < at_s:
        set_back = stamp_s < session.imported.last_s
        return stamp_s, at_s - stamp_s if set_back else 0.0
    untimed = stamp_s is None or not charger.capabilities.clock.trusted
    return at_s, QUEUED_S if untimed and now_s - charger.link_changed_s < DRAINING_S else 0.0


def _check_queued(
    site: Site,
    now_s: float,
    charger: Charger,
    session: Session,
    reading: Reading,
    at_s: float,
    before: tuple[float, float],
) -> None:
    """Each of these gives the least current that the busiest phase can have carried."""
    from_s, kw_per_amp = at_s, charger.volts * charger.phases / 1000
    by_phase_a = [amps for phase, amps in reading.current_a.items() if phase]
    if by_phase_a:
        drawn_a = max(by_phase_a)
    elif reading.power_kw:
        drawn_a = total(reading.power_kw) / kw_per_amp
    elif reading.current_a:
        drawn_a = total(reading.current_a)
    elif before[0] and session.imported.last_s == at_s > before[0]:
        from_s = before[0]
        drawn_a = _least_gain_wh(session, before[1]) * 3.6 / (at_s - from_s + 1) / kw_per_amp
    else:
        return
    outages.check_queued(site, now_s, charger, session, drawn_a, (from_s, at_s))


def _check_gain(
    site: Site,
    now_s: float,
    charger: Charger,
    session: Session,
    at_s: float,
    before: tuple[float, float],
) -> None:
    if 0 < before[0] < charger.link_changed_s and session.imported.last_s == at_s:
        gain_wh = _least_gain_wh(session, before[1])
        outages.check_gain(site, now_s, charger, session, gain_wh, (before[0], at_s))


def _least_gain_wh(session: Session, before_wh: float) -> float:
    return mean_power.net_wh(session) - before_wh - mean_power.resolution_wh(session)


def _drop_wild(charger: Charger, reading: Reading) -> None:
    """Meters send their error codes, such as 65535, as values."""
    most_a = WILD * charger.settings.max_a
    most_kw = 3 * most_a * charger.volts / 1000
    for samples in (reading.power_kw, reading.export_kw, reading.current_a):
        most = most_a if samples is reading.current_a else most_kw
        for phase in tuple(samples):
            if not -most <= samples[phase] <= most:
                del samples[phase]


def _book(
    site: Site, now_s: float, charger: Charger, session: Session, reading: Reading, at_s: float
) -> None:
    scale, most_kw = charger.settings.quirks.energy_scale, rated_kw(charger)
    read_s, doubt_s = _read_s(now_s, charger, session, reading.stamp_s, at_s)
    if reading.begin_wh is not None and session.key is None:
        began_s = min(at_s, session.started_s) - (at_s - read_s)
        session.imported.begin(reading.begin_wh * scale, began_s, most_kw, doubt_s)
    if reading.import_wh is not None:
        session.imported.sample(reading.import_wh * scale, read_s, most_kw, doubt_s)
    if reading.export_wh is not None:
        session.exported.sample(reading.export_wh * scale, read_s, most_kw, doubt_s)
    if reading.soc is not None and at_s >= session.soc_s:
        if session.soc is None:
            site.replan(at_s, "car")
        session.soc, session.soc_s, session.soc_kwh = reading.soc, at_s, net_kwh(site, session)
        session.first_soc = session.first_soc or (reading.soc, session.soc_kwh)
    charge_for(site, session, at_s)
    power_kw = total(reading.power_kw) if reading.power_kw else None
    site.changes.meter_rows.append(
        MeterRow(
            session.id,
            at_s,
            reading.stamp_s,
            reading.import_wh,
            reading.export_wh,
            power_kw,
            reading.soc,
        )
    )
    site.changes.metered[session.id] = session


def charge_for(site: Site, session: Session, at_s: float) -> None:
    """Price the energy metered since last time, at the tariff or else the hour's price."""
    drivers, prices = site.settings.drivers, site.settings.planner.price_per_kwh
    price = drivers.tariff_per_kwh
    if price is None and prices:
        local = datetime.fromtimestamp(at_s, site.settings.site.zone)
        price = prices[(local.hour * 60 + local.minute) * len(prices) // 1440]
    import_kwh, export_kwh = session.energy_kwh, session.export_kwh
    if price is not None:
        repaid = price if drivers.export_tariff_per_kwh is None else drivers.export_tariff_per_kwh
        session.cost = (session.cost or 0.0) + (import_kwh - session.priced_kwh[0]) * price
        session.cost -= (export_kwh - session.priced_kwh[1]) * repaid
    session.priced_kwh = (import_kwh, export_kwh)


def _take_live(
    site: Site,
    now_s: float,
    connector: Connector,
    reading: Reading,
    at_s: float,
    before: tuple[float, float] | None,
) -> None:
    meter, session, charger = connector.outlet.meter, connector.session, connector.charger
    last_s, last_kw, was_metered = meter.at_s, meter.power_kw, site.metered(connector, now_s)
    was_a, has = connector.measured_a, charger.phases
    counts = before if reading.import_wh is not None else None
    if meter.take(reading, at_s, charger.volts, (session and session.phases) or has):
        if meter.estimated and session and counts:
            mean_power.count_phases(connector, session, counts, was_a)
        if session and was_metered:
            session.integral_wh += (
                max(last_kw + meter.power_kw, 0) / 2 * (meter.at_s - last_s) / 3.6
            )
    elif not (session and counts and mean_power.take(site, connector, session, counts, at_s)):
        return
    if has == 1:
        phases.check_phases(site, connector, now_s)
    if session:
        compliance.check_sample(site, connector, now_s, was_a if was_metered else 0.0)
        cars.check_draw(site, connector, session, now_s)
    elif connector.measured_a >= cars.DRAWING_A and connector.outlet.busy_since_s is None:
        connector.outlet.busy_since_s = now_s
        site.touch(connector)
