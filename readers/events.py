"""A file of events for a replay: `time,event,subject,value`."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from readers.errors import InputError, within_memory
from readers.grid import Row, grids
from readers.hints import Hints
from readers.labels import label
from readers.names import words
from readers.numbers import read_numbers
from readers.table import Column, Table
from readers.times import read_times

HEADER = ("time", "event", "subject", "value")


class Event(NamedTuple):
    at_s: float
    kind: str
    subject: str = ""
    value: float | None = None


def read_events(
    path: Path,
    timezone: str | ZoneInfo | None,
    hints: Hints,
    fault_of: Callable[[Event], str | None],
) -> tuple[list[Event], tuple[str, ...]]:
    """The events in order of time, and notes. `fault_of` says what is wrong with one, if anything.

    A skipped event would change the answer in silence, so every bad row is a fault.
    """
    hints = hints.for_file("events")
    with within_memory(path):
        table, columns = _table(path)
    if not len(table.lines):
        return [], ()
    times_s = read_times(table, [columns["time"]], hints.zone(timezone), hints)[0].first_s.tolist()
    values = read_numbers(table, columns["value"], hints).tolist()
    events, faults = list[Event](), list[str]()
    for row, (at_s, value) in enumerate(zip(times_s, values, strict=True)):
        time, kind, subject, text = (columns[name].cells[row] for name in HEADER)
        event = Event(at_s, label(kind).lower(), label(subject), value if value == value else None)
        if at_s != at_s:
            fault: str | None = f"{time!r} is no time; write it like 2026-01-13T18:00:00Z"
        elif text and event.value is None:
            fault = f"the value {text!r} is no number"
        else:
            fault = fault_of(event)
        if fault:
            faults += table.fault(fault, row).faults
        events.append(event)
    if faults:
        raise InputError(*faults)
    return sorted(events, key=lambda event: event.at_s), table.remarks()


def _table(path: Path) -> tuple[Table, dict[str, Column]]:
    """Unlike a data file, it may have no rows, and its header has fixed names."""
    grid = next(grids(path), None)
    for _, cells, _ in grid.rows if grid else ():
        places = {
            name: place
            for place, cell in enumerate(cells)
            for name in HEADER
            if name in words(cell)
        }
        if grid and places.keys() >= {"time", "event"} and places["time"] != places["event"]:
            break
    else:
        raise InputError(f"{path}: no header; begin the file with the line {','.join(HEADER)}")
    rows = [row for row in grid.rows if row.cells != cells and not _is_comment(row)]
    columns = {}
    for name in HEADER:
        place = places.get(name)
        found = [(row.cells[place:] or [""])[0] if place is not None else "" for row in rows]
        columns[name] = Column(name if place is None else cells[place], found, name == "time")
    lines = np.array([row.line for row in rows], np.uint32)
    return Table(path, [*columns.values()], lines, grid.separator, ""), columns


def _is_comment(row: Row) -> bool:
    return row.comment or row.cells[0].startswith("#")
