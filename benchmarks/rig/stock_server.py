"""A do-nothing central system on the stock `ocpp` package with its defaults: the yardstick."""

import asyncio
import contextlib
import sys
from typing import Any

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call_result
from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.typing import Subprotocol


class DoNothing(ChargePoint):
    @on("MeterValues")
    def on_meter_values(self, **_: Any) -> Any:
        return call_result.MeterValues()


async def converse(socket: ServerConnection) -> None:
    with contextlib.suppress(ConnectionClosed):
        await DoNothing("charger", socket).start()


async def main(port: int) -> None:
    async with serve(converse, "127.0.0.1", port, subprotocols=[Subprotocol("ocpp1.6")]) as server:
        await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
