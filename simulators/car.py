"""A car at an AC charger: what it draws from what it is offered, and what its battery keeps."""

from dataclasses import dataclass

TAPER_END = 0.2
"""The share of its rated power that a car still takes at a state of charge of 100%."""


@dataclass
class Car:
    """The defaults are the car of Mele et al. 2021, doi:10.3390/en14051337, with losses added.

    Power and energy are as the charger's meter sees them, and charging is positive.
    """

    soc: float = 0.2
    battery_kwh: float = 23.8
    full_soc: float = 0.8
    """Where the car stops by itself."""
    floor_soc: float = 0.2
    """The driver's floor. The car does not enforce it, so that a plan which breaks it shows."""
    max_kw: float = 7.4
    phases: int = 1
    min_a: float = 6.0
    efficiency: float = 0.92
    taper_soc: float = 0.9
    iso15118: bool = False
    """Whether it tells the charger its needs and its state of charge."""
    v2g: bool = False
    sleeps_after_s: float | None = None
    """After a pause this long it misses the resume, and wakes only when the offer is cycled."""

    paused_s: float = 0.0
    missed_resume: bool = False

    @property
    def wanted_kwh(self) -> float:
        return max(0.0, self.full_soc - self.soc) * self.battery_kwh / self.efficiency

    @property
    def full(self) -> bool:
        return self.wanted_kwh < 1e-9

    @property
    def asleep(self) -> bool:
        return self.sleeps_after_s is not None and self.paused_s >= self.sleeps_after_s

    def draw_kw(self, offered_a: float, volts: float = 230.0, phases: int = 1) -> float:
        """The power taken from an offer on so many phases. A negative offer asks for discharge."""
        offered_kw = offered_a * volts * min(phases, self.phases) / 1000
        if offered_a < 0:
            return max(offered_kw, -self.max_kw) if self.v2g and self.soc > 0 else 0.0
        # Watts turned into amps can land a rounding error below the floor.
        if offered_a < self.min_a - 1e-6 or self.full or self.asleep:
            return 0.0
        tapered = max(0.0, self.soc - self.taper_soc) / max(1e-9, 1 - self.taper_soc)
        return min(offered_kw, self.max_kw * (1 - tapered * (1 - TAPER_END)))

    def run(self, seconds: float, offered_a: float, volts: float = 230.0, phases: int = 1) -> float:
        """Hold an offer for a short while, and return the kWh that passed the meter."""
        self._doze(seconds, paused=offered_a == 0)
        energy_kwh = self.draw_kw(offered_a, volts, phases) * seconds / 3600
        if energy_kwh >= 0:
            energy_kwh = min(energy_kwh, self.wanted_kwh)
            self.soc += energy_kwh * self.efficiency / self.battery_kwh
        else:
            energy_kwh = max(energy_kwh, -self.soc * self.battery_kwh * self.efficiency)
            self.soc += energy_kwh / self.efficiency / self.battery_kwh
        return energy_kwh

    def _doze(self, seconds: float, *, paused: bool) -> None:
        if paused and self.missed_resume:
            self.paused_s, self.missed_resume = 0.0, False
        if paused:
            self.paused_s += seconds
        elif self.asleep:
            self.missed_resume = True
        else:
            self.paused_s = 0.0
