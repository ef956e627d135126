"""The operator's commands. Each route is its MQTT topic, with the same payload."""

from collections.abc import Awaitable, Callable
from typing import Any, NotRequired

from fastapi import APIRouter, Request, Response
from typing_extensions import TypedDict

from gateway.commands.router import MAX_PAYLOAD_BYTES
from gateway.core.model.commands import Command, EraseTag, Operate, SetForecast, SetLimit, SetWish
from gateway.mqtt.topics import connector_topic
from gateway.web.bodies import JSON, json_response, read_json
from gateway.web.context import Context, TheContext

router = APIRouter(prefix="/api", tags=["operator"])

Route = Callable[..., Awaitable[Response]]


class Reply(TypedDict):
    ok: bool
    error: str | None
    result: NotRequired[dict[str, Any]]


def takes(kind: type[Command]) -> dict[str, Any]:
    """Document a body that the command router, not the framework, will check."""
    content = {JSON: {"schema": kind.model_json_schema()}}
    return {"requestBody": {"required": True, "content": content}}


def _post(path: str, kind: type[Command] | None = None) -> Callable[[Route], Route]:
    return router.post(path, response_model=Reply, openapi_extra=takes(kind) if kind else None)


async def _execute(context: Context, topic: str, request: Request) -> Response:
    reply = Reply(ok=True, error=None)
    payload = await read_json(request, MAX_PAYLOAD_BYTES)
    if result := await context.commands.execute(topic, payload):
        reply["result"] = result
    return json_response(reply)


@_post("/chargers/{charger:path}/{connector:int}/set", SetWish)
async def set_wish(context: TheContext, request: Request, charger: str, connector: int) -> Response:
    """State the driver's wish for the present session."""
    return await _execute(context, f"{connector_topic(charger, connector)}/set", request)


@_post("/chargers/{charger:path}/{connector:int}/command", Operate)
async def operate(context: TheContext, request: Request, charger: str, connector: int) -> Response:
    """Send a command to a connector, or with connector 0 to the whole charger."""
    return await _execute(context, f"{connector_topic(charger, connector)}/command", request)


@_post("/limit/set", SetLimit)
async def set_limit(context: TheContext, request: Request) -> Response:
    """Cap the whole fleet, or lift the cap."""
    return await _execute(context, "limit/set", request)


@_post("/shed/reset")
async def reset_shed(context: TheContext, request: Request) -> Response:
    """End a shed for low frequency."""
    return await _execute(context, "shed/reset", request)


@_post("/running/reset")
async def reset_running(context: TheContext, request: Request) -> Response:
    """Forget a `running_kw` that is held through silence."""
    return await _execute(context, "running/reset", request)


@_post("/tags/erase", EraseTag)
async def erase_tag(context: TheContext, request: Request) -> Response:
    """Forget a tag's habits, and take it off its sessions."""
    return await _execute(context, "tags/erase", request)


@_post("/in/forecast", SetForecast)
async def set_forecast(context: TheContext, request: Request) -> Response:
    """Give a forecast of demand, PV or price."""
    return await _execute(context, "in/forecast", request)
