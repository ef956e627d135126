"""The forecast that plans are made against, and how wrong it has lately been."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gateway.core.forecast.demand import Demand
from gateway.core.forecast.sun import Sun
from gateway.core.forecast.week import (
    SLOT_S,
    SLOTS_PER_DAY,
    SLOTS_PER_HOUR,
    SLOTS_PER_WEEK,
    Floats,
    resample,
    week_slots,
)

SMOOTHING_S = 60.0  # one kettle should not move the forecast
EXTERNAL_SLOTS = 2 * SLOTS_PER_WEEK
LEADS = {"hour_ahead": SLOTS_PER_HOUR, "day_ahead": SLOTS_PER_DAY}


class Forecast(NamedTuple):
    demand_kw: Floats
    pv_kw: Floats
    price_per_kwh: Floats | None  # NaN where no outside forecast reaches


class _Given:
    """One series of the outside forecast. A newer message replaces an older where they overlap."""

    def __init__(self) -> None:
        self._values: dict[int, float] = {}

    def update(self, start_s: float, step_s: float, values: Sequence[float]) -> None:
        first = int(start_s // SLOT_S)
        count = min(math.ceil((start_s + step_s * len(values)) / SLOT_S) - first, EXTERNAL_SLOTS)
        means = resample(np.asarray(values, float), start_s, step_s, first, count)
        for slot, mean in enumerate(means.tolist(), first):
            if math.isfinite(mean):
                self._values.pop(slot, None)  # to the back of the queue
                self._values[slot] = mean
        for slot in list(self._values)[: -2 * EXTERNAL_SLOTS]:
            del self._values[slot]

    def over(self, own: Floats, first: int) -> Floats:
        if not self._values:
            return own
        return np.array([self._values.get(slot, kw) for slot, kw in enumerate(own.tolist(), first)])


class _Signal:
    """Demand or PV: its model, its live measurement, the outside forecast and the record."""

    def __init__(self, model: Demand | Sun) -> None:
        self.model = model
        self.given = _Given()
        self.misses_kw = {lead: deque[float](maxlen=7 * 24) for lead in LEADS}
        self._promised_kw: dict[str, dict[int, float]] = {lead: {} for lead in LEADS}
        self._live_s = -math.inf
        self._live_kw = 0.0
        self._learnt = -math.inf

    def observe(self, now_s: float, kw: float) -> None:
        kept = math.exp(-abs(now_s - self._live_s) / SMOOTHING_S)
        self._live_s, self._live_kw = now_s, kept * self._live_kw + (1 - kept) * kw

    def learn(self, slot: int, kw: float) -> None:
        if slot <= self._learnt:  # a history file and the store may overlap
            return
        self._learnt = slot
        self.model.learn(slot, kw)
        if slot % SLOTS_PER_HOUR == SLOTS_PER_HOUR - 1:
            self._keep_score(slot, kw)

    def predict(self, now_s: float, first: int, count: int) -> Floats:
        live = None
        if 0 <= now_s - self._live_s < SLOT_S * SLOTS_PER_HOUR:
            live = (max(int(self._live_s // SLOT_S), int(max(self._learnt, 0)) + 1), self._live_kw)
        return self.given.over(self.model.predict(first, count, live), first)

    def _keep_score(self, slot: int, kw: float) -> None:
        ahead_kw = self.given.over(self.model.predict(slot + 1, SLOTS_PER_DAY, None), slot + 1)
        for lead, slots in LEADS.items():
            promised_kw = self._promised_kw[lead]
            if slot in promised_kw:
                self.misses_kw[lead].append(abs(promised_kw[slot] - kw))
            promised_kw[slot + slots] = float(ahead_kw[slots - 1])
            while (oldest := next(iter(promised_kw))) <= slot:
                del promised_kw[oldest]


class Outlook:
    """Forecasts the island's demand (without the cars) and its PV.

    The typical days run from local midnight at any even step, and may be empty. They serve until
    measurements replace them.
    """

    def __init__(
        self, zone: ZoneInfo, typical_demand_kw: Sequence[float], typical_pv_kw: Sequence[float]
    ) -> None:
        self._zone = zone
        self._typical_pv_kw = _day(typical_pv_kw)
        self._demand = _Signal(Demand(zone, _day(typical_demand_kw)))
        self._pv: _Signal | None = None
        self._price = _Given()

    def observe(self, now_s: float, demand_kw: float | None, pv_kw: float | None) -> None:
        """Take a live measurement."""
        for signal, kw in zip(self._signals(now_s), (demand_kw, pv_kw), strict=True):
            if kw is not None and math.isfinite(kw):
                signal.observe(now_s, kw)

    def learn(self, slot_start_s: float, demand_kw: float | None, pv_kw: float | None) -> None:
        """Take a finished quarter hour's means. One no newer than the last is ignored."""
        for signal, kw in zip(self._signals(slot_start_s), (demand_kw, pv_kw), strict=True):
            if kw is not None and math.isfinite(kw):
                signal.learn(int(slot_start_s // SLOT_S), kw)

    def set_external(
        self,
        start_s: float,
        slot_minutes: float,
        demand_kw: Sequence[float] | None,
        pv_kw: Sequence[float] | None,
        price_per_kwh: Sequence[float] | None,
    ) -> None:
        """Take an outside forecast, which is used as it stands wherever it reaches."""
        demand, pv = self._signals(start_s)
        pairs = ((demand.given, demand_kw), (pv.given, pv_kw), (self._price, price_per_kwh))
        for given, values in pairs:
            if values is not None:
                given.update(start_s, slot_minutes * 60, values)

    def predict(self, now_s: float, start_s: float, slots: int) -> Forecast:
        first = int(start_s // SLOT_S)
        demand_kw, pv_kw = (signal.predict(now_s, first, slots) for signal in self._signals(now_s))
        price = self._price.over(np.full(slots, np.nan), first)
        return Forecast(demand_kw, pv_kw, None if np.isnan(price).all() else price)

    def errors(self) -> dict[str, float | None]:
        """Mean absolute errors over the last week of measurements; None until there are any."""
        errors: dict[str, float | None] = {}
        for name, signal in (("demand", self._demand), ("pv", self._pv)):
            for lead in LEADS:
                misses_kw = signal.misses_kw[lead] if signal else ()
                mean_kw = round(float(sum(misses_kw)) / len(misses_kw), 2) if misses_kw else None
                errors[f"{name}_{lead}_mae_kw"] = mean_kw
        return errors

    def _signals(self, now_s: float) -> tuple[_Signal, _Signal]:
        if self._pv is None:  # turning local hours into the sun's takes a date
            midnight = int(now_s // SLOT_S) // SLOTS_PER_DAY * SLOTS_PER_DAY
            local = week_slots(self._zone, midnight, SLOTS_PER_DAY) % SLOTS_PER_DAY
            self._pv = _Signal(Sun(self._typical_pv_kw[local]))
        return self._demand, self._pv


def _day(typical_kw: Sequence[float]) -> Floats:
    values = np.asarray(typical_kw if len(typical_kw) else [0.0], float)
    return resample(values, 0.0, SLOTS_PER_DAY * SLOT_S / len(values), 0, SLOTS_PER_DAY)
