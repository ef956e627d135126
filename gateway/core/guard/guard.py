"""The guard decides what is sent. It lowers first, and raises only into room that is certain."""

import math

import numpy as np

from gateway.core.chargers import compliance
from gateway.core.grid.limits import WATCH_S, Limits
from gateway.core.grid.topology import WORST
from gateway.core.guard.defaults import Defaults
from gateway.core.guard.dispatch import BY_SETS, UNLIMITED, Shares, dispatch
from gateway.core.guard.fuel import Staircase
from gateway.core.guard.handback import Handback
from gateway.core.guard.ledger import AIMED, FIXED, HELD
from gateway.core.guard.loads import Loads
from gateway.core.guard.moves import Moves, choose_moves
from gateway.core.guard.orders import Ask, Orders, being_cleared
from gateway.core.guard.review import Review
from gateway.core.guard.taper import tapered
from gateway.core.model.arrays import Flags, Floats
from gateway.core.model.charger import Connector
from gateway.core.model.events import Order
from gateway.core.model.parts import Urgency
from gateway.core.model.schedule import Amps
from gateway.core.model.site import Site

# The rest wait for the next pass, which follows at once, so that no pass stalls the daemon.
DRAFTS_PER_PASS = 48
# A full shed needs no drafts, and nothing that the daemon could do meanwhile matters more.
SHEDS_PER_PASS = 512
# For a profile that is due, and cannot be sent yet.
RETRY_S = 2


