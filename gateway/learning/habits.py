"""What a car that tells us nothing will probably need, from its tag's history and the site's."""

from collections import deque
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gateway.learning import stays
from gateway.learning.arrivals import Arrivals, Cohort
from gateway.learning.week import SLOT_S, SLOTS_PER_DAY, Floats

SITE_SESSIONS = 1000
DRIVER_SESSIONS = 50
SITE_WEIGHT = 1.5  # the site's energies count as this many sessions of the driver's own


class Estimate(NamedTuple):
    departure_s: float
    energy_kwh: float  # the session's total
    own: bool  # whether the tag has a history of its own


class _History:
    def __init__(self, levels: stays.Levels, sessions: int) -> None:
        self.stays = stays.Stays(levels, sessions)
        self.energies_kwh = deque[float](maxlen=sessions)


class Habits:
    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._site = _History(stays.SITE_LEVELS, SITE_SESSIONS)
        self._drivers: dict[str, _History] = {}
        self._arrivals = Arrivals(zone)

    def learn(
        self, tag: str | None, arrival_s: float, departure_s: float, energy_kwh: float, filled: bool
    ) -> None:
        """Take a finished session. `filled` means that the car stopped drawing by itself."""
        if not (departure_s > arrival_s and energy_kwh > 0):
            return
        first = int(arrival_s // SLOT_S)
        count = int(departure_s // SLOT_S) - first + 1
        stayed = stays.cells(self._zone, arrival_s, first, min(count, stays.LONGEST_SLOTS))
        histories = [self._site]
        if tag:
            if tag not in self._drivers:
                self._drivers[tag] = _History(stays.DRIVER_LEVELS, DRIVER_SESSIONS)
            histories.append(self._drivers[tag])
        for history in histories:
            history.stays.learn(stayed, left=count <= stays.LONGEST_SLOTS)
            history.energies_kwh.append(energy_kwh if filled else 1.2 * energy_kwh)
        self._arrivals.learn(arrival_s, departure_s, energy_kwh)

    def forget(self, tag: str) -> None:
        self._drivers.pop(tag, None)

    def cohorts(self, now_s: float, end_s: float) -> list[Cohort]:
        """The cars expected to plug in between now and `end_s`."""
        return self._arrivals.cohorts(now_s, end_s)

    def expected_arrivals_kw(self, now_s: float, start_s: float, slots: int) -> Floats:
        """Their power, were each to charge evenly through its stay."""
        edges_s = start_s + SLOT_S * np.arange(slots + 1)
        drawn_kwh = np.zeros(slots + 1)
        for cohort in self.cohorts(now_s, edges_s[-1]):
            drawn_kwh += np.interp(edges_s, cohort[:2], [0, cohort.energy_kwh])
        return np.diff(drawn_kwh) * 3600 / SLOT_S

    def estimate(
        self, tag: str | None, arrival_s: float, now_s: float, delivered_kwh: float, service: float
    ) -> Estimate | None:
        """A stay and an energy that each suffice with probability `service`."""
        if not self._site.energies_kwh:
            return None
        driver = self._drivers.get(tag or "")
        rate = self._site.stays.refine(stays.FIRST_RATE)
        energies = np.array(self._site.energies_kwh)
        weights = np.full(len(energies), SITE_WEIGHT / len(energies))
        if driver:
            rate = driver.stays.refine(rate)
            energies = np.r_[energies, driver.energies_kwh]
            weights = np.r_[weights, np.ones(len(driver.energies_kwh))]
        ahead = stays.cells(self._zone, arrival_s, int(now_s // SLOT_S), 2 * SLOTS_PER_DAY)
        slots = max(int((np.exp(-rate[ahead].cumsum()) >= service).sum()), 1)
        more = energies > delivered_kwh
        energy_kwh = delivered_kwh * 1.25
        if more.any():
            energy_kwh = np.quantile(
                energies[more], service, weights=weights[more], method="inverted_cdf"
            )
        return Estimate(now_s + slots * SLOT_S, float(energy_kwh), driver is not None)
