"""Shares of full limits."""

import numpy as np
import pytest

from gateway.core.guard.sharing import Bids, share


def bids(wanted_a, pressure, running=True):
    count = len(wanted_a)
    none = np.zeros(count, np.int64)
    return Bids(
        none,
        np.array(wanted_a),
        none + 6,
        none,
        np.ones(count),
        np.array(pressure, float),
        np.full(count, running),
    )


def test_shares_follow_the_pressure_between_each_cars_least_and_most():
    assert share(bids([32, 32, 32, 10], [0.01, 1, 2, 9]), np.array([52.0])).tolist() == [
        6,
        12,
        24,
        10,
    ]


def test_a_car_with_next_to_no_claim_waits_unless_room_is_left():
    waiting = bids([32, 32], [1, 0.01], running=False)
    assert share(waiting, np.array([32.0])).tolist() == [32, 0]
    assert share(waiting, np.array([40.0])).tolist() == [32, 8]


@pytest.mark.parametrize("seed", range(5))
def test_no_limit_is_broken_and_none_left_idle_while_a_running_car_wants_more(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        count = int(rng.integers(1, 30))
        group, least_a = np.sort(rng.integers(0, 4, count)), rng.choice([6, 10], count)
        wanted_a, sunk_a = least_a + rng.integers(0, 23, count), rng.choice([0, 0, 6], count)
        cost, pressure = rng.choice([231.25, 693.75], count), rng.uniform(0.02, 1.5, count) ** 2
        room = np.bincount(group, sunk_a * cost, 4) + rng.uniform(0, 40_000, 4)
        amps = share(
            Bids(group, wanted_a, least_a, sunk_a, cost, pressure, rng.random(count) < 0.5), room
        )
        free = (room - np.bincount(group, np.maximum(amps, sunk_a) * cost, 4))[group]
        assert (free >= 0).all() and (amps <= wanted_a).all()
        assert ((amps == 0) | (amps >= least_a)).all()
        assert (free[(amps > 0) & (amps < wanted_a)] < 3 * 693.75).all()
