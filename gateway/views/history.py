"""A past day with its cars, and a driver's past sessions."""

import sqlite3
from collections.abc import Mapping, Sequence
from datetime import date

from typing_extensions import TypedDict

from gateway.core.model.schedule import SLOT_S
from gateway.settings import Settings
from gateway.store.export import bounds_s
from gateway.views.load import Savings, Series, past_period, series
from gateway.views.plug_and_charge import Burst
from gateway.views.state import iso, rounded
from readers.statements import LONGEST_STAY_S

PAGE_SESSIONS = 50
_COLUMNS = "id, charger, connector, started_s, ended_s, energy_kwh, export_kwh, cost, short_kwh"


class PastSession(TypedDict):
    """`short_kwh` is null unless the driver or the car had said what it needed."""

    id: int
    charger: str
    connector: int | None
    started: str | None
    ended: str | None
    energy_kwh: float
    export_kwh: float
    cost: float | None
    short_kwh: float | None


class PastCar(PastSession):
    """`power_kw` is by quarter hour of the day; null once its meter's samples have expired."""

    driver: str | None
    power_kw: list[float] | None


class Day(Series):
    """Quarter-hour means from the day's midnight; null where nothing was measured."""

    day: str
    max_load_kw: float
    savings: Savings | None
    cars: list[PastCar]


def sessions_of(db: sqlite3.Connection, driver_id: int, offset: int) -> list[PastSession]:
    rows = db.execute(
        f"SELECT {_COLUMNS} FROM sessions WHERE driver = ? AND ended_s NOTNULL "
        "ORDER BY started_s DESC LIMIT ? OFFSET ?",
        (driver_id, PAGE_SESSIONS, offset),
    )
    return [_session(*row) for row in rows]


def day_state(
    db: sqlite3.Connection,
    settings: Settings,
    day: date,
    names: Mapping[int, str],
    present: Sequence[Burst],
    now_s: float,
) -> Day:
    from_s, to_s = bounds_s((day, day), settings.site.zone)
    period = past_period(db, settings, (from_s, to_s), present, now_s)
    power_kw = _powers_kw(db, period.start_s, len(period.other_kw))
    rows = db.execute(
        f"SELECT driver, {_COLUMNS} FROM sessions WHERE started_s >= ?1 - ?3 AND started_s < ?2 "
        "AND coalesce(ended_s, ?4) >= ?1 ORDER BY started_s",
        (from_s, to_s, LONGEST_STAY_S, now_s),
    )
    return {
        "day": day.isoformat(),
        **series(period.start_s, period.table, period.other_kw),
        "max_load_kw": settings.island.max_load_kw,
        "savings": period.savings,
        "cars": [
            PastCar(**_session(*row), driver=names.get(driver), power_kw=power_kw.get(row[0]))
            for driver, *row in rows
        ],
    }


def _powers_kw(db: sqlite3.Connection, start_s: float, slots: int) -> dict[int, list[float]]:
    """The mean of each session's samples; or what its register gained, where they lack a power."""
    rows = db.execute(
        "SELECT session_id, CAST((at_s - ?1) / ?3 AS INTEGER) AS slot, coalesce(avg(power_kw), "
        "(max(import_wh) - min(import_wh)) * 3.6 / (max(at_s) - min(at_s)), 0) "
        "FROM readings WHERE at_s >= ?1 AND at_s < ?2 GROUP BY session_id, slot",
        (start_s, start_s + slots * SLOT_S, SLOT_S),
    )
    found: dict[int, list[float]] = {}
    for number, slot, power_kw in rows:
        found.setdefault(number, [0.0] * slots)[slot] = round(power_kw, 1)
    return found


def _session(
    number: int,
    charger: str,
    connector: int | None,
    started_s: float,
    ended_s: float | None,
    energy_kwh: float,
    export_kwh: float,
    cost: float | None,
    short_kwh: float | None,
) -> PastSession:
    return {
        "id": number,
        "charger": charger,
        "connector": connector,
        "started": iso(started_s),
        "ended": iso(ended_s),
        "energy_kwh": round(energy_kwh, 3),
        "export_kwh": round(export_kwh, 3),
        "cost": rounded(cost, 4),
        "short_kwh": rounded(short_kwh, 2),
    }
