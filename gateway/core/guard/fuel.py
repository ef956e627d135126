"""Fuel is a staircase: each set that runs burns its idle litres, however little it carries.

So where the site plans for fuel, the plan says how many sets to use, and the fleet follows the
measured load up to what those sets can carry. Room that is left under the step is lost for good.
"""

import math
from bisect import bisect_left
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gateway.core.guard.columns import Columns
from gateway.core.model.arrays import Flags, Floats, Ints
from gateway.core.model.schedule import slot_of
from gateway.core.model.site import Site

# The fleet stays this far below the step, and further by this share of the load's noise.
MARGIN_KW, MARGIN_NOISES = 0.8, 0.5
# A car that can wait no longer than this charges, even if that starts a set.
LAST_S = 240
# A waiting car takes a running one's place only if it is this many times as pressed.
RUNNING_BONUS = 2.5


class Following(NamedTuple):
    amps: Ints
    followers: Flags
    next_change_s: float


class Staircase:
    def __init__(self, site: Site, columns: Columns) -> None:
        self._site, self._columns, settings = site, columns, site.settings
        ratings_kw = accumulate(genset.rated_kw for genset in settings.gensets)
        self._steps_kw = [kw * (1 - settings.island.reserve) for kw in ratings_kw]
        self._called = (0, 0)
        """A slot, and the step that the fleet has called for in it."""

    def follow(self, now_s: float, steered: Flags) -> Following | None:
        """None where the plan is to be followed as it stands."""
        site, columns, net = self._site, self._columns, self._site.measured.net
        if net.kw is None or site.planner.plan is None or not site.settings.follows_sets:
            return None
        kw_per_amp, wanted_a = columns.kw_per_amp, columns.wanted_a
        followers = (
            steered & columns.planned & ~(columns.resting | columns.finished | columns.waits)
        )
        if discharging := wanted_a.min(initial=0) < 0:
            followers &= wanted_a > 0
        last_s = np.where(
            columns.stated | columns.reserved, columns.latest_start_s - LAST_S, math.inf
        )
        most_a = wanted_a if discharging else np.maximum(columns.most_a, wanted_a)
        running = followers & (columns.aimed_a > 0)
        floor_a = np.where(running & columns.unpausable, columns.least_a, 0)
        floor_a = np.where(
            followers & (columns.pressed | columns.hurried | (last_s <= now_s)), most_a, floor_a
        )
        # A resting car is offered current, and takes none.
        others_a = np.where(steered, wanted_a, columns.held_a) * ~(followers | columns.resting)
        base_kw = net.kw + float((others_a + floor_a) @ kw_per_amp)
        margin_kw = MARGIN_KW + MARGIN_NOISES * net.noise_kw
        free_kw = self._step_kw(now_s, net.kw, base_kw) - margin_kw - base_kw
        amps = np.where(followers, floor_a, wanted_a)
        if len(cars := (followers & (floor_a < most_a)).nonzero()[0]):
            claim = (
                columns.pressure(now_s) * np.where(running, RUNNING_BONUS, 1)
                + 10 * columns.on_trial
            )
            cars = cars[(-claim[cars]).argsort(kind="stable")]
            amps[cars] = _filled(
                free_kw,
                amps[cars],
                columns.least_a[cars],
                most_a[cars],
                kw_per_amp[cars],
                running[cars],
            )
        waiting = followers & (last_s > now_s) & (amps < most_a)
        return Following(amps, followers, float(last_s[waiting].min(initial=math.inf)))

    def _step_kw(self, now_s: float, net_kw: float, base_kw: float) -> float:
        """What the sets can carry that must run anyway, or that the plan has called for."""
        plan, steps_kw, slot = self._site.planner.plan, self._steps_kw, slot_of(now_s)
        assert plan is not None

        def step(kw: float) -> int:
            return min(bisect_left(steps_kw, kw - 0.01), len(steps_kw) - 1)

        called = step(base_kw) if step(base_kw) > step(net_kw) else 0
        if 0 <= (age := slot - slot_of(plan.start_s)) < len(plan.load_kw):
            planned = step(plan.load_kw[age])
            called = max(called, planned * (planned > step(plan.load_kw[age] - plan.ev_kw[age])))
        # A set that has been called for is used to the end of the slot.
        called = max(called, self._called[1] * (self._called[0] == slot))
        self._called = slot, called
        return steps_kw[max(called, step(base_kw))]


def _filled(
    free_kw: float, amps: Ints, least_a: Ints, most_a: Ints, kw_per_amp: Floats, running: Flags
) -> list[int]:
    """Keep the running cars going, and then raise each in turn to its most."""
    given, cars = (
        amps.tolist(),
        list(zip(least_a.tolist(), most_a.tolist(), kw_per_amp.tolist(), strict=True)),
    )
    for place in running.nonzero()[0].tolist():
        least, _, kw = cars[place]
        if (more_kw := (least - given[place]) * kw) <= free_kw and more_kw > 0:
            given[place], free_kw = least, free_kw - more_kw
    for place, (least, most, kw) in enumerate(cars):
        if (raised := min(most, given[place] + int(max(free_kw, 0) / kw))) >= least:
            given[place], free_kw = raised, free_kw - (raised - given[place]) * kw
    return list(map(int, given))
