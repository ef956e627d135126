"""One session's likely stay and energy, as spreads that sharpen while it goes on."""

import numpy as np

from gateway.core.forecast.week import SLOT_S, SLOTS_PER_DAY, SLOTS_PER_WEEK, Floats

# After two days the rates repeat weekly, so this much serves a stay of any length.
SETTLED_SLOTS = 2 * SLOTS_PER_DAY + SLOTS_PER_WEEK
KNOWN_SLOTS = SETTLED_SLOTS + 5 * SLOTS_PER_DAY
# A car may outdo every session on record: this many imagined ones always want a little more.
BEYOND_WEIGHT = 0.1
BEYOND_KWH = 8.0
# The energy is sampled where these shares of sessions want more, each standing for so many.
_TAILS, _TAIL_WEIGHTS = (
    np.array([0.75, 0.35, 0.14, 0.05, 0.01]),
    np.array([0.5, 0.3, 0.12, 0.06, 0.02]),
)
LONGEST_TAIL = SLOTS_PER_DAY // 2


class Prospect:
    """`rates` are of departure, for each slot from the arrival's; the energies are a sample."""

    def __init__(self, arrival_s: float, rates: Floats, energies_kwh: Floats, weights: Floats):
        self._first = int(arrival_s // SLOT_S)
        self._risk: Floats = rates.cumsum() - rates / 2  # up to the middle of each slot
        self._rates = rates.astype(np.float32)
        order = energies_kwh.argsort()
        self._energies_kwh = energies_kwh[order]
        # Sums over each energy and all those above it.
        self._weight_above, self._kwh_above = (
            np.append(values[order][::-1].cumsum()[::-1], 0.0)
            for values in (weights, weights * energies_kwh)
        )

    def staying(self, now_s: float, slots: int) -> Floats:
        """The chance that the car, here now, is still here in each slot from the present one."""
        now = self._place(now_s)
        risk_so_far = float(self._risk[now] - self._rates[now] / 2)
        return np.exp(risk_so_far - self._risk[now : now + slots])

    def in_time(
        self, now_s: float, slots: int, delivered_kwh: float, planned_kwh: float, kw: float
    ) -> Floats:
        """The chance that energy put off to each slot is not lost.

        The car must still be there then, and for as long as it may want more than was planned.
        """
        first = self._energies_kwh.searchsorted(delivered_kwh, "right")
        above = self._weight_above[first] * _TAILS
        places = np.minimum(
            (-self._weight_above).searchsorted(-above, "right") - 1, len(self._energies_kwh) - 1
        )
        more_kwh = self._energies_kwh[places] - delivered_kwh - planned_kwh
        later = (
            (np.maximum(more_kwh, 0) * (3600 / SLOT_S / kw)).astype(np.int64).clip(max=LONGEST_TAIL)
        )
        staying = self.staying(now_s, slots + LONGEST_TAIL)
        return np.asarray(_TAIL_WEIGHTS @ staying[later[:, None] + np.arange(slots)])

    def departure_s(self, now_s: float, chance: float) -> float:
        """The time until which it stays with this chance."""
        now = self._place(now_s)
        slots = int(self._risk.searchsorted(self._risk[now] - np.log(chance))) - now
        return (now_s // SLOT_S + max(slots, 1)) * SLOT_S

    def remaining_kwh(self, delivered_kwh: float, most_kwh: float = np.inf) -> float:
        """The mean of what it still wants, given that it wants more, counting up to `most_kwh`."""
        weight, excess_kwh = self._excess(delivered_kwh)
        if most_kwh < np.inf:
            excess_kwh -= self._excess(delivered_kwh + most_kwh)[1]
        return (excess_kwh + BEYOND_WEIGHT * min(BEYOND_KWH, most_kwh)) / (weight + BEYOND_WEIGHT)

    def enough_kwh(self, delivered_kwh: float, service: float) -> float:
        """How much more to allow for, so that on average this share of the energy is served."""
        weight, excess_kwh = self._excess(delivered_kwh)
        unserved_kwh = self._kwh_above[:-1] - self._weight_above[:-1] * self._energies_kwh
        allowed_kwh = (1 - service) * (excess_kwh + weight * delivered_kwh)
        total_kwh = np.interp(allowed_kwh, unserved_kwh[::-1], self._energies_kwh[::-1])
        return max(float(total_kwh) - delivered_kwh, self.remaining_kwh(delivered_kwh))

    def _excess(self, kwh: float) -> tuple[float, float]:
        above = self._energies_kwh.searchsorted(kwh, "right")
        weight = float(self._weight_above[above])
        return weight, float(self._kwh_above[above]) - weight * kwh

    def _place(self, now_s: float) -> int:
        age = max(int(now_s // SLOT_S) - self._first, 0)
        return (
            age
            if age < SETTLED_SLOTS
            else SETTLED_SLOTS - 1 - (SETTLED_SLOTS - 1 - age) % SLOTS_PER_WEEK
        )
