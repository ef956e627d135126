"""Chargers that knocked in vain, with the settings that would let them in."""

import hmac
import json
import secrets

from typing_extensions import TypedDict

from gateway.core.view import SiteView
from gateway.ocpp.admission import Refusal
from gateway.views.state import iso

# A suggested password is unguessable, and holds still while the operator copies it.
_SALT = secrets.token_bytes(32)


class Refused(TypedDict):
    """`settings` is TOML to add to site.toml; null unless it is `unknown`, and for a viewer."""

    id: str
    reason: str
    address: str
    count: int
    last: str | None
    unknown: bool
    settings: str | None


def refused_state(site: SiteView, refusal: Refusal, *, with_settings: bool) -> Refused:
    unknown = refusal.id not in site.chargers
    return {
        "id": refusal.id,
        "reason": refusal.reason,
        "address": refusal.address,
        "count": refusal.count,
        "last": iso(refusal.last_s),
        "unknown": unknown,
        "settings": _table(site, refusal.id) if unknown and with_settings else None,
    }


def _table(site: SiteView, charger_id: str) -> str:
    lines = ["[[chargers]]", f"id = {_quoted(charger_id)}"]
    if supplies := site.settings.supplies:
        lines.append(f"supply = {_quoted(supplies[0].id)}  # check this")
    lines.append("max_a = 32  # and its rating")
    if site.settings.ocpp.security in ("basic", "tls"):
        password = hmac.digest(_SALT, charger_id.encode(), "sha256")[:16].hex()
        lines.append(f'password = "{password}"  # set it on the charger too')
    return "\n".join(lines) + "\n"


def _quoted(printable: str) -> str:
    return json.dumps(printable, ensure_ascii=False)
