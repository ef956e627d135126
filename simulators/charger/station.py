"""A whole charger: what it does when a car, a driver or the central system acts."""

import random
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from ssl import SSLContext
from typing import Any

from gateway.common.clock import Clock
from simulators.car import Car
from simulators.charger.dialect import Dialect
from simulators.charger.faults import Fault
from simulators.charger.hardware import ChargerSpec, Connector, Hardware, Session
from simulators.charger.link import Link, Message
from simulators.charger.local_list import LocalList
from simulators.charger.ocpp2 import Ocpp21, Ocpp201
from simulators.charger.ocpp16 import Ocpp16
from simulators.charger.strict import RESERVED_IDS
from simulators.charger.upkeep import Job, Upkeep
from simulators.profiles import Payload

DIALECTS: dict[str, type[Dialect]] = {"1.6": Ocpp16, "2.0.1": Ocpp201, "2.1": Ocpp21}
PROTOCOLS = tuple(DIALECTS)
CLOCK_ERRORS_S = (7200, -3600, 600, -300 * 86_400)
"""Local time marked as UTC, a missed clock change, drift, and a flat backup battery."""
SLEEPS_AFTER_S = 1800.0
REBOOT_S = 20.0
ZERO_GRACE_S = 2.0
"""A TxProfile that comes this soon after the start saves a session from a default of 0."""


