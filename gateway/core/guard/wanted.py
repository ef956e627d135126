"""The current that each car should have, before the guard has its say."""

import math

from gateway.core.model.charger import Connector
from gateway.core.model.parts import DONE_KWH, Need, Pace
from gateway.core.model.schedule import SLOT_H, SLOT_S, slot_of
from gateway.core.model.session import Session
from gateway.core.model.site import Site
from gateway.core.sessions.cars import FULL_SOC, SLACK_A, pace_of
from gateway.core.sessions.needs import TIGHT_S, capacity_kwh, knows_soc, laxity_s

PLAN_LIFE_SLOTS = 2
# A car that has stopped may start again, so it is offered current for one slot in this many.
OFFER_EVERY_SLOTS = {"asleep": 8, "full": 24}
FLOOR_MARGIN_SOC = 0.01
# A car is not raised for what its least current gives it in this time.
TRIFLE_S = 300


def unpausable(site: Site, connector: Connector, session: Session) -> bool:
    spent = session.pauses >= site.settings.guard.max_pauses
    return spent or session.woken_kwh is not None or connector.charger.never_pause


def wanted_a(
    site: Site, connector: Connector, now_s: float, remaining_kwh: float, slots: int
) -> list[int]:
    """Amps for each of the next `slots`, the present one first."""
    session, need, slot = connector.session, connector.need, slot_of(now_s)
    if session is None or need is None or not session.authorized or session.rest == "waking":
        return [0] * slots
    default_a = connector.dispatch.default_a
    idle_a = default_a if default_a >= connector.car_min_a else 0
    if remaining_kwh <= DONE_KWH and not need.discharge_a:
        # A full car may warm its cabin. Any other would charge on beyond its target.
        full = connector.car.stopped_itself or connector.outlet.status == "SuspendedEV"
        return [idle_a if full or (session.soc or 0) >= FULL_SOC else 0] * slots
    if session.rest:
        every = OFFER_EVERY_SLOTS[session.rest]
        return [
            (idle_a or connector.car_min_a) if (slot + ahead + session.id) % every == 0 else idle_a
            for ahead in range(slots)
        ]

    age = slot - connector.target.slot
    if connector.planned_a is not None and 0 <= age <= PLAN_LIFE_SLOTS:
        amps = connector.planned_a[age : age + slots]
        amps += [0] * (slots - len(amps))
        if pace_of(connector, session) is not Pace.PLANNED and not site.settings.feeder:
            # A plan would have such cars take turns; the guard gives each a share at once.
            amps[:2] = [connector.car_max_a if remaining_kwh > DONE_KWH else 0] * 2
    elif connector.awaits_plan(now_s) or site.settings.feeder is not None:
        # Only a plan can keep a feeder's voltage, so without one the last limits stay.
        amps = connector.accepted_a(slot)[:slots].tolist()
    else:
        amps = _unplanned_a(connector, need, now_s, remaining_kwh, slots)

    if min(amps) < 0:
        amps = _within_floor(site, connector, session, need, now_s, amps)
    if _has_a_trifle_left(connector, need, now_s, remaining_kwh):
        amps = [min(a, connector.car_min_a) for a in amps]
    if session.draws_a:
        # A car that stays well below the least current already has room to show that it wants more.
        has_slack = (connector.car.top_a or math.inf) <= session.draws_a - 1
        most_a = min(session.draws_a + SLACK_A * (not has_slack), connector.max_a)
        amps = [most_a if a >= session.draws_a else a for a in amps]
    if session.woken_kwh is not None or connector.charger.never_pause:
        return _unbroken(connector, amps, remaining_kwh)
    # The schedule runs by itself, so it must not hold more pauses than are left.
    left, running = site.settings.guard.max_pauses - session.pauses, connector.running(now_s)
    for ahead, wanted in enumerate(amps):
        if running and not wanted:
            if left <= 0:
                left_kwh = remaining_kwh - sum(amps[1:ahead]) * connector.kw_per_amp * SLOT_H
                rest = _unbroken(connector, amps[ahead:], math.inf if need.open_ended else left_kwh)
                return amps[:ahead] + rest
            left -= 1
        running = wanted > 0
    return amps


def _has_a_trifle_left(
    connector: Connector, need: Need, now_s: float, remaining_kwh: float
) -> bool:
    """A fleet that took such remainders at full current would jump, and fall back in seconds."""
    slow_s = remaining_kwh / (connector.car_min_a * connector.kw_per_amp) * 3600
    exact = need.wholly_stated and not (need.reserve_kwh or need.target_soc or need.discharge_a)
    gentle = connector.limit_a <= connector.car_min_a
    return exact and gentle and slow_s <= min(TRIFLE_S, (need.departure_s - now_s) / 2)


def _unplanned_a(
    connector: Connector, need: Need, now_s: float, remaining_kwh: float, slots: int
) -> list[int]:
    """With no planner: the steady current that finishes an hour early."""
    hours = (need.departure_s - now_s) / 3600 - 1
    if remaining_kwh <= DONE_KWH:
        return [0] * slots
    if hours <= 0 or laxity_s(connector, need, remaining_kwh, now_s) < TIGHT_S:
        steady_a = connector.car_max_a
    else:
        steady_a = math.ceil(remaining_kwh / hours / connector.kw_per_amp)
    return [min(max(steady_a, connector.car_min_a), connector.car_max_a)] * slots


def _within_floor(
    site: Site, connector: Connector, session: Session, need: Need, now_s: float, amps: list[int]
) -> list[int]:
    """Keep a planned discharge only while it is allowed and the battery has it to give."""
    spare_kwh = 0.0
    allowed = need.discharge_a and not site.blind(now_s) and knows_soc(site, session, now_s)
    if allowed and session.soc is not None:
        spare_soc = session.soc - need.floor_soc - FLOOR_MARGIN_SOC
        spare_kwh = spare_soc * capacity_kwh(site, session) * site.settings.drivers.efficiency
    # The first slot counts from when the charge was read.
    hours = ((slot_of(now_s) + 1) * SLOT_S - min(session.soc_s, now_s)) / 3600
    kept = []
    for wanted in amps:
        most_a = max(int(spare_kwh / hours / connector.kw_per_amp), 0)
        given = max(wanted, -most_a if most_a >= connector.car_min_a else 0)
        spare_kwh += min(given, 0) * connector.kw_per_amp * hours
        kept.append(given)
        hours = SLOT_H
    return kept


def _unbroken(connector: Connector, amps: list[int], remaining_kwh: float) -> list[int]:
    """Fill the pauses with the least current, until the car has had its energy."""
    filled = []
    for ahead, wanted in enumerate(amps):
        filled.append(wanted or (connector.car_min_a if remaining_kwh > 0 else 0))
        if ahead:
            remaining_kwh -= filled[-1] * connector.kw_per_amp * SLOT_H
    return filled
