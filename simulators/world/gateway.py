"""The gateway as the daemon runs it: the core, its planner and its store, with no event loop."""

import sqlite3
from collections.abc import Callable
from typing import NamedTuple

from gateway.core.control import Control
from gateway.core.model.events import ChargerRequest, Order
from gateway.core.model.session import Session
from gateway.runtime.history_file import with_history_file
from gateway.runtime.planner import make_plan
from gateway.settings import Settings
from gateway.store import records
from gateway.store.schema import MIGRATIONS

FUEL_GENERATIONS = 1


class RaisedAlarm(NamedTuple):
    at_s: float
    kind: str
    subject: str


class Gateway:
    """`control` is None while it is dead. Only one that is `durable` can be restarted."""

    def __init__(
        self,
        settings: Settings,
        send: Callable[[Order | ChargerRequest], None],
        *,
        durable: bool,
        generations: int | None = None,
    ) -> None:
        self.settings, self._send, self._durable = settings, send, durable
        self.control: Control | None = None
        self.plans = 0
        self.alarms: list[RaisedAlarm] = []
        # A count in place of the time budget, so that any machine gives the same result.
        usual = FUEL_GENERATIONS if settings.gensets else 0
        self._generations = usual if generations is None else generations
        self._standing: set[tuple[str, str]] = set()
        self._uncommitted: list[Order] = []
        self._db = sqlite3.connect(":memory:")
        self._db.executescript("".join(MIGRATIONS))

    def start(self, now_s: float) -> None:
        stored = with_history_file(records.load(self._db, now_s), self.settings, now_s)
        self.control = Control(self.settings, now_s, stored)
        self.control.planner_loaded()

    def kill(self) -> None:
        self.control, self._uncommitted, self._standing = None, [], set()

    def close(self) -> None:
        self._db.close()

    def recent_sessions(self, charger_id: str) -> list[Session]:
        return records.recent_sessions(self._db, charger_id)

    def plan(self, now_s: float) -> None:
        if self.control and (snapshot := self.control.snapshot(now_s)):
            plan = make_plan(self.settings, snapshot, generations=self._generations)
            self.control.planned(now_s, snapshot, plan)
            self.plans += 1

    def step(self, now_s: float) -> bool:
        """Run the guard, and return whether it sent anything. Raises wait for `commit`."""
        assert self.control
        orders, requests = self.control.step(now_s)
        for order in orders:
            (self._uncommitted.append if order.raises else self._send)(order)
        for request in requests:
            self._send(request)
        return bool(orders or requests)

    def commit(self, now_s: float) -> None:
        assert self.control
        changes = self.control.drain()
        if "alarms" in changes.topics:
            alarms = self.control.view.alarms
            self.alarms += [RaisedAlarm(now_s, *key) for key in alarms if key not in self._standing]
            self._standing = set(alarms)
        if self._durable:
            changes.meter_rows.clear()  # a restart does not read them
            for sql, values in records.statements(changes):
                self._db.execute(sql, values)
        orders, self._uncommitted = self._uncommitted, []
        for order in orders:
            self._send(order)
