"""A connector's live power and current, from samples that come by phase, split or late."""

import math
from dataclasses import dataclass, field

from gateway.core.model.events import TOTAL, Reading

# Samples this close together belong to one reading.
TOGETHER_S = 5
# A phase that carries less than this is idle, or its figure is noise.
LOADED_A = 3
LOADED_KW = 0.7
# Every car can draw this much on one phase.
SURE_A = 10

Samples = dict[str, tuple[float, float]]


@dataclass(slots=True)
class PowerMeter:
    at_s: float = -math.inf
    power_kw: float = 0.0
    """Import less export."""
    current_a: float | None = None
    """The greatest on any phase, if the charger reports it."""
    estimated: bool = False
    """The power was worked out from a single figure for the current."""
    phases: int | None = None
    """How many phases that figure stands for, by the energy register."""
    counted: tuple[float, float] | None = None
    """The time and the session's energy from which the next mean power is taken."""
    _import: Samples = field(default_factory=dict)
    _export: Samples = field(default_factory=dict)
    _current: Samples = field(default_factory=dict)

    def take(self, reading: Reading, at_s: float, volts: float, phases: int) -> bool:
        """Return whether it told anything new. A current with no phase flows on `phases`."""
        taken = False
        for held, given in (
            (self._import, reading.power_kw),
            (self._export, reading.export_kw),
            (self._current, reading.current_a),
        ):
            for phase, value in given.items():
                if phase not in held or at_s >= held[phase][0]:
                    held[phase] = (at_s, value)
                    taken = True
        if not taken or at_s < self.at_s - TOGETHER_S:
            return False
        self.at_s = max(self.at_s, at_s)
        currents = self._recent(self._current)
        total_a = currents.pop(TOTAL, None)
        self.current_a = max(currents.values()) if currents else total_a
        drawn, fed = self._recent(self._import), self._recent(self._export)
        if drawn or fed:
            self.power_kw = total(drawn) - (total(fed) if fed else 0.0)
            self.estimated = False
        elif len(currents) > 1:
            self.power_kw, self.estimated = sum(currents.values()) * volts / 1000, False
        else:
            phases = self.phases or (1 if currents else phases)
            self.power_kw, self.estimated = (self.current_a or 0.0) * volts * phases / 1000, True
        return True

    def loaded_phases(self) -> int:
        """How many phases its samples name as carrying a load."""
        return max(
            sum(value >= least for phase, value in self._recent(samples).items() if phase != TOTAL)
            for samples, least in ((self._current, LOADED_A), (self._import, LOADED_KW))
        )

    def shift(self, step_s: float) -> None:
        self.at_s, self.counted = self.at_s + step_s, None
        for samples in (self._import, self._export, self._current):
            samples.clear()

    def assume(self, power_kw: float, at_s: float) -> None:
        self.at_s, self.power_kw, self.current_a = max(at_s, self.at_s), power_kw, None

    @property
    def reports_power(self) -> bool:
        return bool(self._import or self._current)

    def _recent(self, samples: Samples) -> dict[str, float]:
        recent = {}
        for phase, (at_s, value) in samples.items():
            if at_s >= self.at_s - TOGETHER_S:
                recent[phase] = value
        return recent


def total(by_phase: dict[str, float]) -> float:
    """The total if it is given, so that nothing counts twice."""
    return by_phase[TOTAL] if TOTAL in by_phase else sum(by_phase.values())


def phases_of(meter: PowerMeter, volts: float) -> int | None:
    """How many phases the car draws on: its power over that of one. None without a current."""
    if not meter.current_a or meter.power_kw <= 0:
        return None
    return min(max(round(meter.power_kw * 1000 / volts / meter.current_a), 1), 3)
