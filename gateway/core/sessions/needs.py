"""What each car is taken to need. The order of trust is driver, car, habit, default."""

import math

from gateway.core.forecast import caution
from gateway.core.forecast.prospect import Prospect
from gateway.core.model.charger import Connector
from gateway.core.model.parts import DONE_KWH, STATED, Need, Source, Urgency
from gateway.core.model.session import Session
from gateway.core.model.site import PLAN_WAIT_S, Site

# A car whose need is a guess, and which still draws, is taken to want at least this much more.
GUESS_AHEAD_KWH = 2.0
# The departure shown for a habit is one that the car outstays with this chance.
STAYS_CHANCE = 0.75
# The last of a car's mean energy comes slowly, since by then it is often full; so allow more time.
TAIL_FACTOR = 1.25
# A car this near to a stated target has had what it wanted.
FILLED_KWH = 0.5
# A state of charge older than this many meter intervals is unknown.
SOC_INTERVALS = 5
# A car with less laxity than this is short of time.
TIGHT_S = 1800
# Until more is known of a car, time is left for a battery this large,
LARGEST_BATTERY_KWH = 100.0
# and for it to take this much at a site that has seen too few sessions to know better.
LARGEST_NEED_KWH = 65.0
ENOUGH_SESSIONS = 30
# A stated energy that is only an estimate may be short by this share.
TOP_UP_SHARE = 0.1
# A car reports its charge in steps of this much.
SOC_STEP = 0.01


def await_plan(site: Site, now_s: float, connector: Connector, trigger: str) -> None:
    """What this car needs has changed, so its plan is void and it is due a new profile."""
    connector.outlet.revision += 1
    connector.car.plan_due_s = now_s + (PLAN_WAIT_S if site.planner_ready else 0)
    site.replan(now_s, trigger)
    site.hasten(connector, Urgency.AWAITED)
    site.touch(connector)


def current_need(site: Site, connector: Connector, session: Session, now_s: float) -> Need:
    """Assess it again, unless only a new word from the driver or the car could change it."""
    need, wish = connector.need, session.wish
    stated = need and need.departure_stated and need.energy_source in STATED
    if (
        not (need and stated)
        or need.tops_up
        or wish.v2g
        or need.target_soc
        or wish.target_soc is not None
    ):
        was, need = need, assess(site, connector, session, now_s)
        connector.car.need = need
        if was and was.target_soc != need.target_soc:
            site.touch(connector)  # its first state of charge may show that it is done
    return need


def assess(site: Site, connector: Connector, session: Session, now_s: float) -> Need:
    drivers, wish, car = site.settings.drivers, session.wish, session.car
    told_all = (wish.departure_s or car.departure_s) and (
        wish.energy_kwh is not None or car.energy_kwh is not None
    )
    habit = None
    if not told_all:
        habit = site.habits.prospect(session.tag, session.started_s)

    departure_source: Source
    if wish.departure_s:
        departure_s, departure_source = wish.departure_s, "driver"
    elif car.departure_s:
        departure_s, departure_source = car.departure_s, "car"
    elif habit:
        departure_s, departure_source = habit.departure_s(now_s, STAYS_CHANCE), "habit"
    else:
        departure_s, departure_source = session.started_s + drivers.stay_hours * 3600, "default"

    source: Source
    target_soc, open_ended, reserve_kwh = None, False, 0.0
    tops_up = bool(wish.energy_kwh) and site.habits.statements.energies_are_estimates
    tops_up &= not (drivers.stop_at_stated_energy or wish.v2g)
    if wish.energy_kwh is not None:
        energy_kwh, source = wish.energy_kwh, "driver"
        if tops_up and session.energy_kwh >= energy_kwh - FILLED_KWH:
            energy_kwh, open_ended = session.energy_kwh + GUESS_AHEAD_KWH, True
        reserve_kwh = tops_up * TOP_UP_SHARE * wish.energy_kwh
    elif wish.target_soc is not None and session.soc is not None:
        energy_kwh, source, target_soc = 0.0, "driver", wish.target_soc
    elif car.energy_kwh is not None:
        energy_kwh, source = car.energy_kwh, "car"
    elif session.soc is not None:
        energy_kwh, source, target_soc = 0.0, "car", car.target_soc or drivers.target_soc
    else:
        gain_soc = max((wish.target_soc or drivers.target_soc) - drivers.arrival_soc, 0)
        default_kwh = gain_soc * drivers.capacity_kwh / drivers.efficiency
        energy_kwh, source = session.energy_kwh, "habit"
        if habit is None:
            energy_kwh, source = default_kwh, "default"
        else:
            energy_kwh += TAIL_FACTOR * habit.remaining_kwh(energy_kwh)
        energy_kwh, open_ended = max(energy_kwh, session.energy_kwh + GUESS_AHEAD_KWH), True
        if departure_source in STATED:
            reserve_kwh = max(_largest_need_kwh(site, session, habit) - energy_kwh, 0)
    if target_soc is not None and session.soc is not None:
        gain_kwh = (target_soc - session.soc) * capacity_kwh(site, session) / drivers.efficiency
        energy_kwh = session.soc_kwh + gain_kwh
        if departure_source in STATED:
            larger = _largest_capacity_kwh(site, session) / capacity_kwh(site, session)
            reserve_kwh = max(gain_kwh, 0) * max(larger - 1, 0)

    consent = wish.v2g and connector.may_discharge and connector.purpose == "transaction"
    # Never at the cost of the target: so only for a car that has said when it leaves.
    safe = consent and not connector.untimed and departure_source in STATED
    discharge_a = min(
        int(_discharge_kw(connector, session) / connector.kw_per_amp), connector.max_a
    )
    return Need(
        departure_s,
        energy_kwh,
        departure_source,
        source,
        target_soc,
        open_ended,
        discharge_a if safe and knows_soc(site, session, now_s) else 0,
        _floor_soc(site, session),
        reserve_kwh,
        tops_up,
    )


