"""A driver's personal link: their weekly wishes, their present session and their own history."""

from fastapi import APIRouter, HTTPException, Request, Response
from typing_extensions import TypedDict

from gateway.core.model.charger import Connector
from gateway.core.model.commands import NotFoundError, SetWish
from gateway.registry.driver_records import DriverRecord, OwnChoices, Weekly
from gateway.store.journal import Caller
from gateway.views.driver import DriverState, driver_state
from gateway.views.history import PastSession, sessions_of
from gateway.views.state import iso
from gateway.web.bodies import json_response, read_json
from gateway.web.charger_links import MOST_WISH_BYTES, SessionId, state_wish
from gateway.web.commands import body, takes
from gateway.web.context import Context, TheContext
from gateway.web.reads import Offset

router = APIRouter(prefix="/api/personal", tags=["driver"])

CALLER = Caller("the driver", "personal link")


class Personal(TypedDict):
    """`present` is as by a charger's link, for their newest session; null while they have none."""

    time: str | None
    site: str
    timezone: str
    name: str
    language: str
    blocked: bool
    has_contact: bool
    weekly: list[Weekly]
    present: DriverState | None


class History(TypedDict):
    sessions: list[PastSession]


@router.get("/{token}", response_model=Personal)
async def personal(context: TheContext, token: str) -> Response:
    """The driver's weekly wishes and present session."""
    return _state(context, context.drivers.by_token(token))


@router.post("/{token}", response_model=Personal, openapi_extra=takes(OwnChoices))
async def set_weekly(context: TheContext, request: Request, token: str) -> Response:
    """Change the weekly wishes, or the language of notices."""
    record = context.drivers.by_token(token)
    given = await body(request, OwnChoices, 2 * MOST_WISH_BYTES)
    if not context.wishes.take(f"driver {record.id}"):
        raise HTTPException(429, "too many changes; wait a minute", {"retry-after": "60"})
    return _state(context, await context.drivers.change(record.id, given, CALLER))


@router.post("/{token}/wish", response_model=Personal, openapi_extra=takes(SetWish))
async def personal_wish(
    context: TheContext, request: Request, token: str, session: SessionId = None
) -> Response:
    """State a wish for this visit, which outranks the weekly ones."""
    payload, record = await read_json(request, MOST_WISH_BYTES), context.drivers.by_token(token)
    if (connector := _connector_of(context, record)) is None:
        raise NotFoundError("no car of yours is plugged in")
    await state_wish(context, connector, payload, session, CALLER)
    return _state(context, record)


@router.get("/{token}/history", response_model=History)
async def personal_history(context: TheContext, token: str, offset: Offset = 0) -> Response:
    """Fifty of the driver's finished sessions, newest first."""
    number = context.drivers.by_token(token).id
    found = await context.runtime.store.read(lambda db: sessions_of(db, number, offset))
    return json_response(History(sessions=found))


def _connector_of(context: Context, record: DriverRecord) -> Connector | None:
    own = {
        session.started_s: connector
        for connector in context.site.connectors
        if (session := connector.session) and session.driver == record.id
    }
    return own[max(own)] if own else None


def _state(context: Context, record: DriverRecord) -> Response:
    site, now_s, connector = context.site, context.now(), _connector_of(context, record)
    return json_response(
        {
            "time": iso(now_s),
            "site": site.settings.site.name,
            "timezone": site.settings.site.timezone,
            **record.model_dump(include={"name", "language", "blocked", "weekly"}),
            "has_contact": record.contact is not None,
            "present": driver_state(site, connector, now_s) if connector else None,
        }
    )
