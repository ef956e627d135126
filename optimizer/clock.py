"""The time budget. Without one the search never reads the time, and so repeats exactly."""

import math
from time import perf_counter

USABLE = 0.98
"""Of the budget. The rest is for the step that is under way when time is up."""


class Clock:
    def __init__(self, budget_ms: float | None = None) -> None:
        self.began = perf_counter()
        self.ends = math.inf if budget_ms is None else self.began + budget_ms / 1000 * USABLE

    def spent(self) -> float:
        return perf_counter() - self.began

    def left(self) -> float:
        return math.inf if self.ends == math.inf else self.ends - perf_counter()

    def reserve(self, seconds: float) -> None:
        """Keep back time for what must follow the search."""
        self.ends -= seconds
