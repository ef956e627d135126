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
_SPENT = {"total", "charging", "parking", "idle"}  # beside "time"
_SPENT_OR_BEGUN = {"connected", "session"}
_FORMS = [
    re.compile(r"(?:(\d{1,3}) ?d(?:ays?)?,? )?(\d{1,4}):(\d\d)(?::(\d\d(?:\.\d+)?))?"),
    re.compile(  # with ISO 8601's PT1H30M
        r"(?:pt?)?(?=\d)(?:(\d{1,3}) ?d(?:ays?|t)?,? ?)?(?:(\d{1,4}) ?h(?:ours?|rs?)?,? ?)?"
        r"(?:(\d{1,5}) ?m(?:in(?:ute)?s?)?,? ?)?(?:(\d{1,7}(?:\.\d+)?) ?s(?:ec(?:ond)?s?)?)?"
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
    """The stay's length, if the cells or the name say what it is counted in.

    A car stays at least as long as it charges or idles, so of several it is the longest.
    """
    fitting = [
        column
        for column in found
        if not column.dated and (by_contents or _is_named(column.name))
        if _is_written(column) or (is_numeric(column) and words(column.name) & _SECONDS_IN.keys())
    ]
    return max(columns.factual(fitting), key=_usual_s, default=None)


def names_a_duration(name: str) -> bool:
    """Whether it cannot be a time of day: "Charging time", but not "Charging start time"."""
    instant = says(name, vocabulary.ARRIVAL) or says(name, vocabulary.DEPARTURE)
    spent = "time" in words(name) and bool(words(name) & _SPENT) and not instant
    return spent or says(name, vocabulary.DURATION)


def _is_named(name: str) -> bool:
    rest = words(name) - _SPENT - _SECONDS_IN.keys() - {"hh", "mm", "ss"}
    return names_a_duration(name) or any(rest == {"time", word} for word in _SPENT_OR_BEGUN)


def _usual_s(column: Column) -> float:
    if _is_written(column):
        return float(np.nanmean([_seconds(cell) for cell in column.sample]))
    numbers = (re.match(r"\d{1,9}(?:\.\d+)?", cell.replace(",", ".")) for cell in column.sample)
    return sum(float(n[0]) for n in numbers if n) / len(column.sample) * _unit_s(column)


def _unit_s(column: Column) -> int:
    return _SECONDS_IN[min(words(column.name) & _SECONDS_IN.keys())]


def read_durations_s(table: Table, column: Column, hints: Hints) -> Floats:
    if _is_written(column):
        return np.fromiter(map(_seconds, column.cells), float, len(column.cells))
    found_s = read_numbers(table, column, hints) * _unit_s(column)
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
