"""Synthetic demand, PV and fleets. Nothing here was measured.

They are shaped to the figures that Mele et al. 2021 (doi:10.3390/en14051337) state for their
island, whose curves are not published as numbers: 0.2 to 0.5 MW in winter; a base of about 0.5 MW
and a peak near 1 MW in summer; 140 kWp of PV; cars of 23.8 kWh and 145 km, three in ten of them
residents' and the rest rentals. Times are hours from local midnight, and may run past 24.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Season = Literal["winter", "summer"]

PV_KWP = 140.0
BATTERY_KWH = 23.8
RANGE_KM = 145.0
MIN_SOC = 0.2
MAX_SOC = 0.8
CHARGER_KW = 7.4
CAR_PARK_KW = 55.0
RESIDENT_SHARE = 0.3

# fmt: off
HOURLY_DEMAND_KW: dict[Season, tuple[int, ...]] = {
    "winter": (262, 228, 208, 200, 200, 210, 246, 300, 336, 356, 374, 392,
               398, 380, 352, 338, 350, 410, 474, 500, 488, 446, 384, 316),
    "summer": (680, 610, 556, 520, 502, 500, 524, 590, 680, 760, 820, 858,
               872, 856, 812, 770, 764, 800, 866, 928, 960, 944, 872, 772),
}
# fmt: on

# Sunrise and sunset on the local clock, and the output at noon for each kWp under a clear sky.
DAYLIGHT: dict[Season, tuple[float, float, float]] = {
    "winter": (7.5, 17.2, 0.52),
    "summer": (6.2, 20.5, 0.78),
}


def demand_kw(season: Season, hours: ArrayLike) -> NDArray[np.float64]:
    """The typical day's demand without cars."""
    at = np.asarray(hours, dtype=np.float64)
    return np.asarray(np.interp(at, np.arange(24), HOURLY_DEMAND_KW[season], period=24))


def pv_kw(season: Season, hours: ArrayLike, kwp: float = PV_KWP) -> NDArray[np.float64]:
    """The typical day's available PV power."""
    sunrise, sunset, noon_share = DAYLIGHT[season]
    through_day = (np.asarray(hours, dtype=np.float64) % 24 - sunrise) / (sunset - sunrise)
    height = np.where((through_day > 0) & (through_day < 1), np.sin(np.pi * through_day), 0.0)
    return np.asarray(kwp * noon_share * height**1.6)


def wander(
    count: int, step_h: float, spread: float, memory_h: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Factors around 1 that drift, as weather and forecast errors do (an AR(1) process)."""
    kept = np.exp(-step_h / memory_h)
    errors = rng.normal(0.0, spread, count)
    for index in range(1, count):
        errors[index] = kept * errors[index - 1] + np.sqrt(1 - kept**2) * errors[index]
    return 1.0 + errors


@dataclass(frozen=True)
class Stay:
    """One car's time at its charger."""

    vehicle: int
    resident: bool
    arrival_h: float
    departure_h: float
    driven_km: float
    """Since the car last left a charger, at `MAX_SOC`."""

    @property
    def arrival_soc(self) -> float:
        return max(MIN_SOC, MAX_SOC - self.driven_km / RANGE_KM)

    @property
    def battery_need_kwh(self) -> float:
        return (MAX_SOC - self.arrival_soc) * BATTERY_KWH


def fleet(
    vehicles: int, days: int = 1, seed: int = 0, resident_share: float = RESIDENT_SHARE
) -> list[Stay]:
    """Every stay that begins in so many days, by arrival.

    Residents park from about 18:00 to 08:00. Rentals come back through the evening and leave later
    in the morning, and one in four also spends the early afternoon at its charger. A car's stays
    depend only on its number, its kind and the seed, so a larger fleet holds the smaller one.
    """
    stays = []
    for vehicle in range(vehicles):
        rng = np.random.default_rng([seed, vehicle])
        resident = round((vehicle + 1) * resident_share) > round(vehicle * resident_share)
        for day in range(days):
            for arrival_h, departure_h, driven_km in _day(rng, resident=resident):
                stays.append(
                    Stay(vehicle, resident, 24 * day + arrival_h, 24 * day + departure_h, driven_km)
                )
    return sorted(stays, key=lambda stay: stay.arrival_h)


def _day(rng: np.random.Generator, *, resident: bool) -> list[tuple[float, float, float]]:
    def around(hour: float, within_h: float) -> float:
        return float(rng.triangular(hour - within_h, hour, hour + within_h))

    most_km = (MAX_SOC - MIN_SOC) * RANGE_KM
    if resident:
        return [(around(18.0, 2.0), around(32.0, 1.0), rng.uniform(15.0, 0.8 * most_km))]
    night = (around(19.5, 2.5), around(33.5, 1.5), rng.uniform(30.0, most_km))
    if rng.random() < 0.25:
        return [(around(13.0, 0.75), around(16.0, 0.75), rng.uniform(10.0, 35.0)), night]
    return [night]
