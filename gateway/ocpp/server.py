"""The central system: every version on one port, and the core's orders out to the chargers."""

import logging
import socket
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from http import HTTPStatus
from typing import Any, cast

import structlog
from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.datastructures import Headers
from websockets.exceptions import InvalidHeader
from websockets.frames import CloseCode
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from gateway.common.runtime import Runtime
from gateway.core.model.changes import Changes
from gateway.core.model.events import ChargerRequest, Order, Outcome, Refusal
from gateway.ocpp.admission import (
    Admission,
    RefusedError,
    basic_credentials,
    choose_protocol,
    identity_of,
    report_tls_failures,
    tls_context,
)
from gateway.ocpp.delivery import Delivery
from gateway.ocpp.dialect import Dialect
from gateway.ocpp.frames import MAX_FRAME_BYTES
from gateway.ocpp.link import Call, Link
from gateway.ocpp.local_list import Wanted
from gateway.ocpp.polling import poll
from gateway.ocpp.setup import STEP_TIMEOUT_S, Setup
from gateway.ocpp.socket import Socket
from gateway.ocpp.trace import Trace
from gateway.ocpp.v2 import Ocpp2, allow_v2g
from gateway.ocpp.v16 import Ocpp16
from gateway.settings.model import Protocol
from gateway.store.journal import Caller

log = structlog.get_logger()
# Its debug lines would show passwords and tags, and a port scan would fill the log.
quiet = logging.getLogger("islecharge.websockets")
quiet.setLevel(logging.CRITICAL)

HANDSHAKE_S = 30
BACKLOG = 4096
BREACHES: dict[int, str] = {
    CloseCode.MESSAGE_TOO_BIG: "a message that is too long",
    CloseCode.POLICY_VIOLATION: "too many messages",
    CloseCode.INVALID_DATA: "a message that is not UTF-8",
    CloseCode.PROTOCOL_ERROR: "a broken WebSocket frame",
}


class _Caller(Socket):
    charger_id = ""
    version: Protocol | None = None
    address = ""

    def __init__(self, *args: Any, failed: Callable[["_Caller", str], None], **more: Any) -> None:
        super().__init__(*args, **more)
        self._failed = failed

    async def handshake(self, *args: Any, **more: Any) -> None:
        self.address = (self.remote_address or ("",))[0]
        try:
            await super().handshake(*args, **more)
        finally:
            # One that says nothing at all is only a probe of the port.
            if self.heard and self.request is None:
                self._failed(self, "not an HTTP request; check ws:// against wss://")
            elif self.heard and (error := self.protocol.handshake_exc):
                # The value of a header could be a secret, so only its name is shown.
                name = f" ({error.name})" if isinstance(error, InvalidHeader) else ""
                self._failed(self, f"a bad WebSocket handshake{name}")


