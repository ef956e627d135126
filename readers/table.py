"""A file's table: its columns, and the record of what was skipped or assumed in reading it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from readers.cells import Rows, SomeCells, sample
from readers.errors import InputError

Flags = NDArray[np.bool_]
Lines = NDArray[np.uint32]


@dataclass(eq=False)
class Column:
    name: str
    cells: Sequence[str]
    dated: bool = False
    aliases: tuple[str, ...] = ()  # what other rows of the header call it
    rows: Rows | None = None  # the table's rows that it has, if it is one series of a long file
    from_start: bool = False  # its times were made into starts, whatever its name says
    counted: bool = False  # its times come from steps numbered through each day
    borrowed_date: bool = False  # a time of day, given the date of the row's other time
    yearless: bool = False

    @cached_property
    def sample(self) -> list[str]:
        return sample(self.cells)

    def mostly(self, form: re.Pattern[str]) -> bool:
        return 2 * sum(bool(form.fullmatch(cell)) for cell in self.sample) > len(self.sample)

    def only(self, rows: Rows) -> "Column":
        return replace(self, cells=SomeCells(self.cells, rows))


class Skipped(NamedTuple):
    rows: int
    first_line: int


@dataclass
class Table:
    path: Path
    columns: list[Column]
    lines: Lines
    separator: str | None
    title: str  # whatever stood above the header
    skipped: dict[str, Skipped] = field(default_factory=dict)  # by reason
    notes: list[str] = field(default_factory=list)
    split_by: str = ""  # in a long file, the columns that tell its series apart

    def part(self, rows: Rows | None = None) -> "Table":
        """A copy with notes of its own, and with only these rows."""
        table = replace(self, skipped=dict(self.skipped), notes=list(self.notes))
        if rows is not None:
            table.columns = [column.only(rows) for column in self.columns if column.rows is None]
            table.lines = self.lines[rows]
        return table

    def skip(self, bad: Flags, reason: str) -> None:
        if bad.any():
            self.skipped[reason] = Skipped(int(bad.sum()), int(self.lines[bad.argmax()]))

    @property
    def skipped_rows(self) -> int:
        return sum(each.rows for each in self.skipped.values())

    def fault(self, message: str, row: int | np.integer | None = None) -> InputError:
        place = "" if row is None else f", line {self.lines[row]}"
        return InputError(f"{self.path}{place}: {message}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def remarks(self) -> tuple[str, ...]:
        skips = (
            f"{counted(rows, 'row')} skipped: {reason} (first on line {line})"
            for reason, (rows, line) in self.skipped.items()
        )
        return (*skips, *self.notes)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
