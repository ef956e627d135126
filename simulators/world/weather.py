"""The island's demand and sun at each second: the record's, with noise if that is asked for."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from readers import Island

Floats = NDArray[np.float64]

DAY_S = 86400
MEMORY_S = 10
"""The noise of one second lives on for about this long."""


class Weather:
    """`noise` is the standard deviation, as a share. It depends only on the seed and the time."""

    def __init__(self, record: Island, noise: float = 0.0, seed: int = 0) -> None:
        self.record, self.noise, self._seed = record, noise, seed
        self._start_s, self._rows = record.start_s, len(record.times_s)
        self._day: tuple[int, Floats] | None = None

    def recorded(self, at_s: float) -> tuple[float, float]:
        """Demand, and the PV that the sun offers, without the noise."""
        record = self.record
        row = min(max(int((at_s - self._start_s) // record.step_s), 0), self._rows - 1)
        return float(record.demand_kw[row]), float(record.pv_kw[row])

    def at(self, at_s: float) -> tuple[float, float]:
        demand_kw, pv_kw = self.recorded(at_s)
        if self.noise:
            day, second = divmod(int(at_s), DAY_S)
            factors = self._factors(day)[:, second].tolist()
            return demand_kw * factors[0], pv_kw * factors[1]
        return demand_kw, pv_kw

    def means(self, slots: Island) -> Island:
        """The record's quarter hours, with what the noise adds to their means."""
        if not self.noise:
            return slots
        seconds = np.arange(int(slots.step_s))
        means_kw = [self.each_second(int(at_s) + seconds).mean(axis=1) for at_s in slots.times_s]
        demand_kw, pv_kw = np.array(means_kw).T
        return replace(slots, demand_kw=demand_kw, pv_kw=pv_kw)

    def each_second(self, times_s: NDArray[np.int64]) -> Floats:
        """The same, as two rows, for whole seconds within one UTC day."""
        record = self.record
        rows = ((times_s - self._start_s) // record.step_s).astype(int).clip(0, self._rows - 1)
        both_kw = np.array([record.demand_kw[rows], record.pv_kw[rows]])
        if self.noise:
            both_kw *= self._factors(int(times_s[0]) // DAY_S)[:, times_s % DAY_S]
        return both_kw

    def next_change_s(self, after_s: float) -> float:
        """Of the record, the noise aside."""
        step_s = self.record.step_s
        return self._start_s + (math.floor((after_s - self._start_s) / step_s) + 1) * step_s

    def _factors(self, day: int) -> Floats:
        if self._day is None or self._day[0] != day:
            fading = np.exp(-np.arange(6 * MEMORY_S) / MEMORY_S)
            fading /= np.linalg.norm(fading)
            rng = np.random.default_rng([self._seed, abs(day)])
            white = rng.standard_normal((2, DAY_S + len(fading) - 1))
            errors = np.array([np.convolve(row, fading, "valid") for row in white])
            self._day = day, (1 + self.noise * errors).clip(0)
        return self._day[1]
