"""The list of chargers, and adopting, replacing, changing and retiring one."""

from typing import Any, Literal

import orjson
from fastapi import APIRouter, Request, Response
from typing_extensions import TypedDict

from gateway.commands.router import MAX_PAYLOAD_BYTES
from gateway.core.model.commands import CommandError
from gateway.registry.chargers import Table
from gateway.settings.model import ChargerSettings
from gateway.views.refused import Refused
from gateway.web.access import IsViewer, TheCaller
from gateway.web.bodies import JSON, json_response, read_json
from gateway.web.commands import Reply, done
from gateway.web.context import TheContext
from gateway.web.pacing import collect

router = APIRouter(prefix="/api", tags=["operator"])

SHOWN = {"id", "supply", "max_a", "min_a", "phases", "wiring", "connectors"}
TAKES_A_TABLE: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "description": "A charger's settings, as under [[chargers]].",
        "content": {JSON: {"schema": {"type": "object", "required": ["id"]}}},
    }
}


class ChargerEntry(TypedDict):
    """`overridden` is true of one that is in both places, so that the file's settings apply."""

    id: str
    supply: str | None
    max_a: int
    min_a: int
    phases: int
    wiring: list[str] | None
    quirks: dict[str, Any]
    connectors: int
    source: Literal["site.toml", "dashboard"]
    overridden: bool
    online: bool


class ChargerList(TypedDict):
    supplies: list[str]
    chargers: list[ChargerEntry]
    retired: list[dict[str, Any]]
    refused: list[Refused]


class Adopted(TypedDict):
    """The password is shown only here. `note` says what is left for the operator to do."""

    ok: bool
    error: None
    id: str
    password: str | None
    note: str | None


class Changed(TypedDict):
    """`password` is null unless a new one was made. It is shown only here."""

    ok: bool
    error: None
    password: str | None


@router.get("/chargers", response_model=ChargerList)
async def chargers(context: TheContext, viewer: IsViewer) -> Response:
    """Every charger with where its settings are, those retired, and those that knocked in vain."""
    site, registry = context.site, context.chargers
    in_file = {charger.id for charger in registry.from_file.chargers}

    def entry(settings: ChargerSettings) -> Table:
        name, charger = settings.id, site.chargers.get(settings.id)
        return settings.model_dump(include=SHOWN) | {
            "quirks": settings.quirks.model_dump(mode="json", exclude_defaults=True),
            "source": "site.toml" if name in in_file else "dashboard",
            "overridden": name in in_file and name in registry.adopted,
            "online": charger is not None and charger.online,
        }

    return json_response(
        {
            "supplies": list(site.settings.supply_by_id),
            "chargers": await collect(map(entry, site.settings.chargers)),
            "retired": [{"id": name, **place} for name, place in registry.retired.items()],
            "refused": context.refused(viewer=viewer),
        }
    )


@router.post("/chargers", response_model=Adopted, openapi_extra=TAKES_A_TABLE)
async def adopt(context: TheContext, request: Request, caller: TheCaller) -> Response:
    """Adopt a charger. With `replaces`, it takes that one's place and its printed QR codes."""
    given, registry, note = await _table(request), context.chargers, None
    if not isinstance(old := given.pop("replaces", None), str | None):
        raise CommandError("replaces: give a charger's id")
    table = await registry.adopt(given, old, caller)
    name = table["id"]
    context.central.admission.refused.pop(name, None)
    if old is not None:
        context.runtime.control.relearn(name)
        await context.links.hand_over(old, name)
        if registry.in_file(old):
            note = f"Take {old} out of site.toml and reload; until then it counts as offline."
    context.runtime.announce("refused")
    reply = Adopted(ok=True, error=None, id=name, password=table.get("password"), note=note)
    return json_response(reply)


@router.post("/chargers/change", response_model=Changed, openapi_extra=TAKES_A_TABLE)
async def change_charger(context: TheContext, request: Request, caller: TheCaller) -> Response:
    """Change an adopted charger. Keys left out stay as they are; a null password makes another."""
    password = await context.chargers.change(await _table(request), caller)
    return json_response(Changed(ok=True, error=None, password=password))


@router.post("/chargers/retire", response_model=Reply, openapi_extra=TAKES_A_TABLE)
async def retire(context: TheContext, request: Request, caller: TheCaller) -> Response:
    """Retire an adopted charger, given its `id`. Switch it off too: it is no longer counted."""
    await context.chargers.retire(str((await _table(request)).get("id")), caller)
    return done()


async def _table(request: Request) -> Table:
    try:
        given = orjson.loads(await read_json(request, MAX_PAYLOAD_BYTES))
    except orjson.JSONDecodeError:
        given = None
    if not isinstance(given, dict):
        raise CommandError("payload: give a JSON object")
    return given
