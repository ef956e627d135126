"""What the guard needs to know of every connector, as columns.

A pass over thousands of chargers is then a few array operations. Every column is derived from the
connector's state, here and nowhere else: when that state changes, or one of its timers runs out.
"""

import math
from collections import namedtuple
from collections.abc import Callable
from typing import Any, get_type_hints

import numpy as np

from gateway.core.chargers.compliance import poll_due_s
from gateway.core.grid.meter_delay import RESPONSE_S
from gateway.core.guard.wanted import unpausable, wanted_a
from gateway.core.model.arrays import Flags, Floats, Ints
from gateway.core.model.charger import Connector
from gateway.core.model.parts import DONE_KWH, Need, Pace, Urgency
from gateway.core.model.session import Session
from gateway.core.model.site import Site
from gateway.core.sessions.cars import pace_of, surely_draws_kw
from gateway.core.sessions.needs import TIGHT_S, latest_start_s, remaining_kwh, top_kw

# Shares aim to finish each car this long before it leaves.
EARLY_S = 600
LEAST_STRAIN, MOST_STRAIN = 0.02, 1.5
GUESSED_PRESSURE, GUESSED_POWER = 0.7, 0.5


class _Charger:
    """The columns that every connector has."""

    free_s: Floats
    """When it may next be sent an order."""
    steerable: Flags
    has_standing: Flags
    sample_s: Floats
    sample_kw: Floats
    urgency: Ints
    sent_s: Floats
    raise_sent_s: Floats
    poll_s: Floats
    hurried_poll_s: Floats
    """When to ask for a sample, while another car waits for this one's room."""


class _Session:
    """The columns that are zero without a session."""

    occupied: Flags
    wanted_a: Ints
    next_a: Ints
    least_a: Ints
    most_a: Ints
    top_a: Floats
    """The least limit at which it draws all that it can."""
    held_a: Ints
    aimed_a: Ints
    """The limit on its way, or else the one held."""
    starts_s: Floats
    """If its schedule has ended a pause, when that takes effect."""
    need_kwh: Floats
    remaining_kwh: Floats
    latest_start_s: Floats
    departure_s: Floats
    stated: Flags
    """Its departure and its energy are no guess."""
    hurried: Flags
    """Its driver has asked to charge now."""
    priority: Flags
    """Its driver goes before the others at a full limit."""
    planned: Flags
    pressed: Flags
    on_trial: Flags
    unseen: Flags
    """It is pressed, and has yet to show its phases, or to draw at all though it may be slow."""
    reserved: Flags
    """Time is kept for its need to turn out larger."""
    by_soc: Flags
    """Its target is a state of charge."""
    unpausable: Flags
    kw_per_amp: Floats
    resting: Flags
    overshoots: Flags
    """It would resume at full current."""
    overshooting: Flags
    unconfirmed: Flags
    """A sample is wanted, to show that it keeps to its limit."""
    untimed: Flags
    exceeds: Flags
    unscheduled: Flags
    """Its charger holds one period, so it cannot be left a schedule that finishes the charge."""
    uncontrolled: Flags
    """No kind of profile holds it."""
    waits: Flags
    """For a plan, for its charger's queue to drain, or for a test to end."""
    lowered_s: Floats
    moved_s: Floats
    """When its power last changed, or is about to, by its limit or its own word."""
    responds_s: Floats
    """From when a sample shows the last rise."""
    guess_kw: Floats
    """Its likely power, for want of a sample."""


def _row_maker(part: type) -> Callable[..., tuple[Any, ...]]:
    """It takes the part's columns by name, and gives them in the order of the array."""
    return namedtuple("Row", get_type_hints(part))


_charger_row, _session_row = _row_maker(_Charger), _row_maker(_Session)
_TYPES = {Floats: float, Flags: bool, Ints: int}
_FIELDS = [
    (n, _TYPES[kind]) for part in (_Charger, _Session) for n, kind in get_type_hints(part).items()
]
_NO_SESSION = (0,) * len(get_type_hints(_Session))


