"""A time of day that stands apart from its date, as text or as numbers."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice, repeat
from typing import NamedTuple

from readers import vocabulary
from readers.cells import Cells
from readers.names import same, says, words
from readers.table import Column, Table

_CLOCK = re.compile(r"\d\d?[:h]\d\d(?!m).*|\d\d? ?[ap]\.?m\.?", re.IGNORECASE)
_INTERVAL = re.compile(r"(\d\d?:\d\d)( ?)[-–]\2(\d\d?:\d\d)")
_HALF = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_FLOAT = re.compile(r"\d{1,4}(?:[.,]\d+)?(?:[eE][-+]?0?\d)?")
_COUNT = re.compile(r"(?:HE? ?)?(\d{1,4})")
_POINTED = re.compile(r"(\d\d?)(?:[.,](\d{1,20}))?")
_ASIDES = {"of", "the", "number", "no", "utc", "lst", "local", "ending", "beginning"}
# A day has a step more or fewer for each of those in the hour that the clocks change.
_PERIOD_MINUTES = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15, 288: 5}


class Clocks(NamedTuple):
    columns: list[Column]
    texts: Iterable[str]  # empty where a row has no time
    from_start: bool = False  # intervals, or steps counted from 1, were made into their starts
    counted: bool = False


def part_named(name: str) -> str | None:
    """Which part of a date or a time a column holds, if its name is no more than that."""
    if same(name, "day of year"):
        return "day of the year"
    if len(found := words(re.sub(r"[(\[].*", "", name)) - _ASIDES) != 1:
        return None
    return next((p for p, known in vocabulary.DATE_PARTS.items() if says(min(found), known)), None)


def whole(column: Column) -> Cells:
    return Cells(map(_as_whole, column.cells))


def is_written_clock(column: Column) -> bool:
    return column.mostly(_CLOCK)


def find_clocks(table: Table, day: Column, others: list[Column]) -> Clocks | None:
    """`others` are the columns beside the dates in `day`, the likeliest first."""
    if written := next(filter(is_written_clock, others), None):
        return _written(written, [column for column in others if column.mostly(_HALF)][:1])
    hours = [c for c in others if says(c.name, vocabulary.DATE_PARTS["hour"])]
    times = [c for c in others if says(c.name, vocabulary.TIME) and not c.dated]
    periods = [c for c in others if says(c.name, vocabulary.PERIOD)]
    finer = [_first_part(others, part) for part in ("minute", "second")]
    first_days = list(islice(day.cells, 200))
    daily = 2 * len(set(first_days)) > len(first_days)
    for column in (*hours, *times, *periods):
        if daily and not _names_only_a_clock(column.name):  # such as a day's "Sun hours"
            continue
        if found := _counted(table, column, finer, column in hours) or _pointed(table, column):
            return found
    return None


def _names_only_a_clock(name: str) -> bool:
    kinds = (vocabulary.TIME, vocabulary.PERIOD, vocabulary.DATE_PARTS["hour"])
    rest = words(re.sub(r"[(\[].*", "", name)) - _ASIDES
    return all(any(says(word, known) for known in kinds) for word in rest)


def _written(column: Column, halves: list[Column]) -> Clocks:
    labels = [_INTERVAL.fullmatch(cell) for cell in column.sample]
    # With few different ends, "00:00-01:00" is a time and its offset.
    if len({label[3] for label in labels if label}) > 2:
        starts = (label[1] if (label := _INTERVAL.fullmatch(c)) else "" for c in column.cells)
        return Clocks([column], starts, from_start=True)
    rows = zip(column.cells, *(half.cells for half in halves), strict=True)
    return Clocks([column, *halves], (" ".join(row).strip() for row in rows))


def _first_part(others: list[Column], part: str) -> Column | None:
    return next((c for c in others if part_named(c.name) == part and c.mostly(_FLOAT)), None)


def _counts(cells: Iterable[str]) -> Iterator[int | None]:
    return (int(m[1]) if (m := _COUNT.fullmatch(_as_whole(cell))) else None for cell in cells)


def _counted(
    table: Table, column: Column, finer: list[Column | None], hours: bool
) -> Clocks | None:
    """Whole numbers: hours, a market's periods, or hours and minutes run together."""
    sampled = [count for count in _counts(column.sample) if count is not None]
    if not sampled or len(sampled) < 0.8 * len(column.sample):
        return None
    found = {count for count in _counts(column.cells) if count is not None}
    minutes, seconds = finer
    hours = (
        hours
        and 2 * sum(count < 26 for count in sampled) > len(sampled)
        and (len(found & set(range(26, 49))) < 12)
    )
    step_min = 60 if hours and 24 in found else _PERIOD_MINUTES.get(max(found))
    run_together = max(found) >= 100 and all(n % 100 < 60 and n <= 2400 for n in found)
    if step_min and min(found) == 1 and not minutes and (hours or not run_together):
        last = 1440 // step_min
        table.note(f"{column.name!r} counts from 1 to {last}, so 1 was read as 00:00")
        starts = (None if n is None else (n - 1) * step_min for n in _counts(column.cells))
        return Clocks([column], map(_text, starts), from_start=True, counted=True)
    if run_together and not hours:
        table.note(f"{column.name!r} was read as a time of day, in which 1330 is 13:30")
        times = (None if n is None else n // 100 * 60 + n % 100 for n in _counts(column.cells))
        return Clocks([column], map(_text, times))
    if not hours and not (max(found) == 23 and len(found) > 12):
        return None
    used = [column, *([minutes] if minutes else []), *([seconds] if minutes and seconds else [])]
    parts = [*(_counts(each.cells) for each in used), repeat(0), repeat(0)][:3]
    rows = zip(*parts, strict=False)
    return Clocks(used, ("" if None in row else "{}:{:02}:{:02}".format(*row) for row in rows))


def _pointed(table: Table, column: Column) -> Clocks | None:
    """13.30 is a time in Finland, 13.5 a number of hours, and 0.5625 a spreadsheet's time."""
    found = [match for cell in column.sample if (match := _POINTED.fullmatch(cell))]
    if len(found) < 0.8 * len(column.sample) or len({match[0] for match in found}) < 3:
        return None
    tails = {(match[2] or "").ljust(2, "0") for match in found}  # a spreadsheet saves 13.30 as 13.3
    as_clock = all(len(tail) == 2 and tail < "60" for tail in tails) and tails != {"00", "50"}
    hours = {int(match[1]) for match in found}
    if max(hours) > 24 or not any(match[2] for match in found):
        return None

    def minutes(cell: str) -> int | None:
        if not (match := _POINTED.fullmatch(cell)):
            return None
        if as_clock:
            return int(match[1]) * 60 + int((match[2] or "").ljust(2, "0")[:2])
        return round(float(cell.replace(",", ".")) * (60 if max(hours) else 1440))

    example = max(found, key=lambda match: match[2] or "")[0]
    table.note(
        f"{column.name!r} was read as a time of day, in which {example} is "
        f"{_text(minutes(example))}"
    )
    return Clocks([column], (_text(minutes(cell)) for cell in column.cells))


def _text(minutes: int | None) -> str:
    return "" if minutes is None else f"{minutes // 60}:{minutes % 60:02}"


def _as_whole(cell: str) -> str:
    """A whole number that has passed through pandas or NumPy may be 14.0 or 1.4e+01."""
    if _FLOAT.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        return str(int(number))
    return cell
