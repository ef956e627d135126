"""Chargers adopted on the dashboard. They join those of site.toml, which wins a conflict."""

import asyncio
import secrets
import sqlite3
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import orjson

from gateway.common.runtime import Runtime, report_only
from gateway.core.model.commands import CommandError, ConflictError, NotFoundError, NotStoredError
from gateway.settings import Settings
from gateway.settings.load import parse_charger
from gateway.store.journal import Caller
from gateway.store.records import get_state, put_state
from readers.errors import InputError

Table = dict[str, Any]
"""A charger's settings, as under [[chargers]]."""

STATE_KEY = "adopted_chargers"
MOST_RETIRED = 200
PASSWORD_BYTES = 16


def load_adopted(db: sqlite3.Connection) -> tuple[dict[str, Table], dict[str, Table]]:
    """Those in use and those retired, by id."""
    stored = orjson.loads(get_state(db, STATE_KEY) or "{}")
    return stored.get("adopted", {}), stored.get("retired", {})


def with_adopted(settings: Settings, adopted: Mapping[str, Table]) -> Settings:
    listed, more, faults = {charger.id for charger in settings.chargers}, [], list[str]()
    for name, table in adopted.items():
        try:
            more += [] if name in listed else [parse_charger(table, settings)]
        except InputError as error:
            faults += (
                f'the charger "{name}", adopted on the dashboard: {fault} (or list the charger '
                "in the file, which then wins)"
                for fault in error.faults
            )
    if faults:
        raise InputError(*faults)
    return settings.model_copy(update={"chargers": (*settings.chargers, *more)})


def overridden(settings: Settings, adopted: Mapping[str, Table]) -> list[str]:
    return [charger.id for charger in settings.chargers if charger.id in adopted]


class AdoptedChargers:
    """`apply` puts whole settings in force, or raises `InputError` and changes nothing."""

    def __init__(
        self, runtime: Runtime, from_file: Settings, apply: Callable[[Settings], Awaitable[None]]
    ) -> None:
        self._runtime, self.from_file, self._apply = runtime, from_file, apply
        self.adopted, self.retired = runtime.store.read_now(load_adopted)
        self._one_at_a_time = asyncio.Lock()
        self._report_conflicts()

    def in_file(self, name: str) -> bool:
        return any(charger.id == name for charger in self.from_file.chargers)

    async def reload(self, from_file: Settings) -> None:
        async with self._one_at_a_time:
            await self._apply(with_adopted(from_file, self.adopted))
            self.from_file = from_file
            self._report_conflicts()

    async def adopt(self, table: Table, replaces: str | None, caller: Caller) -> Table:
        """Return its settings, with a new password unless it has one or needs none."""
        async with self._one_at_a_time:
            old = self._replaced(replaces) if replaces is not None else {}
            table = self._checked(old | table)
            name = table["id"]
            if name in self.adopted and name != replaces:
                raise ConflictError("id: that charger has already been adopted")
            adopted = {key: one for key, one in self.adopted.items() if key != replaces}
            retired = {key: one for key, one in self.retired.items() if key not in (name, replaces)}
            text = "Adopted a charger" + (f", in place of {replaces}." if replaces else ".")
            await self._commit(adopted | {name: table}, retired, text, name, caller)
            return table

    async def change(self, table: Table, caller: Caller) -> str | None:
        """Keys left out stay as they are, and null gives a key its default.

        The default password is a new one, which is returned.
        """
        async with self._one_at_a_time:
            whole = self._checked(self._own(table.get("id")) | table)
            was, name = self.adopted[whole["id"]], whole["id"]
            keys = [key for key in was | whole if was.get(key) != whole.get(key)]
            text = f"Changed a charger's {', '.join(keys) or 'settings'}."
            await self._commit(self.adopted | {name: whole}, self.retired, text, name, caller)
            made = "password" in keys and table.get("password") is None
            return whole.get("password") if made else None

    async def retire(self, name: str, caller: Caller) -> None:
        """Its place is remembered, so that another can take it and its QR code."""
        async with self._one_at_a_time:
            retired = [*self.retired.items(), (name, _place(self._own(name)))][-MOST_RETIRED:]
            adopted = {key: one for key, one in self.adopted.items() if key != name}
            await self._commit(adopted, dict(retired), "Retired a charger.", name, caller)

    def _own(self, name: object) -> Table:
        if isinstance(name, str) and name in self.adopted:
            return self.adopted[name]
        if isinstance(name, str) and self.in_file(name):
            raise ConflictError("id: that charger is in site.toml; change it there, and reload")
        raise NotFoundError("id: no such charger has been adopted")

    def _replaced(self, name: str) -> Table:
        for charger in self.from_file.chargers:
            if charger.id == name:
                return _place(charger.model_dump(mode="json", include=set(_PLACE)))
        if (table := self.adopted.get(name, self.retired.get(name))) is None:
            raise NotFoundError("replaces: there is no such charger, in use or retired")
        return _place(table)

    def _checked(self, table: Table) -> Table:
        table = {key: value for key, value in table.items() if value is not None}
        if self.from_file.ocpp.security in ("basic", "tls") and table.get("auth", True):
            table.setdefault("password", secrets.token_hex(PASSWORD_BYTES))
        try:
            charger = parse_charger(table, self.from_file)
        except InputError as error:
            raise CommandError("; ".join(error.faults)) from None
        if self.in_file(charger.id):
            raise ConflictError("id: that charger is in site.toml, which wins; change it there")
        return table

    async def _commit(
        self,
        adopted: dict[str, Table],
        retired: dict[str, Table],
        text: str,
        name: str,
        caller: Caller,
    ) -> None:
        runtime = self._runtime
        if runtime.store.failure:
            raise NotStoredError("nothing was changed: the database cannot be written")
        try:
            await self._apply(with_adopted(self.from_file, adopted))
        except InputError as error:
            raise ConflictError("; ".join(error.faults)) from None
        self.adopted, self.retired = adopted, retired
        self._report_conflicts()
        runtime.journal("settings", text, name, caller)
        if not await runtime.stored(put_state(STATE_KEY, {"adopted": adopted, "retired": retired})):
            raise NotStoredError("done, but not stored: the database cannot be written")

    def _report_conflicts(self) -> None:
        names = overridden(self.from_file, self.adopted)
        report_only(self._runtime, "overridden", dict.fromkeys(names, ""))


_PLACE = ("supply", "max_a", "connectors", "phases", "wiring", "default_a")


def _place(table: Table) -> Table:
    """What belongs to the installation, and not to the box on the wall."""
    return {key: table[key] for key in _PLACE if table.get(key) is not None}
