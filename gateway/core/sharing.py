"""Fair shares of a limit that cannot give every car what it wants."""

from collections.abc import Sequence
from typing import NamedTuple


class Bid(NamedTuple):
    wanted_a: int
    least_a: int
    """Anything less is a pause."""
    sunk_a: int
    """Counted whatever the car is given."""
    weight: int


def share(bids: Sequence[Bid], budget: float) -> list[int]:
    """Run as many cars as fit at their least, first bids first; then raise them to one level."""
    budget -= sum(bid.sunk_a * bid.weight for bid in bids)
    if budget < 0:
        return [0] * len(bids)

    def cost(bid: Bid, amps: int) -> int:
        return max(amps - bid.sunk_a, 0) * bid.weight

    running, left = [], budget
    for bid in bids:
        running.append(bid.wanted_a > 0 and cost(bid, bid.least_a) <= left)
        left -= cost(bid, bid.least_a) * running[-1]

    def at_level(level_a: int) -> list[int]:
        return [
            min(bid.wanted_a, max(level_a, bid.least_a, bid.sunk_a)) if runs else 0
            for bid, runs in zip(bids, running, strict=True)
        ]

    low_a, high_a = 0, max((bid.wanted_a for bid in bids), default=0)
    while low_a < high_a:
        level_a = (low_a + high_a + 1) // 2
        if sum(map(cost, bids, at_level(level_a))) <= budget:
            low_a = level_a
        else:
            high_a = level_a - 1
    shares = at_level(low_a)
    left = budget - sum(map(cost, bids, shares))
    for place, bid in enumerate(bids):
        if 0 < shares[place] < bid.wanted_a and bid.weight <= left:
            shares[place] += 1
            left -= bid.weight
    return shares
