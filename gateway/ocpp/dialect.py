"""What the OCPP versions have in common: one charger's messages, into and out of the core."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Literal
from zoneinfo import ZoneInfo

from gateway.core.control import Control
from gateway.core.model.cards import Verdict
from gateway.core.model.charger import Charger
from gateway.core.model.commands import Operate
from gateway.core.model.events import Upkeep
from gateway.ocpp.fields import stamp, text
from gateway.ocpp.frames import CallError, Payload
from gateway.settings.model import Protocol

Request = tuple[str, Payload]
Handler = Callable[[Payload, float], Payload]
# Configuration that set-up reads or writes, by our names for it.
Key = Literal[
    "unit",
    "periods",
    "v2g",
    "reserved_ids",
    "update_gap",
    "measurands",
    "interval",
    "start_measurands",
    "stop_measurands",
    "stop_interval",
    "stop_aligned_interval",
    "attempts",
    "list_enabled",
    "list_offline",
    "list_length",
    "list_batch",
    "cache_enabled",
    "cache_available",
]


class Dialect(ABC):
    keys: ClassVar[Mapping[Key, str]]
    durable: ClassVar[frozenset[str]]
    """Actions that are on disk before they are answered."""
    longest_tag: ClassVar[int]
    handlers: Mapping[str, Handler]
    fixed_replies: Mapping[str, Payload]

    def __init__(self, control: Control, charger: Charger, protocol: Protocol) -> None:
        self.control, self.charger, self.protocol = control, charger, protocol
        self.boot_asked = False
        self.rebooted = False
        self.polls = ["MeterValues"] if protocol == "1.6" else ["TransactionEvent", "MeterValues"]
        """The messages that it may be triggered to send for a sample, the best first."""

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.charger.settings.quirks.timezone or "UTC")

    def answer(self, action: str, payload: Payload, now_s: float) -> Payload:
        if handler := self.handlers.get(action):
            return handler(payload, now_s)
        if action in self.fixed_replies:
            return self.fixed_replies[action]
        raise CallError("NotImplemented", "no such action in this version")

    def error_code(self, code: str) -> str:
        return code

    def _heartbeat(self, payload: Payload, now_s: float) -> Payload:
        return {"currentTime": stamp(now_s)}

    def _progress(self, job: Upkeep) -> Handler:
        def take(payload: Payload, now_s: float) -> Payload:
            # Idle only answers a trigger, and must not hide how the last job ended.
            if (status := text(payload.get("status"))) and status != "Idle":
                self.control.upkeep(now_s, self.charger.id, job, status[:50])
            return {}

        return take

    def _accept_boot(self, now_s: float, **identity: str | None) -> Payload:
        known = {name: value or "" for name, value in identity.items()}
        self.rebooted, self.boot_asked = not self.boot_asked, False
        if self.rebooted:
            self.control.booted(now_s, self.charger.id, known)
        else:
            self.control.identified(self.charger.id, known)
        interval_s = self.control.view.settings.ocpp.heartbeat_s
        return {"status": "Accepted", "currentTime": stamp(now_s), "interval": interval_s}

    def _verdict(self, tag: str | None, now_s: float) -> Payload:
        """On a card that has just been shown."""
        return {"status": self.control.present_card(now_s, self.charger.id, tag)}

    @abstractmethod
    def read(self, keys: Sequence[str]) -> Request: ...

    @abstractmethod
    def values(self, reply: Payload) -> dict[str, str]:
        """From the answer to `read`."""

    @abstractmethod
    def answers(self, reply: Payload) -> int:
        """How many keys the answer to `read` speaks of, known or not."""

    @abstractmethod
    def write(self, key: str, value: str) -> Request: ...

    @abstractmethod
    def status(self, reply: Payload) -> str:
        """The verdict in the answer to any other request."""

    @abstractmethod
    def trigger(self, message: str, connector: int) -> Request: ...

    @abstractmethod
    def stop(self, ref: str) -> Request: ...

    @abstractmethod
    def operate(self, command: Operate, connector: int) -> Request:
        """For start, unlock, reset and availability."""

    @abstractmethod
    def upkeep(self, job: Upkeep, url: str, now_s: float) -> Request: ...

    @abstractmethod
    def local_list(
        self, version: int, cards: Sequence[tuple[str, Verdict]], *, whole: bool
    ) -> Request:
        """In place of the charger's list if `whole`, and otherwise added to it."""
