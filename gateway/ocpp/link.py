"""One charger's socket: answers its calls, and sends ours one at a time."""

import asyncio
import itertools
import secrets
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import orjson
import structlog
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from gateway.common.runtime import Runtime
from gateway.ocpp import frames, schemas
from gateway.ocpp.dialect import Dialect, Request
from gateway.ocpp.frames import BadFrameError, CallError, Frame, Payload
from gateway.ocpp.socket import Socket
from gateway.ocpp.trace import Trace

log = structlog.get_logger()

TIMEOUTS_TO_CLOSE = 3
BURST_S = 10
MAX_QUEUED_CALLS = 32
# A long frame counts against the rate as one message for each so many bytes.
BYTES_PER_MESSAGE = 4096


class NotSentError(Exception):
    """The request never left."""


class NoAnswerError(Exception):
    """The request left, and may or may not have taken effect."""


Answer = Payload | CallError | NotSentError | NoAnswerError


@dataclass(slots=True)
class Call:
    build: Callable[[], Request]
    """Called as it leaves, so that a profile's times are those of sending."""
    done: Callable[[Answer], None]
    timeout_s: float
    vital: bool = False
    """A profile: it goes before other requests, and three left unanswered close the link."""
    id: str = ""
    deadline_s: float = 0.0


class Link:
    def __init__(self, runtime: Runtime, socket: Socket, dialect: Dialect, trace: Trace) -> None:
        self.runtime, self.socket, self.dialect = runtime, socket, dialect
        self.charger = dialect.charger
        self.on_answered: Callable[[bool], None] | None = None
        """Told after each reply to the charger whether that was to a real boot."""
        self.open_for_calls = False
        self.closed = False
        self.pending: Call | None = None
        self.queue: deque[Call] = deque()
        self._trace = trace
        self._ids = (
            f"{prefix}-{n}" for prefix in [secrets.token_hex(3)] for n in itertools.count()
        )
        self._starts_unanswered = 0
        self._timeouts = 0
        self._heard_s = self._pinged_s = runtime.clock.now()
        self._rate = runtime.control.view.settings.ocpp.max_messages_per_s
        self._allowance, self._counted_s = self._rate * BURST_S, time.monotonic()

    async def serve(self) -> None:
        await self.socket.deliver(self._admit)

    def close(self, reason: str, code: CloseCode = CloseCode.GOING_AWAY) -> None:
        if self.closed:
            return
        self.closed = True
        log.info("charger disconnected", charger=self.charger.id, reason=reason)
        self.runtime.control.disconnected(self.runtime.clock.now(), self.charger.id)
        self.abandon_calls()
        self.runtime.spawn(self.socket.close(code, reason))

    def abandon_calls(self) -> None:
        self.open_for_calls = False
        if self.pending:
            self._finish(NoAnswerError("the link was lost"))
        while self.queue:
            self.queue.popleft().done(NotSentError("the link was lost"))
        self.runtime.poke()

    def tick(self, now_s: float) -> None:
        quirks = self.charger.settings.quirks
        if self.pending and now_s >= self.pending.deadline_s:
            self.runtime.counts["ocpp_timeouts"] += 1
            self._timeouts += self.pending.vital
            if self._timeouts >= TIMEOUTS_TO_CLOSE and quirks.close_when_silent:
                self.close("three commands went unanswered")
                return
            self._finish(NoAnswerError("the charger did not answer in time"))
        if self.socket.heard:
            self.socket.heard, self._heard_s = False, now_s
            return
        heartbeat_s = self.runtime.control.view.settings.ocpp.heartbeat_s
        if now_s - self._heard_s > 3 * heartbeat_s:
            self.close("silent for three heartbeats")
        elif quirks.pings and now_s - max(self._heard_s, self._pinged_s) > 1.5 * heartbeat_s:
            self._pinged_s = now_s
            self.runtime.spawn(self._ping())

    def shift(self, step_s: float) -> None:
        """The clock has been set."""
        self._heard_s += step_s
        self._pinged_s += step_s
        if self.pending:
            self.pending.deadline_s += step_s

    def submit(self, call: Call) -> None:
        if self.closed:
            call.done(NotSentError("the charger is offline"))
        elif call.vital:
            self.queue.insert(sum(queued.vital for queued in self.queue), call)
        elif len(self.queue) >= MAX_QUEUED_CALLS:
            call.done(NotSentError("too many commands are waiting for this charger"))
        else:
            self.queue.append(call)
        self.send_next()

    async def call(self, request: Request, timeout_s: float) -> Payload:
        future: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()

        def done(answer: Answer) -> None:
            if not future.done():
                future.set_result(answer)

        self.submit(Call(lambda: request, done, timeout_s))
        if isinstance(answer := await future, Exception):
            raise answer
        return answer

    def send_next(self) -> None:
        while self.queue and self.open_for_calls and not (self.pending or self._starts_unanswered):
            call = self.queue.popleft()
            try:
                action, payload = call.build()
                schemas.check_request(self.dialect.protocol, action, payload)
            except ValueError as error:
                self.runtime.counts["ocpp_invalid_out"] += 1
                where = ".".join(map(str, getattr(error, "instance_path", ())))
                call.done(NotSentError(f"OCPP does not allow this value for {where}"))
                continue
            call.id, call.deadline_s = next(self._ids), self.runtime.clock.now() + call.timeout_s
            self.pending = call
            self.runtime.counts["ocpp_calls_out"] += 1
            self._send([frames.CALL, call.id, action, payload])

    def _admit(self, raw: bytes) -> None:
        if self.closed:
            return
        # The rate protects the processor, so it is by real time whatever the site's clock.
        now_s, rate = time.monotonic(), self._rate
        earned = rate * (now_s - self._counted_s)
        self._allowance, self._counted_s = min(self._allowance + earned, rate * BURST_S) - 1, now_s
        if len(raw) > frames.LONG_FRAME_BYTES:
            self._allowance -= min(len(raw) / BYTES_PER_MESSAGE, rate * BURST_S / 4)
        if self._allowance < 0:
            self.runtime.counts["ocpp_floods"] += 1
            self.close("too many messages", CloseCode.POLICY_VIOLATION)
        else:
            self._receive(raw)

    def _receive(self, raw: bytes) -> None:
        now_s, counts = self.runtime.clock.now(), self.runtime.counts
        self._trace.note(now_s, "in", raw)
        counts["ocpp_frames_in"] += 1
        try:
            frame = frames.parse(raw)
        except BadFrameError as error:
            counts["ocpp_bad_frames"] += 1
            if error.kind == frames.CALL:
                self._refuse(error.id, CallError("FormatViolation", str(error)))
            elif self.pending and self.pending.id == error.id:
                self._finish(NoAnswerError("the charger's answer was garbled"))
            elif error.kind is None and len(raw) > frames.LONG_FRAME_BYTES:
                self.close("a long message that is not OCPP", CloseCode.MESSAGE_TOO_BIG)
            return
        if frame.kind == frames.CALL:
            self._answer(frame, now_s)
        elif frame.kind > frames.ERROR:
            # 2.1's two new types: an error about our result, and a message that wants no answer.
            counts["ocpp_notices" if self.dialect.protocol == "2.1" else "ocpp_bad_frames"] += 1
        elif self.pending and self.pending.id == frame.id:
            self._timeouts = 0
            self._finish(frame.payload if frame.kind == frames.RESULT else CallError(frame.name))
        else:
            counts["ocpp_late_answers"] += 1

    def _answer(self, frame: Frame, now_s: float) -> None:
        runtime, dialect = self.runtime, self.dialect
        try:
            reply = dialect.answer(frame.name, frame.payload, now_s)
            if reply:
                schemas.check_response(dialect.protocol, frame.name, reply)
        except CallError as error:
            runtime.counts["ocpp_bad_frames"] += 1
            self._refuse(frame.id, error)
            runtime.poke()
            return
        except Exception:
            log.exception("message failed", charger=self.charger.id, action=frame.name)
            runtime.counts["ocpp_errors"] += 1
            self._refuse(frame.id, CallError("InternalError"))
            return
        if not schemas.conforms(dialect.protocol, frame.name, frame.payload):
            runtime.counts["ocpp_deviations"] += 1
        if frame.name not in dialect.durable:
            self._reply(frame.id, reply)
            runtime.poke()
            return

        # A profile must not overtake the reply that tells the charger of its transaction.
        holds = frame.name != "MeterValues" and frame.payload.get("eventType") != "Updated"
        self._starts_unanswered += holds

        def stored(ok: bool) -> None:
            self._starts_unanswered -= holds
            if ok:
                self._reply(frame.id, reply)
            else:
                self._refuse(frame.id, CallError("InternalError", "not stored; send it again"))
            self.send_next()

        runtime.when_stored(stored)

    def _reply(self, message_id: str, reply: Payload) -> None:
        self._send([frames.RESULT, message_id, reply])
        rebooted, self.dialect.rebooted = self.dialect.rebooted, False
        if self.on_answered and not self.closed and (rebooted or not self.open_for_calls):
            self.on_answered(rebooted)

    def _refuse(self, message_id: str, error: CallError) -> None:
        code = self.dialect.error_code(error.code)
        self._send([frames.ERROR, message_id, code, error.description, {}])

    def _finish(self, answer: Answer) -> None:
        call, self.pending = self.pending, None
        if call:
            call.done(answer)
        self.send_next()

    def _send(self, frame: list[object]) -> None:
        raw = orjson.dumps(frame)
        # orjson's bytes keep their whole buffer, so a copy is much smaller.
        self._trace.note(self.runtime.clock.now(), "out", bytes(memoryview(raw)))
        self.socket.post(raw.decode())

    async def _ping(self) -> None:
        try:
            await asyncio.wait_for(await self.socket.ping(), 10)
        except (ConnectionClosed, TimeoutError):
            return  # some chargers never pong; silence is judged by `tick`
