"""What a car that tells us nothing will probably need, from its tag's history and the site's."""

import math
from collections import deque
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from gateway.core.forecast import stays
from gateway.core.forecast.arrivals import Arrivals
from gateway.core.forecast.prospect import KNOWN_SLOTS, Prospect
from gateway.core.forecast.statements import Statements
from gateway.core.forecast.week import SLOT_S, Floats

SITE_SESSIONS = 1000
DRIVER_SESSIONS = 50
SITE_WEIGHT = 1.5  # the site's energies count as this many sessions of the driver's own
SITE_QUANTILES = (np.arange(50) + 0.5) / 50
# While a site has seen few sessions, these energies count as so many more.
PRIOR_KWH, PRIOR_SESSIONS, FEW_SESSIONS = (5.0, 10.0, 16.0, 25.0, 40.0), 5, 40
CUT_SHORT_FACTOR = 1.2  # a car that left unfilled wanted somewhat more than it got
FAILED_START_S = 300  # gone this soon with next to no energy, it was no visit
LEAST_KWH = 0.1
BRIEF_S = 3 * 3600
BRIEF_MARGIN = 1.4  # over the mean, since brief visits too were sometimes held back
# Beyond these the oldest are dropped, so that visitors' tags cannot fill the memory.
MOST_DRIVERS = 10_000
MOST_PROSPECTS = 10_000


class _History:
    def __init__(self, levels: stays.Levels, sessions: int) -> None:
        self.stays = stays.Stays(levels, sessions)
        self.energies_kwh = deque[float](maxlen=sessions)

    @property
    def usual_kwh(self) -> float:
        return sum(self.energies_kwh) / max(len(self.energies_kwh), 1)


