"""The embedded broker's process: settings on standard input, and its port on standard output."""

import asyncio
import hmac
import json
import logging
import os
import signal
import sys
from dataclasses import dataclass
from hashlib import sha256

from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

# Time for the last will of a daemon that was killed to reach its subscribers.
LAST_WORDS_S = 0.2
# Without an expiry it keeps the session of every client that ever came.
SESSION_EXPIRY_S = 3600


def _same(given: str | None, expected: str) -> bool:
    digests = (sha256(text.encode(errors="replace")).digest() for text in (given or "", expected))
    return hmac.compare_digest(*digests)


class Password(BaseAuthPlugin):  # type: ignore[misc]
    @dataclass
    class Config:
        username: str | None = None
        password: str | None = None

    async def authenticate(self, *, session: Session) -> bool:
        username, password = (self._get_config_option(name) for name in ("username", "password"))
        if password is None:
            return True
        named = username is None or _same(session.username, username)
        return _same(session.password, password) and named


class MendedBroker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt 0.12 sends a new client the retained messages for every other client's filters.
        if any(owner is session for owner, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


async def serve() -> None:
    settings = json.loads(sys.stdin.readline())
    broker = MendedBroker(
        {
            "listeners": {"default": {"type": "tcp", "bind": settings.pop("bind")}},
            "session_expiry_interval": SESSION_EXPIRY_S,
            "plugins": {f"{__name__}.Password": settings},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        cause = error.__cause__
        print(os.strerror(cause.errno) if isinstance(cause, OSError) and cause.errno else error)
        return
    server = broker._servers["default"].instance
    assert isinstance(server, asyncio.Server)
    print(server.sockets[0].getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)
    server.close()
    await asyncio.sleep(LAST_WORDS_S)
    os._exit(0)  # it stores nothing, and its own shutdown waits for every client


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    # A service manager signals every process at once; the daemon must still say that it is offline.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    asyncio.run(serve())
