"""Which columns of a table hold its times, its demand and its PV."""

import re

from readers import columns, vocabulary
from readers.date_columns import has_zone, is_bare_date
from readers.hints import Hints, Role
from readers.long_format import widened
from readers.names import has_other_unit, is_other_quantity, says, unit_of, words
from readers.numbers import is_numeric
from readers.preamble import stated_zone
from readers.table import Column, Table

_EXTREMES = {"max", "maximum", "peak", "min", "minimum"}
_SENT_BACK = {"export", "exported", "returned"}
_APPARENT = {"kva", "mva", "kvah", "apparent"}
_PHASES = {"l1", "l2", "l3"}
_PV_MODEL = re.compile(r"pvwatts|renewables\.ninja solar", re.IGNORECASE)


def one_series_a_column(table: Table, hints: Hints) -> Table:
    return widened(table, time_column(table, hints), hints)


def time_column(table: Table, hints: Hints) -> Column:
    """Of several: one with a time of day, one whose zone is known, and a start before an end."""
    found = columns.varying([column for column in table.columns if column.dated])
    found = [column for column in found if not is_bare_date(column)] or found
    found = [column for column in found if not says(column.name, vocabulary.WRITTEN)] or found
    found = [column for column in found if "utc" in words(column.name)] or found
    found = columns.named(found, "arrival") or found
    zoned = [
        column for column in found if has_zone(column) or stated_zone(table.part(), column, None)
    ]
    if len(zoned) > 1:
        zoned = [column for column in zoned if not says(column.name, vocabulary.LOCAL)] or zoned
    return columns.choose(table, "time", zoned or found, hints)


def is_pvgis(table: Table) -> bool:
    stamp = re.compile(r"\d{8}:\d{4}")
    names = {column.name.lower() for column in table.columns}
    return "h_sun" in names or any(stamp.fullmatch(c.cells[0]) for c in table.columns if c.dated)


def power_columns(table: Table) -> list[Column]:
    """Not temperatures, angles and the like. A nameless first column is a row number."""
    numeric = [column for column in table.columns if is_numeric(column) and column.sample]
    likely = [column for column in numeric if not is_other_quantity(column.name)]
    likely = [column for column in likely if column.name != "column 1"] or likely
    # Where there is nothing else, "current load" is no current.
    return likely or columns.named([c for c in numeric if not has_other_unit(c.name)], "demand")


def pv_columns(table: Table) -> list[Column]:
    """The sun also has an elevation and hours of shine, so its name alone is not enough."""
    fitting = [c for c in power_columns(table) if not says(c.name, vocabulary.RATING)]
    sunny = [c for c in fitting if says(c.name, vocabulary.SUN) and unit_of(c.name)]
    return columns.named(fitting, "pv") or sunny


def power_column(table: Table, role: Role, hints: Hints) -> Column:
    if column := columns.asked_for(table, role, hints):
        return column
    fitting = power_columns(table)
    demand, pv = columns.named(fitting, "demand"), pv_columns(table)
    if role == "demand" and not demand and (is_pvgis(table) or _PV_MODEL.search(table.title)):
        source = "a PVGIS download" if is_pvgis(table) else "a PV model's output"
        raise table.fault(f"{source} holds PV and no demand; give it as the PV file")
    if is_pvgis(table):
        if not (fitting := [c for c in table.columns if "p" in words(c.name)]):
            raise table.fault(
                "this PVGIS download has irradiance but no power (column P); "
                "download it again with 'PV power' ticked"
            )
        return fitting[0]
    if role != "power":
        fitting = [
            column for column in fitting if column not in (pv if role == "demand" else demand)
        ]
    with_unit = [column for column in fitting if unit_of(column.name)]
    found = (pv if role == "pv" else demand) or with_unit or columns.named(fitting, "power")
    found = found or fitting
    if len(best := _most_direct(table, found, role)) != 1:
        raise columns.undecided(table, role, found)
    if others := columns.listed([column for column in found if column is not best[0]]):
        table.note(f"{best[0].name!r} was read, and not {others}; --column changes that")
    return best[0]


def _most_direct(table: Table, found: list[Column], role: Role) -> list[Column]:
    """An inverter logs its DC side beside its AC side, and its energy beside its power."""
    found = [column for column in found if "dc" not in words(column.name)] or found
    found = [column for column in found if not words(column.name) & _APPARENT] or found
    if role != "pv" and len(found) == 2:  # a meter's two directions
        found = [column for column in found if not words(column.name) & _SENT_BACK] or found
    if 3 <= sum(bool(words(column.name) & _PHASES) for column in found) < len(found):
        found = [column for column in found if not words(column.name) & _PHASES]
    units = [unit_of(column.name) for column in found]
    if table.split_by or not all(units) or any(words(c.name) & _EXTREMES for c in found):
        return found
    return [c for c, unit in zip(found, units, strict=True) if unit and not unit.energy] or found
