"""The core's one door. The daemon, the replay and the property tests all come through it.

Tell it what happened; then call `snapshot` for what to plan, `step` for what to send, and `drain`
for what to store and publish. `view` is for reading.
"""

from collections.abc import Iterable

from gateway.core.alarms import Alarms
from gateway.core.chargers import clocks, lifecycle
from gateway.core.chargers.answers import take_answer
from gateway.core.forecast.habits import Habits
from gateway.core.forecast.outlook import Outlook
from gateway.core.grid import measurements, operator, restoration, work
from gateway.core.grid.limits import Limits
from gateway.core.guard.charger_tests import ChargerTests
from gateway.core.guard.draws import Draws
from gateway.core.guard.guard import Guard
from gateway.core.model.cards import Driver, Verdict
from gateway.core.model.changes import Changes, Stored
from gateway.core.model.charger import Charger
from gateway.core.model.commands import SetForecast, SetLimit, SetOutage, SetWish
from gateway.core.model.events import (
    Abilities,
    CarNeeds,
    ChargerRequest,
    Order,
    Outcome,
    Reading,
    Refusal,
    Transaction,
    Upkeep,
)
from gateway.core.model.parts import IN_USE
from gateway.core.model.schedule import HANDOVER_S, SLOT_S, slot_of
from gateway.core.model.session import Session
from gateway.core.model.site import PlannerState, Site
from gateway.core.model.timers import shift_timers
from gateway.core.planning import adoption
from gateway.core.planning.snapshot import Snapshot, set_planner_ready, take_snapshot
from gateway.core.sessions import occupancy, status, tags, transactions, wishes
from gateway.core.sessions.needs import await_plan
from gateway.core.view import SiteView
from gateway.settings import Settings
from gateway.settings.model import Protocol
from optimizer import Plan

__all__ = ["Control", "Snapshot"]


