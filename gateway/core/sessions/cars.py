"""Cars that take less than they are offered: full, asleep, or with a small charger of their own."""

import math

from gateway.core.model.charger import Connector
from gateway.core.model.parts import Need, Pace, Urgency
from gateway.core.model.power import SURE_A, phases_of
from gateway.core.model.schedule import HANDOVER_S, NEVER, START_S
from gateway.core.model.session import Rest, Session
from gateway.core.model.site import Site
from gateway.core.sessions.needs import await_plan, remaining_kwh

# Room above a car's own draw, so that it can be seen to want more.
SLACK_A = 2
DRAWING_A = 1.0
TOP_ERROR_A = 0.5
STILL_S = 180
# Where room is scarce, a car that has charged and then says that it has stopped is believed sooner.
SUSPENDED_S = 5
WAKE_PAUSE_S = 30
# Some cars ignore anything less, so a wake-up offers this much.
WAKE_A = 10
SLACK_S = 60
ASSUME_EVERY_S = 60
# A car on its own timer draws a little to test the supply, and then waits.
TRIAL_KWH = 0.2
# One that has taken this much, and then stops while it is offered more, has not fallen asleep.
CHARGED_KWH = 1.0
FULL_SOC = 0.98


def note_drawing(site: Site, connector: Connector, session: Session, now_s: float) -> None:
    car = connector.car
    car.drew_at_resume, car.drew_s, car.still_since_s = connector.pilot.resumes, now_s, None
    if session.rest in ("full", "asleep"):
        _rest(site, connector, session, now_s, None)


def check_draw(site: Site, connector: Connector, session: Session, now_s: float) -> None:
    """Judge a fresh sample for what it says of the car."""
    meter, amps = connector.meter, connector.measured_a
    if amps < DRAWING_A:
        return
    note_drawing(site, connector, session, now_s)
    if meter.power_kw < 0:
        return
    if connector.charger.phases > 1:
        if (phases := phases_of(meter, connector.charger.volts)) is None:
            return  # low power may only mean that the car uses fewer phases
        if session.phases != phases:
            session.phases = phases
            site.touch(connector)
            site.replan(now_s, "car")

    # An early sample below the offer may show only a car that is still starting.
    offered_a, settled = (
        connector.offered_a(meter.at_s),
        meter.at_s >= connector.pilot.raised_s + START_S,
    )
    if amps > connector.car.proven_a and (settled or amps >= offered_a - TOP_ERROR_A):
        connector.car.proven_a = amps
        if connector.target.pace is Pace.TRIAL:
            # It may be running on the evening peak, so it ends without the usual wait.
            site.touch(connector)
            site.hasten(connector, Urgency.PROMPT)
    draws_a = session.draws_a
    if draws_a and amps >= draws_a + 1:
        draws_a = None
    elif amps >= offered_a - SLACK_A - 1 or meter.at_s < connector.pilot.raised_s + HANDOVER_S:
        connector.car.slack_since_s = None
    elif connector.car.slack_since_s is None:
        connector.car.slack_since_s = meter.at_s
    elif meter.at_s - connector.car.slack_since_s >= SLACK_S:
        draws_a = max(math.ceil(amps), connector.car_min_a)
    if draws_a != session.draws_a:
        session.draws_a = draws_a
        site.touch(connector)
        site.replan(now_s, "car")
    _note_top(site, connector, amps, now_s, held_back=settled and amps < offered_a - TOP_ERROR_A)


def _note_top(
    site: Site, connector: Connector, amps: float, now_s: float, *, held_back: bool
) -> None:
    """One sample below the offer is enough to keep time for a slow car, but not to take its room.

    It is exact too. Limits are whole amps, and the difference adds up over a night.
    """
    car, top_a = connector.car, connector.car.top_a
    if top_a and not amps - TOP_ERROR_A < top_a < connector.car_max_a:
        top_a = None
    if top_a is None and held_back and amps < connector.car_max_a - TOP_ERROR_A:
        top_a = amps
    if top_a != car.top_a:
        car.top_a = top_a
        site.touch(connector)
        site.replan(now_s, "car")


def surely_draws_kw(connector: Connector, session: Session) -> float | None:
    """The power that the car can be counted on for; None if no trial would tell us more."""
    proven_a, charger = connector.car.proven_a, connector.charger
    if session.draws_a or connector.car.top_a or session.car.max_a or session.car.max_kw:
        return None
    if proven_a >= connector.max_a - TOP_ERROR_A or session.assumed_wh > 1000 * CHARGED_KWH:
        return None
    return max(min(SURE_A, connector.max_a) * charger.volts / 1000, proven_a * connector.kw_per_amp)


