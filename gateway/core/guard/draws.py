"""What the cars draw, as nearly as their samples and their limits tell."""

from functools import cached_property

import numpy as np

from gateway.core.grid.meter_delay import RESPONSE_S
from gateway.core.grid.topology import LIVE
from gateway.core.guard.columns import Columns
from gateway.core.guard.ledger import HELD, Ledger
from gateway.core.model.arrays import Floats
from gateway.core.model.meter_record import Draw


class Draws:
    """At one instant."""

    def __init__(self, columns: Columns, ledger: Ledger, now_s: float) -> None:
        self._columns, self._ledger, self._now_s = columns, ledger, now_s
        self._metered = columns.metered(now_s)

    @property
    def fleet_kw(self) -> float:
        return float(self._likely_kw.sum())

    @cached_property
    def _likely_kw(self) -> Floats:
        """By their meters; by their limits where a sample is missing or outdated."""
        columns = self._columns
        current = columns.sample_s >= columns.moved_s
        believed = self._metered & (current | (columns.moved_s > self._now_s) | columns.exceeds)
        return np.where(believed, columns.sample_kw, columns.guess_kw)

    def under(self, row: int) -> Draw:
        members = self._ledger.limits.of_row(row).members
        each_kw = self._each_kw if len(members) == len(self._metered) else self._each_kw[:, members]
        return Draw(*each_kw.sum(axis=1).tolist())

    @cached_property
    def _each_kw(self) -> Floats:
        """The fields of a `Draw`, for each car."""
        columns, kw_per_amp = self._columns, self._columns.watts_per_amp / 1000
        granted_a = self._ledger.amps[:, HELD, LIVE, 0] * columns.occupied
        followed = columns.steerable & (columns.lowered_s <= self._now_s - RESPONSE_S)
        limit_kw = np.where(followed, np.minimum(granted_a, columns.held_a), granted_a) * kw_per_amp
        metered = columns.occupied & self._metered
        least_kw = np.minimum(np.minimum(columns.sample_kw * metered, limit_kw), self._likely_kw)
        most_kw = np.where(metered & (columns.sample_s >= columns.responds_s), least_kw, limit_kw)
        likely_kw = np.where(
            columns.exceeds, self._likely_kw, np.minimum(self._likely_kw, limit_kw)
        )
        return np.array([least_kw, likely_kw, most_kw, granted_a * kw_per_amp])
