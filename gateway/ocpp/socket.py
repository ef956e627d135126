"""A charger's WebSocket: whole messages in, in order, and out without waiting."""

import asyncio
import itertools
from collections.abc import Callable
from contextlib import suppress

from websockets.asyncio.server import ServerConnection, broadcast
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode
from websockets.protocol import Event

MESSAGES_PER_TURN = 16
MAX_UNSENT_BYTES = 1024 * 1024
OPENS_A_MESSAGE = (Opcode.TEXT, Opcode.BINARY)


class Socket(ServerConnection):
    heard = False
    """Any byte proves life, pings and pongs too."""
    _take: Callable[[bytes], None] | None = None
    _queued = 0
    _first_of_read = False

    async def deliver(self, take: Callable[[bytes], None]) -> None:
        """Hand over each message, until the connection closes."""
        self._take = take
        with suppress(ConnectionClosed):
            for count in itertools.count(1):
                raw = await self.recv(decode=False)
                self._queued -= 1
                take(raw)
                if count % MESSAGES_PER_TURN == 0:
                    await asyncio.sleep(0)  # a full buffer would otherwise starve the others

    def post(self, text: str) -> None:
        """Unlike `send`, this does not wait for a slow reader, but drops one that is far behind."""
        broadcast([self], text)
        if self.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.transport.abort()

    def data_received(self, data: bytes) -> None:
        self.heard = self._first_of_read = True
        super().data_received(data)

    def process_event(self, event: Event) -> None:
        """Nearly every read is one whole message, which need not wake a task to be taken."""
        if isinstance(event, Frame) and event.opcode in OPENS_A_MESSAGE:
            if self._take and event.fin and self._first_of_read and not self._queued:
                self._first_of_read = False
                # Not at once: reading all sockets first keeps the processor's caches warm.
                self.loop.call_soon(self._take, bytes(event.data))
                return
            self._queued += 1
        super().process_event(event)
