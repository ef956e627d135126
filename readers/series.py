"""A power series: kW against time."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from readers import counters, dates, preamble, vocabulary
from readers.errors import InputError, within_memory
from readers.hints import Hints, Role
from readers.layout import read_table
from readers.names import UNITS, Unit, has_factor, says, unit_of, words
from readers.numbers import MISSING, Floats, read_amounts
from readers.series_columns import is_pvgis, one_series_a_column, power_column, time_column
from readers.table import Column, Flags, Lines, Table, counted
from readers.times import DAY_S, Times, iso, read_times

WILD = 20  # times the usual highest value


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
    mid_step: bool = False  # its times lie some way into their steps, as PVGIS's do
    ends_s: Floats | None = None  # in a log of changes, where values hold for longer than a step

    @property
    def mean_kw(self) -> float:
        weights = None if self.ends_s is None else self.ends_s - self.times_s
        return float(np.average(self.kw, weights=weights))


def read_series(
    path: Path,
    timezone: str | ZoneInfo | None = None,
    hints: Hints | None = None,
    role: Role = "power",
) -> Series:
    """Read one column of power. `timezone` is for times that carry no zone of their own."""
    hints = hints or Hints()
    with within_memory(path):
        table = one_series_a_column(read_table(path), hints)
        return series_in(table, power_column(table, role, hints), hints.zone(timezone), hints)


def series_in(whole: Table, column: Column, zone: tzinfo | None, hints: Hints) -> Series:
    table = whole.part(column.rows)
    if table.split_by:
        table.note(f"{table.split_by} divides the rows into series, and {column.name!r} was read")
    # Microgrids.py's data files carry PVGIS's output for 1 kWp under this name.
    pvgis = "ppv1k" in words(column.name) or is_pvgis(table)
    clock = time_column(table, hints)
    (times,) = read_times(table, [clock], UTC if pvgis else zone, hints)
    times_s, never = _unfold(times), times.never
    del times
    changes_s = np.unique(times_s) if says(clock.name, vocabulary.ON_CHANGE) else None
    values, in_cells = read_amounts(table, column, hints)
    rows = _usable_rows(table, clock, column, times_s, values)
    # One at a time, so that each old array is freed before the next is copied.
    times_s = times_s[rows]
    values = values[rows]
    lines, times_s, values, duplicates = _in_order(
        table, table.lines[rows], times_s, values, never[rows]
    )
    step_s = _step_s(table, times_s)
    ending = preamble.marks_the_end(table, clock) and step_s < DAY_S
    stated = _stated_unit(table, column, in_cells, UNITS["w"] if pvgis else None, hints)
    unit = stated or preamble.titled_unit(table)
    by_interval = ending or _labels_intervals(table, clock)
    if counters.is_running_total(table, column, unit, times_s, values, hints, by_interval):
        unit = UNITS[(unit or UNITS["kw"]).name.lower().removesuffix("h") + "h"]
        table.note(
            f"{column.name!r} was read as a running total, whose rise gives the power; if each "
            f"value is one step's own, give {hints.option('unit', f'{unit.name}/step')}"
        )
        times_s, values = counters.power_between(table, lines, times_s, values)
    else:
        unit = unit or UNITS["kw"]
        _note_wild_values(table, lines, values)
        values *= 3600 / step_s if unit.energy else 1
        if ending:
            table.note("each time marks the end of its step, so the series starts one step earlier")
            times_s -= step_s
    if not stated:
        table.note(
            f"{column.name!r} names no unit and was read as {unit.name}; to change that, put one "
            f"in its header or give {hints.option('unit', 'UNIT')}"
        )
    if has_factor(column.name):
        table.note(f"the factor in {column.name!r} was not applied; scale the values to match")
    values *= unit.kilo
    ends_s = None if changes_s is None else _ends_s(table, times_s, changes_s, step_s)
    gaps, missing = _gaps(table, times_s, ends_s, step_s, zone)
    return Series(
        table.path,
        column.name,
        unit.name,
        times_s,
        values,
        step_s,
        kwp=preamble.array_kwp(table, column),
        gaps=gaps,
        missing=missing,
        duplicates=duplicates,
        skipped=table.skipped_rows,
        notes=table.remarks(),
        mid_step=pvgis,
        ends_s=ends_s,
    )


def _labels_intervals(table: Table, clock: Column) -> bool:
    ends = (column for column in table.columns if says(column.name, vocabulary.DEPARTURE))
    has_end = any(column.dated and column is not clock for column in ends)
    return has_end or clock.from_start or any(map(dates.is_interval, clock.sample))


def _in_order(
    table: Table, lines: Lines, times_s: Floats, values: Floats, never: Flags
) -> tuple[Lines, Floats, Floats, int]:
    """The line, time and value of each row in order of time, and the count of duplicates."""
    if (times_s[1:] < times_s[:-1]).any():
        order = np.argsort(times_s, kind="stable")
        for each in (times_s, values, lines, never):
            each[:] = each[order]
    if not (repeated := _repeats(table, lines, times_s, values, never)).any():
        return lines, times_s, values, 0
    return lines[~repeated], times_s[~repeated], values[~repeated], int(repeated.sum())


def _unfold(times: Times) -> Floats:
    """In the hour that the clocks repeat, a label seen before means the second time round."""
    times_s, rows = times.first_s, np.flatnonzero(times.again_after_min > 0)
    newest_first = (times_s[1:] < times_s[:-1]).sum() > (times_s[1:] > times_s[:-1]).sum()
    seen = set()
    for row in rows[::-1] if newest_first else rows:
        if times_s[row] in seen:
            times_s[row] += 60 * int(times.again_after_min[row])
        else:
            seen.add(times_s[row])
    return times_s


def _usable_rows(
    table: Table, clock: Column, column: Column, times_s: Floats, values: Floats
) -> Flags:
    timeless, valueless = np.isnan(times_s), np.isnan(values)
    usable = ~timeless & ~valueless
    valueless &= ~timeless
    garbled = _filled(column, valueless)
    for bad, source, kind in (
        (_filled(clock, timeless), clock, "time"),
        (garbled, column, "number"),
    ):
        if bad.sum() > usable.sum():
            row = int(bad.argmax())
            raise table.fault(
                f"{source.cells[row]!r} in {source.name!r} is not a {kind}, nor are most "
                "others; check --column, --dates and --decimal",
                row,
            )
    table.skip(timeless, "no readable time")
    table.skip(garbled, f"not a number in {column.name!r}")
    table.skip(valueless & ~garbled, f"no value in {column.name!r}")
    return usable


def _filled(column: Column, among: Flags) -> Flags:
    if not among.any():
        return among
    filled: Flags = np.fromiter((cell.lower() not in MISSING for cell in column.cells), bool)
    return among & filled


def _repeats(table: Table, lines: Lines, times_s: Floats, values: Floats, never: Flags) -> Flags:
    """All but the last row for each time, as a correction would come last."""
    if never.any():
        table.note(
            f"{counted(never.sum(), 'value')} in the hour that the clocks skip (first on line "
            f"{lines[never.argmax()]}), averaged with the hour after"
        )
    repeated = np.zeros(len(times_s), bool)
    repeated[:-1] = (times_s[1:] == times_s[:-1]) & ~never[1:] & ~never[:-1]
    clashes = np.flatnonzero(repeated[:-1] & (values[1:] != values[:-1])) + 1
    if len(clashes) > max(len(times_s) / 3, 2):
        raise InputError(
            f"{table.path}, line {lines[clashes[0]]}: many times come again with other values; "
            "keep one meter or area in a file, with the time of day in each row"
        )
    if repeated.any():
        table.note(
            f"{counted(repeated.sum(), 'duplicate')} dropped (first on line "
            f"{lines[repeated.argmax()]}), {len(clashes):,} with another value"
        )
    return repeated


def _step_s(table: Table, times_s: Floats) -> float:
    steps_s = np.diff(times_s)
    if not (moves := np.count_nonzero(steps_s)):
        raise table.fault("fewer than two times with a value; a series needs more rows")
    middle = len(steps_s) - moves + (moves - 1) // 2  # of the steps above zero
    steps_s.partition(middle)
    step_s = float(steps_s[middle])
    for whole_s in (60, 1):  # loggers jitter
        if abs(round(step_s / whole_s) * whole_s - step_s) < 0.03 * step_s:
            return float(round(step_s / whole_s) * whole_s)
    return step_s


def _ends_s(table: Table, times_s: Floats, changes_s: Floats, step_s: float) -> Floats | None:
    """A log of changes has no row while a value stays the same. None if its rows are even."""
    later_s = np.r_[changes_s[np.isfinite(changes_s)], times_s[-1] + step_s]
    next_s = later_s[np.searchsorted(later_s[:-1], times_s, "right")]
    ends_s: Floats = np.minimum(next_s, times_s + max(DAY_S, step_s))
    if (ends_s - times_s).max() < 1.5 * step_s:
        return None
    table.note("the rows are changes, so each value holds until the next row, for a day at most")
    return ends_s


def _gaps(
    table: Table, times_s: Floats, ends_s: Floats | None, step_s: float, zone: tzinfo | None
) -> tuple[int, int]:
    """How many there are, and how many values are missing in all."""
    last_s = times_s if ends_s is None else ends_s - step_s  # each value's last step
    after = np.flatnonzero(times_s[1:] - last_s[:-1] >= 1.5 * step_s)
    lost = np.round((times_s[after + 1] - last_s[after]) / step_s) - 1
    if len(after):
        table.note(
            f"{counted(len(after), 'gap')} with {counted(int(lost.sum()), 'value')} "
            f"missing (the longest after {iso(times_s[after[lost.argmax()]], zone)})"
        )
    return len(after), int(lost.sum())


def _note_wild_values(table: Table, lines: Lines, values: Floats) -> None:
    """Loggers write -9999 or 65535 for no value, and a damaged row may lose its decimal mark."""
    sizes = values[values != 0]
    np.abs(sizes, out=sizes)
    if len(sizes) < 5:
        return
    most = WILD * np.quantile(sizes, 0.98, method="lower", overwrite_input=True)
    if (wild := (values > most) | (values < -most) | np.isin(values, (-999, -9999))).any():
        table.note(
            f"{counted(wild.sum(), 'value')} far from all the rest (first "
            f"{values[wild.argmax()]:g} on line {lines[wild.argmax()]}); if that means no value, "
            "empty the cell"
        )


def _stated_unit(
    table: Table, column: Column, in_cells: Unit | None, customary: Unit | None, hints: Hints
) -> Unit | None:
    if hints.unit and not unit_of(hints.unit):
        raise table.fault(f"--unit {hints.unit!r} is unknown; give W, kW, MW, Wh, kWh or MWh")
    own, given = in_cells or unit_of(column.name), unit_of(hints.unit or "")
    if own and given and own != given:
        table.note(
            f"{column.name!r} is in {own.name}, so the unit {given.name} was not used for it"
        )
    return own or customary or given or preamble.stated_unit(table, column)
