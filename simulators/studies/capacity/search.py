"""Which fleets fit so far, and which to try next."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from simulators.studies.base import Row

PRECISION = 0.05
"""The search ends when a fleet this much larger, or one car larger, does not fit."""
FIRST_FLEETS = (4, 16, 64)


@dataclass(frozen=True)
class Finding:
    """Of one way of charging."""

    tried: Mapping[int, bool]
    """Whether each fleet fitted, on every day and with every seed."""

    @classmethod
    def of(cls, rows: Iterable[Row], way: str) -> "Finding":
        tried: dict[int, bool] = {}
        for row in rows:
            if row["way"] == way:
                tried[row["cars"]] = tried.get(row["cars"], True) and row["fits"]
        return cls(tried)

    @property
    def largest(self) -> int:
        """0 if none fits."""
        return max((cars for cars, fits in self.tried.items() if fits), default=0)

    @property
    def too_many(self) -> int | None:
        """The next larger fleet that was tried. None if the largest of all fits."""
        return min((cars for cars in self.tried if cars > self.largest), default=None)

    @property
    def exceptions(self) -> list[int]:
        """Fleets that do not fit, although a larger one does."""
        return sorted(cars for cars, fits in self.tried.items() if not fits and cars < self.largest)

    def beats(self, other: "Finding") -> bool:
        """By more than the gaps between the fleets that were tried could hide."""
        return other.too_many is not None and self.largest >= other.too_many

    def next_fleets(self, most: int, growth: float) -> set[int]:
        """About two at a time, so that two cores are kept busy. Empty once the search has ended."""
        low, high = self.largest, self.too_many
        if high is None:
            return {min(math.ceil(low * growth**n), most) for n in (1, 2)} - {low}
        parts = math.ceil((high - low) / max(1, int(PRECISION * low)))
        # A gap that three more fleets can close is not worth a further round.
        parts = parts if parts <= 4 else 3
        return {low + (high - low) * n // parts for n in range(1, parts)}
