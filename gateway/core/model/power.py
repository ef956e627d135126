"""A connector's live power and current, from samples that come by phase, split or late."""

import math
from dataclasses import dataclass, field

from gateway.core.model.events import TOTAL, Reading

# Samples this close together belong to one reading.
TOGETHER_S = 5

Samples = dict[str, tuple[float, float]]


@dataclass(slots=True)
class PowerMeter:
    at_s: float = -math.inf
    power_kw: float = 0.0
    """Import less export."""
    current_a: float | None = None
    """The greatest on any phase, if the charger reports it."""
    _import: Samples = field(default_factory=dict)
    _export: Samples = field(default_factory=dict)
    _current: Samples = field(default_factory=dict)

    def take(self, reading: Reading, at_s: float, volts_by_phases: float) -> bool:
        """Return whether the reading told anything new of the present."""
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
        else:
            self.power_kw = (self.current_a or 0.0) * volts_by_phases / 1000
        return True

    def shift(self, step_s: float) -> None:
        self.at_s += step_s
        for samples in (self._import, self._export, self._current):
            samples.clear()

    def assume(self, power_kw: float, at_s: float) -> None:
        self.at_s, self.power_kw, self.current_a = at_s, power_kw, None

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
