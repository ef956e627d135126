"""The one set of limits: what each allows in each slot. Planner, guard and views all read it."""

import math
from collections.abc import Callable

import numpy as np

from gateway.core.grid import headroom as headrooms
from gateway.core.grid.headroom import Draw
from gateway.core.grid.topology import FALLBACK, OPERATOR, STATION, WORST, Topology
from gateway.core.model.arrays import Floats
from gateway.core.model.grid_state import Headroom
from gateway.core.model.limit import LimitSource
from gateway.core.model.schedule import COLUMNS, SLOT_S, slot_of
from gateway.core.model.signals import Signal, supply_signal
from gateway.core.model.site import Site

# While a cut or a shed stands, each reading counts, even if it is the same as the last.
WATCH_S = 5
# A supply's meter restores its whole limit in this time.
SUPPLY_RESTORE_S = 300

Draws = Callable[[int], Draw]
"""What the cars under a row draw."""


def lease_slots(site: Site, now_s: float) -> int:
    """How many slots, the present one included, may exceed the fallback."""
    if site.blind(now_s):
        return 0
    return slot_of(now_s + site.settings.guard.lease_minutes * 60) - slot_of(now_s)


def station_limit_kw(site: Site) -> float:
    """The last word on the sets running holds through silence."""
    island, running_kw = site.settings.island, site.grid.running_kw
    if running_kw is None:
        return island.max_load_kw
    return min(island.max_load_kw, running_kw * (1 - island.reserve))


