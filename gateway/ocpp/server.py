"""The central system: every version on one port, and the core's orders out to the chargers."""

import logging
import socket
from collections import defaultdict
from collections.abc import Sequence
from http import HTTPStatus

import structlog
from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.datastructures import Headers
from websockets.frames import CloseCode
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from gateway.common.runtime import Runtime
from gateway.core.model.events import ChargerRequest, Order, Outcome
from gateway.ocpp import profiles
from gateway.ocpp.admission import (
    Admission,
    RefusedError,
    basic_credentials,
    choose_protocol,
    identity_of,
    tls_context,
)
from gateway.ocpp.dialect import Dialect
from gateway.ocpp.frames import MAX_FRAME_BYTES, CallError
from gateway.ocpp.link import Answer, Call, Link, NotSentError
from gateway.ocpp.setup import STEP_TIMEOUT_S, Setup
from gateway.ocpp.socket import Socket
from gateway.ocpp.trace import Trace
from gateway.ocpp.v2 import Ocpp2, allow_v2g
from gateway.ocpp.v16 import Ocpp16
from gateway.settings.model import Protocol

log = structlog.get_logger()
# Its debug lines would show passwords and tags, and a port scan would fill the log.
quiet = logging.getLogger("islecharge.websockets")
quiet.setLevel(logging.CRITICAL)

HANDSHAKE_S = 30
BACKLOG = 4096


class _Caller(Socket):
    charger_id = ""
    version: Protocol | None = None


