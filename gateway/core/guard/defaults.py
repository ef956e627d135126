"""The current that a new session starts on, and that an expired profile falls back to."""

import math

import numpy as np

from gateway.core.grid.topology import FALLBACK, LIVE, STATION, WORST
from gateway.core.guard.columns import Columns
from gateway.core.guard.ledger import FIXED, Ledger
from gateway.core.model.arrays import Flags, Ints
from gateway.core.model.site import Site

# Defaults are written to a charger's flash, so once withdrawn they do not hurry back.
WITHDRAWN_S = 300
NO_BACKSTOP_S = 3600


class Defaults:
    """A default takes its share of every limit at all times, whether or not a car is there.

    So unless the operator chooses one, a connector gets its least current only on a supply that
    could carry all its chargers at once, and only while half the fallback is left for the rest.
    """

    def __init__(self, site: Site, ledger: Ledger) -> None:
        most = ledger.limits.totals(
            np.array([[c.max_a] * 2 for c in site.connectors]).reshape(-1, 2)
        )
        short = most > np.array([limit.rating for limit in ledger.limits.rows])
        short[FALLBACK] = False
        crowded = ledger.limits.under(short)
        unchosen = []
        for connector in site.connectors:
            charger = connector.charger.settings
            chosen_a = (
                site.settings.guard.default_a if charger.default_a is None else charger.default_a
            )
            if chosen_a is None:
                unchosen.append(connector)
                chosen_a = 0 if crowded[connector.index] else charger.min_a
            connector.dispatch.default_a = (
                min(chosen_a, charger.max_a) if chosen_a >= charger.min_a else 0
            )
        total_w = sum(c.dispatch.default_a * c.watts_per_amp for c in site.connectors)
        if total_w > ledger.limits.rows[FALLBACK].rating / 2:
            for connector in unchosen:
                connector.dispatch.default_a = 0
        self.amps = np.array([c.dispatch.default_a for c in site.connectors], np.int64)
        self.totals = ledger.limits.totals(np.stack([self.amps] * 2, axis=1))
        self._basis = ledger.limits.basis
        self._withdrawn_until_s = np.full(len(ledger.limits.rows), -np.inf)
        self._no_backstop_until_s = self._withdrawn_until_s.copy()
        self._afforded = np.zeros(len(ledger.limits.rows), bool)
        self.unaffordable = self._afforded.copy()
        """The limits under which chargers out of reach leave no room for the defaults."""

    def wanted_a(self, site: Site, columns: Columns, ledger: Ledger, now_s: float) -> Ints:
        """Each connector's default for now: none under a limit that cannot afford them all.

        A car that cannot be left a schedule gets its least current as a backstop, so that it is
        charged if the gateway dies; but only while no other car needs that room.
        """
        pressed = (self._basis == LIVE) & (ledger.limits.room[:, 0] < self.totals)
        pressed[STATION] |= site.grid.droop.shedding
        self._withdrawn_until_s[pressed] = now_s + WITHDRAWN_S
        broken = (self._basis == WORST) & (ledger.sums[:, FIXED] > ledger.limits.room).any(axis=1)
        self._withdrawn_until_s[broken & self._afforded] = now_s + WITHDRAWN_S
        self._afforded = ~broken
        self.unaffordable = broken & (self.totals > 0)
        withdrawn, amps = broken | (now_s < self._withdrawn_until_s), self.amps
        backstop = (
            columns.unscheduled
            & ~(columns.finished | columns.resting | columns.untimed)
            & (amps == 0)
        )
        if backstop.any():
            overdrawn = ledger.broken().any(axis=1)
            self._no_backstop_until_s[overdrawn | (ledger.limits.room[:, 0] == 0)] = (
                now_s + NO_BACKSTOP_S
            )
            backstop &= ~ledger.limits.under(now_s < self._no_backstop_until_s)
            amps = np.where(backstop, columns.least_a, amps)
        return np.where(ledger.limits.under(withdrawn), 0, amps) if withdrawn.any() else amps

    def make_way(self, rows: Flags, now_s: float) -> None:
        """Cars wait for room under these limits."""
        self._no_backstop_until_s[rows & (self._basis == WORST)] = now_s + NO_BACKSTOP_S

    def next_change_s(self, now_s: float) -> float:
        timers_s = np.concatenate((self._withdrawn_until_s, self._no_backstop_until_s))
        return float(timers_s[timers_s > now_s].min(initial=math.inf))
