"""The drivers' links: one unguessable token for each connector, until the operator renews it."""

import asyncio
import hmac
import secrets
from base64 import urlsafe_b64encode

import orjson

from gateway.common.runtime import Runtime
from gateway.core.model.charger import Connector
from gateway.core.model.commands import NotFoundError, NotStoredError
from gateway.store.records import put_state
from gateway.web.pacing import collect

STATE_KEY = "driver_links"
TOKEN_BYTES = 16


class Links:
    """A token is a keyed hash of the connector's name, so only the key and renewals are stored."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._site = runtime, runtime.control.view
        stored = orjson.loads(runtime.store.state(STATE_KEY) or "{}")
        self._key: str = stored.get("key") or secrets.token_hex(32)
        self._salts: dict[str, str] = stored.get("salts", {})
        self._labels: dict[str, str] = stored.get("labels", {})
        """For a charger that has taken another's place, the id from which its codes are made."""
        self._on_disk = bool(stored)
        self._by_token: dict[str, tuple[str, int]] = {}
        """A hint only: it keeps tokens that have been renewed since."""
        self._indexed: tuple[object, ...] = ()
        self._indexing = asyncio.Lock()

    async def issue(self, connector: Connector) -> str:
        """No token leaves before it is on disk, since it may be printed."""
        if not self._on_disk:
            await self._store()
        return self._token(connector)

    async def renew(self, connector: Connector | None) -> None:
        """End this connector's link, or with None every link."""
        if connector:
            self._salts[self._label(connector)] = secrets.token_hex(8)
            self._by_token[self._token(connector)] = (connector.charger.id, connector.number)
        else:
            self._key, self._salts = secrets.token_hex(32), {}
        self._on_disk = False
        await self._store()

    async def hand_over(self, old_id: str, new_id: str) -> None:
        """The codes that are printed for one charger now lead to another."""
        if old_id != new_id:
            self._labels[new_id] = self._labels.get(old_id, old_id)
            self._labels[old_id], self._indexed, self._on_disk = secrets.token_hex(16), (), False
            await self._store()

    async def connector(self, token: str) -> Connector:
        site = self._site
        async with self._indexing:
            if self._indexed != (wiring := (self._key, tuple(site.connectors))):
                entries = ((self._token(c), (c.charger.id, c.number)) for c in wiring[1])
                self._by_token.update(await collect(entries))
                self._indexed = wiring
        name, number = self._by_token.get(token, ("", 0))
        connector = site.chargers[name].connectors.get(number) if name in site.chargers else None
        if connector is None or not hmac.compare_digest(self._token(connector), token):
            raise NotFoundError("this link is not valid; scan the code on the charger")
        return connector

    def _label(self, connector: Connector) -> str:
        return f"{self._labels.get(connector.charger.id, connector.charger.id)}/{connector.number}"

    def _token(self, connector: Connector) -> str:
        label = self._label(connector)
        message = f"{self._salts.get(label, '')} {label}".encode()
        digest = hmac.digest(self._key.encode(), message, "sha256")
        return urlsafe_b64encode(digest[:TOKEN_BYTES]).decode().rstrip("=")

    async def _store(self) -> None:
        state = {"key": self._key, "salts": self._salts, "labels": self._labels}
        if not await self._runtime.stored(put_state(STATE_KEY, state)):
            raise NotStoredError("the links cannot be stored: the database cannot be written")
        self._on_disk = True
