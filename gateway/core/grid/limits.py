"""The one set of limits: what each allows in each slot. Planner, guard and views all read it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gateway.core.grid import gensets, plausibility, work
from gateway.core.grid import headroom as headrooms
from gateway.core.grid.headroom import Thresholds
from gateway.core.grid.measurements import may_be_curtailed, sun_behind_station
from gateway.core.grid.plausibility import Metered
from gateway.core.grid.topology import FALLBACK, OPERATOR, STATION, WORST, Topology
from gateway.core.model.arrays import Floats
from gateway.core.model.grid_state import Headroom
from gateway.core.model.limit import Limit, LimitSource
from gateway.core.model.meter_record import Draw, MeterRecord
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


@dataclass(slots=True)
class _Meter:
    """A limit that is measured: the station's, or a supply's."""

    row: int
    signal: Signal
    record: MeterRecord
    headroom: Headroom
    limit_kw: float
    fallback_kw: float
    restore_kw_per_s: float
    could_rise: bool = False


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
        self.running_sets = Limit(LimitSource.RUNNING_SETS)
        """It saves fuel and keeps nothing safe, so it has no row."""
        self.lease_slots = self._slot = 0
        self.revision = 0
        """Counts changes, other than those of a measured limit's room."""
        self.rising = np.zeros(len(self.rows), bool)
        """The measured limits that more readings, or more time, would raise."""
        self.next_update_s = math.inf
        """When the room may next change, if every reading repeats itself. `rising` is apart."""
        self._meters = [self._station_meter()]
        self._meters += [
            self._supply_meter(row, limit.supply)
            for row, limit in enumerate(self.rows)
            if limit.source is LimitSource.SUPPLY_METER and limit.supply
        ]
        self._now = self.room[:, 0].copy()
        self._later = self._now.copy()
        self._capped = np.full(max(site.settings.planner.horizon_hours * 4 + 1, COLUMNS), math.inf)
        """The operator's row, as far ahead as a plan goes."""
        self._capped_for: object = None

    def expected(self, slots: int) -> Floats:
        """What the guard will allow in each slot when it comes, if things stay as they are.

        Beyond the present slot, a station whose meter works is held by `most_load_kw` instead.
        """
        expected = np.repeat(self._later[:, None], slots, axis=1)
        expected[OPERATOR] = self._capped[:slots]
        for meter in self._meters:
            until_s = self.rows[meter.row].expires_s
            held = self._slots_until(until_s, slots) if until_s < math.inf else 1
            expected[meter.row, : max(held, 1)] = self._now[meter.row]
        return expected

    @property
    def most_load_kw(self) -> float:
        """The station's load that the guard aims to stay under, with all its sets."""
        settings = self._site.settings
        most_kw = settings.island.max_load_kw * (1 - settings.guard.margin)
        if settings.gensets and self._site.grid.running_kw is not None:
            all_kw = sum(genset.rated_kw for genset in settings.gensets)
            return min(most_kw, all_kw * (1 - settings.island.reserve))
        return most_kw

    def take_readings(self, now_s: float, draws: Draws) -> bool:
        """Judge the meters' new readings. Return whether the station has one that can be used."""
        site, usable = self._site, False
        self.next_update_s = math.inf
        for meter in self._meters:
            if meter.signal.unread and meter.signal.value is not None:
                usable |= (
                    self._take_reading(now_s, meter, draws(meter.row)) and meter.row == STATION
                )
            if (check_s := plausibility.next_check_s(meter.record)) > now_s:
                self.next_update_s = min(self.next_update_s, check_s)
        self.next_update_s = min(self.next_update_s, gensets.next_check_s(site, now_s))
        if site.grid.droop.shedding and site.grid.droop.onset_kw is None:
            site.grid.droop.onset_kw = draws(STATION).most_kw
            site.save_grid()
        return usable

    def update(self, now_s: float) -> None:
        self._slot = slot_of(now_s)
        self._update_fallback(now_s)
        self._update_operator(now_s)
        for meter in self._meters:
            self._update_measured(now_s, meter)
        self._update_station(now_s)
        for signal in self._site.signals.values():
            signal.unread = False

    def _station_meter(self) -> _Meter:
        site, island = self._site, self._site.settings.island
        restore_kw = site.settings.guard.restore_kw_per_minute or island.max_load_kw / 10
        record = site.measured.records.setdefault("aps_kw", MeterRecord())
        aps, limits_kw = site.signals["aps_kw"], (island.max_load_kw, island.blind_kw)
        return _Meter(STATION, aps, record, site.grid.station, *limits_kw, restore_kw / 60)

    def _supply_meter(self, row: int, supply_id: str) -> _Meter:
        site, supply = self._site, self._site.settings.supply_by_id[supply_id]
        return _Meter(
            row,
            site.signals[supply_signal(supply_id)],
            site.measured.records.setdefault(supply_signal(supply_id), MeterRecord()),
            site.grid.supplies.setdefault(supply_id, Headroom()),
            supply.limit_kw,
            supply.limit_kw / 2 if supply.fallback_kw is None else supply.fallback_kw,
            supply.limit_kw / SUPPLY_RESTORE_S,
        )

    def _take_reading(self, now_s: float, meter: _Meter, cars: Draw) -> bool:
        site, signal, headroom = self._site, meter.signal, meter.headroom
        assert signal.value is not None
        # A supply's meter that may read below zero has generation behind it.
        sun_kw, usual_kw, curtailed = max(-(signal.settings.min or 0), 0), 0.0, False
        levels = Thresholds.below(meter.limit_kw, site.settings.guard.margin)
        if meter.row == STATION:
            sun_kw, usual_kw = sun_behind_station(site, now_s)
            curtailed = may_be_curtailed(site, now_s, sun_kw, usual_kw)
            gensets.watch_call(site, now_s, signal.value)
            levels = gensets.thresholds(site, now_s)
        place = Metered(
            meter.limit_kw, meter.fallback_kw, sun_kw, usual_kw, headroom.allowed_kw or 0, curtailed
        )
        if not plausibility.judge(site, signal, meter.record, now_s, cars, place):
            return False
        before_kw, cut_s = headroom.room_kw, headroom.cut_s
        meter.could_rise = headrooms.measure(
            headroom, meter.record, now_s, signal.value, levels, cars
        )
        if signal.fresh(now_s) is None and before_kw is not None and headroom.room_kw is not None:
            headroom.room_kw = min(headroom.room_kw, before_kw)
            headroom.cut_s = headroom.cut_s or cut_s
        # Room below the fallback is stored, or a restart into silence would raise the fleet.
        if (
            min(headroom.room_kw or 0, before_kw or 0) < meter.fallback_kw
            or cut_s
            or headroom.cut_s
        ):
            site.save_grid()
        if (headroom.cut_s is None) != (cut_s is None):
            site.replan(now_s, "limit")
        return True

    def _update_fallback(self, now_s: float) -> None:
        lease, rating = lease_slots(self._site, now_s), self.rows[FALLBACK].rating
        if lease != self.lease_slots:
            self.lease_slots, self.room[FALLBACK] = lease, rating
            self.room[FALLBACK, :lease] = math.inf
            self.revision += 1
        self._later[FALLBACK] = math.inf if lease else rating

    def _update_operator(self, now_s: float) -> None:
        site, grid, limit = self._site, self._site.grid, self.rows[OPERATOR]
        if grid.cap_kw is None and not grid.work and self._capped_for is None:
            return
        basis = (self._slot, grid.cap_kw, grid.cap_until_s, grid.work, site.blind(now_s))
        if basis != self._capped_for:
            self._capped_for = None if grid.cap_kw is None and not grid.work else basis
            self._capped = work.fleet_room_kw(site, now_s, len(self._capped)) * 1000
            self.room[OPERATOR] = self._capped[:COLUMNS]
            self.revision += 1
            site.changes.topics.add("island")
        cap = grid.cap_at(now_s)
        limit.expires_s = (cap.until_s if cap else None) or math.inf
        ends_s = [one.until_s or math.inf for one in grid.work]
        self.next_update_s = min(self.next_update_s, grid.cap_until_s or math.inf, *ends_s)

    def _update_measured(self, now_s: float, meter: _Meter) -> None:
        site, row, headroom = self._site, meter.row, meter.headroom
        limit, trusted_kw, was_blind = self.rows[row], math.inf, headroom.blind_s is not None
        limit.expires_s = math.inf
        if meter.signal.fresh(now_s) is None:
            lease_s = site.settings.guard.lease_minutes * 60
            room_kw = headrooms.blind_room_kw(headroom, now_s, meter.fallback_kw, lease_s)
            if room_kw < meter.fallback_kw:
                limit.expires_s = (headroom.blind_s or now_s) + lease_s
                self.next_update_s = min(self.next_update_s, limit.expires_s)
            self._later[row], meter.record.last_room_kw = meter.fallback_kw * 1000, math.inf
        else:
            room_kw = min(
                meter.limit_kw, meter.fallback_kw if headroom.room_kw is None else headroom.room_kw
            )
            trusted_kw, probe_s = plausibility.trusted_kw(
                meter.record, now_s, meter.limit_kw, meter.fallback_kw
            )
            self.next_update_s = min(self.next_update_s, probe_s)
            later_kw = math.inf if row == STATION else room_kw
            if plausibility.may_be_frozen(meter.record, now_s, of_supply=row != STATION):
                later_kw = min(later_kw, meter.fallback_kw)
            self._later[row], headroom.blind_s = later_kw * 1000, None
        if was_blind != (headroom.blind_s is not None):
            site.replan(now_s, "limit")
        if row == STATION:
            room_kw = min(room_kw, site.grid.droop.cap_kw)
        trusted_kw = min(trusted_kw, room_kw)
        allowed_kw = headrooms.allow(headroom, now_s, trusted_kw, meter.restore_kw_per_s)
        self.room[row], self._now[row] = allowed_kw * 1000, room_kw * 1000
        self.rising[row] = allowed_kw < trusted_kw or (
            meter.could_rise and headroom.blind_s is None
        )
        self.enforced[row, 1:] = headroom.cut_s is not None
        if headroom.cut_s is not None:
            self.revision += 1
            if headroom.blind_s is None:
                self.next_update_s = now_s + WATCH_S

    def _update_station(self, now_s: float) -> None:
        site, limit = self._site, self.rows[STATION]
        limit.source = LimitSource.FALLBACK if site.grid.station.blind_s else LimitSource.STATION
        if site.grid.droop.shedding:
            limit.source, self.enforced[STATION] = LimitSource.FREQUENCY, True
            self.revision += 1
            self.next_update_s = now_s + WATCH_S
        elif limit.source is LimitSource.STATION and gensets.may_call(site, now_s):
            # Asking for more than the running sets have is how the plan calls for another.
            most_kw = gensets.capacity_kw(site.settings, site.measured.sets_out)
            spare_kw = min(self.most_load_kw, most_kw) - gensets.thresholds(site, now_s).aim_kw
            self._now[STATION] += 1000 * max(spare_kw, 0)

    def _slots_until(self, at_s: float, most: int) -> int:
        return most if at_s == math.inf else min(math.ceil(at_s / SLOT_S) - self._slot, most)
