"""A column of numbers, with either decimal mark and any grouping of thousands."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from readers.cells import batches
from readers.hints import DecimalMark, Hints
from readers.names import UNITS, Unit, unit_of
from readers.preamble import titled_decimal
from readers.table import Column, Table

Floats = NDArray[np.float64]

MISSING = {"", "-", "--", "–", "—", "na", "n/a", "n/e", "nan", "null", "none", "nd", "#n/a"}
MISSING |= {"unknown", "unavailable"}  # Home Assistant's
_SPACING = str.maketrans(dict.fromkeys(" \xa0\u202f\u2009'’") | {"−": "-", "．": "."})
_SUFFIX = re.compile(r"(?<=\d)[kmg]?wh?$", re.IGNORECASE)
_FORM = r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[G]\d{3})+)(?:[P]\d*)?|[P]\d+)(?:[eE][-+]?\d+)?"
_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(_FORM.replace("P", ".").replace("G", ",")),
    "comma": re.compile(_FORM.replace("P", ",").replace("G", ".")),
}


def _bare(cell: str) -> str:
    if cell.isascii() and cell[-1:].isdigit() and " " not in cell and "'" not in cell:
        return cell  # the usual case, at a fraction of the cost
    return _SUFFIX.sub("", cell.translate(_SPACING))


def is_numeric(column: Column) -> bool:
    cells = [_bare(cell) for cell in column.sample if cell.lower() not in MISSING]
    numbers = sum(any(form.fullmatch(cell) for form in _SPELLINGS.values()) for cell in cells)
    return not column.dated and 2 * numbers > len(cells)


def read_amounts(table: Table, column: Column, hints: Hints) -> tuple[Floats, Unit | None]:
    """The numbers, and the unit that their cells give. Grafana picks a prefix for each cell."""
    values = read_numbers(table, column, hints)
    worded = (cell for cell in column.cells if cell[-1:].isalpha())
    units = {suffix: UNITS[suffix.lower()] for suffix in set(map(_suffix, worded)) if suffix}
    if len(found := set(units.values())) < 2:
        return values, next(iter(found), None)
    if len({unit.energy for unit in found}) > 1:
        mixed = " and ".join(sorted(unit.name for unit in found))
        raise table.fault(f"{column.name!r} mixes {mixed}; use one unit throughout")
    kilos = {s: 1e-6 if s.startswith("mW") else unit.kilo for s, unit in units.items()}
    scales = np.fromiter((kilos.get(_suffix(c), math.nan) for c in column.cells), float)
    np.multiply(values, scales, out=values, where=values != 0)
    return values, UNITS["kwh" if found.pop().energy else "kw"]


def _suffix(cell: str) -> str:
    match = _SUFFIX.search(cell.translate(_SPACING))
    return match[0] if match else ""


def read_numbers(table: Table, column: Column, hints: Hints) -> Floats:
    """NaN where a cell holds no number."""
    distinct = (_bare(cell) for batch in batches(column.cells) for cell in set(batch))
    mark = hints.decimal or _evident_mark(distinct) or _likely_mark(table, column, hints)
    form = _SPELLINGS[mark]
    group, point = (",", ".") if mark == "point" else (".", ",")

    def number(cell: str) -> float:
        if not form.fullmatch(text := _bare(cell)):
            return math.nan
        value = float(text.replace(group, "").replace(point, "."))
        return value if abs(value) < largest else math.nan

    largest = 1e19 if column.dated else 1e15  # Unix time may be in nanoseconds
    return np.fromiter(map(lru_cache(maxsize=4096)(number), column.cells), float, len(column.cells))


def _evident_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark by which more cells are numbers: 1,5 and 0.125 can be read in one way only."""
    point, comma = _SPELLINGS["point"].fullmatch, _SPELLINGS["comma"].fullmatch
    lead = sum(bool(point(cell)) - bool(comma(cell)) for cell in cells if not cell.isdigit())
    return "point" if lead > 0 else "comma" if lead < 0 else None


def _likely_mark(table: Table, column: Column, hints: Hints) -> DecimalMark:
    """Settle a column whose every mark has three digits after it, as in 1,234."""
    doubtful = (row for row, cell in enumerate(column.cells) if re.search(r"\d[.,]\d", cell))
    if (row := next(doubtful, None)) is None:
        return "point"
    written: DecimalMark = "comma" if "," in column.cells[row] else "point"
    if written == "point" and table.separator in (None, ","):
        return "point"
    others = (_bare(c) for other in table.columns if is_numeric(other) for c in other.sample)
    if mark := _evident_mark(others) or titled_decimal(table):
        return mark
    if hints.shared_decimal:
        table.note(f"{column.name!r} was read with a decimal {hints.shared_decimal}, as was given")
        return hints.shared_decimal
    # Beside 1,234 a bare 987 suggests thousands; without one, custom decides.
    hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in column.cells)
    if hundreds and table.separator == ",":
        return "point"
    unit = unit_of(column.name)
    fine = unit is not None and unit.kilo < 1  # thousandths of a watt are seldom logged
    if not hundreds and not fine and (written == "comma") == (table.separator == ";"):
        other = hints.option("decimal", "point" if written == "comma" else "comma")
        table.note(
            f"the mark in {column.cells[row]!r} was read as a decimal mark; "
            f"if it groups thousands, give {other}"
        )
        return written
    raise table.fault(
        f"the mark in {column.cells[row]!r} could be a decimal mark or group thousands; "
        "give --decimal point or --decimal comma",
        row,
    )
