"""Charging sessions: who came, when, for how long, and what they took."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from readers import columns
from readers.hints import Hints, find_zone
from readers.names import UNITS, same, unit_of, words
from readers.numbers import MISSING, Floats, is_numeric, read_numbers, unit_in_cells
from readers.statements import CarFacts, OptionalCells, Statement, optional_columns
from readers.table import Column, Table, counted, read_table
from readers.times import read_times

MOST_KWH = 2000  # more than any road vehicle takes


class Session(NamedTuple):
    """A stay of no length is possible: logs round to the minute."""

    id: str
    driver: str | None
    arrival_s: float
    departure_s: float
    energy_kwh: float
    stated: Statement = Statement()
    car: CarFacts = CarFacts()


@dataclass(frozen=True)
class Sessions:
    """The complete sessions in order of arrival; iterate over it to get them."""

    sessions: tuple[Session, ...]
    columns: dict[str, str]  # role to name
    rows: int
    mean_kwh: float  # of every row with an energy, complete or not
    without_departure: int
    duplicates: int
    skipped: int
    notes: tuple[str, ...]

    def __iter__(self) -> Iterator[Session]:
        return iter(self.sessions)

    def __len__(self) -> int:
        return len(self.sessions)


def read_sessions(
    path: Path, timezone: str | ZoneInfo | None = None, hints: Hints | None = None
) -> Sessions:
    """`timezone` is for times that carry no zone of their own."""
    return sessions_in(read_table(path), find_zone(timezone), hints or Hints())


def sessions_in(table: Table, zone: tzinfo | None, hints: Hints) -> Sessions:
    rows = len(table.lines) + sum(map(len, table.skipped.values()))
    optional = optional_columns(table, hints)
    chosen = _columns(table, hints, [c for c in table.columns if c not in optional.values()])
    said = optional.get("stated_departure", Column("", [""] * len(table.lines)))
    came, left, stated = read_times(
        table, [chosen["arrival"], chosen["departure"], said], zone, hints
    )
    arrival_s = came.first_s
    departure_s = np.where(left.first_s >= arrival_s, left.first_s, left.second_s)
    energy_kwh = _energies(table, chosen["energy"], hints)
    usable = np.ones(len(arrival_s), bool)
    for reason, bad in {
        "no readable arrival": np.isnan(arrival_s),
        "no departure": np.isnan(departure_s),
        "the departure is before the arrival": departure_s < arrival_s,
        "no energy": np.isnan(energy_kwh),
        "an impossible energy": (energy_kwh < 0) | (energy_kwh > MOST_KWH),
    }.items():
        table.skip(np.flatnonzero(usable & bad), reason)
        usable &= ~bad
    if not usable.any():
        raise table.fault(f"no complete session; {'; '.join(table.remarks())}")
    ids, drivers = (_labels(chosen.get(role), len(usable)) for role in ("session", "driver"))
    times = np.c_[arrival_s, departure_s, energy_kwh].tolist()
    cells = OptionalCells(table, optional, hints, usable)
    stated_s = np.where(stated.first_s > arrival_s, stated.first_s, stated.second_s)
    statements, cars = cells.statements(arrival_s, stated_s), cells.cars()
    found = [
        Session(ids[row], drivers[row] or None, *times[row])._replace(
            stated=statements[row], car=cars[row]
        )
        for row in np.flatnonzero(usable)
    ]
    # With neither id nor driver, two like rows may well be two cars.
    distinct = list(dict.fromkeys(found)) if any(ids) or any(drivers) else found
    if duplicates := len(found) - len(distinct):
        table.note(f"{counted(duplicates, 'duplicate')} dropped")
    if "driver" not in chosen:
        table.note("no driver column, so habits are the site's; --column driver=NAME names one")
    return Sessions(
        _in_order_with_own_ids(table, distinct),
        {role: column.name for role, column in (chosen | optional).items()},
        rows,
        float(energy_kwh[(energy_kwh >= 0) & (energy_kwh <= MOST_KWH)].mean()),
        without_departure=len(table.skipped.get("no departure", ())),
        duplicates=duplicates,
        skipped=sum(map(len, table.skipped.values())),
        notes=table.remarks(),
    )


def _columns(table: Table, hints: Hints, free: list[Column]) -> dict[str, Column]:
    dated = [column for column in free if column.dated]
    arrival = columns.choose(table, "arrival", dated, hints)
    departure = columns.choose(table, "departure", [c for c in dated if c is not arrival], hints)
    rest = [column for column in free if not column.dated]
    chosen = {"arrival": arrival, "departure": departure}
    for role in ("session", "driver"):
        found = columns.factual(columns.named(rest, role)) or columns.named(rest, role)
        found = [column for column in found if not unit_of(column.name)]
        if role == "session":
            found = [c for c in found if not words(c.name) & {"duration", "time", "status"}]
            found = found or [column for column in rest if same(column.name, "id")]
        found = [column for column in found if "id" in words(column.name)] or found
        if column := columns.asked_for(table, role, hints) or next(iter(found), None):
            chosen[role] = column
            rest = [other for other in rest if other is not column]
    numeric = [column for column in rest if is_numeric(column)]
    metered = [c for c in numeric if (unit := unit_of(c.name)) and unit.energy]
    chosen["energy"] = columns.choose(table, "energy", columns.factual(metered) or numeric, hints)
    return chosen


def _energies(table: Table, column: Column, hints: Hints) -> Floats:
    unit = unit_of(column.name) or unit_in_cells(table, column)
    if unit and not unit.energy:
        raise table.fault(
            f"{column.name!r} is in {unit.name}, a power; name the energy with --column energy=NAME"
        )
    energy_kwh = read_numbers(table, column, hints) * (unit or UNITS["kwh"]).kilo
    if (too_much := energy_kwh > MOST_KWH).mean() > 0.5:
        raise table.fault(
            f"{column.cells[too_much.argmax()]!r} is too much for a car; if {column.name!r} is in "
            "Wh, say so in the header",
            int(too_much.argmax()),
        )
    return energy_kwh


def _labels(column: Column | None, count: int) -> list[str]:
    if column is None:
        return [""] * count
    return ["" if cell.lower() in MISSING else cell for cell in column.cells]


def _in_order_with_own_ids(table: Table, sessions: list[Session]) -> tuple[Session, ...]:
    sessions.sort(key=lambda s: (s.arrival_s, s.id, s.departure_s, s.energy_kwh))
    uses: Counter[str] = Counter()
    for place, session in enumerate(sessions):
        name = session.id or str(place + 1)
        uses[name] += 1
        sessions[place] = session._replace(id=name if uses[name] == 1 else f"{name}#{uses[name]}")
    if reused := len(sessions) - len(uses):
        table.note(f"{counted(reused, 'session')} reused an id, and got #2, #3 and so on")
    return tuple(sessions)
