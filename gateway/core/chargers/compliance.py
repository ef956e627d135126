"""Only the meter proves that a charger follows its limit."""

import math

from gateway.core.chargers import phases
from gateway.core.chargers.answers import give_up
from gateway.core.model.charger import Connector
from gateway.core.model.events import ChargerRequest
from gateway.core.model.parts import Compliance, Urgency
from gateway.core.model.power import SURE_A
from gateway.core.model.site import Site

TOLERANCE_A = 1
# Current worked out from power is off by as much as the voltage is.
VOLTAGE_TOLERANCE = 1.1
# Two samples this far apart, both above the limit, mean that the profile is ignored.
IGNORED_AFTER_S = 30
POLL_GAP_S = 10
POLL_DELAY_S = 2
FOLLOWS_WITHIN_A = 2
STOP_GAP_S = 300


def check_sample(site: Site, connector: Connector, now_s: float, previous_a: float) -> None:
    """Judge a fresh sample against the limit that the charger held when it was taken."""
    pilot, supervision = connector.pilot, connector.supervision
    if connector.charger.pools_watts:
        phases.follow_car(site, connector, now_s)
    if connector.exceeds:
        site.touch(connector)  # it counts at what it draws, if that is above its rating
    if not _over(connector, pilot.limit_a):
        _take_compliance(site, connector, previous_a)
        return
    charger, at_s = connector.charger, connector.meter.at_s
    layer = connector.profiles.layer(connector.purpose)
    if any(not _over(connector, s.timeless().steps[0][1]) for s in layer.doubtful):
        return  # it may be following a profile whose answer has not come
    settled_s = pilot.lowered_s + max(site.settle_s(charger), 1)
    if at_s < settled_s and not _over(connector, pilot.falling_a or connector.max_a):
        return
    if at_s < charger.link_changed_s - 1 or not _over(connector, _allowed_a(site, connector, at_s)):
        return  # it was queued, which `outages` judges, or the schedule has stepped down since
    if phases.explains_excess(site, connector, now_s):
        return
    if not connector.exceeds:
        supervision.compliance = Compliance.EXCEEDS
        site.hasten(connector, Urgency.AWAITED)
        site.touch_charger(charger)
    if supervision.exceeded_s is None:
        supervision.exceeded_s = at_s
        if pilot.just_resumed and not charger.overshoots:
            charger.capabilities.overshoots, supervision.exceeded_s = True, None
            site.hasten(connector, Urgency.REQUIRED)
    elif at_s >= max(supervision.exceeded_s + IGNORED_AFTER_S, settled_s) and layer.accepted:
        supervision.exceeded_s = None
        if (purpose := connector.purpose) and pilot.limit_a < connector.max_a:
            supervision.compliance = Compliance.IGNORES
            give_up(charger, at_s, purpose, "ignored")
            site.touch_charger(charger)


def trial_a(connector: Connector) -> int:
    """The most that a suspect is offered: a limit that binds, so that one sample can clear it."""
    amps = min(SURE_A, connector.max_a - FOLLOWS_WITHIN_A - 1)
    if (tripled_a := connector.supervision.tripled_a) and abs(tripled_a - amps) < 3:
        amps = tripled_a - 3 if tripled_a - 3 >= connector.car_min_a else tripled_a + 3
    return max(amps, connector.car_min_a)


def _allowed_a(site: Site, connector: Connector, at_s: float) -> int:
    """The highest step of its schedule that a sample of that time may still show."""
    schedule = connector.profiles.layer(connector.purpose).accepted
    from_s = max(at_s - site.settle_s(connector.charger), connector.profiles.changed_s)
    return schedule.most_between(min(from_s, at_s), at_s, 0) if schedule else 0


def _over(connector: Connector, limit_a: int) -> bool:
    scale = 1 if connector.outlet.meter.current_a is not None else VOLTAGE_TOLERANCE
    return connector.measured_a > abs(limit_a) * scale + TOLERANCE_A


