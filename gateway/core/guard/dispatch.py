"""What each car may have right now, and whether that is worth a new profile."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gateway.core.grid.topology import FALLBACK, WORST, Entries
from gateway.core.guard.columns import Columns
from gateway.core.guard.ledger import FIXED, Ledger
from gateway.core.guard.sharing import Bids, running_total, share
from gateway.core.model.arrays import Flags, Floats, Ints
from gateway.core.model.parts import Urgency
from gateway.core.model.schedule import SLOT_S
from gateway.core.model.site import PLAN_WAIT_S, Site
from gateway.core.sessions.needs import TIGHT_S

RAISE_GAP_S = 60
# What a discharging fleet leaves for the generators, as a share of the island's load.
KEPT_LOAD = 0.3
UNLIMITED = -1


class Shares(NamedTuple):
    """By each connector's index."""

    amps: Ints
    """What is wanted, cut down to a fair share."""
    limited_by: Ints
    """The ledger's row that did so."""
    claim_a: Ints
    change: Flags
    cut: Flags
    """A limit is broken, or another car kept waiting, until this one is lowered."""
    next_change_s: float
    """When a change that is now too soon becomes worth making."""


class _Levels:
    """What given limits would cost: a WORST and a LIVE current for each connector."""

    def __init__(self, columns: Columns, ledger: Ledger, default_a: Ints) -> None:
        self._columns = columns
        self.steered = columns.occupied & columns.steerable
        self.fixed_a = ledger.amps[:, FIXED, :, 0].astype(np.int64)
        follows = columns.steerable & columns.has_standing & ~columns.overshooting
        self.fixed_a[follows, WORST] = np.minimum(self.fixed_a[:, WORST], default_a)[follows]

    def of(self, amps: Ints) -> Ints:
        columns = self._columns
        amps = np.where(
            columns.overshooting | (columns.overshoots & (amps > 0)), columns.max_a, amps
        )
        levels_a = np.stack([np.abs(amps), amps], axis=1) * self.steered[:, None]
        return np.asarray(np.maximum(levels_a, self.fixed_a))


def dispatch(
    site: Site, columns: Columns, ledger: Ledger, now_s: float, default_a: Ints, *, behind: bool
) -> Shares:
    """`behind` says that some of the rows have yet to take in the last plan."""
    levels = _Levels(columns, ledger, default_a)
    amps, limited_by = columns.wanted_a.copy(), np.full(len(default_a), UNLIMITED)
    _limit_export(site, columns, now_s, levels.steered, amps)
    for entries, excess in _broken(ledger, levels, amps):
        members, basis = entries.members, entries.basis
        bidding = levels.steered[members] & ((amps[members] > 0) | (basis == WORST))
        sunk_a = levels.of(0 * amps)[members, basis]
        _share(columns, now_s, entries.where(bidding), sunk_a[bidding], -excess, amps, limited_by)
    claim_a = _claim_for_ever(columns, ledger, now_s, levels, amps, limited_by)
    change, next_s = _worth_changing(
        site, columns, now_s, amps, limited_by != UNLIMITED, behind=behind
    )
    cut = _find_cuts(columns, ledger, levels, amps, change)
    return Shares(amps, limited_by, claim_a, change, cut, next_s)


def _broken(ledger: Ledger, levels: _Levels, amps: Ints) -> Iterator[tuple[Entries, Floats]]:
    """The limits that `amps` would break, innermost first. The caller may lower `amps` between."""
    excess = ledger.limits.totals(levels.of(amps)) - ledger.limits.room[:, 0]
    for tier in ledger.limits.tiers:
        if excess.max() <= 0:
            return
        if (over := excess[tier.rows] > 0).any():
            yield tier.where(over), excess
            excess = ledger.limits.totals(levels.of(amps)) - ledger.limits.room[:, 0]


def _share(
    columns: Columns,
    now_s: float,
    entries: Entries,
    sunk_a: Ints,
    gain: Floats,
    amps: Ints,
    limited_by: Ints,
) -> None:
    """Share out again what these entries want, plus each limit's `gain`, in place."""
    members = entries.members
    # Cars short of time first; then those now charging, so that nobody is paused for nothing.
    laxity_s = columns.laxity_s(now_s)[members]
    keys = (laxity_s, columns.held_a[members] <= 0, laxity_s >= TIGHT_S, columns.resting[members])
    order = np.lexsort((*keys, entries.rows))
    members, rows, weight = members[order], entries.rows[order], entries.weights[order]
    size_a = np.abs(amps[members])
    overshoots = columns.overshoots[members] & (amps[members] > 0)
    wanted_a = np.where(overshoots, columns.max_a[members], size_a)
    least_a = np.where(overshoots, wanted_a, np.minimum(columns.least_a[members], size_a))
    taken = np.bincount(rows, np.maximum(wanted_a, sunk_a[order]) * weight, len(gain))
    given_a = share(Bids(rows, wanted_a, least_a, sunk_a[order], weight), taken + gain)
    less = given_a < size_a
    amps[members[less]] = (given_a * np.sign(amps[members]))[less]
    limited_by[members[less]] = rows[less]


