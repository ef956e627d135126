"""Keeps a charger's local list of cards the same as ours, so that they work while we are down."""

import zlib
from collections.abc import Awaitable, Callable
from functools import lru_cache
from typing import Literal

from gateway.core.model.cards import Verdict, plain_tag
from gateway.core.view import SiteView
from gateway.ocpp.dialect import Dialect, Key, Request
from gateway.ocpp.fields import whole
from gateway.ocpp.frames import CallError, Payload

Standing = Literal["current", "behind", "refused"]
Entries = tuple[tuple[str, Verdict], ...]
Ask = Callable[[str, Request], Awaitable[Payload | CallError | None]]
Read = Callable[[str, list[Key]], Awaitable[dict[Key, str] | None]]

# No list of ours has these versions.
REFUSED, UNKNOWN = -1, 1
# Where a charger does not say how many it takes in one message.
USUAL_BATCH = 100
MOST_BATCHES = 1 << 16


class Wanted:
    """The list that every charger should hold. It is made once for all of them."""

    def __init__(self, site: SiteView) -> None:
        cards = site.cards.listed.values() if site.settings.drivers.local_lists else ()
        entries: dict[str, Verdict] = {}
        # A list that is cut short must still hold the blocked cards, which outrank the cache.
        for card in sorted(cards, key=lambda card: not card.blocked):
            for tag in (plain_tag(card.tag), card.tag):
                entries[tag] = "Blocked" if card.blocked else "Accepted"
        self.entries: Entries = tuple(entries.items())
        digest = zlib.crc32(repr(self.entries).encode(errors="replace")) % (1 << 30)
        self.version = digest + MOST_BATCHES if entries else 0
        """The same for the same cards, so that a restart sends nothing."""

    def standing(self, held: int) -> Standing | None:
        """Of a charger that holds this version. None if there is no list to keep."""
        if max(held, self.version) <= 0:
            return None
        return "refused" if held == REFUSED else "current" if held == self.version else "behind"


@lru_cache(maxsize=4)
def _fitting(wanted: Wanted, longest: int) -> Entries:
    return tuple(entry for entry in wanted.entries if len(entry[0]) <= longest)


async def synchronize(dialect: Dialect, wanted: Wanted, ask: Ask, read: Read) -> int:
    """Return the version that it now holds, or REFUSED, or UNKNOWN."""
    reply = await ask("list_version", ("GetLocalListVersion", {}))
    if not isinstance(reply, dict):
        return REFUSED if reply else UNKNOWN
    held = whole(reply.get("listVersion", reply.get("versionNumber")))
    if held is None or held < 0:
        return REFUSED
    if held == wanted.version:
        return held
    switches: list[Key] = ["list_enabled", "list_offline"]
    found = await read("read_list", [*switches, "list_length", "list_batch"]) or {}
    for key in switches:
        if found.get(key, "").lower() == "false" and wanted.entries:
            await ask(key, dialect.write(dialect.keys[key], "true"))
    entries = _fitting(wanted, dialect.longest_tag)
    entries = entries[: max(whole(found.get("list_length")) or 0, 0) or None]
    size = max(whole(found.get("list_batch")) or 0, 0) or USUAL_BATCH
    batches = [entries[at : at + size] for at in range(0, len(entries), size)] or [()]
    for place, batch in enumerate(batches):
        # Versions must rise, and only the last batch may give the one that stands for the whole.
        version = max(wanted.version - (len(batches) - 1 - place), 1)
        reply = await ask("list", dialect.local_list(version, batch, whole=place == 0))
        if (status := dialect.status(reply) if isinstance(reply, dict) else "") != "Accepted":
            return REFUSED if status == "NotSupported" else UNKNOWN
    await _clear_cache(ask, read)
    return wanted.version


async def _clear_cache(ask: Ask, read: Read) -> None:
    """A card that has left the list would otherwise live on there.

    Only a charger that says it uses a cache is asked. MicroOcpp has none, and erases its stored
    transactions instead.
    """
    found = await read("read_cache", ["cache_enabled", "cache_available"]) or {}
    if found.get("cache_enabled", found.get("cache_available", "")).lower() == "true":
        await ask("cache", ("ClearCache", {}))
