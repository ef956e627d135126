"""Shedding on low frequency. It latches: only healthy readings or the operator lift it."""

import math
from dataclasses import dataclass

from gateway.settings.model import FrequencySettings

# Healthy is a little above where shedding starts, so that a wavering reading cannot flap.
HYSTERESIS_HZ = 0.1


@dataclass(slots=True)
class Droop:
    share: float = 1.0
    """Of what the fleet drew when shedding began."""
    onset_kw: float | None = None
    healthy_since_s: float | None = None

    @property
    def shedding(self) -> bool:
        return self.share < 1

    def measure(self, now_s: float, hz: float, settings: FrequencySettings) -> None:
        start_hz, shed_hz = settings.droop_hz
        self.share = min(self.share, max((hz - shed_hz) / (start_hz - shed_hz), 0.0))
        if hz < min(start_hz + HYSTERESIS_HZ, (start_hz + settings.nominal_hz) / 2):
            self.healthy_since_s = None
        elif self.healthy_since_s is None:
            self.healthy_since_s = now_s
        if self.healthy_since_s is not None and now_s - self.healthy_since_s >= settings.healthy_s:
            self.reset()

    def reset(self) -> None:
        self.share, self.onset_kw = 1.0, None

    @property
    def cap_kw(self) -> float:
        return self.share * (self.onset_kw or 0.0) if self.shedding else math.inf
