"""An installer's test of one connector: how far it has come, and what it has found."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, Literal

from gateway.core.model.schedule import NEVER, Schedule


@dataclass(frozen=True, slots=True)
class TestReport:
    """It is stored. A figure is None until it has been measured."""

    started_s: float
    state: Literal["running", "passed", "failed", "stopped"] = "running"
    findings: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()
    phases: int | None = None
    volts: float | None = None
    follow_s: float | None = None
    clock_error_s: float | None = None
    """Positive if the charger's clock is ahead."""
    periods: int | None = None
    woke: bool | None = None

    def noting(self, finding: str, advice: str | None = None, **figures: Any) -> "TestReport":
        more = (advice,) if advice else ()
        return replace(
            self, findings=(*self.findings, finding), advice=self.advice + more, **figures
        )


class Step(Enum):
    """In order. The values are for the installer."""

    START = "starting the car"
    LOWER = "lowering the limit"
    PAUSE = "pausing"
    RESUME = "resuming"
    SCHEDULE = "letting a schedule step by itself"


@dataclass(slots=True)
class ChargerTest:
    """Guard: a test in progress."""

    high_a: int
    low_a: int
    end_slot: int
    """`high_a` is kept for it until then, so that no other car is moved."""
    began_s: float
    """The present step."""
    step: Step = Step.START
    schedule: Schedule | None = None
    """The step's profile, once it has been sent."""
    due_s: float | None = None
    """From when the car should follow it."""
    sample_s: float = NEVER
    """The last sample that has been looked at."""
    polled_s: float = NEVER
    seen_high: bool = False
    failed: bool = False
