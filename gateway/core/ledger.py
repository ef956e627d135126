"""The guard's accounts: what each connector may draw in each slot, summed under each limit.

A connector is counted two ways. Its WORST current is the most that it may carry, either way,
whichever car comes; supplies and the fallback are held to that. Its LIVE current is what the car
now plugged in may draw; the measured limits and the operator's cap are held to that.

Each sum is kept three times. HELD counts everything that may be in force. AIMED supposes that the
profiles on their way will be accepted. FIXED is what no order of ours can take away, with the
default currents that we would like to keep.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.core.charger import Connector
from gateway.core.schedule import COLUMNS, Amps
from gateway.settings import Settings
from gateway.settings.model import PHASES

WORST, LIVE = 0, 1
HELD, AIMED, FIXED = 0, 1, 2
FALLBACK, STATION, OPERATOR = 0, 1, 2

Floats = NDArray[np.float64]


@dataclass(slots=True)
class Budget:
    """One limit, in watts or (for a phase) in amps."""

    id: str
    counts: int
    limit: float
    members: list[Connector]
    supply: str | None = None
    phase: str | None = None

    def weight(self, connector: Connector) -> int:
        return 1 if self.phase else connector.watts_per_amp


class Entries(NamedTuple):
    """Which connector counts under which budget, in which way and with what weight."""

    members: Amps
    rows: Amps
    counts: Amps
    weights: Amps

    def where(self, chosen: NDArray[np.bool_]) -> "Entries":
        return Entries(*(column[chosen] for column in self))


def budgets(settings: Settings, connectors: list[Connector]) -> list[Budget]:
    below: dict[str, list[Connector]] = {supply.id: [] for supply in settings.supplies}
    for connector in connectors:
        for supply in settings.supplies_above(connector.charger.settings):
            below[supply.id].append(connector)
    found = [
        Budget("fallback", WORST, settings.island.blind_kw * 1000, connectors),
        Budget("station", LIVE, math.inf, connectors),
        Budget("operator", LIVE, math.inf, connectors),
    ]
    for supply in settings.supplies:
        members = below[supply.id]
        found.append(
            Budget(f"supply:{supply.id}", WORST, supply.limit_kw * 1000, members, supply.id)
        )
        if supply.meter:
            found.append(Budget(f"meter:{supply.id}", LIVE, math.inf, members, supply.id))
        if supply.limit_a:
            limits_a = supply.limit_a if isinstance(supply.limit_a, tuple) else [supply.limit_a] * 3
            for phase, limit_a in zip(PHASES, limits_a, strict=True):
                wired = [c for c in members if phase in c.charger.settings.grid_phases]
                found.append(
                    Budget(f"{phase}:{supply.id}", WORST, limit_a, wired, supply.id, phase)
                )
    return found


def _tier(settings: Settings, budget: Budget) -> tuple[int, str]:
    depth, name = 0, budget.supply
    while name is not None:
        depth, name = depth + 1, settings.supply_by_id[name].parent
    return -depth, budget.id.partition(":")[0]


class Ledger:
    """Amps and weights are whole numbers, so the running sums never drift."""

    def __init__(self, settings: Settings, connectors: list[Connector], slot: int) -> None:
        self.slot = slot
        self.budgets = budgets(settings, connectors)
        self.amps = np.zeros((len(connectors), 3, 2, COLUMNS), np.int16)
        self.sums = np.zeros((len(self.budgets), 3, COLUMNS))
        self.caps = np.array([[budget.limit] * COLUMNS for budget in self.budgets])
        self.enforced = np.array([[budget.counts == WORST] * COLUMNS for budget in self.budgets])
        """Where a profile already installed is replaced if it breaks the cap."""
        self.metered = [r for r, b in enumerate(self.budgets) if b.counts == LIVE and b.supply]
        entries = sorted(
            (member.index, row, budget.counts, budget.weight(member))
            for row, budget in enumerate(self.budgets)
            for member in budget.members
        )
        table = np.array(entries, np.int64).reshape(-1, 4).T.copy()
        self._entries = Entries(*table)
        self._members, self._rows, self._counts = table[:3]
        self._weights = table[3].astype(np.float64)
        tier = [_tier(settings, budget) for budget in self.budgets]
        self.tiers = [
            self._entries.where(np.isin(self._rows, list(rows)))
            for _, rows in groupby(sorted(range(len(tier)), key=tier.__getitem__), tier.__getitem__)
        ]
        """Sets of budgets that share no connector, the innermost first."""
        edges = np.searchsorted(self._members, np.arange(len(connectors) + 1)).tolist()
        self._firsts = np.array(edges[:-1], np.int64)
        self._own = [slice(*edges[index : index + 2]) for index in range(len(connectors))]

    def record(self, connector: Connector, amps: NDArray[np.int16]) -> None:
        own = self._own[connector.index]
        change = amps - self.amps[connector.index]
        by_row = change.transpose(1, 0, 2)[self._counts[own]]
        self.sums[self._rows[own]] += by_row * self._weights[own, None, None]
        self.amps[connector.index] = amps

    def roll(self, slot: int) -> None:
        """Move on to a later slot. The last column holds for ever, so it fills the gap."""
        columns = np.minimum(np.arange(COLUMNS) + (slot - self.slot), COLUMNS - 1)
        self.amps, self.sums, self.slot = self.amps[..., columns], self.sums[..., columns], slot

    def totals(self, levels_a: NDArray[np.number]) -> Floats:
        """Each budget's sum, given a WORST and a LIVE current for each connector."""
        loads = self._weights * levels_a[self._members, self._counts]
        return np.bincount(self._rows, loads, len(self.budgets)).astype(np.float64)

    def under(self, rows: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which connectors lie under any of the marked budgets."""
        marked = np.zeros(len(self.amps), bool)
        marked[self._members[rows[self._rows]]] = True
        return marked

    def room_a(self, connector: Connector, counts: Sequence[int] = (WORST, LIVE)) -> "Room":
        own = self._own[connector.index]
        rows, kinds = self._rows[own], self._counts[own]
        free = np.floor(
            (self.caps[rows, None] - self.sums[rows, :2]) / self._weights[own, None, None]
        )
        if len(counts) == 1:
            free[kinds != counts[0]] = math.inf
        mine = self.amps[connector.index]
        safe = mine[HELD, kinds] + np.maximum(free[:, HELD], 0)
        fair = np.where(self.enforced[rows], mine[AIMED, kinds] + free[:, AIMED], math.inf)
        return Room(
            np.minimum(safe.min(axis=0), connector.max_a).astype(np.int64),
            np.clip(fair.min(axis=0), 0, connector.max_a).astype(np.int64),
        )

    def spare_a(self, connector: Connector) -> float:
        """The least current that any supply above the connector has free, in any slot."""
        own = self._own[connector.index]
        rows = self._rows[own]
        free = (self.caps[rows] - self.sums[rows, HELD]).min(axis=1) / self._weights[own]
        return float(free[self._counts[own] == WORST].min())

    def room_now_a(self) -> Floats:
        """The present slot's `safe_a`, for every connector."""
        free = (self.caps[:, 0] - self.sums[:, HELD, 0]).clip(0)[self._rows] / self._weights
        room_a = self.amps[self._members, HELD, self._counts, 0] + np.floor(free)
        return np.minimum.reduceat(room_a, self._firsts) if len(room_a) else room_a

    def too_full_for(self, amps: Amps) -> NDArray[np.bool_]:
        """The budgets that will lack the room for one of these, even once all cuts are made."""
        more_a = amps[self._members] - self.amps[self._members, AIMED, self._counts, 0]
        free = (self.caps[:, 0] - self.sums[:, AIMED, 0])[self._rows]
        marked = np.zeros(len(self.budgets), bool)
        marked[self._rows[(more_a > 0) & (more_a * self._weights > free)]] = True
        return marked

    def to_mend(self, kept_a: Amps) -> NDArray[np.bool_]:
        """Who holds more than `kept_a` in a later slot where the profiles would break a budget."""
        broken = ((self.sums[:, AIMED] > self.caps) & self.enforced)[:, 1:]
        marked = np.zeros(len(self.amps), bool)
        if broken.any():
            members, rows, counts, _ = self._entries.where(broken.any(axis=1)[self._rows])
            least_a = np.where(counts == WORST, kept_a[members], 0)[:, None]
            above = self.amps[members, AIMED, counts, 1:] > least_a
            marked[members[(above & broken[rows]).any(axis=1)]] = True
        return marked

    def roomy(self, connector: Connector) -> NDArray[np.bool_]:
        """The slots in which every budget above the connector is at least half free."""
        rows = self._rows[self._own[connector.index]]
        return np.asarray((self.sums[rows, HELD] <= self.caps[rows] / 2).all(axis=0))


@dataclass(slots=True)
class Room:
    safe_a: Amps
    """The most that takes no budget over its cap, nor any further over it."""
    mending_a: Amps
    """The most that also brings the broken ones back, once the cuts on their way are accepted."""
