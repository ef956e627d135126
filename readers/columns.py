"""Choosing the column for a role: the one asked for, the one so named, or the only one."""

from collections.abc import Sequence

from readers import vocabulary
from readers.errors import InputError
from readers.hints import Hints
from readers.names import same, says, words
from readers.table import Column, Table


def asked_for(table: Table, role: str, hints: Hints) -> Column | None:
    """Match the whole name, then without case and punctuation, then some of its words."""
    if (name := hints.columns.get(role)) is None:
        return None
    for found in (
        [column for column in table.columns if column.name == name],
        [column for column in table.columns if same(column.name, name)],
        [column for column in table.columns if any(same(a, name) for a in column.aliases)],
        [column for column in table.columns if words(name) and words(name) <= words(column.name)],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            raise undecided(table, role, found)
    if role == "time" and hints.file == "pv":  # the name was meant for the island's file
        return None
    raise table.fault(f"no column {name!r}; give --column one of {listed(table.columns)}")


def named(columns: Sequence[Column], role: str) -> list[Column]:
    """The role's own name, with or without its unit, wins over names that only hint at it."""
    spellings = (role, f"{role}_kw", f"{role}_kwh")
    exact = [column for column in columns if any(same(column.name, name) for name in spellings)]
    found = [column for column in columns if says(column.name, vocabulary.ROLES[role])]
    return exact or factual(found) or found


def factual(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if not says(column.name, vocabulary.HEARSAY)]


def varying(columns: Sequence[Column]) -> list[Column]:
    """Without times that are the same in every row, such as the bounds of a query."""
    return [column for column in columns if len(set(column.sample)) > 1] or list(columns)


def choose(table: Table, role: str, fitting: Sequence[Column], hints: Hints) -> Column:
    if column := asked_for(table, role, hints):
        return column
    found = named(fitting, role) or fitting
    if len(found) != 1:
        raise undecided(table, role, found)
    return found[0]


def undecided(table: Table, role: str, found: Sequence[Column]) -> InputError:
    option = "--column NAME" if role == "power" else f"--column {role}=NAME"
    split = f"{table.split_by} divides the rows into several series; " if table.split_by else ""
    if found:
        return table.fault(f"{split}the {role} could be {listed(found)}; choose one with {option}")
    return table.fault(
        f"{split}no {role} column among {listed(table.columns)}; name it with {option}"
    )


def listed(columns: Sequence[Column]) -> str:
    return ", ".join(repr(column.name) for column in columns[:40])
