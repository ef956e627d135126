"""Carries out commands by their topic. MQTT and the web both come here."""

import re
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import unquote

import orjson
from pydantic import BaseModel, ValidationError

from gateway.common.runtime import Runtime
from gateway.common.secrecy import MASK
from gateway.core.model.commands import (
    CancelWork,
    CommandError,
    EraseTag,
    NotFoundError,
    NotStoredError,
    Operate,
    SetForecast,
    SetLimit,
    SetOutage,
    SetWish,
)
from gateway.ocpp.operate import operate
from gateway.ocpp.server import CentralSystem
from gateway.registry.drivers import Drivers
from gateway.store.journal import DAEMON, Caller

C = TypeVar("C", bound=BaseModel)

TOPICS = (
    "chargers/+/+/set",
    "chargers/+/+/command",
    "limit/set",
    "outage/set",
    "work/cancel",
    "shed/reset",
    "running/reset",
    "tags/erase",
)
MAX_PAYLOAD_BYTES = 1024 * 1024
MAX_FAULTS = 5
# The keys whose values the journal shows. Any other may be a tag, a password or a URL.
SHOWN = {
    *("action", "hard", "available", "message", "key", "cancel", "id", "genset", "note"),
    *("ev_kw", "from", "until", *SetWish.model_fields),
}


class CommandRouter:
    def __init__(self, runtime: Runtime, central: CentralSystem, drivers: Drivers) -> None:
        self._runtime, self._control, self._central = runtime, runtime.control, central
        self._drivers = drivers

    async def execute(self, topic: str, payload: bytes, caller: Caller = DAEMON) -> dict[str, Any]:
        """`topic` is without the prefix. Returns the result, or raises `CommandError`."""
        if topic == "in/forecast":  # a measurement, which the journal has no room for
            self._control.forecast(self._runtime.clock.now(), parse(SetForecast, payload))
            self._runtime.poke()
            return {}
        subject, driver = self._concerns(topic)
        text = f"{topic.rpartition('/')[2] if subject else topic} {_shown(payload)}".strip()
        try:
            result = await self._carry_out(topic, payload)
        except CommandError as error:
            self._runtime.journal("command", f"{text}: refused, {error}", subject, caller, driver)
            raise
        if driver not in self._drivers.records:  # they may have been erased meanwhile
            driver = None
        self._runtime.journal("command", text, subject, caller, driver)
        if result is None and not await self._runtime.stored():
            raise NotStoredError("done, but not stored: the database cannot be written")
        return result or {}

    def _concerns(self, topic: str) -> tuple[str, int | None]:
        """The connector, and the driver who is there."""
        match topic.split("/"):
            case ["chargers", name, number, _]:
                with suppress(NotFoundError):
                    session = self._control.view.connector(unquote(name), _number(number)).session
                    return f"{unquote(name)}/{number}", session.driver if session else None
                return f"{unquote(name)}/{number}", None
        return "", None

    async def _carry_out(self, topic: str, payload: bytes) -> dict[str, Any] | None:
        """None for a change of our own state, which has yet to be stored."""
        control, now_s = self._control, self._runtime.clock.now()
        match topic.split("/"):
            case ["chargers", name, number, "set"]:
                control.wish(now_s, unquote(name), _number(number), parse(SetWish, payload))
            case ["chargers", name, number, "command"]:
                return await self._operate(unquote(name), _number(number), parse(Operate, payload))
            case ["limit", "set"]:
                control.limit(now_s, parse(SetLimit, payload))
            case ["outage", "set"]:
                control.outage(now_s, parse(SetOutage, payload))
            case ["work", "cancel"]:
                control.cancel_work(now_s, parse(CancelWork, payload).id)
            case ["shed", "reset"]:
                control.reset_shed(now_s)
            case ["running", "reset"]:
                control.forget_running(now_s)
            case ["tags", "erase"]:
                await self._drivers.erase_tag(parse(EraseTag, payload).tag)
            case _:
                raise NotFoundError("there is no such command")
        return None

    async def _operate(
        self, charger_id: str, number: int, command: Operate
    ) -> dict[str, Any] | None:
        self._control.view.connector(charger_id, number or 1)
        if command.action == "relearn":
            self._control.relearn(charger_id)
            return None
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
            f"{'.'.join(map(str, fault['loc']))[:60] or 'payload'}: {_mend(fault['msg'])}"
            for fault in error.errors()[:MAX_FAULTS]
        ]
        raise CommandError("; ".join(faults)) from None


def _mend(message: str) -> str:
    return message.removeprefix("Value error, ")


def _shown(payload: bytes) -> str:
    with suppress(orjson.JSONDecodeError):
        if isinstance(given := orjson.loads(payload[:MAX_PAYLOAD_BYTES]), dict):
            return " ".join(
                f"{key}={orjson.dumps(value).decode() if key in SHOWN else MASK}"
                for key, value in given.items()
                if value is not None or key in SHOWN
            )
    return ""


def _number(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,3}", text):
        raise NotFoundError("the connector must be a number")
    return int(text)
