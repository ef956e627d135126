"""Finding the columns that hold times, and joining a time that is spread over several."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from readers import dates, vocabulary
from readers.cells import Cells
from readers.names import same, says, words
from readers.table import Column, Table
from readers.zones import cell_zone, zones_in

STAMP = re.compile(r"(?:[1-3]\d{9}(?:\d{3}){0,3}|[3-6]\d{4})(?:[.,]\d+)?")  # Unix or spreadsheet
COMMON_YEAR, LEAP_YEAR = 2023, 2024  # for dates that name none
_CLOCK = re.compile(r"\d\d?[:h]\d\d(?!m).*|\d\d? ?[ap]\.?m\.?", re.IGNORECASE)
_INTERVAL = re.compile(r"(\d\d?:\d\d)( ?)[-–]\2(\d\d?:\d\d)")
_FLOAT = re.compile(r"\d{1,4}(?:[.,]\d+)?(?:[eE][-+]?0?\d)?")
_ASIDES = {"of", "the", "number", "no", "utc", "lst", "local", "ending", "beginning"}


def find_dates(table: Table) -> None:
    for column in table.columns:
        found = column.sample
        column.dated = 2 * sum(map(dates.is_date, found)) > sum(c[0].isalnum() for c in found) / 2
    if not any(column.dated for column in table.columns):
        _join_date_parts(table)
    if not any(column.dated for column in table.columns):
        for column in table.columns:
            stamps = _mostly(STAMP, column)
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
        if part := _part(name):
            places.setdefault(part, place)
    whole = {"month", "day"} <= places.keys() or {"year", "day of the year"} <= places.keys()
    return {p: at for p, at in places.items() if whole and p not in ("hour", "minute")}


def _part(name: str) -> str | None:
    if same(name, "day of year"):
        return "day of the year"
    if len(found := words(re.sub(r"[(\[].*", "", name)) - _ASIDES) != 1:
        return None
    return next((p for p, known in vocabulary.DATE_PARTS.items() if says(min(found), known)), None)


def _join_date_parts(table: Table) -> None:
    places = date_parts([column.name for column in table.columns])
    if not (parts := {part: table.columns[place] for part, place in places.items()}):
        return
    if "day" in parts and "month" in parts:
        months, days = _whole(parts["month"]), _whole(parts["day"])
        year = COMMON_YEAR
        if any((dates.month_of(m), d) == (2, "29") for m, d in zip(months, days, strict=True)):
            year = LEAP_YEAR
        years = _whole(parts["year"]) if "year" in parts else [str(year)] * len(days)
        cells = map(dates.from_parts, years, months, days)
        if "year" not in parts:
            table.note(f"the dates name no year, and were put in {year}")
    else:
        cells = map(dates.from_day_of_year, _whole(parts["year"]), _whole(parts["day of the year"]))
    name = " + ".join(column.name for column in parts.values())
    joined = Column(name, Cells(cells), dated=True, yearless="year" not in parts)
    table.columns[min(places.values())] = joined
    table.columns = [column for column in table.columns if column not in parts.values()]


def _join_clocks(table: Table, day: Column, alone: bool) -> None:
    """A column of bare dates takes the time of day from a column of its own."""
    place = table.columns.index(day)
    others = table.columns[place + 1 :] + table.columns[:place][::-1]
    others = [column for column in others if not says(column.name, vocabulary.DURATION)]
    clocks = [column for column in others if _mostly(_CLOCK, column)]
    hours, minutes = ([c for c in others if _counts(c, part)] for part in ("hour", "minute"))
    if clocks:
        used = clocks[:1]
        if alone and len(clocks) > 1 and not says(clocks[0].name, vocabulary.DEPARTURE):
            end = Column(clocks[1].name, _joined(day, clocks[1].cells), True, borrowed_date=True)
            table.columns[table.columns.index(clocks[1])] = end
        labels = [_INTERVAL.fullmatch(cell) for cell in clocks[0].sample]
        # With few different ends, "00:00-01:00" is a time and its offset.
        from_start = len({label[3] for label in labels if label}) > 2
        texts: Iterable[str] = clocks[0].cells
        if from_start:
            texts = (label[1] if (label := _INTERVAL.fullmatch(cell)) else "" for cell in texts)
    elif hours:
        used = hours[:1] + minutes[:1]
        found = {int(cell) for cell in set(_whole(hours[0])) if _is_small(cell)}
        from_start = 24 in found and 0 not in found and not minutes  # markets count hours from 1
        if from_start:
            table.note(f"{hours[0].name!r} counts from 1 to 24, so hour 1 was read as 00:00")
        texts = _counted_clocks(hours[0], minutes[0] if minutes else None, from_start)
    else:
        return
    table.columns[place] = Column(
        " + ".join(column.name for column in (day, *used)),
        _joined(day, texts),
        dated=True,
        aliases=tuple(column.name for column in (day, *used)),
        from_start=from_start,
        yearless=day.yearless,
    )
    table.columns = [column for column in table.columns if column not in used]


def _join_zones(table: Table) -> None:
    """A time takes its zone from the nearest column of zones, looking to its right first."""
    named = [column for column in table.columns if says(column.name, vocabulary.ZONE)]
    zones = [c for c in named if c.sample and all(cell_zone(cell, None) for cell in c.sample)]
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


def _joined(day: Column, clocks: Iterable[str]) -> Cells:
    days = map(lru_cache(maxsize=64)(dates.split), day.cells)
    return Cells(
        f"{parts[0]} {clock}" if parts and clock else ""
        for parts, clock in zip(days, clocks, strict=True)
    )


def _counted_clocks(hours: Column, minutes: Column | None, from_one: bool) -> Iterator[str]:
    pairs = zip(_whole(hours), _whole(minutes) if minutes else "0" * len(hours.cells), strict=True)
    for hour, minute in pairs:
        readable = _is_small(hour) and _is_small(minute)
        yield f"{int(hour) - from_one}:{int(minute):02}" if readable else ""


def _counts(column: Column, part: str) -> bool:
    named = _part(column.name) == part or (
        part == "hour" and says(column.name, vocabulary.DATE_PARTS[part])
    )
    small = (_is_small(_as_whole(cell)) for cell in column.sample)
    return named and 2 * sum(small) > len(column.sample)


def _whole(column: Column) -> Cells:
    return Cells(map(_as_whole, column.cells))


def _as_whole(cell: str) -> str:
    """A whole number that has passed through pandas or NumPy may be 14.0 or 1.4e+01."""
    if _FLOAT.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        return str(int(number))
    return cell


def _is_small(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 3


def _mostly(form: re.Pattern[str], column: Column) -> bool:
    return 2 * sum(bool(form.fullmatch(cell)) for cell in column.sample) > len(column.sample)
