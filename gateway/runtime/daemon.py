"""The daemon: starts the store, the control loop and the adapters in turn, and stops them."""

import asyncio
import importlib
import os
import socket
import sqlite3
from contextlib import AsyncExitStack
from importlib.metadata import PackageNotFoundError, version
from typing import Self

import structlog

from gateway.commands.router import CommandRouter
from gateway.common.clock import Clock
from gateway.core.control import Control
from gateway.modbus.poller import Poller
from gateway.mqtt.bridge import Bridge
from gateway.mqtt.embedded import EmbeddedBroker
from gateway.notices.delivery import check_urls
from gateway.notices.heartbeat import Heartbeat
from gateway.notices.notifier import Notifier
from gateway.ocpp.server import BACKLOG, CentralSystem
from gateway.registry.chargers import AdoptedChargers, load_adopted, with_adopted
from gateway.registry.drivers import Drivers
from gateway.runtime.control_loop import ControlLoop
from gateway.runtime.history_file import with_history_file
from gateway.runtime.memory import release_free_memory
from gateway.runtime.site_clock import SiteClock
from gateway.settings import Settings
from gateway.settings.changes import changed_keys
from gateway.settings.fields import HostPort
from gateway.store.journal import Search, find_entries, trim_journal
from gateway.store.records import expire_readings, note_time
from gateway.store.writer import Store
from readers.errors import InputError

log = structlog.get_logger()

TICK_S = 1
EXPIRE_EVERY_S = 60
TRIM_EVERY_S = 600
LAST_ANSWERS_S = 2
STOPPED = "Stopped."
# These are bound or opened once.
FIXED_AT_START = {
    "site": ("state_dir", "timezone", "log_format", "log_level"),
    "ocpp": ("listen", "security", "certificate", "key", "client_ca"),
    "mqtt": ("broker", "embedded", "prefix", "username", "password", "tls", "ca"),
    "web": ("listen", "password", "certificate", "key"),
    "island": ("typical_demand_kw", "typical_pv_kw", "history"),
}