class Charger:
    """Run `run` as a task, and call `tick` as time passes."""

    def __init__(self, spec: ChargerSpec, clock: Clock, seed: int = 0) -> None:
        rng = random.Random(f"{seed} {spec.id}")
        if Fault.STRICT in spec.faults:
            spec = replace(spec, abilities=replace(spec.abilities, reserved_ids=RESERVED_IDS))
        if spec.faults & {Fault.WATTS_ONLY, Fault.POOLS_WATTS}:
            spec = replace(spec, abilities=replace(spec.abilities, units=("W",)))
        clock_error_s = rng.choice(CLOCK_ERRORS_S) if Fault.WRONG_CLOCK in spec.faults else 0
        self.spec = spec
        self.hardware = Hardware(spec, clock.now(), clock_error_s)
        self.link = Link(spec, clock, rng, self)
        self.settings = {
            "heartbeat_s": "300",
            "ping_s": "0",
            "sample_s": "60",
            "measurands": "Energy.Active.Import.Register,Power.Active.Import",
            "list_enabled": "true",
            "list_offline": "true",
            "unknown_offline": "true",
        }
        self.local_list = LocalList()
        self.boot_reason = "PowerUp"
        self.booted = False
        self.profiles_received = 0
        self.complaints: Counter[str] = Counter()
        """Whatever the central system did that the rules or this charger's abilities forbid."""
        self.on_change: Callable[[], None] = lambda: None
        """Called when something other than time may have changed the power drawn."""
        self._clock = clock
        self._dialect = DIALECTS[spec.protocol](self)
        self.upkeep = Upkeep(self._dialect.report_upkeep, self._idle, lambda: self.reset(None))
        self._last_call = clock.now()
        self._wants_reset = False

    @property
    def connectors(self) -> dict[int, Connector]:
        return self.hardware.connectors

    @property
    def measurands(self) -> list[str]:
        return [name.strip() for name in self.settings["measurands"].split(",")]

    async def run(self, url: str, tls: SSLContext | None = None) -> None:
        await self.link.run(url, tls)

    def tick(self) -> None:
        now = self._catch_up()
        if Fault.STOPS_AT_ZERO in self.spec.faults:
            for connector in self.connectors.values():
                session = connector.session
                if session and not connector.offered_a and now >= session.started + ZERO_GRACE_S:
                    self.stop(session, "Other")
        self._report_changes()
        sample_s, heartbeat_s = int(self.settings["sample_s"]), int(self.settings["heartbeat_s"])
        for connector in self.connectors.values():
            if connector.session and 0 < sample_s <= now - connector.session.sampled:
                connector.session.sampled = now - (now - connector.session.sampled) % sample_s
                self._dialect.report_meter(connector, "Sample.Periodic")
        if self.booted and self.link.online:  # so that no report of progress is lost
            self.upkeep.tick(self.hardware.own_time)
        if not self.link.outbox:
            if self._wants_reset and self._idle():
                self._wants_reset = self.booted = False
                self.boot_reason = "FirmwareUpdate" if self.upkeep.awaits_reboot else "PowerUp"
                self.upkeep.rebooted()
                self.link.drop(REBOOT_S)
            elif self.booted and 0 < heartbeat_s <= now - self._last_call:
                self._dialect.heartbeat()
        self.link.tick(now)

    # What drivers do

    def plug_in(self, number: int, car: Car, tag: str, departure: float | None = None) -> None:
        self._catch_up()
        if Fault.SLEEPING_CAR in self.spec.faults:
            car.sleeps_after_s = SLEEPS_AFTER_S
        connector = self.connectors[number]
        connector.car, connector.departure, connector.finished = car, departure, False
        connector.waiting_tag = tag if connector.operative else None
        self._report_changes()
        self._present_tag(connector)

    def unplug(self, number: int) -> None:
        self._catch_up()
        connector = self.connectors[number]
        if connector.session and Fault.AVAILABLE_FIRST in self.spec.faults:
            self._dialect.report_status(replace(connector, session=None, car=None), "Charging")
            self.stop(connector.session, "EVDisconnected")
            connector.reported = "Available"
        elif connector.session:
            self.stop(connector.session, "EVDisconnected")
        connector.car = connector.waiting_tag = None
        self._report_changes()

    # What the central system does

    def judged(self, at: Connector, tag: str, *, accepted: bool, granted: bool = False) -> None:
        if at.waiting_tag != tag:
            return
        at.waiting_tag = None
        if accepted:
            self._catch_up()
            session = self.hardware.begin(at, tag)
            session.may_discharge |= granted
            self._dialect.report_start(session)
            self._report_changes()
            self.on_change()

    def ready_for_remote_start(self, connectors: list[Connector]) -> Connector | None:
        return next((c for c in connectors if c.car and c.operative and not c.session), None)

    def stop(self, session: Session, reason: str) -> None:
        if session.stopped is None:
            self._catch_up()
            self.hardware.end(session)
            self._dialect.report_stop(session, reason)
            self.on_change()

    def install(self, payload: Payload) -> str:
        self.profiles_received += 1
        refusal = self.hardware.store.refusal(payload)
        if refusal and not self._crossed_a_stop(payload):
            self.complain(f"refused a profile: {refusal}")
        return self.hardware.store.set(payload)

    def reset(self, stop_reason: str | None) -> None:
        """Reboot, ending the sessions for this reason or else waiting until they end."""
        self._wants_reset = True
        for connector in self.connectors.values():
            if connector.session and stop_reason:
                self.stop(connector.session, stop_reason)

    def set_availability(self, connectors: list[Connector], state: str) -> str:
        for connector in connectors:
            connector.operative = state == "Operative"
        if any(c.session and not c.operative for c in connectors):
            return "Scheduled"
        return "Accepted" if connectors else "Rejected"

    def trigger(self, message: str, connectors: list[Connector]) -> str:
        if not connectors:
            return "Rejected"
        match message:
            case "BootNotification":
                self._boot()
            case "Heartbeat":
                self._dialect.heartbeat()
            case "StatusNotification":
                for connector in connectors:
                    self._dialect.report_status(connector, None)
            case "MeterValues":
                for connector in connectors:
                    self._dialect.report_meter(connector, "Trigger")
            case "FirmwareStatusNotification":
                self._dialect.report_upkeep(Job.FIRMWARE, *self.upkeep.status(Job.FIRMWARE))
            case "DiagnosticsStatusNotification" | "LogStatusNotification":
                self._dialect.report_upkeep(Job.LOGS, *self.upkeep.status(Job.LOGS))
            case _:
                return "NotImplemented"
        return "Accepted"

    # What the link does

    def connected(self) -> None:
        now = self._catch_up()
        if self.hardware.offline_since is not None:
            self.hardware.store.reconnected(now - self.hardware.offline_since)
        self.hardware.offline_since = None
        self.hardware.update_offers()
        if self.booted:
            self._report_all()
        else:
            self._boot()

    def disconnected(self) -> None:
        self.hardware.offline_since = self._catch_up()
        for connector in self.connectors.values():
            self._present_tag(connector)

    def complain(self, complaint: str) -> None:
        self.complaints[complaint] += 1

    async def call(self, request: Any) -> Any:
        self._last_call = self._clock.now()
        return await self._dialect.call(request, suppress=False)

    async def route(self, frame: str) -> None:
        self._catch_up()
        await self._dialect.route_message(frame)
        if frame.lstrip("[ \n").startswith("2"):
            self.hardware.update_offers()
            self._report_changes()
            self.on_change()

    def _catch_up(self) -> float:
        now = self._clock.now()
        self.hardware.advance(now)
        return now

    def _idle(self) -> bool:
        return not any(connector.session for connector in self.connectors.values())

    def _boot(self) -> None:
        self.link.post(Message(self._dialect.boot, self._registered), first=True)

    def _registered(self, reply: Any) -> None:
        if reply.status != "Accepted":
            self.link.trouble = f"its boot was answered with {reply.status}"
            self.link.keep_quiet(reply.interval or 30)
            self._boot()
            return
        self.link.trouble, self.booted = None, True
        if reply.interval > 0:
            self.settings["heartbeat_s"] = str(reply.interval)
        self._report_all()
        for connector in self.connectors.values():
            self._present_tag(connector)

    def _present_tag(self, connector: Connector) -> None:
        if connector.waiting_tag is None or not self.booted:
            return
        if self.link.online:
            self._dialect.authorize(connector, connector.waiting_tag)
        else:
            tag = connector.waiting_tag
            self.judged(connector, tag, accepted=self._accepts_offline(tag))

    def _accepts_offline(self, tag: str) -> bool:
        """By default a tag that is not listed will do, until the central system has seen it."""
        heeded = self.settings["list_enabled"] == self.settings["list_offline"] == "true"
        listed = self.local_list.accepts(tag) if heeded else None
        return self.settings["unknown_offline"] == "true" if listed is None else listed

    def _report_all(self) -> None:
        for connector in self.connectors.values():
            connector.reported = None
        self._report_changes()

    def _report_changes(self) -> None:
        for connector in self.connectors.values():
            if self.booted and (status := connector.status) != connector.reported:
                self._dialect.report_status(connector, connector.reported)
                connector.reported = status

    def _crossed_a_stop(self, payload: Payload) -> bool:
        """Whether a profile is for a transaction that has ended, which may not be known yet."""
        body = payload.get("csChargingProfiles") or payload["chargingProfile"]
        ended = (s.id for s in self.hardware.sessions if s.stopped is not None and s.id is not None)
        return body.get("transactionId") in ended
