"""Fuel is a staircase: each set that runs burns its idle litres, however little it carries.

So where the site plans for fuel, the fleet follows the measured load up to what the sets can carry
that run anyway. Room that is left under that step is lost for good. A further set is called for
when cars cannot wait; where their needs are only guessed, the plan judges that.
"""

import math
from bisect import bisect_left
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gateway.core.guard.columns import Columns
from gateway.core.guard.ramp import SENT_FOR_S
from gateway.core.model.arrays import Flags, Floats, Ints
from gateway.core.model.schedule import PROFILE_SLOTS, SLOT_S, slot_of
from gateway.core.model.site import Site

# The fleet stays this far below the step, and further by this share of the load's noise.
MARGIN_KW, MARGIN_NOISES = 1.3, 0.5
# Each car keeps this much laxity.
KEPT_S = 30
# A car with less laxity than this goes before those that are already running.
URGENT_S = 5400
# Among the others, a waiting car takes a running one's place if it is this many times as pressed.
RUNNING_BONUS = 2.5
# One at its most has this much more of that, so that two cars do not take turns by the minute.
RAISED_BONUS = 1.5
# A need for another set that lasts this long is no passing error in the load.
CALLED_AFTER_S = 45
RECHECK_S = 60


class Following(NamedTuple):
    amps: Ints
    followers: Flags
    next_change_s: float


