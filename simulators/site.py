"""All of a site's hardware together: chargers, cars, drivers and the island's meters."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Coroutine, Iterable
from dataclasses import asdict
from functools import partial
from ssl import SSLContext
from typing import Any

import numpy as np

from gateway.common.clock import Clock
from gateway.core.model.signals import site_signals, supply_signal
from gateway.mqtt.topics import connector_topic, signal_topics
from gateway.runtime.daemon import Daemon
from gateway.settings import Settings
from gateway.settings.model import ChargerSettings, SignalSettings
from simulators.charger import Charger, ChargerSpec, Fault
from simulators.drivers import Drivers, Visit
from simulators.grid import Grid
from simulators.island import Island
from simulators.power_station import Reading
from simulators.profiles import Abilities
from simulators.registers import Registers
from simulators.telemetry import Telemetry, can_imitate

FORECAST_EVERY_S = 6 * 3600


def spec_for(
    charger: ChargerSettings, settings: Settings, protocol: str, faults: Iterable[Fault] = ()
) -> ChargerSpec:
    """The hardware that these settings describe, speaking `protocol` unless they pin another."""
    quirks = charger.quirks
    abilities = Abilities(
        connectors=charger.connectors,
        phases=charger.phases,
        volts=settings.site.volts,
        units=(quirks.unit,) if quirks.unit else Abilities.units,
        max_periods=quirks.max_periods or Abilities.max_periods,
        max_profiles=max(Abilities.max_profiles, 2 * charger.connectors + 2),
        v2g=charger.v2g,
    )
    if charger.v2g and not quirks.negative_limits:
        protocol = "2.1"
    password = charger.password.get_secret_value() if charger.password else None
    return ChargerSpec(
        charger.id,
        quirks.protocol or protocol,
        password,
        charger.max_a,
        abilities,
        frozenset(faults),
    )


@contextlib.asynccontextmanager
async def running(jobs: Iterable[Coroutine[Any, Any, None]]) -> AsyncIterator[None]:
    """Run endless jobs for as long as the block lasts. The first error ends the block."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in jobs]
            try:
                yield
            finally:
                # Before Python 3.12, `asyncio.wait_for` can swallow a cancellation.
                while tasks := [task for task in tasks if task.cancel()]:
                    await asyncio.wait(tasks, timeout=0.1)
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


class SimulatedSite:
    """Call `step` as time passes, inside `connected`."""

    def __init__(
        self,
        settings: Settings,
        specs: Iterable[ChargerSpec],
        island: Island,
        visits: Iterable[Visit],
        clock: Clock,
        seed: int = 0,
        *,
        forecasts: bool = True,
    ) -> None:
        self.settings, self.clock, self._forecasts = settings, clock, forecasts
        self.chargers = {spec.id: Charger(spec, clock, seed) for spec in specs}
        self.grid = Grid(settings, island, {id: c.hardware for id, c in self.chargers.items()})
        self.drivers = Drivers(visits, self.chargers)
        self.telemetry = Telemetry(settings.mqtt)
        self._signals = {
            name: signal.settings.model_copy(
                update={"topics": signal_topics(name, signal.settings, settings.mqtt.prefix)}
            )
            for name, signal in site_signals(settings).items()
        }
        self.registers = Registers(self._signals.values())
        for charger in self.chargers.values():
            charger.on_change = partial(self._changed, charger.spec.id)
        self._rng = np.random.default_rng([seed, 1])
        self._forecast_for = (0, 0)

    @property
    def complaints(self) -> Counter[str]:
        """What the chargers held against the gateway, and the wishes that it refused."""
        return sum((c.complaints for c in self.chargers.values()), self.telemetry.refusals)

    def connected(
        self, url: str, mqtt_port: int, tls: SSLContext | None = None
    ) -> contextlib.AbstractAsyncContextManager[None]:
        chargers = (charger.run(url, tls) for charger in self.chargers.values())
        return running([self.telemetry.run(mqtt_port), *chargers])

    def waits_for(self, daemon: Daemon) -> bool:
        """Whether a daemon in this process has work in hand, or a message is on its way."""
        return (
            daemon.busy
            or daemon.loop.counts["mqtt_in"] < self.telemetry.published
            or any(charger.link.busy for charger in self.chargers.values())
        )

    def step(self) -> Reading:
        now = self.clock.now()
        self._state_wishes()
        for charger in self.chargers.values():
            charger.tick()
        self.drivers.move(now)
        reading = self.grid.measure(now)
        self._publish(reading)
        forecast_for = (self.telemetry.heard_online, int(now // FORECAST_EVERY_S))
        if self._forecasts and self.telemetry.listening and forecast_for != self._forecast_for:
            self._forecast_for = forecast_for
            self.telemetry.send("in/forecast", self.grid.island.forecast(now, self._rng))
        return reading

    def _changed(self, charger: str) -> None:
        self.grid.changed(charger, self.clock.now())

    def _state_wishes(self) -> None:
        """A driver waits until the gateway has heard of the session."""
        for stay in self.drivers.parked:
            waits = not stay.wish_stated and self.clock.now() < stay.visit.departure
            if not (waits and stay.connector.session and self.telemetry.listening):
                continue
            link = self.chargers[stay.visit.charger].link
            if link.online and not link.outbox:
                stay.wish_stated = True
                if wish := stay.visit.wish:
                    place = connector_topic(stay.visit.charger, stay.visit.connector)
                    self.telemetry.send(f"{place}/set", wish)

    def _publish(self, reading: Reading) -> None:
        values: dict[str, float | None] = asdict(reading)
        if not (self.settings.gensets or self.settings.signals.pv_available_kw.modbus):
            del values["pv_available_kw"]
        values |= {supply_signal(id): supply.power_kw for id, supply in self.grid.supplies.items()}
        by_mqtt: dict[SignalSettings, float] = {}
        for name, signal in self._signals.items():
            if (value := values.get(name)) is None:
                continue
            if signal.modbus:
                self.registers.hold(signal, value)
            elif can_imitate(signal):
                by_mqtt[signal] = value
        self.telemetry.send_signals(by_mqtt)
