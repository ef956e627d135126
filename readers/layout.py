"""The table in a grid, without the titles and footers around it."""

from array import array
from collections.abc import Iterable
from itertools import chain, islice, pairwise, zip_longest
from pathlib import Path

import numpy as np

from readers.cells import BLOCK_ROWS, Cells
from readers.date_columns import find_dates
from readers.errors import InputError
from readers.grid import SAMPLE_ROWS, Grid, Row, grids
from readers.header import Header, find_header, is_wordy, usual_width
from readers.table import Column, Skipped, Table
from readers.wide_format import one_time_a_row


def read_table(path: Path) -> Table:
    sheets = grids(path)
    for grid in map(one_time_a_row, sheets):
        head = list(islice(grid.rows, SAMPLE_ROWS))
        if header := find_header(head):
            table = _table(path, grid, head, header)
            if grid.name and next(sheets, None):
                table.note(f"only the sheet {grid.name!r} was read")
            return table
    raise InputError(
        f"{path}: no rows with a date and a value; each row needs a time such as 2024-03-31 14:00"
    )


def _table(path: Path, grid: Grid, head: list[Row], header: Header) -> Table:
    named = len(header.names)
    width = max(named, usual_width(head[header.first_dated :]))
    if named and width > named and grid.separator in (",", " "):
        raise InputError(
            f"{path}, line {head[header.first_dated].line}: more cells than the header's {named}; "
            "if values hold the separator, save the file with semicolons"
        )
    title = _title(head[: header.title_rows])
    table = Table(path, [], np.zeros(0, np.uint32), grid.separator, title, notes=[*grid.notes])
    rows = (row for row in chain(head[header.data_from :], grid.rows) if not row.comment)
    columns = zip_longest(_filled(table, rows, header.cells, width), header.names, header.aliases)
    table.columns = [
        Column(name or f"column {place}", cells, aliases=aliases or ())
        for place, (cells, name, aliases) in enumerate(columns, 1)
    ]
    if not len(table.lines):
        raise table.fault("no row fits the header; give each row one cell for each name")
    find_dates(table)
    return table


def _title(rows: list[Row]) -> str:
    """A line for each row. A row of keys above a row of values becomes a line for each pair."""
    lines = [", ".join(filter(None, row.cells)) for row in rows]
    for place, (keys, values) in enumerate(pairwise(rows)):
        alike = len(keys.cells) == len(values.cells) > 2 and all(keys.cells)
        if alike and is_wordy(keys.cells) and not is_wordy(values.cells):
            pairs = map("{}: {}".format, keys.cells, values.cells)
            lines[place : place + 2] = "\n".join(pairs), ""
    return "\n".join(line[:2000] for line in lines)


def _filled(table: Table, rows: Iterable[Row], header: list[str], width: int) -> list[Cells]:
    columns, lines, waiting = [Cells() for _ in range(width)], array("I"), list[list[str]]()

    def pack() -> None:
        for column, cells in zip(columns, zip(*waiting[:BLOCK_ROWS], strict=True), strict=True):
            column.add_block(cells)
        del waiting[:BLOCK_ROWS]

    other_header = 0
    for line, row, _ in rows:
        if row == header:  # files joined end to end
            continue
        if header and row[0] == header[0] and _is_other_header(row, header):
            other_header = line
        elif other_header and not is_wordy(row):  # with no data below, it is a footer
            raise InputError(
                f"{table.path}, line {other_header}: a second header, with other columns; keep "
                "one table in a file"
            )
        if len(row) > width and any(row[width:]) and _shifted(table, row[width:]):
            count, first = table.skipped.get("more cells than the header", (0, line))
            table.skipped["more cells than the header"] = Skipped(count + 1, first)
            continue
        lines.append(line)
        waiting.append(row if len(row) == width else (row + [""] * width)[:width])
        if len(waiting) == 2 * BLOCK_ROWS:  # one block waits, in case it ends in a footer
            pack()
    while waiting and is_wordy(waiting[-1]):
        waiting.pop()
        lines.pop()
    while waiting:
        pack()
    table.lines = np.array(lines, np.uint32)
    return columns


def _is_other_header(row: list[str], header: list[str]) -> bool:
    differs = any(cell and name and cell != name for cell, name in zip(row, header, strict=False))
    return bool(row[0]) and differs and is_wordy(row)


def _shifted(table: Table, extra: list[str]) -> bool:
    """A remark beside a row does no harm. A number there means that rows ran together."""
    return table.separator in (",", " ") or (table.separator is not None and not is_wordy(extra))
