"""How a file is read, for the user to check before relying on it."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from readers import columns, vocabulary
from readers.date_columns import is_bare_date
from readers.durations import duration_column
from readers.errors import within_memory
from readers.hints import Hints, Role
from readers.layout import read_table
from readers.names import says, unit_of
from readers.series import series_in
from readers.series_columns import one_series_a_column, power_column, power_columns
from readers.sessions import sessions_in
from readers.table import Table
from readers.times import iso, read_times


def summarise(path: Path, timezone: str | None, hints: Hints) -> dict[str, Any]:
    with within_memory(path):
        table, zone = read_table(path), hints.zone(timezone)
        describe = _sessions if _holds_sessions(table, zone, hints) else _series
        return describe(table, zone, hints)


def _holds_sessions(table: Table, zone: ZoneInfo | None, hints: Hints) -> bool:
    """A series may have a start and an end too, but its rows follow one another evenly."""
    if hints.columns.keys() & {"session", "driver", "arrival", "departure", "energy"}:
        return True
    if hints.columns.keys() & {"time", "demand", "pv"}:
        return False
    dated = [column for column in table.columns if column.dated]
    rest = [column for column in table.columns if not column.dated]
    people = any(columns.named(rest, role) for role in ("session", "driver"))
    units = [unit for column in rest if (unit := unit_of(column.name))]
    energy = any(unit.energy for unit in units) or bool(columns.named(rest, "energy"))
    if len(dated) > 1 and people and energy:
        return True
    dated = [column for column in dated if not is_bare_date(column)] or dated
    dated = columns.varying(dated) if len(dated) > 2 else dated
    if len(dated) < 2:
        length = duration_column(rest)
        if length or not (people and energy and dated):
            return bool(length and energy and (people or len(set(length.sample)) > 2))
        # A log with no ends is refused as one, and not read as a series.
        (times,) = read_times(table.part(), dated, zone, hints)
        steps_s = np.diff(np.sort(times.first_s)) // 60
        return len(np.unique(steps_s)) > max(len(steps_s) / 2, 3)
    if not energy and (units or columns.named(rest, "demand")):
        return False
    start, end = (times.first_s for times in read_times(table.part(), dated[:2], zone, hints))
    lengths_s, steps_s = np.unique(end - start), np.diff(np.sort(start))
    if len(lengths_s) > min(4, len(start) / 2):
        return True
    # Few lengths: intervals, the same time in two zones, or sessions rounded to the hour.
    tiled = np.isin(end, start).mean() >= 0.5 and len(np.unique(steps_s)) <= 4
    ended = any(says(column.name, vocabulary.DEPARTURE) for column in dated)
    uneven = len(np.unique(steps_s)) > len(steps_s) / 2
    return bool(
        people or (not tiled and (uneven or (ended and len(lengths_s) > 1 and len(start) < 24)))
    )


def _series(table: Table, zone: ZoneInfo | None, hints: Hints) -> dict[str, Any]:
    role: Role = (
        "pv" if "pv" in hints.columns else "demand" if "demand" in hints.columns else "power"
    )
    table = one_series_a_column(table, hints)
    column = power_column(table, role, hints)
    series = series_in(table, column, zone, hints)
    minutes = series.step_s / 60
    return {
        "kind": "power",
        "column": series.column,
        "unit": series.unit,
        "other_columns": [other.name for other in power_columns(table) if other is not column],
        "values": len(series.kw),
        "start": iso(series.times_s[0], zone),
        "end": iso(series.times_s[-1] + series.step_s, zone),
        "step_minutes": int(minutes) if minutes.is_integer() else minutes,
        "min_kw": round(float(series.kw.min()), 6),
        "mean_kw": round(series.mean_kw, 6),
        "max_kw": round(float(series.kw.max()), 6),
        "gaps": series.gaps,
        "missing_values": series.missing,
        "duplicates": series.duplicates,
        "skipped_rows": series.skipped,
        "notes": list(series.notes),
    }


def _sessions(table: Table, zone: ZoneInfo | None, hints: Hints) -> dict[str, Any]:
    if "power" in hints.columns:  # a bare --column names the value, which here is the energy
        hints = replace(hints, columns={"energy": hints.columns["power"], **hints.columns})
    found = sessions_in(table, zone, hints)
    drivers, stays_s, end_s = set(), np.zeros(len(found)), -np.inf
    for place, session in enumerate(found):
        drivers.add(session.driver)
        stays_s[place] = session.departure_s - session.arrival_s
        end_s = max(end_s, session.departure_s)
    return {
        "kind": "sessions",
        "columns": found.columns,
        "rows": found.rows,
        "sessions": len(found),
        "drivers": len(drivers - {None}),
        "start": iso(found.sessions[0].arrival_s, zone),
        "end": iso(end_s, zone),
        "mean_kwh": round(found.mean_kwh, 6),
        "median_stay_hours": round(float(np.median(stays_s)) / 3600, 2),
        "without_departure": found.without_departure,
        "duplicates": found.duplicates,
        "skipped_rows": found.skipped,
        "notes": list(found.notes),
    }


def as_text(summary: dict[str, Any]) -> str:
    lines = []
    for key, value in summary.items():
        if isinstance(value, dict):
            value = ", ".join(f"{role}={name!r}" for role, name in value.items())
        elif isinstance(value, list):
            value = ("\n" + " " * 19).join(value) if key == "notes" else ", ".join(map(repr, value))
        elif not isinstance(value, str):
            value = f"{round(value, 3):,}"
        if value:
            lines.append(f"{key:<19}{value}")
    return "\n".join(lines)
