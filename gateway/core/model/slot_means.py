"""Means of the island's measurements over each quarter hour."""

from dataclasses import dataclass, field

from gateway.core.model.changes import IslandRow
from gateway.core.model.schedule import SLOT_S, slot_of

SERIES = IslandRow._fields[1:]


@dataclass(slots=True)
class SlotMeans:
    """Each value holds until the next, so a meter that reports on change is weighed rightly."""

    at_s: float | None = None
    values: tuple[float | None, ...] = (None,) * len(SERIES)
    sums: list[float] = field(default_factory=lambda: [0.0] * len(SERIES))
    seconds: list[float] = field(default_factory=lambda: [0.0] * len(SERIES))

    def advance(self, now_s: float, values: tuple[float | None, ...]) -> IslandRow | None:
        """Return the slot that has just finished, if anything was measured in it."""
        row = None
        if self.at_s is not None and now_s >= self.at_s:
            end_s = (slot_of(self.at_s) + 1) * SLOT_S
            self._hold(min(now_s, end_s) - self.at_s)
            if now_s >= end_s:
                row = self._finish(end_s - SLOT_S)
                if now_s < end_s + SLOT_S:
                    self._hold(now_s - end_s)
        self.at_s, self.values = now_s, values
        return row

    def _hold(self, seconds: float) -> None:
        for series, value in enumerate(self.values):
            if value is not None:
                self.sums[series] += value * seconds
                self.seconds[series] += seconds

    def _finish(self, start_s: float) -> IslandRow | None:
        means = [
            total / seconds if seconds else None
            for total, seconds in zip(self.sums, self.seconds, strict=True)
        ]
        self.sums, self.seconds = [0.0] * len(SERIES), [0.0] * len(SERIES)
        return IslandRow(start_s, *means) if any(mean is not None for mean in means) else None
