"""Where a grid's data begin, and what the rows above them call each column."""

import re
from collections import Counter
from itertools import chain
from typing import NamedTuple

from readers import dates, vocabulary
from readers.date_columns import STAMP, date_parts
from readers.grid import Row
from readers.names import has_other_unit, says, unit_of, words

_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d")
# What loggers write below a column's name, besides its unit.
_KINDS = {"analog", "counter", "status", "avg", "smp", "tot", "ts", "rn", "utc"}


class Header(NamedTuple):
    cells: list[str]  # of its last row, which comes again where files were joined
    names: list[str]
    aliases: list[tuple[str, ...]]
    title_rows: int
    data_from: int
    first_dated: int


def find_header(head: list[Row]) -> Header | None:
    """None if no row has a date. A file without a header gets one without names."""
    if (first := _below_date_parts(head) or _first_dated_row(head)) is None:
        return None
    if (last := _header_row(head, first)) is None:
        return Header([], [], [], first, first, first)
    main = last
    while _annotates(head[main].cells) and (above := _header_row(head, main)) is not None:
        if len(head[above].cells) < _width(head[main].cells) or head[above].comment:
            break
        main = above
    width = max(len(row.cells) for row in head[main : last + 1])
    top = main
    while top and head[top - 1].line + 1 == head[top].line and len(head[top - 1].cells) == width:
        top -= 1
    rows = [(row.cells + [""] * width)[:width] for row in head[top : last + 1]]
    names = _names(rows[: main - top], rows[main - top], rows[main - top + 1 :])
    aliases = [tuple(filter(None, cells)) for cells in zip(*rows, strict=True)]
    return Header(head[last].cells, names, aliases, main, last + 1, first)


def _names(above: list[list[str]], names: list[str], below: list[list[str]]) -> list[str]:
    """Add the units from below, and as much from above as it takes to tell columns apart."""
    for row in below:
        names = [_with_unit(name, cell) for name, cell in zip(names, row, strict=True)]
    for row in reversed(above):
        # A merged cell is saved in its first column only.
        merged = list(row)
        for place in range(1, len(merged)):
            merged[place] = merged[place] or merged[place - 1]
        longer = [f"{cell} {name}".strip() for cell, name in zip(merged, names, strict=True)]
        unnamed = sum(not name or _is_unit(name) for name in names[1:])
        if len(set(longer)) > len(set(names)) or (not row[0] and unnamed > (len(names) - 1) / 2):
            names = longer
    return [" ".join(name.split()) for name in names]


def _with_unit(name: str, cell: str) -> str:
    if not words(cell) - (_KINDS - {"counter", "utc"}) and not has_other_unit(cell):
        return name
    return f"{name} [{cell.strip('[]()')}]" if name else cell


def _is_unit(cell: str) -> bool:
    found = words(cell)
    return len(found) <= 2 and (
        (len(found) == 1 and bool(unit_of(cell)))
        or (len(cell) < 8 and has_other_unit(f"({cell})"))
        or bool(re.fullmatch(r"\[.*\]|\(.*\)", cell))
    )


def _annotates(cells: list[str]) -> bool:
    """Whether this is a lower row of a header: units, dashes, kinds of value, date patterns."""
    if any(says(cell, vocabulary.TIME) and not words(cell) <= _KINDS for cell in cells):
        return False
    filled = [cell for cell in cells if cell and not dates.order_in(cell)]
    return 2 * sum(_is_unit(cell) or words(cell) <= _KINDS for cell in filled) >= len(filled)


def _below_date_parts(head: list[Row]) -> int | None:
    """The first row of a file whose dates are in several columns, such as Month and Day."""
    for number, row in enumerate(head):
        if is_wordy(row.cells) and (places := date_parts(row.cells)):
            for first in range(number + 1, min(number + 4, len(head))):
                cells = head[first].cells
                if any(map(dates.is_date, cells)):
                    break
                if len(cells) > max(places.values()) and not is_wordy(cells):
                    return first
    return None


def _first_dated_row(head: list[Row]) -> int | None:
    """Titles may hold dates too, so look for the place where most rows have theirs."""
    by_kind = [
        [
            {place for place, cell in enumerate(row.cells) if is_time(cell)}
            if len(row.cells) > 1
            else set()
            for row in head
        ]
        for is_time in (dates.is_date, STAMP.fullmatch)
    ]
    written, stamped = (sum(map(bool, places)) for places in by_kind)
    places = by_kind[written == 0 or (written < 4 and stamped > 3 * written)]
    if not (common := Counter(chain.from_iterable(places)).most_common(1)):
        return None
    dated = [number for number, found in enumerate(places) if common[0][0] in found]
    usual = Counter(len(head[number].cells) for number in dated).most_common(1)[0][0]
    full = (number for number in dated if len(head[number].cells) >= usual)
    valued = (n for n in full if any(map(_NUMBER.match, _besides(head[n], places[n]))))
    header = _header_row(head, next(valued, dated[0]))
    return next(number for number in dated if header is None or number > header)


def _besides(row: Row, places: set[int]) -> list[str]:
    return [cell for place, cell in enumerate(row.cells) if place not in places]


def _header_row(head: list[Row], below: int) -> int | None:
    for number in reversed(range(below)):
        cells = [cell for cell in head[number].cells if cell]
        nameless_index = len(cells) == 1 and not head[number].cells[0]  # as pandas writes it
        damaged = any("\ufffd" in cell for cell in cells) and number > 0
        if is_wordy(cells) and (len(cells) > 1 or nameless_index) and not damaged:
            return number
    return None


def is_wordy(cells: list[str]) -> bool:
    return not any(_NUMBER.fullmatch(cell) or dates.is_date(cell) for cell in cells)


def _width(cells: list[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def usual_width(rows: list[Row]) -> int:
    return Counter(_width(row.cells) for row in rows).most_common(1)[0][0]
