"""Reads whole signals, over connections that they share."""

import asyncio
from collections.abc import Iterable

from gateway.modbus.link import Link, NoReadingError
from gateway.modbus.values import decode, spans
from gateway.settings.modbus import Line, ModbusSource
from gateway.settings.model import SignalSettings


class Reader:
    def __init__(self) -> None:
        self._links: dict[Line, Link] = {}

    def configure(self, signals: Iterable[SignalSettings]) -> None:
        """Keep the connections that these signals need, and close the others."""
        lines = {source.line for signal in signals for source in signal.modbus}
        for line in self._links.keys() - lines:
            self._links.pop(line).close()
        for line in lines - self._links.keys():
            self._links[line] = Link(line)

    def close(self) -> None:
        self.configure(())

    async def read(self, signal: SignalSettings) -> float:
        """The scaled sum. One part missing would make it too low, so that is no reading."""
        parts = await asyncio.gather(
            *(_read_source(self._links[source.line], source) for source in signal.modbus),
            return_exceptions=True,
        )
        total = 0.0
        for part in parts:
            if isinstance(part, BaseException):
                raise part
            total += part
        return total * signal.scale


async def _read_source(link: Link, source: ModbusSource) -> float:
    total = 0.0
    for span in spans(source):
        register = span.start
        try:
            words = await link.read(source, span)
            for register in span[:: source.words]:
                at = register - span.start
                if (value := decode(source, words[at : at + source.words])) is None:
                    raise NoReadingError("the value for not available")
                total += value
        except NoReadingError as error:
            raise NoReadingError(f"{error}: {describe(source, [register])}") from None
    return total * source.scale


def describe(source: ModbusSource, registers: Iterable[int]) -> str:
    return f"{source.line} unit {source.unit} register {'+'.join(map(str, registers))}"
