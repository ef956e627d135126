"""Who may connect, and in which version."""

import base64
import binascii
import hmac
import ssl
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from hashlib import sha256
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from gateway.common.throttle import LoginThrottle
from gateway.settings import Settings
from gateway.settings.model import ChargerSettings, OcppSettings, Protocol
from readers.errors import InputError

PREFERRED: tuple[Protocol, ...] = ("2.1", "2.0.1", "1.6")
MAX_REFUSED = 100
# OCPP also demands the plain RSA suites, which Python's default list leaves out.
CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20:AES128-GCM-SHA256:AES256-GCM-SHA384"


class RefusedError(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(slots=True)
class Refusal:
    id: str
    reason: str
    address: str
    last_s: float
    count: int = 1


class Admission:
    def __init__(self) -> None:
        self.refused: dict[str, Refusal] = {}
        """The latest to knock in vain, by id."""
        self._logins = LoginThrottle()

    def admit(
        self,
        settings: Settings,
        charger: ChargerSettings | None,
        address: str,
        credentials: tuple[bytes, bytes] | None,
        certificate: dict[str, Any] | None,
    ) -> None:
        if charger is None:
            raise RefusedError(HTTPStatus.NOT_FOUND, "unknown charger")
        if settings.ocpp.security == "mtls":
            _check_certificate(settings.ocpp, charger, certificate or {})
        elif settings.ocpp.security != "none" and charger.auth:
            # By charger as well as address, since a whole car park may share one router.
            caller = f"{address} {charger.id}"
            if self._logins.blocked(caller):
                raise RefusedError(HTTPStatus.TOO_MANY_REQUESTS, "too many failed logins")
            if not (credentials and _password_fits(charger, *credentials)):
                if credentials:
                    self._logins.fail(caller)
                raise RefusedError(HTTPStatus.UNAUTHORIZED, "wrong or missing password")

    def note(self, now_s: float, identity: str, reason: str, address: str) -> bool:
        """Return whether this is news."""
        identity = "".join(c if c.isprintable() else "\ufffd" for c in identity[:64])
        before = self.refused.pop(identity, None)
        count = before.count + 1 if before else 1
        self.refused[identity] = Refusal(identity, reason, address, now_s, count)
        if len(self.refused) > MAX_REFUSED:
            del self.refused[next(iter(self.refused))]
        return before is None or before.reason != reason


def basic_credentials(header: str | None) -> tuple[bytes, bytes] | None:
    """As bytes: a 1.6 key need not be text, and may hold a colon."""
    scheme, _, token = (header or "").strip().partition(" ")
    try:
        user, colon, password = base64.b64decode(token.strip()).partition(b":")
    except (binascii.Error, ValueError):
        return None
    return (user, password) if scheme.lower() == "basic" and colon else None


def identity_of(target: str, credentials: tuple[bytes, bytes] | None) -> str:
    """The last segment of the path; with none, the user name, which `admit` then checks."""
    path = target.partition("?")[0]
    if not path.startswith("/") and "://" in path:
        path = path.partition("://")[2].partition("/")[2]
    if segments := [segment for segment in path.split("/") if segment]:
        return unquote(segments[-1])
    return credentials[0].decode(errors="replace") if credentials else ""


def choose_protocol(offered: Sequence[str], pinned: Protocol | None) -> tuple[Protocol | None, str]:
    """The version, and the token to answer with. A charger that offers none speaks 1.6."""
    if not offered:
        return ("1.6" if pinned in (None, "1.6") else None), ""
    tokens = {token.lower(): token for token in offered}
    for protocol in (pinned,) if pinned else PREFERRED:
        if token := tokens.get(f"ocpp{protocol}"):
            return protocol, token
    return None, ""


def tls_context(settings: OcppSettings) -> ssl.SSLContext | None:
    if settings.security not in ("tls", "mtls") or settings.certificate is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(CIPHERS)
    try:
        context.load_cert_chain(settings.certificate, settings.key, password="")
        if settings.security == "mtls":
            context.load_verify_locations(settings.client_ca)
            context.verify_mode = ssl.CERT_REQUIRED
    except OSError as error:
        raise InputError(
            f"ocpp.certificate, key or client_ca cannot be used ({error}); give PEM files, with "
            "a key that belongs to the certificate and has no passphrase"
        ) from None
    return context


def report_tls_failures(context: ssl.SSLContext, failed: Callable[[str], None]) -> None:
    """The event loop drops such a connection in silence, and does not say whose it was."""

    class Reporting(ssl.SSLObject):
        def do_handshake(self) -> None:
            try:
                super().do_handshake()
            except (ssl.SSLWantReadError, ssl.SSLWantWriteError, ssl.SSLEOFError):
                raise
            except ssl.SSLError as error:
                failed((error.reason or "unknown").lower().replace("_", " "))
                raise

    context.sslobject_class = Reporting


def _password_fits(charger: ChargerSettings, user: bytes, password: bytes) -> bool:
    secret = charger.password.get_secret_value() if charger.password else ""
    forms = [secret.encode()]
    if len(secret) % 2 == 0 and set(secret) <= set("0123456789abcdefABCDEF"):
        forms.append(bytes.fromhex(secret))
    # Whole, as an id may itself hold a colon; by digest, so that not even the length shows.
    given = sha256(user + b":" + password).digest()
    expected = (sha256(charger.id.encode() + b":" + form).digest() for form in forms)
    return bool(secret) and sum(hmac.compare_digest(given, one) for one in expected) > 0


def _check_certificate(
    settings: OcppSettings, charger: ChargerSettings, certificate: dict[str, Any]
) -> None:
    subject = dict(pair for part in certificate.get("subject", ()) for pair in part)
    if subject.get("commonName") != (charger.serial or charger.id):
        raise RefusedError(HTTPStatus.FORBIDDEN, "the certificate is another charger's")
    if settings.client_organization not in (None, subject.get("organizationName")):
        raise RefusedError(HTTPStatus.FORBIDDEN, "the certificate is another operator's")
