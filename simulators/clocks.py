"""Clocks for simulated time."""

import asyncio
import heapq
import itertools
import selectors
import time
from collections.abc import Callable


class SteppedClock:
    """Stands still until it is advanced, so that results do not depend on the machine's speed."""

    def __init__(self, start: float) -> None:
        self._now = start
        self._sleepers: list[tuple[float, int, asyncio.Future[None]]] = []
        self._order = itertools.count()

    def now(self) -> float:
        return self._now

    async def sleep(self, seconds: float) -> None:
        if seconds <= 0:
            await asyncio.sleep(0)
            return
        alarm = asyncio.get_running_loop().create_future()
        heapq.heappush(self._sleepers, (self._now + seconds, next(self._order), alarm))
        await alarm

    def advance(self, seconds: float) -> None:
        self._now += seconds
        while self._sleepers and self._sleepers[0][0] <= self._now:
            alarm = heapq.heappop(self._sleepers)[2]
            if not alarm.done():
                alarm.set_result(None)


class ScaledClock:
    """Reads `start` at the wall time `origin` and runs `speed` times as fast, in any process."""

    def __init__(self, start: float, origin: float, speed: float) -> None:
        self.start, self.origin, self.speed = start, origin, speed

    def now(self) -> float:
        return self.start + (time.time() - self.origin) * self.speed

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self.speed)


class IdleSelector(selectors.DefaultSelector):
    """Tells when an event loop has nothing to run and no socket has anything to read.

    Nothing is then on its way through any loopback socket that has both ends in that loop.
    """

    def __init__(self) -> None:
        super().__init__()
        self._waiting: list[asyncio.Future[None]] = []

    def new_loop(self) -> asyncio.AbstractEventLoop:
        return asyncio.SelectorEventLoop(self)

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if not self._waiting or timeout == 0:
            return super().select(timeout)
        events = super().select(0)
        if not events:
            for waiter in self._waiting:
                if not waiter.done():
                    waiter.set_result(None)
            self._waiting.clear()
        return events

    async def idle(self) -> None:
        self._waiting.append(asyncio.get_running_loop().create_future())
        await self._waiting[-1]

    async def quiet(self, busy: Callable[[], bool], patience_s: float = 120.0) -> None:
        """Return once the loop is idle and no work is under way in a thread either."""
        deadline = time.monotonic() + patience_s
        await self.idle()
        while busy():
            if time.monotonic() > deadline:
                raise TimeoutError(f"the simulation did not come to rest in {patience_s:g} s")
            await asyncio.sleep(0.001)
            await self.idle()
