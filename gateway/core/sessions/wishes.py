"""What drivers ask for, and what cars say over ISO 15118."""

from datetime import datetime, time, timedelta

from gateway.core.chargers.answers import excuse_tx_refusal, forget_refusals
from gateway.core.model.cards import WeeklyWish
from gateway.core.model.charger import Connector
from gateway.core.model.commands import CommandError, NotFoundError, SetWish
from gateway.core.model.events import CarNeeds, ChargerRequest
from gateway.core.model.parts import Urgency
from gateway.core.model.session import Session
from gateway.core.model.site import Site
from gateway.core.sessions.needs import assess, await_plan, net_kwh
from readers.statements import LONGEST_STAY_S

RENEGOTIATE_S = 60
# A weekly wish for Monday says nothing of a car that is plugged in on Friday, and used on Saturday.
WEEKLY_REACH_S = 86400


def take_wish(site: Site, now_s: float, connector: Connector, given: SetWish) -> None:
    if (session := connector.session) is None:
        raise NotFoundError("no car is plugged in there")
    wish, keys, charger = session.wish, given.model_fields_set, connector.charger
    departure_s = given.departure.timestamp() if given.departure else None
    if departure_s is not None and not now_s < departure_s < now_s + LONGEST_STAY_S:
        raise CommandError("departure: give a time within the next 60 days")
    if "departure" in keys:
        wish.departure_s, wish.weekly_departure = departure_s, False
    if "energy_kwh" in keys or given.target_soc is not None:
        wish.energy_kwh, wish.weekly_energy = given.energy_kwh, False
    if "target_soc" in keys or given.energy_kwh is not None:
        wish.target_soc = given.target_soc
    if "mode" in keys:
        wish.mode = given.mode or "smart"
    if "v2g" in keys:
        wish.v2g = bool(given.v2g)
        if wish.v2g and connector.may_discharge and not session.car.discharge_kw:
            request = ChargerRequest(charger.id, connector.number, "allow_v2g", session.ref)
            site.agenda.requests.append(request)
    if keys - {"v2g"}:
        session.rest = None
    _reassess(site, now_s, connector, session, "driver")


def apply_weekly(site: Site, now_s: float, connector: Connector | None, session: Session) -> None:
    """Fill in what neither the driver nor the car has said for this visit."""
    wish, car = session.wish, session.car
    departure_s, weekly = _next_weekly(site, session) or (None, None)
    if wish.weekly_departure or wish.departure_s is None:
        wish.departure_s = None if car.departure_s else departure_s
        wish.weekly_departure = wish.departure_s is not None
    if wish.weekly_energy or wish.energy_kwh is None:
        said = wish.target_soc is not None or car.energy_kwh is not None or car.target_soc
        wish.energy_kwh = weekly.energy_kwh if weekly and not said else None
        wish.weekly_energy = wish.energy_kwh is not None
    site.save(session)
    if connector:
        connector.car.need = assess(site, connector, session, now_s)


def _next_weekly(site: Site, session: Session) -> tuple[float, WeeklyWish] | None:
    if (driver := site.driver(session)) is None:
        return None
    zone = site.settings.site.zone
    first = datetime.fromtimestamp(session.started_s, zone).date()
    found = [
        (datetime.combine(day, time(*divmod(weekly.minute, 60)), zone).timestamp(), weekly)
        for day in (first, first + timedelta(1))
        for weekly in driver.weekly
        if day.weekday() in weekly.days
    ]
    ahead = [one for one in found if 0 < one[0] - session.started_s <= WEEKLY_REACH_S]
    return min(ahead, key=lambda one: one[0], default=None)


def take_car_needs(site: Site, now_s: float, connector: Connector, needs: CarNeeds) -> bool:
    """Return whether a TxProfile will follow."""
    if needs.departure_s and not now_s < needs.departure_s < now_s + LONGEST_STAY_S:
        needs.departure_s = None
    if (session := connector.session) is None:
        connector.outlet.early_needs = needs
        return not site.settings.watching
    if needs.energy_kwh is not None:
        needs.energy_kwh += net_kwh(site, session)
    if needs.spare_kwh is not None:
        needs.spare_kwh -= net_kwh(site, session) * site.settings.drivers.efficiency
    if needs.soc is not None:
        session.soc, session.soc_s, session.soc_kwh = needs.soc, now_s, net_kwh(site, session)
    was, session.car = session.car, needs
    # Each profile makes the car negotiate again, so one that repeats itself gets no other.
    same = (
        was.departure_s == needs.departure_s
        and abs((was.energy_kwh or 0) - (needs.energy_kwh or 0)) < 1
    )
    lately = now_s - connector.car.needs_s < RENEGOTIATE_S
    if same and lately and connector.profiles.transaction.accepted:
        return False
    connector.car.needs_s = now_s
    site.hasten(connector, Urgency.REQUIRED)
    # A profile sent before the needs may have been refused for that alone.
    forget_refusals(connector.charger)
    excuse_tx_refusal(connector.charger)
    _reassess(site, now_s, connector, session, "car")
    return connector.purpose == "transaction" and not site.settings.watching


def drop_discharge(site: Site, now_s: float, connector: Connector) -> None:
    """Its charger has refused to discharge, so the car is planned afresh."""
    if connector.session and connector.need and connector.need.discharge_a:
        _reassess(site, now_s, connector, connector.session, "charger")


def check_car_schedule(
    site: Site, now_s: float, connector: Connector, periods: list[tuple[float, float]]
) -> bool:
    """Whether a car's own schedule, as seconds and amps, fits the limits that it holds."""
    if connector.session is None or not periods:
        return True
    ours = connector.profiles.transaction.accepted
    steps_s = {start_s for start_s, _ in (*periods, *(ours.periods() if ours else ()))}
    for at_s in {now_s} | {start_s for start_s in steps_s if start_s > now_s}:
        drawn_a = next((a for start_s, a in reversed(periods) if start_s <= at_s), 0)
        if drawn_a > max(connector.accepted_a_at(at_s), 0) + 0.5:
            if now_s - connector.car.renegotiated_s >= RENEGOTIATE_S:
                connector.car.renegotiated_s = now_s
                site.hasten(connector, Urgency.REQUIRED)
            return False
    return True


def _reassess(
    site: Site, now_s: float, connector: Connector, session: Session, trigger: str
) -> None:
    apply_weekly(site, now_s, connector, session)
    await_plan(site, now_s, connector, trigger)
