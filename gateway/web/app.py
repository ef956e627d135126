"""The routes put together, with one shape for every error."""

import asyncio
import sqlite3
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from gateway.commands.router import MAX_FAULTS
from gateway.core.model.commands import CommandError, ConflictError, NotFoundError, NotStoredError
from gateway.web import (
    charger_links,
    chargers,
    commands,
    drivers,
    monitoring,
    operations,
    pages,
    past,
    personal,
    reads,
)
from gateway.web.bodies import Packed, refusal
from gateway.web.gate import is_open
from gateway.web.pacing import Shared
from readers.errors import InputError

API_VERSION = "1"
DESCRIPTION = (
    "Times are ISO 8601, units are in the names, and charging is positive. Where web.password is "
    "set, all but the driver's routes and /healthz need it. Commands need the header "
    "Content-Type: application/json."
)
ROUTES = (
    *(pages, monitoring, reads, commands, charger_links),
    *(drivers, personal, chargers, operations, past),
)
SCHEMES = {scheme: {"type": "http", "scheme": scheme} for scheme in ("basic", "bearer")}
UNROUTED = {
    "Not Found": "there is no such route; /openapi.json lists them",
    "Method Not Allowed": "that route does not take this method; see /openapi.json",
}


def build_app() -> FastAPI:
    """It needs `state.context` before it serves."""
    app = FastAPI(
        title="islecharge",
        version=API_VERSION,
        description=DESCRIPTION,
        openapi_url=None,
        redirect_slashes=False,
        responses={"4XX": {"model": commands.Reply, "description": "Refused; `error` says why."}},
    )
    app.state.files = pages.Files()
    for module in ROUTES:
        app.include_router(module.router)
    for kind in (HTTPException, RequestValidationError, CommandError, InputError, sqlite3.Error):
        app.add_exception_handler(kind, _refuse)

    async def describe() -> Packed:
        return await Packed.of(orjson.dumps(await asyncio.to_thread(_schema, app)))

    description = Shared(describe)

    @app.get("/openapi.json", include_in_schema=False)
    async def openapi(request: Request) -> Response:
        return (await description.get()).response(request)

    return app


def _schema(app: FastAPI) -> dict[str, Any]:
    schema = app.openapi()
    schema["components"]["securitySchemes"] = SCHEMES
    for path, methods in schema["paths"].items():
        for operation in methods.values():
            if not is_open(path):
                operation["security"] = [{name: []} for name in SCHEMES]
    return schema


async def _refuse(_: Request, error: Exception) -> Response:
    match error:
        case HTTPException():
            why = UNROUTED.get(error.detail, error.detail)
            return refusal(error.status_code, why, error.headers)
        case RequestValidationError():
            faults = [f"{fault['loc'][1]}: {fault['msg']}" for fault in error.errors()[:MAX_FAULTS]]
            return refusal(400, "; ".join(faults))
        case NotFoundError():
            return refusal(404, str(error))
        case ConflictError():
            return refusal(409, str(error))
        case NotStoredError():
            return refusal(503, str(error))
        case CommandError():
            return refusal(400, str(error))
    return refusal(503, f"the database cannot be read: {error}")
