"""A connector's limit through time, in whole amps and quarter hours. Discharge is negative."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

Amps = NDArray[np.int64]

NEVER = -math.inf
"""The time of what has not happened."""
SLOT_S = 900
SLOT_H = SLOT_S / 3600
PROFILE_SLOTS = 96
# One column more stands for all later time.
COLUMNS = PROFILE_SLOTS + 1
# Within a schedule a limit rises this long after the slot starts, while others fall on time. That
# covers small differences between chargers' clocks, and the seconds that a car takes to obey.
HANDOVER_S = 30
# A sample taken sooner than this after a change of limit may not show the car's answer to it.
START_S = 20
# A constant limit loses nothing by starting long ago, and so survives a clock in the wrong zone.
CONSTANT_BACKDATE_S = 86400


def slot_of(at_s: float) -> int:
    return int(at_s // SLOT_S)


def constant_columns(limit_a: int) -> Amps:
    """Three times as fast as `np.full`."""
    amps = np.empty(COLUMNS, np.int64)
    amps.fill(limit_a)
    return amps


@dataclass(frozen=True, slots=True)
class Schedule:
    steps: tuple[tuple[int, int], ...]
    """The slot in which each limit starts, and the limit."""
    end_slot: int | None = None
    shifts_s: tuple[int, ...] = ()
    """For each later step and the end: a rise comes this much later, and a fall earlier."""

    @classmethod
    def of(cls, first_slot: int, amps: Sequence[int], *, ends: bool) -> "Schedule":
        steps, slot = [], first_slot
        for limit_a, run in groupby(amps):
            steps.append((slot, limit_a))
            slot += len(list(run))
        return cls(tuple(steps), slot if ends else None)

    @property
    def constant_a(self) -> int | None:
        return self.steps[0][1] if len(self.steps) == 1 and self.end_slot is None else None

    @property
    def discharges(self) -> bool:
        return any(limit_a < 0 for _, limit_a in self.steps)

    def most_between(self, from_s: float, to_s: float, after_a: int) -> int:
        """The greatest size of current in that time, with `after_a` once it has ended."""
        times_s = [from_s, to_s, *(at_s for at_s, _ in self.periods() if from_s < at_s < to_s)]
        return max(after_a if (a := self.amps_at(at_s)) is None else abs(a) for at_s in times_s)

    def columns(self, first_slot: int, after: Amps | int) -> Amps:
        """The limit in each slot from `first_slot`, and `after` once the schedule has ended."""
        amps = constant_columns(self.steps[0][1])
        for slot, limit_a in self.steps[1:]:
            amps[max(slot - first_slot, 0) :] = limit_a
        if self.end_slot is not None:
            end = max(self.end_slot - first_slot, 0)
            amps[end:] = after if isinstance(after, int) else after[end:]
        # Were the clock set back, steps would lie beyond the last column.
        if self.steps[-1][0] - first_slot >= COLUMNS:
            amps[-1] = max(abs(limit_a) for _, limit_a in self.steps)
        return amps

    def periods(self) -> list[tuple[int, int]]:
        """The second at which each limit starts, and the limit: what goes on the wire."""
        periods, shifts_s = [(self.steps[0][0] * SLOT_S, self.steps[0][1])], iter(self.shifts_s)
        for slot, limit_a in self.steps[1:]:
            handover_s = HANDOVER_S if abs(limit_a) > abs(periods[-1][1]) else 0
            periods.append((slot * SLOT_S + handover_s + next(shifts_s, 0), limit_a))
        return periods

    @property
    def end_s(self) -> int | None:
        if self.end_slot is None:
            return None
        return self.end_slot * SLOT_S + (self.shifts_s[-1] if self.shifts_s else 0)

    def begins_s(self, slot: int) -> int:
        """When the limit of this slot comes into force, if it is not that of the slot before."""
        starts = (
            at_s
            for (at_s, _), (own, _) in zip(self.periods(), self.steps, strict=True)
            if own == slot
        )
        return next(starts, slot * SLOT_S + HANDOVER_S)

    def amps_at(self, at_s: float) -> int | None:
        """None once the schedule has ended."""
        if (end_s := self.end_s) is not None and at_s >= end_s:
            return None
        begun = [limit_a for start_s, limit_a in self.periods() if start_s <= at_s]
        return begun[-1] if begun else self.steps[0][1]

    def timeless(self) -> "Schedule":
        """What this may come to on a charger whose clock could read anything."""
        return Schedule(((self.steps[0][0], max(abs(limit_a) for _, limit_a in self.steps)),))


@dataclass(slots=True)
class Layer:
    """What is known of one profile on a charger."""

    accepted: Schedule | None = None
    doubtful: list[Schedule] = field(default_factory=list)
    """Sent with no answer yet, or none ever: each may be in force."""

    def most_a(self, first_slot: int, absent: int) -> Amps:
        """The greatest size of current that it may allow in each slot."""
        if self.accepted:
            amps = np.abs(self.accepted.columns(first_slot, absent))
        else:
            amps = constant_columns(absent)
        for schedule in self.doubtful:
            np.maximum(amps, np.abs(schedule.columns(first_slot, absent)), out=amps)
        return amps

    def most_between(self, from_s: float, to_s: float, absent: int) -> int:
        own_a = self.accepted.most_between(from_s, to_s, absent) if self.accepted else absent
        return max([own_a, *(each.most_between(from_s, to_s, absent) for each in self.doubtful)])

    def copy(self) -> "Layer":
        return Layer(self.accepted, list(self.doubtful))

    def doubt(self, schedule: Schedule, first_slot: int) -> None:
        if len(self.doubtful) > 3:
            envelope = Layer(None, self.doubtful).most_a(first_slot, 0)
            self.doubtful = [Schedule.of(first_slot, envelope.tolist(), ends=False)]
        self.doubtful.append(schedule)

    def unsettle(self) -> None:
        """The charger may or may not have kept it."""
        if self.accepted:
            self.doubtful.insert(0, self.accepted)
            self.accepted = None
