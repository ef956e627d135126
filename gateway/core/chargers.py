"""Chargers coming, rebooting and going, and what each of those does to our knowledge of them."""

import numpy as np

from gateway.core.answers import follow_limit
from gateway.core.board import Board
from gateway.core.changes import StoredCharger
from gateway.core.charger import NEVER, Charger
from gateway.core.clock_steps import undate
from gateway.core.events import Errand
from gateway.core.ledger import FIXED, WORST, Ledger
from gateway.core.obedience import measured_a
from gateway.core.session import Session
from gateway.core.site import Site
from gateway.core.ways import Ways
from gateway.settings.model import Protocol

# So many boots so close together mean that the power has just come back.
BLACKOUT_S = 120
BLACKOUT_SHARE = 0.25
STOP_GAP_S = 300


def configure(site: Site, stored: dict[str, StoredCharger]) -> None:
    """Match the site's chargers to its settings, keeping all that is known of each."""
    kept = {}
    for settings in site.settings.chargers:
        charger = site.chargers.pop(settings.id, None)
        known = None if charger else stored.pop(settings.id, None)
        charger = charger or Charger(settings, 0, known.ways if known else Ways())
        reworded = charger.volts and (
            (charger.volts, charger.settings.phases, charger.settings.quirks)
            != (site.settings.site.volts, settings.phases, settings.quirks)
        )
        charger.settings, charger.volts = settings, site.settings.site.volts
        count = max(settings.connectors, charger.ways.connectors)
        site.add_connectors(charger, range(len(charger.connectors) + 1, count + 1))
        for number, connector in charger.connectors.items():
            if known and number in known.connectors:
                connector.installed = known.connectors[number]
            connector.resend |= bool(reworded and connector.session)
            site.touch(connector)
        kept[settings.id] = charger
    stored.update((name, StoredCharger.of(gone)) for name, gone in site.chargers.items())
    site.chargers, site.rewired = kept, True


def connect(
    site: Site, now_s: float, charger: Charger, protocol: Protocol, recent: list[Session]
) -> None:
    if charger.ways.protocol not in (None, protocol):
        charger.ways.abilities_read = False
    charger.ways.protocol = protocol
    charger.online, charger.ready, charger.silent, charger.changed_s = True, False, False, now_s
    charger.unanswered, charger.retry_s = 0, min(charger.retry_s, now_s)
    known = {session.id for session in charger.sessions}
    charger.sessions += [session for session in recent if session.id not in known]
    charger.sessions.sort(key=lambda session: session.id)
    if charger.settings.quirks.forgets_profiles:
        _doubt_profiles(site, now_s, charger)
    site.touch_charger(charger)


def boot(site: Site, now_s: float, charger: Charger, identity: dict[str, str]) -> None:
    ways = charger.ways
    if ways.identity:
        _note_reboot(site, now_s, charger)
        if identity != ways.identity:
            forget_ways(site, charger)
    ways.identity, charger.booted_s, charger.ready = identity, now_s, False
    charger.refusals, charger.trial_periods, charger.retry_s = 0, None, NEVER
    for connector in charger.connectors.values():
        connector.status_s = NEVER
        if connector.session:
            connector.session.uncertain = True
            site.save(connector.session)
    _doubt_profiles(site, now_s, charger)


def forget_ways(site: Site, charger: Charger) -> None:
    """Learn it afresh. One that ignored its limits stays counted at full power until proven."""
    ways = charger.ways
    if any(failure == "ignored" for failure, _ in ways.failed.values()):
        for connector in charger.connectors.values():
            connector.installed.suspect = connector.installed.convicted = True
    ways.failed, ways.fatal_steps, ways.variant, ways.variants_tried = {}, {}, 0, False
    ways.obeys = ways.overshoots = ways.abilities_read = ways.meter_configured = False
    charger.refusals, charger.trial_periods, charger.retry_s = 0, None, NEVER
    site.touch_charger(charger)


def relearn(site: Site, charger: Charger) -> None:
    """The operator has mended it, so no suspicion stands, nor any connector that it made up."""
    forget_ways(site, charger)
    while (last := len(charger.connectors)) > charger.settings.connectors:
        if charger.connectors[last].session:
            break
        del charger.connectors[last]
        site.rewired = True
    charger.ways.connectors = charger.mentioned = len(charger.connectors)
    for connector in charger.connectors.values():
        connector.installed.suspect = connector.installed.convicted = False


def check_clock(site: Site, now_s: float, charger: Charger, stamp_s: float | None) -> None:
    if stamp_s is None:
        return
    trusted = charger.clock_trusted
    charger.ways.clock.observe(stamp_s, now_s)
    if charger.clock_trusted == trusted:
        return
    for connector in charger.connectors.values():
        connector.status_s, connector.resend = NEVER, connector.session is not None
        if trusted:
            undate(site, connector, now_s, charger.ways.clock.lag_s)
    site.touch_charger(charger)


def last_resorts(site: Site, board: Board, ledger: Ledger, now_s: float) -> list[Errand]:
    """Stop a session that no profile can hold, when it is measured to overload a supply."""
    if not board.helpless.any():
        return []
    errands = []
    for row in np.flatnonzero(ledger.sums[:, FIXED, 0] > ledger.caps[:, 0]).tolist():
        budget = ledger.budgets[row]
        if budget.supply is None or budget.counts != WORST:
            continue
        drawing = [c for c in budget.members if c.session and site.metered(c, now_s)]
        loose = [c for c in drawing if c.purpose is None and c.charger.ready]
        if sum(measured_a(c) * budget.weight(c) for c in loose) <= budget.limit:
            continue
        last = max(loose, key=lambda c: c.session.started_s if c.session else 0)
        if last.session and last.session.ref and now_s - last.stop_sent_s >= STOP_GAP_S:
            last.stop_sent_s = now_s
            errands.append(Errand(last.charger.id, last.number, "stop", last.session.ref))
    return errands


def _doubt_profiles(site: Site, now_s: float, charger: Charger) -> None:
    for connector in charger.connectors.values():
        connector.installed.base.unsettle()
        connector.installed.tx.unsettle()
        if connector.order:
            connector.order.void = True
        follow_limit(site, connector, now_s, scheduled=False)
    site.touch_charger(charger)


def _note_reboot(site: Site, now_s: float, charger: Charger) -> None:
    """After a blackout the fleet starts from nothing, and comes back as after any cut."""
    site.boots.pop(charger.id, None)
    site.boots[charger.id] = now_s
    while now_s - next(iter(site.boots.values())) > BLACKOUT_S:
        del site.boots[next(iter(site.boots))]
    many = len(site.boots) >= max(2, BLACKOUT_SHARE * len(site.chargers))
    if many and now_s - site.blackout_s > BLACKOUT_S:
        site.latches.station.allowed_kw, site.latches.station.moved_s = 0.0, now_s
    if many:
        site.blackout_s = now_s
