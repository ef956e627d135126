"""The link on each charger: the driver's API, and the operator's routes that issue it."""

import asyncio
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from typing_extensions import TypedDict

from gateway.core.model.charger import Connector
from gateway.core.model.commands import SetWish
from gateway.mqtt.topics import connector_topic
from gateway.store.journal import Caller
from gateway.views.driver import DriverState, driver_state
from gateway.web.access import NOT_FOR_VIEWERS
from gateway.web.bodies import json_response, read_json
from gateway.web.commands import Reply, done, takes
from gateway.web.context import Context, TheContext
from gateway.web.gate import reaches_phones
from gateway.web.reads import Offset, Search, Supply, matches

router = APIRouter(prefix="/api")

MOST_WISH_BYTES = 2048
PLAN_WAIT_S = 2

SessionId = Annotated[int | None, Query(description="Refuse if another session is there.")]


class Link(TypedDict):
    """`qr` is the address as an SVG image, in a data URI."""

    charger: str
    connector: int
    supply: str | None
    url: str
    qr: str


class LinkPage(TypedDict):
    """`reachable` is false while no phone could open the links."""

    site: str
    reachable: bool
    total: int
    links: list[Link]


@router.get("/driver/{token}", response_model=DriverState, tags=["driver"], name="driver_state")
async def read(context: TheContext, token: str) -> Response:
    """The present session at the link's connector."""
    return json_response(
        driver_state(context.site, await context.links.connector(token), context.now())
    )


@router.post(
    "/driver/{token}", response_model=DriverState, tags=["driver"], openapi_extra=takes(SetWish)
)
async def driver_wish(
    context: TheContext,
    request: Request,
    token: str,
    session: SessionId = None,
) -> Response:
    """State a wish. The answer waits briefly for the new plan, to say whether it can be met."""
    payload = await read_json(request, MOST_WISH_BYTES)
    connector = await context.links.connector(token)
    await state_wish(context, connector, payload, session, request.state.caller)
    return json_response(driver_state(context.site, connector, context.now()))


async def state_wish(
    context: Context, connector: Connector, payload: bytes, session: int | None, caller: Caller
) -> None:
    if session is not None and connector.session and connector.session.id != session:
        raise HTTPException(409, "another car is plugged in there now")
    if not context.wishes.take(connector.name):
        raise HTTPException(429, "too many changes; wait a minute", {"retry-after": "60"})
    topic = connector_topic(connector.charger.id, connector.number)
    await context.commands.execute(f"{topic}/set", payload, caller)
    site = context.site
    with suppress(TimeoutError):
        async with asyncio.timeout(PLAN_WAIT_S):
            while site.replanning and connector.planned_a is None:
                await context.runtime.next_pass()


@router.get("/links", response_model=LinkPage, tags=["operator"], dependencies=NOT_FOR_VIEWERS)
async def links(
    context: TheContext,
    request: Request,
    search: Search = "",
    supply: Supply = "",
    offset: Offset = 0,
    limit: Annotated[int, Query(ge=1, le=120)] = 120,
) -> Response:
    """A page of drivers' links, with their QR codes."""
    found = [c for c in context.site.connectors if matches(context.site, c, search, supply)]
    page = LinkPage(
        site=context.site.settings.site.name,
        reachable=reachable(context, request),
        total=len(found),
        links=[await _link(context, request, connector) for connector in found[offset:][:limit]],
    )
    return json_response(page)


@router.post("/links/renew", response_model=Reply, tags=["operator"])
async def renew_links(context: TheContext, request: Request) -> Response:
    """End every driver's link, and make new ones."""
    await read_json(request, MOST_WISH_BYTES)
    await context.links.renew(None)
    context.runtime.journal("command", "Renewed every charger's link.", "", request.state.caller)
    return done()


@router.get(
    "/chargers/{charger:path}/{connector:int}/link",
    response_model=Link,
    tags=["operator"],
    dependencies=NOT_FOR_VIEWERS,
)
async def link(context: TheContext, request: Request, charger: str, connector: int) -> Response:
    """One connector's link."""
    found = context.site.connector(charger, connector)
    return json_response(await _link(context, request, found))


@router.post(
    "/chargers/{charger:path}/{connector:int}/link/renew", response_model=Link, tags=["operator"]
)
async def renew_link(
    context: TheContext, request: Request, charger: str, connector: int
) -> Response:
    """End one connector's link, and return the new one."""
    await read_json(request, MOST_WISH_BYTES)
    found = context.site.connector(charger, connector)
    await context.links.renew(found)
    context.runtime.journal("command", "Renewed the link.", found.name, request.state.caller)
    return json_response(await _link(context, request, found))


def base_url(context: Context, request: Request) -> str:
    return (context.site.settings.web.public_url or str(request.base_url)).rstrip("/")


def reachable(context: Context, request: Request) -> bool:
    return reaches_phones(base_url(context, request)) and not context.site.settings.web.out_of_reach


async def _link(context: Context, request: Request, connector: Connector) -> Link:
    url = f"{base_url(context, request)}/d/{await context.links.issue(connector)}"
    return {
        "charger": connector.charger.id,
        "connector": connector.number,
        "supply": connector.charger.settings.supply,
        "url": url,
        "qr": await asyncio.to_thread(qr_image, url),
    }


def qr_image(url: str) -> str:
    import segno  # seldom needed, so it does not slow the start

    return segno.make_qr(url, error="m").svg_data_uri(omitsize=True, light="#fff")
