"""The system's clock, unless it is behind a time that we have already seen.

A computer with no clock battery starts in the past. Profiles dated then would have expired by the
chargers' clocks, and would limit nothing.
"""

from collections.abc import Callable
from pathlib import Path

from gateway.common.clock import WallClock

# An ordinary correction may set the clock back by this much.
TOLERANCE_S = 60
# systemd-timesyncd makes this file once it has heard a time server.
SYNCHRONIZED = Path("/run/systemd/timesync/synchronized")


class SiteClock:
    """`on_step` is told of each jump in the time that it gives, before anyone sees it."""

    def __init__(self) -> None:
        self.on_step: Callable[[float, float], None] | None = None
        self.ahead_s = 0.0
        """Of the system's clock; 0 while that is believed."""
        self._system = WallClock()
        self._system.on_step = self._was_set

    def now(self) -> float:
        return self._system.now() + self.ahead_s

    async def sleep(self, seconds: float) -> None:
        await self._system.sleep(seconds)

    def start_from(self, last_write_s: float, *, trusted: bool) -> None:
        """Count on from the last write if the system's clock is behind it."""
        behind_s = last_write_s - self._system.now()
        if behind_s > TOLERANCE_S and not (trusted or SYNCHRONIZED.exists()):
            self.ahead_s = behind_s

    def review(self, *, trusted: bool) -> None:
        """It may have been the last write that was wrong."""
        if self.ahead_s and (trusted or SYNCHRONIZED.exists()):
            self._was_set(self._system.now(), 0)

    def _was_set(self, now_s: float, step_s: float) -> None:
        """Whoever sets the clock knows the time better than we do."""
        step_s, self.ahead_s = step_s - self.ahead_s, 0.0
        if self.on_step:
            self.on_step(now_s, step_s)
