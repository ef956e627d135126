"""The operator's list of drivers and their cards."""

import asyncio
from typing import Annotated, cast

from fastapi import APIRouter, Query, Request, Response
from typing_extensions import TypedDict

from gateway.core.model.cards import tag_key
from gateway.core.model.commands import CommandError
from gateway.notices import delivery
from gateway.registry.driver_records import DriverChange, DriverRecord, NewDriver, Weekly
from gateway.views.state import iso
from gateway.web.access import NOT_FOR_VIEWERS, TheCaller
from gateway.web.bodies import json_response
from gateway.web.charger_links import base_url, qr_image, reachable
from gateway.web.commands import Reply, body, done, no_body, takes
from gateway.web.context import Context, TheContext
from gateway.web.reads import Offset

router = APIRouter(prefix="/api", tags=["operator"], dependencies=NOT_FOR_VIEWERS)


class DriverEntry(TypedDict):
    """`contact` is only the scheme of the URL, which is a secret. `link` is the personal one."""

    id: int
    name: str
    tags: list[str]
    blocked: bool
    blocked_tags: list[str]
    priority: bool
    contact: str | None
    language: str
    note: str
    weekly: list[Weekly]
    link: str


class SavedDriver(DriverEntry):
    ok: bool
    error: None


class RefusedCard(TypedDict):
    tag: str
    charger: str
    last: str | None
    attempts: int


class DriverPage(TypedDict):
    """`refused` are the last hundred unknown cards since the start, newest first."""

    total: int
    drivers: list[DriverEntry]
    refused: list[RefusedCard]
    accepts_unknown: bool
    tags_in_settings: int


class PersonalLink(TypedDict):
    """`reachable` is false while no phone could open it."""

    url: str
    qr: str
    reachable: bool


@router.get("/drivers", response_model=DriverPage)
async def drivers(
    context: TheContext,
    request: Request,
    search: Annotated[str, Query(max_length=100, description="Part of a name or a tag.")] = "",
    offset: Offset = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 200,
) -> Response:
    """A page of drivers, by name, and the cards that were refused."""
    words, key, site = search.strip().casefold(), tag_key(search), context.site
    found = [
        record
        for record in context.drivers.records.values()
        if words in record.name.casefold() or any(key in tag_key(tag) for tag in record.tags)
    ]
    found.sort(key=lambda record: record.name.casefold())
    page = DriverPage(
        total=len(found),
        drivers=[_entry(context, request, record) for record in found[offset:][:limit]],
        refused=[
            RefusedCard(tag=tag, charger=charger, last=iso(last_s), attempts=attempts)
            for tag, charger, last_s, attempts in reversed(site.cards.refused.values())
        ],
        accepts_unknown=site.settings.drivers.accept_unknown_tags,
        tags_in_settings=len(site.settings.drivers.tags),
    )
    return json_response(page)


@router.post("/drivers", response_model=SavedDriver, openapi_extra=takes(NewDriver))
async def add_driver(context: TheContext, request: Request, caller: TheCaller) -> Response:
    """Add a driver, whose cards work at once."""
    await _check_contact(given := await body(request, NewDriver))
    return _saved(context, request, await context.drivers.add(given, caller))


@router.post("/drivers/{driver}", response_model=SavedDriver, openapi_extra=takes(DriverChange))
async def change_driver(
    context: TheContext, request: Request, caller: TheCaller, driver: int
) -> Response:
    """Change a driver. Blocking stops their car at once."""
    await _check_contact(given := await body(request, DriverChange))
    return _saved(context, request, await context.drivers.change(driver, given, caller))


@router.post("/drivers/{driver}/erase", response_model=Reply)
async def erase_driver(
    context: TheContext, request: Request, caller: TheCaller, driver: int
) -> Response:
    """Erase a driver from everything. Their sessions stay in the books, as nobody's."""
    await no_body(request)
    await context.drivers.erase(driver, caller)
    return done()


@router.get("/drivers/{driver}/link", response_model=PersonalLink)
async def personal_link(context: TheContext, request: Request, driver: int) -> Response:
    """The driver's personal link, with its QR code."""
    url = _entry(context, request, context.drivers.get(driver))["link"]
    qr = await asyncio.to_thread(qr_image, url)
    return json_response(PersonalLink(url=url, qr=qr, reachable=reachable(context, request)))


@router.post("/drivers/{driver}/link/renew", response_model=SavedDriver)
async def renew_personal_link(
    context: TheContext, request: Request, caller: TheCaller, driver: int
) -> Response:
    """End the driver's personal link, and make a new one."""
    await no_body(request)
    return _saved(context, request, await context.drivers.renew_link(driver, caller))


@router.post("/drivers/{driver}/test", response_model=Reply)
async def test_contact(context: TheContext, request: Request, driver: int) -> Response:
    """Send a test notice to the driver's contact."""
    await no_body(request)
    if not all((await context.notifier.test(driver)).values()):
        raise CommandError("contact: the notice was not taken; check the URL and the internet link")
    return done()


async def _check_contact(given: DriverChange) -> None:
    if given.contact and not await asyncio.to_thread(delivery.is_usable, given.contact):
        raise CommandError(f"contact: {delivery.NO_URL}")


def _saved(context: Context, request: Request, record: DriverRecord) -> Response:
    return json_response({"ok": True, "error": None, **_entry(context, request, record)})


def _entry(context: Context, request: Request, record: DriverRecord) -> DriverEntry:
    shown = record.model_dump(exclude={"token"})
    shown["contact"] = record.contact and record.contact.partition("://")[0][:20]
    return cast(DriverEntry, shown | {"link": f"{base_url(context, request)}/p/{record.token}"})
