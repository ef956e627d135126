"""Time as the daemon sees it. The demo and the tests put a faster clock in its place."""

import asyncio
import time
from collections.abc import Callable
from typing import Protocol

STEP_S = 2


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since the Unix epoch."""

    async def sleep(self, seconds: float) -> None: ...


class WallClock:
    """The system's clock. `on_step` is told, before anyone sees the new time, if it is set."""

    def __init__(self) -> None:
        self.on_step: Callable[[float, float], None] | None = None
        self._offset_s = time.time() - time.monotonic()

    def now(self) -> float:
        before_s, now_s = time.monotonic(), time.time()
        step_s = now_s - before_s - self._offset_s
        # A pause between the two readings would look like a step.
        if abs(step_s) > STEP_S and time.monotonic() - before_s < STEP_S / 10:
            self._offset_s += step_s
            if self.on_step:
                self.on_step(now_s, step_s)
        return now_s

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