def _limit_export(site: Site, columns: Columns, now_s: float, steered: Flags, amps: Ints) -> None:
    """Cars must never push the generators towards running as motors."""
    feeding = np.flatnonzero(steered & (amps < 0))
    if len(feeding):
        fed_kw = -columns.sample_kw[columns.held_a < 0].clip(max=0).sum()
        room_kw = ((site.signals["aps_kw"].fresh(now_s) or 0) + fed_kw) * (1 - KEPT_LOAD)
        none, weight = 0 * feeding, columns.watts_per_amp[feeding]
        bids = Bids(none, -amps[feeding], columns.least_a[feeding], none, weight)
        amps[feeding] = -share(bids, np.array([room_kw * 1000]))


def _claim_for_ever(
    columns: Columns, ledger: Ledger, now_s: float, levels: _Levels, amps: Ints, limited_by: Ints
) -> Ints:
    """A limit with no end must fit the fallback budget. The others' tails make way for it."""
    untimed = levels.steered & columns.untimed
    if len(members := np.flatnonzero(untimed)):
        entries = Entries(
            members, 0 * members + FALLBACK, 0 * members, columns.watts_per_amp[members]
        )
        sunk_a, asked_a = (levels.of(a)[members, WORST] for a in (0 * amps, amps))
        free = ledger.limits.room[FALLBACK, -1] - ledger.sums[FALLBACK, FIXED, -1]
        gain = np.array([free - (asked_a - sunk_a) @ entries.weights])
        _share(columns, now_s, entries, sunk_a, gain, amps, limited_by)
    return np.asarray(amps.clip(0) * untimed)


def _worth_changing(
    site: Site, columns: Columns, now_s: float, amps: Ints, limited: Flags, *, behind: bool
) -> tuple[Flags, float]:
    """Profiles wear a charger's flash and upset cars, so small and frequent changes are let go."""
    guard, held_a = site.settings.guard, columns.held_a
    if not (differs := (amps != held_a) & ~columns.waits).any():
        return differs, math.inf
    at_once = (columns.urgency >= Urgency.AWAITED) | (columns.finished & (amps == 0))
    at_once |= (held_a < np.minimum(amps, 0)) | (
        (held_a < 0) & (amps >= 0) & (columns.wanted_a >= 0)
    )
    if _feeder_is_tight(site):
        at_once |= (amps >= 0) & (amps < held_a)
    planned_s = site.agenda.triggered_s + PLAN_WAIT_S
    if behind or (site.replanning and now_s < planned_s):
        return at_once & differs, planned_s

    tight, pauses = (amps > held_a) & (columns.laxity_s(now_s) < TIGHT_S), held_a * amps <= 0
    large = differs & (pauses | tight | (np.abs(amps - held_a) > guard.deadband_a))
    due_s = columns.sent_s + guard.hold_s
    if guard.hold_s:
        # A car has few pauses to spend, so none begins or ends for the tail end of a slot.
        late_s = now_s - now_s % SLOT_S + SLOT_S / 3
        due_s[pauses & (np.maximum(due_s, now_s) > late_s)] = math.inf
    soon_s = np.where(amps < held_a, now_s, columns.raise_sent_s + min(RAISE_GAP_S, guard.hold_s))
    due_s = np.where(
        tight | limited | (columns.urgency >= Urgency.PROMPT), np.minimum(soon_s, due_s), due_s
    )
    change = (at_once & differs) | (large & (due_s <= now_s))
    return change, float(due_s[large & ~change].min(initial=math.inf))


def _feeder_is_tight(site: Site) -> bool:
    """Whether the cars could break its bounds by keeping their present limits."""
    if site.planner.plan is None or "spare_now_kw" not in site.planner.plan.feeder:
        return False
    return float(site.planner.plan.feeder["spare_now_kw"]) < max(
        site.measured.ev_kw, site.planner.plan.ev_kw[0], 1
    )


def _find_cuts(
    columns: Columns, ledger: Ledger, levels: _Levels, amps: Ints, change: Flags
) -> Flags:
    """Of the cars left above their targets, lower as few as it takes."""
    cut = levels.steered & change & (np.abs(amps) < np.abs(columns.held_a))
    left_a, target_a = np.where(change, amps, columns.aimed_a), levels.of(amps)
    for entries, excess in _broken(ledger, levels, left_a):
        saving = (levels.of(left_a) - target_a)[entries.members, entries.basis] * entries.weights
        order = np.lexsort((-saving, entries.rows))
        rows, saving = entries.rows[order], saving[order].clip(0)
        needed = (saving > 0) & (running_total(rows, saving) - saving < excess[rows])
        lowered = entries.members[order][needed]
        cut[lowered], left_a[lowered] = True, amps[lowered]
    return np.asarray(cut)
