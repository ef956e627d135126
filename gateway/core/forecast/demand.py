"""Demand: a day's shape that follows the season, the weekday's mark, and the present error."""

import math
from zoneinfo import ZoneInfo

import numpy as np

from gateway.core.forecast.week import SLOTS_PER_DAY, SLOTS_PER_WEEK, Floats, week_slot, week_slots

DAY_GAIN = 0.25  # yesterday's share in the day's shape
WEEKDAY_GAIN = 0.06  # last week's share in the weekday's mark
LASTING_SHARE = 0.5  # of the present error, what is weather and lasts for days
DAILY_SHARE = 0.2  # of the last day's mean error, what comes back once the present one passes
PASSING_SLOTS = 36.0
LASTING_SLOTS = 400.0
TRUST_SLOTS = 12 * SLOTS_PER_WEEK
OFFSET_GAIN = 1 / 12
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
        # On a small island the marks are half noise: regress on them to see how far they hold.
        self._borne_out = self._claimed = 1e-9
        self._last = -np.inf
        self._error_kw = self._daily_kw = 0.0
        # Where the shape is only the typical day, or from another season, it is moved as a whole.
        self._offset_kw: float | None = None
        self._off_stale = False  # an error against such a shape says nothing of the fresh parts

    def learn(self, slot: int, kw: float) -> None:
        week = week_slot(self._zone, slot)
        day = week % SLOTS_PER_DAY
        above_kw = kw - self._day_kw[day]
        self._daily_kw *= math.exp((self._last - slot) / SLOTS_PER_DAY)
        self._off_stale = bool(slot - self._seen[day] > STALE_SLOTS)
        if self._off_stale:
            self._days[day] = 0
            fresh = self._offset_kw is None or slot - self._last > STALE_SLOTS
            before_kw = above_kw if fresh else self._offset_kw
            self._offset_kw = before_kw + OFFSET_GAIN * (above_kw - before_kw)
            self._error_kw = above_kw - self._offset_kw
        else:
            mark_kw = self._weekday_kw[week]
            self._error_kw = above_kw - self._trust() * mark_kw
            self._borne_out += (mark_kw * above_kw - self._borne_out) / TRUST_SLOTS
            self._claimed += (mark_kw * mark_kw - self._claimed) / TRUST_SLOTS
            self._daily_kw += self._error_kw / SLOTS_PER_DAY
            self._weeks[week] += 1
            gain = max(WEEKDAY_GAIN, 1 / (self._weeks[week] + 6))
            self._weekday_kw[week] += gain * (above_kw - mark_kw)
        self._days[day] += 1
        self._day_kw[day] += max(DAY_GAIN, 1 / self._days[day]) * above_kw
        self._seen[day] = self._last = slot

    def predict(self, first: int, count: int, live: tuple[int, float] | None) -> Floats:
        """`live` is the slot under way and what was last measured in it."""
        since, error_kw, offset_kw = self._last, self._error_kw, self._offset_kw or 0.0
        off_stale = self._off_stale
        if live:
            since, kw = live
            expected_kw, stale = self._shape(since, 1)
            error_kw = kw - expected_kw[0]
            if off_stale := bool(stale[0]):
                if self._offset_kw is None or since - self._last > STALE_SLOTS:
                    offset_kw = error_kw
                error_kw -= offset_kw
        slots = first + np.arange(count)
        shape_kw, stale = self._shape(first, count)
        ahead = np.maximum(slots - since, 0)
        passing, lasting = np.exp(-ahead / PASSING_SLOTS), np.exp(-ahead / LASTING_SLOTS)
        carried_kw = error_kw * (passing + (1 - passing) * lasting * LASTING_SHARE)
        if off_stale:
            carried_kw *= stale
        daily_kw = DAILY_SHARE * self._daily_kw * np.exp(-abs(slots - self._last) / LASTING_SLOTS)
        forecast_kw: Floats = shape_kw + stale * offset_kw + carried_kw + (1 - passing) * daily_kw
        return np.maximum(forecast_kw, 0.0)

    def _shape(self, first: int, count: int) -> tuple[Floats, Floats]:
        week = week_slots(self._zone, first, count)
        day = week % SLOTS_PER_DAY
        stale = (first - self._seen[day] > STALE_SLOTS).astype(float)
        return self._day_kw[day] + self._trust() * self._weekday_kw[week], stale

    def _trust(self) -> float:
        return min(max(self._borne_out / (self._claimed + 1e-12), 0.5), 1.0)
