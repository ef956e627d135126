"""How long sessions last, for logs that give a duration in place of an end."""

import math
import re

import numpy as np

from readers import columns, vocabulary
from readers.hints import Hints
from readers.names import says, words
from readers.numbers import Floats, is_numeric, read_numbers
from readers.table import Column, Table

LONGEST_S = 366 * 86400
_FORMS = [
    re.compile(r"(?:(\d{1,3}) ?d(?:ays?)?,? )?(\d{1,4}):(\d\d)(?::(\d\d(?:\.\d+)?))?"),
    re.compile(
        r"(?=\d)(?:(\d{1,3}) ?d ?)?(?:(\d{1,4}) ?h ?)?(?:(\d{1,5}) ?m(?:in)? ?)?"
        r"(?:(\d{1,7}(?:\.\d+)?) ?s)?"
    ),
]
_SECONDS_IN = {
    word: seconds
    for seconds, names in {
        1: "s sec secs seconds sekunden",
        60: "min mins minutes minuten",
        3600: "h hr hrs hours heures stunden",
    }.items()
    for word in names.split()
}


def duration_column(found: list[Column], by_contents: bool = False) -> Column | None:
    """The one duration, if the cells or the name say what it is counted in."""
    fitting = [
        column
        for column in found
        if not column.dated and (by_contents or says(column.name, vocabulary.DURATION))
        if _is_written(column) or (is_numeric(column) and words(column.name) & _SECONDS_IN.keys())
    ]
    fitting = columns.factual(fitting)
    return fitting[0] if len(fitting) == 1 else None


def read_durations_s(table: Table, column: Column, hints: Hints) -> Floats:
    if _is_written(column):
        return np.fromiter(map(_seconds, column.cells), float, len(column.cells))
    unit_s = _SECONDS_IN[min(words(column.name) & _SECONDS_IN.keys())]
    found_s = read_numbers(table, column, hints) * unit_s
    return np.where(abs(found_s) < LONGEST_S, found_s, np.nan)


def _is_written(column: Column) -> bool:
    return 2 * sum(not math.isnan(_seconds(cell)) for cell in column.sample) > len(column.sample)


def _seconds(cell: str) -> float:
    """From 1:30, 01:30:00 or 1h30m0s."""
    for form in _FORMS:
        if match := form.fullmatch(cell.lower()):
            parts = zip(match.groups(), (86400, 3600, 60, 1), strict=True)
            return sum(float(part or 0) * seconds for part, seconds in parts)
    return math.nan
