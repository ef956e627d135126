"""The cards that a charger keeps in its own memory, to judge them while it has no link."""

from collections.abc import Sequence

MOST_CARDS = 100
CARDS_PER_MESSAGE = 50


class LocalList:
    def __init__(self) -> None:
        self.version = 0
        self.statuses: dict[str, str] = {}
        """By tag in upper case, since OCPP compares tags in any case."""

    def update(self, version: int, kind: str, cards: Sequence[tuple[str, str | None]]) -> str:
        """Take a SendLocalList, and return its status. A card with no status is removed."""
        if kind == "Differential" and version <= self.version:
            return "VersionMismatch"
        given = {tag.upper(): status for tag, status in cards}
        merged = given if kind == "Full" else self.statuses | given
        statuses = {tag: status for tag, status in merged.items() if status}
        if version <= 0 or len(given) < len(cards):
            return "Failed"
        if len(cards) > CARDS_PER_MESSAGE or len(statuses) > MOST_CARDS:
            return "Failed"
        self.version, self.statuses = version, statuses
        return "Accepted"

    def accepts(self, tag: str) -> bool | None:
        """None for a card that is not listed."""
        status = self.statuses.get(tag.upper())
        return None if status is None else status == "Accepted"
