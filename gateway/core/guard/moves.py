"""Which cars to move towards their shares now.

Profiles wear a charger's flash and upset cars, so small and frequent changes are let go. Behind a
full limit, as few cars are moved as keep it exactly full.
"""

import math
from typing import NamedTuple

import numpy as np

from gateway.core.guard.columns import Columns
from gateway.core.guard.dispatch import Shares
from gateway.core.guard.loads import Loads
from gateway.core.guard.sharing import running_total
from gateway.core.model.arrays import Flags, Floats, Ints
from gateway.core.model.parts import Urgency
from gateway.core.model.schedule import SLOT_S
from gateway.core.model.site import PLAN_WAIT_S, Site
from gateway.core.sessions.needs import TIGHT_S

RAISE_GAP_S = 60
# A car behind a full limit may stray from its share by this much for each car that shares it.
TOLERANCE_PER_CAR = 0.04
MOST_TOLERANCE = 0.45
TOP_UPS_PER_PASS = 48


class Moves(NamedTuple):
    """By each connector's index."""

    amps: Ints
    """What a profile sent now should give it."""
    change: Flags
    cut: Flags
    """A limit is broken, or another car kept waiting, until this one is lowered."""
    next_change_s: float
    """When a change that is now too soon becomes worth making."""


def choose_moves(
    site: Site,
    columns: Columns,
    loads: Loads,
    shares: Shares,
    now_s: float,
    followers: Flags,
    *,
    behind: bool,
) -> Moves:
    """`followers` track the measured load. `behind` says that some rows lack the last plan."""
    amps, limited = shares.amps.copy(), shares.limited_by >= 0
    stray_a = np.zeros(len(amps), np.int64)
    if full := bool(limited.any()):
        sharing = np.bincount(shares.limited_by + 2, amps > 0)[shares.limited_by + 2]
        plain = (
            limited & (amps > 0) & ~(columns.overshoots | columns.overshooting | columns.untimed)
        )
        stray_a = (np.minimum(sharing * TOLERANCE_PER_CAR, MOST_TOLERANCE) * amps * plain).astype(
            np.int64
        )
    planned_s = site.agenda.triggered_s + PLAN_WAIT_S
    holding = behind or (site.replanning and now_s < planned_s)
    change, next_s = _worth_changing(
        site, columns, now_s, amps, stray_a, limited | followers, holding=holding
    )
    cut = loads.steered & change & (np.abs(amps) < np.abs(columns.held_a))
    left_a = np.where(change, amps, columns.aimed_a)
    excess = loads.excess(left_a)
    if excess.max() > 0:
        partly = (stray_a > 0) & (left_a <= amps + stray_a)
        low_a = np.where(partly, np.maximum(amps - stray_a, columns.least_a), amps)
        lowered = _cut_to_fit(loads, left_a, low_a, partly, excess)
        cut |= lowered
        amps[lowered] = left_a[lowered]
    if full:
        # One that is sent a profile for another reason stays where it is, if that is near enough.
        near = plain & ~(change | cut) & (left_a > 0) & (np.abs(left_a - amps) <= stray_a)
        high_a = np.minimum(shares.amps + stray_a, columns.most_a)
        amps[near] = left_a[near]
        if not holding:
            able = plain & (left_a > 0) & ~(cut | columns.waits)
            next_s = min(
                next_s,
                _top_up(site, columns, loads, now_s, left_a, high_a * able, -excess, amps, change),
            )
    return Moves(amps, change, cut, planned_s if holding else next_s)


