"""Keeps the guard's board and ledger true, a few connectors at a time."""

import numpy as np

from gateway.core import cars, obedience
from gateway.core.alarms import review_connector
from gateway.core.answers import follow_limit, lapse_verdicts
from gateway.core.board import Board
from gateway.core.charger import Connector
from gateway.core.defaults import Defaults
from gateway.core.exposure import exposure
from gateway.core.ledger import Ledger
from gateway.core.schedule import slot_of
from gateway.core.site import Site
from gateway.core.transactions import notice_ghost, notice_unannounced

# Beyond those that have changed, so that no pass stalls the daemon.
ROWS_PER_PASS = 256


class Books:
    def __init__(self, site: Site, now_s: float) -> None:
        self._site = site
        site.connectors = [c for each in site.chargers.values() for c in each.connectors.values()]
        for index, connector in enumerate(site.connectors):
            connector.index, connector.limited_by = index, None
        self.board = Board(site.connectors)
        self.ledger = Ledger(site.settings, site.connectors, slot_of(now_s))
        self.defaults = Defaults(site, self.ledger)
        self.reviewed: dict[Connector, None] = {}
        """Those whose rows are new since the guard last attended to them."""
        self.behind = False
        self._followed = [-1] * len(site.connectors)
        site.unsettled, site.rewired = dict.fromkeys(site.connectors), False
        site.connector_alarms.clear()

    def update(self, now_s: float) -> None:
        site, board = self._site, self.board
        if slot_of(now_s) > self.ledger.slot:
            self.ledger.roll(slot_of(now_s))
            board.wake(board.seated)
        for connector in site.sampled:
            if site.has(connector):
                board.take_sample(site, connector)
        site.sampled.clear()
        due = np.flatnonzero(board.wake_s <= now_s)
        if len(due) > ROWS_PER_PASS:
            due = due[np.argsort(board.wake_s[due], kind="stable")[:ROWS_PER_PASS]]
        for connector in {
            **site.unsettled,
            **dict.fromkeys(site.connectors[i] for i in due.tolist()),
        }:
            if site.has(connector):
                self._review(connector, now_s)
        site.unsettled = {c: None for c in site.unsettled if site.has(c)}
        self.behind = bool(np.isneginf(board.wake_s).any())

    def record(self, connector: Connector, now_s: float) -> None:
        steerable = connector.steerable(now_s)
        self.ledger.record(connector, exposure(connector, self.ledger.slot, steerable=steerable))
        self.board.describe(self._site, connector, now_s, steerable)

    def _review(self, connector: Connector, now_s: float) -> None:
        site, index = self._site, connector.index
        if self._followed[index] != self.ledger.slot:
            self._followed[index] = self.ledger.slot
            if connector.charger.ways.failed:
                lapse_verdicts(site, connector.charger, now_s)
            if connector.session:
                follow_limit(site, connector, now_s, scheduled=True)
        if session := connector.session:
            if connector.falling_a:
                obedience.end_settling(site, connector, now_s)
            cars.watch_rest(site, connector, session, now_s)
            cars.assume_energy(site, connector, session, now_s)
            if connector.available_s is not None and connector.charger.online:
                notice_ghost(site, now_s, connector, session)
        elif connector.busy_since_s is not None:
            notice_unannounced(site, now_s, connector)
        steerable = connector.steerable(now_s)
        if connector in site.unsettled or steerable != self.board.steerable[index]:
            site.unsettled.pop(connector, None)
            self.record(connector, now_s)
        else:
            self.board.describe(site, connector, now_s, steerable)
        review_connector(site, connector, now_s)
        self.reviewed[connector] = None
