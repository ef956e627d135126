"""The guard decides what is sent. It lowers first, and raises only into room that is certain."""

import math

import numpy as np

from gateway.core.chargers import compliance
from gateway.core.grid.limits import WATCH_S, Limits
from gateway.core.grid.topology import WORST
from gateway.core.guard.defaults import Defaults
from gateway.core.guard.dispatch import UNLIMITED, Shares, dispatch
from gateway.core.guard.ledger import FIXED
from gateway.core.guard.orders import Orders, being_cleared
from gateway.core.guard.review import Review
from gateway.core.model.arrays import Flags
from gateway.core.model.events import Order
from gateway.core.model.parts import Urgency
from gateway.core.model.schedule import Amps
from gateway.core.model.site import Site

# The rest wait for the next pass, which follows at once, so that no pass stalls the daemon.
DRAFTS_PER_PASS = 48
# A full shed needs no drafts, and nothing that the daemon could do meanwhile matters more.
SHEDS_PER_PASS = 512


class Guard:
    def __init__(self, site: Site, limits: Limits, now_s: float) -> None:
        self._site, self._limits, self.review = site, limits, Review(site, limits, now_s)
        self.columns, self.ledger = self.review.columns, self.review.ledger
        self._defaults, self._orders = Defaults(site, self.ledger), Orders(site, self.review)
        self.cutting = False
        """Cuts are left over for the next pass."""
        self._someone_waits = False
        """A raise waits for a cut to be confirmed."""
        count = len(site.connectors)
        self._default_a, self._claim_a = np.zeros((2, count), np.int64)
        self._limited_by = np.full(count, UNLIMITED)
        # A draft that changed nothing is not made again for the same target until this time.
        self._futile_a, self._futile_s = np.zeros(count, np.int64), np.zeros(count)
        self._next_change_s = math.inf

    def run(self, now_s: float) -> list[Order]:
        site, review, columns, ledger = self._site, self.review, self.columns, self.ledger
        default_a = self._defaults.wanted_a(site, columns, ledger, now_s)
        shares = dispatch(site, columns, ledger, now_s, default_a, behind=review.behind)
        self._take_note(now_s, shares, default_a)
        self._next_change_s = shares.next_change_s
        if site.grid.droop.share == 0 and (orders := self._shed(now_s, shares)):
            site.agenda.urgent = self.cutting = True
            return orders
        blocked = shares.change & columns.steerable
        if blocked.any():
            blocked &= np.abs(shares.amps) > ledger.room_now_a()
        self._someone_waits = bool(blocked.any())
        self._poll(now_s)
        orders = self._send(now_s, shares, default_a, shares.change & ~blocked)
        if self._someone_waits and columns.unscheduled.any():
            self._defaults.make_way(ledger.too_full_for(np.abs(shares.amps) * blocked), now_s)
        if columns.uncontrolled.any():
            self._stop_overloads(now_s)
        site.agenda.urgent |= review.behind
        return orders

    def next_pass_s(self, now_s: float) -> float:
        """When a pass may next have work, if nothing happens and every reading repeats itself."""
        columns, interval_s = self.columns, self._site.settings.ocpp.meter_interval_s
        polls_s = columns.hurried_poll_s if self._someone_waits else columns.poll_s
        next_s = min(
            self._next_change_s,
            self._defaults.next_change_s(now_s),
            self.review.wake_s.min(initial=math.inf),
            polls_s[columns.unconfirmed].min(initial=math.inf),
        )
        if len(drawing := (columns.sample_kw > 0).nonzero()[0]):
            # The sample that shows a car to have its energy.
            needed_s = columns.remaining_kwh[drawing] * 3600 / columns.sample_kw[drawing]
            shown_s = columns.sample_s[drawing] + np.ceil(needed_s / interval_s) * interval_s
            next_s = min(next_s, shown_s[shown_s > now_s].min(initial=math.inf))
        if self._limits.rising.any() and (self._limited_by != UNLIMITED).any():
            next_s = min(next_s, now_s + WATCH_S)
        return float(next_s)

    def _send(self, now_s: float, shares: Shares, default_a: Amps, change: Flags) -> list[Order]:
        site, review, columns, drafter = self._site, self.review, self.columns, self._orders
        mend = columns.occupied & self.ledger.to_mend(
            np.maximum(self._defaults.amps, shares.claim_a)
        )
        forced, first = shares.cut | mend, []
        if (forced | change).any():
            free = (now_s >= columns.free_s) & (
                (shares.amps != self._futile_a) | (now_s >= self._futile_s)
            )
            # Cuts go first, so that the room they make is known to the raises.
            ranks = (shares.cut, change & (columns.urgency >= Urgency.AWAITED), mend, change)
            first = [
                site.connectors[i] for rank in ranks for i in (rank & free).nonzero()[0].tolist()
            ]
        orders, drafter.drafts, self.cutting = [], 0, False
        for connector in {**dict.fromkeys(first), **review.unattended}:
            index = connector.index
            if drafter.drafts >= DRAFTS_PER_PASS:
                site.agenda.urgent, self.cutting = True, bool(shares.cut[index])
                break
            review.unattended.pop(connector, None)
            if now_s < columns.free_s[index] or being_cleared(connector.charger):
                continue
            amps, standing_a, order = int(shares.amps[index]), int(default_a[index]), None
            must, changes = bool(forced[index]), bool(change[index])
            if must:
                order = drafter.for_session(
                    connector, now_s, amps, standing_a, forced=True, change=True
                )
            order = order or drafter.for_upkeep(connector, now_s, standing_a)
            if not (order or must) and (changes or drafter.due_s(connector, now_s) <= now_s):
                order = drafter.for_session(
                    connector, now_s, amps, standing_a, forced=False, change=changes
                )
            if order:
                orders.append(order)
                continue
            if must or changes:
                self._futile_a[index], self._futile_s[index] = amps, now_s + 1
            review.wake_by(connector, max(drafter.due_s(connector, now_s), now_s + 1))
        return orders

    def _poll(self, now_s: float) -> None:
        polls_s = self.columns.hurried_poll_s if self._someone_waits else self.columns.poll_s
        for index in (polls_s <= now_s).nonzero()[0].tolist():
            connector = self._site.connectors[index]
            compliance.poll(self._site, connector, now_s, someone_waits=self._someone_waits)
            self.columns.derive_polls(connector)

    def _shed(self, now_s: float, shares: Shares) -> list[Order]:
        """Stop the charging cars. Their defaults, and unusual chargers, wait for the next pass."""
        columns = self.columns
        chosen = shares.cut & (shares.amps == 0) & ~columns.untimed & (now_s >= columns.free_s)
        connectors = (
            self._site.connectors[i] for i in chosen.nonzero()[0][:SHEDS_PER_PASS].tolist()
        )
        return [
            self._orders.shed(connector, now_s)
            for connector in connectors
            if connector.purpose == "transaction" and not being_cleared(connector.charger)
        ]

    def _take_note(self, now_s: float, shares: Shares, default_a: Amps) -> None:
        """Pass on to the connectors what has changed for them since the last pass."""
        connectors = self._site.connectors
        for index in (shares.limited_by != self._limited_by).nonzero()[0].tolist():
            connector, row = connectors[index], shares.limited_by[index]
            connector.dispatch.limited_by = None if row == UNLIMITED else self._limits.rows[row]
            if connector.session:
                self._orders.set_urgency(connector, max(connector.dispatch.urgency, Urgency.PROMPT))
                self._site.changes.connectors[connector] = None
                # The shares were worked out before this, so another pass must follow.
                self._site.agenda.urgent = True
        for index in (shares.claim_a != self._claim_a).nonzero()[0].tolist():
            connectors[index].dispatch.claim_a = int(shares.claim_a[index])
            self.review.record(connectors[index], now_s)
        for index in (default_a != self._default_a).nonzero()[0].tolist():
            self.review.unattended[connectors[index]] = None
        self._limited_by, self._claim_a, self._default_a = (
            shares.limited_by,
            shares.claim_a,
            default_a,
        )

    def _stop_overloads(self, now_s: float) -> None:
        """Stop a session that no profile can hold, when it is measured to overload a supply."""
        site, limits = self._site, self._limits
        for row in (self.ledger.sums[:, FIXED, 0] > limits.room[:, 0]).nonzero()[0].tolist():
            if (limit := limits.rows[row]).supply is None or limits.basis[row] != WORST:
                continue
            drawing = [c for c in limits.members[row] if c.session and site.metered(c, now_s)]
            loose = [c for c in drawing if c.purpose is None and c.charger.ready]
            if (
                sum(c.measured_a * (1 if limit.phase else c.watts_per_amp) for c in loose)
                > limit.rating
            ):
                last = max(loose, key=lambda c: c.session.started_s if c.session else 0)
                compliance.stop_remotely(site, last, now_s)
