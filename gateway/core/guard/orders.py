"""One connector's next order: its session's schedule, its default, or a clearing."""

import math
from typing import NamedTuple

import numpy as np

from gateway.core.chargers.compliance import trial_a
from gateway.core.chargers.pilot import note_sent
from gateway.core.grid.topology import WORST
from gateway.core.guard.drafting import NEAR_SLOTS, Draft, draft_schedule, energy_kwh
from gateway.core.guard.ledger import HELD
from gateway.core.guard.moves import RAISE_GAP_S
from gateway.core.guard.ramp import moved_kw
from gateway.core.guard.review import Review
from gateway.core.guard.wanted import wanted_a
from gateway.core.model.charger import Charger, Connector
from gateway.core.model.events import Order
from gateway.core.model.parts import IN_USE, Urgency
from gateway.core.model.schedule import (
    COLUMNS,
    PROFILE_SLOTS,
    SLOT_H,
    SLOT_S,
    Amps,
    Schedule,
    slot_of,
)
from gateway.core.model.site import Site
from gateway.core.sessions.cars import SLACK_A
from gateway.settings.model import Purpose

INCOMPLETE_RETRY_S = 3600
# A share lasts this many times as long as a guessed need would take.
GUESS_MARGIN = 2


class Ask(NamedTuple):
    """What the guard wants of a session's next profile."""

    amps: int
    default_a: int
    change: bool = False
    """The present current is worth a profile."""
    cuts: bool = False
    mends: bool = False
    """Its later slots break a limit."""
    safety: bool = False
    """A limit is broken now, so the cut is not ramped."""
    steady: bool = False
    """`amps` is a share, which holds until it is changed."""

    @property
    def forced(self) -> bool:
        return self.cuts or self.mends


