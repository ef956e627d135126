"""Finding the columns that hold times, and joining a time that is spread over several."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate

from readers import dates, vocabulary
from readers.cells import Cells
from readers.clock_columns import find_clocks, is_written_clock, part_named, whole
from readers.durations import names_a_duration
from readers.names import says
from readers.table import Column, Table
from readers.zones import cell_zone, zones_in

STAMP = re.compile(r"(?:[1-3]\d{9}(?:\d{3}){0,3}|[3-6]\d{4})(?:[.,]\d+)?")  # Unix or spreadsheet
COMMON_YEAR, LEAP_YEAR = 2023, 2024  # for dates that name none
_OFFSET = re.compile(r"[-+][01]\d:?[0-5]\d")


def find_dates(table: Table) -> None:
    for column in table.columns:
        found = column.sample
        column.dated = 2 * sum(map(dates.is_date, found)) > sum(c[0].isalnum() for c in found) / 2
    if not any(column.dated for column in table.columns):
        _join_date_parts(table)
    if not any(column.dated for column in table.columns):
        for column in table.columns:
            stamps = column.mostly(STAMP)
            column.dated = stamps and says(column.name, vocabulary.TIME)
    days = [column for column in table.columns if column.dated]
    for day in filter(is_bare_date, days):
        _join_clocks(table, day, alone=len(days) == 1)
    _join_zones(table)


def _clocks(column: Column) -> list[dates.Clock | None]:
    return [dates.read_clock(parts[1]) for parts in map(dates.split, column.sample) if parts]


def has_zone(column: Column) -> bool:
    return any(clock and clock.zone for clock in _clocks(column))


def is_bare_date(column: Column) -> bool:
    clocks = _clocks(column)
    return bool(clocks) and all(clock and not clock.seconds for clock in clocks)


def date_parts(names: Sequence[str]) -> dict[str, int]:
    """The place of the year, the month and the day, if these names make up a date."""
    places: dict[str, int] = {}
    for place, name in enumerate(names):
        if part := part_named(name):
            places.setdefault(part, place)
    dated = {"month", "day"} <= places.keys() or {"year", "day of the year"} <= places.keys()
    return {p: at for p, at in places.items() if dated and p not in ("hour", "minute", "second")}


def _join_date_parts(table: Table) -> None:
    places = date_parts([column.name for column in table.columns])
    if not (parts := {part: table.columns[place] for part, place in places.items()}):
        return
    if "day" in parts and "month" in parts:
        months, days = whole(parts["month"]), whole(parts["day"])
        year = COMMON_YEAR
        if any((dates.month_of(m), d) == (2, "29") for m, d in zip(months, days, strict=True)):
            year = LEAP_YEAR
        years = whole(parts["year"]) if "year" in parts else [str(year)] * len(days)
        cells = map(dates.from_parts, years, months, days)
        if "year" not in parts:
            table.note(f"the dates name no year, and were put in {year}")
    else:
        cells = map(dates.from_day_of_year, whole(parts["year"]), whole(parts["day of the year"]))
    name = " + ".join(column.name for column in parts.values())
    joined = Column(name, Cells(cells), dated=True, yearless="year" not in parts)
    table.columns[min(places.values())] = joined
    table.columns = [column for column in table.columns if column not in parts.values()]


def _join_clocks(table: Table, day: Column, alone: bool) -> None:
    """A column of bare dates takes the time of day from a column of its own."""
    place = table.columns.index(day)
    others = table.columns[place + 1 :] + table.columns[:place][::-1]
    others = [column for column in others if not names_a_duration(column.name)]
    if not (clocks := find_clocks(table, day, others)):
        return
    # Beside another date, an empty one may mean the same day as that, or a car still there.
    days = _carried_down(table, day) if alone else day.cells
    written = list(filter(is_written_clock, others))
    if alone and len(written) > 1 and not says(written[0].name, vocabulary.DEPARTURE):
        end = Column(written[1].name, _joined(days, written[1].cells), True, borrowed_date=True)
        table.columns[table.columns.index(written[1])] = end
    names = tuple(column.name for column in (day, *clocks.columns))
    table.columns[place] = Column(
        " + ".join(names),
        _joined(days, clocks.texts),
        dated=True,
        aliases=names,
        from_start=clocks.from_start,
        counted=clocks.counted,
        yearless=day.yearless,
    )
    table.columns = [column for column in table.columns if column not in clocks.columns]


def _carried_down(table: Table, day: Column) -> Sequence[str]:
    """A log sheet has the date once for each day, as has a merged cell."""
    if 2 * sum(map(bool, day.cells)) > len(day.cells) or not day.cells[0]:
        return day.cells
    table.note(f"an empty cell in {day.name!r} was read as the date above it")
    return Cells(accumulate(day.cells, lambda above, cell: cell or above))


def _join_zones(table: Table) -> None:
    """A time takes its zone from the nearest column of zones, looking to its right first."""
    named = [column for column in table.columns if says(column.name, vocabulary.ZONE)]
    zones = [c for c in named if c.sample and all(map(_is_zone, c.sample))]
    for place, column in enumerate(table.columns):
        timed = column.dated and _clocks(column) and not is_bare_date(column)
        if not zones or not timed or has_zone(column) or zones_in(column.name, None):
            continue
        own = next((other for other in table.columns[place:] if other in zones), zones[-1])
        cells = Cells(
            f"{at} {zone}".strip() for at, zone in zip(column.cells, own.cells, strict=True)
        )
        table.columns[place] = replace(column, cells=cells)
        table.note(f"the zone of {column.name!r} was taken from {own.name!r}")
    table.columns = [column for column in table.columns if column not in zones]


def _is_zone(cell: str) -> bool:
    return bool(_OFFSET.fullmatch(cell) or cell_zone(cell, None))


def _joined(days: Iterable[str], clocks: Iterable[str]) -> Cells:
    return Cells(
        f"{parts[0]} {clock}" if parts and clock else ""
        for parts, clock in zip(map(lru_cache(maxsize=64)(dates.split), days), clocks, strict=True)
    )
