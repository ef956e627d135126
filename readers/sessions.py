"""Charging sessions: who came, when, for how long, and what they took."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from readers.cells import Cells, Rows
from readers.durations import read_durations_s
from readers.errors import within_memory
from readers.hints import Hints
from readers.labels import ROUNDED_ID, label, one_spelling_each
from readers.layout import read_table
from readers.names import UNITS, unit_of
from readers.numbers import Floats, read_amounts
from readers.session_columns import MOST_USUAL_KWH, session_columns
from readers.statements import CarFacts, OptionalCells, Statement, optional_columns
from readers.table import Column, Flags, Table, counted
from readers.times import DAY_S, read_times

MOST_KWH = 2000  # more than any road vehicle takes
MONTH_S = 26 * DAY_S  # the least that a night's stay becomes when its days are taken for months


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

    sessions: Sequence[Session]
    columns: dict[str, str]  # role to name
    rows: int
    mean_kwh: float  # of every row with an arrival and an energy, complete or not
    without_departure: int
    duplicates: int
    skipped: int
    notes: tuple[str, ...]

    def __iter__(self) -> Iterator[Session]:
        return iter(self.sessions)

    def __len__(self) -> int:
        return len(self.sessions)


@dataclass(eq=False)
class _Log(Sequence[Session]):
    """Kept by column, since a Session takes several times the memory of its line in the file."""

    order: Rows  # the rows that are sessions
    ids: Sequence[str]
    drivers: Sequence[str]
    figures: tuple[Floats, Floats, Floats]
    statements: Sequence[Statement]
    cars: Sequence[CarFacts]
    uses: dict[int, int]  # for each row that reuses an id, how often it has now been used

    def __len__(self) -> int:
        return len(self.order)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and tuple(self) == tuple(other)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return tuple(self[each] for each in range(len(self))[place])
        row = int(self.order[place])
        name = self.ids[row] or str(place % len(self) + 1)
        arrival_s, departure_s, energy_kwh = (float(each[row]) for each in self.figures)
        return Session(
            f"{name}#{self.uses[row]}" if row in self.uses else name,
            self.drivers[row] or None,
            arrival_s,
            departure_s,
            energy_kwh,
            self.statements[row],
            self.cars[row],
        )


def read_sessions(
    path: Path, timezone: str | ZoneInfo | None = None, hints: Hints | None = None
) -> Sessions:
    """`timezone` is for times that carry no zone of their own."""
    hints = (hints or Hints()).for_file("sessions")
    with within_memory(path):
        return sessions_in(read_table(path), hints.zone(timezone), hints)


def sessions_in(table: Table, zone: tzinfo | None, hints: Hints) -> Sessions:
    rows = len(table.lines) + table.skipped_rows
    optional = optional_columns(table, hints)
    chosen = session_columns(table, hints, [c for c in table.columns if c not in optional.values()])
    arrival_s, departure_s, stated_s = _times(table, chosen | optional, zone, hints)
    energy_kwh = _energies(table, chosen, hints)
    usable = _usable(table, arrival_s, departure_s, energy_kwh)
    ids, drivers = (_labels(table, chosen.get(role)) for role in ("session", "driver"))
    drivers = one_spelling_each(drivers)
    cells = OptionalCells(table, optional, hints, usable)
    log = _Log(
        np.flatnonzero(usable),
        ids,
        drivers,
        (arrival_s, departure_s, energy_kwh),
        cells.statements(arrival_s, stated_s),
        cells.cars(),
        {},
    )
    _sort(log)
    # With neither id nor driver, two like rows may well be two cars.
    if duplicates := _drop_repeats(log) if any(ids) or any(drivers) else 0:
        table.note(f"{counted(duplicates, 'duplicate')} dropped")
    if "driver" not in chosen:
        table.note("no driver column, so habits are the site's; --column driver=NAME names one")
    if reused := _number_reuses(log):
        table.note(f"{counted(reused, 'session')} reused an id, and got #2, #3 and so on")
    return Sessions(
        log,
        {role: column.name for role, column in (chosen | optional).items()},
        rows,
        float(
            energy_kwh[(energy_kwh >= 0) & (energy_kwh <= MOST_KWH) & ~np.isnan(arrival_s)].mean()
        ),
        without_departure=table.skipped.get("no departure", (0, 0))[0],
        duplicates=duplicates,
        skipped=table.skipped_rows,
        notes=table.remarks(),
    )


def _times(
    table: Table, chosen: dict[str, Column], zone: tzinfo | None, hints: Hints
) -> tuple[Floats, Floats, Floats]:
    """The arrival, the departure and the stated departure."""
    roles = [role for role in ("arrival", "departure", "stated_departure") if role in chosen]
    found = read_times(table, [chosen[role] for role in roles], zone, hints)
    times = dict(zip(roles, found, strict=True))
    arrival_s = found[0].first_s
    if "arrival" not in times:
        departure_s = times["departure"].first_s
        arrival_s = departure_s - read_durations_s(table, chosen["duration"], hints)
    elif left := times.get("departure"):
        departure_s = np.where(left.first_s >= arrival_s, left.first_s, left.second_s)
        if chosen["departure"].borrowed_date:
            departure_s += DAY_S * (departure_s < arrival_s)
            table.note("the departures have no date, so each stay was taken to be under a day")
    else:
        departure_s = arrival_s + read_durations_s(table, chosen["duration"], hints)
    if (months := abs(departure_s - arrival_s) > MONTH_S).any():
        table.note(
            f"{counted(months.sum(), 'stay')} of about a month or more (first on line "
            f"{table.lines[months.argmax()]}); day and month may be swapped, so check the dates"
        )
    if not (said := times.get("stated_departure")):
        return arrival_s, departure_s, np.broadcast_to(np.nan, len(arrival_s))
    return arrival_s, departure_s, np.where(said.first_s > arrival_s, said.first_s, said.second_s)


def _energies(table: Table, chosen: dict[str, Column], hints: Hints) -> Floats:
    column = chosen["energy"]
    energy_kwh, in_cells = read_amounts(table, column, hints)
    unit = in_cells or unit_of(column.name) or unit_of(hints.unit or "")
    if unit and not unit.energy:
        raise table.fault(
            f"{column.name!r} is in {unit.name}, a power; name the energy with --column energy=NAME"
        )
    if start := chosen.get("meter_start"):
        before, in_cells = read_amounts(table, start, hints)
        if unit and (own := in_cells or unit_of(start.name)):
            before *= own.kilo / unit.kilo
        energy_kwh = (energy_kwh - before).round(6)
        if not unit and (energy_kwh > MOST_USUAL_KWH).sum() > (energy_kwh > 0).sum() / 2:
            table.note("the meter's readings name no unit, and were read as Wh, as OCPP has them")
            unit = UNITS["wh"]
    energy_kwh *= (unit or UNITS["kwh"]).kilo
    mend = f"say so in the header, or give {hints.option('unit', 'Wh')}"
    if (too_much := energy_kwh > MOST_KWH).mean() > 0.5:
        row = int(too_much.argmax())
        raise table.fault(
            f"{column.cells[row]!r} is too much for a car; if {column.name!r} is in Wh, {mend}",
            row,
        )
    if (energy_kwh > MOST_USUAL_KWH).mean() > 0.5:
        table.note(
            f"most of {column.name!r} is over {MOST_USUAL_KWH} kWh; check that it is not a meter's "
            f"running total, and if it is in Wh, {mend}"
        )
    if (energy_kwh < 0.1).sum() > 0.9 * np.isfinite(energy_kwh).sum():
        table.note(f"nearly all of {column.name!r} is under 0.1 kWh; check its unit and --decimal")
    return energy_kwh


def _usable(table: Table, arrival_s: Floats, departure_s: Floats, energy_kwh: Floats) -> Flags:
    usable = np.ones(len(arrival_s), bool)
    for reason, bad in {
        "no readable arrival": np.isnan(arrival_s),
        "no departure": np.isnan(departure_s),
        "the departure is before the arrival": departure_s < arrival_s,
        "no energy": np.isnan(energy_kwh),
        "an impossible energy": (energy_kwh < 0) | (energy_kwh > MOST_KWH),
    }.items():
        table.skip(usable & bad, reason)
        usable &= ~bad
    if not usable.any():
        raise table.fault(f"no complete session; {'; '.join(table.remarks())}")
    return usable


def _labels(table: Table, column: Column | None) -> Sequence[str]:
    if column is None:
        return Cells("" for _ in table.lines)
    if rounded := next(filter(ROUNDED_ID.fullmatch, column.cells), None):
        table.note(
            f"a spreadsheet has rounded ids in {column.name!r}, such as {rounded}, so different "
            "ones may now be the same; use the file as it was exported"
        )
    return Cells(map(label, column.cells))


def _sort(log: _Log) -> None:
    """By arrival, and then by id, so that the order of the file's rows makes no difference."""
    arrival_s, departure_s, energy_kwh = log.figures
    log.order = log.order[np.argsort(arrival_s[log.order], kind="stable")]
    edges = np.flatnonzero(np.diff(np.diff(arrival_s[log.order]) == 0, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2):
        tied = log.order[first : last + 1]
        tied[:] = sorted(tied.tolist(), key=lambda r: (log.ids[r], departure_s[r], energy_kwh[r]))


def _drop_repeats(log: _Log) -> int:
    alike = np.logical_and.reduce([np.diff(each[log.order]) == 0 for each in log.figures])
    repeats, seen = list[int](), set[object]()
    for place in np.flatnonzero(np.r_[alike, False] | np.r_[False, alike]).tolist():
        if not place or not alike[place - 1]:
            seen.clear()
        row = int(log.order[place])
        facts = log.ids[row], log.drivers[row], log.statements[row], log.cars[row]
        if facts in seen:
            repeats.append(place)
        seen.add(facts)
    log.order = np.delete(log.order, repeats)
    return len(repeats)


def _number_reuses(log: _Log) -> int:
    """Only rows whose ids hash alike are compared, so that the others need not all be held."""
    hashes = np.fromiter(map(hash, log.ids), np.int64, len(log.ids))[log.order]
    nameless = np.flatnonzero(hashes == hash(""))
    hashes[nameless] = np.fromiter((hash(str(place + 1)) for place in nameless), np.int64)
    ranked = np.sort(hashes)
    uses: Counter[str] = Counter()
    for place in np.flatnonzero(np.isin(hashes, ranked[1:][ranked[1:] == ranked[:-1]])):
        row = int(log.order[place])
        uses[name := log.ids[row] or str(place + 1)] += 1
        if uses[name] > 1:
            log.uses[row] = uses[name]
    return len(log.uses)
