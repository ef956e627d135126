import asyncio

from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.frames import Frame, Opcode

from gateway.ocpp.socket import Socket


async def test_messages_come_whole_and_in_order_however_they_are_packed():
    taken, done = [], asyncio.Event()

    async def handle(socket):
        await socket.deliver(taken.append)
        done.set()

    def frame(data, opcode=Opcode.TEXT, fin=True):
        return Frame(opcode, data, fin).serialize(mask=True)

    many = [b"%d" % number for number in range(100)]
    split = frame(b"split")
    reads = [
        frame(b"alone"),
        b"".join(map(frame, many)),
        frame(b"after the crowd", Opcode.BINARY),
        frame(b"in ", fin=False),
        frame(b"", Opcode.PING) + frame(b"parts", Opcode.CONT) + frame(b"behind"),
        split[:4],
        split[4:],
    ]
    async with (
        serve(handle, "127.0.0.1", 0, create_connection=Socket, compression=None) as server,
        connect(f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}", proxy=None) as client,
    ):
        for data in reads:
            client.transport.write(data)
            await asyncio.sleep(0)
            await asyncio.sleep(0)
    await done.wait()
    assert taken == [b"alone", *many, b"after the crowd", b"in parts", b"behind", b"split"]
