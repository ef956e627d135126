"""The core among chargers that keep real profiles, with every message delivered by hand."""

import sqlite3
from collections import deque
from pathlib import Path

import optimizer
from gateway.core.control import Control
from gateway.core.events import Abilities, Outcome, Reading, Transaction
from gateway.ocpp.profiles import request
from gateway.settings import parse_settings
from gateway.store import records
from gateway.store.schema import MIGRATIONS
from simulators import profiles

START_S = 1_768_046_400 + 420


class Box:
    """A physical charger. What it holds is judged by the simulators' code, not by the core's."""

    def __init__(self, settings, protocol, periods):
        self.settings, self.protocol, self.periods = settings, protocol, periods
        abilities = profiles.Abilities(settings.connectors, settings.phases, max_periods=periods)
        self.store = profiles.ProfileStore(protocol, abilities)
        self.online = False
        self.inbox = deque()  # orders on the wire, with their payloads
        self.answer = None  # on its way back
        self.outbox = deque()  # transaction messages not yet acknowledged
        self.cars = {}

    def most_a(self, number, at_s):
        """For the car that is there, or any that takes its place."""
        found = (self.store.limit(number, at_s, new_session=new) for new in (None, at_s))
        return min(max(max(f.amps, f.discharge_a) for f in found), self.settings.max_a)


class World:
    def __init__(self, raw, kinds):
        self.settings = parse_settings({"ocpp": {"security": "none"}} | raw, Path())
        self.now = START_S
        self.boxes = {c.id: Box(c, *kinds[c.id]) for c in self.settings.chargers}
        self.db = sqlite3.connect(":memory:")
        self.db.executescript("".join(MIGRATIONS))
        self.visits = 0
        self.on_profile = lambda: None
        self.revive()
        for box in self.boxes.values():
            self.connect(box)
            self.control.abilities(box.settings.id, Abilities(unit="A", max_periods=box.periods))
        self.settle()

    def revive(self):
        self.control = Control(self.settings, self.now, records.load(self.db, self.now))
        self.control.site.planner_ready = True
        self.unjournalled = []

    def kill(self):
        """What is on the wire still lands; its answer and all that was not committed are lost."""
        for box in self.boxes.values():
            if box.inbox:
                self._apply(box, refuse=False)
            box.online, box.answer = False, None
            box.inbox.clear()
        self.control = None

    def commit(self):
        for sql, values in records.statements(self.control.drain()):
            self.db.execute(sql, values)
        orders, self.unjournalled = self.unjournalled, []
        for order in orders:
            self._send(order)

    def step(self):
        orders, _ = self.control.step(self.now)
        for order in orders:
            (self.unjournalled.append if order.raises else self._send)(order)
        return orders

    def plan(self):
        if snapshot := self.control.snapshot(self.now):
            plan = optimizer.solve(snapshot.problem, generations=0, previous=snapshot.previous)
            self.control.planned(self.now, snapshot, plan)

    def _send(self, order):
        box = self.boxes[order.charger]
        if box.online and not order.void:
            box.inbox.append((order, request(box.protocol, order, self.now)))
        else:
            self.control.answered(self.now, order, Outcome.UNSENT)

    def _apply(self, box, refuse):
        order, (action, payload) = box.inbox.popleft()
        take = box.store.set if action == "SetChargingProfile" else box.store.clear
        refused = refuse or take(payload) == "Rejected"
        box.answer = (order, Outcome.REFUSED if refused else Outcome.ACCEPTED)
        self.on_profile()

    def deliver(self, box, refuse=False):
        if box.inbox and not box.answer:
            self._apply(box, refuse)

    def hear(self, box, lost=False):
        if box.answer:
            (order, outcome), box.answer = box.answer, None
            self.control.answered(self.now, order, Outcome.UNKNOWN if lost else outcome)

    def drop(self, box):
        if box.online:
            box.online = False
            self.control.disconnected(self.now, box.settings.id)
            self.hear(box, lost=True)
            while box.inbox:
                self.control.answered(self.now, box.inbox.popleft()[0], Outcome.UNKNOWN)

    def connect(self, box):
        if not box.online:
            box.online, name = True, box.settings.id
            self.control.connected(
                self.now, name, box.protocol, records.recent_sessions(self.db, name)
            )
            self.control.ready(self.now, name)
            self.report(box)

    def report(self, box):
        while box.online and box.outbox:
            car, event = box.outbox.popleft()
            if event.kind == "stop":
                event.ref = car["ref"]
            session = self.control.transaction(self.now, box.settings.id, event)
            self.commit()
            car["ref"] = session.ref
            if event.kind == "start" and box.cars.get(event.connector) is car:
                named = session.id if box.protocol == "1.6" else session.ref
                box.store.begin(event.connector, named, event.stamp_s)

    def arrive(self, box, number):
        if number not in box.cars:
            self.visits += 1
            car = box.cars[number] = {"ref": f"T{self.visits}"}
            names = {"key": car["ref"]} if box.protocol == "1.6" else {"ref": car["ref"], "seq": 0}
            box.store.begin(number, None, self.now)
            event = Transaction(
                kind="start", connector=number, stamp_s=self.now, meter_wh=0, **names
            )
            box.outbox.append((car, event))
            self.report(box)

    def leave(self, box, number):
        if car := box.cars.pop(number, None):
            box.store.end(number)
            seq = None if box.protocol == "1.6" else 1
            box.outbox.append(
                (car, Transaction(kind="stop", stamp_s=self.now, meter_wh=self.visits, seq=seq))
            )
            self.report(box)

    def drawn_a(self, box, number):
        return min(box.store.limit(number, self.now).amps, box.settings.max_a) * (
            number in box.cars
        )

    def meter(self, box):
        if box.online:
            for number, car in box.cars.items():
                reading = Reading(self.now, current_a={"L1": self.drawn_a(box, number)})
                self.control.meter(self.now, box.settings.id, number, car["ref"], [reading])

    def settle(self, order=None):
        """Deliver everything, to the chargers in this order, until the core has no more to say."""
        for _ in range(40):
            self.plan()
            moved = bool(self.step())
            self.commit()
            for box in map(self.boxes.get, order or self.boxes):
                while box.inbox or box.answer:
                    self.deliver(box)
                    self.hear(box)
                    moved = True
            if not moved:
                return
        raise AssertionError("the core keeps sending")

    def connectors(self):
        return [(b, n + 1) for b in self.boxes.values() for n in range(b.settings.connectors)]

    def instants(self):
        """Now, and every later time at which any limit changes."""
        found = {self.now}
        for box, number in self.connectors():
            at_s = self.now
            while (at_s := box.store.next_change(number, at_s)) < float("inf"):
                found.add(at_s)
        return sorted(found)
