"""What the operator may read."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse
from typing_extensions import TypedDict

from gateway.core.model.charger import Connector
from gateway.core.view import SiteView
from gateway.store.export import Days, parse_days, sessions_csv
from gateway.views.charger import (
    ConnectorDetail,
    ConnectorRow,
    connector_detail,
    connector_row,
    report_text,
)
from gateway.views.fleet import Activity
from gateway.views.load import Load
from gateway.web.access import NOT_FOR_VIEWERS, IsViewer
from gateway.web.bodies import CSV, json_response
from gateway.web.context import Overview, TheContext, Timeline
from gateway.web.pacing import collect
from readers.errors import InputError

router = APIRouter(prefix="/api", tags=["operator"])

Search = Annotated[str, Query(max_length=100, description="Part of a charger's id, in any case.")]
Supply = Annotated[str, Query(max_length=100, description="Only chargers under this supply.")]
Offset = Annotated[int, Query(ge=0, le=10**9)]
FirstDay = Annotated[str, Query(alias="from", description="YYYY-MM-DD, in the site's zone.")]
LastDay = Annotated[str, Query(alias="to", description="The last day, itself included.")]
Bom = Annotated[bool, Query(description="Mark the file as UTF-8, for Excel.")]


class Connectors(TypedDict):
    total: int
    connectors: list[ConnectorRow]


def days_asked(first: str, last: str) -> Days:
    try:
        return parse_days(first, last)
    except InputError as error:
        raise HTTPException(400, str(error)) from None


def matches(site: SiteView, connector: Connector, search: str, supply: str) -> bool:
    if search and search.strip().casefold() not in connector.name.casefold():
        return False
    if not supply:
        return True
    present = site.chargers.get(connector.charger.id) is connector.charger
    above = site.settings.supplies_above(connector.charger.settings) if present else []
    return any(one.id == supply for one in above)


@router.get("/overview", response_model=Overview)
async def overview(context: TheContext, viewer: IsViewer) -> Response:
    """The island, the fleet's counts, supplies, measurements, alarms and refused chargers."""
    return json_response(await context.overview(viewer=viewer))


@router.get("/load", response_model=Load)
async def load(context: TheContext, request: Request) -> Response:
    """The station's load for a day either side of now, and today's estimated savings."""
    return (await context.load.get())[1].response(request)


@router.get("/timeline", response_model=Timeline)
async def timeline(context: TheContext, request: Request) -> Response:
    """Every car that is plugged in, with its power through time."""
    return (await context.timeline.get()).response(request)


@router.get("/connectors", response_model=Connectors)
async def connectors(
    context: TheContext,
    search: Search = "",
    supply: Supply = "",
    activity: Activity | Literal["at_risk", ""] = "",
    offset: Offset = 0,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
) -> Response:
    """A page of connectors, in the order of the settings."""
    site = context.site
    found = [
        one.connector
        for one in await context.glances.get()
        if (activity in ("", one.activity) or (activity == "at_risk" and one.at_risk))
        and matches(site, one.connector, search, supply)
    ]
    rows = await collect(connector_row(site, c, context.now()) for c in found[offset:][:limit])
    return json_response(Connectors(total=len(found), connectors=rows))


@router.get(
    "/chargers/{charger:path}/{connector:int}/test.txt",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
)
async def test_report(context: TheContext, charger: str, connector: int) -> Response:
    """The report of the connector's last test."""
    text = report_text(context.site, context.site.connector(charger, connector), context.now())
    headers = {"content-disposition": 'attachment; filename="charger-test.txt"'}
    return Response(text.encode(errors="replace"), 200, headers, "text/plain")


@router.get("/chargers/{charger:path}/{connector:int}", response_model=ConnectorDetail)
async def connector(
    context: TheContext, viewer: IsViewer, charger: str, connector: int
) -> Response:
    """One connector: its state and the reason for it, its schedule and its OCPP messages."""
    found = context.site.connector(charger, connector)
    trace = None if viewer else context.central.traces.get(charger)
    detail = connector_detail(context.site, found, trace, context.central.cards, context.now())
    return json_response(detail | {"tag": None} if viewer else detail)


@router.get("/sessions.csv", response_class=Response, responses=CSV, dependencies=NOT_FOR_VIEWERS)
async def sessions(
    context: TheContext,
    first: FirstDay = "",
    last: LastDay = "",
    bom: Bom = False,
) -> Response:
    """The sessions that started on these days."""
    site = context.site.settings.site
    days = days_asked(first, last)
    pieces = await asyncio.to_thread(sessions_csv, site.state_dir, site.zone, *days, bom=bom)
    name = "_".join(["sessions", *(str(day) for day in days if day)])
    headers = {"content-disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(pieces, 200, headers, "text/csv")
