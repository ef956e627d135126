"""Drivers' rows, and what ties sessions and the journal to a driver or a card."""

import sqlite3
from collections.abc import Collection, Iterable

from gateway.core.model.cards import tag_key
from gateway.store.records import ROWS, Statement, to_json, upsert

DRIVERS = upsert("drivers", "id", "doc")


def load_drivers(db: sqlite3.Connection) -> list[str]:
    return [doc for (doc,) in db.execute("SELECT doc FROM drivers ORDER BY id")]


def put_driver(driver_id: int, doc: str) -> Statement:
    return DRIVERS, (to_json([(driver_id, doc)]),)


def spellings(db: sqlite3.Connection, tags: Iterable[str]) -> list[str]:
    """How stored sessions have these cards. It steps through the index from one tag to the next."""
    keys = set(map(tag_key, tags))
    rows = db.execute(
        "WITH RECURSIVE seen (tag) AS (SELECT min(tag) FROM sessions UNION ALL "
        "SELECT (SELECT min(tag) FROM sessions WHERE tag > seen.tag) FROM seen WHERE tag NOTNULL) "
        "SELECT tag FROM seen WHERE tag NOTNULL"
    )
    return [tag for (tag,) in rows if tag_key(tag) in keys]


def claim_sessions(driver_id: int, tags: Collection[str]) -> list[Statement]:
    """Earlier sessions of these cards become the driver's, unless they were another's."""
    chosen, values = f"tag IN {ROWS} AND driver IS NULL", (driver_id, to_json(list(tags)))
    return [
        (
            "UPDATE session_docs SET doc = json_set(doc, '$.driver', ?) "
            f"WHERE id IN (SELECT id FROM sessions WHERE {chosen})",
            values,
        ),
        (f"UPDATE sessions SET driver = ? WHERE {chosen}", values),
    ]


def erase_sessions(tags: Collection[str], driver_id: int | None = None) -> list[Statement]:
    """The sessions stay in the books, as nobody's. The key is a digest over the tag."""
    chosen, values = f"tag IN {ROWS} OR driver = ?", (to_json(list(tags)), driver_id)
    blank = "'$.tag', NULL, '$.driver', NULL, '$.key', '', '$.erased', json('true')"
    return [
        (
            f"UPDATE session_docs SET doc = json_set(doc, {blank}) "
            f"WHERE id IN (SELECT id FROM sessions WHERE {chosen})",
            values,
        ),
        (f"UPDATE sessions SET tag = NULL, driver = NULL WHERE {chosen}", values),
    ]


def erase_driver(driver_id: int) -> list[Statement]:
    return [
        ("DELETE FROM drivers WHERE id = ?", (driver_id,)),
        ("DELETE FROM journal WHERE driver = ?", (driver_id,)),
    ]


def tags_used(db: sqlite3.Connection, driver_id: int) -> list[str]:
    """On their stored sessions, which includes cards that they have since given up."""
    query = "SELECT DISTINCT tag FROM sessions WHERE driver = ? AND tag NOTNULL"
    return [tag for (tag,) in db.execute(query, (driver_id,))]
