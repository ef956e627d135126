"""The optional columns of a sessions file: what each driver said, and what each car is."""

import re
from typing import Literal, NamedTuple

import numpy as np

from readers.cells import Cells
from readers.hints import Hints
from readers.names import same, unit_of
from readers.numbers import MISSING, Floats, read_numbers
from readers.table import Column, Flags, Table, counted

MOST_STATED_KWH = 1000
LONGEST_STAY_S = 60 * 86400
STATED = ("stated_departure", "stated_energy_kwh", "stated_soc", "stated_mode")
OF_THE_CAR = ("phases", "max_kw", "capacity_kwh", "soc", "v2g")
YES = {"true", "yes", "y", "1", "1.0", "1,0", "x", "vrai", "oui", "wahr", "ja", "ναι"}
NO = {"false", "no", "n", "0", "0.0", "0,0", "faux", "non", "falsch", "nein", "όχι"}


class Statement(NamedTuple):
    """What a driver asked for at plug-in, rightly or not."""

    departure_s: float | None = None
    energy_kwh: float | None = None
    soc: float | None = None
    mode: Literal["smart", "now"] | None = None


class CarFacts(NamedTuple):
    """None where the file does not say."""

    phases: int | None = None
    max_kw: float | None = None
    capacity_kwh: float | None = None
    soc: float | None = None
    v2g: bool = False


def _is_named(header: str, name: str) -> bool:
    """A row of units adds one in brackets, which must not contradict the name's own."""
    bare = re.sub(r"\s*[\[(][^\[(]*[\])]$", "", header)
    return same(header, name) or (same(bare, name) and unit_of(header) == unit_of(name))


def optional_columns(table: Table, hints: Hints) -> dict[str, Column]:
    """They go by their whole names only. One that the user has given another role is not taken."""
    given = hints.columns.values()
    return {
        name: column
        for column in table.columns
        for name in (*STATED, *OF_THE_CAR)
        if _is_named(column.name, name) and not any(same(column.name, other) for other in given)
    }


class OptionalCells:
    """Real logs are full of impossible statements, so those are ignored and counted."""

    def __init__(self, table: Table, columns: dict[str, Column], hints: Hints, used: Flags) -> None:
        self._table, self._columns, self._hints, self._used = table, columns, hints, used

    def statements(self, arrival_s: Floats, departure_s: Floats) -> list[Statement]:
        """`departure_s` is the stated one, as read with the file's other times."""
        if not self._columns.keys() & STATED:
            return [Statement()] * len(self._used)
        stay_s = departure_s - arrival_s
        possible = (stay_s > 0) & (stay_s < LONGEST_STAY_S)
        reason = "not a time within 60 days after the arrival"
        modes: list[Literal["smart", "now"] | None] = [
            "now" if word == "now" else "smart" if word == "smart" else None
            for word in self._words("stated_mode")
        ]
        self._count("stated_mode", np.array([m is not None for m in modes]), "not smart or now")
        columns = (
            self._kept("stated_departure", departure_s, possible, reason),
            self._numbers("stated_energy_kwh", 0, MOST_STATED_KWH),
            self._shares("stated_soc"),
            modes,
        )
        return list(map(Statement, *columns))

    def cars(self) -> list[CarFacts]:
        if not self._columns.keys() & OF_THE_CAR:
            return [CarFacts()] * len(self._used)
        phases = self._read("phases")
        counts = self._kept("phases", phases, np.isin(phases, (1, 2, 3)), "not 1, 2 or 3")
        words = self._words("v2g")
        self._count("v2g", np.array([word in YES | NO for word in words]), "not true or false")
        columns = (
            [None if count is None else int(count) for count in counts],
            self._numbers("max_kw", 1, 1000),
            self._numbers("capacity_kwh", 1, MOST_STATED_KWH),
            self._shares("soc"),
            [word in YES for word in words],
        )
        known: dict[CarFacts, CarFacts] = {}  # a site has few kinds of car, so each is kept once
        return [known.setdefault(car, car) for car in map(CarFacts, *columns)]

    def _words(self, name: str) -> Cells:
        column = self._columns.get(name)
        return Cells(map(str.lower, column.cells) if column else [""] * len(self._used))

    def _read(self, name: str) -> Floats:
        if (column := self._columns.get(name)) is None:
            return np.full(len(self._used), np.nan)
        bare = Column(column.name, Cells(cell.removesuffix("%") for cell in column.cells))
        return read_numbers(self._table, bare, self._hints)

    def _numbers(self, name: str, least: float, most: float) -> list[float | None]:
        values = self._read(name)
        possible = (values >= least) & (values <= most)
        return self._kept(name, values, possible, f"not a number from {least} to {most:,}")

    def _shares(self, name: str) -> list[float | None]:
        values = self._read(name)
        signed = np.array([word.endswith("%") for word in self._words(name)])
        if 2 * (values[~signed] > 1).sum() > np.isfinite(values[~signed]).sum():
            self._table.note(f"{name} was read as a percentage")
            signed[:] = True
        values = np.where(signed, values / 100, values)
        return self._kept(name, values, (values >= 0) & (values <= 1), "not a share from 0 to 1")

    def _kept(self, name: str, values: Floats, possible: Flags, reason: str) -> list[float | None]:
        self._count(name, possible, reason)
        return [v if ok else None for v, ok in zip(values.tolist(), possible, strict=True)]

    def _count(self, name: str, possible: Flags, reason: str) -> None:
        filled = np.array([word not in MISSING for word in self._words(name)])
        if len(rows := np.flatnonzero(filled & ~possible & self._used)):
            self._table.note(
                f"{counted(len(rows), f'{name} cell')} ignored: {reason} "
                f"(first on line {self._table.lines[rows[0]]})"
            )
