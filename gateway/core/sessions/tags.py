"""Who may charge."""

from hashlib import sha256

from gateway.core.model.site import Site
from gateway.settings.model import DriversSettings


class Tags:
    def __init__(self) -> None:
        self._accept_unknown = False
        self._listed: set[bytes] = set()
        self._remote: dict[str, bytes] = {}
        """By charger, the tag of the operator's last remote start, which need not be listed."""

    def configure(self, drivers: DriversSettings) -> None:
        self._accept_unknown = drivers.accept_unknown_tags
        self._listed = {_digest(tag.get_secret_value()) for tag in drivers.tags}

    def authorizes(self, tag: str | None, charger_id: str) -> bool:
        if self._accept_unknown:
            return True
        digest = _digest(tag or "")
        return bool(tag) and (digest in self._listed or digest == self._remote.get(charger_id))

    def set_remote(self, charger_id: str, tag: str | None) -> None:
        self._remote[charger_id] = _digest(tag or "")


def erase_tag(site: Site, tag: str) -> None:
    """Forget a tag's habits, and take it off the sessions still in memory."""
    site.habits.forget(tag)
    for charger in site.chargers.values():
        for session in charger.sessions:
            if session.tag and session.tag.casefold() == tag.casefold():
                site.habits.forget(session.tag)
                session.tag = None
                site.save(session)


def _digest(tag: str) -> bytes:
    """Tags are the same in any letter case. Comparing digests leaks nothing of them by timing."""
    return sha256(tag.casefold().encode(errors="replace")).digest()
