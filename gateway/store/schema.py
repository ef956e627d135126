"""The database's format, as numbered migrations. A released one is never edited."""

import sqlite3
from pathlib import Path

from gateway.store.damage import check_and_mend
from readers.errors import InputError

FILE_NAME = "islecharge.db"
# Chargers wait for the start. In a larger file, damaged readings are found when they are written.
WHOLLY_CHECKED_BYTES = 200_000_000

# A `doc` is the core's dataclass as JSON; the columns beside it are for queries. Times are Unix
# seconds. `metered` is a JSON patch on the session's doc, so that a sample rewrites a short row.
MIGRATIONS = (
    """
    CREATE TABLE sessions (
        id INTEGER PRIMARY KEY,
        charger TEXT NOT NULL,
        connector INTEGER,
        tag TEXT,
        started_s REAL NOT NULL,
        ended_s REAL,
        energy_kwh REAL NOT NULL,
        export_kwh REAL NOT NULL,
        cost REAL,
        end_reason TEXT,
        filled INTEGER NOT NULL,
        metered TEXT NOT NULL
    );
    CREATE TABLE session_docs (id INTEGER PRIMARY KEY, doc TEXT NOT NULL);
    CREATE INDEX sessions_by_charger ON sessions (charger, id);
    CREATE INDEX sessions_by_start ON sessions (started_s);
    CREATE INDEX open_sessions ON sessions (id) WHERE ended_s IS NULL;
    CREATE TABLE readings (
        at_s REAL NOT NULL,
        session_id INTEGER NOT NULL,
        stamp_s REAL,
        import_wh REAL,
        export_wh REAL,
        power_kw REAL,
        soc REAL,
        PRIMARY KEY (at_s, session_id)
    ) WITHOUT ROWID;
    CREATE TABLE island (
        start_s INTEGER PRIMARY KEY,
        aps_kw REAL,
        pv_kw REAL,
        ev_kw REAL,
        demand_kw REAL,
        pv_available_kw REAL
    );
    CREATE TABLE chargers (id TEXT PRIMARY KEY, doc TEXT NOT NULL);
    CREATE TABLE state (key TEXT PRIMARY KEY, doc TEXT NOT NULL);
    """,
    # The core's state in parts, under their present names. Without `json()`, newer SQLite takes a
    # subquery's object for text.
    """
    UPDATE chargers SET doc = json_object(
        'capabilities', json_extract(doc, '$.ways'),
        'connectors', json((
            SELECT json_group_object(key, json_object(
                'profiles', json_object(
                    'standing', json_extract(value, '$.base'),
                    'standing_purpose', json_extract(value, '$.base_purpose'),
                    'transaction', json_extract(value, '$.tx'),
                    'purposes', json_extract(value, '$.purposes')
                ),
                'compliance', CASE
                    WHEN json_extract(value, '$.convicted') THEN 'ignores'
                    WHEN json_extract(value, '$.suspect') THEN 'exceeds'
                    ELSE 'presumed'
                END,
                'status', json_extract(value, '$.status')
            ))
            FROM json_each(doc, '$.connectors')
        ))
    );
    INSERT INTO state
    SELECT 'sessions', json_object(
        'next_id', json_extract(doc, '$.next_session_id'),
        'caution', json_extract(doc, '$.caution')
    )
    FROM state WHERE key = 'latches';
    UPDATE state SET key = 'grid', doc = json_remove(doc, '$.next_session_id', '$.caution')
    WHERE key = 'latches';
    """,
    # Drivers, the journal, and notices that wait to be sent. No id of a driver is used twice.
    """
    ALTER TABLE sessions ADD COLUMN driver INTEGER;
    ALTER TABLE sessions ADD COLUMN short_kwh REAL;
    CREATE INDEX sessions_by_tag ON sessions (tag);
    CREATE INDEX sessions_by_driver ON sessions (driver, started_s) WHERE driver IS NOT NULL;
    CREATE TABLE drivers (id INTEGER PRIMARY KEY, doc TEXT NOT NULL);
    CREATE TABLE journal (
        id INTEGER PRIMARY KEY,
        at_s REAL NOT NULL,
        kind TEXT NOT NULL,
        text TEXT NOT NULL,
        subject TEXT NOT NULL,
        who TEXT NOT NULL,
        way TEXT NOT NULL,
        driver INTEGER
    );
    CREATE INDEX journal_by_kind ON journal (kind, id);
    CREATE INDEX journal_by_driver ON journal (driver) WHERE driver IS NOT NULL;
    CREATE TABLE outbox (id INTEGER PRIMARY KEY, doc TEXT NOT NULL);
    """,
)


def open_for_writing(path: Path) -> sqlite3.Connection:
    try:
        db = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=2)
        version = _version(db, path)
        db.execute("PRAGMA journal_mode = WAL")
        # In WAL mode anything less can lose the last commits in a power cut.
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA journal_size_limit = 16000000")
        # An erased driver must not linger in the file's free pages.
        db.execute("PRAGMA secure_delete = ON")
        check_and_mend(db, whole=path.stat().st_size <= WHOLLY_CHECKED_BYTES)
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            db.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")
    except sqlite3.Error as error:
        raise _unusable(path, error) from None
    return db


def open_for_reading(path: Path) -> sqlite3.Connection:
    """Safe beside a running daemon."""
    if not path.is_file():
        raise InputError(f"{path}: there is no database yet; check state_dir, or run the daemon")
    try:
        db = sqlite3.connect(
            f"{path.resolve().as_uri()}?mode=ro", uri=True, check_same_thread=False
        )
        _version(db, path)
    except sqlite3.Error as error:
        raise _unusable(path, error) from None
    return db


def _version(db: sqlite3.Connection, path: Path) -> int:
    version = int(db.execute("PRAGMA user_version").fetchone()[0])
    if version > len(MIGRATIONS):
        db.close()
        raise InputError(
            f"{path}: written by a newer islecharge (format {version}, and this one knows "
            f"{len(MIGRATIONS)}); upgrade islecharge, or restore an older backup"
        )
    return version


def _unusable(path: Path, error: sqlite3.Error) -> InputError:
    return InputError(f"{path}: {error}; check the disk and permissions, or restore a backup")