class Limits(Topology):
    """Amounts are in watts, or for a phase in amps. Columns are slots from the present one."""

    def __init__(self, site: Site) -> None:
        super().__init__(site.settings, site.connectors)
        self._site = site
        self.room = np.array([[limit.rating] * COLUMNS for limit in self.rows])
        """What profiles sent now may add up to. It holds even if the gateway then dies."""
        self.enforced = np.repeat((self.basis == WORST)[:, None], COLUMNS, axis=1)
        """Where a profile already installed is replaced if it does not fit the room."""
        self.enforced[:, 0] = self.enforced[OPERATOR] = True
        self.lease_slots = self._slot = 0
        self.rising = np.zeros(len(self.rows), bool)
        """The measured limits that are still being restored."""
        self.next_update_s = math.inf
        """When the room may next change, if every reading repeats itself. `rising` is apart."""
        self._metered = [
            (row, site.settings.supply_by_id[limit.supply])
            for row, limit in enumerate(self.rows)
            if limit.source is LimitSource.SUPPLY_METER and limit.supply
        ]
        self._now = self.room[:, 0].copy()
        self._later = self._now.copy()

    def expected(self, slots: int) -> Floats:
        """What the guard will allow in each slot when it comes, if things stay as they are.

        Beyond the present slot, a station whose meter works is held by `most_load_kw` instead.
        """
        expected = np.repeat(self._later[:, None], slots, axis=1)
        expected[:, 0] = self._now
        expected[OPERATOR] = self.room[OPERATOR, np.arange(slots).clip(max=COLUMNS - 1)]
        if (until_s := self.rows[OPERATOR].expires_s) < math.inf:
            capped = math.ceil(until_s / SLOT_S) - self._slot
            expected[OPERATOR, :capped], expected[OPERATOR, capped:] = (
                self.room[OPERATOR, 0],
                math.inf,
            )
        return expected

    @property
    def most_load_kw(self) -> float:
        """The station's load that the guard aims to stay under, with all its sets."""
        return self._site.settings.island.max_load_kw * (1 - self._site.settings.guard.margin)

    def update(self, now_s: float, draws: Draws) -> None:
        site = self._site
        self._slot, self.next_update_s = slot_of(now_s), math.inf
        self._update_fallback(now_s)
        self._update_station(now_s, draws)
        self._update_operator(now_s)
        for row, supply in self._metered:
            signal = site.signals[supply_signal(supply.id)]
            headroom = site.grid.supplies.setdefault(supply.id, Headroom())
            fallback_kw = supply.limit_kw / 2 if supply.fallback_kw is None else supply.fallback_kw
            if signal.unread:
                self._measure(now_s, headroom, signal, supply.limit_kw, fallback_kw, draws(row))
            cap_kw = fallback_kw if signal.fresh(now_s) is None else supply.limit_kw
            self._allow(now_s, row, headroom, cap_kw, supply.limit_kw / SUPPLY_RESTORE_S)
            self._later[row] = self._now[row]
        for signal in site.signals.values():
            signal.unread = False

    def _update_fallback(self, now_s: float) -> None:
        lease, rating = lease_slots(self._site, now_s), self.rows[FALLBACK].rating
        if lease != self.lease_slots:
            self.lease_slots, self.room[FALLBACK] = lease, rating
            self.room[FALLBACK, :lease] = math.inf
        self._now[FALLBACK] = self._later[FALLBACK] = math.inf if lease else rating

    def _update_station(self, now_s: float, draws: Draws) -> None:
        site, island, grid = self._site, self._site.settings.island, self._site.grid
        aps, blind, limit = site.signals["aps_kw"], site.blind(now_s), self.rows[STATION]
        if grid.droop.shedding and grid.droop.onset_kw is None:
            grid.droop.onset_kw = draws(STATION).most_kw
            site.save_grid()
        if aps.unread:
            self._measure(
                now_s, grid.station, aps, station_limit_kw(site), island.blind_kw, draws(STATION)
            )
        cap_kw = island.blind_kw if blind else island.max_load_kw
        restore_kw = site.settings.guard.restore_kw_per_minute or island.max_load_kw / 10
        self._allow(now_s, STATION, grid.station, min(cap_kw, grid.droop.cap_kw), restore_kw / 60)
        self._later[STATION] = math.inf
        if blind:
            self._later[STATION] = 1000 * _within(grid.station, cap_kw)
        limit.source = LimitSource.FALLBACK if blind else LimitSource.STATION
        if grid.droop.shedding:
            limit.source, self.enforced[STATION] = LimitSource.FREQUENCY, True
            self.next_update_s = now_s + WATCH_S

    def _update_operator(self, now_s: float) -> None:
        cap_kw, until_s, limit = (
            self._site.cap_kw(now_s),
            self._site.grid.cap_until_s,
            self.rows[OPERATOR],
        )
        if cap_kw is None and self.room[OPERATOR, 0] == math.inf:
            return
        self.room[OPERATOR], limit.expires_s = math.inf, math.inf
        if cap_kw is not None:
            slots = None if until_s is None else math.ceil(until_s / SLOT_S) - self._slot
            self.room[OPERATOR, :slots], limit.expires_s = cap_kw * 1000, until_s or math.inf
        self.next_update_s = min(self.next_update_s, limit.expires_s)

    def _allow(
        self, now_s: float, row: int, headroom: Headroom, cap_kw: float, restore_kw_per_s: float
    ) -> None:
        room_kw = _within(headroom, cap_kw)
        allowed_kw = headrooms.allow(headroom, now_s, room_kw, restore_kw_per_s)
        self.room[row], self._now[row] = allowed_kw * 1000, room_kw * 1000
        self.rising[row] = allowed_kw < room_kw
        self.enforced[row, 1:] = headroom.cut_s is not None
        if headroom.cut_s is not None:
            self.next_update_s = now_s + WATCH_S

    def _measure(
        self,
        now_s: float,
        headroom: Headroom,
        signal: Signal,
        limit_kw: float,
        fallback_kw: float,
        cars: Draw,
    ) -> None:
        if signal.value is None:
            return
        site, before_kw, cut_s = self._site, headroom.room_kw, headroom.cut_s
        headrooms.measure(headroom, now_s, signal.value, limit_kw, site.settings.guard.margin, cars)
        if signal.fresh(now_s) is None and before_kw is not None and headroom.room_kw is not None:
            headroom.room_kw = min(headroom.room_kw, before_kw)
            headroom.cut_s = headroom.cut_s or cut_s
        # Room below the fallback is stored, or a restart into silence would raise the fleet.
        if min(headroom.room_kw or 0, before_kw or 0) < fallback_kw or cut_s or headroom.cut_s:
            site.save_grid()
        if (headroom.cut_s is None) != (cut_s is None):
            site.replan(now_s, "limit")


def _within(headroom: Headroom, cap_kw: float) -> float:
    return cap_kw if headroom.room_kw is None else min(cap_kw, headroom.room_kw)