class Columns(_Charger, _Session):
    def __init__(self, site: Site) -> None:
        self._site, connectors = site, site.connectors
        self.revision = 0
        """Counts changes, other than what a sample alone tells."""
        self._rows = np.zeros(len(connectors), np.dtype(_FIELDS, align=True))
        for name, _ in _FIELDS:
            setattr(self, name, self._rows[name])
        self.max_a = np.array([connector.max_a for connector in connectors], np.int64)
        self.watts_per_amp = np.array([c.watts_per_amp for c in connectors], float)

    @property
    def finished(self) -> Flags:
        return self.remaining_kwh <= DONE_KWH

    def running(self, now_s: float) -> Flags:
        return np.asarray((self.aimed_a != 0) & (self.starts_s <= now_s))

    def laxity_s(self, now_s: float) -> Floats:
        return np.where(self.hurried, 0.0, self.latest_start_s - now_s)

    def steady_a(self, now_s: float) -> Floats:
        """The current that would charge each car just in time."""
        return self._strain(now_s) * self.top_a

    def pressure(self, now_s: float) -> Floats:
        """Each car's claim on a full limit: 1 for one that must draw its most until it leaves.

        It rises steeply for a stated need, much as serving the least laxity first would. A guess
        is less to go by, so those shares are nearly equal.
        """
        strain = np.minimum(np.maximum(self._strain(now_s), LEAST_STRAIN), MOST_STRAIN)
        strain[self.unseen] = 1
        pressure = np.where(self.stated, strain**2, GUESSED_PRESSURE * strain**GUESSED_POWER)
        return np.where(self.resting, LEAST_STRAIN**3, np.where(self.hurried, 1.0, pressure))

    def _strain(self, now_s: float) -> Floats:
        needed_s = self.departure_s - self.latest_start_s
        return needed_s / np.maximum(self.departure_s - (now_s + EARLY_S), EARLY_S / 2)

    def metered(self, now_s: float) -> Flags:
        return self.sample_s >= now_s - self._site.sample_life_s

    def derive_sample(self, connector: Connector) -> bool:
        """The columns that follow from a sample. Return whether the others may have changed."""
        index, meter, session, need = (
            connector.index,
            connector.meter,
            connector.session,
            connector.need,
        )
        self.sample_s[index], self.sample_kw[index] = meter.at_s, meter.power_kw
        if session is None or need is None or session.rest:
            return False
        remaining, limit_a = remaining_kwh(self._site, connector, session, need), connector.limit_a
        finishes = (remaining <= DONE_KWH) != (self.remaining_kwh[index] <= DONE_KWH)
        self.remaining_kwh[index] = remaining
        self.latest_start_s[index] = latest_start_s(connector, need, remaining)
        return bool(finishes or limit_a < 0 or (limit_a > 0 and meter.power_kw < 0.5))

    def derive_urgency(self, connector: Connector) -> None:
        self.urgency[connector.index] = connector.dispatch.urgency
        self.revision += 1

    def derive_polls(self, connector: Connector) -> None:
        self.poll_s[connector.index], self.hurried_poll_s[connector.index] = self._polls_s(
            connector
        )

    def derive(self, connector: Connector, now_s: float, steerable: bool) -> None:
        site, charger, pilot = self._site, connector.charger, connector.pilot
        meter, order, dispatch = connector.meter, pilot.order, connector.dispatch
        session, need = connector.session, connector.need
        self.revision += 1
        free = charger.ready and order is None and dispatch.test is None
        poll_s, hurried_poll_s = self._polls_s(connector)
        general = _charger_row(
            free_s=max(charger.retry_s, pilot.refused_until_s) if free else math.inf,
            steerable=steerable,
            has_standing=charger.standing_purpose is not None,
            sample_s=meter.at_s,
            sample_kw=meter.power_kw,
            urgency=dispatch.urgency if session else Urgency.ROUTINE,
            sent_s=dispatch.sent_s,
            raise_sent_s=dispatch.raise_sent_s,
            poll_s=poll_s,
            hurried_poll_s=hurried_poll_s,
        )
        if session is None or need is None:
            self._rows[connector.index] = general + _NO_SESSION
            return
        remaining, held_a = remaining_kwh(site, connector, session, need), pilot.limit_a
        purpose = connector.purpose
        on_its_way = order.schedule if order and order.purpose == purpose else None
        still = session.rest or connector.outlet.status == "SuspendedEV"
        wanted = wanted_a(site, connector, now_s, remaining, 2)
        planned = connector.planned_a is not None and session.authorized
        pace = pace_of(connector, session)
        exceeded = connector.supervision.exceeded_s is not None
        self._rows[connector.index] = general + _session_row(
            occupied=True,
            wanted_a=wanted[0],
            next_a=wanted[1],
            least_a=connector.car_min_a,
            most_a=max(connector.car_max_a, wanted[0]),
            top_a=max(top_kw(connector) / connector.kw_per_amp, connector.car_min_a),
            held_a=held_a,
            aimed_a=on_its_way.steps[0][1] if on_its_way else held_a,
            starts_s=pilot.raised_s if pilot.just_resumed and not on_its_way else 0.0,
            need_kwh=need.energy_kwh,
            remaining_kwh=remaining,
            latest_start_s=latest_start_s(connector, need, remaining),
            departure_s=need.departure_s,
            stated=need.wholly_stated,
            hurried=session.wish.mode == "now",
            priority=site.has_priority(session),
            planned=planned,
            pressed=pace is Pace.PRESSED,
            on_trial=pace is Pace.TRIAL,
            unseen=pace is Pace.PRESSED
            and _may_be_slow(connector, session, need, remaining, now_s),
            reserved=need.reserve_kwh > 0,
            by_soc=need.target_soc is not None,
            unpausable=unpausable(site, connector, session),
            kw_per_amp=connector.kw_per_amp,
            resting=session.rest is not None,
            overshoots=held_a == 0 and charger.overshoots,
            overshooting=pilot.overshooting,
            unconfirmed=bool(pilot.falling_a or pilot.overshooting or exceeded),
            untimed=connector.untimed,
            exceeds=connector.exceeds,
            unscheduled=connector.max_periods == 1
            and connector.profiles.transaction.accepted is not None,
            uncontrolled=purpose is None,
            waits=bool(dispatch.test)
            or connector.awaits_plan(now_s)
            or now_s < connector.car.backlog_until_s,
            lowered_s=pilot.lowered_s,
            moved_s=max(pilot.lowered_s, pilot.raised_s, connector.car.suspended_s),
            responds_s=pilot.raised_s + min(RESPONSE_S, site.settle_s(charger)),
            guess_kw=0.0 if still else min(held_a, connector.car_max_a) * connector.kw_per_amp,
        )

    def _polls_s(self, connector: Connector) -> tuple[float, float]:
        usual_s, pilot = poll_due_s(self._site, connector, someone_waits=False), connector.pilot
        if pilot.falling_a or pilot.overshooting:
            return usual_s, poll_due_s(self._site, connector, someone_waits=True)
        return usual_s, usual_s


def _may_be_slow(
    connector: Connector, session: Session, need: Need, remaining_kwh: float, now_s: float
) -> bool:
    if _has_drawn(session):
        return False
    if connector.charger.phases > 1:
        return True
    sure_kw = surely_draws_kw(connector, session) if need.wholly_stated else None
    return bool(sure_kw and need.departure_s - now_s - remaining_kwh / sure_kw * 3600 < TIGHT_S)


def _has_drawn(session: Session) -> bool:
    return bool(session.phases or session.energy_kwh or session.assumed_wh)
