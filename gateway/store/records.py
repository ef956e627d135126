"""The core's state to rows, and back."""

import sqlite3
from dataclasses import replace
from operator import attrgetter
from typing import Any

import orjson
from pydantic import TypeAdapter

from gateway.core.model.changes import (
    Changes,
    IslandRow,
    SessionCounters,
    Stored,
    StoredCharger,
    Visit,
)
from gateway.core.model.grid_state import GridState
from gateway.core.model.session import METERED, RECENT_SESSIONS, Session

Statement = tuple[str, tuple[Any, ...]]

HABIT_SESSIONS = 3000
FORECAST_HISTORY_S = 8 * 7 * 86400

_metered = attrgetter(*METERED)
_grid = TypeAdapter(GridState).validate_json
_counters = TypeAdapter(SessionCounters).validate_json
_charger = TypeAdapter(StoredCharger).validate_json
_session = TypeAdapter(Session).validate_json

# The LIMIT keeps SQLite from writing each row's JSON out afresh for every column.
ROWS = "(SELECT value FROM json_each(?) LIMIT -1)"


def upsert(table: str, key: str, columns: str, *, merge: bool = False) -> str:
    """One statement for a whole batch, which comes as a JSON array of rows.

    `executemany` would take the interpreter lock back from a busy event loop once for each row.
    """
    names = [*key.split(), *columns.split()]
    values = ", ".join(f"json_extract(value, '$[{place}]')" for place in range(len(names)))
    update = "{0} = coalesce(excluded.{0}, {0})" if merge else "{0} = excluded.{0}"
    return (
        f"INSERT INTO {table} ({', '.join(names)}) SELECT {values} FROM {ROWS} WHERE true "
        f"ON CONFLICT ({', '.join(key.split())}) DO UPDATE SET "
        + ", ".join(update.format(name) for name in columns.split())
    )


SESSIONS = upsert(
    "sessions",
    "id",
    "charger connector tag started_s ended_s energy_kwh export_kwh cost end_reason filled metered "
    "driver short_kwh",
)
SESSION_DOCS = upsert("session_docs", "id", "doc")
METERED_SESSIONS = (
    "UPDATE sessions SET energy_kwh = json_extract(value, '$[1]'), "
    "export_kwh = json_extract(value, '$[2]'), cost = json_extract(value, '$[3].cost'), "
    "metered = json_extract(value, '$[3]') "
    f"FROM {ROWS} WHERE sessions.id = json_extract(value, '$[0]')"
)
WHOLE_SESSIONS = "SELECT json_patch(doc, metered) FROM sessions JOIN session_docs USING (id) "
READINGS = upsert(
    "readings", "session_id at_s", "stamp_s import_wh export_wh power_kw soc", merge=True
)
ISLAND = upsert("island", "start_s", " ".join(IslandRow._fields[1:]))
CHARGERS = upsert("chargers", "id", "doc")
STATE = upsert("state", "key", "doc")


def to_json(value: object) -> str:
    return orjson.dumps(value, option=orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY).decode()


def statements(changes: Changes) -> list[Statement]:
    sessions = [
        (
            *(s.id, s.charger, s.connector, s.tag, s.started_s, s.ended_s),
            *(s.energy_kwh, s.export_kwh, s.cost, s.end_reason, s.rest == "full", "{}"),
            *(s.driver, s.short_kwh),
        )
        for s in changes.sessions.values()
    ]
    metered = [
        (s.id, s.energy_kwh, s.export_kwh, dict(zip(METERED, _metered(s), strict=True)))
        for s in changes.metered.values()
        if s.id not in changes.sessions
    ]
    states = {"grid": changes.grid, "sessions": changes.counters}
    batches: list[tuple[str, list[Any]]] = [
        (SESSIONS, sessions),
        (SESSION_DOCS, [(s.id, to_json(s)) for s in changes.sessions.values()]),
        (METERED_SESSIONS, metered),
        (READINGS, [tuple(row) for row in changes.meter_rows]),
        (ISLAND, [tuple(row) for row in changes.island_rows]),
        (CHARGERS, [(name, to_json(StoredCharger.of(c))) for name, c in changes.chargers.items()]),
        (STATE, [(key, to_json(doc)) for key, doc in states.items() if doc]),
    ]
    return [(sql, (to_json(rows),)) for sql, rows in batches if rows]


def put_state(key: str, value: object) -> Statement:
    return STATE, (to_json([(key, to_json(value))]),)


def note_time(now_s: float) -> Statement:
    return put_state("written_s", now_s)


def last_write_s(db: sqlite3.Connection) -> float:
    """A database from before that note was kept has the start of its last session."""
    newest = db.execute("SELECT started_s FROM sessions ORDER BY id DESC LIMIT 1").fetchone()
    return float(get_state(db, "written_s") or (newest[0] if newest else 0))


def expire_readings(before_s: float) -> Statement:
    """A bounded bite, so that a shortened retention cannot hold up the commits behind it."""
    oldest = "SELECT at_s FROM readings ORDER BY at_s LIMIT 1 OFFSET 50000"
    return f"DELETE FROM readings WHERE at_s < min(?1, coalesce(({oldest}), ?1))", (before_s,)


def get_state(db: sqlite3.Connection, key: str) -> str | None:
    row = db.execute("SELECT doc FROM state WHERE key = ?", (key,)).fetchone()
    return str(row[0]) if row else None


def load(db: sqlite3.Connection, now_s: float) -> Stored:
    counters = _counters(get_state(db, "sessions") or "{}")
    last_id = db.execute("SELECT coalesce(max(id), 0) FROM sessions").fetchone()[0]
    visits = db.execute(
        "SELECT tag, started_s, ended_s, energy_kwh, filled, charger, "
        "coalesce(json_extract(doc, '$.wish.departure_s'), "
        "json_extract(doc, '$.car.departure_s')), "
        "json_extract(doc, '$.wish.energy_kwh') FROM sessions LEFT JOIN session_docs USING (id) "
        "WHERE ended_s IS NOT NULL ORDER BY id DESC LIMIT ?",
        (HABIT_SESSIONS,),
    )
    open_sessions = db.execute(WHOLE_SESSIONS + "WHERE ended_s IS NULL ORDER BY id")
    return Stored(
        _grid(get_state(db, "grid") or "{}"),
        replace(counters, next_id=max(counters.next_id, last_id + 1)),
        {name: _charger(doc) for name, doc in db.execute("SELECT * FROM chargers")},
        [_session(doc) for (doc,) in open_sessions],
        sorted((Visit(*row) for row in visits), key=lambda visit: visit.departure_s),
        island_rows(db, now_s - FORECAST_HISTORY_S, now_s),
    )


def island_rows(db: sqlite3.Connection, from_s: float, to_s: float) -> list[IslandRow]:
    rows = db.execute(
        "SELECT * FROM island WHERE start_s BETWEEN ? AND ? ORDER BY 1", (from_s, to_s)
    )
    return [IslandRow(*row) for row in rows]


def recent_sessions(db: sqlite3.Connection, charger_id: str) -> list[Session]:
    rows = db.execute(
        WHOLE_SESSIONS + "WHERE charger = ? AND ended_s IS NOT NULL ORDER BY id DESC LIMIT ?",
        (charger_id, RECENT_SESSIONS),
    )
    return [_session(doc) for (doc,) in rows]