class CentralSystem:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.links: dict[str, Link] = {}
        self.admission = Admission()
        self.traces: defaultdict[str, Trace] = defaultdict(Trace)
        self._tls = tls_context(runtime.control.view.settings.ocpp)
        if self._tls:
            report_tls_failures(self._tls, self._note_tls_failure)
        self._server: Server | None = None
        self._met: set[str] = set()
        self._setups: set[Setup] = set()
        self.cards = Wanted(runtime.control.view)
        runtime.followers.append(self._follow)

    async def start(self, listener: socket.socket) -> None:
        self._server = await serve(
            self._handle,
            sock=listener,
            backlog=BACKLOG,
            ssl=self._tls,
            create_connection=cast(type[_Caller], partial(_Caller, failed=self._note_refusal)),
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

    def _follow(self, changes: Changes) -> None:
        if "cards" in changes.topics:
            self.cards = Wanted(self.runtime.control.view)
            for setup in self._setups:
                setup.cards_changed()

    def send_order(self, order: Order) -> None:
        runtime, link = self.runtime, self.links.get(order.charger)

        def done(outcome: Outcome, refusal: Refusal | None) -> None:
            runtime.counts[f"profiles_{outcome.name.lower()}"] += 1
            runtime.control.answered(runtime.clock.now(), order, outcome, refusal)
            runtime.poke()

        if link is None or order.void:
            done(Outcome.UNSENT, None)
        else:
            Delivery(link, order, done).send()

    def send_request(self, asked: ChargerRequest) -> None:
        if (link := self.links.get(asked.charger)) is None:
            return
        if asked.kind == "meter":
            poll(link, asked)
            return
        if asked.kind == "stop" and asked.ref:
            log.warning("stopping a session", charger=asked.charger)
            session = self.runtime.control.view.connector(asked.charger, asked.connector).session
            blocked = session is not None and not session.authorized
            text = (
                f"Stopped a session, for {'a blocked card' if blocked else 'overloading a supply'}."
            )
            self.runtime.journal("command", text, f"{asked.charger}/{asked.connector}")
            request = link.dialect.stop(asked.ref)
        elif asked.kind == "allow_v2g" and asked.ref and link.dialect.protocol == "2.1":
            request = allow_v2g(asked.ref)
        else:
            return
        link.submit(Call(lambda: request, lambda _: None, STEP_TIMEOUT_S))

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
        _mend_upgrade(request.headers)
        return None

    def _negotiate(
        self, caller: ServerConnection, offered: Sequence[Subprotocol]
    ) -> Subprotocol | None:
        assert isinstance(caller, _Caller)
        quirks = self.runtime.control.view.chargers[caller.charger_id].settings.quirks
        caller.version, token = choose_protocol(offered, quirks.protocol)
        return Subprotocol(token) if token else None

    def _note_refusal(self, caller: _Caller, reason: str) -> None:
        self._list_refused(caller.charger_id or f"(no id) {caller.address}", reason, caller.address)

    def _note_tls_failure(self, cause: str) -> None:
        self._list_refused("(no id) TLS", f"a failed TLS handshake ({cause})", "unknown")

    def _list_refused(self, name: str, reason: str, address: str) -> None:
        runtime = self.runtime
        runtime.counts["ocpp_refused"] += 1
        if self.admission.note(runtime.clock.now(), name, reason, address):
            log.warning("charger refused", charger=name[:64], reason=reason)
            text = f"A charger was refused: {reason}."
            runtime.journal("refusal", text, name[:64], Caller(address, "ocpp"))
        runtime.announce("refused")

    async def _handle(self, caller: ServerConnection) -> None:
        assert isinstance(caller, _Caller)
        runtime, control, charger_id = self.runtime, self.runtime.control, caller.charger_id
        if (charger := control.view.chargers.get(charger_id)) is None or caller.version is None:
            self._note_refusal(caller, "no OCPP version in common")
            await caller.close(CloseCode.PROTOCOL_ERROR, "no OCPP version in common")
            return
        self.admission.refused.pop(charger_id, None)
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
        self._setups.add(setup := Setup(link, lambda: self.cards))
        runtime.announce("refused")
        try:
            await link.serve()
        finally:
            self._setups.discard(setup)
            setup.end(blame=not runtime.stopping)
            link.close("the link ended")
            sent = caller.protocol.close_sent
            if sent and sent.code in BREACHES and not caller.protocol.close_rcvd_then_sent:
                self._note_refusal(caller, BREACHES[sent.code])
            if self.links.get(charger_id) is link:
                del self.links[charger_id]


def _header(headers: Headers, name: str) -> str | None:
    return next(iter(headers.get_all(name)), None)


def _mend_upgrade(headers: Headers) -> None:
    """A key shows that a WebSocket is meant, whatever else the charger or a proxy has left out."""
    if "Sec-WebSocket-Key" in headers:
        for name, value in (("Connection", "Upgrade"), ("Upgrade", "websocket")):
            if name in headers:
                del headers[name]
            headers[name] = value