class Staircase:
    def __init__(self, site: Site, columns: Columns) -> None:
        self._site, self._columns, settings = site, columns, site.settings
        out = site.measured.sets_out
        ratings_kw = accumulate(s.rated_kw for s in settings.gensets if s.id not in out)
        self._steps_kw = [kw * (1 - settings.island.reserve) for kw in ratings_kw]
        self._active = settings.follows_sets and bool(self._steps_kw)
        self._ramp_kw = settings.step_kw
        self._called, self._called_s = 0, -math.inf
        """The step that the fleet has called for, and since when within this slot."""

    def follow(self, now_s: float, steered: Flags) -> Following | None:
        """None where the plan is to be followed as it stands."""
        columns, net = self._columns, self._site.measured.net
        if not self._active or net.kw is None or self._site.planner.plan is None:
            return None
        kw_per_amp, wanted_a = columns.kw_per_amp, columns.wanted_a
        followers = (
            steered & columns.planned & ~(columns.resting | columns.finished | columns.waits)
        )
        if discharging := wanted_a.min(initial=0) < 0:
            followers &= wanted_a > 0
        most_a = wanted_a if discharging else np.maximum(columns.most_a, wanted_a)
        running, known = followers & columns.running(now_s), columns.stated | columns.reserved
        kept_s = KEPT_S + self._winding_down_s(now_s, followers)
        laxity_s = np.where(known & followers, columns.latest_start_s - kept_s - now_s, math.inf)
        floor_a, due = self._floor_a(now_s, laxity_s, most_a, running)
        floor_a = np.where(followers & (columns.pressed | columns.hurried), most_a, floor_a)
        # A resting car is offered current, and takes none.
        others_a = np.where(steered, wanted_a, columns.held_a) * ~(followers | columns.resting)
        base_kw = net.kw + float((others_a + floor_a) @ kw_per_amp)
        by_plan = bool(discharging or (followers & ~known).any())
        step_kw = self._step_kw(now_s, net.kw, base_kw, by_plan=by_plan)
        free_kw = step_kw - MARGIN_KW - MARGIN_NOISES * net.noise_kw - base_kw
        amps, urgent = np.where(followers, floor_a, wanted_a), laxity_s < URGENT_S
        # One that could not be paused again is not started until it must be.
        able = followers & (floor_a < most_a) & (running | urgent | ~(columns.unpausable & known))
        if len(cars := able.nonzero()[0]):
            share = columns.aimed_a / np.maximum(most_a, 1)
            bonus = np.where(running, RUNNING_BONUS + RAISED_BONUS * share, 1)
            claim = np.where(
                urgent,
                10 - np.minimum(laxity_s, URGENT_S) / URGENT_S / bonus,
                columns.pressure(now_s) * bonus,
            )
            cars = cars[(-claim - 20 * columns.on_trial)[cars].argsort(kind="stable")]
            firsts = (urgent | columns.on_trial)[cars]
            amps[cars] = _filled(
                free_kw,
                amps[cars],
                columns.least_a[cars],
                most_a[cars],
                kw_per_amp[cars],
                running[cars],
                firsts,
            )
        recheck = (due & (amps < most_a)).any() or (
            self._called and now_s < self._called_s + CALLED_AFTER_S
        )
        return Following(amps, followers, now_s + RECHECK_S if recheck else math.inf)

    def _winding_down_s(self, now_s: float, followers: Flags) -> Floats:
        """Cars that leave together must have stopped by then, a step at a time."""
        columns, interval_s = self._columns, self._site.settings.ocpp.meter_interval_s
        most_kw = columns.most_a * columns.kw_per_amp * followers
        ahead = np.minimum(columns.departure_s // SLOT_S - slot_of(now_s), PROFILE_SLOTS)
        leaves = np.maximum(ahead, 0).astype(np.int64)
        steps = np.bincount(leaves, most_kw)[leaves] / self._ramp_kw
        return (interval_s + steps * SENT_FOR_S) * (steps > 1)

    def _floor_a(
        self, now_s: float, laxity_s: Floats, most_a: Ints, running: Flags
    ) -> tuple[Ints, Flags]:
        """The current that each car cannot do without in the rest of this slot, and who has one."""
        columns, left_s = self._columns, SLOT_S - now_s % SLOT_S
        due = laxity_s < left_s
        due_a = most_a * (1 - np.minimum(np.maximum(laxity_s, 0), left_s) / left_s)
        floor_a = np.where(
            due_a > columns.least_a / 2, np.maximum(np.ceil(due_a), columns.least_a), 0
        )
        unbroken_a = columns.least_a * (running & columns.unpausable)
        return np.maximum(floor_a.astype(np.int64), unbroken_a), due

    def _step_kw(self, now_s: float, net_kw: float, base_kw: float, *, by_plan: bool) -> float:
        """What the sets can carry that must run anyway, or that the fleet calls for."""
        plan, steps_kw, slot = self._site.planner.plan, self._steps_kw, slot_of(now_s)
        assert plan is not None

        def step(kw: float) -> int:
            return min(bisect_left(steps_kw, kw - 0.01), len(steps_kw) - 1)

        called = step(base_kw) if step(base_kw) > step(net_kw) else 0
        if by_plan and 0 <= (age := slot - slot_of(plan.start_s)) < len(plan.load_kw):
            planned = step(plan.load_kw[age])
            called = max(called, planned * (planned > step(plan.load_kw[age] - plan.ev_kw[age])))
        same_slot = self._called and slot_of(self._called_s) == slot
        if same_slot and now_s - self._called_s >= CALLED_AFTER_S:
            called = max(called, self._called)  # it runs now, so it is used to the end of the slot
        if called != self._called or not same_slot:
            self._called, self._called_s = called, now_s
        return steps_kw[max(called, step(base_kw))]


def _filled(
    free_kw: float,
    amps: Ints,
    least_a: Ints,
    most_a: Ints,
    kw_per_amp: Floats,
    running: Flags,
    firsts: Flags,
) -> list[int]:
    """Raise the `firsts` to their most, keep the running cars going, then raise each in turn."""
    given: list[int] = amps.tolist()
    leasts, kws = least_a.tolist(), kw_per_amp.tolist()
    for chosen, highs in ((firsts, most_a), (running, least_a), (~firsts, most_a)):
        for place in chosen.nonzero()[0].tolist() if free_kw > 0 else ():
            raised = min(int(highs[place]), given[place] + int(free_kw / kws[place]))
            if raised >= leasts[place] and raised > given[place]:
                given[place], free_kw = raised, free_kw - (raised - given[place]) * kws[place]
    return given
