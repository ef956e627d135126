"""Serves the web routes on the daemon's event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import TYPE_CHECKING

import uvicorn
from fastapi import FastAPI
from fastapi.responses import JSONResponse

if TYPE_CHECKING:
    from gateway.daemon import Daemon


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they are the daemon's


@asynccontextmanager
async def serve_web(daemon: "Daemon", listener: socket.socket) -> AsyncIterator[None]:
    app = FastAPI(docs_url=None, redoc_url=None)

    @app.get("/healthz")
    async def health() -> JSONResponse:
        failure = daemon.engine.store.failure
        return JSONResponse({"store": failure or "ok"}, 503 if failure else 200)

    server = _Server(uvicorn.Config(app, log_config=None, lifespan="off", ws="none"))
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task
