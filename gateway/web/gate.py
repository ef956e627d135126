"""Who may ask what. Every request passes here first, and is the operator's unless listed."""

import asyncio
import base64
import binascii
import hmac
import ipaddress
from collections.abc import Callable
from hashlib import sha256
from urllib.parse import urlsplit

import structlog
from pydantic import SecretStr
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.common.throttle import WINDOW_S, LoginThrottle
from gateway.settings.model import WebSettings
from gateway.store.journal import Caller
from gateway.web.bodies import refusal

log = structlog.get_logger()

# A driver's routes carry their own token, and the rest hold nothing of the site's.
OPEN_PATHS = ("/healthz", "/favicon.ico")
OPEN_PREFIXES = ("/static/", "/d/", "/api/driver/", "/p/", "/api/personal/")
LONGEST_PATH = 500
READ_ONLY = "this login may only look; commands, cards and drivers' links need web.password"
PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
HEADERS = {
    # Plotly writes its own style sheet into the page.
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
    "cache-control": "no-store",
}


class Gate:
    def __init__(
        self, app: ASGIApp, settings: Callable[[], WebSettings], shut_out: Callable[[str], None]
    ) -> None:
        self._app, self._settings, self._shut_out = app, settings, shut_out
        self._logins = LoginThrottle()
        self._turnstile = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        # One request a turn of the loop, so that a crowd of them cannot keep chargers waiting.
        async with self._turnstile:
            await asyncio.sleep(0)
        await (self._refusal(scope) or self._app)(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> Response | None:
        settings, headers, path = self._settings(), Headers(scope=scope), scope["path"]
        if len(path) > LONGEST_PATH:
            return refusal(414, f"the path is over {LONGEST_PATH} characters")
        host = _host_of(f"//{headers.get('host', '')}")
        if not _is_ours(host, settings):
            return refusal(
                403, "this host name is not the daemon's; use its address, or web.allowed_hosts"
            )
        if _from_another_site(scope, headers, settings):
            return refusal(403, "requests from another site's page are refused")
        address = scope["client"][0] if scope.get("client") else ""
        state = scope["state"] = {"viewer": False, "caller": Caller(address, "web")}
        if is_open(path):
            state["caller"] = Caller("a driver", "driver's link")
            return None
        if settings.password:
            return self._log_in(scope, headers, settings, address)
        public = host == _host_of(settings.public_url or "") and not _is_local(host)
        if public or any(name in headers for name in PROXY_HEADERS):
            return refusal(403, "through a proxy, the operator's routes need web.password")
        return None

    def _log_in(
        self, scope: Scope, headers: Headers, settings: WebSettings, address: str
    ) -> Response | None:
        if self._logins.blocked(address):
            wait = {"retry-after": str(WINDOW_S)}
            return refusal(429, "too many wrong passwords; wait a minute", wait)
        if "authorization" in headers:
            user, given = _credentials_in(headers["authorization"])
            if _fits(given, settings.password):
                # The name is only the caller's own word, so the address stands beside it.
                who = f"{user} at {address}" if user else address
                scope["state"]["caller"] = Caller(who, "web")
                return None
            if _fits(given, settings.viewer_password):
                scope["state"]["viewer"] = True
                return None if scope["method"] in ("GET", "HEAD") else refusal(403, READ_ONLY)
            self._logins.fail(address)
            if self._logins.blocked(address):
                log.warning("too many wrong web passwords", address=address)
                self._shut_out(address)
        challenge = {"www-authenticate": 'Basic realm="islecharge", charset="UTF-8"'}
        return refusal(401, "give web.password, with your name as the user name", challenge)


def is_open(path: str) -> bool:
    return path in OPEN_PATHS or path.startswith(OPEN_PREFIXES)


def _fits(given: bytes, password: SecretStr | None) -> bool:
    expected = sha256(password.get_secret_value().encode()).digest() if password else b""
    return hmac.compare_digest(sha256(given).digest(), expected)


def _credentials_in(header: str) -> tuple[str, bytes]:
    scheme, _, token = header.partition(" ")
    given = token.encode("latin-1").strip()
    if scheme.lower() == "bearer":
        return "", given
    try:
        user, _, password = base64.b64decode(given).partition(b":")
    except binascii.Error:
        return "", b""
    return user[:60].decode(errors="replace"), password if scheme.lower() == "basic" else b""


def _host_of(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").removesuffix(".")
    except ValueError:
        return ""


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_local(host: str) -> bool:
    return address.is_loopback if (address := _address(host)) else host == "localhost"


def reaches_phones(url: str) -> bool:
    return not _is_local(_host_of(url))


def _is_ours(host: str, settings: WebSettings) -> bool:
    """DNS rebinding needs a name, so any bare address will do."""
    named = (settings.listen.host, settings.public_url or "", *settings.allowed_hosts)
    names = {_host_of(name if "//" in name else f"//{name}") for name in named}
    return bool(host) and (host == "localhost" or host in names or _address(host) is not None)


def _from_another_site(scope: Scope, headers: Headers, settings: WebSettings) -> bool:
    if (origin := headers.get("origin")) is not None:
        host = headers.get("host", "")
        ours = (f"http://{host}", f"https://{host}", (settings.public_url or "").rstrip("/"))
        if not origin or origin.lower() not in (url.lower() for url in ours):
            return True
    if headers.get("sec-fetch-site") not in ("cross-site", "same-site"):
        return False
    # Following a link to one of the pages shows the other site nothing.
    followed = scope["method"] == "GET" and headers.get("sec-fetch-dest") == "document"
    return not followed or scope["path"].startswith("/api/")
