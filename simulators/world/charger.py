"""The demo's charger hardware, with its link to the core in place of a socket."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from gateway.core.control import Control
from gateway.core.model.commands import SetWish
from gateway.core.model.events import (
    TOTAL,
    Abilities,
    CarNeeds,
    ChargerRequest,
    Order,
    Outcome,
    Reading,
    Transaction,
    Unit,
)
from gateway.ocpp.frames import Payload
from gateway.ocpp.profiles import requests
from gateway.settings.model import Protocol
from simulators.car import Car
from simulators.charger.hardware import ChargerSpec, Connector, Hardware, Session
from simulators.world.gateway import Gateway

# An unchanged sample only keeps the meter fresh, and the core allows three intervals for that.
REPEAT_INTERVALS = 2


@dataclass(slots=True, eq=False)
class Transacting:
    """A session, and what the core has been told of it."""

    session: Session
    name: str
    wish: SetWish | None
    ref: str | None = None
    sampled_s: float = -math.inf
    sampled_kw: float | None = None
    sampled_wh: float | None = None


class LinkedCharger:
    """Orders wait in `inbox` for `deliver`, and their answers for `hear`."""

    def __init__(self, spec: ChargerSpec, gateway: Gateway, now_s: float) -> None:
        self.id, self.spec, self.hardware = spec.id, spec, Hardware(spec, now_s)
        self.online = False
        self.inbox: deque[tuple[Order, list[tuple[str, Payload]]]] = deque()
        self.answer: tuple[Order, Outcome] | None = None
        self.profiles_received = 0
        """Those for a session."""
        self.on_profile: Callable[[], None] = lambda: None
        self._gateway, self._interval_s = gateway, gateway.settings.ocpp.meter_interval_s
        self._open: dict[int, Transacting] = {}
        self._outbox: deque[tuple[Transacting, Transaction]] = deque()
        self._booted, self._visits, self.sample_due_s = False, 0, 0.0
        self._protocol = cast(Protocol, spec.protocol)

    @property
    def _control(self) -> Control:
        assert self._gateway.control
        return self._gateway.control

    # Drivers

    def plug_in(self, now_s: float, number: int, car: Car, tag: str, wish: SetWish | None) -> None:
        self.hardware.advance(now_s)
        connector, self._visits = self.hardware.connectors[number], self._visits + 1
        connector.car, self.sample_due_s = car, 0.0
        session = self.hardware.begin(connector, tag)
        running = self._open[number] = Transacting(session, f"T{self._visits}", wish)
        start = Transaction(kind="start", connector=number, tag=tag or None)
        if self.spec.protocol == "1.6":
            start.key = running.name
        else:
            start.ref, start.seq = running.name, 0
            self.hardware.name(session, running.name)
        self._queue(now_s, running, start)

    def unplug(self, now_s: float, number: int) -> None:
        self._stop(now_s, number)
        self.hardware.connectors[number].car = None
        self.report(now_s)

    # The link

    def connect(self, now_s: float, *, boots: bool = False) -> None:
        if self.online:
            return
        control, hardware, abilities = self._control, self.hardware, self.spec.abilities
        hardware.advance(now_s)
        hardware.store.reconnected(now_s - (hardware.offline_since or now_s))
        hardware.offline_since, self.online = None, True
        hardware.update_offers()
        recent = self._gateway.recent_sessions(self.id)
        control.connected(now_s, self.id, self._protocol, recent)
        if boots or not self._booted:
            self._booted = True
            control.booted(now_s, self.id, {"model": "simulated"})
        unit: Unit = "A" if "A" in abilities.units else "W"
        control.abilities(self.id, Abilities(unit=unit, max_periods=abilities.max_periods))
        for connector in hardware.connectors.values():
            connector.reported = None
        self.report(now_s)
        control.ready(now_s, self.id)

    def drop(self, now_s: float) -> None:
        """The link is lost, and with it whatever was on its way."""
        if not self.online:
            return
        self.hardware.advance(now_s)
        self.online, self.hardware.offline_since = False, now_s
        if control := self._gateway.control:
            control.disconnected(now_s, self.id)
            self.hear(now_s, lost=True)
            for order, _ in self.inbox:
                control.answered(now_s, order, Outcome.UNKNOWN)
        self.answer = None
        self.inbox.clear()

    def receive(self, now_s: float, sent: Order | ChargerRequest) -> None:
        if isinstance(sent, Order):
            if self.online and not sent.void:
                self.inbox.append((sent, requests(self._protocol, sent, now_s)))
            else:
                self._control.answered(now_s, sent, Outcome.UNSENT)
        elif self.online and (running := self._open.get(sent.connector)):
            self.hardware.advance(now_s)
            if sent.kind == "meter":
                self._sample(now_s, running)
            elif sent.kind == "stop":
                self._stop(now_s, sent.connector)
            else:
                running.session.may_discharge = True
                self.hardware.update_offers()

    def deliver(self, now_s: float, *, refuse: bool = False) -> None:
        """The next order lands, unless the last has yet to be answered."""
        if self.answer or not self.inbox:
            return
        (order, calls), store = self.inbox.popleft(), self.hardware.store
        self.hardware.advance(now_s)
        outcome = Outcome.REFUSED if refuse else Outcome.ACCEPTED
        for step, (action, payload) in enumerate(() if refuse else calls):
            take = store.set if action == "SetChargingProfile" else store.clear
            if take(payload) == "Rejected":
                partly = step and not order.ends_discharge
                outcome = Outcome.CHARGE_ONLY if partly else Outcome.REFUSED
                break
        self.answer = (order, outcome)
        self.profiles_received += order.schedule is not None and order.session_id is not None
        self.hardware.update_offers()
        self.on_profile()

    def hear(self, now_s: float, *, lost: bool = False) -> None:
        if self.answer:
            (order, outcome), self.answer = self.answer, None
            self._control.answered(now_s, order, Outcome.UNKNOWN if lost else outcome)

    def report(self, now_s: float) -> None:
        """Send the queued transaction messages, and any change of status."""
        if not self.online:
            return
        while self._outbox:
            self._announce(now_s, *self._outbox.popleft())
        for connector in self.hardware.connectors.values():
            if (status := connector.status) != connector.reported:
                connector.reported = status
                self._control.status(now_s, self.id, connector.number, status, self._stamp(now_s))

    # The meter

    def sample_now(self, now_s: float) -> None:
        self.hardware.advance(now_s)
        for running in self._open.values() if self.online else ():
            self._sample(now_s, running)

    def catch_up(self, now_s: float) -> None:
        """Send the last periodic sample that has fallen due. Each replaces those before it."""
        interval_s, due, self.sample_due_s = self._interval_s, [], math.inf
        for number, running in self._open.items():
            started_s = running.session.started
            at_s = now_s - (now_s - started_s) % interval_s
            self.sample_due_s = min(self.sample_due_s, at_s + interval_s)
            if started_s != at_s > running.sampled_s and at_s >= self.hardware.at > started_s - 1:
                due.append((at_s, number))
        for at_s, number in sorted(due) if self.online else ():
            running, connector = self._open[number], self.hardware.connectors[number]
            idle = running.sampled_kw == 0 and not self._has_news(running, connector)
            if not idle or now_s - running.sampled_s > REPEAT_INTERVALS * interval_s:
                self.hardware.advance(at_s)
                self._sample(at_s, running)

    def next_event_s(self, now_s: float, *, watched: bool) -> float:
        """When the power may next change by itself, or a sample will show something new.

        A sample that only shows the car at its limit can wait, unless the meters are `watched`.
        """
        hardware = self.hardware
        at_s = hardware.offers_end
        for number, running in self._open.items():
            connector = hardware.connectors[number]
            power_kw, car = connector.power_kw, connector.car
            if power_kw > 0 and car:
                at_s = min(at_s, math.ceil(hardware.at + car.wanted_kwh / power_kw * 3600))
            elif power_kw < 0 and not self.online:
                at_s = now_s  # its profile ends after so long offline
            expected = abs(connector.current_a - connector.offered_a) < 0.5 and not watched
            news = power_kw != running.sampled_kw and not (
                expected and running.sampled_kw is not None
            )
            if self.online and (news or power_kw < 0):
                gone_s = (now_s - running.session.started) % self._interval_s
                at_s = min(at_s, now_s - gone_s + self._interval_s)
        return at_s if at_s > now_s else now_s + 1

    def _has_news(self, running: Transacting, connector: Connector) -> bool:
        return connector.import_wh != running.sampled_wh or connector.power_kw != 0

    def _sample(self, at_s: float, running: Transacting) -> None:
        connector = self.hardware.connectors[running.session.connector]
        power_kw, car = connector.power_kw, connector.car
        running.sampled_s, running.sampled_kw = at_s, power_kw
        running.sampled_wh = connector.import_wh
        reading = Reading(
            self._stamp(at_s),
            power_kw={TOTAL: round(max(power_kw, 0), 3)},
            current_a={"L1": round(max(connector.current_a, 0), 1)},
            import_wh=int(connector.import_wh),
        )
        if self.spec.abilities.v2g:
            reading.export_kw = {TOTAL: round(max(-power_kw, 0), 3)}
            reading.export_wh = int(connector.export_wh)
        if car and car.iso15118:
            reading.soc = math.floor(car.soc * 100 + 1e-9) / 100
        self._control.meter(at_s, self.id, connector.number, running.ref, [reading])

    def _stamp(self, at_s: float) -> float:
        return math.floor(at_s + self.hardware.clock_error_s)

    def _stop(self, now_s: float, number: int) -> None:
        self.hardware.advance(now_s)
        if running := self._open.pop(number, None):
            self.hardware.end(running.session)
            self.hardware.sessions.remove(running.session)
            seq = None if self.spec.protocol == "1.6" else 1
            self._queue(now_s, running, Transaction(kind="stop", seq=seq))

    def _queue(self, now_s: float, running: Transacting, event: Transaction) -> None:
        connector = self.hardware.connectors[running.session.connector]
        event.stamp_s, event.meter_wh = self._stamp(now_s), int(connector.import_wh)
        if self.spec.abilities.v2g:
            event.readings = [Reading(event.stamp_s, export_wh=int(connector.export_wh))]
        self._outbox.append((running, event))
        self.report(now_s)

    def _announce(self, now_s: float, running: Transacting, event: Transaction) -> None:
        control, session, wish = self._control, running.session, running.wish
        if event.kind == "stop":
            event.ref = running.ref
        booked = control.transaction(now_s, self.id, event)
        self._gateway.commit(now_s)
        running.ref = booked.ref
        if event.kind == "stop" or session.stopped is not None:
            return
        if self.spec.protocol == "1.6":
            self.hardware.name(session, booked.id)
        car = self.hardware.connectors[session.connector].car
        if car and car.iso15118:
            self._sample(now_s, running)
        if car and car.v2g and self.spec.abilities.v2g:
            session.may_discharge = True
            control.car_needs(now_s, self.id, session.connector, CarNeeds(discharge_kw=car.max_kw))
        if wish and not (wish.departure and wish.departure.timestamp() <= now_s):
            control.wish(now_s, self.id, session.connector, wish)
