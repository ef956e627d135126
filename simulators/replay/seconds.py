"""The fleet's power and the station's load at each second, a day at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from optimizer.problem import Floats
from simulators.replay.scenario import Scenario
from simulators.world.flows import Steps
from simulators.world.weather import DAY_S

Seconds = NDArray[np.int64]


def days(scenario: Scenario) -> Iterator[tuple[Seconds, Floats, Floats]]:
    """The seconds of each UTC day of the record, with their demand and sun."""
    start_s, end_s = int(scenario.slots.start_s), int(scenario.slots.end_s)
    for midnight_s in range(start_s - start_s % DAY_S, end_s, DAY_S):
        times_s = np.arange(max(midnight_s, start_s), min(midnight_s + DAY_S, end_s))
        demand_kw, sun_kw = scenario.weather.each_second(times_s)
        yield times_s, demand_kw, sun_kw


def held(steps: Steps, first_s: int, count: int) -> Floats:
    """The value at each of so many seconds; 0 before the first step."""
    times_s, values = np.asarray(steps.times_s), np.asarray(steps.kw)
    begun, ended = times_s.searchsorted([first_s, first_s + count - 1], "right")
    edges = np.r_[0, np.ceil(times_s[begun:ended]) - first_s, count].astype(int)
    return np.append(values[begun - 1] if begun else 0.0, values[begun:ended]).repeat(
        np.diff(edges)
    )
