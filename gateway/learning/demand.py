"""Demand: a day's shape that follows the season, the weekday's mark, and the present error."""

from zoneinfo import ZoneInfo

import numpy as np

from gateway.learning.week import SLOTS_PER_DAY, SLOTS_PER_WEEK, Floats, week_slot, week_slots

DAY_GAIN = 0.3  # yesterday's share in the day's shape
WEEKDAY_GAIN = 0.08  # last week's share in the weekday's mark
RECENT_GAIN = 1 / 12  # the recent error averages about three hours
LASTING_SHARE = 0.35  # of the recent error, what is weather and lasts for days
PASSING_SLOTS = 28.0
LASTING_SLOTS = 400.0
STALE_SLOTS = SLOTS_PER_WEEK


class Demand:
    """Follows the local clock, as people do."""

    def __init__(self, zone: ZoneInfo, typical_kw: Floats) -> None:
        self._zone = zone
        self._day_kw = typical_kw.copy()
        self._days = np.zeros(SLOTS_PER_DAY)
        self._seen = np.full(SLOTS_PER_DAY, -np.inf)
        self._weekday_kw = np.zeros(SLOTS_PER_WEEK)
        self._weeks = np.zeros(SLOTS_PER_WEEK)
        self._last = -np.inf
        self._error_kw = self._recent_kw = 0.0
        # Where the shape is only the typical day, or from another season, it is moved as a whole.
        self._offset_kw: float | None = None

    def learn(self, slot: int, kw: float) -> None:
        week = week_slot(self._zone, slot)
        day = week % SLOTS_PER_DAY
        above_kw = kw - self._day_kw[day]
        self._recent_kw *= np.exp((self._last + 1 - slot) / LASTING_SLOTS)
        if slot - self._seen[day] > STALE_SLOTS:
            self._days[day] = 0
            before_kw = above_kw if self._offset_kw is None else self._offset_kw
            self._offset_kw = before_kw + RECENT_GAIN * (above_kw - before_kw)
            self._error_kw = above_kw - self._offset_kw
        else:
            self._error_kw = above_kw - self._weekday_kw[week]
            self._recent_kw += RECENT_GAIN * (self._error_kw - self._recent_kw)
            self._weeks[week] += 1
            self._weekday_kw[week] += (
                max(WEEKDAY_GAIN, 1 / (self._weeks[week] + 5)) * self._error_kw
            )
        self._days[day] += 1
        self._day_kw[day] += max(DAY_GAIN, 1 / self._days[day]) * above_kw
        self._seen[day] = self._last = slot

    def predict(self, first: int, count: int, live: tuple[int, float] | None) -> Floats:
        """`live` is the slot under way and what was last measured in it."""
        since, error_kw, offset_kw = self._last, self._error_kw, self._offset_kw or 0.0
        if live and live[0] > since:
            since, kw = live
            expected_kw, stale = self._shape(since, 1)
            error_kw = kw - expected_kw[0]
            if stale[0]:
                offset_kw = error_kw if self._offset_kw is None else offset_kw
                error_kw -= offset_kw
        slots = first + np.arange(count)
        shape_kw, stale = self._shape(first, count)
        lasting_kw = LASTING_SHARE * self._recent_kw
        lasting = np.exp(-np.maximum(slots - self._last, 0) / LASTING_SLOTS)
        passing = np.exp(-np.maximum(slots - since, 0) / PASSING_SLOTS)
        forecast_kw = shape_kw + stale * offset_kw
        forecast_kw += passing * error_kw + (1 - passing) * lasting * lasting_kw
        return np.maximum(forecast_kw, 0.0)

    def _shape(self, first: int, count: int) -> tuple[Floats, Floats]:
        week = week_slots(self._zone, first, count)
        day = week % SLOTS_PER_DAY
        stale = (first - self._seen[day] > STALE_SLOTS).astype(float)
        return self._day_kw[day] + self._weekday_kw[week], stale
