"""The guard's accounts: what each connector may draw in each slot, summed under each limit.

Each sum is kept three times. HELD counts everything that may be in force. AIMED supposes that the
profiles on their way will be accepted. FIXED is what no order of ours can take away, with the
default currents that we would like to keep.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.core.grid.limits import Limits
from gateway.core.grid.topology import WORST
from gateway.core.model.arrays import Flags, Floats
from gateway.core.model.charger import Connector
from gateway.core.model.schedule import COLUMNS, Amps

HELD, AIMED, FIXED = 0, 1, 2
# A charger that holds no schedule is cut this far ahead of a planned cap, and not a day ahead.
UNTIMED_SLOTS = 2


class Room(NamedTuple):
    safe_a: Amps
    """The most that breaks no limit, nor takes a broken one any further over."""
    mending_a: Amps
    """The most that also brings the broken ones back, once the cuts on their way are accepted."""


class Ledger:
    def __init__(self, limits: Limits, slot: int) -> None:
        self.limits, self.slot = limits, slot
        self.amps = np.zeros((len(limits.own), 3, 2, COLUMNS), np.int16)
        """[connector, HELD or AIMED or FIXED, WORST or LIVE, slot]"""
        self.sums = np.zeros((len(limits.rows), 3, COLUMNS))

    def record(self, connector: Connector, amps: NDArray[np.int16]) -> None:
        limits, own = self.limits, self.limits.own[connector.index]
        change = amps - self.amps[connector.index]
        if change.any():
            by_row = change.transpose(1, 0, 2)[limits.entries.basis[own]]
            self.sums[limits.entries.rows[own]] += by_row * limits.weights[own, None, None]
            self.amps[connector.index] = amps

    def roll(self, slot: int) -> None:
        """Move on to a later slot. The last column holds for ever, so it fills the gap."""
        columns = np.minimum(np.arange(COLUMNS) + (slot - self.slot), COLUMNS - 1)
        self.amps, self.sums = self.amps.take(columns, -1), self.sums.take(columns, -1)
        self.slot = slot

    def most_immovable(self) -> Floats:
        return np.asarray(self.sums[:, FIXED].max(axis=1))

    def immovable(self, row: int, excluded: Flags) -> Floats:
        entries, basis = self.limits.of_row(row), self.limits.basis[row]
        entries = entries.where(~excluded[entries.members])
        # A default that has been withdrawn takes no room.
        amps = np.minimum(*(self.amps[entries.members, kind, basis] for kind in (HELD, FIXED)))
        return np.asarray(entries.weights @ amps)

    def room_a(self, connector: Connector, *, worst_only: bool = False) -> Room:
        limits, own = self.limits, self.limits.own[connector.index]
        rows, basis = limits.entries.rows[own], limits.entries.basis[own]
        free = (limits.room[rows, None] - self.sums[rows, :2]) / limits.weights[own, None, None]
        np.floor(free, out=free)
        if worst_only:
            free[basis != WORST] = math.inf
        elif connector.untimed:
            free[basis != WORST, :, UNTIMED_SLOTS:] = math.inf
        mine = self.amps[connector.index]
        safe = mine[HELD, basis] + np.maximum(free[:, HELD], 0)
        fair = np.where(limits.enforced[rows], mine[AIMED, basis] + free[:, AIMED], math.inf)
        return Room(
            np.minimum(safe.min(axis=0), connector.max_a).astype(np.int64),
            np.maximum(np.minimum(fair.min(axis=0), connector.max_a), 0).astype(np.int64),
        )

    def spare_a(self, connector: Connector) -> float:
        """The least current that any supply above the connector has free, in any slot."""
        limits, own = self.limits, self.limits.own[connector.index]
        rows = limits.entries.rows[own]
        free = (limits.room[rows] - self.sums[rows, HELD]).min(axis=1) / limits.weights[own]
        return float(free[limits.entries.basis[own] == WORST].min())

    def room_now_a(self) -> Floats:
        """The most that each connector may be raised to in the present slot."""
        limits, (members, rows, basis, _) = self.limits, self.limits.entries
        free = np.maximum(limits.room[:, :1] - self.sums[:, :FIXED, 0], 0)[rows]
        room_a = (
            self.amps[members, :FIXED, basis, 0] + np.floor(free / limits.weights[:, None])
        ).min(axis=1)
        return np.minimum.reduceat(room_a, limits.firsts) if len(room_a) else room_a

    def too_full_for(self, amps: Amps) -> Flags:
        """The limits that will lack the room for one of these, even once all cuts are made."""
        limits, (members, rows, basis, weights) = self.limits, self.limits.entries
        more_a = amps[members] - self.amps[members, AIMED, basis, 0]
        free = (limits.room[:, 0] - self.sums[:, AIMED, 0])[rows]
        marked = np.zeros(len(limits.rows), bool)
        marked[rows[(more_a > 0) & (more_a * weights > free)]] = True
        return marked

    def broken(self) -> Flags:
        """By limit and slot, where the profiles must be replaced since they do not fit."""
        return np.asarray((self.sums[:, AIMED] > self.limits.room) & self.limits.enforced)

    def broken_for(self, connector: Connector) -> Flags:
        """By slot, where that is so of a limit above the connector."""
        rows = self.limits.entries.rows[self.limits.own[connector.index]]
        over = self.sums[rows, AIMED] > self.limits.room[rows]
        return np.asarray((over & self.limits.enforced[rows]).any(axis=0))

    def to_mend(self, kept_a: Amps) -> Flags:
        """Who holds more than `kept_a` in a later slot where the profiles would break a limit."""
        broken, marked = self.broken()[:, 1:], np.zeros(len(self.amps), bool)
        if broken.any():
            entries = self.limits.entries
            members, rows, basis, _ = entries.where(np.asarray(broken.any(axis=1))[entries.rows])
            least_a = np.where(basis == WORST, kept_a[members], 0)[:, None]
            above = self.amps[members, AIMED, basis, 1:] > least_a
            marked[members[(above & broken[rows]).any(axis=1)]] = True
        return marked

    def roomy(self, connector: Connector) -> Flags:
        """The slots in which every limit above the connector is at least half free."""
        rows = self.limits.entries.rows[self.limits.own[connector.index]]
        return np.asarray((self.sums[rows, HELD] <= self.limits.room[rows] / 2).all(axis=0))
