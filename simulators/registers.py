"""The simulated meters' Modbus registers, where and as the site's settings say they are."""

import asyncio
import os
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path

from pymodbus import FramerType
from pymodbus.client.mixin import ModbusClientMixin
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gateway.settings.fields import HostPort
from gateway.settings.modbus import Line, ModbusSource
from gateway.settings.model import SignalSettings
from readers.errors import InputError
from simulators.serial_line import serial_line

FUNCTIONS = {"holding": 3, "input": 4}

Words = dict[tuple[int, int], int | None]
"""A device's registers, by function code and number. None until there is a value."""


class Registers:
    def __init__(self, signals: Iterable[SignalSettings]) -> None:
        self._lines: defaultdict[Line, dict[int, Words]] = defaultdict(dict)
        for source in (source for signal in signals for source in signal.modbus):
            self._put(source, [None] * source.words)
        self.unserved = {line: why for line in self._lines if (why := _obstacle(line))}

    def hold(self, signal: SignalSettings, value: float) -> None:
        """A sum is shared equally between its registers."""
        share = value / signal.scale / sum(len(source.registers) for source in signal.modbus)
        for source in signal.modbus:
            self._put(source, _encode(source, share / source.scale))

    @asynccontextmanager
    async def served(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            for line, units in self._lines.items():
                if line not in self.unserved:
                    await _serve(stack, line, [_device(*unit) for unit in units.items()])
            yield

    def _put(self, source: ModbusSource, value: Iterable[int | None]) -> None:
        words = self._lines[source.line].setdefault(source.unit, {})
        for offset, word in enumerate(value):
            for register in source.registers:
                words[FUNCTIONS[source.table], register + offset] = word


def _obstacle(line: Line) -> str | None:
    if isinstance(line.place, HostPort):
        return None if line.place.loopback else "for a trial, give an address on 127.0.0.1"
    if line.place.is_relative_to("/dev") or os.path.lexists(line.place):
        return 'for a trial, give a path where nothing is yet, such as serial = "meter.tty"'
    return None


def _encode(source: ModbusSource, value: float) -> list[int]:
    if source.type != "float32":
        # Like a real meter, it stops at the end of its range.
        count = 2 ** (16 * source.words)
        least = 0 if source.type.startswith("u") else -count // 2
        value = min(max(round(value), least), least + count - 1)
    return ModbusClientMixin.convert_to_registers(
        value,
        ModbusClientMixin.DATATYPE[source.type.upper()],
        "big" if source.word_order == "high_first" else "little",
    )


def _device(unit: int, words: Words) -> SimDevice:
    numbers = [number for _, number in words]
    count = max(numbers) - min(numbers) + 1
    block = SimData(min(numbers), count=count, datatype=DataType.REGISTERS, readonly=True)
    return SimDevice(unit, [block], action=partial(_answer, words))


async def _answer(
    words: Words, function: int, first: int, start: int, count: int, block: list[int], _: object
) -> ExcCodes | None:
    for number in range(start, start + count):
        if (function, number) not in words:
            return ExcCodes.ILLEGAL_ADDRESS
        if (word := words[function, number]) is None:
            return ExcCodes.DEVICE_BUSY
        block[number - first] = word
    return None


async def _serve(stack: AsyncExitStack, line: Line, devices: list[SimDevice]) -> None:
    server = ModbusTcpServer(
        devices,
        address=("127.0.0.1", 0) if isinstance(line.place, Path) else line.place,
        framer=FramerType.RTU if line.rtu else FramerType.SOCKET,
    )
    if not await server.listen():
        raise InputError(
            f"modbus.address: cannot listen on {line}; free that port, or choose one above 1023"
        )
    stack.callback(server.close)
    if isinstance(line.place, Path):
        assert isinstance(server.transport, asyncio.Server)
        port = server.transport.sockets[0].getsockname()[1]
        try:
            await stack.enter_async_context(serial_line(line.place, port))
        except OSError as error:
            raise InputError(
                f"modbus.serial: {line}: {error.strerror}; choose a writable folder"
            ) from None
