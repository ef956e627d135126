"""The simulated meters: on each supply and phase, and at the power station."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from gateway.settings import Settings
from gateway.settings.model import PHASES, SupplySettings
from simulators.charger.faults import DISOBEDIENT
from simulators.charger.hardware import Hardware
from simulators.island import SLOT_S, Island
from simulators.power_station import PowerStation, Reading

ByBus = dict[str | None, float]
"""For each bus of the feeder, and under None for all that is not on it."""


@dataclass(slots=True)
class Slot:
    """The energy of one quarter hour."""

    hours: float = 0.0
    demand_kwh: float = 0.0
    pv_kwh: float = 0.0
    cars_kwh: ByBus = field(default_factory=lambda: defaultdict(float))

    @property
    def without_cars_kw(self) -> float:
        return (self.demand_kwh - self.pv_kwh) / self.hours

    @property
    def aps_kw(self) -> float:
        return self.without_cars_kw + sum(self.cars_kwh.values()) / self.hours


@dataclass
class Overload:
    supply: str
    start: float
    end: float
    worst: float
    """The highest share of the limit."""
    disobeyed: bool
    """Whether a charger on this supply was ignoring the profiles that it had accepted."""
    forgotten: bool = True
    """Whether all of it was drawn by offline chargers that had dropped their profiles."""


@dataclass
class Supply:
    """Import and export are judged apart, since neither may be counted on to offset the other."""

    settings: SupplySettings
    members: list[tuple[Hardware, tuple[int, ...]]] = field(default_factory=list)
    """Each charger below it, with the grid phase that each of its pins is wired to."""
    power_kw: float = 0.0
    highest: float = 0.0
    """The highest share of its limit so far."""
    overload: Overload | None = None

    def loading(self, now: float) -> float:
        import_kw = export_kw = 0.0
        phase_a = [0.0, 0.0, 0.0]
        for hardware, wiring in self.members:
            hardware.advance(now)
            for connector in hardware.connectors.values():
                if connector.offered_a and (power_kw := connector.power_kw):
                    import_kw += max(power_kw, 0.0)
                    export_kw += max(-power_kw, 0.0)
                    for phase in wiring[: connector.phases_used]:
                        phase_a[phase] += max(connector.current_a, 0.0)
        self.power_kw = import_kw - export_kw
        limit_a = self.settings.limit_a or math.inf
        limits_a = limit_a if isinstance(limit_a, tuple) else (limit_a,) * 3
        by_phase = (amps / limit for amps, limit in zip(phase_a, limits_a, strict=True))
        return max(max(import_kw, export_kw) / self.settings.limit_kw, *by_phase)

    @property
    def disobeyed(self) -> bool:
        return any(
            DISOBEDIENT & hardware.spec.faults
            and any(connector.power_kw for connector in hardware.connectors.values())
            for hardware, _ in self.members
        )


class Grid:
    """Joins chargers to an island, and keeps what the meters saw."""

    def __init__(
        self, settings: Settings, island: Island, chargers: Mapping[str, Hardware]
    ) -> None:
        self.settings, self.island, self.chargers = settings, island, chargers
        self.station = PowerStation(
            settings.gensets, settings.island.reserve, settings.frequency.nominal_hz
        )
        self.supplies = {supply.id: Supply(supply) for supply in settings.supplies}
        self._above: dict[str, list[Supply]] = {}
        self._bus: dict[str, str | None] = {}
        for charger in settings.chargers:
            buses = (supply.bus for supply in settings.supplies_above(charger))
            self._bus[charger.id] = next(filter(None, buses), None)
            wiring = tuple(PHASES.index(phase) for phase in charger.grid_phases)
            self._above[charger.id] = [
                self.supplies[s.id] for s in settings.supplies_above(charger)
            ]
            for supply in self._above[charger.id]:
                supply.members.append((chargers[charger.id], wiring))
        self.trip_due = math.inf
        self.overloads: list[Overload] = []
        self.ev_kw = 0.0
        self.litres = self.curtailed_kwh = self.beyond_station_s = 0.0
        self.lowest_hz = settings.frequency.nominal_hz
        self._slots: dict[int, Slot] = defaultdict(Slot)
        self._last: tuple[float, ByBus, Reading] | None = None

    @property
    def slots(self) -> list[Slot]:
        """The quarter hours of which at least half was seen."""
        return [slot for slot in self._slots.values() if slot.hours * 3600 >= SLOT_S / 2]

    def changed(self, charger: str, now: float) -> None:
        """Look at once, so that an overload between two measurements is not missed."""
        for supply in self._above[charger]:
            self._watch(supply, now)

    def measure(self, now: float) -> Reading:
        self.ev_kw = 0.0
        metered_kwh: ByBus = defaultdict(float)
        for id, hardware in self.chargers.items():
            hardware.advance(now)
            for connector in hardware.connectors.values():
                self.ev_kw += connector.power_kw if connector.offered_a else 0.0
                metered_kwh[self._bus[id]] += (connector.import_wh - connector.export_wh) / 1000
        for supply in self.supplies.values():
            self._watch(supply, now)
        if self._last and now > self._last[0]:
            self._book(now, metered_kwh, *self._last)
        if now >= self.trip_due and self.station.trip(now):
            self.trip_due = math.inf
        demand_kw, sun_kw = self.island.at(now)
        reading = self.station.carry(now, demand_kw + self.ev_kw, sun_kw)
        self.lowest_hz = min(self.lowest_hz, reading.frequency_hz)
        self._last = now, metered_kwh, reading
        return reading

    def _book(self, now: float, kwh: ByBus, then: float, kwh_then: ByBus, was: Reading) -> None:
        """The cars' part is the energy on their meters, however their power moved meanwhile."""
        hours, slot = (now - then) / 3600, self._slots[int(then // SLOT_S)]
        demand_kw = self.island.at(then)[0]
        slot.hours += hours
        slot.demand_kwh += demand_kw * hours
        slot.pv_kwh += was.pv_kw * hours
        for bus in kwh:
            slot.cars_kwh[bus] += kwh[bus] - kwh_then[bus]
        aps_kw = demand_kw + (sum(kwh.values()) - sum(kwh_then.values())) / hours - was.pv_kw
        self.litres += self.station.litres_per_h(aps_kw) * hours
        self.curtailed_kwh += (was.pv_available_kw - was.pv_kw) * hours
        if aps_kw > min(self.settings.island.max_load_kw, was.running_kw or math.inf):
            self.beyond_station_s += now - then

    def _watch(self, supply: Supply, now: float) -> None:
        loading = supply.loading(now)
        supply.highest = max(supply.highest, loading)
        if supply.overload:
            supply.overload.end = now
        if loading <= 1 + 1e-9:
            supply.overload = None
            return
        if not supply.overload:
            supply.overload = Overload(supply.settings.id, now, now, loading, supply.disobeyed)
            self.overloads.append(supply.overload)
        supply.overload.worst = max(supply.overload.worst, loading)
        supply.overload.disobeyed &= supply.disobeyed
        forgotten_kw = sum(hardware.forgotten_kw for hardware, _ in supply.members)
        supply.overload.forgotten &= loading - forgotten_kw / supply.settings.limit_kw <= 1 + 1e-9
