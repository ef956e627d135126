"""Carries out commands by their topic. MQTT and the web both come here."""

import re
from typing import Any, TypeVar
from urllib.parse import unquote

from pydantic import ValidationError

from gateway.common.runtime import Runtime
from gateway.core.model.commands import (
    Command,
    CommandError,
    EraseTag,
    NotFoundError,
    Operate,
    SetForecast,
    SetLimit,
    SetWish,
)
from gateway.ocpp.operate import operate
from gateway.ocpp.server import CentralSystem
from gateway.store.records import Statement, erase_tag

C = TypeVar("C", bound=Command)

TOPICS = (
    "chargers/+/+/set",
    "chargers/+/+/command",
    "limit/set",
    "shed/reset",
    "running/reset",
    "tags/erase",
)
MAX_PAYLOAD_BYTES = 1024 * 1024
MAX_FAULTS = 5


class NotStoredError(CommandError):
    """The command holds for now, but would not outlive a restart."""


class CommandRouter:
    def __init__(self, runtime: Runtime, central: CentralSystem) -> None:
        self._runtime, self._control, self._central = runtime, runtime.control, central

    async def execute(self, topic: str, payload: bytes) -> dict[str, Any]:
        """`topic` is without the prefix. Returns the result, or raises `CommandError`."""
        control, now_s = self._control, self._runtime.clock.now()
        statements: list[Statement] = []
        match topic.split("/"):
            case ["chargers", name, number, "set"]:
                control.wish(now_s, unquote(name), _number(number), parse(SetWish, payload))
            case ["chargers", name, number, "command"]:
                return await self.operate(unquote(name), _number(number), parse(Operate, payload))
            case ["limit", "set"]:
                control.limit(now_s, parse(SetLimit, payload))
            case ["shed", "reset"]:
                control.reset_shed(now_s)
            case ["running", "reset"]:
                control.forget_running(now_s)
            case ["tags", "erase"]:
                tag = parse(EraseTag, payload).tag
                control.erase_tag(tag)
                statements = erase_tag(tag)
            case ["in", "forecast"]:
                control.forecast(now_s, parse(SetForecast, payload))
                self._runtime.poke()
                return {}
            case _:
                raise NotFoundError("there is no such command")
        if not await self._runtime.stored(*statements):
            raise NotStoredError("done, but not stored: the database cannot be written")
        return {}

    async def operate(self, charger_id: str, number: int, command: Operate) -> dict[str, Any]:
        self._control.view.connector(charger_id, number or 1)
        if command.action == "relearn":
            self._control.relearn(charger_id)
            self._runtime.poke()
            return {}
        if command.action == "test":
            return self._test(charger_id, number, cancel=command.cancel)
        return await operate(self._central.links.get(charger_id), number, command)

    def _test(self, charger_id: str, number: int, *, cancel: bool) -> dict[str, Any]:
        if number == 0:
            raise CommandError("test needs a connector, from 1")
        if cancel:
            self._control.cancel_test(charger_id, number)
        else:
            self._control.start_test(self._runtime.clock.now(), charger_id, number)
        self._runtime.poke()
        return {"status": "Cancelled" if cancel else "Started"}


def parse(kind: type[C], payload: bytes) -> C:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise CommandError("the payload is over 1 MB")
    try:
        return kind.model_validate_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        # Never the value itself, which may be a tag or a password.
        faults = [
            f"{'.'.join(map(str, fault['loc']))[:60] or 'payload'}: {fault['msg']}"
            for fault in error.errors()[:MAX_FAULTS]
        ]
        raise CommandError("; ".join(faults)) from None


def _number(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,3}", text):
        raise NotFoundError("the connector must be a number")
    return int(text)
