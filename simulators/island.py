"""An island's demand and sun over time, and the imperfect forecast that is made of them."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from simulators import synthetic

SLOT_S = 900
FORECAST_SLOTS = 36 * 4


@dataclass(frozen=True)
class Island:
    """Each value holds for its step. The series repeat when they run out."""

    start: float
    step_s: float
    demand_kw: NDArray[np.float64]
    pv_kw: NDArray[np.float64]
    """What the sun offers, before any curtailment."""

    def at(self, time: float) -> tuple[float, float]:
        index = int((time - self.start) // self.step_s) % len(self.demand_kw)
        return float(self.demand_kw[index]), float(self.pv_kw[index])

    def forecast(self, now: float, rng: np.random.Generator) -> dict[str, Any]:
        """A day and a half ahead, with drifting errors of about 3% in demand and 15% in PV."""
        start = now - now % SLOT_S
        minutes = start + 60 * np.arange(FORECAST_SLOTS * SLOT_S // 60)
        truth = np.array([self.at(time) for time in minutes]).reshape(FORECAST_SLOTS, -1, 2)
        demand_kw, pv_kw = (
            truth[:, :, column].mean(axis=1)
            * synthetic.wander(FORECAST_SLOTS, 0.25, spread, 6, rng)
            for column, spread in enumerate((0.03, 0.15))
        )
        return {
            "start": datetime.fromtimestamp(start, UTC).isoformat(),
            "slot_minutes": SLOT_S // 60,
            "demand_kw": demand_kw.clip(0).round(1).tolist(),
            "pv_kw": pv_kw.clip(0).round(1).tolist(),
        }


def midnight(time: float, zone: ZoneInfo) -> float:
    local = datetime.fromtimestamp(time, zone)
    return local.replace(hour=0, minute=0, second=0, microsecond=0).timestamp()


def synthetic_island(
    season: synthetic.Season,
    from_midnight: float,
    seed: int = 0,
    pv_kwp: float = synthetic.PV_KWP,
    scale: float = 1.0,
) -> Island:
    """A week of the typical day, minute by minute, with some noise and passing cloud."""
    hours = np.arange(7 * 24 * 60) / 60
    demand_kw, pv_kw = synthetic.demand_kw(season, hours), synthetic.pv_kw(season, hours, pv_kwp)
    return with_weather(from_midnight, demand_kw * scale, pv_kw * scale, seed)


def with_weather(
    start: float, demand_kw: NDArray[np.float64], pv_kw: NDArray[np.float64], seed: int
) -> Island:
    """Roughen smooth series of one value a minute."""
    rng = np.random.default_rng(seed)
    noise = synthetic.wander(len(demand_kw), 1 / 60, 0.01, 0.5, rng)
    cloud = synthetic.wander(len(pv_kw), 1 / 60, 0.08, 0.5, rng).clip(0, 1.05)
    return Island(start, 60.0, demand_kw * noise, pv_kw * cloud)
