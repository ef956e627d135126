"""How a file is read, for the user to check before relying on it."""

from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from readers import columns
from readers.hints import Hints, find_zone
from readers.names import unit_of
from readers.series import Role, power_column, power_columns, series_in
from readers.sessions import sessions_in
from readers.table import Table, read_table
from readers.times import iso, read_times


def summarise(path: Path, timezone: str | None, hints: Hints) -> dict[str, Any]:
    table, zone = read_table(path), find_zone(timezone)
    describe = _sessions if _holds_sessions(table, zone, hints) else _series
    return describe(table, zone, hints)


def _holds_sessions(table: Table, zone: ZoneInfo | None, hints: Hints) -> bool:
    """A series may have a start and an end too, but its rows all last about as long."""
    if hints.columns.keys() & {"session", "driver", "arrival", "departure", "energy"}:
        return True
    dated = [column for column in table.columns if column.dated]
    if len(dated) < 2 or hints.columns.keys() & {"time", "demand", "pv"}:
        return False
    if any(columns.named(table.columns, role) for role in ("session", "driver")):
        return True
    if not any((unit := unit_of(c.name)) and unit.energy for c in table.columns):
        return bool(columns.named(table.columns, "energy"))
    start, end = read_times(table, dated[:2], zone, hints)
    lengths_s = end.first_s - start.first_s
    return len(np.unique(lengths_s)) > min(4, len(lengths_s) / 2)


def _series(table: Table, zone: ZoneInfo | None, hints: Hints) -> dict[str, Any]:
    role: Role = (
        "pv" if "pv" in hints.columns else "demand" if "demand" in hints.columns else "power"
    )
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
        "mean_kw": round(float(series.kw.mean()), 6),
        "max_kw": round(float(series.kw.max()), 6),
        "gaps": series.gaps,
        "missing_values": series.missing,
        "duplicates": series.duplicates,
        "skipped_rows": series.skipped,
        "notes": list(series.notes),
    }


def _sessions(table: Table, zone: ZoneInfo | None, hints: Hints) -> dict[str, Any]:
    if "power" in hints.columns:  # a bare --column names the value, which here is the energy
        hints = Hints(
            {"energy": hints.columns["power"], **hints.columns}, hints.dates, hints.decimal
        )
    found = sessions_in(table, zone, hints)
    stays_s = [session.departure_s - session.arrival_s for session in found]
    return {
        "kind": "sessions",
        "columns": found.columns,
        "rows": found.rows,
        "sessions": len(found),
        "drivers": len({session.driver for session in found} - {None}),
        "start": iso(found.sessions[0].arrival_s, zone),
        "end": iso(max(session.departure_s for session in found), zone),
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
