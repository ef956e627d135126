"""The journal: who did what, and what happened. It holds no name or card of a driver, only ids."""

import sqlite3
from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple, get_args

from gateway.store.records import ROWS, Statement, to_json

Kind = Literal["command", "alarm", "refusal", "settings", "restart", "notice"]
KINDS: tuple[Kind, ...] = get_args(Kind)
# Of each kind, so that a storm of alarms cannot push the commands out.
MOST_ENTRIES = 50_000
LONGEST_TEXT = 600


class Caller(NamedTuple):
    """Who gave a command, and by which way."""

    who: str = ""
    way: str = "daemon"


DAEMON = Caller()


class Entry(NamedTuple):
    at_s: float
    kind: Kind
    text: str
    subject: str
    who: str
    way: str
    driver: int | None


def add_entries(entries: Sequence[Entry]) -> Statement:
    values = ", ".join(f"json_extract(value, '$[{n}]')" for n in range(len(Entry._fields)))
    rows = [
        [_clean(value) if isinstance(value, str) else value for value in one] for one in entries
    ]
    return (
        f"INSERT INTO journal ({', '.join(Entry._fields)}) SELECT {values} FROM {ROWS}",
        (to_json(rows),),
    )


def _clean(text: str) -> str:
    text = text[:LONGEST_TEXT]
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def trim_journal() -> list[Statement]:
    oldest = "SELECT id FROM journal WHERE kind = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?2"
    delete = f"DELETE FROM journal WHERE kind = ?1 AND id <= ({oldest})"
    return [(delete, (kind, MOST_ENTRIES)) for kind in KINDS]


class Search(NamedTuple):
    words: str = ""
    drivers: Collection[int] = ()
    """Those whose names have the words."""
    kind: str = ""
    from_s: float | None = None
    to_s: float | None = None
    before: int | None = None


def find_entries(db: sqlite3.Connection, search: Search) -> Iterator[tuple[int, Entry]]:
    """Newest first. SQLite knows the letter cases of ASCII only, so words are matched here."""
    tests = {
        "kind = ?": search.kind or None,
        "at_s >= ?": search.from_s,
        "at_s < ?": search.to_s,
        "id < ?": search.before,
    }
    given = {test: value for test, value in tests.items() if value is not None}
    rows = db.execute(
        f"SELECT id, {', '.join(Entry._fields)} FROM journal "
        f"WHERE {' AND '.join(given) or 'true'} ORDER BY id DESC",
        tuple(given.values()),
    )
    words = search.words.casefold().split()
    for number, *row in rows:
        entry = Entry(*row)
        text = f"{entry.text} {entry.subject} {entry.who} {entry.way}".casefold()
        if entry.driver in search.drivers or all(word in text for word in words):
            yield number, entry
