"""Cars that have not arrived yet: what came lately at each hour, and for how long."""

import math
from collections import defaultdict, deque
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gateway.core.forecast.week import (
    HOURS,
    SLOT_S,
    SLOTS_PER_DAY,
    SLOTS_PER_HOUR,
    Floats,
    day_hours,
)

HOUR_S = 3600
MEMORY_S = 12 * 24 * HOUR_S  # short, because fleets grow and visitors come and go
STAY_EDGES_H = [3, 7, 18, 36]
LONGEST_H = 60
FRESH_SLOTS = 4
# Counted in full they would level the valleys, and hide from the cars that are here where those
# lie; yet when they do come, they will make way.
COUNTED_SHARE = 0.85
CAR_KW = 7.0
LEAST_KWH = 0.3
PLACED_SESSIONS = 3000  # from which it is known where cars plug in
OTHER_DAYS_SHARE = 0.05  # a first weekend is taken to be like the week before it
BLOCK_EDGES = SLOTS_PER_HOUR * np.array([0, 2, 4, 7, 10, 14, 18, 22, 27, 32, 40, 50])


class Cohort(NamedTuple):
    """Cars expected to come and go at about the same times. `cars` is a mean, seldom whole."""

    ahead: float  # slots until they arrive
    slots: float  # that they stay
    energy_kwh: float
    cars: float