def prospect_of(site: Site, session: Session, need: Need) -> Prospect | None:
    """How the session is likely to go, unless `need` can be taken as it stands."""
    if need.departure_source == "habit":
        return site.habits.prospect(session.tag, session.started_s)
    if need.departure_source == "default":
        return site.habits.first_prospect(session.started_s, need.energy_kwh)
    stated_kwh = session.wish.energy_kwh or 0.0
    return site.habits.stated_prospect(session.tag, session.started_s, need.departure_s, stated_kwh)


def _largest_need_kwh(site: Site, session: Session, habit: Prospect | None) -> float:
    """A driver who gives the departure must not fare worse for it, so this is very seldom short."""
    if habit is None or site.habits.sessions < ENOUGH_SESSIONS:
        return LARGEST_NEED_KWH
    service = 1 - (1 - site.settings.drivers.service) / 10
    return session.energy_kwh + habit.enough_kwh(session.energy_kwh, service)


def _largest_capacity_kwh(site: Site, session: Session) -> float:
    if session.car.capacity_kwh:
        return session.car.capacity_kwh
    if session.soc is None or not session.first_soc:
        return LARGEST_BATTERY_KWH
    gained_soc = session.soc - session.first_soc[0] - SOC_STEP
    gained_kwh = (session.soc_kwh - session.first_soc[1]) * site.settings.drivers.efficiency
    return gained_kwh / gained_soc if gained_soc > 1.5 * SOC_STEP else LARGEST_BATTERY_KWH


def _floor_soc(site: Site, session: Session) -> float:
    floor_soc, spare_kwh = site.settings.drivers.min_soc, session.car.spare_kwh
    if spare_kwh is None or session.soc is None:
        return floor_soc
    left_kwh = spare_kwh + session.soc_kwh * site.settings.drivers.efficiency
    return max(floor_soc, session.soc - left_kwh / capacity_kwh(site, session))


def service_now(site: Site, now_s: float, *, stated: bool) -> float:
    known_s = site.habits.arrivals.known_s(now_s)
    return caution.service_aimed_at(site.settings.drivers.service, known_s, stated=stated)


