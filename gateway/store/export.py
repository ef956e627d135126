"""Charging sessions as CSV."""

import csv
import io
import math
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from gateway.store.schema import FILE_NAME, open_for_reading
from readers.errors import InputError
from readers.writing import as_text, write_rows

Days = tuple[date | None, date | None]

COLUMNS = "id,charger,connector,tag,started,ended,import_kwh,export_kwh,cost,end_reason"
PAGE_ROWS = 500
YEARS = range(1971, 3000)


def parse_days(first: str | None, last: str | None, prefix: str = "") -> Days:
    """The options `from` and `to`, whose names a message gives with this prefix."""
    days = _day(first, f"{prefix}from"), _day(last, f"{prefix}to")
    if days[0] and days[1] and days[0] > days[1]:
        raise InputError(f"{prefix}from: {days[0]} is after {days[1]}; swap them")
    return days


def _day(text: str | None, name: str) -> date | None:
    if not text:
        return None
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        day = None
    if day is None or day.year not in YEARS:
        raise InputError(f"{name}: this is no date; write it as year-month-day, like 2026-07-31")
    return day


def bounds_s(days: Days, zone: ZoneInfo) -> tuple[float, float]:
    """From the first day's midnight to the end of the last."""
    first, last = days
    return (
        datetime.combine(first, time(), zone).timestamp() if first else -math.inf,
        datetime.combine(last + timedelta(1), time(), zone).timestamp() if last else math.inf,
    )


def csv_bytes(rows: Iterable[Iterable[object]], *, bom: bool = False) -> bytes:
    """Every cell that is text is guarded, so give numbers as numbers."""
    lines = io.StringIO("\ufeff" * bom)
    lines.seek(0, io.SEEK_END)
    write_rows(lines, rows, "\r\n")
    return lines.getvalue().encode()


def sessions_csv(
    state_dir: Path, zone: ZoneInfo, first: date | None, last: date | None, *, bom: bool = False
) -> Iterator[bytes]:
    """The sessions that started on these local days, in pieces of UTF-8.

    An unusable database is raised by this call, before any piece. It is safe while the daemon runs.
    """
    path = state_dir / FILE_NAME
    from_s, to_s = bounds_s((first, last), zone)

    def pieces(rows: list[Any]) -> Iterator[bytes]:
        yield ("\ufeff" * bom + COLUMNS + "\r\n").encode()
        while rows:
            yield _lines(rows, zone)
            rows = _page(path, (rows[-1][4], rows[-1][0]), to_s)

    return pieces(_page(path, (from_s, -1), to_s))


def _page(path: Path, after: tuple[float, int], to_s: float) -> list[Any]:
    """Each page is a query of its own, so a stalled download holds up no checkpoint."""
    with closing(open_for_reading(path)) as db:
        try:
            return db.execute(
                "SELECT id, charger, connector, tag, started_s, ended_s, energy_kwh, export_kwh, "
                "cost, end_reason FROM sessions WHERE (started_s, id) > (?, ?) AND started_s < ? "
                "ORDER BY started_s, id LIMIT ?",
                (*after, to_s, PAGE_ROWS),
            ).fetchall()
        except sqlite3.Error as error:
            raise InputError(f"{path}: {error}; check the disk, or restore a backup") from None


def _lines(rows: list[Any], zone: ZoneInfo) -> bytes:
    def local(at_s: float | None) -> str:
        return "" if at_s is None else datetime.fromtimestamp(int(at_s), zone).isoformat()

    lines = io.StringIO()
    csv.writer(lines).writerows(
        (
            *(number, as_text(charger), connector, as_text(tag), local(start_s), local(end_s)),
            *(f"{in_kwh:.3f}", f"{out_kwh:.3f}", "" if cost is None else f"{cost:z.4f}"),
            as_text(why),
        )
        for number, charger, connector, tag, start_s, end_s, in_kwh, out_kwh, cost, why in rows
    )
    return lines.getvalue().encode()
