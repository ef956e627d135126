"""Meter readings into a session's energy, and a connector's live power."""

from datetime import datetime

from gateway.core.chargers import compliance
from gateway.core.model.changes import MeterRow
from gateway.core.model.charger import Charger, Connector
from gateway.core.model.events import Reading
from gateway.core.model.power import total
from gateway.core.model.session import Session
from gateway.core.model.site import Site
from gateway.core.sessions import cars
from gateway.core.sessions.needs import net_kwh

BACKLOG_S = 120
LEAST_SPAN_S = 10
COARSE_WH = 100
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
        before = (session.imported.last_s, session.imported.energy_wh) if session else None
        if session:
            _book(site, charger, session, reading, at_s)
        if connector is not None and live:
            _take_live(site, now_s, connector, reading, at_s, before)
    if connector is not None:
        site.note_sample(connector)
        if session and session.meter_suspect != was_suspect:
            site.touch(connector)


def rated_kw(charger: Charger) -> float:
    return charger.settings.max_a * charger.settings.phases * charger.volts / 1000


def _drop_wild(charger: Charger, reading: Reading) -> None:
    """Meters send their error codes, such as 65535, as values."""
    most_a = WILD * charger.settings.max_a
    most_kw = 3 * most_a * charger.volts / 1000
    for samples in (reading.power_kw, reading.export_kw, reading.current_a):
        most = most_a if samples is reading.current_a else most_kw
        for phase in tuple(samples):
            if not -most <= samples[phase] <= most:
                del samples[phase]


def _book(site: Site, charger: Charger, session: Session, reading: Reading, at_s: float) -> None:
    scale = charger.settings.quirks.energy_scale
    if reading.begin_wh is not None and session.key is None:
        session.imported.begin(reading.begin_wh * scale, at_s)
    if reading.import_wh is not None:
        if session.imported.first_wh is None or at_s < session.imported.last_s:
            session.imported.begin(reading.import_wh * scale, at_s)
        session.imported.sample(reading.import_wh * scale, at_s, rated_kw(charger))
    if reading.export_wh is not None:
        session.exported.sample(reading.export_wh * scale, at_s, rated_kw(charger))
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
    meter, session = connector.meter, connector.session
    last_s, last_kw, was_metered = meter.at_s, meter.power_kw, site.metered(connector, now_s)
    was_a = connector.measured_a
    if meter.take(reading, at_s, connector.kw_per_amp * 1000):
        if session and was_metered:
            session.integral_wh += (
                max(last_kw + meter.power_kw, 0) / 2 * (meter.at_s - last_s) / 3.6
            )
    elif session and before and not meter.reports_power and reading.import_wh is not None:
        # A mean since the last sample, so it is dated then; a coarse register gives only noise.
        span_s, gain_wh = (
            session.imported.last_s - before[0],
            session.imported.energy_wh - before[1],
        )
        if span_s < LEAST_SPAN_S or before[0] == 0 or reading.import_wh % COARSE_WH == 0 != gain_wh:
            return
        meter.assume(gain_wh * 3.6 / span_s, before[0])
    else:
        return
    if session:
        compliance.check_sample(site, connector, was_a if was_metered else 0.0)
        cars.check_draw(site, connector, session, now_s)
    elif connector.measured_a >= cars.DRAWING_A and connector.outlet.busy_since_s is None:
        connector.outlet.busy_since_s = now_s
        site.touch(connector)
