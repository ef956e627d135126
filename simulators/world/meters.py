"""The island's meters, sound or faulty, as the gateway hears them."""

import math
from collections import deque

PERIOD_S = 5
"""How often each publishes."""
LONGEST_LAG_S = 86400
FAULTS = ("freeze", "stick", "lag", "silence", "restore")


class Meter:
    def __init__(self) -> None:
        self.silent = False
        self.published: float | None = None
        self._stuck: float | None = None
        self._lag_s = 0.0
        self._past: deque[tuple[float, float]] = deque()
        """Each true value, and the time from which it held."""

    def take_fault(self, now_s: float, kind: str, value: float | None) -> None:
        """One of `FAULTS`. It replaces the one before."""
        last = self.reading(now_s) if self.published is None else self.published
        self._stuck = last if kind == "freeze" else value if kind == "stick" else None
        self._lag_s = (value or 0.0) if kind == "lag" else 0.0
        self.silent = kind == "silence"

    @property
    def faulty(self) -> bool:
        return self.silent or self._stuck is not None or self._lag_s > 0

    def observe(self, now_s: float, value: float) -> None:
        past = self._past
        if not past or past[-1][1] != value:
            past.append((now_s, value))
            while len(past) > 1 and past[1][0] < now_s - LONGEST_LAG_S:
                past.popleft()

    def reading(self, now_s: float) -> float | None:
        if self.silent or self._stuck is not None:
            return self._stuck
        for since_s, value in reversed(self._past):
            if since_s <= now_s - self._lag_s:
                return value
        return self._past[0][1] if self._past else None

    def next_change_s(self, after_s: float) -> float:
        """The first later publication that may differ from the one made at `after_s`."""
        if self.silent:
            return math.inf
        changes_s = math.inf if self.reading(after_s) == self.published else after_s + 1
        for since_s, _ in reversed(self._past) if self._stuck is None else ():
            if since_s + self._lag_s <= after_s:
                break
            changes_s = min(changes_s, since_s + self._lag_s)
        return changes_s if changes_s == math.inf else math.ceil(changes_s / PERIOD_S) * PERIOD_S