class Daemon:
    """`async with Daemon(settings) as daemon` serves for the length of the block."""

    loop: ControlLoop
    central: CentralSystem
    drivers: Drivers
    chargers: AdoptedChargers
    notifier: Notifier
    heartbeat: Heartbeat
    commands: CommandRouter
    bridge: Bridge
    modbus: Poller
    ocpp_port: int
    mqtt_port: int
    web_port: int

    def __init__(self, settings: Settings, clock: Clock | None = None) -> None:
        self._from_file = settings
        self.clock = clock or SiteClock()
        self._stack = AsyncExitStack()

    @property
    def control(self) -> Control:
        return self.loop.control

    @property
    def settings(self) -> Settings:
        return self.control.view.settings

    @property
    def busy(self) -> bool:
        """The guard, the planner or the store has work in hand."""
        return self.loop.busy

    @property
    def calls_in_flight(self) -> int:
        return self.central.calls_in_flight

    async def planner_ready(self) -> None:
        await self.loop.planner_loaded.wait()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            await self._start(stack, self._from_file)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        # The installed profiles are safe at every instant, so none is sent on the way out. Waiting
        # for the last answers only spares the next start from doubting them.
        self.loop.stopping = True
        for _attempt in range(LAST_ANSWERS_S * 100):
            if not self.calls_in_flight:
                break
            await asyncio.sleep(0.01)
        self.loop.journal("restart", STOPPED)
        await self.bridge.sign_off()
        await self._stack.aclose()

    async def reload(self, settings: Settings) -> None:
        """Take new tags, chargers and limits. No link is dropped but a removed charger's."""
        try:
            await asyncio.to_thread(check_urls, settings)
            await self.chargers.reload(settings)
        except InputError as error:
            self.note_refused(error)
            raise
        changed = ", ".join(changed_keys(self._from_file, settings))
        self.loop.journal("settings", f"Reloaded; changed: {changed or 'nothing'}.")
        self._from_file = settings

    def note_refused(self, error: InputError) -> None:
        self.loop.journal("settings", f"The settings were not reloaded: {error}")

    async def _apply(self, settings: Settings) -> None:
        if fixed := [
            f"{section}.{key}"
            for section, keys in FIXED_AT_START.items()
            for key in keys
            if getattr(getattr(settings, section), key)
            != getattr(getattr(self.settings, section), key)
        ]:
            raise InputError(f"{', '.join(fixed)} can change only with a restart")
        kept = {charger.id for charger in settings.chargers}
        if busy := [
            connector.name
            for connector in self.control.view.connectors
            if connector.charger.id not in kept and connector.charger.online and connector.session
        ]:
            raise InputError(
                f"{', '.join(busy)}: a car is charging; stop it, then remove the charger"
            )
        self.control.reconfigure(self.clock.now(), settings)
        self.modbus.configure()
        self.central.drop_removed()
        self.loop.tick()
        await self.bridge.reload()

    async def _start(self, stack: AsyncExitStack, settings: Settings) -> None:
        store = Store(settings.site.state_dir)
        try:
            now_s = self._starting_time(store, settings)
            settings = with_adopted(settings, store.read_now(load_adopted)[0])
            last_words = store.read_now(_last_words)
            stored = with_history_file(store.load(now_s), settings, now_s)
            ocpp_socket = stack.enter_context(_listen("ocpp.listen", settings.ocpp.listen))
            web_socket = stack.enter_context(_listen("web.listen", settings.web.listen))
        except InputError:
            await store.close()
            raise
        self.ocpp_port, self.web_port = ocpp_socket.getsockname()[1], web_socket.getsockname()[1]
        broker = EmbeddedBroker(settings.mqtt)
        stack.push_async_callback(broker.stop)
        self.loop = loop = ControlLoop(Control(settings, now_s, stored), store, self.clock)
        stack.push_async_callback(loop.close)
        loop.journal("restart", f"Started {_release()}.{last_words}")
        self.drivers = Drivers(loop)
        self.chargers = AdoptedChargers(loop, self._from_file, self._apply)
        self.notifier, self.heartbeat = Notifier(loop, self.drivers), Heartbeat(loop)
        self.central = CentralSystem(loop)
        loop.send_order, loop.send_request = self.central.send_order, self.central.send_request
        if isinstance(self.clock, SiteClock):
            self.clock.on_step = self._clock_stepped
        self.commands = CommandRouter(loop, self.central, self.drivers)
        self.bridge = Bridge(loop, self.commands, self.central.admission)

        # Chargers are answered first; the slow imports and the compiler come after.
        await self.central.start(ocpp_socket)
        stack.push_async_callback(self.central.stop)
        loop.spawn(self._keep_time())
        self.modbus = Poller(loop)
        stack.callback(self.modbus.stop)
        self.modbus.configure()
        if settings.mqtt.embedded:
            await broker.start()
            loop.spawn(broker.supervise())
        self.mqtt_port = broker.address.port
        loop.spawn(self.bridge.run(broker.address.local))
        await asyncio.to_thread(check_urls, settings)
        await asyncio.to_thread(importlib.import_module, "gateway.web.server")
        from gateway.web.context import Context
        from gateway.web.server import serve_web

        context = Context(
            loop,
            self.commands,
            self.central,
            self.bridge,
            self.drivers,
            self.chargers,
            self.notifier,
            self.heartbeat,
        )
        await stack.enter_async_context(serve_web(context, web_socket))
        loop.load_planner()

    def _starting_time(self, store: Store, settings: Settings) -> float:
        if isinstance(self.clock, SiteClock):
            self.clock.start_from(store.last_write_s(), trusted=settings.site.trust_clock)
            if self.clock.ahead_s:
                log.error(
                    "the system clock is behind the database's last write, so time is counted on "
                    "from that; set the clock or, if it is right, site.trust_clock = true",
                    behind_s=round(self.clock.ahead_s),
                )
        return self.clock.now()

    def _review_clock(self) -> None:
        if isinstance(self.clock, SiteClock):
            self.clock.review(trusted=self.settings.site.trust_clock)
            doubt = "it is behind the database's last write" if self.clock.ahead_s else None
            self.control.report("gateway_clock", "gateway", doubt)

    def _clock_stepped(self, now_s: float, step_s: float) -> None:
        log.warning("the system clock was set", step_s=round(step_s))
        self.control.clock_stepped(now_s, step_s)
        for link in self.central.links.values():
            link.shift(step_s)

    async def _keep_time(self) -> None:
        try:
            await self._tick_for_ever()
        except Exception as error:
            # Readings would keep the watchdog fed, while no call timed out and no notice went.
            self.loop.crash(error)

    async def _tick_for_ever(self) -> None:
        expired_s = trimmed_s = 0.0
        while True:
            self._review_clock()
            now_s = self.clock.now()
            self.central.tick(now_s)
            self.notifier.tick(now_s)
            self.heartbeat.tick(now_s)
            self.loop.tick()
            if abs(now_s - expired_s) >= EXPIRE_EVERY_S:
                expired_s = now_s
                before_s = now_s - self.settings.site.history_days * 86400
                self.loop.store_later(expire_readings(before_s), note_time(now_s))
            if abs(now_s - trimmed_s) >= TRIM_EVERY_S:
                trimmed_s = now_s
                self.loop.store_later(*trim_journal())
                release_free_memory()
            await self.clock.sleep(TICK_S)


def _release() -> str:
    try:
        return f"islecharge {version('islecharge')}"
    except PackageNotFoundError:  # it runs from a source tree
        return "islecharge"


def _last_words(db: sqlite3.Connection) -> str:
    last = next(find_entries(db, Search(kind="restart")), None)
    crashed = last is not None and last[1].text != STOPPED
    return " The last run ended without stopping: a crash, a kill or a power cut." * crashed


def _listen(key: str, address: HostPort) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server(address, family=family, backlog=BACKLOG)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(
            f"{key}: cannot listen on {address} ({cause}); free that port, or choose another"
        ) from None
    # Connections inherit this. Without it, a profile sent just after a reply waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
