"""Each signal's value at this moment, for commissioning."""

import asyncio
from contextlib import closing
from typing import NamedTuple

from gateway.core.model.signals import Signal, site_signals
from gateway.modbus.link import NoReadingError
from gateway.modbus.reader import Reader, describe
from gateway.mqtt.probe import listen
from gateway.mqtt.topics import signal_topics
from gateway.settings import Settings


class LiveSignal(NamedTuple):
    name: str
    source: str
    needed: bool
    value: float | str
    """Scaled; or why there is no reading."""

    @property
    def missing(self) -> bool:
        return self.needed and isinstance(self.value, str)


async def read_live(settings: Settings, wait_s: float) -> list[LiveSignal]:
    signals = site_signals(settings)
    needed = {
        name
        for name, signal in signals.items()
        if name == "aps_kw" or name.startswith("supplies/") or signal.settings.mapped
    }
    by_mqtt = {name: signal for name, signal in signals.items() if not signal.settings.modbus}
    polled, heard = await asyncio.gather(
        _poll({name: signal for name, signal in signals.items() if signal.settings.modbus}),
        listen(settings.mqtt, by_mqtt, wait_s),
    )
    found = polled | heard
    return [
        LiveSignal(name, _source(settings, name, each), name in needed, _judged(each, found[name]))
        for name, each in signals.items()
    ]


async def _poll(signals: dict[str, Signal]) -> dict[str, float | str]:
    found: dict[str, float | str] = {}
    with closing(Reader()) as reader:
        reader.configure(signal.settings for signal in signals.values())
        for name, signal in signals.items():
            try:
                found[name] = await reader.read(signal.settings)
            except NoReadingError as error:
                found[name] = str(error)
    return found


def _source(settings: Settings, name: str, signal: Signal) -> str:
    if sources := signal.settings.modbus:
        return "Modbus " + " + ".join(describe(source, source.registers) for source in sources)
    return "MQTT " + " + ".join(signal_topics(name, signal.settings, settings.mqtt.prefix))


def _judged(signal: Signal, value: float | str) -> float | str:
    if isinstance(value, str) or signal.plausible(value):
        return value
    return f"{value:g} is outside {signal.least:g} to {signal.most:g}; check the scale and type"
