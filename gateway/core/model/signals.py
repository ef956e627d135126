"""The island's measurements, and how old they are."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from gateway.settings.model import Settings, SignalSettings, SignalsSettings


class MeterFault(Enum):
    """Why a meter's readings count as none."""

    BELOW_CARS = auto()
    UNRESPONSIVE = auto()
    TOO_LARGE = auto()
    TOO_SMALL = auto()


@dataclass(slots=True)
class Signal:
    settings: SignalSettings
    least: float
    most: float
    value: float | None = None
    at_s: float = -math.inf
    """When the last reading of known age came."""
    unread: bool = False
    """The limits have yet to take `value` into account."""
    fault: MeterFault | None = None
    unusable: str | None = None
    """The last thing received, if it could not be read or was out of range."""

    def plausible(self, value: float) -> bool:
        return self.least <= value <= self.most

    def fresh(self, now_s: float) -> float | None:
        recent = abs(now_s - self.at_s) <= self.settings.max_age_s
        return self.value if recent and self.fault is None else None


def supply_signal(supply_id: str) -> str:
    return f"supplies/{supply_id}/kw"


def site_signals(settings: Settings) -> dict[str, Signal]:
    """Every signal by name, with the range outside which a value is no reading."""
    most_kw, nominal_hz = 100 * settings.island.max_load_kw, settings.frequency.nominal_hz
    # A station cannot take in much power, so a large negative load is a meter's wrong sign.
    ranges = dict.fromkeys(SignalsSettings.model_fields, (-most_kw / 2000, most_kw))
    ranges["frequency_hz"] = (0.7 * nominal_hz, 1.15 * nominal_hz)
    ranges["running_kw"] = (0.0, most_kw)
    given = {name: settings.signal(name) for name in ranges}
    for supply in settings.supplies:
        if supply.meter:
            given[supply_signal(supply.id)] = supply.meter
            ranges[supply_signal(supply.id)] = (-2 * supply.limit_kw, 100 * supply.limit_kw)
    return {
        name: Signal(
            signal,
            ranges[name][0] if signal.min is None else signal.min,
            ranges[name][1] if signal.max is None else signal.max,
        )
        for name, signal in given.items()
    }
