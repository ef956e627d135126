"""A real pymodbus server on loopback, whose words and manners the test sets."""

import asyncio
from contextlib import asynccontextmanager
from functools import partial

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.gateway.support import free_port


class Device:
    """Units 1, 2 and 10, with the same registers."""

    def __init__(self, holding=None, inputs=None, rtu=False):
        self.tables = {3: holding or {}, 4: inputs or {}}
        self.port, self.rtu = free_port(), rtu
        self.address = f"127.0.0.1:{self.port}"
        self.requests, self.delays_s, self.connections = [], {}, 0

    def source(self, register, type="uint16", **more):
        return {"address": self.address, "register": register, "type": type, "poll_s": 0.05} | more

    @asynccontextmanager
    async def serving(self):
        block = SimData(0, count=2000, datatype=DataType.REGISTERS)
        self.server = ModbusTcpServer(
            [SimDevice(unit, [block], action=partial(self._answer, unit)) for unit in (1, 2, 10)],
            address=("127.0.0.1", self.port),
            framer=FramerType.RTU if self.rtu else FramerType.SOCKET,
            trace_connect=self._count,
            ignore_missing_devices=True,
        )
        assert await self.server.listen()
        try:
            yield self
        finally:
            self.server.close()

    def _count(self, connected):
        self.connections += connected

    async def _answer(self, unit, function, first, start, count, block, _):
        self.requests.append((unit, function, start, count))
        await asyncio.sleep(self.delays_s.get(start, 0))
        table = self.tables[function]
        words = {at + n: word for at, value in table.items() for n, word in enumerate(value)}
        for number in range(start, start + count):
            if number not in words:
                return ExcCodes.ILLEGAL_ADDRESS
            block[number - first] = words[number]
        return None


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.01)
