"""Who may charge: drivers, their cards, and the cards that were refused. A card's id is its tag."""

import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Verdict = Literal["Accepted", "Blocked", "Invalid"]
"""In OCPP's words."""

_HEX_PAIRS = re.compile(r"[0-9a-f]{2}(?:[:\- ][0-9a-f]{2})+", re.I)


def plain_tag(tag: str) -> str:
    """04:A1:B2 as chargers send it: 04A1B2."""
    tag = tag.strip()
    return re.sub(r"[:\- ]", "", tag).upper() if _HEX_PAIRS.fullmatch(tag) else tag


def tag_key(tag: str) -> str:
    """The same for every spelling of one card."""
    return plain_tag(tag).casefold()


class WeeklyWish(NamedTuple):
    days: tuple[int, ...]
    """On which the car leaves; Monday is 0."""
    minute: int
    """Of that day, by the site's clock."""
    energy_kwh: float | None = None


class Driver(NamedTuple):
    """As much of a driver as control needs. It has no name."""

    id: int
    tags: tuple[str, ...]
    blocked_tags: tuple[str, ...] = ()
    priority: bool = False
    weekly: tuple[WeeklyWish, ...] = ()


class Card(NamedTuple):
    tag: str
    blocked: bool = False
    driver: Driver | None = None


class RefusedCard(NamedTuple):
    tag: str
    charger: str
    last_s: float
    attempts: int


@dataclass(slots=True)
class Cards:
    """Sessions: every card that is known. The keys are those of `tag_key`."""

    drivers: dict[int, Driver] = field(default_factory=dict)
    listed: dict[str, Card] = field(default_factory=dict)
    """The drivers' cards, and those of the settings."""
    remote: dict[str, str] = field(default_factory=dict)
    """By charger, the key of the operator's last remote start, which need not be listed."""
    refused: dict[str, RefusedCard] = field(default_factory=dict)
    """The newest last."""
    refused_until_s: dict[str, float] = field(default_factory=dict)
    """By charger, until when its pages say that a card was refused."""
