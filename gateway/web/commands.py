"""The operator's commands. Each route is its MQTT topic, with the same payload."""

from collections.abc import Awaitable, Callable
from typing import Any, NotRequired, TypeVar

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel
from typing_extensions import TypedDict

from gateway.commands.router import MAX_PAYLOAD_BYTES, parse
from gateway.core.model.commands import (
    CancelWork,
    Command,
    EraseTag,
    Operate,
    SetForecast,
    SetLimit,
    SetOutage,
    SetWish,
)
from gateway.mqtt.topics import connector_topic
from gateway.web.bodies import JSON, json_response, read_json
from gateway.web.context import Context, TheContext

router = APIRouter(prefix="/api", tags=["operator"])

M = TypeVar("M", bound=BaseModel)
Route = Callable[..., Awaitable[Response]]


class Reply(TypedDict):
    ok: bool
    error: str | None
    result: NotRequired[dict[str, Any]]


def takes(kind: type[BaseModel]) -> dict[str, Any]:
    """Document a body that the command router, not the framework, will check."""
    schema = kind.model_json_schema()
    content = {JSON: {"schema": _inlined(schema, schema.pop("$defs", {}))}}
    return {"requestBody": {"required": True, "content": content}}


def _inlined(part: Any, definitions: dict[str, Any]) -> Any:
    """A reference would be resolved against the whole OpenAPI document, and not be found."""
    if isinstance(part, list):
        return [_inlined(item, definitions) for item in part]
    if not isinstance(part, dict):
        return part
    named = definitions[part["$ref"].rpartition("/")[2]] if "$ref" in part else {}
    return {k: _inlined(v, definitions) for k, v in (named | part).items() if k != "$ref"}


async def body(request: Request, kind: type[M], most_bytes: int = MAX_PAYLOAD_BYTES) -> M:
    return parse(kind, await read_json(request, most_bytes))


async def no_body(request: Request) -> None:
    """A command with nothing to say must still be marked as JSON."""
    await read_json(request, MAX_PAYLOAD_BYTES)


def done() -> Response:
    return json_response(Reply(ok=True, error=None))


def _post(path: str, kind: type[Command] | None = None) -> Callable[[Route], Route]:
    return router.post(path, response_model=Reply, openapi_extra=takes(kind) if kind else None)


async def _execute(context: Context, topic: str, request: Request) -> Response:
    reply = Reply(ok=True, error=None)
    payload = await read_json(request, MAX_PAYLOAD_BYTES)
    if result := await context.commands.execute(topic, payload, request.state.caller):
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


@_post("/outage/set", SetOutage)
async def set_outage(context: TheContext, request: Request) -> Response:
    """Take a generator set out of service between two times."""
    return await _execute(context, "outage/set", request)


@_post("/work/cancel", CancelWork)
async def cancel_work(context: TheContext, request: Request) -> Response:
    """Cancel a cap or an outage."""
    return await _execute(context, "work/cancel", request)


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
