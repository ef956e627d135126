"""A bound on the cars' power, with its source and its end."""

import math
from dataclasses import dataclass
from enum import Enum, auto


class LimitSource(Enum):
    SUPPLY = auto()
    PHASE = auto()
    SUPPLY_METER = auto()
    """What a supply's other loads leave."""
    STATION = auto()
    FALLBACK = auto()
    FREQUENCY = auto()
    OPERATOR = auto()
    RUNNING_SETS = auto()
    """What the generator sets can carry without another being started."""
    FEEDER = auto()
    """A voltage or a line's current. Only a plan can keep to it, so the guard has no such row."""


@dataclass(slots=True, eq=False)
class Limit:
    """Only the grid room writes it. The one that holds a car back is the reason shown to users."""

    source: LimitSource
    """The station's limit changes source while the gateway is blind, or sheds for frequency."""
    rating: float = math.inf
    """As the settings give it: in watts, or for a phase in amps."""
    supply: str | None = None
    phase: str | None = None
    expires_s: float = math.inf

    @property
    def name(self) -> str:
        return " ".join(filter(None, (self.source.name.lower(), self.supply, self.phase)))