class Habits:
    """Tags are the same in any letter case."""

    def __init__(self, zone: ZoneInfo) -> None:
        self.arrivals = Arrivals(zone)
        self.sessions = 0
        self._zone, self.statements = zone, Statements()
        self._stated: dict[tuple[str, float], tuple[tuple[float, float], Prospect | None]] = {}
        self._site = _History(stays.SITE_LEVELS, SITE_SESSIONS)
        self._site_summary: tuple[Floats, Floats] | None = None
        self._brief = deque[tuple[float, float]](maxlen=200)  # kWh and hours
        self._drivers: dict[str, _History] = {}
        self._prospects: dict[tuple[str, float], Prospect] = {}

    def learn(
        self,
        tag: str | None,
        arrival_s: float,
        departure_s: float,
        energy_kwh: float,
        filled: bool,
        charger: str = "",
        stated_departure_s: float | None = None,
        stated_kwh: float | None = None,
    ) -> None:
        """Take a finished session. `filled` means that the car had all that it wanted."""
        key = (tag or "").casefold()
        self._prospects.pop((key, arrival_s), None)
        stay_s, charged = departure_s - arrival_s, energy_kwh >= LEAST_KWH
        if stay_s <= (0 if charged else FAILED_START_S):
            return
        self._stated.pop((key, arrival_s), None)
        if stated_departure_s and stated_departure_s > arrival_s:
            self.statements.learn_stay(key, arrival_s, stay_s, stated_departure_s - arrival_s)
        if stated_kwh and filled:
            self.statements.learn_energy(key, arrival_s, energy_kwh, stated_kwh)
        self.sessions += 1
        if stay_s < BRIEF_S:
            self._brief.append((energy_kwh, stay_s / 3600))
        first = int(arrival_s // SLOT_S)
        count = int(departure_s // SLOT_S) - first + 1
        stayed = stays.cells(self._zone, arrival_s, first, min(count, stays.LONGEST_SLOTS))
        histories, self._site_summary = [self._site], None
        if key:
            driver = self._drivers.pop(key, None) or _History(stays.DRIVER_LEVELS, DRIVER_SESSIONS)
            self._drivers[key] = driver
            histories.append(driver)
            if len(self._drivers) > MOST_DRIVERS:
                del self._drivers[next(iter(self._drivers))]
        for history in histories:
            history.stays.learn(stayed, left=count <= stays.LONGEST_SLOTS)
            # A car cut short of the usual says nothing of what it wanted.
            if charged and (filled or energy_kwh >= history.usual_kwh):
                history.energies_kwh.append(energy_kwh * (1 if filled else CUT_SHORT_FACTOR))
        self.arrivals.learn(arrival_s, departure_s, energy_kwh, charger)

    @property
    def usual_kwh(self) -> float:
        return self._site.usual_kwh

    @property
    def brief_kw(self) -> float:
        """How fast brief visits take energy: many cars are slower than their chargers."""
        hours = sum(hours for _, hours in self._brief)
        taken_kwh = sum(kwh for kwh, _ in self._brief)
        return BRIEF_MARGIN * taken_kwh / hours if len(self._brief) >= 10 else math.inf

    def forget(self, tag: str) -> None:
        """Erase a tag. The site's totals, which name nobody, keep its share."""
        self._drivers.pop(tag.casefold(), None)
        self.statements.forget(tag.casefold())
        self._stated = {k: v for k, v in self._stated.items() if k[0] != tag.casefold()}
        self._prospects = {k: v for k, v in self._prospects.items() if k[0] != tag.casefold()}

    def prospect(self, tag: str | None, arrival_s: float) -> Prospect | None:
        """What to expect of a session; None until the site has seen one through."""
        key = ((tag or "").casefold(), arrival_s)
        if key not in self._prospects and self._site.energies_kwh:
            self._prospects[key] = self._foresee(self._drivers.get(key[0]), arrival_s)
            if len(self._prospects) > MOST_PROSPECTS:
                del self._prospects[next(iter(self._prospects))]
        return self._prospects.get(key)

    def first_prospect(self, arrival_s: float, kwh: float) -> Prospect:
        """Before any session has been seen through, a car may leave at any time."""
        return _first_prospect(arrival_s // SLOT_S * SLOT_S, kwh)

    def stated_prospect(
        self, tag: str | None, arrival_s: float, departure_s: float, kwh: float
    ) -> Prospect | None:
        """The same, given what the driver says; None if that can be taken as it stands."""
        key, said = ((tag or "").casefold(), arrival_s), (departure_s, kwh)
        if key not in self._stated or self._stated[key][0] != said:
            self._stated[key] = said, self.statements.prospect(key[0], arrival_s, *said)
            if len(self._stated) > MOST_PROSPECTS:
                del self._stated[next(iter(self._stated))]
        return self._stated[key][1]

    def _foresee(self, driver: _History | None, arrival_s: float) -> Prospect:
        if self._site_summary is None:
            ordered_kwh = np.sort(self._site.energies_kwh)
            self._site_summary = (
                self._site.stays.refine(stays.FIRST_RATE),
                ordered_kwh[(SITE_QUANTILES * len(ordered_kwh)).astype(int)],
            )
        rates, energies_kwh = self._site_summary
        weights = np.full(len(energies_kwh), SITE_WEIGHT / len(energies_kwh))
        if (seen := len(self._site.energies_kwh)) < FEW_SESSIONS:
            share = PRIOR_SESSIONS / (PRIOR_SESSIONS + seen)
            energies_kwh = np.append(energies_kwh, PRIOR_KWH)
            prior = np.full(len(PRIOR_KWH), SITE_WEIGHT * share / len(PRIOR_KWH))
            weights = np.append(weights * (1 - share), prior)
        if driver:
            rates = driver.stays.refine(rates)
            energies_kwh = np.append(energies_kwh, driver.energies_kwh)
            weights = np.append(weights, np.ones(len(driver.energies_kwh)))
        ahead = stays.cells(self._zone, arrival_s, int(arrival_s // SLOT_S), KNOWN_SLOTS)
        return Prospect(arrival_s, rates[ahead], energies_kwh, weights)


@lru_cache(maxsize=64)
def _first_prospect(arrival_s: float, kwh: float) -> Prospect:
    """It takes 16 kB, so cars that came together share one."""
    rates = np.full(KNOWN_SLOTS, stays.FIRST_RATE[0])
    return Prospect(arrival_s, rates, np.array([kwh]), np.ones(1))