def learn_visit(site: Site, connector: Connector | None, session: Session, at_s: float) -> None:
    """Learn from a session that ends; `connector` is given if it is still attached there."""
    need, got_kwh = connector and connector.need, session.energy_kwh
    if connector and need:
        missed_kwh = max(remaining_kwh(site, connector, session, need), 0)
        if not (need.open_ended or need.tops_up) and missed_kwh <= FILLED_KWH:
            session.rest = "full"
        if need.energy_source in STATED and session.authorized:
            session.short_kwh = 0.0 if session.rest == "full" or need.open_ended else missed_kwh
        if (habit := prospect_of(site, session, need)) and session.authorized:
            # Count only what charging at once would have delivered.
            hours = (at_s - session.started_s) / 3600
            most_kw = connector.car_max_a * connector.kw_per_amp
            if need.open_ended:
                most_kw = min(most_kw, site.habits.brief_kw)
            most_kwh = max(most_kw * hours - got_kwh, 0)
            if session.rest or connector.car.still_since_s is not None:
                missed_kwh = 0
            elif need.open_ended:
                by_habit = site.habits.prospect(session.tag, session.started_s) or habit
                missed_kwh = by_habit.remaining_kwh(got_kwh, most_kwh)
            elif session.wish.energy_kwh:
                missed_kwh = habit.remaining_kwh(got_kwh, min(most_kwh, missed_kwh))
            site.counters.caution = caution.adjusted(
                site.counters.caution,
                service_now(site, at_s, stated=need.departure_stated),
                min(missed_kwh, most_kwh),
                got_kwh,
                site.habits.usual_kwh or site.settings.drivers.capacity_kwh,
            )
            site.save_counters()
    wish, filled = session.wish, session.rest == "full"
    said = (wish.departure_s or session.car.departure_s, wish.energy_kwh)
    site.habits.learn(session.tag, session.started_s, at_s, got_kwh, filled, session.charger, *said)


def _discharge_kw(connector: Connector, session: Session) -> float:
    """Before 2.1 a car has no way to consent, so the charger's setting speaks for it."""
    if (
        connector.charger.capabilities.protocol != "2.1"
        and connector.charger.settings.quirks.negative_limits
    ):
        return connector.max_a * connector.kw_per_amp + 1e-6
    return session.car.discharge_kw + 1e-6


def knows_soc(site: Site, session: Session, now_s: float) -> bool:
    age_s = now_s - session.soc_s
    return session.soc is not None and age_s <= SOC_INTERVALS * site.settings.ocpp.meter_interval_s


def capacity_kwh(site: Site, session: Session) -> float:
    """The car's word; else what its charge has gained for the energy taken; else the default."""
    drivers = site.settings.drivers
    if session.car.capacity_kwh:
        return session.car.capacity_kwh
    if session.soc is not None and session.first_soc and session.soc - session.first_soc[0] >= 0.03:
        gained_kwh = (session.soc_kwh - session.first_soc[1]) * drivers.efficiency
        return min(max(gained_kwh / (session.soc - session.first_soc[0]), 5), 200)
    return drivers.capacity_kwh


def net_kwh(site: Site, session: Session) -> float:
    """The energy delivered, less what it takes to put back the energy fed to the grid."""
    return session.energy_kwh - session.export_kwh / site.settings.drivers.efficiency**2


def remaining_kwh(site: Site, connector: Connector, session: Session, need: Need) -> float:
    """What is still to be drawn; negative for a car above its target."""
    if need.target_soc is not None and session.soc is not None:
        missing_kwh = (need.target_soc - session.soc) * capacity_kwh(site, session)
        if missing_kwh <= 0:
            return missing_kwh
        since_kwh = net_kwh(site, session) - session.soc_kwh
        # A charger that has stopped reporting the charge must not keep the car from its target.
        return max(missing_kwh / site.settings.drivers.efficiency - since_kwh, 0.1)
    remaining = need.energy_kwh - net_kwh(site, session) - session.assumed_wh / 1000
    if need.open_ended or need.tops_up or session.assumed_wh:
        return max(remaining, GUESS_AHEAD_KWH / 4)
    return remaining if abs(remaining) > DONE_KWH else 0.0


def latest_start_s(connector: Connector, need: Need, remaining_kwh: float) -> float:
    """From then on the car must draw its most. Its laxity is the time until then."""
    return need.departure_s - (remaining_kwh + need.reserve_kwh) / top_kw(connector) * 3600


def top_kw(connector: Connector) -> float:
    """What the car takes when it is offered its most."""
    return min(connector.car_max_a, connector.car.top_a or math.inf) * connector.kw_per_amp


def laxity_s(connector: Connector, need: Need, remaining_kwh: float, now_s: float) -> float:
    """How long the car could wait and still be charged."""
    if connector.session and connector.session.wish.mode == "now":
        return 0.0
    return latest_start_s(connector, need, remaining_kwh) - now_s
