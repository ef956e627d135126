"""What has been learned of a charger. It is stored; the settings' quirks override it."""

from dataclasses import dataclass, field
from typing import Literal

from gateway.core.model.clock_skew import ClockSkew
from gateway.core.model.events import Unit
from gateway.settings.model import Protocol, Purpose

Failure = Literal["refused", "ignored"]


@dataclass(slots=True)
class Capabilities:
    identity: dict[str, str] = field(default_factory=dict)
    protocol: Protocol | None = None
    connectors: int = 1
    abilities_read: bool = False
    unit: Unit | None = None
    max_periods: int | None = None
    discharges: bool | None = None
    variant: int = 0
    """The guess being tried: 0 is Absolute in amps, 1 in watts, 2 and 3 the same but Relative."""
    variants_tried: bool = False
    failed: dict[Purpose, tuple[Failure, float]] = field(default_factory=dict)
    """The profile purposes that it has refused or ignored, and when."""
    commissioned: bool = False
    """The profiles of any earlier central system have been cleared."""
    meter_configured: bool = False
    obeys: bool = False
    """Its meter has shown it follow a lowered limit."""
    overshoots: bool = False
    """After a pause it resumes at full current, whatever its limit."""
    clock: ClockSkew = field(default_factory=ClockSkew)
    fatal_steps: dict[str, int] = field(default_factory=dict)
    """How often each step of set-up came just before a lost link."""
    writes: int = 0

    def failure(self, purpose: Purpose) -> Failure | None:
        return self.failed[purpose][0] if purpose in self.failed else None

    @property
    def has_ignored(self) -> bool:
        return any(failure == "ignored" for failure, _ in self.failed.values())
