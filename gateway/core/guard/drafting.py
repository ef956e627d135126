"""From what a car wants and the room that there is, the schedule to install.

Within the lease it follows the plan. After that comes the tail, which charges the car if nothing
more is ever sent: one steady block, laid into whatever room the fallback budget has left.
"""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gateway.core.model.charger import Connector
from gateway.core.model.schedule import PROFILE_SLOTS, SLOT_H, SLOT_S, Schedule, slot_of

# Even blind, with no lease, the plan is followed this far where it fits the fallback budget.
NEAR_SLOTS = 4
# A rise comes a little after its slot begins, so the tail allows for this much more.
TAIL_MARGIN_KWH = 0.1


class Draft(NamedTuple):
    wanted_a: list[int]
    room_a: list[int]
    """For each of the ledger's columns."""
    roomy: list[bool]
    lease_slots: int
    remaining_kwh: float
    default_a: int
    efficiency: float
    share_a: int | None = None
    """Set behind a full limit: the current that it keeps for as long as it is wanted."""


def draft_schedule(connector: Connector, now_s: float, draft: Draft) -> Schedule:
    slot, least_a = slot_of(now_s), connector.car_min_a
    if connector.untimed:
        return Schedule(((slot, _fit_a(max(draft.wanted_a[0], 0), min(draft.room_a), least_a)),))
    near = max(draft.lease_slots, NEAR_SLOTS)
    amps = [
        _fit_a(wanted, room, least_a)
        for wanted, room in zip(draft.wanted_a[:near], draft.room_a, strict=False)
    ]
    amps += _tail_a(
        connector,
        draft,
        near,
        draft.remaining_kwh - energy_kwh(connector, now_s, amps, draft.efficiency),
    )
    if connector.charger.overshoots and 0 in amps:
        # It resumes at full current, so only the guard may resume it.
        amps[amps.index(0) :] = [0] * (PROFILE_SLOTS - amps.index(0))
    if connector.purpose == "transaction":
        return Schedule.of(slot, _shortened(amps, connector.max_periods, draft), ends=True)
    amps = _shortened(amps, connector.max_periods - 1, draft)
    default_a = draft.default_a if min(draft.room_a[len(amps) :]) >= draft.default_a else 0
    return Schedule.of(slot, [*amps, default_a], ends=False)


def energy_kwh(connector: Connector, now_s: float, amps: list[int], efficiency: float) -> float:
    """What these currents deliver from now on. What is fed back loses on the way out and back."""
    worth_a = amps if min(amps) >= 0 else [min(a, a / efficiency**2) for a in amps]
    gone = now_s % SLOT_S / SLOT_S
    return (sum(worth_a) - worth_a[0] * gone) * connector.kw_per_amp * SLOT_H


def _fit_a(wanted_a: int, room_a: int, least_a: int) -> int:
    size_a = min(abs(wanted_a), room_a)
    return int(math.copysign(size_a, wanted_a)) if size_a >= least_a else 0


def _tail_a(connector: Connector, draft: Draft, near: int, missing_kwh: float) -> list[int]:
    tail = [0] * (PROFILE_SLOTS - near)
    session, need = connector.session, connector.need
    if session is None or need is None or not session.authorized or not tail:
        return tail
    if session.rest:
        # The default has its share in any case, and staying on it saves a profile each lease.
        pairs = zip(draft.wanted_a[near:], draft.room_a[near:], strict=False)
        return [amps if amps <= min(draft.default_a, room) else 0 for amps, room in pairs]
    least_a, amp_slot_kwh = connector.car_min_a, connector.kw_per_amp * SLOT_H
    missing_kwh += TAIL_MARGIN_KWH * (missing_kwh > 0)
    charging = np.flatnonzero(np.array(draft.wanted_a[near:]) > 0)
    first, last = (int(charging[0]), int(charging[-1])) if len(charging) else (0, 0)
    steady_a = math.ceil(missing_kwh / amp_slot_kwh / (last - first + 1))
    steady_a = min(max(steady_a, least_a), connector.car_max_a)
    if draft.share_a and len(charging):
        steady_a, missing_kwh = (
            draft.share_a,
            max(missing_kwh, len(charging) * draft.share_a * amp_slot_kwh - 1e-6),
        )
    # Where the planned time is too crowded, the slots before it are next best, then those after.
    order = [*range(first, last + 1), *range(first - 1, -1, -1), *range(last + 1, len(tail))]
    for ahead in order:
        if missing_kwh > 0:
            tail[ahead] = _fit_a(steady_a, draft.room_a[near + ahead], least_a)
            missing_kwh -= tail[ahead] * amp_slot_kwh
        elif need.open_ended and ahead >= first and draft.roomy[near + ahead]:
            # A guess at the energy must not cut the car off.
            tail[ahead] = _fit_a(least_a, draft.room_a[near + ahead], least_a)
    return tail


def _shortened(amps: list[int], periods: int, draft: Draft) -> list[int]:
    """End the schedule where its periods run out."""
    runs = [len(list(run)) for _, run in groupby(amps)]
    if len(runs) <= periods:
        return amps
    amps = amps[: sum(runs[:periods])]
    # Ending at a step would drop the car to the default until the next profile, so hold on.
    last_a = amps[-1]
    while len(amps) < PROFILE_SLOTS and 0 < last_a <= draft.room_a[len(amps)]:
        if not draft.wanted_a[len(amps)]:
            break
        amps.append(last_a)
    return amps