class Guard:
    def __init__(self, site: Site, limits: Limits, now_s: float) -> None:
        self._site, self._limits, self.review = site, limits, Review(site, limits, now_s)
        self.columns, self.ledger = self.review.columns, self.review.ledger
        self.defaults, self.orders = Defaults(site, self.ledger), Orders(site, self.review)
        self._staircase = Staircase(site, self.columns)
        self._handback = (
            Handback(site, self.review, self.orders) if site.settings.watching else None
        )
        self._steady = np.zeros(len(site.connectors), bool)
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
        # What the last full pass saw, and whether it left anything to do.
        self._seen: tuple[object, Floats] = (None, limits.room[:, 0].copy())
        self._asked, self._unsettled = np.zeros(len(limits.rows)), True

    def run(self, now_s: float) -> list[Order]:
        site, review, columns, ledger = self._site, self.review, self.columns, self.ledger
        if self._handback:
            review.unattended.clear()
            self._poll(now_s)
            return self._handback.run(now_s)
        if self._is_idle(now_s):
            self._poll(now_s)
            return []
        default_a = self.defaults.wanted_a(site, columns, ledger, now_s)
        loads = Loads(columns, ledger, default_a)
        following = self._staircase.follow(now_s, loads.steered)
        wanted_a, followers, next_s = following or (
            columns.wanted_a,
            np.zeros(len(default_a), bool),
            math.inf,
        )
        gentle_a, taper_s = tapered(columns, now_s, wanted_a, site.settings.step_kw)
        shares = dispatch(site, columns, ledger, loads, now_s, gentle_a)
        if following:
            shares.limited_by[followers & (shares.limited_by < 0) & (wanted_a < columns.most_a)] = (
                BY_SETS
            )
        self._take_note(now_s, shares, default_a)
        moves = choose_moves(site, columns, loads, shares, now_s, followers, behind=review.behind)
        self._steady = followers | (shares.limited_by >= 0)
        self._next_change_s = min(
            next_s, taper_s, moves.next_change_s, self.defaults.next_change_s(now_s)
        )
        self._seen = self._state(), self._limits.room[:, 0].copy()
        self._asked = np.maximum(shares.asked, self.defaults.totals)
        self._unsettled = bool(moves.change.any() or moves.cut.any())
        if site.grid.droop.share == 0 and (orders := self._shed(now_s, moves)):
            site.agenda.urgent = self.cutting = True
            return orders
        blocked = moves.change & columns.steerable
        if blocked.any():
            blocked &= np.abs(moves.amps) > np.maximum(ledger.room_now_a(), np.abs(columns.held_a))
        self._someone_waits = bool(blocked.any())
        self._poll(now_s)
        orders = self._send(now_s, moves._replace(change=moves.change & ~blocked), default_a)
        if self._someone_waits and columns.unscheduled.any():
            self.defaults.make_way(ledger.too_full_for(np.abs(moves.amps) * blocked), now_s)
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
            (self.review.wake_s if self._someone_waits else self.review.needed_s).min(
                initial=math.inf
            ),
            polls_s[columns.unconfirmed].min(initial=math.inf),
        )
        if len(drawing := (columns.sample_kw > 0).nonzero()[0]):
            # The sample that shows a car to have its energy. A battery's size is only estimated.
            kwh = columns.remaining_kwh[drawing]
            kwh = np.where(
                columns.by_soc[drawing],
                np.maximum(kwh / 2 - 0.5, 1e-3),
                kwh,
            )
            needed_s = kwh * 3600 / columns.sample_kw[drawing]
            shown_s = columns.sample_s[drawing] + np.ceil(needed_s / interval_s) * interval_s
            next_s = min(next_s, shown_s[shown_s > now_s].min(initial=math.inf))
        raised = columns.guess_kw > np.maximum(columns.sample_kw, 0)
        raised &= columns.sample_s < columns.responds_s
        if (raised := raised & ~columns.finished).any():
            needed_s = columns.remaining_kwh[raised] * 3600 / columns.guess_kw[raised]
            done_s = (columns.moved_s[raised] + needed_s / (1 + columns.by_soc[raised])).min()
            next_s = min(next_s, max(done_s, now_s + WATCH_S))
        if columns.on_trial.any():
            trials_s = np.maximum(columns.sample_s, columns.moved_s)[columns.on_trial].min()
            next_s = min(next_s, max(trials_s + interval_s, now_s + WATCH_S))
        if self._limits.rising[self._limited_by[self._limited_by >= 0]].any():
            next_s = min(next_s, now_s + WATCH_S)
        return float(next_s)

    def _state(self) -> object:
        site, plan = self._site, self._site.planner.plan
        planning = (site.replanning, plan and plan.made_s)
        revisions = (self.columns.revision, self._limits.revision)
        return revisions, planning, site.store_failing, site.measured.net.kw

    def _is_idle(self, now_s: float) -> bool:
        """Whether a full pass would find what the last one did, which was nothing to send."""
        (state, was), room = self._seen, self._limits.room[:, 0]
        if (
            self._unsettled
            or self.review.unattended
            or now_s >= self._next_change_s
            or state != self._state()
        ):
            return False
        needed = np.maximum(self._asked, self.ledger.sums[:, HELD].max(axis=1))
        feeds = self.columns.wanted_a.min(initial=0) < 0 or self._site.settings.feeder is not None
        return not feeds and bool(((room == was) | (needed <= np.minimum(room, was))).all())

    def _send(self, now_s: float, moves: Moves, default_a: Amps) -> list[Order]:
        site, review, columns, drafter = self._site, self.review, self.columns, self.orders
        mend = columns.occupied & self.ledger.to_mend(np.maximum(self.defaults.amps, self._claim_a))
        change, cut, safety, first = moves.change, moves.cut, moves.cut, []
        self._unsettled |= bool(mend.any())
        drafter.drafts, drafter.deferred, self.cutting = 0, False, False
        if self._unsettled:
            if cut.any():
                safety = cut & self._limits.under(
                    self.ledger.sums[:, AIMED, 0] > self._limits.room[:, 0]
                )
            free = (now_s >= columns.free_s) & (
                (moves.amps != self._futile_a) | (now_s >= self._futile_s)
            )
            free &= (
                safety
                | mend
                | self._within_ramp(now_s, moves.amps, (change | cut) & free & ~safety)
            )
            # Cuts go first, so that the room they make is known to the raises.
            ranks = (cut, change & (columns.urgency >= Urgency.AWAITED), mend, change)
            first = [
                site.connectors[i] for rank in ranks for i in (rank & free).nonzero()[0].tolist()
            ]
        orders = []
        for connector in {**dict.fromkeys(first), **review.unattended}:
            index = connector.index
            if drafter.drafts >= DRAFTS_PER_PASS:
                site.agenda.urgent, self.cutting = True, bool(safety[index])
                break
            review.unattended.pop(connector, None)
            if now_s < columns.free_s[index] or being_cleared(connector.charger):
                continue
            ask = Ask(
                int(moves.amps[index]),
                int(default_a[index]),
                change=bool(change[index]),
                cuts=bool(cut[index]),
                mends=bool(mend[index]),
                safety=bool(safety[index]),
                steady=bool(self._steady[index]),
            )
            if order := self._order_for(connector, now_s, ask):
                orders.append(order)
        if drafter.deferred:
            self._unsettled = True
            self._next_change_s = min(self._next_change_s, review.ramp.next_free_s(now_s))
        return orders

    def _order_for(self, connector: Connector, now_s: float, ask: Ask) -> Order | None:
        drafter, order = self.orders, None
        if ask.forced:
            order = drafter.for_session(connector, now_s, ask)
        if order := order or drafter.for_upkeep(connector, now_s, ask.default_a):
            return order
        if not ask.forced and (ask.change or drafter.due_s(connector, now_s) <= now_s):
            order = drafter.for_session(connector, now_s, ask)
        if order is None:
            if (ask.forced or ask.change) and not drafter.deferred:
                self._futile_a[connector.index], self._futile_s[connector.index] = (
                    ask.amps,
                    now_s + 1,
                )
            self.review.wake_by(connector, max(drafter.due_s(connector, now_s), now_s + RETRY_S))
        return order

    def _within_ramp(self, now_s: float, amps: Amps, moving: Flags) -> Flags:
        """As many of the moving cars as the ramp has room for now, the most pressed first."""
        ramp, columns = self.review.ramp, self.columns
        if not ramp.binds or len(cars := moving.nonzero()[0]) <= 1:
            return moving
        cars = cars[(-columns.pressure(now_s)[cars]).argsort(kind="stable")]
        most_a, within = columns.most_a[cars], moving.copy()
        kw = (
            np.minimum(amps[cars], most_a) - np.minimum(columns.held_a[cars], most_a)
        ) * columns.kw_per_amp[cars]
        for rising, size_kw in ((True, np.maximum(kw, 0)), (False, np.maximum(-kw, 0))):
            if (
                beyond := (size_kw > 0) & (size_kw.cumsum() > ramp.free_kw(now_s, rising=rising))
            ).any():
                within[cars[beyond]], self.orders.deferred = False, True
        return within

    def _poll(self, now_s: float) -> None:
        polls_s = self.columns.hurried_poll_s if self._someone_waits else self.columns.poll_s
        for index in (polls_s <= now_s).nonzero()[0].tolist():
            connector = self._site.connectors[index]
            compliance.poll(self._site, connector, now_s, someone_waits=self._someone_waits)
            self.columns.derive_polls(connector)

    def _shed(self, now_s: float, moves: Moves) -> list[Order]:
        """Stop the charging cars. Their defaults, and unusual chargers, wait for the next pass."""
        columns = self.columns
        chosen = moves.cut & (moves.amps == 0) & ~columns.untimed & (now_s >= columns.free_s)
        connectors = (
            self._site.connectors[i] for i in chosen.nonzero()[0][:SHEDS_PER_PASS].tolist()
        )
        return [
            self.orders.shed(connector, now_s)
            for connector in connectors
            if connector.purpose == "transaction" and not being_cleared(connector.charger)
        ]

    def _take_note(self, now_s: float, shares: Shares, default_a: Amps) -> None:
        """Pass on to the connectors what has changed for them since the last pass."""
        connectors = self._site.connectors
        for index in (shares.limited_by != self._limited_by).nonzero()[0].tolist():
            connector, row = connectors[index], shares.limited_by[index]
            other = self._limits.running_sets if row == BY_SETS else None
            connector.dispatch.limited_by = self._limits.rows[row] if row >= 0 else other
            if connector.session:
                self.orders.set_urgency(connector, max(connector.dispatch.urgency, Urgency.PROMPT))
                self._site.changes.connectors[connector] = None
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
