"""The days of the island's record that are replayed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from readers import Island
from readers.errors import InputError
from simulators.studies.capacity.example import midnight_s
from simulators.studies.inputs import Day, whole_days

DAY = timedelta(days=1)
KNOWN_DAYS = 7


@dataclass(frozen=True)
class Stretch:
    """Cars arrive on `days` days. The record runs a day longer, so that the last ones can leave."""

    first: date
    days: int
    record: Island
    usual: Day | None
    """The mean of the week before, which a controller that had been running would know."""

    @property
    def last(self) -> date:
        return self.first + (self.days - 1) * DAY


def stretches(
    island: Island, zone: ZoneInfo, names: Iterable[str], length: int
) -> dict[str, Stretch]:
    """For each named day, the run of whole days that has it nearest the middle."""
    days = whole_days(island, zone)
    firsts = [day for day in days if all(day + n * DAY in days for n in range(length + 1))]
    if not firsts:
        raise InputError(
            f"replay_days: the demand needs {length + 1} whole days in a row, one of them for the "
            "last cars to leave; lower replay_days, or give a longer data.island"
        )
    covered = sorted({first + n * DAY for first in firsts for n in range(length)})
    peak = max(covered, key=lambda day: (days[day].demand_kw - days[day].pv_kw).max())
    known = {str(day): day for day in covered} | {"peak": peak}
    if faults := [
        f'days: "{name}" cannot be replayed; use "peak", or a date from "{covered[0]}" to '
        f'"{covered[-1]}" that is among {length + 1} whole days in a row'
        for name in names
        if name not in known
    ]:
        raise InputError(*faults)
    chosen = {}
    for name in names:
        day = known[name]
        holding = [first for first in firsts if first <= day < first + length * DAY]
        first = min(holding, key=lambda first: abs((day - first).days - length // 2))
        ends_s = (midnight_s(first + n * DAY, zone) for n in (0, length + 1))
        chosen[name] = Stretch(first, length, _between(island, *ends_s), _usual(days, first))
    return chosen


def _between(island: Island, start_s: float, end_s: float) -> Island:
    kept = (island.times_s + island.step_s > start_s) & (island.times_s < end_s)
    return replace(
        island,
        times_s=island.times_s[kept],
        demand_kw=island.demand_kw[kept],
        pv_kw=island.pv_kw[kept],
        measured=island.measured[kept],
    )


def _usual(days: Mapping[date, Day], first: date) -> Day | None:
    before = [day for at, day in days.items() if first - KNOWN_DAYS * DAY <= at < first]
    return Day(*np.mean(before, axis=0).clip(0)) if before else None
