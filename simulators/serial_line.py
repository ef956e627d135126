"""A serial port with no hardware: a pseudo-terminal whose far end is a TCP port on loopback."""

import asyncio
import os
import tty
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from pathlib import Path


class _ToTerminal(asyncio.Protocol):
    def __init__(self, terminal: int) -> None:
        self._terminal = terminal

    def data_received(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # as on a wire, what nobody reads is lost
            os.write(self._terminal, data)


@asynccontextmanager
async def serial_line(path: Path, port: int) -> AsyncIterator[None]:
    """For the length of the block, `path` is a link to the terminal."""
    loop = asyncio.get_running_loop()
    with ExitStack() as stack:
        far, near = os.openpty()
        stack.callback(os.close, far)
        stack.callback(os.close, near)  # held open, so that the line outlives each of its users
        tty.setraw(near)
        os.set_blocking(far, False)
        wire, _ = await loop.create_connection(lambda: _ToTerminal(far), "127.0.0.1", port)
        stack.callback(wire.close)
        loop.add_reader(far, lambda: wire.write(os.read(far, 4096)))
        stack.callback(loop.remove_reader, far)
        path.symlink_to(os.ttyname(near))
        stack.callback(path.unlink, missing_ok=True)
        yield