class CentralSystem:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.links: dict[str, Link] = {}
        self.admission = Admission()
        self.traces: defaultdict[str, Trace] = defaultdict(Trace)
        self._tls = tls_context(runtime.control.view.settings.ocpp)
        self._server: Server | None = None
        self._met: set[str] = set()
        self._deaf_to_polls: set[Link] = set()

    async def start(self, listener: socket.socket) -> None:
        self._server = await serve(
            self._handle,
            sock=listener,
            backlog=BACKLOG,
            ssl=self._tls,
            create_connection=_Caller,
            process_request=self._screen,
            select_subprotocol=self._negotiate,
            compression=None,
            ping_interval=None,
            open_timeout=HANDSHAKE_S,
            close_timeout=1,
            max_size=MAX_FRAME_BYTES,
            server_header=None,
            logger=quiet,
        )

    async def stop(self) -> None:
        if self._server:
            self._server.close(close_connections=False)
        for link in list(self.links.values()):
            link.close("the central system is stopping")

    @property
    def calls_in_flight(self) -> int:
        return sum(link.pending is not None for link in self.links.values())

    def tick(self, now_s: float) -> None:
        for link in list(self.links.values()):
            if not link.closed:
                link.tick(now_s)

    def drop_removed(self) -> None:
        self._met &= self.runtime.control.view.chargers.keys()
        for charger_id, link in list(self.links.items()):
            if charger_id not in self.runtime.control.view.chargers:
                link.close("removed from the settings")

    def send_order(self, order: Order) -> None:
        runtime, link = self.runtime, self.links.get(order.charger)

        def done(answer: Answer) -> None:
            outcome = _outcome(order, answer)
            runtime.counts[f"profiles_{outcome.name.lower()}"] += 1
            runtime.control.answered(runtime.clock.now(), order, outcome)
            runtime.poke()

        if link is None or order.void:
            done(NotSentError())
            return
        protocol = link.dialect.protocol
        timeout_s = runtime.control.view.settings.ocpp.call_timeout_s
        link.submit(
            Call(
                lambda: profiles.request(protocol, order, runtime.clock.now()),
                done,
                timeout_s,
                True,
            )
        )

    def send_request(self, asked: ChargerRequest) -> None:
        if (link := self.links.get(asked.charger)) is None:
            return
        if asked.kind == "meter" and link not in self._deaf_to_polls and not link.queue:
            request = link.dialect.trigger("MeterValues", asked.connector)
        elif asked.kind == "stop" and asked.ref:
            log.warning("stopping a session that overloads its supply", charger=asked.charger)
            request = link.dialect.stop(asked.ref)
        elif asked.kind == "allow_v2g" and asked.ref and link.dialect.protocol == "2.1":
            request = allow_v2g(asked.ref)
        else:
            return

        def done(answer: Answer) -> None:
            # A poll that goes unanswered holds up the profiles behind it.
            useless = isinstance(answer, Exception) or answer.get("status") == "NotImplemented"
            if asked.kind == "meter" and useless and not link.closed:
                self._deaf_to_polls.add(link)

        link.submit(Call(lambda: request, done, STEP_TIMEOUT_S))

    def _screen(self, caller: ServerConnection, request: Request) -> Response | None:
        assert isinstance(caller, _Caller)
        site = self.runtime.control.view
        credentials = basic_credentials(_header(request.headers, "Authorization"))
        caller.charger_id = identity_of(request.path, credentials)
        charger = site.chargers.get(caller.charger_id)
        try:
            self.admission.admit(
                site.settings,
                charger.settings if charger else None,
                caller.remote_address[0],
                credentials,
                caller.transport.get_extra_info("peercert"),
            )
        except RefusedError as refusal:
            self._note_refusal(caller, str(refusal))
            response = caller.respond(refusal.status, f"{refusal}\n")
            if refusal.status == HTTPStatus.UNAUTHORIZED:
                response.headers["WWW-Authenticate"] = 'Basic realm="islecharge"'
            return response
        return None

    def _negotiate(
        self, caller: ServerConnection, offered: Sequence[Subprotocol]
    ) -> Subprotocol | None:
        assert isinstance(caller, _Caller)
        quirks = self.runtime.control.view.chargers[caller.charger_id].settings.quirks
        caller.version, token = choose_protocol(offered, quirks.protocol)
        return Subprotocol(token) if token else None

    def _note_refusal(self, caller: _Caller, reason: str) -> None:
        runtime, address = self.runtime, caller.remote_address[0]
        runtime.counts["ocpp_refused"] += 1
        if caller.charger_id and self.admission.note(
            runtime.clock.now(), caller.charger_id, reason, address
        ):
            log.warning("charger refused", charger=caller.charger_id[:64], reason=reason)
        runtime.announce("refused")

    async def _handle(self, caller: ServerConnection) -> None:
        assert isinstance(caller, _Caller)
        runtime, control, charger_id = self.runtime, self.runtime.control, caller.charger_id
        if (charger := control.view.chargers.get(charger_id)) is None or caller.version is None:
            self._note_refusal(caller, "no OCPP version in common")
            await caller.close(CloseCode.PROTOCOL_ERROR, "no OCPP version in common")
            return
        if old := self.links.get(charger_id):
            old.close("replaced by a new connection")
        dialect: Dialect = (
            Ocpp16(control, charger)
            if caller.version == "1.6"
            else Ocpp2(control, charger, caller.version)
        )
        link = self.links[charger_id] = Link(runtime, caller, dialect, self.traces[charger_id])
        recent = runtime.store.recent_sessions(charger_id) if charger_id not in self._met else []
        self._met.add(charger_id)
        control.connected(runtime.clock.now(), charger_id, caller.version, recent)
        log.info("charger connected", charger=charger_id, protocol=caller.version)
        setup = Setup(link)
        runtime.announce("refused")
        try:
            await link.serve()
        finally:
            setup.end(blame=not runtime.stopping)
            link.close("the link ended")
            self._deaf_to_polls.discard(link)
            if self.links.get(charger_id) is link:
                del self.links[charger_id]


def _header(headers: Headers, name: str) -> str | None:
    return next(iter(headers.get_all(name)), None)


def _outcome(order: Order, answer: Answer) -> Outcome:
    if isinstance(answer, NotSentError):
        return Outcome.UNSENT
    if isinstance(answer, CallError):
        return Outcome.MALFORMED
    if isinstance(answer, Exception):
        return Outcome.UNKNOWN
    match str(answer.get("status")).strip().lower():
        case "accepted":
            return Outcome.ACCEPTED
        case "unknown" if order.schedule is None:
            return Outcome.ACCEPTED  # there was nothing to clear
        case "rejected" | "notsupported" | "notimplemented":
            return Outcome.REFUSED
    return Outcome.UNKNOWN
