"""Keeps the guard's columns and ledger true, and runs each connector's timers when they are due."""

import math
from collections.abc import Iterable

import numpy as np

from gateway.core.chargers import compliance
from gateway.core.chargers.answers import expire_failures
from gateway.core.chargers.pilot import follow_limit
from gateway.core.grid.limits import Limits
from gateway.core.guard.columns import Columns
from gateway.core.guard.exposure import exposure
from gateway.core.guard.ledger import Ledger
from gateway.core.guard.ramp import Ramp
from gateway.core.model.charger import OFFLINE_S, OVERDUE_S, Connector
from gateway.core.model.parts import Dispatch, Urgency
from gateway.core.model.schedule import NEVER, SLOT_S, slot_of
from gateway.core.model.site import Site
from gateway.core.sessions import cars, status

# Beyond those that have changed, so that no pass stalls the daemon.
ROWS_PER_PASS = 256
# For what depends on the age of a sample, or on there being no plan.
RECHECK_S = 30
IDLE_S = 3600


class Review:
    def __init__(self, site: Site, limits: Limits, now_s: float) -> None:
        self._site, self.columns, self.ledger = site, Columns(site), Ledger(limits, slot_of(now_s))
        self.ramp = Ramp(site)
        self.wake_s = np.full(len(site.connectors), NEVER)
        self.needed_s = self.wake_s.copy()
        """The same, but for confirming a cut, which matters only to a car that waits for room."""
        self.unattended: dict[Connector, None] = {}
        """Those reviewed since the guard last saw to their profiles."""
        self.reviewed: list[Connector] = []
        """The same, for whoever follows the guard's passes."""
        self.behind = False
        """Some rows have yet to take in the last plan, or the present slot."""
        self._followed = [-1] * len(site.connectors)
        site.agenda.changed = dict.fromkeys(site.connectors)
        for connector in site.connectors:
            connector.dispatch.limited_by, connector.dispatch.claim_a = None, 0

    def take_targets(self, connectors: Iterable[Connector]) -> None:
        """These have a new plan. One that waits for it goes first, however many the others are."""
        for connector in connectors:
            if self._site.has(connector):
                self.wake_s[connector.index] = NEVER
                if connector.dispatch.urgency >= Urgency.AWAITED:
                    self._site.agenda.changed[connector] = None

    def wake_by(self, connector: Connector, at_s: float) -> None:
        if at_s < self.needed_s[index := connector.index]:
            self.wake_s[index], self.needed_s[index] = min(self.wake_s[index], at_s), at_s

    def update(self, now_s: float) -> None:
        site, agenda = self._site, self._site.agenda
        if slot_of(now_s) > self.ledger.slot:
            self.ledger.roll(slot_of(now_s))
            self.ramp.forget_before(now_s)
            self.wake_s[self.columns.occupied] = NEVER
        for connector in agenda.sampled:
            if site.has(connector) and self.columns.derive_sample(connector):
                self.wake_by(connector, now_s)
        agenda.sampled.clear()
        due = (self.wake_s <= now_s).nonzero()[0]
        if crowded := len(due) > ROWS_PER_PASS:
            due = due[np.argsort(self.wake_s[due], kind="stable")[:ROWS_PER_PASS]]
        for connector in {**agenda.changed, **{site.connectors[i]: None for i in due.tolist()}}:
            if site.has(connector):
                self._review(connector, now_s)
        for connector in list(agenda.urgencies):
            if site.has(connector):
                self._take_urgency(connector, now_s)
                self.columns.derive_urgency(connector)
                self.unattended[connector] = None
        agenda.urgencies.clear()
        agenda.changed = {c: None for c in agenda.changed if site.has(c)}
        self.behind = crowded and bool(np.isneginf(self.wake_s).any())

    def record(self, connector: Connector, now_s: float) -> None:
        """Its profiles, or what the guard counts for it, have changed."""
        steerable = connector.steerable(now_s)
        self.ledger.record(connector, exposure(connector, self.ledger.slot, steerable=steerable))
        self.columns.derive(connector, now_s, steerable)
        if self.ramp.binds:
            self.ramp.book(connector, now_s)
        if order := connector.pilot.order:
            self.wake_by(connector, max(order.issued_s + OVERDUE_S, now_s + 1))

    def _review(self, connector: Connector, now_s: float) -> None:
        site, index = self._site, connector.index
        if self._followed[index] != self.ledger.slot:
            self._followed[index] = self.ledger.slot
            if connector.charger.capabilities.failed:
                expire_failures(site, connector.charger, now_s)
            if connector.session:
                follow_limit(site, connector, now_s, scheduled=True)
                if connector.untimed:
                    site.touch(connector)
        if session := connector.session:
            if connector.pilot.falling_a:
                compliance.end_settling(site, connector, now_s)
            cars.book_pauses(site, connector, session)
            cars.watch_rest(site, connector, session, now_s)
            cars.assume_energy(site, connector, session, now_s)
        status.review(site, now_s, connector)
        self._take_urgency(connector, now_s)
        steerable, changed = connector.steerable(now_s), site.agenda.changed
        if connector in changed or steerable != self.columns.steerable[index]:
            changed.pop(connector, None)
            self.record(connector, now_s)
        else:
            self.columns.derive(connector, now_s, steerable)
        self.wake_s[index] = self.needed_s[index] = due_s = self._next_review_s(connector, now_s)
        if connector.pilot.falling_a:
            settled_s = connector.pilot.lowered_s + site.settle_s(connector.charger)
            self.wake_s[index] = min(due_s, settled_s if settled_s > now_s else now_s + RECHECK_S)
        self.unattended[connector] = None
        self.reviewed.append(connector)

    def _take_urgency(self, connector: Connector, now_s: float) -> None:
        was, session = connector.dispatch, connector.session
        if was.session_id != (session_id := session.id if session else None):
            connector.dispatch = Dispatch(
                session_id, sent_s=now_s, limited_by=was.limited_by, default_a=was.default_a
            )
        asked = self._site.agenda.urgencies.pop(connector, Urgency.ROUTINE)
        if session and asked > connector.dispatch.urgency:
            connector.dispatch.urgency = asked

    def _next_review_s(self, connector: Connector, now_s: float) -> float:
        """The first of its timers. One with a session is also reviewed as each slot begins."""
        site, charger, pilot, car = self._site, connector.charger, connector.pilot, connector.car
        timers_s = [
            now_s - now_s % SLOT_S + IDLE_S,
            charger.retry_s,
            pilot.refused_until_s,
            pilot.order.issued_s + OVERDUE_S if pilot.order else math.inf,
            math.inf if charger.online else max(charger.link_changed_s, site.started_s) + OFFLINE_S,
            status.next_review_s(site, connector),
        ]
        if charger.capabilities.failed or not charger.capabilities.commissioned:
            timers_s.append(now_s + RECHECK_S if charger.online else math.inf)
        if session := connector.session:
            timers_s += (car.backlog_until_s, cars.next_review_s(connector, session, now_s))
            if connector.planned_a is None and not session.rest:
                timers_s += (car.plan_due_s, now_s + RECHECK_S)
            if pilot.limit_a < 0:
                timers_s.append(now_s + RECHECK_S)
        return min([at_s for at_s in timers_s if at_s > now_s])
