"""A charger's WebSocket: dialling, redialling, and the queue of what it has to say."""

import asyncio
import base64
import contextlib
import json
import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from ssl import SSLContext
from typing import Any, Protocol
from urllib.parse import quote

from ocpp.exceptions import OCPPError, UnknownCallErrorCodeError
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException
from websockets.typing import Subprotocol

from gateway.common.clock import Clock
from simulators.charger.faults import Fault
from simulators.charger.hardware import ChargerSpec

CALL, CALL_ERROR = 2, 4
REDIAL_S = (2.0, 10.0)
RETRY_S = 30.0
ATTEMPTS = 10
LATE_S = (5.0, 50.0)
"""Either side of the 30 s after which most central systems give up."""
LINK_LASTS_S = 7200.0
OUTAGE_S = (30.0, 900.0)


@dataclass(eq=False)
class Message:
    build: Callable[[], Any]
    """Called when the message leaves, since a transaction's id may be unknown until then."""
    on_reply: Callable[[Any], None] | None = None
    durable: bool = False
    """Transaction messages wait out a lost link, and are retried."""
    attempts: int = 0


class Peer(Protocol):
    """The charger at this end of the link."""

    def connected(self) -> None: ...
    def disconnected(self) -> None: ...
    def complain(self, complaint: str) -> None: ...
    async def call(self, request: Any) -> Any: ...
    async def route(self, frame: str) -> None: ...


class Link:
    """Timers are in the clock's time, and run only when `tick` is called."""

    def __init__(self, spec: ChargerSpec, clock: Clock, rng: random.Random, peer: Peer) -> None:
        self.outbox: deque[Message] = deque()
        self.late: deque[tuple[float, str]] = deque()
        self.trouble: str | None = None
        """Why the last attempt to connect failed."""
        self._spec, self._clock, self._rng, self._peer = spec, clock, rng, peer
        self._socket: ClientConnection | None = None
        self._dial = asyncio.Event()
        self._dial.set()
        self._dial_at = math.inf
        self._drop_at = math.inf
        self._quiet_until = 0.0
        self._to_send = asyncio.Event()
        self._to_answer = asyncio.Event()
        self._reply_taken = asyncio.Event()
        self._sent_id: object = None
        self._refused = False

    @property
    def online(self) -> bool:
        return self._socket is not None

    @property
    def busy(self) -> bool:
        """Whether something is under way that needs no more time to pass."""
        if not self.online:
            return self._dial.is_set()
        if self._socket and self._socket.transport.is_closing():
            return True  # it has been dropped, and has yet to notice
        return self._to_send.is_set() or self._to_answer.is_set()

    def post(self, message: Message, *, first: bool = False) -> None:
        if self.online or message.durable:
            (self.outbox.appendleft if first else self.outbox.append)(message)
            self._to_send.set()

    def keep_quiet(self, seconds: float) -> None:
        self._quiet_until = self._clock.now() + seconds

    def tick(self, now: float) -> None:
        if now >= self._drop_at:
            self.drop(self._rng.uniform(*OUTAGE_S))
        if now >= self._dial_at and not self.online:
            self._dial_at = math.inf
            self._dial.set()
        if self.outbox and now >= self._quiet_until:
            self._to_send.set()
        if self.late and now >= self.late[0][0]:
            self._to_answer.set()

    def drop(self, seconds: float) -> None:
        """Lose the link with no closing handshake, and redial after so long."""
        self._drop_at = math.inf
        self._dial_at = self._clock.now() + seconds
        if self._socket:
            self._socket.transport.abort()

    async def send(self, text: str) -> None:
        """What `ocpp.ChargePoint` writes to."""
        if text.startswith(f"[{CALL},"):
            self._sent_id = text.split('"', 2)[1]
        if self._socket:
            await self._socket.send(text)

    async def run(self, url: str, tls: SSLContext | None = None) -> None:
        while True:
            await self._dial.wait()
            try:
                async with self._connect(url, tls) as socket:
                    if socket.subprotocol:
                        await self._converse(socket)
                    else:
                        self.trouble = f"the central system does not speak {self._spec.protocol}"
            except* (OSError, WebSocketException) as errors:
                self.trouble = str(errors.exceptions[0]) or "no answer in time"
            self._dial.clear()
            if self._dial_at == math.inf:
                self._dial_at = self._clock.now() + self._rng.uniform(*REDIAL_S)

    def _connect(self, url: str, tls: SSLContext | None) -> connect:
        headers = {}
        if self._spec.password is not None:
            login = f"{self._spec.id}:{self._spec.password}".encode()
            headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        options: dict[str, Any] = {"ssl": tls} if tls else {}
        return connect(
            f"{url.rstrip('/')}/{quote(self._spec.id, safe='')}",
            subprotocols=[Subprotocol(f"ocpp{self._spec.protocol}")],
            additional_headers=headers,
            compression=None,
            ping_interval=None,
            close_timeout=1,
            proxy=None,
            **options,
        )

    async def _converse(self, socket: ClientConnection) -> None:
        self._socket, self.trouble, self._quiet_until = socket, None, 0.0
        if Fault.DROPS_LINK in self._spec.faults:
            self._drop_at = self._clock.now() + self._rng.expovariate(1 / LINK_LASTS_S)
        try:
            self._peer.connected()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen(socket))
                tasks.create_task(self._speak())
                tasks.create_task(self._answer_late())
        finally:
            self._socket, self._drop_at, self._sent_id = None, math.inf, None
            self.outbox = deque(message for message in self.outbox if message.durable)
            self.late.clear()
            self._peer.disconnected()

    async def _listen(self, socket: ClientConnection) -> None:
        while True:
            text = await socket.recv(decode=True)
            match _parse(text):
                case [2, str(), str(), dict()] if Fault.ANSWERS_LATE in self._spec.faults:
                    self.late.append((self._clock.now() + self._rng.uniform(*LATE_S), text))
                case [2, str(), str(), dict()]:
                    await self._peer.route(text)
                case [3, str(sent_id), dict()] | [
                    4,
                    str(sent_id),
                    str(),
                    str(),
                    dict(),
                ] as frame if sent_id == self._sent_id:
                    self._refused, self._sent_id = frame[0] == CALL_ERROR, None
                    # A profile that follows the reply to a start must find the transaction's id.
                    self._reply_taken.clear()
                    await self._peer.route(text)
                    await self._reply_taken.wait()
                case _:
                    self._peer.complain(f"unexpected frame {text[:200]}")

    async def _speak(self) -> None:
        while True:
            await self._to_send.wait()
            while self.outbox and self._clock.now() >= self._quiet_until:
                await self._deliver(self.outbox[0])
                self._reply_taken.set()
            self._to_send.clear()

    async def _deliver(self, message: Message) -> None:
        request = message.build()
        self._refused = False
        try:
            reply = await self._peer.call(request)
        except (OCPPError, UnknownCallErrorCodeError) as error:
            message.attempts += 1
            if self._refused and message.durable and message.attempts < ATTEMPTS:
                self.keep_quiet(RETRY_S)
                return
            self.outbox.remove(message)
            self._peer.complain(f"{type(request).__name__} failed: {error!r:.300}")
        else:
            self.outbox.remove(message)
            if message.on_reply:
                message.on_reply(reply)

    async def _answer_late(self) -> None:
        while True:
            await self._to_answer.wait()
            while self.late and self._clock.now() >= self.late[0][0]:
                await self._peer.route(self.late.popleft()[1])
            self._to_answer.clear()


def _parse(text: str) -> object:
    with contextlib.suppress(ValueError):
        return json.loads(text)
    return None
