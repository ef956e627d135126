"""Chargers' answers to profiles: what is now in force, and what to try after a refusal."""

from gateway.core.charger import Charger, Connector
from gateway.core.events import Order, Outcome
from gateway.core.exposure import accepted_a
from gateway.core.schedule import HANDOVER_S, Layer, Schedule, slot_of
from gateway.core.site import Site
from gateway.core.ways import Failure
from gateway.settings.model import Purpose

RETRY_S = 2
BACKOFF_S = 60
# A verdict can be a passing fault's doing, so it lapses: soon, if it leaves us with no default.
VERDICT_S = 7 * 86400
HELPLESS_VERDICT_S = 3600


def take_answer(
    site: Site, connector: Connector, now_s: float, order: Order, outcome: Outcome
) -> None:
    charger = connector.charger
    connector.order = None
    if outcome is Outcome.UNKNOWN:
        charger.unanswered = min(charger.unanswered + 1, 10) * charger.online
        charger.silent = charger.online
        charger.retry_s = now_s + min(RETRY_S**charger.unanswered, BACKOFF_S)
    elif outcome is Outcome.UNSENT:
        charger.retry_s = now_s + RETRY_S
        connector.owed = connector.session is not None
    else:
        charger.silent, charger.unanswered = False, 0
    if order.purpose and order.schedule:
        _take_profile(site, connector, now_s, order, order.purpose, order.schedule, outcome)
    elif outcome is not Outcome.UNSENT:
        _take_clearing(connector, order, outcome)
    follow_limit(site, connector, now_s, scheduled=False)
    site.touch_charger(charger)


def _take_clearing(connector: Connector, order: Order, outcome: Outcome) -> None:
    """A clearing is tried once. What it may have left behind stays counted."""
    installed = connector.installed
    if order.purpose is None:
        connector.charger.ways.commissioned = True
    elif order.purpose in installed.purposes:
        installed.purposes.remove(order.purpose)
    if order.purpose == "transaction" and outcome is Outcome.ACCEPTED:
        installed.tx = Layer()


def _take_profile(
    site: Site,
    connector: Connector,
    now_s: float,
    order: Order,
    purpose: Purpose,
    schedule: Schedule,
    outcome: Outcome,
) -> None:
    charger, installed, session = connector.charger, connector.installed, connector.session
    layer = installed.tx if purpose == "transaction" else installed.base
    outdated = purpose == "transaction" and order.session_id != (session and session.id)
    if outcome is Outcome.ACCEPTED:
        charger.ways.writes += 1
        charger.ways.max_periods = charger.trial_periods or charger.ways.max_periods
        charger.refusals, charger.trial_periods = 0, None
        # It stays in doubt if the charger has since rebooted or proved to have a wrong clock.
        if not outdated and not order.void:
            layer.accepted, layer.doubtful = schedule, []
            if purpose != "transaction":
                installed.base_purpose = purpose
    elif outcome is not Outcome.UNKNOWN:
        if layer.doubtful and layer.doubtful[-1] is schedule:
            layer.doubtful.pop()
        connector.surging &= connector.limit_a > 0
        if outcome is not Outcome.UNSENT and not outdated:
            connector.resend = session is not None and purpose == connector.purpose
            _take_refusal(site, connector, now_s, purpose, len(schedule.steps), outcome)


def _take_refusal(
    site: Site, connector: Connector, now_s: float, purpose: Purpose, periods: int, outcome: Outcome
) -> None:
    """Try it again, then with fewer periods, then the next purpose."""
    charger, session = connector.charger, connector.session
    if connector.number > charger.settings.connectors and session is None:
        connector.refused_until_s = now_s + HELPLESS_VERDICT_S
        return  # it may not exist, which says nothing of the purpose
    charger.refusals += 1
    charger.retry_s = now_s + RETRY_S
    shortens = periods > 1 and not charger.settings.quirks.max_periods
    if shortens and outcome is Outcome.MALFORMED:
        charger.trial_periods = periods // 2
    elif charger.refusals < 2:
        return
    elif shortens and periods > (charger.trial_periods or 1):
        charger.trial_periods = 1
    else:
        charger.refusals, charger.trial_periods, charger.retry_s = 0, None, now_s
        if purpose == "transaction" and session and (session.uncertain or site.store_failing):
            session.ref_trusted = False
            site.save(session)
        else:
            give_up(charger, now_s, purpose, "refused")
            if purpose == charger.settings.quirks.purpose:
                charger.refusals, charger.retry_s = 1, now_s + BACKOFF_S


def give_up(charger: Charger, now_s: float, purpose: Purpose, failure: Failure) -> None:
    """Stop using a purpose. With none left, the fault may lie in the unit or the kind."""
    ways, quirks = charger.ways, charger.settings.quirks
    ways.failed[purpose] = (failure, now_s)
    if failure == "ignored":
        for connector in charger.connectors.values():
            if connector.installed.base_purpose == purpose:
                connector.installed.base.unsettle()
    if charger.base_purpose or ways.variants_tried:
        return
    units = (0,) if quirks.unit or ways.unit else (0, 1)
    kinds = (0,) if quirks.relative is not None or failure == "ignored" else (0, 2)
    untried = [kind + unit for kind in kinds for unit in units if kind + unit > ways.variant]
    if untried:
        ways.variant = untried[0]
        ways.failed.clear()
        return
    if ways.variant and failure == "refused":
        ways.failed.pop("transaction", None)
    ways.variant, ways.variants_tried = 0, True


def lapse_verdicts(site: Site, charger: Charger, now_s: float) -> None:
    failed, helpless = charger.ways.failed, charger.base_purpose is None
    for purpose, (failure, at_s) in list(failed.items()):
        if now_s - at_s > (HELPLESS_VERDICT_S if helpless and failure == "refused" else VERDICT_S):
            del failed[purpose]
            charger.ways.variants_tried = False
            for connector in charger.connectors.values():
                if failure == "ignored":
                    connector.installed.suspect = connector.installed.convicted = True
            site.touch_charger(charger)


def follow_limit(site: Site, connector: Connector, now_s: float, *, scheduled: bool) -> None:
    """Note the limit now in force, and when it last fell or rose."""
    was_a, was_running = connector.limit_a, connector.running(now_s)
    connector.limit_a, connector.next_a = accepted_a(connector, slot_of(now_s))[:2].tolist()
    session, amps = connector.session, connector.limit_a
    if session is None or amps == was_a:
        connector.resumed &= scheduled
        return
    if abs(amps) < abs(was_a) or amps < 0 < was_a:
        connector.lowered_s = now_s
        if site.settle_s(connector.charger):
            connector.falling_a = max(connector.falling_a, abs(was_a))
        connector.surging &= amps > 0
        if amps == 0 and not session.rest and (was_running or was_a < 0):
            session.pauses += 1
            site.save(session)
    else:
        connector.raised_s = now_s + (HANDOVER_S if scheduled else 0)
    connector.resumed = was_a <= 0 < amps
    if connector.resumed:
        connector.drew, connector.still_since_s = False, None
        connector.resend |= connector.surging
    site.touch(connector)
