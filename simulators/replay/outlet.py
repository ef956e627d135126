"""A connector that obeys its profiles, and the car at it: a 6 A floor, no taper and no losses."""

import math
from bisect import bisect_right

import numpy as np

from gateway.core.events import Order
from gateway.core.schedule import SLOT_H, SLOT_S
from gateway.settings.model import ChargerSettings, Purpose
from simulators.replay.scenario import Visit

FLOOR_A = 6
FULL_KWH = 1e-9


class Outlet:
    def __init__(self, settings: ChargerSettings, number: int, volts: float) -> None:
        self.charger, self.number = settings.id, number
        self._max_a, self._kw_per_amp = settings.max_a, volts * settings.phases / 1000
        self._profiles: dict[Purpose, tuple[list[float], list[int | None]]] = {}
        self.register_wh = 0.0
        self.wanted_kwh = 0.0
        self.charging_kw = np.zeros(0)
        self._first_slot = 0
        # The limit in force, and when it may next change.
        self._limit_kw, self._until_s = 0.0, -math.inf

    def plug_in(self, visit: Visit) -> None:
        self.wanted_kwh, self._first_slot = visit.session.energy_kwh, visit.first_slot
        self.charging_kw = np.zeros_like(visit.most_kw())

    def unplug(self) -> None:
        self._profiles.pop("transaction", None)
        self.wanted_kwh, self._until_s = 0.0, -math.inf

    def install(self, order: Order) -> None:
        self._until_s = -math.inf
        if order.purpose is None:
            self._profiles.clear()
        elif order.schedule is None:
            self._profiles.pop(order.purpose, None)
        else:
            periods, end_slot = order.schedule.periods(), order.schedule.end_slot
            self._profiles[order.purpose] = (
                [*(start_s for start_s, _ in periods[1:]), (end_slot or math.inf) * SLOT_S],
                [*(amps for _, amps in periods), None],
            )

    def offered_kw(self, now_s: float) -> float:
        if now_s >= self._until_s:
            limits_a, self._until_s = {}, math.inf
            for purpose, (ends_s, amps) in self._profiles.items():
                period = bisect_right(ends_s, now_s)
                if (limit_a := amps[period]) is not None:
                    limits_a[purpose], self._until_s = limit_a, min(self._until_s, ends_s[period])
            own_a = limits_a.get("transaction", limits_a.get("default", self._max_a))
            own_a = min(own_a, limits_a.get("station", self._max_a), self._max_a)
            self._limit_kw = own_a * self._kw_per_amp if own_a >= FLOOR_A else 0.0
        return self._limit_kw

    def power_kw(self, now_s: float) -> float:
        return self.offered_kw(now_s) if self.wanted_kwh else 0.0

    def full_s(self, now_s: float) -> float:
        """When the car will be full, if that comes before its limit next changes."""
        kw = self.power_kw(now_s)
        full_s = now_s + self.wanted_kwh / kw * 3600 + 1 if kw else math.inf
        return full_s if full_s <= self._until_s else math.inf

    def charge(self, now_s: float, until_s: float) -> None:
        """Run on to a time within the same slot, or at its end."""
        slot = int(now_s // SLOT_S) - self._first_slot
        while now_s < until_s and self.wanted_kwh:
            kw = self.offered_kw(now_s)
            end_s = min(until_s, self._until_s)
            if kw:
                kwh = min(kw * (end_s - now_s) / 3600, self.wanted_kwh)
                self.wanted_kwh = self.wanted_kwh - kwh if self.wanted_kwh - kwh > FULL_KWH else 0.0
                self.register_wh += kwh * 1000
                self.charging_kw[slot] += kwh / SLOT_H
            now_s = end_s
