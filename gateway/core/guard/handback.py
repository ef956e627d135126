"""Leaving control for watch mode: our profiles must not hold cars back when nobody renews them.

They are removed where the supplies can carry every charger at full power. Elsewhere each connector
is left one steady share, so that the switch trips no breaker. Those that fall go first.
"""

import math

import numpy as np

from gateway.core.grid.topology import FALLBACK, WORST
from gateway.core.guard.orders import Orders
from gateway.core.guard.ramp import moved_kw
from gateway.core.guard.review import Review
from gateway.core.model.charger import Connector
from gateway.core.model.events import Order
from gateway.core.model.schedule import Schedule, slot_of
from gateway.core.model.site import Site
from gateway.settings.model import Purpose

ORDERS_PER_PASS = 48
# A charger that will not take its share is not asked for ever.
MOST_TRIES = 3

Step = tuple[Purpose, Schedule | None]


class Handback:
    def __init__(self, site: Site, review: Review, orders: Orders) -> None:
        self._site, self._review, self._orders = site, review, orders
        limits, max_a = review.ledger.limits, review.columns.max_a
        ratings = np.array([limit.rating for limit in limits.rows])
        carried = ratings / np.maximum(limits.totals_of(max_a), 1)
        carried[limits.basis != WORST] = carried[FALLBACK] = math.inf
        self._share_a: dict[Connector, int] = {}
        for connector in site.connectors:
            if connector.profiles.purposes:
                share = min(carried[limits.entries.rows[limits.own[connector.index]]].min(), 1)
                least_a = connector.charger.settings.min_a
                self._share_a[connector] = max(int(share * connector.max_a + 1e-9), least_a)
        self._tries = dict.fromkeys(self._share_a, 0)

    def run(self, now_s: float) -> list[Order]:
        reached = [connector for connector in self._share_a if connector.charger.ready]
        falling = [c for c in reached if c.limit_a > self._share_a[c] or c.pilot.falling_a]
        orders = list[Order]()
        for connector in falling or reached:
            if connector.pilot.order or now_s < connector.charger.retry_s:
                continue
            if (step := self._next_step(connector, now_s)) is None:
                if not connector.pilot.falling_a:
                    del self._share_a[connector]
            elif len(orders) < ORDERS_PER_PASS and self._is_gentle(connector, now_s, step):
                self._tries[connector] += step[1] is not None
                orders.append(self._orders.issue(connector, now_s, *step))
        return orders

    def _next_step(self, connector: Connector, now_s: float) -> Step | None:
        profiles, share_a = connector.profiles, self._share_a[connector]
        kept = connector.charger.standing_purpose
        if share_a >= connector.max_a or self._tries[connector] > MOST_TRIES:
            kept = None
        held = profiles.standing.accepted
        if kept and not (held and held.constant_a == share_a and profiles.standing_purpose == kept):
            return kept, Schedule(((slot_of(now_s), share_a),))
        # The session's own goes last, or the car would fall to the old default meanwhile.
        others = sorted(set(profiles.purposes) - {kept}, key=lambda p: p == "transaction")
        return (others[0], None) if others else None

    def _is_gentle(self, connector: Connector, now_s: float, step: Step) -> bool:
        """Book the step against the ramp, if it is the one that moves the car."""
        ramp, own = self._review.ramp, "transaction" in connector.profiles.purposes
        if connector.session is None or (own and step[0] != "transaction"):
            return True
        kw = moved_kw(connector, connector.limit_a, self._share_a[connector])
        if abs(kw) > ramp.free_kw(now_s, rising=kw > 0):
            return False
        ramp.note_sent(now_s, kw)
        return True
