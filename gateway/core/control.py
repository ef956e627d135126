"""The core's one door. The daemon, the replay and the property tests all come through it.

Tell it what happened; then call `step` for what to send, `snapshot` for what to plan, and `drain`
for what to store and publish.
"""

from hashlib import sha256

from gateway.core import chargers, transactions
from gateway.core.adoption import adopt
from gateway.core.alarms import review_alarms
from gateway.core.answers import take_answer
from gateway.core.changes import Changes, Stored
from gateway.core.charger import IN_USE, NEVER, Charger, Connector
from gateway.core.clock_steps import take_step
from gateway.core.commands import CommandError, NotFoundError, SetForecast, SetLimit, SetWish
from gateway.core.events import Abilities, CarNeeds, Errand, Order, Outcome, Reading, Transaction
from gateway.core.exposure import accepted_a_at
from gateway.core.guard import Guard
from gateway.core.island import learn_row, review_island, take_measurement
from gateway.core.limits import set_caps
from gateway.core.needs import assess, net_kwh
from gateway.core.review import Books
from gateway.core.schedule import slot_of
from gateway.core.session import Session
from gateway.core.signals import site_signals
from gateway.core.site import Site
from gateway.core.snapshot import Snapshot, take_snapshot
from gateway.learning.habits import Habits
from gateway.learning.outlook import Outlook
from gateway.settings import Settings
from gateway.settings.model import Protocol
from optimizer import Plan

# After a restart, cars keep their installed schedules this long while the planner loads.
RESTART_WAIT_S = 120
RENEGOTIATE_S = 60
LONGEST_STAY_S = 60 * 86400


