"""Chargers' answers to profiles: what is now in force, and what to try after a refusal."""

from gateway.core.chargers.pilot import follow_limit
from gateway.core.model.capabilities import Failure
from gateway.core.model.charger import Charger, Connector
from gateway.core.model.events import MOST_RESERVED_IDS, Order, Outcome, Refusal
from gateway.core.model.parts import Compliance, Urgency
from gateway.core.model.schedule import NEVER, Layer, Schedule
from gateway.core.model.site import Site
from gateway.settings.model import Purpose

RETRY_S = 2
BACKOFF_S = 60
# A purpose may have failed through a passing fault, so it is tried again: soon, if it leaves the
# charger with no default.
FAILURE_S = 7 * 86400
UNCONTROLLED_FAILURE_S = 3600
# A refused profile may itself restart the charger's rate limit, so each wait is twice the last.
FIRST_WAIT_S = 5
LONGEST_WAIT_S = 3600


def take_answer(
    site: Site,
    connector: Connector,
    now_s: float,
    order: Order,
    outcome: Outcome,
    refusal: Refusal | None = None,
) -> bool:
    """Return whether the refusal is better explained by a transaction id that is no longer good."""
    charger, doubts_ref = connector.charger, False
    connector.pilot.order = None
    if outcome is Outcome.UNKNOWN:
        charger.unanswered = min(charger.unanswered + 1, 10) * charger.online
        charger.retry_s = now_s + min(RETRY_S**charger.unanswered, BACKOFF_S)
    elif outcome is Outcome.UNSENT:
        charger.retry_s = now_s + RETRY_S
        site.hasten(connector, Urgency.AWAITED)
    else:
        charger.unanswered = 0
    if outcome is Outcome.ACCEPTED and order.ends_discharge:
        discharging = connector.profiles.discharging
        discharging[:] = [purpose for purpose in discharging if purpose != order.purpose]
    if order.purpose and order.schedule:
        doubts_ref = _take_profile(
            site, connector, now_s, order, order.purpose, order.schedule, outcome, refusal
        )
    elif outcome is not Outcome.UNSENT and order.rival_at is None:
        _take_clearing(connector, order, outcome)
    follow_limit(site, connector, now_s, scheduled=False)
    site.touch_charger(charger)
    return doubts_ref


def _take_clearing(connector: Connector, order: Order, outcome: Outcome) -> None:
    """A clearing is tried once. What it may have left behind stays counted."""
    profiles = connector.profiles
    if order.purpose is None:
        learned = connector.charger.capabilities
        learned.commissioned = True
        if outcome is Outcome.ACCEPTED:
            # Another system's profiles may have been what ours were refused for.
            learned.failed = {p: f for p, f in learned.failed.items() if f[0] != "refused"}
            learned.variants_tried = False
    elif order.purpose in profiles.purposes:
        profiles.purposes.remove(order.purpose)
    cleared = order.purpose if outcome is Outcome.ACCEPTED else None
    if cleared == "transaction":
        profiles.transaction = Layer()
    elif cleared and cleared == profiles.standing_purpose:
        profiles.standing, profiles.standing_purpose = Layer(), None


def _take_profile(
    site: Site,
    connector: Connector,
    now_s: float,
    order: Order,
    purpose: Purpose,
    schedule: Schedule,
    outcome: Outcome,
    refusal: Refusal | None,
) -> bool:
    charger, session, layer = (
        connector.charger,
        connector.session,
        connector.profiles.layer(purpose),
    )
    outdated = purpose == "transaction" and order.session_id != (session and session.id)
    if outcome is Outcome.ACCEPTED:
        learned = charger.capabilities
        learned.writes += 1
        learned.max_periods = charger.trial_periods or learned.max_periods
        charger.refusals, charger.trial_periods = 0, None
        charger.refusal, charger.remedies, connector.profiles.changed_s = None, {}, now_s
        # It stays in doubt if the charger has since rebooted or proved to have a wrong clock.
        if not outdated and not order.void:
            layer.accepted, layer.doubtful = schedule, []
            if purpose != "transaction":
                connector.profiles.standing_purpose = purpose
    elif outcome is Outcome.CHARGE_ONLY:
        # The schedule stays in doubt, so one with no discharge follows.
        connector.supervision.discharge_refused |= not outdated
        _remedy(connector, now_s, order, purpose, refusal if refusal is Refusal.TOO_SOON else None)
    elif outcome is not Outcome.UNKNOWN:
        if layer.doubtful and layer.doubtful[-1] is schedule:
            layer.doubtful.pop()
        connector.pilot.overshooting &= connector.limit_a > 0
        if outcome is not Outcome.UNSENT and not outdated:
            if purpose == connector.purpose:
                site.hasten(connector, Urgency.REQUIRED)
            if _remedy(connector, now_s, order, purpose, refusal):
                return False
            if schedule.discharges and charger.capabilities.protocol != "2.1":
                connector.supervision.discharge_refused = True  # a negative limit is not standard
                return False
            return _take_refusal(site, connector, now_s, purpose, len(schedule.steps), outcome)
    return False


