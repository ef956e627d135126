"""What has happened: the journal, a past day, and a month's report."""

import sqlite3
from collections.abc import Iterator
from datetime import date, datetime
from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from typing_extensions import TypedDict

from gateway.store.export import YEARS, bounds_s, csv_bytes
from gateway.store.journal import Kind, Search, find_entries
from gateway.views.history import Day, day_state
from gateway.views.plug_and_charge import present_bursts
from gateway.views.report import Report, month_report, report_rows
from gateway.views.state import iso
from gateway.web.access import IsViewer
from gateway.web.bodies import CSV, csv_response, json_response
from gateway.web.context import Context, TheContext
from gateway.web.pacing import collect
from gateway.web.reads import Bom, FirstDay, LastDay, days_asked

router = APIRouter(prefix="/api", tags=["operator"])

Month = Annotated[str, Query(description="YYYY-MM, in the site's zone; by default the present.")]


class JournalEntry(TypedDict):
    """`driver` is the name of the one whom it concerns. A viewer is given none."""

    id: int
    time: str | None
    kind: Kind
    text: str
    subject: str
    who: str
    way: str
    driver: str | None


class Journal(TypedDict):
    """`more` is the `before` that gives the next page, or null at the end."""

    entries: list[JournalEntry]
    more: int | None


def _names(context: Context, viewer: bool) -> dict[int, str]:
    return {} if viewer else {n: record.name for n, record in context.drivers.records.items()}


async def _search(
    context: TheContext,
    viewer: IsViewer,
    search: Annotated[str, Query(max_length=100, description="Words, in any case.")] = "",
    kind: Kind | Literal[""] = "",
    first: FirstDay = "",
    last: LastDay = "",
    before: Annotated[int | None, Query(ge=0, lt=2**63, description="An entry's id.")] = None,
) -> Search:
    words = search.strip().casefold()
    named = {n for n, name in _names(context, viewer).items() if words in name.casefold()}
    times_s = bounds_s(days_asked(first, last), context.site.settings.site.zone)
    return Search(words, named, kind, *times_s, before)


TheSearch = Annotated[Search, Depends(_search)]


def _entries(
    db: sqlite3.Connection, search: Search, names: dict[int, str]
) -> Iterator[tuple[float, JournalEntry]]:
    for number, (at_s, kind, text, subject, who, way, driver) in find_entries(db, search):
        entry = JournalEntry(
            id=number,
            time=iso(at_s),
            kind=kind,
            text=text,
            subject=subject,
            who=who,
            way=way,
            driver=names.get(driver or 0),
        )
        yield at_s, entry


@router.get("/journal", response_model=Journal)
async def journal(
    context: TheContext,
    viewer: IsViewer,
    search: TheSearch,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    """Commands, alarms, refusals, changes of settings, restarts and notices, newest first."""
    names = _names(context, viewer)
    await context.runtime.stored()
    found = await context.runtime.store.read(
        lambda db: [entry for _, entry in islice(_entries(db, search, names), limit + 1)]
    )
    more = found[limit - 1]["id"] if len(found) > limit else None
    return json_response(Journal(entries=found[:limit], more=more))


@router.get("/journal.csv", response_class=Response, responses=CSV)
async def journal_csv(
    context: TheContext, viewer: IsViewer, search: TheSearch, bom: Bom = False
) -> Response:
    """All the entries that a search finds."""
    names, zone = _names(context, viewer), context.site.settings.site.zone

    def rows(db: sqlite3.Connection) -> Iterator[tuple[object, ...]]:
        yield tuple(JournalEntry.__annotations__)
        for at_s, entry in _entries(db, search, names):
            yield tuple(
                (entry | {"time": datetime.fromtimestamp(int(at_s), zone).isoformat()}).values()
            )

    content = await context.runtime.store.read(lambda db: csv_bytes(rows(db), bom=bom))
    return csv_response(content, "journal")


@router.get("/history", response_model=Day)
async def history(
    context: TheContext,
    viewer: IsViewer,
    day: Annotated[str, Query(description="YYYY-MM-DD; by default today.")] = "",
) -> Response:
    """One day's load and cars."""
    settings, now_s, names = context.site.settings, context.now(), _names(context, viewer)
    asked = _date(context, day, "day: write it as year-month-day, like 2026-07-31")
    present = await collect(present_bursts(context.site, now_s))
    return json_response(
        await context.runtime.store.read(
            lambda db: day_state(db, settings, asked, names, present, now_s)
        )
    )


@router.get("/report", response_model=Report)
async def report(context: TheContext, viewer: IsViewer, month: Month = "") -> Response:
    """A month's energy and cost by driver and charger, its peak, cars left short, and litres."""
    return json_response(await _report(context, viewer, month))


@router.get("/report.csv", response_class=Response, responses=CSV)
async def report_csv(
    context: TheContext, viewer: IsViewer, month: Month = "", bom: Bom = False
) -> Response:
    """The same, as one table."""
    found = await _report(context, viewer, month)
    return csv_response(csv_bytes(report_rows(found), bom=bom), f"report_{found['month']}")


async def _report(context: Context, viewer: bool, month: str) -> Report:
    settings, now_s, names = context.site.settings, context.now(), _names(context, viewer)
    first = _date(context, month and f"{month}-01", "month: write it as year-month, like 2026-07")
    present = await collect(present_bursts(context.site, now_s))
    found = await context.runtime.store.read(
        lambda db: month_report(db, settings, first.replace(day=1), names, present, now_s)
    )
    return found | {"drivers": None} if viewer else found


def _date(context: Context, text: str, mend: str) -> date:
    if not text:
        return datetime.fromtimestamp(context.now(), context.site.settings.site.zone).date()
    try:
        found = date.fromisoformat(text)
    except ValueError:
        raise HTTPException(400, mend) from None
    if found.year not in YEARS:
        raise HTTPException(400, mend)
    return found
