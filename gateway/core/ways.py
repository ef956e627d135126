"""What has been learned of a charger. It is stored; the settings' quirks override it."""

from dataclasses import dataclass, field
from typing import Literal

from gateway.core.clock_skew import ClockSkew
from gateway.core.events import Unit
from gateway.settings.model import Protocol, Purpose

Failure = Literal["refused", "ignored"]


@dataclass(slots=True)
class Ways:
    identity: dict[str, str] = field(default_factory=dict)
    protocol: Protocol | None = None
    connectors: int = 1
    abilities_read: bool = False
    unit: Unit | None = None
    max_periods: int | None = None
    discharges: bool | None = None
    variant: int = 0
    """Which guess at unit and profile kind is being tried; see `Charger.unit`."""
    variants_tried: bool = False
    failed: dict[Purpose, tuple[Failure, float]] = field(default_factory=dict)
    commissioned: bool = False
    meter_configured: bool = False
    obeys: bool = False
    """Its meter has shown it follow a lowered limit."""
    overshoots: bool = False
    clock: ClockSkew = field(default_factory=ClockSkew)
    fatal_steps: dict[str, int] = field(default_factory=dict)
    """How often each step of set-up came just before a lost link."""
    writes: int = 0
