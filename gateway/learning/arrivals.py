"""Cars that have not arrived yet: what came lately at each hour, and for how long."""

import math
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gateway.learning.week import SLOT_S, SLOTS_PER_HOUR, day_hours

HOUR_S = 3600
MEMORY_S = 12 * 24 * HOUR_S  # short, because fleets grow and visitors come and go
STAY_EDGES_H = [3, 7, 18]
LONGEST_H = 36
OTHER_DAYS_SHARE = 0.05  # a first weekend is taken to be like the week before it
BLOCK_EDGES_H = np.array([0, 1, 2, 4, 6, 9, 12, 16, 20, 24, 30, 36])


class Cohort(NamedTuple):
    """Cars expected to come and go at about the same times. `cars` is a mean, seldom whole."""

    arrival_s: float
    departure_s: float
    energy_kwh: float
    cars: float


class Arrivals:
    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        # Cars, energy, and energy times stay; by hour of arrival and class of stay.
        self._sums = np.zeros((3, 48, len(STAY_EDGES_H) + 1))
        self._first_s = math.inf
        self._faded_s = -math.inf

    def learn(self, arrival_s: float, departure_s: float, energy_kwh: float) -> None:
        self._first_s = min(self._first_s, arrival_s)
        if arrival_s > self._faded_s:
            self._sums *= math.exp((self._faded_s - arrival_s) / MEMORY_S)
            self._faded_s = arrival_s
        stay_h = min((departure_s - arrival_s) / HOUR_S, LONGEST_H)
        hour = day_hours(self._zone, int(arrival_s // SLOT_S), 1)[0]
        weight = math.exp((arrival_s - self._faded_s) / MEMORY_S)
        self._sums[:, hour, np.searchsorted(STAY_EDGES_H, stay_h)] += weight * np.array(
            [1.0, energy_kwh, energy_kwh * stay_h]
        )

    def cohorts(self, now_s: float, end_s: float) -> list[Cohort]:
        if now_s <= self._first_s:
            return []
        now = int(now_s // SLOT_S)
        past = int(min(now_s - self._first_s, 4 * MEMORY_S) // HOUR_S) + 1
        hours = day_hours(
            self._zone, now - past * SLOTS_PER_HOUR, (past + BLOCK_EDGES_H[-1]) * SLOTS_PER_HOUR
        )[::SLOTS_PER_HOUR]
        watched = np.bincount(hours[:past], np.exp(np.arange(-past, 0) * HOUR_S / MEMORY_S), 48)
        sums = self._sums * math.exp(min(self._faded_s - now_s, 0) / MEMORY_S)
        sums += OTHER_DAYS_SHARE * np.roll(sums, 24, axis=1)
        watched = watched + OTHER_DAYS_SHARE * np.roll(watched, 24)
        coming = (sums / np.maximum(watched, OTHER_DAYS_SHARE)[:, None])[:, hours[past:]]
        ahead_h = np.arange(BLOCK_EDGES_H[-1])[:, None] + 0.5
        blocks = np.add.reduceat([*coming, coming[1] * ahead_h], BLOCK_EDGES_H[:-1], axis=1)
        cohorts = []
        for cars, energy_kwh, stay, ahead in blocks.reshape(4, -1).T.tolist():
            if energy_kwh > 0.1 and (arrival_s := now_s + ahead / energy_kwh * HOUR_S) < end_s:
                departure_s = arrival_s + stay / energy_kwh * HOUR_S
                cohorts.append(Cohort(arrival_s, departure_s, energy_kwh, cars))
        return cohorts