class Orders:
    def __init__(self, site: Site, review: Review) -> None:
        self._site, self._review = site, review
        self._columns, self._ledger = review.columns, review.ledger
        self.drafts = 0
        """Counts the work done, so that a pass can stop in time."""
        self.deferred = False
        """A change has been put off, to keep the fleet's move gentle."""

    def set_urgency(self, connector: Connector, urgency: Urgency) -> None:
        connector.dispatch.urgency = urgency
        self._columns.derive_urgency(connector)

    def due_s(self, connector: Connector, now_s: float) -> float:
        """When the session needs a profile for another reason than its present limit."""
        guard, dispatch, pilot = self._site.settings.guard, connector.dispatch, connector.pilot
        if connector.session is None or self._columns.waits[connector.index]:
            return math.inf
        if dispatch.urgency >= Urgency.AWAITED or in_doubt(connector):
            return now_s
        own, next_a = connector.profiles.transaction.accepted, self._columns.next_a[connector.index]
        wait_s = INCOMPLETE_RETRY_S if dispatch.incomplete else math.inf
        if (
            own is not None
            and (own.end_slot or 0) <= self._ledger.slot + 1
            and pilot.next_a > next_a
        ):
            wait_s = min(wait_s, guard.hold_s)  # it ends, and the default would give too much
        kept_a, ledger = min(next_a, pilot.limit_a), self._ledger
        if pilot.next_a == 0 < kept_a:
            wait_s = min(wait_s, RAISE_GAP_S, guard.hold_s)  # it would pause the car
        lease_ends = slot_of(dispatch.sent_s) + ledger.limits.lease_slots == ledger.slot + 1
        if lease_ends and pilot.next_a + SLACK_A < kept_a:
            wait_s = min(wait_s, guard.hold_s)  # the fleet would dip until it is raised again
        return max(dispatch.sent_s + wait_s, dispatch.quiet_until_s)

    def shed(self, connector: Connector, now_s: float) -> Order:
        """Stop the car, with no draft."""
        slot, dispatch = self._ledger.slot, connector.dispatch
        dispatch.urgency, dispatch.sent_s, dispatch.incomplete = Urgency.PROMPT, now_s, True
        return self.issue(
            connector, now_s, "transaction", Schedule(((slot, 0),), slot + PROFILE_SLOTS)
        )

    def for_session(self, connector: Connector, now_s: float, ask: Ask) -> Order | None:
        """The profile for the present session, if it would be better than the one installed."""
        site, columns, ledger, index = self._site, self._columns, self._ledger, connector.index
        if (purpose := connector.purpose) is None:
            return None
        if rival := connector.pilot.rival:
            return self.issue(connector, now_s, rival[0], None, rival_at=rival[1])
        target_a, forced, change, ramp = ask.amps, ask.forced, ask.change, self._review.ramp
        offered_a = connector.accepted_a_at(now_s) if ramp.binds else 0
        if ramp.binds and not ask.safety:
            kw = moved_kw(connector, offered_a, target_a)
            if kw and abs(kw) > ramp.free_kw(now_s, rising=kw > 0):
                self.deferred, target_a = True, offered_a
                if not (
                    ask.mends
                    or connector.dispatch.urgency is Urgency.REQUIRED
                    or in_doubt(connector)
                ):
                    return None
        dispatch, room_a = connector.dispatch, self._room_a(connector, session=True)
        if forced and (site.grid.droop.shedding or site.grid.station.cut_s is not None):
            # With nothing raised anywhere, it need not wait for the disk.
            room_a = np.minimum(room_a, ledger.amps[index, HELD, WORST])
        overshoots = bool(columns.overshoots[index])
        if overshoots and room_a[0] < connector.max_a:
            room_a[0] = 0
        if connector.exceeds and site.metered(connector, now_s):
            room_a[:NEAR_SLOTS] = np.minimum(room_a[:NEAR_SLOTS], trial_a(connector))
        required = dispatch.urgency is Urgency.REQUIRED or in_doubt(connector)
        if abs(target_a) > (room_a.min() if connector.untimed else room_a[0]):
            self.set_urgency(connector, max(dispatch.urgency, Urgency.PROMPT))
            if not (forced or required) and columns.steerable[index] and not connector.untimed:
                return None

        self.drafts += 1
        draft = self._draft(connector, now_s, ask._replace(amps=target_a), room_a)
        schedule, wanted = draft_schedule(connector, now_s, draft), draft.wanted_a
        standing = connector.profiles.standing.accepted
        after_a = standing.columns(ledger.slot, 0) if standing else connector.max_a
        new_a = schedule.columns(ledger.slot, after_a).tolist()
        old_a = connector.accepted_a(ledger.slot).tolist()
        new_kwh = energy_kwh(connector, now_s, new_a, draft.efficiency)
        if forced or dispatch.urgency >= Urgency.AWAITED:
            better = new_a[: COLUMNS - 2] != old_a[: COLUMNS - 2]
        else:
            better = (
                (change and new_a[0] != old_a[0])
                or abs(new_a[1] - wanted[1]) + 2 < abs(old_a[1] - wanted[1])
                or min(new_kwh, draft.remaining_kwh)
                > energy_kwh(connector, now_s, old_a, draft.efficiency) + 1
            )
        still_waits = dispatch.urgency >= Urgency.AWAITED and connector.awaits_plan(now_s)
        if forced and (still_waits or dispatch.urgency < Urgency.AWAITED):
            # It must do what it is for, or two drafts could take turns for ever.
            lowered = np.abs(new_a) < np.abs(old_a)
            better &= new_a[0] != old_a[0] or bool((lowered & ledger.broken_for(connector)).any())
        if not (better or required):
            # One that lacks room may soon find it. Otherwise only a new slot changes anything.
            lacks = new_a[1] < wanted[1]
            dispatch.quiet_until_s = now_s + RAISE_GAP_S if lacks else (ledger.slot + 1) * SLOT_S
            if not still_waits:
                self.set_urgency(connector, min(dispatch.urgency, Urgency.PROMPT))
            return None

        if ramp.binds:
            schedule, fits = ramp.staggered(connector, schedule, now_s)
            if not (fits or ask.safety or ask.mends or required):
                self.deferred = True
                return None
            ramp.note_sent(now_s, moved_kw(connector, offered_a, new_a[0]))
        resting = connector.session is not None and connector.session.rest is not None
        dispatch.incomplete = not resting and new_kwh + 1 < draft.remaining_kwh
        dispatch.sent_s, raises = now_s, new_a[0] > max(connector.limit_a, 0)
        as_wanted = new_a[0] == columns.wanted_a[index]
        dispatch.urgency = (
            Urgency.AWAITED if still_waits else Urgency.ROUTINE if as_wanted else Urgency.PROMPT
        )
        if raises:
            dispatch.raise_sent_s = now_s
        return self.issue(connector, now_s, purpose, schedule, overshoots=overshoots and raises)

    def draft_test(self, connector: Connector, now_s: float, amps: list[int]) -> Schedule:
        """These currents first, and then the plan, so that the car is charged if we die."""
        ask = Ask(amps[0], connector.dispatch.default_a)
        draft = self._draft(connector, now_s, ask, self._room_a(connector, session=True))
        draft.wanted_a[: len(amps)] = amps
        return draft_schedule(connector, now_s, draft)

    def for_upkeep(self, connector: Connector, now_s: float, default_a: int) -> Order | None:
        """Clear another system's profiles, keep the default in place, and remove our own strays."""
        charger, profiles, dispatch = connector.charger, connector.profiles, connector.dispatch
        if not charger.capabilities.commissioned and self._clearable(charger):
            return self.issue(connector, now_s, None, None) if connector.number == 1 else None
        if rival := connector.pilot.rival:
            return self.issue(connector, now_s, rival[0], None, rival_at=rival[1])
        standing, purpose = profiles.standing, charger.standing_purpose
        settled = (
            standing.accepted and not standing.doubtful and profiles.standing_purpose == purpose
        )
        controlling = connector.purpose if connector.session else None
        if purpose and controlling != purpose:
            held_a = standing.accepted.constant_a if settled and standing.accepted else None
            may_raise = now_s >= dispatch.quiet_until_s
            if held_a is None or held_a > default_a or (held_a < default_a and may_raise):
                amps = default_a if self._room_a(connector, session=False).min() >= default_a else 0
                if amps != held_a:
                    return self.issue(
                        connector, now_s, purpose, Schedule(((self._ledger.slot, amps),))
                    )
                dispatch.quiet_until_s = now_s + RAISE_GAP_S
            if held_a < default_a:
                self._review.wake_by(connector, dispatch.quiet_until_s)
        if settled:
            for stray in profiles.purposes:
                if stray not in (purpose, controlling):
                    return self.issue(connector, now_s, stray, None)
        return None

    def _draft(self, connector: Connector, now_s: float, ask: Ask, room_a: Amps) -> Draft:
        target_a = ask.amps
        site, remaining_kwh = self._site, float(self._columns.remaining_kwh[connector.index])
        wanted = wanted_a(site, connector, now_s, remaining_kwh, PROFILE_SLOTS)
        wanted[0], steady_a = target_a, None
        if ask.steady and target_a >= 0 and not site.settings.feeder:
            # Its share holds until it is changed, so that the others' later room is not taken.
            steady_a, need = target_a, connector.need
            amp_slots = remaining_kwh / (connector.kw_per_amp * SLOT_H)
            count = int(amp_slots / target_a) + 2 if target_a else NEAR_SLOTS
            count *= GUESS_MARGIN if target_a and need and need.open_ended else 1
            if target_a:
                wanted = [0] * PROFILE_SLOTS
            wanted[:count] = [target_a] * min(count, PROFILE_SLOTS)
        draft = Draft(
            wanted,
            room_a.tolist(),
            self._ledger.roomy(connector).tolist(),
            self._ledger.limits.lease_slots,
            remaining_kwh,
            ask.default_a,
            site.settings.drivers.efficiency,
            steady_a,
        )
        if site.settings.feeder is not None and not connector.untimed:
            # The ledger knows no voltages, so the tail may go only where the plan has gone.
            draft.room_a[: len(wanted)] = map(min, draft.room_a, map(abs, wanted))
        return draft

    def _room_a(self, connector: Connector, *, session: bool) -> Amps:
        room = self._ledger.room_a(connector, worst_only=not session)
        room_a = np.minimum(room.safe_a, room.mending_a)
        if session and self._columns.steerable[connector.index]:
            # Cuts in the present slot are `moves`' to choose, so it may keep what it has.
            room_a[0] = min(room.safe_a[0], max(room.mending_a[0], abs(connector.limit_a)))
        if connector.charger.silent or self._site.store_failing:
            room_a = np.minimum(room_a, self._ledger.amps[connector.index, HELD, WORST])
        return room_a

    def _clearable(self, charger: Charger) -> bool:
        """Clearing lifts every limit for a moment, so it needs an idle charger and room."""
        connectors = charger.connectors.values()
        if any(c.session or c.outlet.status in IN_USE for c in connectors):
            return False
        if all(c.profiles.standing.accepted is None for c in connectors):
            return True
        total_a = sum(c.max_a for c in connectors)
        return not any(c.pilot.order for c in connectors) and all(
            self._ledger.spare_a(c) >= total_a for c in connectors
        )

    def issue(
        self,
        connector: Connector,
        now_s: float,
        purpose: Purpose | None,
        schedule: Schedule | None,
        *,
        overshoots: bool = False,
        rival_at: int | None = None,
    ) -> Order:
        charger, session = connector.charger, connector.session
        order = Order(
            charger=charger.id,
            connector=connector.number,
            purpose=purpose,
            schedule=schedule,
            issued_s=now_s,
            session_id=session.id if session else None,
            ref=session.ref if session else None,
            unit=charger.unit,
            phases=charger.phases,
            watts_per_amp=int(connector.watts_per_amp),
            clock_trusted=charger.clock_trusted,
            reserved_ids=charger.capabilities.reserved_ids,
            rival_at=rival_at,
        )
        if purpose in connector.profiles.discharging and rival_at is None:
            order.ends_discharge = not (schedule and schedule.discharges)
        if charger.pools_watts:
            # Until the car shows its phases, all the watts may land on one.
            phases = connector.supervision.watt_phases if purpose == connector.purpose else None
            order.phases, order.watts_per_amp = phases or 3, int(charger.volts * (phases or 1))
        if (charger.relative or not charger.clock_trusted) and purpose != "station":
            order.relative_to_s = session.started_s if session else now_s
        note_sent(self._site, connector, order, overshoots=overshoots)
        self.drafts += purpose != "transaction"
        held_a = self._ledger.amps[connector.index, HELD, WORST]
        before_a = held_a.copy()
        for affected in [connector] if purpose else charger.connectors.values():
            self._review.record(affected, now_s)
        order.raises = purpose is None or rival_at is not None or bool((held_a > before_a).any())
        return order


def being_cleared(charger: Charger) -> bool:
    """A profile that overtook the clearing would be wiped without our knowing."""
    order = charger.connectors[1].pilot.order
    return order is not None and order.purpose is None


def in_doubt(connector: Connector) -> bool:
    """Whether the profile that controls the session is missing, or not known to be in force."""
    profiles, purpose = connector.profiles, connector.purpose
    layer = profiles.layer(purpose)
    misplaced = purpose != "transaction" and profiles.standing_purpose != purpose
    return layer.accepted is None or bool(layer.doubtful) or misplaced