def _take_compliance(site: Site, connector: Connector, previous_a: float) -> None:
    charger, pilot, supervision = connector.charger, connector.pilot, connector.supervision
    amps, limit_a = connector.measured_a, abs(pilot.limit_a)
    was_over, supervision.exceeded_s = supervision.exceeded_s is not None, None
    # Stamps come in whole seconds.
    if connector.outlet.meter.at_s < pilot.lowered_s - 1:
        return
    came_down = was_over or previous_a > limit_a + FOLLOWS_WITHIN_A
    if connector.exceeds or (came_down and not charger.capabilities.obeys):
        follows = (
            limit_a - amps <= FOLLOWS_WITHIN_A and limit_a < connector.max_a - FOLLOWS_WITHIN_A
        )
        # Nothing drawn at 0 A proves nothing of a car that would have drawn nothing anyway.
        held_back = connector.outlet.status != "SuspendedEV" and not (
            connector.session and connector.session.rest
        )
        if follows and (limit_a > 0 or came_down or held_back):
            supervision.compliance, charger.capabilities.obeys = Compliance.PRESUMED, True
            site.hasten(connector, Urgency.PROMPT)
            site.touch_charger(charger)
    if pilot.falling_a or (pilot.overshooting and amps > TOLERANCE_A):
        pilot.falling_a = 0
        pilot.overshooting &= amps <= TOLERANCE_A
        site.touch(connector)


def end_settling(site: Site, connector: Connector, now_s: float) -> None:
    """Time alone confirms a lower limit only where no sample can, or none is needed."""
    charger, pilot = connector.charger, connector.pilot
    if now_s < pilot.lowered_s + site.settle_s(charger):
        return
    last_seen_over = site.metered(connector, now_s) and _over(connector, pilot.limit_a)
    seen_since = connector.meter.at_s >= pilot.lowered_s
    if not (last_seen_over and (seen_since or not charger.capabilities.obeys)):
        pilot.falling_a = 0
        site.touch(connector)


def poll_due_s(site: Site, connector: Connector, *, someone_waits: bool) -> float:
    """When to ask for a sample: to free a share, to settle a doubt, or as they have stopped."""
    session, charger, pilot = connector.session, connector.charger, connector.pilot
    if session is None or not charger.ready or charger.silent:
        return math.inf
    sampled_s, polled_s = connector.outlet.meter.at_s, connector.supervision.polled_s
    unproven = pilot.falling_a and not charger.capabilities.obeys
    if someone_waits and (pilot.falling_a or pilot.overshooting):
        due_s = polled_s + POLL_GAP_S
    elif connector.supervision.exceeded_s is not None or (
        (unproven or connector.exceeds) and sampled_s < max(pilot.lowered_s, pilot.raised_s)
    ):
        due_s = polled_s + IGNORED_AFTER_S
    elif max(sampled_s, polled_s) <= session.received_s and _may_overload_unseen(connector):
        due_s = session.received_s + POLL_GAP_S
    else:
        interval_s = site.settings.ocpp.meter_interval_s
        due_s = max(
            polled_s + interval_s, max(sampled_s, session.received_s) + site.sample_life_s + 0.5
        )
    return max(due_s, pilot.lowered_s + POLL_DELAY_S)


def _may_overload_unseen(connector: Connector) -> bool:
    """It is held back on a shared supply, and has never been seen to follow a limit."""
    charger = connector.charger
    held_back = connector.pilot.limit_a < connector.max_a
    return held_back and charger.settings.supply is not None and not charger.capabilities.obeys


def poll(site: Site, connector: Connector, now_s: float, *, someone_waits: bool) -> None:
    if now_s >= poll_due_s(site, connector, someone_waits=someone_waits):
        connector.supervision.polled_s = now_s
        ref = connector.session.ref if connector.session else None
        request = ChargerRequest(connector.charger.id, connector.number, "meter", ref)
        site.agenda.requests.append(request)


def stop_remotely(site: Site, connector: Connector, now_s: float) -> None:
    session, supervision = connector.session, connector.supervision
    if session and session.ref and now_s - supervision.stop_sent_s >= STOP_GAP_S:
        supervision.stop_sent_s = now_s
        request = ChargerRequest(connector.charger.id, connector.number, "stop", session.ref)
        site.agenda.requests.append(request)