def _remedy(
    connector: Connector, now_s: float, order: Order, purpose: Purpose, refusal: Refusal | None
) -> bool:
    """Act on the reason for a refusal. Return False if it leaves nothing new to try."""
    charger, learned = connector.charger, connector.charger.capabilities
    tried = charger.remedies.get(refusal, 0)
    charger.refusal, charger.remedies[refusal] = refusal, tried + 1
    if refusal is Refusal.TOO_SOON:
        wait_s = max(learned.update_gap_s + 1, FIRST_WAIT_S) * 2 ** min(tried, 10)
        wait_s = min(wait_s, max(LONGEST_WAIT_S, learned.update_gap_s + 1))
        charger.retry_s = connector.pilot.refused_until_s = now_s + wait_s
        return True
    if refusal is Refusal.DUPLICATE and tried < 2 * len(charger.connectors):
        # A default for the whole charger stands in the way of each connector's too.
        whole = purpose == "station" or (purpose == "default" and tried % 2 == 1)
        connector.pilot.rival = (purpose, 0 if whole else connector.number)
    elif refusal is Refusal.PROFILE_ID and order.reserved_ids < MOST_RESERVED_IDS:
        more = min(max(100 * order.reserved_ids, 1000), MOST_RESERVED_IDS)
        learned.reserved_ids = max(learned.reserved_ids, more)
    elif refusal is Refusal.UNIT and not charger.settings.quirks.unit:
        learned.unit = "W" if order.unit == "A" else "A"
        if tried >= len(charger.connectors):
            return False
    else:
        return False
    charger.retry_s = connector.pilot.refused_until_s = now_s + RETRY_S
    return True


def _take_refusal(
    site: Site, connector: Connector, now_s: float, purpose: Purpose, periods: int, outcome: Outcome
) -> bool:
    """Try it again, then with fewer periods, then the next purpose."""
    charger, session = connector.charger, connector.session
    if connector.number > charger.settings.connectors and session is None:
        connector.pilot.refused_until_s = now_s + UNCONTROLLED_FAILURE_S
        return False  # the connector may not exist, which says nothing of the purpose
    charger.refusals += 1
    charger.retry_s = now_s + RETRY_S
    shortens = periods > 1 and not charger.settings.quirks.max_periods
    if shortens and outcome is Outcome.MALFORMED:
        charger.trial_periods = periods // 2
    elif charger.refusals < 2:
        return False
    elif shortens and periods > (charger.trial_periods or 1):
        charger.trial_periods = 1
    else:
        charger.refusals, charger.trial_periods, charger.retry_s = 0, None, now_s
        unknown = charger.refusal is Refusal.NO_TRANSACTION or site.store_failing
        if purpose == "transaction" and session and (session.uncertain or unknown):
            return True
        give_up(charger, now_s, purpose, "refused")
        if purpose == charger.settings.quirks.purpose:
            charger.refusals, charger.retry_s = 1, now_s + BACKOFF_S
    return False


def give_up(charger: Charger, now_s: float, purpose: Purpose, failure: Failure) -> None:
    """Stop using a purpose. With none left, the fault may lie in the unit or the kind."""
    learned, quirks = charger.capabilities, charger.settings.quirks
    learned.failed[purpose] = (failure, now_s)
    if failure == "ignored":
        for connector in charger.connectors.values():
            if connector.profiles.standing_purpose == purpose:
                connector.profiles.standing.unsettle()
    if charger.standing_purpose or learned.variants_tried:
        return
    units = (0,) if quirks.unit or learned.unit else (0, 1)
    kinds = (0,) if quirks.relative is not None or failure == "ignored" else (0, 2)
    untried = [kind + unit for kind in kinds for unit in units if kind + unit > learned.variant]
    if untried:
        learned.variant = untried[0]
        learned.failed.clear()
        return
    if learned.variant and failure == "refused":
        learned.failed.pop("transaction", None)
    learned.variant, learned.variants_tried = 0, True


def forget_refusals(charger: Charger) -> None:
    charger.refusals, charger.trial_periods, charger.retry_s = 0, None, NEVER
    charger.refusal, charger.remedies = None, {}


def pardon(site: Site, charger: Charger) -> None:
    """Its samples were misread, so what was concluded from them is taken back."""
    learned = charger.capabilities
    learned.failed = {p: f for p, f in learned.failed.items() if f[0] != "ignored"}
    learned.overshoots = False
    for connector in charger.connectors.values():
        connector.supervision.compliance = Compliance.PRESUMED
        connector.supervision.exceeded_s = None
    site.touch_charger(charger)


def excuse_tx_refusal(charger: Charger, since_s: float = NEVER) -> None:
    """A refusal of TxProfiles since then had another cause, so they are tried again."""
    failure, failed_s = charger.capabilities.failed.get("transaction", ("", NEVER))
    if failure == "refused" and failed_s >= since_s:
        del charger.capabilities.failed["transaction"]


def expire_failures(site: Site, charger: Charger, now_s: float) -> None:
    failed, uncontrolled = charger.capabilities.failed, charger.standing_purpose is None
    for purpose, (failure, at_s) in list(failed.items()):
        soon = uncontrolled and failure == "refused"
        if now_s - at_s > (UNCONTROLLED_FAILURE_S if soon else FAILURE_S):
            del failed[purpose]
            charger.capabilities.variants_tried = False
            for connector in charger.connectors.values() if failure == "ignored" else ():
                connector.supervision.compliance = Compliance.IGNORES
            site.touch_charger(charger)
