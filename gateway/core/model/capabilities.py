"""What has been learned of a charger. It is stored; the settings' quirks override it."""

from dataclasses import dataclass, field
from typing import Literal

from gateway.core.model.charger_test import TestReport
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
    charge_only: list[int] = field(default_factory=list)
    """The connectors that say that they cannot discharge."""
    reserved_ids: int = 0
    """Profile ids up to this one are not ours to use."""
    update_gap_s: int = 0
    """The least time that it wants between two profiles."""
    phases: int = 1
    """How many its meter has shown it to have, where the settings say fewer."""
    pools_watts: bool = False
    """It gives all of a limit in watts to the phases that the car uses, however few."""
    forgets_profiles: bool = False
    """Its queued samples have shown more than its profiles allowed while it was offline."""
    stops_at_zero: int = 0
    """How many pauses in a row ended their transaction."""
    variant: int = 0
    """The guess being tried: 0 is Absolute in amps, 1 in watts, 2 and 3 the same but Relative."""
    variants_tried: bool = False
    failed: dict[Purpose, tuple[Failure, float]] = field(default_factory=dict)
    """The profile purposes that it has refused or ignored, and when."""
    commissioned: bool = False
    """The profiles of any earlier central system have been cleared."""
    meter_configured: bool = False
    local_list: int = 0
    """The version of the list of cards that it took from us; 0 for none, and −1 if it refused."""
    obeys: bool = False
    """Its meter has shown it follow a lowered limit."""
    overshoots: bool = False
    """After a pause it resumes at full current, whatever its limit."""
    clock: ClockSkew = field(default_factory=ClockSkew)
    fatal_steps: dict[str, int] = field(default_factory=dict)
    """How often each step of set-up came just before a lost link."""
    writes: int = 0
    tests: dict[int, TestReport] = field(default_factory=dict)
    """The last of each connector."""

    def failure(self, purpose: Purpose) -> Failure | None:
        return self.failed[purpose][0] if purpose in self.failed else None

    @property
    def has_ignored(self) -> bool:
        return any(failure == "ignored" for failure, _ in self.failed.values())
