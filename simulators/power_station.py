"""A diesel station: which sets run, what they burn, when PV is curtailed, and the frequency.

The model is quasi-static. Governors hold the nominal frequency while the running sets can carry
the load, and beyond that it sags in proportion to the overload. There is no inertia and no relay.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gateway.settings.model import GensetSettings

START_S = 120.0
"""From the call for a set until it takes load."""
COOL_OFF_S = 900.0
"""How long a set must have been spare before it stops."""
REPAIR_S = 3600.0
SAG_HZ = 10.0
"""The fall in frequency for an overload as large as the running sets: 1 Hz for each 10%."""
MOST_SAG_HZ = 3.0


@dataclass(frozen=True)
class Reading:
    """Named as the signals are."""

    aps_kw: float
    pv_kw: float
    pv_available_kw: float
    frequency_hz: float
    running_kw: float | None


class PowerStation:
    """Sets start in the order given. With none given, the station carries any load."""

    def __init__(self, sets: Sequence[GensetSettings], reserve: float, nominal_hz: float) -> None:
        self.sets, self.reserve, self.nominal_hz = list(sets), reserve, nominal_hz
        self.running: list[GensetSettings] = []
        self.starts = 0
        self.start_l = 0.0
        self.tripped_at: float | None = None
        self._out_until: dict[str, float] = {}
        self._needed_since = self._spare_since = math.inf

    def trip(self, now: float) -> bool:
        """Lose the set that started last, unless that would black the island out."""
        if len(self.running) < 2:
            return False
        self._out_until[self.running.pop().id] = now + REPAIR_S
        self.tripped_at = now
        return True

    def take_out(self, genset_id: str) -> None:
        """Trip a set until `repair`. After a blackout the station restarts with no delay."""
        self._out_until[genset_id] = math.inf
        self.running = [genset for genset in self.running if genset.id != genset_id]

    def repair(self, genset_id: str) -> None:
        self._out_until.pop(genset_id, None)

    @property
    def next_change_s(self) -> float:
        """When a set starts or stops, if the load stays as it is."""
        return min(self._needed_since + START_S, self._spare_since + COOL_OFF_S)

    def carry(self, now: float, load_kw: float, pv_available_kw: float) -> Reading:
        self._commit(now, load_kw - pv_available_kw)
        least_kw = sum(genset.min_kw for genset in self.running)
        pv_kw = min(pv_available_kw, max(0.0, load_kw - least_kw))
        aps_kw = load_kw - pv_kw
        if not self.sets:
            return Reading(aps_kw, pv_kw, pv_available_kw, self.nominal_hz, None)
        running_kw = _rated_kw(self.running)
        sag_hz = min(MOST_SAG_HZ, SAG_HZ * max(0.0, aps_kw / max(running_kw, 1e-9) - 1))
        return Reading(aps_kw, pv_kw, pv_available_kw, self.nominal_hz - sag_hz, running_kw)

    def litres_per_h(self, aps_kw: float) -> float:
        """The running sets share the load in proportion to their ratings."""
        return sum(
            s.idle_l_per_h + s.l_per_kwh * max(0.0, aps_kw) * s.rated_kw / _rated_kw(self.running)
            for s in self.running
        )

    def _commit(self, now: float, net_kw: float) -> None:
        wanted: list[GensetSettings] = []
        for genset in self.sets:
            if now >= self._out_until.get(genset.id, 0.0):
                wanted.append(genset)
                if net_kw <= _rated_kw(wanted) * (1 - self.reserve):
                    break
        self.running = self.running or wanted
        running_ids = {genset.id for genset in self.running}
        needed = [genset for genset in wanted if genset.id not in running_ids]
        spare = not needed and len(self.running) > len(wanted)
        self._needed_since = min(self._needed_since, now) if needed else math.inf
        self._spare_since = min(self._spare_since, now) if spare else math.inf
        if now - self._needed_since >= START_S:
            self.running += needed
            self.starts += len(needed)
            self.start_l += sum(genset.start_l for genset in needed)
            self._needed_since = math.inf
            self._spare_since = now if len(self.running) > len(wanted) else math.inf
        elif now - self._spare_since >= COOL_OFF_S:
            self.running, self._spare_since = wanted, math.inf


def _rated_kw(sets: Sequence[GensetSettings]) -> float:
    return sum(genset.rated_kw for genset in sets)
