"""How far drivers keep to what they say. A statement is evidence, and not fact."""

from collections import deque

import numpy as np

from gateway.core.forecast.prospect import KNOWN_SLOTS, Prospect
from gateway.core.forecast.week import SLOT_S, Floats

SITE_SESSIONS = 300
DRIVER_SESSIONS = 30
MOST_DRIVERS = 10_000
SITE_WEIGHT = 3.0  # the site's record counts as this many sessions of the driver's own
TRUTHFUL_SESSIONS = 5  # imagined, with which a new site begins
# Leaving this little before the stated time is keeping to it.
PUNCTUAL_S = 300
# Where fewer leave early than this, drivers are taken at their word.
TRUSTED_BELOW = 0.01


class _Record:
    """What came of each statement, as a share of it."""

    def __init__(self, sessions: int, truthful: int = 0) -> None:
        self.stays = deque[float]([1.0] * truthful, sessions)
        self.energies = deque[float]([1.0] * truthful, sessions)


class Statements:
    def __init__(self) -> None:
        self._site = _Record(SITE_SESSIONS, TRUTHFUL_SESSIONS)
        self._drivers: dict[str, _Record] = {}

    def learn_stay(self, key: str, stayed_s: float, stated_s: float) -> None:
        share = 1.0 if stayed_s >= stated_s - PUNCTUAL_S else stayed_s / stated_s
        for record in self._records(key):
            record.stays.append(share)

    def learn_energy(self, key: str, taken_kwh: float, stated_kwh: float) -> None:
        """Of a car that had all that it wanted."""
        for record in self._records(key):
            record.energies.append(min(taken_kwh / stated_kwh, 1.0))

    def forget(self, key: str) -> None:
        self._drivers.pop(key, None)

    def prospect(
        self, key: str, arrival_s: float, departure_s: float, kwh: float
    ) -> Prospect | None:
        """The session as it is likely to go; None if this driver can be taken at their word."""
        own = self._drivers.get(key) or _Record(0)
        stays, weights = _pooled(self._site.stays, own.stays)
        if weights[stays < 1].sum() < TRUSTED_BELOW * weights.sum():
            return None
        order = stays.argsort()
        gone = weights[order].cumsum() / weights.sum()
        edges_s = (arrival_s // SLOT_S + np.arange(KNOWN_SLOTS + 1)) * SLOT_S
        shares = np.minimum((edges_s - arrival_s) / max(departure_s - arrival_s, 1), 1 - 1e-9)
        early = stays[order] < 1
        staying = 1 - np.interp(shares, np.r_[0, stays[order][early]], np.r_[0, gone[early]])
        rates = -np.diff(np.log(np.maximum(staying, 1e-6)))
        energies, weights = _pooled(self._site.energies, own.energies)
        return Prospect(arrival_s, rates, kwh * energies, weights)

    def _records(self, key: str) -> list[_Record]:
        if not key:
            return [self._site]
        own = self._drivers.pop(key, None) or _Record(DRIVER_SESSIONS)
        self._drivers[key] = own
        if len(self._drivers) > MOST_DRIVERS:
            del self._drivers[next(iter(self._drivers))]
        return [self._site, own]


def _pooled(site: deque[float], own: deque[float]) -> tuple[Floats, Floats]:
    weights = np.r_[np.full(len(site), SITE_WEIGHT / len(site)), np.ones(len(own))]
    return np.array([*site, *own]), weights
