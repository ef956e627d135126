"""The table in a grid: its header and columns, without the titles and footers around it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from readers import dates
from readers.errors import InputError
from readers.grid import SAMPLE_ROWS, Grid, Row, grids
from readers.names import TIME_WORDS, unit_of, words

_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d")
_CLOCK = re.compile(r"\d\d?:\d\d.*")
_STAMP = re.compile(r"(?:[1-3]\d{9}(?:\d{3})?|[3-6]\d{4})(?:[.,]\d+)?")  # Unix or spreadsheet
HOUR_WORDS = {"hour", "hr", "heure", "hora", "ora", "ωρα", "stunde"}


@dataclass
class Column:
    name: str
    cells: list[str]
    dated: bool = False


@dataclass
class Table:
    path: Path
    columns: list[Column]
    lines: list[int]
    separator: str | None
    title: str  # whatever stood above the header
    skipped: dict[str, list[int]] = field(default_factory=dict)  # lines, by reason
    notes: list[str] = field(default_factory=list)

    def skip(self, rows: Iterable[int], reason: str) -> None:
        if lines := [self.lines[row] for row in rows]:
            self.skipped.setdefault(reason, []).extend(lines)

    def fault(self, message: str, row: int | None = None) -> InputError:
        place = "" if row is None else f", line {self.lines[row]}"
        return InputError(f"{self.path}{place}: {message}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def remarks(self) -> tuple[str, ...]:
        skips = (
            f"{counted(len(lines), 'row')} skipped: {reason} (first on line {min(lines)})"
            for reason, lines in self.skipped.items()
        )
        return (*skips, *self.notes)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def read_table(path: Path) -> Table:
    sheets = grids(path)
    for grid in sheets:
        head = list(islice(grid.rows, SAMPLE_ROWS))
        if (first := _first_data_row(head)) is not None:
            table = _table(path, grid, head, first)
            if grid.name and next(sheets, None):
                table.note(f"only the sheet {grid.name!r} was read")
            return table
    raise InputError(
        f"{path}: no rows with a date and a value; each row needs a time such as 2024-03-31 14:00"
    )


def _first_data_row(head: list[Row]) -> int | None:
    """Titles may hold dates too, so look for the place where most rows have theirs."""
    for is_time in (dates.is_date, _STAMP.fullmatch):
        places = [
            {place for place, cell in enumerate(row.cells) if is_time(cell)}
            if len(row.cells) > 1
            else set()
            for row in head
        ]
        if common := Counter(chain.from_iterable(places)).most_common(1):
            dated = [number for number, found in enumerate(places) if common[0][0] in found]
            valued = (n for n in dated if any(map(_NUMBER.match, _besides(head[n], places[n]))))
            header = _header_row(head, next(valued, dated[0]))
            return next(number for number in dated if header is None or number > header)
    return None


def _besides(row: Row, places: set[int]) -> list[str]:
    return [cell for place, cell in enumerate(row.cells) if place not in places]


def _header_row(head: list[Row], first: int) -> int | None:
    for number in reversed(range(first)):
        cells = [cell for cell in head[number].cells if cell]
        nameless_index = len(cells) == 1 and not head[number].cells[0]  # as pandas writes it
        if _wordy(cells) and (len(cells) > 1 or nameless_index):
            return number
    return None


def _wordy(cells: list[str]) -> bool:
    return not any(_NUMBER.fullmatch(cell) or dates.is_date(cell) for cell in cells)


def _table(path: Path, grid: Grid, head: list[Row], first: int) -> Table:
    header = _header_row(head, first)
    names = [] if header is None else head[header].cells
    top = first if header is None else header
    if header and _only_units(names) and (above := _header_row(head, header)) is not None:
        units = chain(names, [""] * len(head[above].cells))
        names = [
            f"{name} [{unit.strip('[]()')}]" if words(unit) else name
            for name, unit in zip(head[above].cells, units, strict=False)
        ]
        top = above
    widths = Counter(_width(row.cells) for row in head[first:])
    width = max(len(names), widths.most_common(1)[0][0])
    if names and width > len(names) and grid.separator in (",", " "):
        raise InputError(
            f"{path}, line {head[first].line}: more cells than the header's {len(names)}; "
            "if values hold the separator, save the file with semicolons"
        )
    names = [*names, *[""] * (width - len(names))]
    columns = [Column(" ".join(n.split()) or f"column {at}", []) for at, n in enumerate(names, 1)]
    title = "\n".join(" ".join(row.cells) for row in head[:top])
    table = Table(path, columns, [], grid.separator, title)
    start = first if header is None else header + 1
    _fill(table, chain(head[start:], grid.rows), names)
    _join_dates_and_clocks(table)
    return table


def _only_units(cells: list[str]) -> bool:
    """Whether this is a second header row, of units, dashes and date patterns."""
    units = [cell for cell in cells if cell and len(words(cell)) <= bool(unit_of(cell))]
    return bool(units) and not any((words(cell) - {"utc"}) & TIME_WORDS for cell in cells)


def _width(cells: list[str]) -> int:
    return max(place for place, cell in enumerate(cells, 1) if cell)


def _fill(table: Table, rows: Iterable[Row], names: list[str]) -> None:
    width, cells = len(names), []
    for line, row in rows:
        if len(row) > width and any(row[width:]):
            if table.separator == "," or table.separator == " ":
                table.skipped.setdefault("more cells than the header", []).append(line)
                continue
        elif row == names:  # files joined end to end
            continue
        table.lines.append(line)
        cells.extend(row if len(row) == width else (row + [""] * width)[:width])
    count = len(table.lines)
    while count and _wordy(cells[(count - 1) * width : count * width]):  # a footer
        count -= 1
    del table.lines[count:]
    for place, column in enumerate(table.columns):
        column.cells = cells[place : count * width : width]
        found = sample(column.cells)
        column.dated = 2 * sum(map(dates.is_date, found)) > sum(c[0].isalnum() for c in found) / 2
    if not any(column.dated for column in table.columns):
        for column in table.columns:
            found = sample(column.cells)
            stamps = 2 * sum(bool(_STAMP.fullmatch(cell)) for cell in found) > len(found)
            column.dated = stamps and bool(words(column.name) & TIME_WORDS)


def sample(cells: list[str]) -> list[str]:
    """Some filled cells from all along a column."""
    filled = [cell for cell in cells if cell]
    return filled[:: len(filled) // 97 + 1]


def _join_dates_and_clocks(table: Table) -> None:
    """A column of bare dates takes the time of day from a column of its own."""
    for day in [column for column in table.columns if column.dated]:
        midnight = dates.Clock(0.0, None)
        parts = filter(None, map(dates.split, sample(day.cells)))
        if any(dates.read_clock(clock) != midnight for _, clock in parts):
            continue
        place = next(at for at, column in enumerate(table.columns) if column is day)
        for other in table.columns[place + 1 :] + table.columns[:place][::-1]:
            if clocks := _clocks(other):
                days = (dates.split(cell) for cell in day.cells)
                day.cells = [
                    f"{parts[0]} {clock}" if parts and clock else ""
                    for parts, clock in zip(days, clocks, strict=True)
                ]
                day.name = f"{day.name} + {other.name}"
                table.columns = [column for column in table.columns if column is not other]
                break


def _clocks(column: Column) -> list[str] | None:
    found = sample(column.cells)
    if 2 * sum(bool(_CLOCK.fullmatch(cell)) for cell in found) > len(found):
        if words(column.name) & {"duration", "duree", "διαρκεια"}:
            return None
        labels = [re.fullmatch(r"(\d\d?:\d\d)-(\d\d?:\d\d)", cell) for cell in column.cells]
        if len({label[2] for label in labels if label}) > 2:  # intervals, and not an offset
            return [label[1] if label else "" for label in labels]
        return column.cells
    if words(column.name) & HOUR_WORDS and found and all(map(str.isdecimal, found)):
        hours = [int(cell) if cell.isdecimal() and len(cell) < 3 else None for cell in column.cells]
        shift = 24 in hours and 0 not in hours  # markets count hours from 1
        return ["" if hour is None else f"{hour - shift}:00" for hour in hours]
    return None