class Control:
    def __init__(self, settings: Settings, now_s: float, stored: Stored | None = None) -> None:
        stored, island, zone = stored or Stored(), settings.island, settings.site.zone
        outlook = Outlook(zone, island.typical_demand_kw, island.typical_pv_kw)
        self._site = site = Site(
            settings, now_s, stored.grid, stored.counters, outlook, Habits(zone)
        )
        self._stored, self._alarms = stored.chargers, Alarms(site)
        self._slot, self._review_s, self._tests = slot_of(now_s), now_s, ChargerTests(site)
        self.view = SiteView(site, self._alarms, lambda: self._guard.ledger)
        for row in stored.island:
            measurements.learn_row(site, row)
        for visit in stored.visits:
            site.habits.learn(*visit)
        restoration.note_restart(site, now_s)
        site.replan(now_s, "start")
        self._configure(settings)
        for session in stored.open_sessions:
            if charger := site.chargers.get(session.charger):
                occupancy.recall(charger, [session])
                if connector := lifecycle.find_connector(site, charger, session.connector):
                    occupancy.attach(site, now_s, connector, session, restarted=True)
            else:
                occupancy.abandon(site, session)
        self._rewire(now_s)

    def reconfigure(self, now_s: float, settings: Settings) -> None:
        self._tests.stop_all("The settings or the list of chargers changed.")
        kept = {charger.id for charger in settings.chargers}
        for charger in self._site.chargers.values():
            for session in charger.sessions:
                if charger.id not in kept and session.ended_s is None:
                    occupancy.abandon(self._site, session)
        takes_control = self._site.settings.watching and not settings.watching
        self._configure(settings)
        self._site.replan(now_s, "operator")
        for connector in self._site.connectors if takes_control else ():
            if connector.session:
                await_plan(self._site, now_s, connector, "operator")

    # Chargers

    def connected(
        self, now_s: float, charger_id: str, protocol: Protocol, recent: list[Session] | None = None
    ) -> None:
        """`recent` are its last stored sessions, so that a repeated message finds its own."""
        charger = self._site.chargers[charger_id]
        lifecycle.connect(self._site, now_s, charger, protocol)
        occupancy.recall(charger, recent or [])

    def ready(self, now_s: float, charger_id: str) -> None:
        """It may now be sent requests."""
        lifecycle.make_ready(self._site, now_s, self._site.chargers[charger_id])

    def disconnected(self, now_s: float, charger_id: str) -> None:
        if charger := self._site.chargers.get(charger_id):
            lifecycle.disconnect(self._site, now_s, charger)

    def booted(self, now_s: float, charger_id: str, identity: dict[str, str]) -> None:
        site, charger = self._site, self._site.chargers[charger_id]
        if charger.capabilities.identity:
            restoration.note_reboot(site, now_s, charger)
        occupancy.doubt_sessions(site, charger)
        lifecycle.boot(site, now_s, charger, identity)

    def expect_reboot(self, now_s: float, charger_id: str) -> None:
        """We have asked for it, so it is no sign of a blackout."""
        restoration.expect_reboot(self._site, now_s, self._site.chargers[charger_id])

    def upkeep(self, now_s: float, charger_id: str, job: Upkeep, status: str) -> None:
        """How a firmware update or an upload of logs stands."""
        lifecycle.take_upkeep(self._site, now_s, self._site.chargers[charger_id], job, status)
        if job == "firmware":
            self.expect_reboot(now_s, charger_id)

    def identified(self, charger_id: str, identity: dict[str, str]) -> None:
        """A boot message that we asked for, so nothing has restarted."""
        lifecycle.take_identity(self._site, self._site.chargers[charger_id], identity)

    def abilities(self, charger_id: str, abilities: Abilities) -> None:
        lifecycle.take_abilities(self._site, self._site.chargers[charger_id], abilities)

    def meter_configured(self, charger_id: str) -> None:
        if charger := self._site.chargers.get(charger_id):
            lifecycle.take_meter_configured(self._site, charger)

    def local_list_sent(self, charger_id: str, version: int) -> None:
        if charger := self._site.chargers.get(charger_id):
            lifecycle.take_local_list(self._site, charger, version)

    def fatal_steps(self, charger_id: str, counts: dict[str, int]) -> None:
        """How often each step of set-up has come just before a lost link."""
        if charger := self._site.chargers.get(charger_id):
            lifecycle.take_fatal_steps(self._site, charger, counts)

    def answered(
        self, now_s: float, order: Order, outcome: Outcome, refusal: Refusal | None = None
    ) -> None:
        charger = self._site.chargers.get(order.charger)
        connector = charger.connectors.get(order.connector) if charger else None
        if connector and connector.pilot.order is order:
            doubts_ref = take_answer(self._site, connector, now_s, order, outcome, refusal)
            if connector.supervision.discharge_refused:
                wishes.drop_discharge(self._site, now_s, connector)
            if doubts_ref and connector.session:
                transactions.distrust_ref(self._site, connector.session)

    # Sessions

    def status(
        self,
        now_s: float,
        charger_id: str,
        number: int,
        reported: str,
        stamp_s: float | None = None,
        error: str | None = None,
        socket: int = 1,
    ) -> None:
        site, charger = self._site, self._stamped(now_s, charger_id, stamp_s)
        # Some report connectors that they do not have, so only one in use is added.
        if reported in (*IN_USE, "Preparing", "Occupied"):
            lifecycle.find_connector(site, charger, number)
        if connector := charger.connectors.get(number):
            status.take_status(site, now_s, connector, reported, stamp_s, error, socket)
        else:
            lifecycle.take_status(site, charger, number, reported, error)

    def present_card(self, now_s: float, charger_id: str, tag: str | None) -> Verdict:
        return tags.present(self._site, now_s, self._site.chargers[charger_id], tag)

    def remote_start(self, charger_id: str, tag: str | None) -> None:
        """The operator starts a session there with this tag, which need not be on the list."""
        tags.set_remote(self._site, charger_id, tag)

    def transaction(self, now_s: float, charger_id: str, event: Transaction) -> Session:
        charger = self._stamped(now_s, charger_id, None if event.backdated else event.stamp_s)
        session = transactions.take_transaction(self._site, now_s, charger, event)
        if event.kind == "stop":
            tags.set_remote(self._site, charger_id, None)
        return session

    def meter(
        self, now_s: float, charger_id: str, number: int, ref: str | None, readings: list[Reading]
    ) -> None:
        stamp_s = readings[-1].stamp_s if readings and not readings[-1].backdated else None
        charger = self._stamped(now_s, charger_id, stamp_s)
        transactions.take_meter(self._site, now_s, charger, number, ref, readings)

    def car_needs(self, now_s: float, charger_id: str, number: int, needs: CarNeeds) -> bool:
        """Return whether a TxProfile will follow."""
        connector = lifecycle.find_connector(self._site, self._site.chargers[charger_id], number)
        return connector is not None and wishes.take_car_needs(self._site, now_s, connector, needs)

    def car_schedule(
        self, now_s: float, charger_id: str, number: int, periods: list[tuple[float, float]]
    ) -> bool:
        """Whether a car's own schedule, as seconds and amps, fits the limits that it holds."""
        connector = self._site.chargers[charger_id].connectors.get(number)
        return connector is None or wishes.check_car_schedule(self._site, now_s, connector, periods)

    # The island, drivers and the operator

    def measure(self, now_s: float, name: str, value: float, *, retained: bool = False) -> bool:
        """Return False for a value so wild that it counts as no reading."""
        return measurements.take_measurement(self._site, now_s, name, value, retained=retained)

    def unreadable(self, name: str, received: str) -> None:
        """Something came for this signal, and was no number."""
        measurements.take_unreadable(self._site, name, received)

    def forecast(self, now_s: float, given: SetForecast) -> None:
        operator.set_forecast(self._site, now_s, given)

    def wish(self, now_s: float, charger_id: str, number: int, given: SetWish) -> None:
        wishes.take_wish(self._site, now_s, self.view.connector(charger_id, number), given)

    def limit(self, now_s: float, given: SetLimit) -> None:
        work.set_cap(self._site, now_s, given)

    def outage(self, now_s: float, given: SetOutage) -> None:
        work.set_outage(self._site, now_s, given)

    def cancel_work(self, now_s: float, work_id: int) -> None:
        work.cancel(self._site, now_s, work_id)

    def reset_shed(self, now_s: float) -> None:
        operator.reset_shed(self._site, now_s)

    def forget_running(self, now_s: float) -> None:
        operator.forget_running(self._site, now_s)

    def relearn(self, charger_id: str) -> None:
        lifecycle.relearn(self._site, self.view.charger(charger_id))

    def start_test(self, now_s: float, charger_id: str, number: int) -> None:
        connector = self.view.connector(charger_id, number)
        self._observe(now_s)
        self._tests.start(self._guard, connector, now_s)

    def cancel_test(self, charger_id: str, number: int) -> None:
        self._tests.cancel(self.view.connector(charger_id, number))

    def set_drivers(self, now_s: float, drivers: Iterable[Driver]) -> None:
        tags.set_drivers(self._site, now_s, drivers)

    def erase(self, erased_tags: Iterable[str], driver_id: int | None = None) -> None:
        tags.erase(self._site, erased_tags, driver_id)

    def report(self, kind: str, subject: str, detail: str | None) -> None:
        """Raise an adapter's alarm, or with no detail clear it."""
        site = self._site
        if site.reported.get((kind, subject)) != detail:
            site.agenda.urgent = True
            if detail is None:
                del site.reported[kind, subject]
            else:
                site.reported[kind, subject] = detail

    def announce(self, topic: str) -> None:
        """Something of an adapter's own is to be published with the next changes."""
        self._site.changes.topics.add(topic)

    def clock_stepped(self, now_s: float, step_s: float) -> None:
        """The clock has been set, by so much, with no time passing."""
        site = self._site
        self._tests.stop_all("The gateway's clock was set.")
        shift_timers(site, now_s, step_s)
        site.agenda.rewired = True
        if abs(step_s) > HANDOVER_S:
            adoption.drop_plan(site)
            for connector in site.connectors:
                clocks.undate(site, connector, now_s, abs(step_s))
                if connector.session:
                    await_plan(site, now_s, connector, "limit")

    # The planner

    def planner_loaded(self, ready: bool = True) -> None:
        set_planner_ready(self._site, ready)

    @property
    def plan_wanted(self) -> str | None:
        """Why a plan is wanted, if the planner is free to make it."""
        return self._site.agenda.trigger if self._site.planner.state is PlannerState.IDLE else None

    def snapshot(self, now_s: float) -> Snapshot | None:
        """What to plan, if a plan is wanted and none is being made. That merges bursts."""
        self._pass_time(now_s)
        if not self.plan_wanted:
            return None
        self._observe(now_s)
        return take_snapshot(self._site, self._limits, self._guard.ledger, now_s)

    def planned(self, now_s: float, snapshot: Snapshot, plan: Plan | None) -> None:
        """Take the plan for a snapshot, or None if the planner failed."""
        changed = adoption.adopt(self._site, now_s, snapshot, plan)
        if not self._site.agenda.rewired:  # or else every row is about to be derived afresh
            self._guard.review.take_targets(changed)

    # Output

    @property
    def urgent(self) -> bool:
        """`step` should be called now, and not only at the next tick."""
        return self._site.agenda.urgent

    @property
    def cutting(self) -> bool:
        """Cuts have yet to be sent, so `step` must not be put off for any reason."""
        droop = self._site.grid.droop
        return self._guard.cutting or (droop.shedding and droop.onset_kw is None)

    def step(self, now_s: float) -> tuple[list[Order], list[ChargerRequest]]:
        """Run the guard. Do so every second or so, or by `next_step_s`, and when `urgent`."""
        agenda = self._site.agenda
        self._observe(now_s)
        agenda.urgent = bool(agenda.changed)
        orders = self._tests.run(self._guard, now_s) + self._guard.run(now_s)
        self._alarms.review(self._guard, now_s)
        requests, agenda.requests = agenda.requests, []
        return orders, requests

    def next_step_s(self, now_s: float) -> float:
        """When `step` may next have work, if no event comes and every reading repeats itself."""
        limits_s, slot_s = self._limits.next_update_s, (self._slot + 1) * SLOT_S
        return min(self._guard.next_pass_s(now_s), limits_s, self._review_s, slot_s)

    def drain(self) -> Changes:
        changes, self._site.changes = self._site.changes, Changes()
        return changes

    def _stamped(self, now_s: float, charger_id: str, stamp_s: float | None) -> Charger:
        charger = self._site.chargers[charger_id]
        if stamp_s is not None and clocks.check_clock(self._site, now_s, charger, stamp_s):
            status.forget_status_times(charger)
        return charger

    def _configure(self, settings: Settings) -> None:
        self._site.settings = settings
        measurements.configure_signals(self._site)
        lifecycle.configure(self._site, self._stored)
        tags.list_cards(self._site)

    def _pass_time(self, now_s: float) -> None:
        if slot_of(now_s) != self._slot:
            self._slot = slot_of(now_s)
            self._site.replan(now_s, "slot")
        work.review(self._site, now_s)
        tags.expire_refusals(self._site, now_s)

    def _observe(self, now_s: float) -> None:
        """Bring the rooms up to the present, each after those that it reads."""
        site = self._site
        self._pass_time(now_s)
        if site.agenda.rewired or self._slot < self._guard.ledger.slot:
            self._rewire(now_s)
        guard = self._guard
        guard.review.update(now_s)
        draws = Draws(guard.columns, guard.ledger, now_s)
        usable = self._limits.take_readings(now_s, draws.under)
        due_s = measurements.review_island(site, draws.fleet_kw, now_s, new_reading=usable)
        # A second pass in the same second has no reading, and must not forget the first one's.
        self._review_s = min(due_s, self._review_s) if self._review_s > now_s else due_s
        self._limits.update(now_s)

    def _rewire(self, now_s: float) -> None:
        site = self._site
        lifecycle.number_connectors(site)
        site.agenda.rewired, self._limits = False, Limits(site)
        self._guard = Guard(site, self._limits, now_s)
        self._alarms.forget_connectors()