class Control:
    def __init__(self, settings: Settings, now_s: float, stored: Stored | None = None) -> None:
        stored, island, zone = stored or Stored(), settings.island, settings.site.zone
        outlook = Outlook(zone, island.typical_demand_kw, island.typical_pv_kw)
        self.site = site = Site(settings, now_s, stored.latches, outlook, Habits(zone))
        for row in stored.island:
            learn_row(site, row)
        for visit in stored.visits:
            site.habits.learn(*visit)
        # A shed and a cut outlive a restart, but the time spent down restores nothing.
        site.latches.droop.healthy_since_s = None
        for headroom in (site.latches.station, *site.latches.supplies.values()):
            headroom.moved_s, headroom.cut_s = now_s, headroom.cut_s and min(headroom.cut_s, now_s)
        self._stored = stored.chargers
        self._slot = slot_of(now_s)
        self._configure(settings)
        for session in stored.open_sessions:
            if charger := site.chargers.get(session.charger):
                charger.sessions.append(session)
                if connector := site.connector(charger, session.connector):
                    transactions.seat(site, now_s, connector, session)
                    if connector.installed.tx.accepted or connector.purpose != "transaction":
                        connector.owed, connector.sent_s = False, now_s
                        connector.plan_due_s = now_s + RESTART_WAIT_S
            else:
                transactions.abandon(site, session)
        self._open_books(now_s)
        site.trigger = "start"

    def reconfigure(self, now_s: float, settings: Settings) -> None:
        kept = {charger.id for charger in settings.chargers}
        for charger in self.site.chargers.values():
            for session in charger.sessions:
                if charger.id not in kept and session.ended_s is None:
                    transactions.abandon(self.site, session)
        self._configure(settings)
        self.site.replan(now_s, "operator")

    def _configure(self, settings: Settings) -> None:
        site = self.site
        site.settings, signals = settings, site_signals(settings)
        for name, signal in signals.items():
            if old := site.signals.get(name):
                signal.value, signal.at_s, signal.unread = (
                    old.value,
                    old.at_s,
                    old.value is not None,
                )
        site.signals = signals
        chargers.configure(site, self._stored)
        self._tags = {_digest(tag.get_secret_value()) for tag in settings.drivers.tags}

    # Chargers

    def connected(
        self, now_s: float, charger_id: str, protocol: Protocol, recent: list[Session] | None = None
    ) -> None:
        """`recent` are its last stored sessions, so that a repeated message finds its own."""
        chargers.connect(self.site, now_s, self.site.chargers[charger_id], protocol, recent or [])

    def ready(self, now_s: float, charger_id: str) -> None:
        """It may now be sent requests."""
        charger = self.site.chargers[charger_id]
        charger.ready = charger.online
        self.site.touch_charger(charger)
        if any(connector.session for connector in charger.connectors.values()):
            self.site.replan(now_s, "charger")

    def disconnected(self, now_s: float, charger_id: str) -> None:
        if charger := self.site.chargers.get(charger_id):
            charger.online = charger.ready = charger.silent = False
            charger.changed_s = now_s
            self.site.touch_charger(charger)

    def booted(self, now_s: float, charger_id: str, identity: dict[str, str]) -> None:
        chargers.boot(self.site, now_s, self.site.chargers[charger_id], identity)

    def identified(self, charger_id: str, identity: dict[str, str]) -> None:
        """A boot message that we asked for, so nothing has restarted."""
        charger = self.site.chargers[charger_id]
        charger.ways.identity = identity
        self.site.touch_charger(charger)

    def abilities(self, charger_id: str, abilities: Abilities) -> None:
        charger = self.site.chargers[charger_id]
        ways = charger.ways
        ways.unit, ways.max_periods = abilities.unit, abilities.max_periods
        ways.discharges, ways.abilities_read = abilities.discharges, True
        self.site.touch_charger(charger)

    def status(
        self,
        now_s: float,
        charger_id: str,
        number: int,
        status: str,
        stamp_s: float | None = None,
        error: str | None = None,
    ) -> None:
        site, charger = self.site, self.site.chargers[charger_id]
        chargers.check_clock(site, now_s, charger, stamp_s)
        # Some report connectors that they do not have, so only one in use is added.
        in_use = status in (*IN_USE, "Preparing", "Occupied")
        if (
            connector := site.connector(charger, number)
            if in_use
            else charger.connectors.get(number)
        ):
            connector.error = error or ("no code" if status == "Faulted" else None)
            transactions.take_status(site, now_s, connector, status, stamp_s)
        else:
            if number == 0:
                charger.status, charger.error = status, error
            elif status == "Available":
                charger.mentioned = max(charger.mentioned, number)
            site.touch(charger.connectors[1])

    def authorizes(self, tag: str | None, charger: Charger) -> bool:
        if self.site.settings.drivers.accept_unknown_tags:
            return True
        digest = _digest(tag or "")
        return bool(tag) and (digest in self._tags or digest == _digest(charger.remote_tag))

    def transaction(self, now_s: float, charger_id: str, event: Transaction) -> Session:
        site, charger = self.site, self.site.chargers[charger_id]
        chargers.check_clock(site, now_s, charger, event.stamp_s)
        authorized = self.authorizes(event.tag, charger)
        if event.kind == "stop":
            charger.remote_tag = ""
        return transactions.take_transaction(site, now_s, charger, event, authorized=authorized)

    def meter(
        self, now_s: float, charger_id: str, number: int, ref: str | None, readings: list[Reading]
    ) -> None:
        site, charger = self.site, self.site.chargers[charger_id]
        if readings:
            chargers.check_clock(site, now_s, charger, readings[-1].stamp_s)
        transactions.take_meter(site, now_s, charger, number, ref, readings)

    def car_needs(self, now_s: float, charger_id: str, number: int, needs: CarNeeds) -> None:
        site, charger = self.site, self.site.chargers[charger_id]
        if (connector := site.connector(charger, number)) is None:
            return
        if needs.departure_s and not now_s < needs.departure_s < now_s + LONGEST_STAY_S:
            needs.departure_s = None
        if (session := connector.session) is None:
            connector.early_needs = needs
            return
        if needs.energy_kwh is not None:
            needs.energy_kwh += net_kwh(site, session)
        if needs.spare_kwh is not None:
            needs.spare_kwh -= net_kwh(site, session) * site.settings.drivers.efficiency
        if needs.soc is not None:
            session.soc, session.soc_s, session.soc_kwh = needs.soc, now_s, net_kwh(site, session)
        was, session.car = session.car, needs
        # Each profile makes the car negotiate again, so one that repeats itself gets no other.
        same = (
            was.departure_s == needs.departure_s
            and abs((was.energy_kwh or 0) - (needs.energy_kwh or 0)) < 1
        )
        if same and now_s - connector.needs_s < RENEGOTIATE_S and connector.installed.tx.accepted:
            return
        connector.resend, connector.needs_s = True, now_s
        # A profile sent before the needs may have been refused for that alone.
        charger.refusals, charger.trial_periods, charger.retry_s = 0, None, NEVER
        if charger.ways.failed.get("transaction", ("", 0))[0] == "refused":
            del charger.ways.failed["transaction"]
        self._reassess(now_s, connector, session, "car")

    def car_schedule(
        self, now_s: float, charger_id: str, number: int, periods: list[tuple[float, float]]
    ) -> bool:
        """Whether a car's own schedule, as seconds and amps, fits the limits that it holds."""
        connector = self.site.chargers[charger_id].connectors.get(number)
        if connector is None or connector.session is None or not periods:
            return True
        tx = connector.installed.tx.accepted
        steps_s = {start_s for start_s, _ in (*periods, *(tx.periods() if tx else ()))}
        for at_s in {now_s} | {start_s for start_s in steps_s if start_s > now_s}:
            drawn_a = next((a for start_s, a in reversed(periods) if start_s <= at_s), 0)
            if drawn_a > max(accepted_a_at(connector, at_s), 0) + 0.5:
                if now_s - connector.renegotiated_s >= RENEGOTIATE_S:
                    connector.resend, connector.renegotiated_s = True, now_s
                    self.site.touch(connector)
                return False
        return True

    def answered(self, now_s: float, order: Order, outcome: Outcome) -> None:
        charger = self.site.chargers.get(order.charger)
        connector = charger.connectors.get(order.connector) if charger else None
        if connector and connector.order is order:
            take_answer(self.site, connector, now_s, order, outcome)

    # The island, drivers and the operator

    def measure(self, now_s: float, name: str, value: float, *, retained: bool = False) -> bool:
        """Return False for a value so wild that it counts as no reading."""
        return take_measurement(self.site, now_s, name, value, retained=retained)

    def forecast(self, now_s: float, given: SetForecast) -> None:
        series = (given.demand_kw, given.pv_kw, given.price_per_kwh)
        if not any(series):
            raise CommandError("give demand_kw, pv_kw or price_per_kwh")
        self.site.outlook.set_external(given.start.timestamp(), given.slot_minutes, *series)
        self.site.replan(now_s, "forecast")

    def wish(self, now_s: float, charger_id: str, number: int, given: SetWish) -> None:
        connector = self.connector(charger_id, number)
        if (session := connector.session) is None:
            raise NotFoundError("no car is plugged in there")
        wish, keys = session.wish, given.model_fields_set
        departure_s = given.departure.timestamp() if given.departure else None
        if departure_s is not None and not now_s < departure_s < now_s + LONGEST_STAY_S:
            raise CommandError("departure: give a time within the next 60 days")
        if "departure" in keys:
            wish.departure_s = departure_s
        if "energy_kwh" in keys or given.target_soc is not None:
            wish.energy_kwh = given.energy_kwh
        if "target_soc" in keys or given.energy_kwh is not None:
            wish.target_soc = given.target_soc
        if "mode" in keys:
            wish.mode = given.mode or "smart"
        if "v2g" in keys:
            wish.v2g = bool(given.v2g)
            if wish.v2g and connector.charger.may_discharge and not session.car.discharge_kw:
                self.site.errands.append(Errand(charger_id, number, "allow_v2g", session.ref))
        if keys - {"v2g"}:
            session.rest = None
        self._reassess(now_s, connector, session, "driver")

    def limit(self, now_s: float, given: SetLimit) -> None:
        until_s = given.until.timestamp() if given.until else None
        if until_s is not None and until_s <= now_s:
            raise CommandError("until: that time has passed")
        self.site.latches.cap_kw, self.site.latches.cap_until_s = given.ev_kw, until_s
        self._operated(now_s)

    def reset_shed(self, now_s: float) -> None:
        self.site.latches.droop.reset()
        self._operated(now_s)

    def relearn(self, charger_id: str) -> None:
        chargers.relearn(self.site, self.charger(charger_id))

    def erase_tag(self, tag: str) -> None:
        """Forget a tag's habits, and take it off the sessions still in memory."""
        self.site.habits.forget(tag)
        for charger in self.site.chargers.values():
            for session in charger.sessions:
                if session.tag and session.tag.casefold() == tag.casefold():
                    self.site.habits.forget(session.tag)
                    session.tag = None
                    self.site.save(session)

    def report(self, kind: str, subject: str, detail: str | None) -> None:
        """Raise an adapter's alarm, or with no detail clear it."""
        if detail is None:
            self.site.urgent |= self.site.reported.pop((kind, subject), None) is not None
        elif self.site.reported.get((kind, subject)) != detail:
            self.site.reported[kind, subject], self.site.urgent = detail, True
        if kind == "store":
            self.site.store_failing = detail is not None

    def charger(self, charger_id: str) -> Charger:
        if charger_id not in self.site.chargers:
            raise NotFoundError("there is no such charger in the settings")
        return self.site.chargers[charger_id]

    def connector(self, charger_id: str, number: int) -> Connector:
        if (connector := self.charger(charger_id).connectors.get(number)) is None:
            raise NotFoundError("the charger has no such connector")
        return connector

    def _reassess(self, now_s: float, connector: Connector, session: Session, trigger: str) -> None:
        connector.need = assess(self.site, connector, session, now_s)
        self.site.save(session)
        self.site.await_plan(now_s, connector, trigger)

    def _operated(self, now_s: float) -> None:
        self.site.save_latches()
        self.site.urgent = True
        self.site.trigger = None
        self.site.replan(now_s, "operator")
        self.site.changes.topics.add("island")

    # The planner

    def snapshot(self, now_s: float) -> Snapshot | None:
        """What to plan, if a plan is wanted and none is being made. That merges bursts."""
        site = self.site
        if not site.plannable:
            return None
        self._observe(now_s)
        assert site.trigger is not None
        trigger, site.trigger, site.planning = site.trigger, None, True
        return take_snapshot(site, self.books.ledger, now_s, trigger)

    def planned(self, now_s: float, snapshot: Snapshot, plan: Plan | None) -> None:
        """Take the plan for a snapshot, or None if the planner failed."""
        site = self.site
        site.planning, site.urgent = False, True
        if plan is not None:
            site.plan = adopt(site, now_s, snapshot, plan)
            site.changes.topics.add("plan")
        board = self.books.board
        if not site.rewired:  # or else every row is about to be written afresh
            planned = (seat.connector for seat in snapshot.seats)
            board.wake([connector.index for connector in planned if site.has(connector)])
        # A car that waits for this plan goes first.
        site.unsettled.update((site.connectors[i], None) for i in board.owed.nonzero()[0].tolist())

    def clock_stepped(self, now_s: float, step_s: float) -> None:
        """The clock has been set, by so much, with no time passing."""
        take_step(self.site, now_s, step_s)

    # Output

    def step(self, now_s: float) -> tuple[list[Order], list[Errand]]:
        """Run the guard. Do so every second or so, and soon after `site.urgent` is set."""
        site = self.site
        self._observe(now_s)
        site.urgent = bool(site.unsettled)
        orders, board, ledger = self.guard.orders(now_s), self.books.board, self.books.ledger
        errands, site.errands = site.errands + chargers.last_resorts(site, board, ledger, now_s), []
        review_alarms(site, board, ledger, now_s)
        return orders, errands

    @property
    def wants_pass(self) -> bool:
        return self.site.urgent or self.site.plannable

    def next_pass_s(self, now_s: float) -> float:
        """When `step` may next have work, if no event comes and every reading repeats itself."""
        site, board = self.site, self.books.board
        if site.latches.droop.shedding or self.guard.someone_waits or site.latches.station.cut_s:
            return now_s + 5
        return now_s - now_s % 60 + 60 if board.seated.any() else now_s - now_s % 900 + 900

    def drain(self) -> Changes:
        changes, self.site.changes = self.site.changes, Changes()
        return changes

    def _observe(self, now_s: float) -> None:
        """Take in the passing of time."""
        site, latches = self.site, self.site.latches
        if slot_of(now_s) != self._slot:
            self._slot = slot_of(now_s)
            site.replan(now_s, "slot")
        if latches.cap_kw is not None and site.cap_kw(now_s) is None:
            latches.cap_kw = latches.cap_until_s = None
            self._operated(now_s)
        if site.rewired or self._slot < self.books.ledger.slot:
            self._open_books(now_s)
        self.books.update(now_s)
        review_island(site, self.books.board, now_s)
        set_caps(site, self.books.board, self.books.ledger, now_s)

    def _open_books(self, now_s: float) -> None:
        self.books = Books(self.site, now_s)
        self.guard = Guard(self.site, self.books)


def _digest(tag: str) -> bytes:
    """Tags are the same in any letter case. Comparing digests leaks nothing of them by timing."""
    return sha256(tag.casefold().encode(errors="replace")).digest()
