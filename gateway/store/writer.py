"""Commits changes in batches, off the event loop, and says when each is on disk."""

import asyncio
import fcntl
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from gateway.core.model.changes import Changes, Stored
from gateway.core.model.session import Session
from gateway.store import damage, records
from gateway.store.records import Statement
from gateway.store.schema import FILE_NAME, open_for_reading, open_for_writing
from readers.errors import InputError

T = TypeVar("T")
Waiter = Callable[[bool], None]

RETRY_S = 1
HUNG_S = 10
RESTORE = "stop the daemon and restore a backup"
# While the disk fails these pile up. None was acknowledged, so the chargers still have them.
MAX_WAITING_ROWS = 20_000


class Store:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = (folder / "lock").open("a")
        except OSError as error:
            raise InputError(
                f"site.state_dir: {folder}: {error.strerror}; choose a writable folder"
            ) from None
        try:
            # The kernel lets go when the process dies, so a crash leaves no stale lock.
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._db = open_for_writing(self.path)
        except BlockingIOError:
            self._lock.close()
            raise InputError(
                f"site.state_dir: another islecharge is using {folder}; stop it, or choose another"
            ) from None
        except InputError:
            self._lock.close()
            raise
        self._reader = open_for_reading(self.path)
        self._thread = ThreadPoolExecutor(1, "store")
        self._unwritten = Changes()
        self._extra: list[Statement] = []
        self._waiters: list[Waiter] = []
        self._writing = False
        # Kept by the thread, so that a busy event loop is not taken for a hung disk.
        self._committing_since_s: float | None = None
        self._error: str | None = None
        self._failed_s = 0.0

    def load(self, now_s: float) -> Stored:
        return self.read_now(lambda db: records.load(db, now_s))

    def last_write_s(self) -> float:
        """By the clock of that time; 0 for a new database."""
        try:
            return records.last_write_s(self._reader)
        except (sqlite3.Error, ValueError) as error:
            raise InputError(f"{self.path}: {error}; restore a backup") from None

    def recent_sessions(self, charger_id: str) -> list[Session]:
        try:
            return records.recent_sessions(self._reader, charger_id)
        except (sqlite3.Error, ValidationError):
            return []  # a failing disk or a damaged record must not lock a charger out

    def state(self, key: str) -> str | None:
        return records.get_state(self._reader, key)

    def read_now(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """For the start, before any charger waits."""
        try:
            return query(self._reader)
        except (sqlite3.Error, ValidationError) as error:
            cause = error if isinstance(error, sqlite3.Error) else "a record is damaged"
            raise InputError(f"{self.path}: {cause}; restore a backup") from None

    async def scrub(self) -> None:
        """Empty the write-ahead log, which still holds what has just been erased."""

        def checkpoint() -> None:
            with suppress(sqlite3.Error):
                self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

        await asyncio.get_running_loop().run_in_executor(self._thread, checkpoint)

    async def read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """Run a query of any length on a connection and a thread of its own."""

        def run() -> T:
            with closing(open_for_reading(self.path)) as db:
                return query(db)

        return await asyncio.to_thread(run)

    @property
    def failure(self) -> str | None:
        since_s = self._committing_since_s
        hung = since_s is not None and time.monotonic() - since_s > HUNG_S
        return "the disk does not answer" if hung else self._error

    @property
    def busy(self) -> bool:
        return self._writing

    def write(self, changes: Changes, waiters: list[Waiter], extra: list[Statement]) -> None:
        """Each waiter is told whether all that came before it is on disk."""
        self._merge(changes)
        self._extra += extra
        self._waiters += waiters
        self._flush()

    async def close(self) -> None:
        self._failed_s = 0.0
        self._flush()
        while self.busy and self.failure in (None, self._error):
            await asyncio.sleep(0.005)
        self._thread.shutdown(wait=False)
        self._reader.close()
        if not self.busy:
            self._db.close()
        self._lock.close()

    def _merge(self, changes: Changes) -> None:
        unwritten = self._unwritten
        unwritten.sessions.update(changes.sessions)
        unwritten.metered.update(changes.metered)
        unwritten.chargers.update(changes.chargers)
        unwritten.meter_rows += changes.meter_rows
        unwritten.island_rows += changes.island_rows
        unwritten.grid = changes.grid or unwritten.grid
        unwritten.counters = changes.counters or unwritten.counters

    def _flush(self) -> None:
        if self.failure and (self.busy or time.monotonic() - self._failed_s < RETRY_S):
            del self._unwritten.meter_rows[:-MAX_WAITING_ROWS]
            del self._extra[MAX_WAITING_ROWS:]
            self._tell(self._take_waiters(), ok=False)
            return
        if self.busy:
            return
        batch, extra, waiters = self._unwritten, self._extra, self._take_waiters()
        if not (statements := records.statements(batch) + extra):
            self._tell(waiters, ok=True)
            return
        self._unwritten, self._extra, self._writing = Changes(), [], True

        def finished(future: asyncio.Future[str | None]) -> None:
            self._writing, self._error = False, future.result()
            if self._error:
                self._failed_s = time.monotonic()
                self._merge(batch)
                # Of two that are the same, the later one must still come last.
                self._extra = list(dict.fromkeys(reversed(extra + self._extra)))[::-1]
            self._tell(waiters, ok=self._error is None)
            self._flush()

        loop = asyncio.get_running_loop()
        loop.run_in_executor(self._thread, self._commit, statements).add_done_callback(finished)

    def _take_waiters(self) -> list[Waiter]:
        waiters, self._waiters = self._waiters, []
        return waiters

    @staticmethod
    def _tell(waiters: list[Waiter], *, ok: bool) -> None:
        for waiter in waiters:
            waiter(ok)

    def _commit(self, statements: list[Statement]) -> str | None:
        self._committing_since_s = time.monotonic()
        try:
            if damaged := self._transact(statements):
                damage.renew(self._db, [damaged])
                if damaged := self._transact(statements):
                    return f"it is damaged in {damaged}; {RESTORE}"
        except sqlite3.Error as error:
            return f"it is damaged; {RESTORE}" if damage.is_damage(error) else str(error)
        finally:
            self._committing_since_s = None
        return None

    def _transact(self, statements: list[Statement]) -> str | None:
        """Commit them all, or none and return the table of samples whose damage stopped them."""
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            for sql, values in statements:
                try:
                    self._db.execute(sql, values)
                except sqlite3.Error as error:
                    if not (damage.is_damage(error) and (table := damage.samples_written(sql))):
                        raise
                    self._db.rollback()
                    return table
        return None
