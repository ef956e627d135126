"""Long files, which list several series one below the other, with a column that says which.

Each series becomes a column of its own, so that it is chosen by name as any other is.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from readers import vocabulary
from readers.cells import Rows, coded
from readers.errors import InputError
from readers.hints import Hints
from readers.names import has_other_unit, is_other_quantity, says, unit_of, words
from readers.numbers import MISSING, Floats, is_numeric, read_numbers
from readers.table import Column, Table
from readers.times import DAY_S, read_times

MOST_SERIES = 2000

Codes = NDArray[np.int32]


def widened(table: Table, clock: Column, hints: Hints) -> Table:
    """The table itself if it holds one series to a column."""
    rest = [column for column in table.columns if not column.dated and column.sample]
    units = next(filter(_holds_units, rest), None)
    labels = [column for column in rest if _is_label(column) and column is not units]
    values = [column for column in rest if column not in labels and column is not units]
    if not values or not (labels or units):
        return table
    keys, groups = _keys(table, clock, labels, units, values, hints)
    divided = ", ".join(repr(key.name) for key in keys)
    if not keys and all(says(column.name, vocabulary.GENERIC_VALUE) for column in values):
        keys = [column for column in labels if _is_named_key(column)][:1]  # it names the one series
    if not keys and not units:
        return table
    values = [column for column in values if not is_other_quantity(column.name)] or values
    values = [column for column in values if _is_quantity(column)] or values
    series = [
        _series(column, keys, units, rows)
        for rows in _rows_of_each(groups)
        if rows[0] == 0 or any(key.cells[rows[0]] for key in keys)
        for column in values
    ]
    dated = [column for column in table.columns if column.dated]
    return replace(table, columns=[*dated, *series], split_by=divided)


def _holds_units(column: Column) -> bool:
    if is_numeric(column):
        return False
    found = sum(len(words(cell)) == 1 and bool(unit_of(cell)) for cell in column.sample)
    return says(column.name, vocabulary.UNIT) or 2 * found > len(column.sample)


def _is_quantity(column: Column) -> bool:
    kinds = (vocabulary.GENERIC_VALUE, vocabulary.DEMAND, vocabulary.PV, vocabulary.POWER)
    return bool(unit_of(column.name)) or any(says(column.name, known) for known in kinds)


def _is_named_key(column: Column) -> bool:
    if unit_of(column.name) or says(column.name, vocabulary.STATUS):
        return False
    return says(column.name, vocabulary.SERIES_KEY) or says(column.name, vocabulary.OWNER)


def _is_label(column: Column) -> bool:
    if says(column.name, vocabulary.GENERIC_VALUE) and any(c[-1].isdigit() for c in column.sample):
        return False  # a state may be a number for one sensor and a word for the next
    if not is_numeric(column):
        return True
    # Meters may go by number. But "Meter 1" holds values, and values are not shared out evenly.
    counts = Counter(column.sample).values()
    even = 2 * len(counts) <= len(column.sample) and 3 * min(counts) >= max(counts)
    return (
        even
        and all(map(str.isdecimal, column.sample))
        and all(
            says(word, vocabulary.SERIES_KEY) or says(word, vocabulary.OWNER)
            for word in words(column.name)
        )
    )


def _keys(
    table: Table,
    clock: Column,
    labels: list[Column],
    units: Column | None,
    values: list[Column],
    hints: Hints,
) -> tuple[list[Column], Codes]:
    """The columns that tell series apart, and the number of each row's series."""
    keys, groups = list[Column](), np.zeros(len(table.lines), np.int32)
    readings: tuple[Floats, Floats] | None = None
    for column in [
        *sorted(labels, key=lambda each: not _is_named_key(each)),
        *filter(None, [units]),
    ]:
        if 1.5 * len(set(column.sample)) > len(column.sample) > 20 and not _is_named_key(column):
            continue  # remarks
        names, codes = coded(column.cells)
        real = [name for name in names if name.lower() not in MISSING]
        if not 2 <= len(real) <= len(codes) / 2:
            continue
        finer = np.unique(groups.astype(np.int64) * len(names) + codes, return_inverse=True)[1]
        if finer.max() == groups.max():
            continue
        if column is not units and not says(column.name, vocabulary.SERIES_KEY):
            readings = readings or _readings(table, clock, values, hints)
            if not _separates(column, *readings, groups, finer):
                continue
        if finer.max() >= MOST_SERIES:
            raise table.fault(f"{column.name!r} names over {MOST_SERIES:,} series; export fewer")
        keys.append(column)
        groups = finer.astype(np.int32)
    return keys, groups


def _readings(
    table: Table, clock: Column, values: list[Column], hints: Hints
) -> tuple[Floats, Floats]:
    aside = table.part()  # what is assumed here is noted when the chosen series is read
    times_s = read_times(aside, [clock], None, hints)[0].first_s
    column = next((each for each in values if not is_other_quantity(each.name)), values[0])
    try:
        return times_s, read_numbers(aside, column, hints)
    except InputError:
        return times_s, np.zeros(len(times_s))


def _separates(column: Column, times_s: Floats, values: Floats, groups: Codes, finer: Rows) -> bool:
    """Whether the label divides a series into several, and does not just remark on its rows."""
    rows = np.flatnonzero(~np.isnan(times_s + values))
    merged, apart = (rows[np.lexsort((times_s[rows], each[rows]))] for each in (groups, finer))
    together, alike = np.diff(groups[merged]) == 0, np.diff(finer[apart]) == 0
    changes, steps_s = together & (np.diff(finer[merged]) != 0), np.diff(times_s[merged])
    if (changes & (steps_s == 0)).sum() > len(rows) / 5:  # they share their times
        return True
    if says(column.name, vocabulary.STATUS) or changes.sum() <= finer.max():
        return False  # labels that follow one another, as when a meter is replaced
    if _is_named_key(column):
        return True
    # Two series shuffled together make a saw; one series with remarks is as smooth either way.
    saw, smooth = (
        np.abs(np.diff(values[order]))[pairs].sum()
        for order, pairs in ((merged, together), (apart, alike))
    )
    return bool(saw > 3 * smooth and changes.mean() > 0.2 and np.median(steps_s) < DAY_S)


def _rows_of_each(groups: Codes) -> list[Rows]:
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.cumsum(np.bincount(groups))[:-1])


def _series(values: Column, keys: list[Column], units: Column | None, rows: Rows) -> Column:
    labels = [key.cells[rows[0]] for key in keys if key is not units]
    name = f"{' '.join(labels)} ({values.name})" if labels else values.name
    if units and (unit := next(iter(units.only(rows).sample), "")):
        known = unit_of(unit) or has_other_unit(f"({unit})")
        name = f"{name} [{unit}]" if known or unit.lower() not in MISSING else name
    aliases = (*labels, " ".join(labels), values.name)
    return replace(values.only(rows), name=name, aliases=aliases, rows=rows)
