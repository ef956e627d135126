"""Which connectors lie under which limit, and what an amp at each costs of it.

A limit counts a connector in one of two ways. Its WORST current is the most that it may carry,
either way, whichever car comes; supplies, phases and the fallback are held to that. Its LIVE
current is what the car now plugged in may draw; the measured limits and the operator's cap are
held to that.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.core.model.arrays import Flags, Floats, Ints
from gateway.core.model.charger import Connector
from gateway.core.model.limit import Limit, LimitSource
from gateway.settings import Settings
from gateway.settings.model import PHASES

WORST, LIVE = 0, 1
# The first rows, which hold the whole fleet.
FALLBACK, STATION, OPERATOR = 0, 1, 2


class Entries(NamedTuple):
    """One entry for each connector under each limit."""

    members: Ints
    rows: Ints
    basis: Ints
    weights: Floats
    """Watts for each amp, or 1 under a phase's limit."""

    def where(self, chosen: Flags | Ints) -> "Entries":
        members, rows, basis, weights = self
        return Entries(members[chosen], rows[chosen], basis[chosen], weights[chosen])


def _rows(
    settings: Settings, connectors: list[Connector]
) -> Iterator[tuple[Limit, int, list[Connector]]]:
    """Every limit of the site, with its basis and its connectors."""
    yield Limit(LimitSource.FALLBACK, settings.island.blind_kw * 1000), WORST, connectors
    yield Limit(LimitSource.STATION), LIVE, connectors
    yield Limit(LimitSource.OPERATOR), LIVE, connectors
    below: dict[str, list[Connector]] = {supply.id: [] for supply in settings.supplies}
    for connector in connectors:
        for supply in settings.supplies_above(connector.charger.settings):
            below[supply.id].append(connector)
    for supply in settings.supplies:
        members = below[supply.id]
        yield Limit(LimitSource.SUPPLY, supply.limit_kw * 1000, supply.id), WORST, members
        if supply.meter:
            yield Limit(LimitSource.SUPPLY_METER, supply=supply.id), LIVE, members
        if supply.limit_a:
            limits_a = supply.limit_a if isinstance(supply.limit_a, tuple) else [supply.limit_a] * 3
            for phase, limit_a in zip(PHASES, limits_a, strict=True):
                wired = [c for c in members if phase in c.charger.grid_phases]
                yield Limit(LimitSource.PHASE, limit_a, supply.id, phase), WORST, wired


def _tier(settings: Settings, limit: Limit) -> tuple[int, str, str]:
    depth, name = 0, limit.supply
    while name is not None:
        depth, name = depth + 1, settings.supply_by_id[name].parent
    return -depth, limit.phase or "~", limit.source.name


class Topology:
    def __init__(self, settings: Settings, connectors: list[Connector]) -> None:
        found = list(_rows(settings, connectors))
        self.rows = [limit for limit, _, _ in found]
        self.basis = np.array([basis for _, basis, _ in found])
        self.members = [members for _, _, members in found]
        table = sorted(
            (member.index, row, basis, 1 if limit.phase else member.watts_per_amp)
            for row, (limit, basis, members) in enumerate(found)
            for member in members
        )
        *numbers, self.weights = np.array(table, float).reshape(-1, 4).T.copy()
        members, rows, basis = np.array(numbers, np.int64)
        self.entries = entries = Entries(members, rows, basis, self.weights)
        """In order of connector."""
        tier = [_tier(settings, limit) for limit in self.rows]
        ranked = sorted(range(len(tier)), key=tier.__getitem__)
        self.tier_rows = [np.array(list(same)) for _, same in groupby(ranked, tier.__getitem__)]
        self.tiers = [entries.where(np.isin(entries.rows, same)) for same in self.tier_rows]
        """Sets of limits that share no connector, the innermost first."""
        edges = np.searchsorted(entries.members, np.arange(len(connectors) + 1)).tolist()
        self.firsts = np.array(edges[:-1], np.int64)
        self.own = [slice(*edges[index : index + 2]) for index in range(len(connectors))]
        """Each connector's entries."""
        self._flat = 2 * entries.members + entries.basis
        by_row = entries.rows.argsort(kind="stable")
        ends = entries.rows[by_row].searchsorted(np.arange(1, len(self.rows)))
        self._of_row = [entries.where(own) for own in np.split(by_row, ends)]

    def of_row(self, row: int) -> Entries:
        return self._of_row[row]

    def totals(self, levels_a: NDArray[np.number]) -> Floats:
        """Each limit's sum, given a WORST and a LIVE current for each connector."""
        return self._sums(levels_a.ravel()[self._flat])

    def totals_of(self, amps: NDArray[np.number]) -> Floats:
        """The same, given one current for each connector."""
        return self._sums(amps[self.entries.members])

    def under(self, rows: Flags) -> Flags:
        """Which connectors lie under any of the marked limits."""
        marked = np.zeros(len(self.own), bool)
        marked[self.entries.members[rows[self.entries.rows]]] = True
        return marked

    def _sums(self, amps: NDArray[np.number]) -> Floats:
        return np.asarray(
            np.bincount(self.entries.rows, self.weights * amps, len(self.rows)), float
        )
