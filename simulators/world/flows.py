"""What really flowed: into each car, through each supply and phase, and into the whole fleet."""

from array import array
from dataclasses import dataclass, field

from gateway.settings import Settings
from gateway.settings.model import PHASES, SupplySettings
from simulators.charger.hardware import Connector, Hardware

SLOT_S = 900


@dataclass
class Steps:
    """A quantity through time. Each value holds from its time until the next."""

    times_s: "array[float]" = field(default_factory=lambda: array("d"))
    kw: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, at_s: float, kw: float) -> None:
        if self.times_s and self.times_s[-1] == at_s:
            self.kw[-1] = kw
        elif not self.kw or self.kw[-1] != kw:
            self.times_s.append(at_s)
            self.kw.append(kw)


@dataclass(slots=True)
class _Supply:
    """Import and export are judged apart, since neither may be counted on to offset the other."""

    settings: SupplySettings
    import_kw: float = 0.0
    export_kw: float = 0.0
    phase_a: list[float] = field(default_factory=lambda: [0.0] * 3)

    @property
    def overloaded(self) -> bool:
        limit_a = self.settings.limit_a
        if max(self.import_kw, self.export_kw) > self.settings.limit_kw + 1e-6:
            return True
        limits_a = limit_a if isinstance(limit_a, tuple) else (limit_a,) * 3 if limit_a else ()
        return any(a > most_a + 1e-6 for a, most_a in zip(self.phase_a, limits_a, strict=False))


@dataclass(slots=True)
class _Outlet:
    supplies: list[_Supply]
    wiring: tuple[int, ...]
    since_s: float = 0.0
    metered_wh: float = 0.0
    kw: float = 0.0
    amps: float = 0.0
    phases: int = 1
    kwh_by_slot: dict[int, float] = field(default_factory=dict)


class Flows:
    def __init__(self, settings: Settings) -> None:
        self.fleet_kw = 0.0
        self.fleet = Steps()
        self.supply_overloads = Steps()
        """How many supplies are overloaded."""
        self._supplies = {supply.id: _Supply(supply) for supply in settings.supplies}
        self._outlets = {
            (charger.id, number): _Outlet(
                [self._supplies[supply.id] for supply in settings.supplies_above(charger)],
                tuple(PHASES.index(phase) for phase in charger.grid_phases),
            )
            for charger in settings.chargers
            for number in range(1, charger.connectors + 1)
        }
        self._overloaded: set[str] = set()

    def supply_kw(self, supply_id: str) -> float:
        supply = self._supplies[supply_id]
        return round(supply.import_kw - supply.export_kw, 3) + 0.0

    def follow(self, now_s: float, hardware: Hardware) -> None:
        """Call this whenever a charger's power may have changed."""
        for connector in hardware.connectors.values():
            outlet, kw = self._outlets[hardware.spec.id, connector.number], connector.power_kw
            if kw != outlet.kw:
                hardware.advance(now_s)
                self._book(now_s, outlet, connector)
                self._carry(now_s, outlet, connector, kw)

    def take_energy(self, charger_id: str, number: int) -> dict[int, float]:
        """The kWh in each quarter hour, counted from the epoch, of the car that has just left."""
        outlet = self._outlets[charger_id, number]
        kwh_by_slot, outlet.kwh_by_slot = outlet.kwh_by_slot, {}
        return kwh_by_slot

    def _book(self, now_s: float, outlet: _Outlet, connector: Connector) -> None:
        """The meter has the last word, since a car can fill up within a second."""
        metered_wh = connector.import_wh - connector.export_wh
        left_kwh, at_s = (metered_wh - outlet.metered_wh) / 1000, outlet.since_s
        while left_kwh and outlet.kw and at_s < now_s:
            slot = int(at_s // SLOT_S)
            end_s = min((slot + 1) * SLOT_S, now_s)
            kwh = min(outlet.kw * (end_s - at_s) / 3600, left_kwh, key=abs)
            outlet.kwh_by_slot[slot] = outlet.kwh_by_slot.get(slot, 0.0) + kwh
            left_kwh, at_s = left_kwh - kwh, end_s
        outlet.since_s, outlet.metered_wh = now_s, metered_wh

    def _carry(self, now_s: float, outlet: _Outlet, connector: Connector, kw: float) -> None:
        amps, phases = max(connector.current_a, 0.0), connector.phases_used
        for supply in outlet.supplies:
            supply.import_kw += max(kw, 0.0) - max(outlet.kw, 0.0)
            supply.export_kw += max(-kw, 0.0) - max(-outlet.kw, 0.0)
            for phase in outlet.wiring[: outlet.phases]:
                supply.phase_a[phase] -= outlet.amps
            for phase in outlet.wiring[:phases]:
                supply.phase_a[phase] += amps
            mark = self._overloaded.add if supply.overloaded else self._overloaded.discard
            mark(supply.settings.id)
        self.supply_overloads.add(now_s, len(self._overloaded))
        self.fleet_kw = round(self.fleet_kw + kw - outlet.kw, 9) + 0.0
        self.fleet.add(now_s, round(self.fleet_kw, 4) + 0.0)
        outlet.kw, outlet.amps, outlet.phases = kw, amps, phases
