"""Serves the web routes on the daemon's event loop."""

import asyncio
import socket
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from gateway.web.app import build_app
from gateway.web.context import Context
from gateway.web.gate import Gate
from gateway.web.tls import tls_context

# Browsers must not use up the file descriptors that chargers need.
MAX_CONNECTIONS = 256
STALLED_S = 30
KEEP_ALIVE_S = 10


class _Connection(H11Protocol):
    """Uvicorn itself waits for ever on a peer that stops sending, or stops reading."""

    moved_s = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.moved_s = time.monotonic()
        if len(self.connections) > MAX_CONNECTIONS:
            others = [one for one in self.connections if isinstance(one, _Connection)]
            min(others, key=lambda one: (one.waits_for_us, one.moved_s)).drop()

    def on_response_complete(self) -> None:
        self.moved_s = time.monotonic()
        super().on_response_complete()

    def pause_writing(self) -> None:
        self.moved_s = time.monotonic()
        super().pause_writing()

    @property
    def waits_for_us(self) -> bool:
        answering = self.cycle is not None and not self.cycle.response_complete
        return answering and not self.flow.write_paused

    def drop(self) -> None:
        self.connections.discard(self)
        self.transport.abort()


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they are the daemon's

    async def on_tick(self, counter: int) -> bool:
        if counter % 10 == 0:
            self.drop_stalled(STALLED_S)
        return await super().on_tick(counter)

    def drop_stalled(self, patience_s: float) -> None:
        before_s = time.monotonic() - patience_s
        for one in list(self.server_state.connections):
            if isinstance(one, _Connection) and not one.waits_for_us and one.moved_s <= before_s:
                one.drop()


@asynccontextmanager
async def serve_web(context: Context, listener: socket.socket) -> AsyncIterator[None]:
    tls = tls_context(context.site.settings.web)
    app = await asyncio.to_thread(build_app)
    app.state.context = context
    config = uvicorn.Config(
        Gate(app, lambda: context.site.settings.web, context.note_shut_out),
        http=_Connection,
        ws="none",
        lifespan="off",
        log_config=None,
        # It would show the drivers' tokens.
        access_log=False,
        # Anyone can write such a header, and so escape the limit on wrong passwords.
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_S,
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = tls
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        server.drop_stalled(0)
        await task
