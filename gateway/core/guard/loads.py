"""What a current for each connector would load on each limit, in the present slot."""

from collections.abc import Iterator

import numpy as np

from gateway.core.grid.topology import LIVE, WORST, Entries
from gateway.core.guard.columns import Columns
from gateway.core.guard.ledger import FIXED, Ledger
from gateway.core.model.arrays import Floats, Ints


class Loads:
    def __init__(self, columns: Columns, ledger: Ledger, default_a: Ints) -> None:
        self._columns, self.limits = columns, ledger.limits
        self.steered = columns.occupied & columns.steerable
        self._surges = bool(columns.overshooting.any() or columns.overshoots.any())
        self.sunk_a = ledger.amps[:, FIXED, :, 0].astype(np.int64)
        """The WORST and the LIVE current that each connector counts for, whatever it is given."""
        follows = columns.steerable & columns.has_standing & ~columns.overshooting
        np.minimum(self.sunk_a[:, WORST], default_a, out=self.sunk_a[:, WORST], where=follows)
        if self._surges:
            self.sunk_a = self.levels_a(0 * default_a)

    def levels_a(self, amps: Ints) -> Ints:
        """The same, if they were given these."""
        columns, levels_a = self._columns, np.empty_like(self.sunk_a)
        if self._surges:
            surging = columns.overshooting | (columns.overshoots & (amps > 0))
            amps = np.where(surging, columns.max_a, amps)
        np.multiply(amps, self.steered, out=levels_a[:, LIVE])
        np.abs(levels_a[:, LIVE], out=levels_a[:, WORST])
        return np.maximum(levels_a, self.sunk_a, out=levels_a)

    def excess(self, amps: Ints) -> Floats:
        room: Floats = self.limits.room[:, 0]
        return self.limits.totals(self.levels_a(amps)) - room

    def broken(self, amps: Ints, excess: Floats) -> Iterator[Entries]:
        """The limits that `amps` break, innermost first.

        The caller may lower `amps` between them, and `excess` is kept up to date.
        """
        for tier, rows in zip(self.limits.tiers, self.limits.tier_rows, strict=True):
            if not (over := excess > 0).any():
                return
            if over[rows].any() and len(tier.rows):
                yield tier.where(over[tier.rows])
                excess[:] = self.excess(amps)
