"""One connection to a device or a serial line. It carries one request at a time."""

import asyncio
import logging
import os
from pathlib import Path

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.pdu import ModbusPDU

from gateway.settings.modbus import Line, ModbusSource

# It would log every failed poll, with a dump of frames. We log each change of cause.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

Client = AsyncModbusTcpClient | AsyncModbusSerialClient

# Our own timeouts come first, so that each source can have its own.
LIBRARY_TIMEOUT_S = 60
# RTU frames are parted by 3.5 characters of silence, each of 11 bits.
GAP_BITS = 38.5
LEAST_GAP_S = 0.002
EXCEPTIONS = {
    1: "no such table of registers",
    2: "no such register",
    3: "a bad request",
    4: "a device failure",
    6: "the device is busy",
    10: "the converter has no path to it",
    11: "no answer behind the converter",
}


class NoReadingError(Exception):
    """Says why, in a few words."""


class Link:
    def __init__(self, line: Line) -> None:
        self._line = line
        self._client: Client | None = None
        self._turn = asyncio.Lock()
        self._quiet_until_s = 0.0
        self._closed = False

    def close(self) -> None:
        self._closed = True
        self._disconnect()

    async def read(self, source: ModbusSource, span: range) -> list[int]:
        async with self._turn:
            loop = asyncio.get_running_loop()
            await asyncio.sleep(max(self._quiet_until_s - loop.time(), 0))
            client = await self._connected(source.timeout_s)
            try:
                reply = await self._ask(client, source, span)
            except BaseException:
                # The link may be half dead. And an RTU answer does not say what it answers, so a
                # late one must pass before the next request, or it would be read as that one's.
                self._disconnect()
                self._quiet_until_s = loop.time() + source.timeout_s * self._line.rtu
                raise
            if self._line.rtu:
                self._quiet_until_s = loop.time() + max(GAP_BITS / self._line.baud, LEAST_GAP_S)
        if reply.isError():
            code = reply.exception_code
            raise NoReadingError(f"exception {code}, {EXCEPTIONS.get(code, 'see its manual')}")
        if len(reply.registers) != len(span):
            raise NoReadingError("an answer of the wrong length")
        return list(reply.registers)

    async def _ask(self, client: Client, source: ModbusSource, span: range) -> ModbusPDU:
        holding = source.table == "holding"
        read = client.read_holding_registers if holding else client.read_input_registers
        try:
            async with asyncio.timeout(source.timeout_s):
                return await read(span.start, count=len(span), device_id=source.unit)
        except Exception as error:  # whatever a device sends, it is only a missing reading
            if not client.connected:
                raise NoReadingError("a lost connection") from None
            if isinstance(error, TimeoutError):
                raise NoReadingError(f"no answer in {source.timeout_s:g} s") from None
            raise NoReadingError("a garbled answer") from None

    async def _connected(self, timeout_s: float) -> Client:
        if self._client and self._client.connected:
            return self._client
        if self._closed:
            raise NoReadingError("a closed connection")
        self._disconnect()
        self._client = client = _new_client(self._line)
        try:
            async with asyncio.timeout(timeout_s):
                connected = await client.connect()
        except Exception:  # a port that refuses its settings raises termios's own error
            connected = False
        if connected and not self._closed:
            return client
        client.close()
        raise NoReadingError(_why_unconnected(self._line))

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()


def _new_client(line: Line) -> Client:
    """With no retries or reconnection of its own: the next poll is the retry."""
    if isinstance(line.place, Path):
        return AsyncModbusSerialClient(
            str(line.place),
            baudrate=line.baud,
            parity=line.parity[0].upper(),
            stopbits=line.stop_bits,
            timeout=LIBRARY_TIMEOUT_S,
            retries=0,
            reconnect_delay=0,
        )
    return AsyncModbusTcpClient(
        line.place.host,
        port=line.place.port,
        framer=FramerType.RTU if line.rtu else FramerType.SOCKET,
        timeout=LIBRARY_TIMEOUT_S,
        retries=0,
        reconnect_delay=0,
    )


def _why_unconnected(line: Line) -> str:
    """pymodbus keeps the error to itself."""
    if not isinstance(line.place, Path):
        return "no connection"
    if not os.access(line.place, os.F_OK):
        return "no such serial port"
    if not os.access(line.place, os.R_OK | os.W_OK):
        return "no permission for the port"
    return "a port that is in use, or refuses its settings"
