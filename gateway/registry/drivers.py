"""The list of drivers. It is their one writer, and tells the core as much as control needs."""

import asyncio
import secrets
from collections.abc import Callable, Mapping
from hashlib import sha256

from gateway.common.runtime import Runtime
from gateway.core.model.cards import Driver, tag_key
from gateway.core.model.commands import ConflictError, NotFoundError, NotStoredError
from gateway.registry.driver_records import DriverRecord, NewDriver, OwnChoices
from gateway.store import drivers as rows
from gateway.store.journal import Caller
from gateway.store.records import Statement, put_state

NEXT_ID_KEY = "next_driver_id"
TOKEN_BYTES = 16


class Drivers:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, store = runtime, runtime.store
        self._records: dict[int, DriverRecord] = {}
        self._for_control: dict[int, Driver] = {}
        self._by_token: dict[bytes, int] = {}
        for record in store.read_now(
            lambda db: [DriverRecord.model_validate_json(doc) for doc in rows.load_drivers(db)]
        ):
            self._hold(record)
        self._next_id = int(store.state(NEXT_ID_KEY) or 1)
        self._one_at_a_time = asyncio.Lock()
        self.on_erased: list[Callable[[int], None]] = []
        self._tell_control()

    @property
    def records(self) -> Mapping[int, DriverRecord]:
        return self._records

    def get(self, driver_id: int) -> DriverRecord:
        if driver_id not in self._records:
            raise NotFoundError("there is no such driver")
        return self._records[driver_id]

    def by_token(self, token: str) -> DriverRecord:
        record = self._records.get(self._by_token.get(_digest(token), 0))
        if record is None or _digest(record.token) != _digest(token):
            raise NotFoundError("this link is not valid; ask the operator for a new one")
        return record

    async def add(self, given: NewDriver, caller: Caller) -> DriverRecord:
        async with self._one_at_a_time:
            record = DriverRecord(**dict(given), id=self._next_id, token=_new_token())
            return await self._save(record, "Added a driver.", caller)

    async def change(self, driver_id: int, given: OwnChoices, caller: Caller) -> DriverRecord:
        async with self._one_at_a_time:
            was = self.get(driver_id)
            keys = [k for k, v in given if k in given.model_fields_set and v != getattr(was, k)]
            record = was.model_copy(update={key: getattr(given, key) for key in keys})
            return await self._save(record, _described(record, keys), caller) if keys else was

    async def renew_link(self, driver_id: int, caller: Caller) -> DriverRecord:
        async with self._one_at_a_time:
            record = self.get(driver_id).model_copy(update={"token": _new_token()})
            return await self._save(record, "Renewed a driver's personal link.", caller)

    async def erase(self, driver_id: int, caller: Caller) -> None:
        """From the list, the sessions, the habits, the journal and the notices that wait."""
        async with self._one_at_a_time:
            runtime, record = self._runtime, self.get(driver_id)
            used, stored = await runtime.store.read(
                lambda db: (rows.tags_used(db, driver_id), rows.spellings(db, record.tags))
            )
            cards = runtime.control.view.cards.listed
            # A card that has since gone to another driver keeps that driver's sessions.
            given_up = [tag for tag in used if tag_key(tag) not in cards]
            del self._records[driver_id], self._for_control[driver_id]
            runtime.control.erase([*record.tags, *stored, *given_up], driver_id)
            self._tell_control()
            for tell in self.on_erased:
                tell(driver_id)
            runtime.journal("command", "Erased a driver.", caller=caller)
            await self._store(*rows.erase_sessions([], driver_id), *rows.erase_driver(driver_id))
            await runtime.store.scrub()

    async def erase_tag(self, tag: str) -> None:
        """Take one card off its sessions, and forget its habits. It may still charge."""
        runtime = self._runtime
        stored = await runtime.store.read(lambda db: rows.spellings(db, [tag]))
        runtime.control.erase([tag, *stored])
        await self._store(*rows.erase_sessions([tag, *stored]))
        await runtime.store.scrub()

    async def _save(self, record: DriverRecord, text: str, caller: Caller) -> DriverRecord:
        runtime, keys = self._runtime, set(map(tag_key, record.tags))
        cards = runtime.control.view.cards.listed
        owners = [card.driver for key in keys if (card := cards.get(key))]
        for owner in owners:
            if owner and owner.id != record.id:
                name = self._records[owner.id].name
                raise ConflictError(f"tags: one of these cards is already {name}'s")
        blocked = [tag for tag in record.blocked_tags if tag_key(tag) in keys]
        record, statements = record.model_copy(update={"blocked_tags": blocked}), []
        if sum(map(bool, owners)) < len(keys):
            stored = await runtime.store.read(lambda db: rows.spellings(db, record.tags))
            statements = rows.claim_sessions(record.id, stored)
        self._hold(record)
        self._next_id = max(self._next_id, record.id + 1)
        self._tell_control()
        runtime.journal("command", text, caller=caller, driver=record.id)
        await self._store(
            rows.put_driver(record.id, record.model_dump_json()),
            put_state(NEXT_ID_KEY, self._next_id),
            *statements,
        )
        return record

    def _hold(self, record: DriverRecord) -> None:
        self._records[record.id], self._for_control[record.id] = record, record.for_control()
        self._by_token[_digest(record.token)] = record.id

    def _tell_control(self) -> None:
        self._runtime.control.set_drivers(self._runtime.clock.now(), self._for_control.values())

    async def _store(self, *statements: Statement) -> None:
        if not await self._runtime.stored(*statements):
            raise NotStoredError("done, but not stored: the database cannot be written")


def _described(record: DriverRecord, keys: list[str]) -> str:
    if keys == ["blocked"]:
        return "Blocked a driver." if record.blocked else "Unblocked a driver."
    words = {"tags": "cards", "blocked_tags": "blocked cards", "weekly": "weekly wishes"}
    return f"Changed a driver's {', '.join(words.get(key, key) for key in keys)}."


def _new_token() -> str:
    return secrets.token_urlsafe(TOKEN_BYTES)


def _digest(token: str) -> bytes:
    """Looking a digest up leaks nothing of a token by its timing."""
    return sha256(token.encode(errors="replace")).digest()
