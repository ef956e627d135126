"""The guard decides what is sent. It lowers first, and raises only into room that is certain."""

import numpy as np

from gateway.core.answers import follow_limit
from gateway.core.charger import IN_USE, Charger, Connector
from gateway.core.defaults import Defaults
from gateway.core.drafting import Draft, draft_schedule, energy_kwh
from gateway.core.events import Order
from gateway.core.exposure import accepted_a, exposure
from gateway.core.ledger import HELD, WORST, Ledger
from gateway.core.limits import lease_slots, set_caps
from gateway.core.schedule import COLUMNS, PROFILE_SLOTS, Amps, Schedule, slot_of
from gateway.core.site import Site
from gateway.core.targets import RAISE_GAP_S, Target, choose_targets
from gateway.core.wanted import awaits_plan, wanted_a
from gateway.settings.model import Purpose

# Routine orders beyond this many wait for the next pass, so that no pass stalls the daemon.
ORDERS_PER_PASS = 64
STARVED_RETRY_S = 3600


class Guard:
    def __init__(self, site: Site, now_s: float) -> None:
        self.site = site
        self._steerable: list[bool] = []
        self._rebuild(now_s)

    def keep_books(self, now_s: float) -> None:
        """Bring the ledger and its caps up to date."""
        site, slot = self.site, slot_of(now_s)
        if site.rewired or slot < self.ledger.slot:
            self._rebuild(now_s)
        elif slot > self.ledger.slot:
            self.ledger.roll(slot)
            for connector in site.connectors:
                if connector.session:
                    follow_limit(site, connector, now_s, scheduled=True)
        steerable = [connector.steerable(now_s) for connector in site.connectors]
        if steerable != self._steerable:
            for connector, was, now in zip(
                site.connectors, self._steerable, steerable, strict=True
            ):
                if was != now:
                    site.unsettled[connector] = None
            self._steerable = steerable
        self._settle()
        set_caps(site, self.ledger, now_s)

    def orders(self, now_s: float) -> list[Order]:
        site, ledger = self.site, self.ledger
        default_a = self._defaults.wanted_a(site, ledger, now_s)
        targets = choose_targets(site, ledger, now_s, self._steerable, default_a)
        self._settle()
        self.someone_waits = False
        overdrawn = ledger.overdrawn()
        orders: list[Order] = []
        # Cuts go first, and are never put off.
        cuts = [target.connector for target in targets.values() if target.cut]
        defaults_a = default_a.tolist()
        for place, connector in enumerate((*cuts, *site.connectors)):
            charger, index = connector.charger, connector.index
            if connector.order or not charger.ready or now_s < charger.retry_s:
                continue
            if place >= len(cuts) and len(orders) >= ORDERS_PER_PASS:
                site.urgent = True
                break
            target, mend = targets.get(index), index in overdrawn and ledger.can_mend(connector)
            order = None
            if target and (target.cut or mend):
                order = self._control(target, now_s, defaults_a[index], forced=True)
            order = order or self._housekeep(connector, now_s, defaults_a[index])
            if target and not order and self._due(target, now_s):
                order = self._control(target, now_s, defaults_a[index], forced=False)
            if order:
                orders.append(order)
        return orders

    def _rebuild(self, now_s: float) -> None:
        site = self.site
        site.connectors = [c for each in site.chargers.values() for c in each.connectors.values()]
        for index, connector in enumerate(site.connectors):
            connector.index = index
        self.ledger = Ledger(site.settings, site.connectors, slot_of(now_s))
        self._defaults = Defaults(site, self.ledger)
        self._steerable = [False] * len(site.connectors)
        self.someone_waits = False
        site.unsettled, site.rewired = dict.fromkeys(site.connectors), False
        for connector in site.connectors:
            if connector.session:
                follow_limit(site, connector, now_s, scheduled=True)

    def _settle(self) -> None:
        for connector in self.site.unsettled:
            if self.site.chargers.get(connector.charger.id) is connector.charger:
                self._record(connector)
        self.site.unsettled.clear()

    def _record(self, connector: Connector) -> None:
        steerable = self._steerable[connector.index]
        self.ledger.record(connector, exposure(connector, self.ledger.slot, steerable=steerable))

    def _due(self, target: Target, now_s: float) -> bool:
        connector, guard = target.connector, self.site.settings.guard
        if awaits_plan(connector, now_s) or now_s < connector.backlog_until_s:
            return False
        if target.change or connector.owed or connector.resend or _in_doubt(connector):
            return True
        if now_s < connector.quiet_until_s:
            return False
        tx, since_s = connector.installed.tx.accepted, now_s - connector.sent_s
        lapses = connector.next_a == 0 < min(target.next_a, connector.limit_a)
        expires = tx is not None and (tx.end_slot or 0) <= self.ledger.slot + 1
        return (
            (lapses and since_s >= min(RAISE_GAP_S, guard.hold_s))
            or (expires and connector.next_a > target.next_a and since_s >= guard.hold_s)
            or (connector.starved and since_s >= STARVED_RETRY_S)
        )

    def _room_a(self, connector: Connector, *, session: bool) -> Amps:
        site, ledger = self.site, self.ledger
        room = ledger.room_a(connector) if session else ledger.room_a(connector, [WORST])
        room_a = np.minimum(room.safe_a, room.mending_a)
        if session and self._steerable[connector.index]:
            room_a[0] = room.safe_a[0]  # the present is shared out fairly, not mended
        if connector.charger.silent or site.store_failing:
            room_a = np.minimum(room_a, ledger.amps[connector.index, HELD, WORST])
        return room_a

    def _control(
        self, target: Target, now_s: float, default_a: int, *, forced: bool
    ) -> Order | None:
        """The profile for the present session, if it would be better than the one installed."""
        site, ledger, connector = self.site, self.ledger, target.connector
        if (purpose := connector.purpose) is None:
            return None
        room_a = self._room_a(connector, session=True)
        if target.cut and (site.latches.droop.shedding or site.latches.station.cut_s is not None):
            # With nothing raised anywhere, it need not wait for the disk.
            room_a = np.minimum(room_a, ledger.amps[connector.index, HELD, WORST])
        if target.surges and room_a[0] < connector.max_a:
            room_a[0] = 0
        needed = forced or connector.resend or _in_doubt(connector)
        if abs(target.amps) > (room_a.min() if connector.flat else room_a[0]):
            self.someone_waits = connector.prompt = True
            if not needed and target.steerable:
                return None

        wanted = wanted_a(site, connector, now_s, target.remaining_kwh, PROFILE_SLOTS)
        wanted[0] = target.amps
        draft = Draft(
            wanted,
            room_a.tolist(),
            ledger.roomy(connector).tolist(),
            lease_slots(site, now_s),
            target.remaining_kwh,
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
                (target.change and new_a[0] != old_a[0])
                or abs(new_a[1] - wanted[1]) + 2 < abs(old_a[1] - wanted[1])
                or min(new_kwh, target.remaining_kwh) > old_kwh + 1
            )
        connector.owed &= awaits_plan(connector, now_s)
        if not (better or connector.resend or _in_doubt(connector)):
            connector.quiet_until_s = now_s + RAISE_GAP_S
            return None

        resting = connector.session is not None and connector.session.rest is not None
        connector.starved = not resting and new_kwh + 1 < target.remaining_kwh
        connector.resend, connector.sent_s = False, now_s
        connector.prompt = bool(new_a[0] != target.wanted_a)
        if new_a[0] > max(connector.limit_a, 0):
            connector.raise_sent_s = now_s
            connector.surging |= target.surges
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
            self._record(connector)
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
        before_a = self.ledger.amps[connector.index, HELD, WORST].copy()
        self._record(connector)
        order.raises = bool((self.ledger.amps[connector.index, HELD, WORST] > before_a).any())
        self.site.changes.chargers[charger.id] = charger
        return order


def _in_doubt(connector: Connector) -> bool:
    """Whether the profile that controls the session is missing, or not known to be in force."""
    installed, purpose = connector.installed, connector.purpose
    layer = installed.tx if purpose == "transaction" else installed.base
    misplaced = purpose != "transaction" and installed.base_purpose != purpose
    return layer.accepted is None or bool(layer.doubtful) or misplaced