def _worth_changing(
    site: Site,
    columns: Columns,
    now_s: float,
    amps: Ints,
    stray_a: Ints,
    limited: Flags,
    *,
    holding: bool,
) -> tuple[Flags, float]:
    guard, held_a = site.settings.guard, columns.held_a
    if not (differs := (amps != held_a) & ~columns.waits).any():
        return differs, math.inf
    at_once = (columns.urgency >= Urgency.AWAITED) | (columns.finished & (amps == 0))
    if held_a.min() < 0:
        at_once |= (held_a < np.minimum(amps, 0)) | (
            (held_a < 0) & (amps >= 0) & (columns.wanted_a >= 0)
        )
    if _feeder_is_tight(site):
        at_once |= (amps >= 0) & (amps < held_a)
    if holding:
        return at_once & differs, math.inf

    tight = (amps > held_a) & (columns.laxity_s(now_s) < TIGHT_S)
    allowed_a = np.maximum(stray_a, guard.deadband_a * ~tight)
    large = differs & ((held_a * amps <= 0) | (np.abs(amps - held_a) > allowed_a))
    if not large.any():
        return at_once & differs, math.inf
    due_s = columns.sent_s + guard.hold_s
    if guard.hold_s:
        # A car has few pauses to spend, so none begins for the tail end of a slot.
        late_s = now_s - now_s % SLOT_S + SLOT_S / 3
        due_s[(amps == 0) & (np.maximum(due_s, now_s) > late_s)] = math.inf
    soon_s = np.where(amps < held_a, now_s, _rested_s(site, columns))
    soon = tight | limited | (columns.urgency >= Urgency.PROMPT)
    due_s = np.where(soon, np.minimum(soon_s, due_s), due_s)
    change = (at_once & differs) | (large & (due_s <= now_s))
    return change, float(due_s[large & ~change].min(initial=math.inf))


def _rested_s(site: Site, columns: Columns) -> Floats:
    """From when each car may be raised again."""
    return columns.raise_sent_s + min(RAISE_GAP_S, site.settings.guard.hold_s)


def _feeder_is_tight(site: Site) -> bool:
    """Whether the cars could break its bounds by keeping their present limits."""
    plan = site.planner.plan
    if plan is None or "spare_now_kw" not in plan.feeder:
        return False
    return float(plan.feeder["spare_now_kw"]) < max(site.measured.ev_kw, plan.ev_kw[0], 1)


def _cut_to_fit(loads: Loads, left_a: Ints, low_a: Ints, partly: Flags, excess: Floats) -> Flags:
    """Lower as few cars as it takes, towards `low_a`. This changes `left_a` and `excess`."""
    lowered, low_levels_a = np.zeros(len(left_a), bool), loads.levels_a(low_a)
    for entries in loads.broken(left_a, excess):
        above_a = (loads.levels_a(left_a) - low_levels_a)[entries.members, entries.basis]
        order = np.lexsort((-above_a * entries.weights, entries.rows))
        members, rows, cost = entries.members[order], entries.rows[order], entries.weights[order]
        saving = np.maximum(above_a[order], 0) * cost
        to_save = excess[rows] - (running_total(rows, saving) - saving)
        needed = (saving > 0) & (to_save > 0)
        members, by_a = members[needed], np.ceil(to_save[needed] / cost[needed]).astype(np.int64)
        just_enough_a = np.maximum(left_a[members] - by_a, low_a[members])
        left_a[members] = np.where(
            partly[members] & (left_a[members] > 0), just_enough_a, low_a[members]
        )
        lowered[members] = True
    return lowered


def _top_up(
    site: Site,
    columns: Columns,
    loads: Loads,
    now_s: float,
    left_a: Ints,
    high_a: Ints,
    free: Floats,
    amps: Ints,
    change: Flags,
) -> float:
    """Give idle room to the cars furthest below `high_a`, by writing to `amps` and `change`.

    Return when to try again, if those that could take it have only just been raised.
    """
    limits, least_a = loads.limits, site.settings.guard.deadband_a + 1
    fits_a = np.minimum.reduceat(free[limits.entries.rows] / limits.weights, limits.firsts)
    more_a = high_a - left_a
    able = (np.minimum(more_a, fits_a) >= least_a).nonzero()[0]
    rested_s, next_s = _rested_s(site, columns), math.inf
    for index in able[(-more_a[able]).argsort(kind="stable")][:TOP_UPS_PER_PASS].tolist():
        own = limits.own[index]
        rows, cost = limits.entries.rows[own], limits.weights[own]
        if (gain_a := int(min(more_a[index], (free[rows] / cost).min()))) < least_a:
            continue
        if rested_s[index] > now_s and not change[index]:
            next_s = min(next_s, rested_s[index])
            continue
        free[rows] -= gain_a * cost
        amps[index], change[index] = left_a[index] + gain_a, True
    return next_s
