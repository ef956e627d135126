"""Runs the core's guard and planner, and hands its changes to the store and the adapters."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Any

import structlog

from gateway.common.clock import Clock
from gateway.core.control import Control, Snapshot
from gateway.core.model.changes import Changes
from gateway.core.model.events import ChargerRequest, Order, Outcome
from gateway.runtime.planner import PlannerThread
from gateway.store.journal import DAEMON, Caller, Entry, Kind, add_entries
from gateway.store.records import Statement
from gateway.store.writer import Store, Waiter
from optimizer import Plan
from optimizer.feeder import PowerFlowError

log = structlog.get_logger()

# The guard and the snapshot rest this many times as long as they ran, or a large site's passes
# would keep chargers waiting. So much earlier idle time counts as rest.
REST, SAVED_REST_S = 2, 0.03
# Where plans take longer than this, one that is wanted for chargers' sake waits so many times as
# long. When all reconnect at once, plans would otherwise keep the rest from coming in.
LONG_PLAN_S, PLAN_REST = 0.2, 12


class ControlLoop:
    """It is the adapters' `Runtime`, where the methods that they call are explained."""

    def __init__(self, control: Control, store: Store, clock: Clock) -> None:
        self.control, self.store, self.clock = control, store, clock
        self.counts: Counter[str] = Counter()
        self.followers: list[Callable[[Changes], None]] = []
        self.send_order: Callable[[Order], None] | None = None
        self.send_request: Callable[[ChargerRequest], None] | None = None
        self.planner_loaded = asyncio.Event()
        self.crashed: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.stopping = False
        self._loop = asyncio.get_running_loop()
        self._planner = PlannerThread()
        self._waiters: list[Waiter] = []
        self._statements: list[Statement] = []
        self._entries: list[Entry] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._poked = self._closed = self._ticked = self._planning = False
        self._rested_s = self._plan_began_s = self._plan_took_s = self._plan_due_s = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._passed = asyncio.Event()
        self._logged: set[tuple[str, str]] = set()

    @property
    def busy(self) -> bool:
        return self._poked or bool(self._timer) or self._planning or self.store.busy

    def load_planner(self) -> None:
        self._planner.warm_up(self._loaded)

    def poke(self) -> None:
        if not self._poked:
            self._poked = True
            self._loop.call_soon(self._turn)

    def tick(self) -> None:
        self._ticked = True
        self.poke()

    def announce(self, topic: str) -> None:
        self.control.announce(topic)
        self.poke()

    def when_stored(self, waiter: Waiter) -> None:
        self._waiters.append(waiter)
        self.poke()

    def store_later(self, *statements: Statement) -> None:
        self._statements += statements
        self.poke()

    def journal(
        self,
        kind: Kind,
        text: str,
        subject: str = "",
        caller: Caller = DAEMON,
        driver: int | None = None,
    ) -> None:
        self._entries.append(Entry(self.clock.now(), kind, text, subject, *caller, driver))
        self.poke()

    async def stored(self, *statements: Statement) -> bool:
        future: asyncio.Future[bool] = self._loop.create_future()
        self._statements += statements
        self.when_stored(lambda ok: None if future.done() else future.set_result(ok))
        return await future

    async def next_pass(self) -> None:
        await self._passed.wait()

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self._loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    async def close(self) -> None:
        self.stopping = True
        self._planner.stop()
        # Once is not enough: `wait_for`, which aiomqtt uses, can swallow a cancellation.
        while self._tasks:
            for task in self._tasks:
                task.cancel()
            await asyncio.wait(self._tasks, timeout=0.5)
        self._turn()
        self._closed = True
        await self.store.close()

    def crash(self, error: Exception) -> None:
        """End the daemon, so that its supervisor starts it afresh."""
        if not self.crashed.done():
            self.crashed.set_exception(error)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.counts["errors"] += 1
            log.error("a task failed", exc_info=error)

    def _turn(self) -> None:
        self._poked = False
        if self._closed:
            return
        try:
            orders = self._pass() if self._pass_is_due() else []
            changes = self.control.drain()
            waiters, self._waiters = self._waiters + [self._sender(o) for o in orders], []
            self._note(changes)
            # The journal goes first, so that an erasure in the same commit reaches it.
            statements = [add_entries(self._entries)] if self._entries else []
            statements, self._statements, self._entries = statements + self._statements, [], []
            self.store.write(changes, waiters, statements)
        except Exception as error:
            # A guard that cannot run must not look alive. The chargers are safe without it.
            self.crash(error)
            return
        for follower in self.followers:
            follower(changes)

    def _pass_is_due(self) -> bool:
        if self.stopping or not (self._ticked or self.control.urgent or self._plan_is_due()):
            return False
        if (early_s := self._rested_s - time.monotonic()) <= 0 or self.control.cutting:
            return True
        self._timer = self._timer or self._loop.call_later(early_s + 0.001, self._rested)
        return False

    def _plan_is_due(self) -> bool:
        trigger = self.control.plan_wanted
        if trigger != "charger" or self._plan_took_s <= LONG_PLAN_S:
            return trigger is not None
        self._plan_due_s = self._plan_due_s or time.monotonic() + PLAN_REST * self._plan_took_s
        return time.monotonic() >= self._plan_due_s

    def _rested(self) -> None:
        self._timer = None
        self.poke()

    def _pass(self) -> list[Order]:
        """Send the cuts at once, and return the orders that must wait for the disk."""
        assert self.send_order
        assert self.send_request
        control, began_s, now_s = self.control, time.monotonic(), self.clock.now()
        self._ticked = False
        control.report("store", "database", self.store.failure)
        orders, requests = control.step(now_s)
        for order in orders:
            if not order.raises:
                self.send_order(order)
        for request in requests:
            self.send_request(request)
        if self._plan_is_due() and (snapshot := control.snapshot(now_s)):
            self._planning, self._plan_began_s, self._plan_due_s = True, began_s, 0.0
            self._planner.plan(
                control.view.settings, snapshot, lambda result: self._planned(snapshot, result)
            )
        took_s = time.monotonic() - began_s
        owed_from_s = min(max(self._rested_s, began_s - SAVED_REST_S), began_s)
        self._rested_s = owed_from_s + (1 + REST) * took_s
        if control.urgent:
            self.poke()
        passed, self._passed = self._passed, asyncio.Event()
        passed.set()
        return [order for order in orders if order.raises]

    def _sender(self, order: Order) -> Waiter:
        def stored(ok: bool) -> None:
            if ok and self.send_order and not self.stopping:
                self.send_order(order)
            else:
                self.control.answered(self.clock.now(), order, Outcome.UNSENT)
                self.poke()

        return stored

    def _loaded(self, result: Plan | Exception | None) -> None:
        if isinstance(result, Exception):
            self._report_failure(result)
        else:
            log.info("planner ready")
            self.control.planner_loaded()
        self.planner_loaded.set()
        self.poke()

    def _planned(self, snapshot: Snapshot, result: Plan | Exception | None) -> None:
        if isinstance(result, Plan):
            self.counts["plans"] += 1
            self.control.report("planner", "planner", None)
            self.control.report("power_flow", "feeder", None)
            log.debug("planned", trigger=snapshot.trigger, solve_ms=round(result.solve_ms, 1))
        elif result:
            self._report_failure(result)
        self.control.planned(
            self.clock.now(), snapshot, result if isinstance(result, Plan) else None
        )
        self._planning, self._plan_took_s = False, time.monotonic() - self._plan_began_s
        self.poke()

    def _report_failure(self, error: Exception) -> None:
        self.counts["plans_failed"] += 1
        if isinstance(error, PowerFlowError):
            self.control.report("power_flow", "feeder", str(error))
            return
        log.error("planning failed", exc_info=error)
        self.control.report("planner", "planner", f"{type(error).__name__}: {error}"[:200])

    def _note(self, changes: Changes) -> None:
        """Put the core's news in the log and the journal."""
        for charger_id, driver in changes.refused_cards:
            self.journal("refusal", "A card was refused.", charger_id, driver=driver)
        if "alarms" not in changes.topics:
            return
        alarms = self.control.view.alarms
        for kind, subject in self._logged - alarms.keys():
            log.info("alarm cleared", kind=kind, subject=subject)
            self.journal("alarm", f"The {kind} alarm has cleared.", subject)
        for key in alarms.keys() - self._logged:
            alarm = alarms[key]
            log.warning(alarm.message, kind=alarm.kind, subject=alarm.subject)
            text = f"{alarm.severity.capitalize()}, {alarm.kind}: {alarm.message}"
            self.journal("alarm", text, alarm.subject)
        self._logged = set(alarms)