def pace_of(connector: Connector, session: Session) -> Pace:
    """The plan's, but for a trial that has shown what it was to show."""
    pace = Pace.PLANNED if connector.planned_a is None else connector.target.pace
    return Pace.PLANNED if pace is Pace.TRIAL and not surely_draws_kw(connector, session) else pace


def book_pauses(site: Site, connector: Connector, session: Session) -> None:
    if more := connector.pilot.pauses - connector.car.pauses_booked:
        session.pauses, connector.car.pauses_booked = session.pauses + more, connector.pilot.pauses
        site.save(session)


def next_review_s(connector: Connector, session: Session, now_s: float) -> float:
    """When `watch_rest` or `assume_energy` may next act, with no new sample or status."""
    car, pilot = connector.car, connector.pilot
    if session.rest == "waking" and pilot.limit_a == 0:
        return pilot.lowered_s + WAKE_PAUSE_S
    due_s = (
        math.inf
        if car.still_since_s is None
        else car.still_since_s + _patience_s(connector, session)
    )
    return min(due_s, now_s + ASSUME_EVERY_S) if connector.meter.at_s == NEVER else due_s


def assume_energy(site: Site, connector: Connector, session: Session, now_s: float) -> None:
    """With no meter, the plan must still move on. Nothing is billed or cut off by this."""
    since_s, connector.car.assumed_s = connector.car.assumed_s, now_s
    if session.energy_kwh or connector.meter.at_s > NEVER:
        session.assumed_wh = 0.0
    elif connector.outlet.status == "Charging" and since_s > NEVER:
        offered_kw = max(connector.limit_a, 0) * connector.kw_per_amp
        session.assumed_wh += offered_kw * (now_s - since_s) / 3.6


def watch_rest(site: Site, connector: Connector, session: Session, now_s: float) -> None:
    if session.rest == "waking":
        if site.settings.watching:
            _rest(site, connector, session, now_s, "asleep")
        elif connector.limit_a == 0 and now_s - connector.pilot.lowered_s >= WAKE_PAUSE_S:
            session.woken_kwh, session.least_a = session.energy_kwh, max(session.least_a, WAKE_A)
            connector.car.drew_at_resume = None
            _rest(site, connector, session, now_s, None)
        return
    # A sample from before the car could have started says nothing of it.
    starts_s = connector.pilot.raised_s + min(START_S, site.settle_s(connector.charger))
    newest_s = max(starts_s, connector.car.drew_s, connector.car.suspended_s)
    if site.metered(connector, now_s) and connector.meter.at_s >= newest_s:
        still = connector.measured_a < DRAWING_A
    else:
        still = connector.outlet.status == "SuspendedEV"
    offered = connector.offered_a(now_s) > 0 and connector.charger.online and session.authorized
    if session.rest or not (still and offered) or connector.need is None:
        connector.car.still_since_s = None
    elif connector.car.still_since_s is None:
        connector.car.still_since_s = max(now_s, connector.pilot.raised_s)
    elif now_s - connector.car.still_since_s >= _patience_s(connector, session):
        _rest(
            site, connector, session, now_s, _kind_of_rest(site, connector, session, connector.need)
        )


def _kind_of_rest(site: Site, connector: Connector, session: Session, need: Need) -> Rest:
    """Drivers ask for more than their cars will take, so one that stops by itself may be full."""
    car, charged = connector.car, session.energy_kwh > TRIAL_KWH
    content = need.open_ended or need.tops_up or remaining_kwh(site, connector, session, need) < 1
    in_vain = session.woken_kwh is not None and session.energy_kwh < session.woken_kwh + TRIAL_KWH
    if connector.drew:
        car.stopped_itself = session.energy_kwh >= CHARGED_KWH and session.soc is None
    # An attempt to wake it would take room that others need.
    believed = car.stopped_itself and (in_vain or _patience_s(connector, session) < STILL_S)
    if (session.soc or 0) >= FULL_SOC or believed or (connector.drew and content and charged):
        return "full"
    return "asleep" if in_vain or site.settings.watching else "waking"


def _patience_s(connector: Connector, session: Session) -> float:
    scarce = connector.pressed_by_limit or connector.dispatch.limited_by is not None
    scarce |= connector.target.behind_full_limit
    stopped = connector.outlet.status == "SuspendedEV" and connector.drew
    return SUSPENDED_S if scarce and stopped and session.energy_kwh > TRIAL_KWH else STILL_S


def _rest(
    site: Site, connector: Connector, session: Session, now_s: float, rest: Rest | None
) -> None:
    session.rest, connector.car.still_since_s = rest, None
    site.save(session)
    await_plan(site, now_s, connector, "car")
