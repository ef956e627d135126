"""A power series: kW against time."""

import re
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from readers import columns
from readers.hints import Hints, find_zone
from readers.names import NOT_POWER_WORDS, UNITS, Unit, unit_of, words
from readers.numbers import MISSING, Floats, is_numeric, read_numbers, unit_in_cells
from readers.table import Column, Table, counted, read_table
from readers.times import Times, iso, read_times

Role = Literal["power", "demand", "pv"]


@dataclass(frozen=True)
class Series:
    """The values that were read, in order of time. Each holds for one step from its time."""

    path: Path
    column: str
    unit: str  # in the file
    times_s: Floats
    kw: Floats
    step_s: float
    kwp: float | None  # the size of the array, where a PV file states it
    gaps: int
    missing: int  # values, in all the gaps
    duplicates: int
    skipped: int
    notes: tuple[str, ...]


def read_series(
    path: Path,
    timezone: str | ZoneInfo | None = None,
    hints: Hints | None = None,
    role: Role = "power",
) -> Series:
    """Read one column of power. `timezone` is for times that carry no zone of their own."""
    table, hints = read_table(path), hints or Hints()
    return series_in(table, power_column(table, role, hints), find_zone(timezone), hints)


def is_pvgis(table: Table) -> bool:
    stamp = re.compile(r"\d{8}:\d{4}")
    names = {column.name.lower() for column in table.columns}
    return "h_sun" in names or any(stamp.fullmatch(c.cells[0]) for c in table.columns if c.cells)


def power_columns(table: Table) -> list[Column]:
    numeric = [column for column in table.columns if is_numeric(column)]
    likely = [c for c in numeric if unit_of(c.name) or not words(c.name) & NOT_POWER_WORDS]
    # A nameless first column is a row number.
    return [column for column in likely if column.name != "column 1"] or numeric


def power_column(table: Table, role: Role, hints: Hints) -> Column:
    if column := columns.asked_for(table, role, hints):
        return column
    fitting = power_columns(table)
    if is_pvgis(table):
        if role == "demand":
            raise table.fault("a PVGIS download holds PV and no demand; give it as the PV file")
        if not (fitting := [c for c in table.columns if "p" in words(c.name)]):
            raise table.fault(
                "this PVGIS download has irradiance but no power (column P); "
                "download it again with 'PV power' ticked"
            )
        return fitting[0]
    demand, pv = (columns.named(fitting, each) for each in ("demand", "pv"))
    if role != "power":
        other = pv if role == "demand" else demand
        fitting = [column for column in fitting if not any(column is each for each in other)]
    with_unit = [column for column in fitting if unit_of(column.name)]
    found = (pv if role == "pv" else demand) or with_unit or columns.named(fitting, "power")
    if len(found := found or fitting) != 1:
        raise columns.undecided(table, role, found)
    return found[0]


def series_in(table: Table, column: Column, zone: tzinfo | None, hints: Hints) -> Series:
    # Microgrids.py's data files carry PVGIS's output for 1 kWp under this name.
    per_kwp = "ppv1k" in words(column.name)
    pvgis = per_kwp or is_pvgis(table)
    clock = _time_column(table, hints)
    (times,) = read_times(table, [clock], UTC if pvgis else zone, hints)
    times_s, values = _unfold(times), read_numbers(table, column, hints)
    rows = _usable_rows(table, clock, column, times_s, values)
    rows = rows[np.argsort(times_s[rows], kind="stable")]
    rows, duplicates = _without_repeats(table, rows, times, times_s, values)
    step_s, lost = _steps(table, times_s[rows])
    unit = _unit(table, column, UNITS["w"] if pvgis else None, hints)
    size = re.search(r"\(kWp\):\W*(\d+(?:[.,]\d+)?)", table.title, re.IGNORECASE)
    per_kwp = per_kwp or ("kwp" in words(column.name) and bool(re.search("/|per", column.name)))
    if lost.any():
        table.note(
            f"{counted(len(lost[lost > 0]), 'gap')} with {counted(lost.sum(), 'value')} "
            f"missing (the longest after {iso(times_s[rows[lost.argmax()]], zone)})"
        )
    return Series(
        table.path,
        column.name,
        unit.name,
        times_s[rows],
        values[rows] * unit.kilo * (3600 / step_s if unit.energy else 1),
        step_s,
        kwp=1.0 if per_kwp else float(size[1].replace(",", ".")) if size else None,
        gaps=int(np.count_nonzero(lost)),
        missing=int(lost.sum()),
        duplicates=duplicates,
        skipped=sum(map(len, table.skipped.values())),
        notes=table.remarks(),
    )


