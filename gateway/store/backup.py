"""A whole, consistent copy of the database, safe to take while the daemon runs."""

import sqlite3
from contextlib import closing
from pathlib import Path

from gateway.store.damage import check_and_mend
from gateway.store.schema import FILE_NAME, open_for_reading
from readers.errors import InputError


def back_up(state_dir: Path, to: Path) -> int:
    """Return how many sessions the copy holds."""
    if to.exists():
        raise InputError(f"{to}: already exists; choose a new name")
    with closing(open_for_reading(state_dir / FILE_NAME)) as source:
        return _copy(source, to)


def _copy(source: sqlite3.Connection, to: Path) -> int:
    partial = to.with_name(to.name + ".partial")
    try:
        partial.touch(mode=0o600)
        with closing(sqlite3.connect(partial)) as copy:
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            check_and_mend(copy, whole=True)
            if (verdict := copy.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
            sessions = int(copy.execute("SELECT count(*) FROM sessions").fetchone()[0])
        partial.replace(to)
    except (OSError, sqlite3.Error) as error:
        partial.unlink(missing_ok=True)
        raise InputError(
            f"{to}: no copy was made ({error}); check the folder and the disk"
        ) from None
    return sessions
