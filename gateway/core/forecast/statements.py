"""How far drivers keep to what they say. A statement is evidence, and not fact."""

import math
from collections import deque

import numpy as np

from gateway.core.forecast.prospect import KNOWN_SLOTS, Prospect
from gateway.core.forecast.week import SLOT_S, Floats

SITE_SESSIONS = 600
DRIVER_SESSIONS = 30
MOST_DRIVERS = 10_000
SITE_WEIGHT = 3.0  # the site's record counts as this many sessions of the driver's own
TRUTHFUL_SESSIONS = 5  # imagined, with which a new site begins
IMAGINED_UNLIKE = 4.0  # which are two standard deviations from any real one
# Leaving this little before the stated time is keeping to it.
PUNCTUAL_S = 300
# Drivers are taken at their word where fewer leave early than this, and energies are off by less.
TRUSTED_BELOW, TRUSTED_ERROR = 0.01, 0.05
# Energies are estimates where so many cars, and this share of the last, were full far from theirs.
LEAST_LOOSE, LOOSE_SHARE, JUDGED_SESSIONS, LOOSE_BY = 10, 0.4, 100, 0.15
# Statements are alike within about this share of each other, and arrivals within these hours.
ALIKE_WITHIN, ALIKE_H, UNLIKE_WEIGHT = 0.17, 2.0, 0.001


Outcomes = deque[tuple[float, float, float]]


class _Record:
    """Each statement, the time of the arrival, and what came of the statement as a share of it."""

    def __init__(self, sessions: int, truthful: int = 0) -> None:
        self.stays: Outcomes = deque([(math.nan, math.nan, 1.0)] * truthful, sessions)
        self.energies: Outcomes = deque([(math.nan, math.nan, 1.0)] * truthful, sessions)


class Statements:
    def __init__(self) -> None:
        self._site = _Record(SITE_SESSIONS, TRUTHFUL_SESSIONS)
        self._drivers: dict[str, _Record] = {}
        self._all_kept = True
        self.energies_are_estimates = False
        """Whether the site's drivers state roughly what would fill their cars, and not a cap."""

    def learn_stay(self, key: str, arrival_s: float, stayed_s: float, stated_s: float) -> None:
        share = 1.0 if stayed_s >= stated_s - PUNCTUAL_S else stayed_s / stated_s
        self._all_kept &= share == 1
        for record in self._records(key):
            record.stays.append((stated_s, arrival_s, share))

    def learn_energy(self, key: str, arrival_s: float, taken_kwh: float, stated_kwh: float) -> None:
        """Of a car that had all that it wanted."""
        self._all_kept &= abs(taken_kwh / stated_kwh - 1) < TRUSTED_ERROR
        for record in self._records(key):
            record.energies.append((stated_kwh, arrival_s, taken_kwh / stated_kwh))
        lately = list(self._site.energies)[-JUDGED_SESSIONS:]
        loose = sum(abs(share - 1) > LOOSE_BY for *_, share in lately)
        self.energies_are_estimates = loose >= max(LEAST_LOOSE, LOOSE_SHARE * len(lately))

    def forget(self, key: str) -> None:
        self._drivers.pop(key, None)

    def prospect(
        self, key: str, arrival_s: float, departure_s: float, kwh: float
    ) -> Prospect | None:
        """The session as it is likely to go; None if this driver can be taken at their word."""
        if self._all_kept:
            return None
        own = self._drivers.get(key) or _Record(0)
        stays, weights = _pooled(self._site.stays, own.stays, departure_s - arrival_s, arrival_s)
        energies, energy_weights = _pooled(self._site.energies, own.energies, kwh, arrival_s)
        punctual = weights[stays < 1].sum() < TRUSTED_BELOW * weights.sum()
        if punctual and abs(energies - 1) @ energy_weights < TRUSTED_ERROR * energy_weights.sum():
            return None
        order = stays.argsort()
        gone = weights[order].cumsum() / weights.sum()
        edges_s = (arrival_s // SLOT_S + np.arange(KNOWN_SLOTS + 1)) * SLOT_S
        shares = np.minimum((edges_s - arrival_s) / max(departure_s - arrival_s, 1), 1 - 1e-9)
        early = stays[order] < 1
        staying = 1 - np.interp(shares, np.r_[0, stays[order][early]], np.r_[0, gone[early]])
        rates = -np.diff(np.log(np.maximum(staying, 1e-6)))
        return Prospect(arrival_s, rates, kwh * energies, energy_weights)

    def _records(self, key: str) -> list[_Record]:
        if not key:
            return [self._site]
        own = self._drivers.pop(key, None) or _Record(DRIVER_SESSIONS)
        self._drivers[key] = own
        if len(self._drivers) > MOST_DRIVERS:
            del self._drivers[next(iter(self._drivers))]
        return [self._site, own]


def _pooled(
    site: Outcomes, own: Outcomes, stated: float, arrival_s: float
) -> tuple[Floats, Floats]:
    """The shares, weighted towards like sessions.

    Those who claim much overstate the most, and those who come at midday leave early most often.
    """
    said, came_s, shares = np.array([*site, *own]).T
    apart_h = ((came_s[: len(site)] - arrival_s) / 3600 + 12) % 24 - 12
    unlike = (np.log(said[: len(site)] / max(stated, 1e-3)) / ALIKE_WITHIN) ** 2
    unlike += (apart_h / ALIKE_H) ** 2
    weights = np.exp(-np.where(np.isnan(unlike), IMAGINED_UNLIKE, unlike) / 2) + UNLIKE_WEIGHT
    return shares, np.r_[SITE_WEIGHT * weights / weights.sum(), np.ones(len(own))]
