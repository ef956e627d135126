"""The guard decides what is sent. It lowers first, and raises only into room that is certain."""

import numpy as np

from gateway.core import obedience
from gateway.core.charger import IN_USE, Charger, Connector
from gateway.core.drafting import Draft, draft_schedule, energy_kwh
from gateway.core.events import Order
from gateway.core.exposure import accepted_a
from gateway.core.ledger import HELD, WORST
from gateway.core.limits import lease_slots
from gateway.core.review import Books
from gateway.core.schedule import COLUMNS, PROFILE_SLOTS, Amps, Schedule
from gateway.core.site import Site
from gateway.core.targets import RAISE_GAP_S, UNLIMITED, Targets, choose_targets
from gateway.core.wanted import awaits_plan, wanted_a
from gateway.settings.model import Purpose

# The rest wait for the next pass, which follows at once, so that no pass stalls the daemon.
DRAFTS_PER_PASS = 48
# A full shed needs no drafts, and nothing that the daemon could do meanwhile matters more.
SHEDS_PER_PASS = 512
STARVED_RETRY_S = 3600


class Guard:
    def __init__(self, site: Site, books: Books) -> None:
        self.site, self.books, self.board, self.ledger = site, books, books.board, books.ledger
        self.cutting = False
        """Cuts are left over for the next pass."""
        self.someone_waits = False
        """A raise waits for a cut to be confirmed."""
        count = len(site.connectors)
        self._default_a, self._claim_a = np.zeros((2, count), np.int64)
        self._limited_by = np.full(count, UNLIMITED)
        # A draft that changed nothing is not made again for the same target until this time.
        self._futile_a, self._futile_s = np.zeros(count, np.int64), np.zeros(count)
        self._drafts = 0

    def orders(self, now_s: float) -> list[Order]:
        site, books, board, ledger = self.site, self.books, self.board, self.ledger
        default_a = books.defaults.wanted_a(site, board, ledger, now_s)
        targets = choose_targets(site, board, ledger, now_s, default_a, behind=books.behind)
        self._take_note(now_s, targets, default_a)
        if site.latches.droop.share == 0 and (orders := self._shed(now_s, targets)):
            site.urgent = self.cutting = True
            return orders
        mend = board.seated & ledger.to_mend(np.maximum(books.defaults.amps, targets.claim_a))
        blocked = targets.change & board.steerable & (np.abs(targets.amps) > ledger.room_now_a())
        free = (now_s >= board.free_s) & (
            (targets.amps != self._futile_a) | (now_s >= self._futile_s)
        )
        self.someone_waits = bool(blocked.any())
        for connector in books.reviewed:
            if errand := obedience.poll(site, connector, now_s, someone_waits=self.someone_waits):
                site.errands.append(errand)

        # Cuts go first, so that the room they make is known to the raises.
        forced, change = targets.cut | mend, targets.change & ~blocked
        ranks = (targets.cut, board.owed & change, mend, change)
        first = [site.connectors[i] for rank in ranks for i in np.flatnonzero(rank & free).tolist()]
        orders, self._drafts, self.cutting = [], 0, False
        for connector in {**dict.fromkeys(first), **books.reviewed}:
            index = connector.index
            if self._drafts >= DRAFTS_PER_PASS:
                site.urgent, self.cutting = True, bool(targets.cut[index])
                break
            books.reviewed.pop(connector, None)
            if now_s < board.free_s[index] or _being_cleared(connector.charger):
                continue
            amps, standing_a, order = int(targets.amps[index]), int(default_a[index]), None
            if forced[index]:
                order = self._control(connector, now_s, amps, standing_a, forced=True, change=True)
            order = order or self._housekeep(connector, now_s, standing_a)
            if not (order or forced[index]) and (change[index] or self._due(connector, now_s)):
                order = self._control(
                    connector, now_s, amps, standing_a, forced=False, change=bool(change[index])
                )
            if order:
                orders.append(order)
            elif forced[index] or change[index]:
                self._futile_a[index], self._futile_s[index] = amps, now_s + 1
        if self.someone_waits and board.unscheduled.any():
            books.defaults.make_way(ledger.too_full_for(np.abs(targets.amps) * blocked), now_s)
        site.urgent |= books.behind
        return orders

    def _shed(self, now_s: float, targets: Targets) -> list[Order]:
        """Stop the charging cars. Their defaults, and unusual chargers, wait for the next pass."""
        board, slot, orders = self.board, self.ledger.slot, list[Order]()
        nothing = Schedule(((slot, 0),), slot + PROFILE_SLOTS)
        chosen = targets.cut & (targets.amps == 0) & ~board.flat & (now_s >= board.free_s)
        for index in np.flatnonzero(chosen)[:SHEDS_PER_PASS].tolist():
            connector = self.site.connectors[index]
            if connector.purpose == "transaction" and not _being_cleared(connector.charger):
                connector.resend, connector.sent_s = False, now_s
                connector.prompt = connector.starved = True
                orders.append(self._issue(connector, now_s, "transaction", nothing))
        return orders

    def _take_note(self, now_s: float, targets: Targets, default_a: Amps) -> None:
        """Pass on to the connectors what has changed for them since the last pass."""
        connectors = self.site.connectors
        for index in np.flatnonzero(targets.limited_by != self._limited_by).tolist():
            connector, row = connectors[index], targets.limited_by[index]
            connector.limited_by = None if row == UNLIMITED else self.ledger.budgets[row].id
            connector.prompt = self.board.prompt[index] = True
            self.site.changes.connectors[connector] = None
        for index in np.flatnonzero(targets.claim_a != self._claim_a).tolist():
            connectors[index].claim_a = int(targets.claim_a[index])
            self.books.record(connectors[index], now_s)
        for index in np.flatnonzero(default_a != self._default_a).tolist():
            self.books.reviewed[connectors[index]] = None
        self._limited_by, self._claim_a, self._default_a = (
            targets.limited_by,
            targets.claim_a,
            default_a,
        )

    def _due(self, connector: Connector, now_s: float) -> bool:
        """Whether the session needs a profile for another reason than its present limit."""
        guard, index = self.site.settings.guard, connector.index
        if connector.session is None or self.board.waits[index]:
            return False
        if connector.owed or connector.resend or _in_doubt(connector):
            return True
        if now_s < connector.quiet_until_s:
            return False
        tx, since_s = connector.installed.tx.accepted, now_s - connector.sent_s
        next_a = int(self.board.next_a[index])
        lapses = connector.next_a == 0 < min(next_a, connector.limit_a)
        expires = tx is not None and (tx.end_slot or 0) <= self.ledger.slot + 1
        return (
            (lapses and since_s >= min(RAISE_GAP_S, guard.hold_s))
            or (expires and connector.next_a > next_a and since_s >= guard.hold_s)
            or (connector.starved and since_s >= STARVED_RETRY_S)
        )

    def _room_a(self, connector: Connector, *, session: bool) -> Amps:
        site, ledger = self.site, self.ledger
        room = ledger.room_a(connector) if session else ledger.room_a(connector, [WORST])
        room_a = np.minimum(room.safe_a, room.mending_a)
        if session and self.board.steerable[connector.index]:
            room_a[0] = room.safe_a[0]  # the present is shared out fairly, not mended
        if connector.charger.silent or site.store_failing:
            room_a = np.minimum(room_a, ledger.amps[connector.index, HELD, WORST])
        return room_a

    def _control(
        self,
        connector: Connector,
        now_s: float,
        target_a: int,
        default_a: int,
        *,
        forced: bool,
        change: bool,
    ) -> Order | None:
        """The profile for the present session, if it would be better than the one installed."""
        site, board, ledger, index = self.site, self.board, self.ledger, connector.index
        if (purpose := connector.purpose) is None:
            return None
        room_a = self._room_a(connector, session=True)
        if forced and (site.latches.droop.shedding or site.latches.station.cut_s is not None):
            # With nothing raised anywhere, it need not wait for the disk.
            room_a = np.minimum(room_a, ledger.amps[connector.index, HELD, WORST])
        if board.surges[index] and room_a[0] < connector.max_a:
            room_a[0] = 0
        needed = forced or connector.resend or _in_doubt(connector)
        if abs(target_a) > (room_a.min() if connector.flat else room_a[0]):
            connector.prompt = board.prompt[index] = True
            if not needed and board.steerable[index] and not connector.flat:
                return None

        self._drafts += 1
        remaining_kwh = float(board.remaining_kwh[index])
        wanted = wanted_a(site, connector, now_s, remaining_kwh, PROFILE_SLOTS)
        wanted[0] = target_a
        draft = Draft(
            wanted,
            room_a.tolist(),
            ledger.roomy(connector).tolist(),
            lease_slots(site, now_s),
            remaining_kwh,
            default_a,
            site.settings.drivers.efficiency,
        )
        if site.settings.feeder is not None and not connector.flat:
            # The ledger knows no voltages, so the tail may go only where the plan has gone.
            draft.room_a[: len(wanted)] = map(min, draft.room_a, map(abs, wanted))
        schedule = draft_schedule(connector, now_s, draft)
        base = connector.installed.base.accepted
        after_a = base.columns(ledger.slot, 0) if base else connector.max_a
        new_a, old_a = schedule.columns(ledger.slot, after_a), accepted_a(connector, ledger.slot)
        new_kwh, old_kwh = (
            energy_kwh(connector, now_s, a.tolist(), draft.efficiency) for a in (new_a, old_a)
        )
        if forced or connector.owed:
            better = bool((new_a != old_a)[: COLUMNS - 2].any())
        else:
            better = (
                (change and new_a[0] != old_a[0])
                or abs(new_a[1] - wanted[1]) + 2 < abs(old_a[1] - wanted[1])
                or min(new_kwh, remaining_kwh) > old_kwh + 1
            )
        connector.owed = board.owed[index] = connector.owed and awaits_plan(connector, now_s)
        if not (better or connector.resend or _in_doubt(connector)):
            connector.quiet_until_s = now_s + RAISE_GAP_S
            return None

        resting = connector.session is not None and connector.session.rest is not None
        connector.starved = not resting and new_kwh + 1 < remaining_kwh
        connector.resend, connector.sent_s = False, now_s
        connector.prompt = bool(new_a[0] != board.wanted_a[index])
        if new_a[0] > max(connector.limit_a, 0):
            connector.raise_sent_s = now_s
            connector.surging |= bool(board.surges[index])
        return self._issue(connector, now_s, purpose, schedule)

    def _housekeep(self, connector: Connector, now_s: float, default_a: int) -> Order | None:
        """Clear another system's profiles, keep the default in place, and remove our own strays."""
        charger, installed = connector.charger, connector.installed
        if not charger.ways.commissioned and self._clearable(charger):
            return self._clear_all(connector, now_s) if connector.number == 1 else None
        base, purpose = installed.base, charger.base_purpose
        settled = base.accepted and not base.doubtful and installed.base_purpose == purpose
        controlling = connector.purpose if connector.session else None
        if purpose and controlling != purpose:
            held_a = base.accepted.constant_a if settled and base.accepted else None
            may_raise = now_s >= connector.quiet_until_s
            if held_a is None or held_a > default_a or (held_a < default_a and may_raise):
                amps = default_a if self._room_a(connector, session=False).min() >= default_a else 0
                if amps != held_a:
                    return self._issue(
                        connector, now_s, purpose, Schedule(((self.ledger.slot, amps),))
                    )
                connector.quiet_until_s = now_s + RAISE_GAP_S
        if settled:
            for stray in installed.purposes:
                if stray not in (purpose, controlling):
                    return self._issue(connector, now_s, stray, None)
        return None

    def _clearable(self, charger: Charger) -> bool:
        """Clearing lifts every limit for a moment, so it needs an idle charger and room."""
        connectors = charger.connectors.values()
        if any(c.session or c.installed.status in IN_USE for c in connectors):
            return False
        if all(c.installed.base.accepted is None for c in connectors):
            return True
        total_a = sum(c.max_a for c in connectors)
        return not any(c.order for c in connectors) and all(
            self.ledger.spare_a(c) >= total_a for c in connectors
        )

    def _clear_all(self, first: Connector, now_s: float) -> Order:
        for connector in first.charger.connectors.values():
            connector.installed.base.unsettle()
            self.books.record(connector, now_s)
        order = self._issue(first, now_s, None, None)
        order.raises = True
        return order

    def _issue(
        self, connector: Connector, now_s: float, purpose: Purpose | None, schedule: Schedule | None
    ) -> Order:
        charger, installed, session = connector.charger, connector.installed, connector.session
        order = Order(
            charger=charger.id,
            connector=connector.number,
            purpose=purpose,
            schedule=schedule,
            issued_s=now_s,
            session_id=session.id if session else None,
            ref=session.ref if session else None,
            unit=charger.unit,
            phases=charger.settings.phases,
            watts_per_amp=connector.watts_per_amp,
            clock_trusted=charger.clock_trusted,
        )
        if (charger.relative or not charger.clock_trusted) and purpose != "station":
            order.relative_to_s = session.started_s if session else now_s
        if purpose and schedule:
            layer = installed.tx if purpose == "transaction" else installed.base
            layer.doubt(schedule, self.ledger.slot)
            if purpose not in installed.purposes:
                installed.purposes.append(purpose)
        connector.order = order
        self._drafts += purpose != "transaction"
        before_a = self.ledger.amps[connector.index, HELD, WORST].copy()
        self.books.record(connector, now_s)
        order.raises = bool((self.ledger.amps[connector.index, HELD, WORST] > before_a).any())
        self.site.changes.chargers[charger.id] = charger
        return order


def _being_cleared(charger: Charger) -> bool:
    """A profile that overtook the clearing would be wiped without our knowing."""
    order = charger.connectors[1].order
    return order is not None and order.purpose is None


def _in_doubt(connector: Connector) -> bool:
    """Whether the profile that controls the session is missing, or not known to be in force."""
    installed, purpose = connector.installed, connector.purpose
    layer = installed.tx if purpose == "transaction" else installed.base
    misplaced = purpose != "transaction" and installed.base_purpose != purpose
    return layer.accepted is None or bool(layer.doubtful) or misplaced
