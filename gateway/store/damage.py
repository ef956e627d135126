"""Finds damage in the database. Samples can be spared; the other tables cannot."""

import re
import sqlite3

import structlog

log = structlog.get_logger()

SAMPLE_TABLES = ("readings", "island")


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_CORRUPT


def samples_written(sql: str) -> str | None:
    """The table of samples that a statement changes, if any."""
    table = re.match(r"(?:INSERT INTO|DELETE FROM) (\w+)", sql)
    return table[1] if table and table[1] in SAMPLE_TABLES else None


def check_and_mend(db: sqlite3.Connection, *, whole: bool) -> None:
    """Empty the damaged tables of samples. For any other damage, raise and change nothing.

    Unless `whole`, the readings, which are most of the file, are passed over.
    """
    if whole and _is_sound(db):
        return
    tables = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    damaged = [name for name in tables if (whole or name != "readings") and not _is_sound(db, name)]
    if needed := [name for name in damaged if name not in SAMPLE_TABLES]:
        raise sqlite3.DatabaseError(f"damaged in {', '.join(needed)}")
    if damaged or whole:
        renew(db, damaged)


def renew(db: sqlite3.Connection, tables: list[str]) -> None:
    """Put empty tables in place of these, and write the file afresh."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        for table in tables:
            # DROP would walk the damaged pages, so the table is only struck from the catalogue.
            own = "FROM sqlite_master WHERE tbl_name = ?"
            scripts = db.execute(f"SELECT sql {own} ORDER BY rowid", (table,)).fetchall()
            db.execute("PRAGMA writable_schema = ON")
            db.execute(f"DELETE {own}", (table,))
            db.execute("PRAGMA writable_schema = RESET")
            for (script,) in scripts:
                db.execute(script or "")
    db.execute("VACUUM")
    log.warning("the database was damaged, and is mended; check the disk", samples_lost=tables)


def _is_sound(db: sqlite3.Connection, table: str | None = None) -> bool:
    scope = f"('{table}')" if table else ""
    try:
        return db.execute(f"PRAGMA quick_check{scope}").fetchall() == [("ok",)]
    except sqlite3.Error as error:
        if is_damage(error):
            return False
        raise
