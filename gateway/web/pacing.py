"""The web shares its event loop with control, so its long jobs are cut up, and shared."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from typing import Generic, TypeVar

T = TypeVar("T")

TURN_S = 0.005
LEAST_LIFE_S = 0.5
# A result is kept this many times as long as it took, which bounds its share of the processor.
LIFE = 10
MOST_LIFE_S = 10


async def collect(items: Iterable[T]) -> list[T]:
    """Make a list, resting every few milliseconds for as long again."""
    found, began_s = [], time.monotonic()
    for item in items:
        found.append(item)
        if time.monotonic() - began_s > TURN_S:
            # A charger's reply takes several turns of the loop, so one alone is not enough.
            await asyncio.sleep(TURN_S)
            began_s = time.monotonic()
    return found


class Shared(Generic[T]):
    """One result for all who ask at about the same time, however many they are."""

    def __init__(self, make: Callable[[], Awaitable[T]]) -> None:
        self._make = make
        self._lock = asyncio.Lock()
        self._kept: tuple[T, float] | None = None

    async def get(self) -> T:
        async with self._lock:
            began_s = time.monotonic()
            if self._kept is None or began_s >= self._kept[1]:
                value = await self._make()
                ended_s = time.monotonic()
                life_s = min(max(LIFE * (ended_s - began_s), LEAST_LIFE_S), MOST_LIFE_S)
                self._kept = (value, ended_s + life_s)
            return self._kept[0]


class Allowance:
    """So many turns a minute for each name."""

    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._used: Counter[str] = Counter()
        self._since_s = time.monotonic()

    def take(self, name: str) -> bool:
        if time.monotonic() - self._since_s >= 60:
            self._used, self._since_s = Counter(), time.monotonic()
        self._used[name] += 1
        return self._used[name] <= self._per_minute