class Arrivals:
    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        # Cars, energy, and energy times stay; by hour of arrival and class of stay.
        self._sums = np.zeros((3, HOURS, len(STAY_EDGES_H) + 1))
        self._first_s = math.inf
        self._faded_s = -math.inf
        self._lately = deque[tuple[str, float]](maxlen=PLACED_SESSIONS)
        self._places: tuple[int, dict[str, float]] = (-1, {})
        self._steady: tuple[int, Floats] = (-1, np.zeros(0))
        self._drawn: tuple[int, Floats] = (-1, np.zeros(0))

    def learn(
        self, arrival_s: float, departure_s: float, energy_kwh: float, charger: str = ""
    ) -> None:
        self._first_s = min(self._first_s, arrival_s)
        if arrival_s > self._faded_s:
            self._sums *= math.exp((self._faded_s - arrival_s) / MEMORY_S)
            self._faded_s = arrival_s
        self._lately.append((charger, energy_kwh))
        stay_h = min((departure_s - arrival_s) / HOUR_S, LONGEST_H)
        hour = day_hours(self._zone, int(arrival_s // SLOT_S), 1)[0]
        weight = math.exp((arrival_s - self._faded_s) / MEMORY_S)
        self._sums[:, hour, np.searchsorted(STAY_EDGES_H, stay_h)] += weight * np.array(
            [1.0, energy_kwh, energy_kwh * stay_h]
        )

    def expected_kw(self, now_s: float, load_kw: Floats) -> Floats:
        """Their power in each slot from the present one, each filling the valley in its stay."""
        slot, slots = int(now_s // SLOT_S), len(load_kw)
        # Plans are made far more often than this changes.
        if (
            not 0 <= slot - self._drawn[0] < FRESH_SLOTS
            or len(self._drawn[1]) != slots + FRESH_SLOTS
        ):
            padded_kw = np.append(load_kw, load_kw[-SLOTS_PER_DAY:][:FRESH_SLOTS])
            self._drawn = slot, self._fill(slot, padded_kw)
        return self._drawn[1][slot - self._drawn[0] :][:slots]

    def steady_kw(self, now_s: float, slots: int) -> Floats:
        """The same, if each charged evenly through its stay."""
        slot = int(now_s // SLOT_S)
        if (
            not 0 <= slot - self._steady[0] < FRESH_SLOTS
            or len(self._steady[1]) != slots + FRESH_SLOTS
        ):
            total_kw = np.zeros(slots + FRESH_SLOTS)
            for cohort in self._cohorts(slot):
                first, stay = round(cohort.ahead), max(round(cohort.slots), 1)
                total_kw[first : first + stay] += cohort.energy_kwh * SLOTS_PER_HOUR / stay
            self._steady = slot, total_kw
        return self._steady[1][slot - self._steady[0] :][:slots]

    def share_of(self, chargers: set[str]) -> float:
        """Of the energy lately taken, the share at these chargers."""
        if self._places[0] != (hour := int(max(self._faded_s, 0) // HOUR_S)):
            kwh: defaultdict[str, float] = defaultdict(float)
            for charger, energy_kwh in self._lately:
                kwh[charger] += energy_kwh
            total_kwh = sum(kwh.values()) or 1.0
            self._places = hour, {charger: own / total_kwh for charger, own in kwh.items()}
        return sum(self._places[1].get(charger, 0.0) for charger in chargers)

    def known_s(self, now_s: float) -> float:
        """For how long cars have been watched."""
        return max(now_s - self._first_s, 0.0)

    def _fill(self, slot: int, load_kw: Floats) -> Floats:
        total_kw = load_kw.copy()
        # Those with the least choice go first.
        for cohort in sorted(self._cohorts(slot), key=lambda cohort: cohort.slots):
            first, stay = round(cohort.ahead), max(round(cohort.slots), 1)
            if len(stay_kw := total_kw[first : first + stay]):
                most_kw = max(cohort.cars * CAR_KW, cohort.energy_kwh * SLOTS_PER_HOUR / stay)
                energy_kwh = cohort.energy_kwh * len(stay_kw) / stay
                stay_kw += fill_valley(stay_kw, np.full(len(stay_kw), most_kw), energy_kwh)
        return COUNTED_SHARE * (total_kw - load_kw)

    def _cohorts(self, slot: int) -> list[Cohort]:
        if slot * SLOT_S <= self._first_s:
            return []
        # Cars due while this is still in use will soon be in the plan by themselves.
        hours = day_hours(self._zone, slot + FRESH_SLOTS // 2, BLOCK_EDGES[-1])
        coming = self._rates(slot)[:, hours] / SLOTS_PER_HOUR
        ahead = np.arange(BLOCK_EDGES[-1])[:, None] + FRESH_SLOTS // 2
        blocks = np.add.reduceat([*coming, coming[1] * ahead], BLOCK_EDGES[:-1], axis=1)
        return [
            Cohort(ahead / kwh, stay_h / kwh * SLOTS_PER_HOUR, kwh, cars)
            for cars, kwh, stay_h, ahead in blocks.reshape(4, -1).T.tolist()
            if kwh > LEAST_KWH
        ]

    def _rates(self, slot: int) -> Floats:
        """The sums, over how often each hour has been watched."""
        now_s = slot * SLOT_S
        past = max(int(min(now_s - self._first_s, 4 * MEMORY_S) // HOUR_S), 0) + 1
        hours = day_hours(self._zone, slot - past * SLOTS_PER_HOUR, past * SLOTS_PER_HOUR)
        fading = np.exp(np.arange(-past, 0) * HOUR_S / MEMORY_S)
        watched = np.bincount(hours[::SLOTS_PER_HOUR], fading, HOURS)
        sums = self._sums * math.exp(min(self._faded_s - now_s, 0) / MEMORY_S)
        sums += OTHER_DAYS_SHARE * np.roll(sums, 24, axis=1)
        watched = watched + OTHER_DAYS_SHARE * np.roll(watched, 24)
        rates: Floats = sums / np.maximum(watched, OTHER_DAYS_SHARE)[:, None]
        return rates


def fill_valley(others_kw: Floats, most_kw: Floats, energy_kwh: float) -> Floats:
    """The power, within `most_kw`, that delivers this energy at the least Σ load².

    It is clip(level − others, 0, most); the energy is piecewise linear in the level.
    """
    corners_kw = np.concatenate((others_kw, others_kw + most_kw))
    order = corners_kw.argsort()
    levels_kw = corners_kw[order]
    filling = np.where(order[:-1] < len(others_kw), 1, -1).cumsum()
    filled = np.zeros(len(order))
    (filling * (levels_kw[1:] - levels_kw[:-1])).cumsum(out=filled[1:])
    level_kw = np.interp(energy_kwh * SLOTS_PER_HOUR, filled, levels_kw)
    return np.minimum(np.maximum(level_kw - others_kw, 0), most_kw)