def _time_column(table: Table, hints: Hints) -> Column:
    dated = [column for column in table.columns if column.dated]
    zoned = [column for column in dated if "utc" in words(column.name)]
    starts = columns.named(zoned or dated, "arrival")
    return columns.choose(table, "time", starts or zoned or dated, hints)


def _unfold(times: Times) -> Floats:
    """In the hour that the clocks repeat, a label seen before means the second time round."""
    times_s = times.first_s.copy()
    rows = np.flatnonzero(times.second_s > times.first_s)
    newest_first = np.nansum(np.sign(np.diff(times_s))) < 0
    seen = set()
    for row in rows[::-1] if newest_first else rows:
        if times.first_s[row] in seen:
            times_s[row] = times.second_s[row]
        seen.add(times.first_s[row])
    return times_s


def _usable_rows(
    table: Table, clock: Column, column: Column, times_s: Floats, values: Floats
) -> np.typing.NDArray[np.intp]:
    timeless = np.isnan(times_s)
    valueless = np.flatnonzero(np.isnan(values) & ~timeless).tolist()
    garbled = [row for row in valueless if column.cells[row].lower() not in MISSING]
    rows = np.flatnonzero(~timeless & ~np.isnan(values))
    for bad, source, kind in (
        ([row for row in np.flatnonzero(timeless).tolist() if clock.cells[row]], clock, "time"),
        (garbled, column, "number"),
    ):
        if len(bad) > len(rows):
            raise table.fault(
                f"{source.cells[bad[0]]!r} in {source.name!r} is not a {kind}, nor are most "
                "others; check --column, --dates and --decimal",
                bad[0],
            )
    table.skip(np.flatnonzero(timeless), "no readable time")
    table.skip(garbled, f"not a number in {column.name!r}")
    table.skip(set(valueless) - set(garbled), f"no value in {column.name!r}")
    return rows


def _without_repeats(
    table: Table, rows: np.typing.NDArray[np.intp], times: Times, times_s: Floats, values: Floats
) -> tuple[np.typing.NDArray[np.intp], int]:
    """Keep the last row for each time, as a correction would come last."""
    padding = times.never[rows]
    if padding.any():
        table.note(
            f"{counted(padding.sum(), 'value')} in the hour that the clocks skip (first on line "
            f"{table.lines[rows[padding][0]]}), averaged with the hour after"
        )
    real = rows[~padding]
    repeated = np.diff(times_s[real]) == 0
    clashes = real[1:][repeated & (np.diff(values[real]) != 0)]
    if len(clashes) > max(len(rows) / 3, 2):
        raise table.fault(
            "many times come again with other values; keep one meter or area in a file, "
            "with the time of day in each row",
            clashes[0],
        )
    if repeated.any():
        table.note(
            f"{counted(repeated.sum(), 'duplicate')} dropped (first on line "
            f"{table.lines[real[:-1][repeated][0]]}), {len(clashes):,} with another value"
        )
    return rows[~np.isin(rows, real[:-1][repeated])], int(repeated.sum())


def _steps(table: Table, times_s: Floats) -> tuple[float, np.typing.NDArray[np.int64]]:
    """The usual step, and how many values are missing after each."""
    steps_s = np.diff(times_s)
    if not steps_s.any():
        raise table.fault("fewer than two times with a value; a series needs more rows")
    step_s = float(np.quantile(steps_s[steps_s > 0], 0.5, method="lower"))
    for whole_s in (60, 1):  # loggers jitter
        if abs(round(step_s / whole_s) * whole_s - step_s) < 0.03 * step_s:
            step_s = float(round(step_s / whole_s) * whole_s)
            break
    return step_s, (np.round(steps_s / step_s).astype(np.int64) - 1).clip(0)


def _unit(table: Table, column: Column, customary: Unit | None, hints: Hints) -> Unit:
    if hints.unit and not unit_of(hints.unit):
        raise table.fault(f"--unit {hints.unit!r} is unknown; give W, kW, MW, Wh, kWh or MWh")
    stated = unit_of(column.name) or unit_in_cells(table, column) or customary
    if unit := stated or unit_of(hints.unit or ""):
        return unit
    titled = {unit for word in words(table.title) if (unit := unit_of(word))}
    unit = titled.pop() if len(titled) == 1 else UNITS["kw"]
    table.note(f"{column.name!r} names no unit and was read as {unit.name}; --unit changes that")
    return unit
