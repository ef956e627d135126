"""PV: the recent weeks' mean day, scaled by how clear the sky is now."""

import numpy as np

from gateway.core.forecast.week import SLOTS_PER_DAY, SLOTS_PER_WEEK, Floats

DAY_GAIN = 0.11  # clouds say little about tomorrow, so the mean is over about ten days
SKY_GAIN = 0.4
SKY_SLOTS = 30.0  # how long the present sky lasts
PASSING_SLOTS = 2.0
DIM_SHARE = 0.1  # below this share of noon's power, light says little about the sky
STALE_SLOTS = 3 * SLOTS_PER_WEEK


class Sun:
    """Follows UTC: the sun takes no notice of a clock change."""

    def __init__(self, typical_kw: Floats) -> None:
        self._day_kw = typical_kw.copy()
        self._days = np.zeros(SLOTS_PER_DAY)
        self._seen = np.full(SLOTS_PER_DAY, -np.inf)
        self._most_kw = float(typical_kw.max())
        self._last = -np.inf
        self._got_kw = self._expected_kw = 0.0

    def learn(self, slot: int, kw: float) -> None:
        day = slot % SLOTS_PER_DAY
        self._got_kw, self._expected_kw = self._sky(slot, kw)
        self._days[day] = 1 if slot - self._seen[day] > STALE_SLOTS else self._days[day] + 1
        self._day_kw[day] += max(DAY_GAIN, 1 / self._days[day]) * (kw - self._day_kw[day])
        self._most_kw = max(self._most_kw, kw)
        self._seen[day] = self._last = slot

    def predict(self, first: int, count: int, live: tuple[int, float] | None) -> Floats:
        """`live` is the slot under way and what was last measured in it."""
        live = live if live and live[0] > self._last else None
        since = live[0] if live else self._last
        got_kw, expected_kw = self._sky(*live) if live else (self._got_kw, self._expected_kw)
        light_kw = expected_kw + DIM_SHARE * self._day_kw.max()
        clearer = (got_kw - expected_kw) / light_kw if expected_kw > 0 else 0.0
        slots = first + np.arange(count)
        ahead = np.maximum(slots - since, 0)
        forecast_kw = self._day_kw[slots % SLOTS_PER_DAY] * (
            1 + clearer * np.exp(-ahead / SKY_SLOTS)
        )
        if live:
            missed_kw = live[1] - self._day_kw[live[0] % SLOTS_PER_DAY] * (1 + clearer)
            forecast_kw += missed_kw * np.exp(-ahead / PASSING_SLOTS)
        result: Floats = forecast_kw.clip(0.0, max(self._most_kw, live[1] if live else 0.0))
        return result

    def _sky(self, slot: int, kw: float) -> tuple[float, float]:
        """Running means of measured and expected power, with this measurement in them."""
        kept = (1 - SKY_GAIN) ** max(slot - self._last, 1)
        return (
            kept * self._got_kw + SKY_GAIN * kw,
            kept * self._expected_kw + SKY_GAIN * self._day_kw[slot % SLOTS_PER_DAY],
        )
