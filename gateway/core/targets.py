"""What each car may have right now, and whether that is worth a new profile."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gateway.core.board import Board, Flags, Floats, Ints
from gateway.core.ledger import FALLBACK, FIXED, WORST, Entries, Ledger
from gateway.core.schedule import SLOT_S
from gateway.core.sharing import Bids, running_total, share
from gateway.core.site import PLAN_WAIT_S, Site
from gateway.core.wanted import TIGHT_S

RAISE_GAP_S = 60
# What a discharging fleet leaves for the generators, as a share of the island's load.
KEPT_LOAD = 0.3
UNLIMITED = -1


class Targets(NamedTuple):
    """By each connector's index."""

    amps: Ints
    """What is wanted, cut down to a fair share."""
    limited_by: Ints
    """The ledger's row that did so."""
    claim_a: Ints
    change: Flags
    cut: Flags
    """A limit is broken, or another car kept waiting, until this one is lowered."""


class _Levels:
    """What given limits would cost: a WORST and a LIVE current for each connector."""

    def __init__(self, board: Board, ledger: Ledger, default_a: Ints) -> None:
        self._board = board
        self.steered = board.seated & board.steerable
        self.fixed_a = ledger.amps[:, FIXED, :, 0].astype(np.int64)
        follows = board.steerable & board.has_base & ~board.surging
        self.fixed_a[follows, WORST] = np.minimum(self.fixed_a[:, WORST], default_a)[follows]

    def of(self, amps: Ints) -> Ints:
        board = self._board
        amps = np.where(board.surging | (board.surges & (amps > 0)), board.max_a, amps)
        levels_a = np.stack([np.abs(amps), amps], axis=1) * self.steered[:, None]
        return np.asarray(np.maximum(levels_a, self.fixed_a))


def choose_targets(
    site: Site, board: Board, ledger: Ledger, now_s: float, default_a: Ints, *, behind: bool
) -> Targets:
    """`behind` says that some of the board's rows have yet to take in the last plan."""
    levels = _Levels(board, ledger, default_a)
    amps, limited_by = board.wanted_a.copy(), np.full(len(default_a), UNLIMITED)
    _limit_export(site, board, now_s, levels.steered, amps)
    for entries, excess in _broken(ledger, levels, amps):
        members, counts = entries.members, entries.counts
        bidding = levels.steered[members] & ((amps[members] > 0) | (counts == WORST))
        sunk_a = levels.of(0 * amps)[members, counts]
        _share(board, entries.where(bidding), sunk_a[bidding], -excess, amps, limited_by)
    claim_a = _claim_for_ever(board, ledger, levels, amps, limited_by)
    change = _worth_changing(site, board, now_s, amps, limited_by != UNLIMITED, behind=behind)
    cut = _find_cuts(board, ledger, levels, amps, change)
    return Targets(amps, limited_by, claim_a, change, cut)


def _broken(ledger: Ledger, levels: _Levels, amps: Ints) -> Iterator[tuple[Entries, Floats]]:
    """The budgets that `amps` would break, innermost first. The caller may lower `amps` between."""
    excess = ledger.totals(levels.of(amps)) - ledger.caps[:, 0]
    for tier in ledger.tiers:
        if excess.max() <= 0:
            return
        if (over := excess[tier.rows] > 0).any():
            yield tier.where(over), excess
            excess = ledger.totals(levels.of(amps)) - ledger.caps[:, 0]


def _share(
    board: Board, entries: Entries, sunk_a: Ints, gain: Floats, amps: Ints, limited_by: Ints
) -> None:
    """Share out again what these entries want, plus each budget's `gain`, in place."""
    members = entries.members
    # Cars short of time first; then those now charging, so that nobody is paused for nothing.
    laxity_s = board.laxity_s[members]
    keys = (laxity_s, board.held_a[members] <= 0, laxity_s >= TIGHT_S, board.resting[members])
    order = np.lexsort((*keys, entries.rows))
    members, rows, weight = members[order], entries.rows[order], entries.weights[order]
    size_a = np.abs(amps[members])
    surges = board.surges[members] & (amps[members] > 0)
    wanted_a = np.where(surges, board.max_a[members], size_a)
    least_a = np.where(surges, wanted_a, np.minimum(board.least_a[members], size_a))
    taken = np.bincount(rows, np.maximum(wanted_a, sunk_a[order]) * weight, len(gain))
    given_a = share(Bids(rows, wanted_a, least_a, sunk_a[order], weight), taken + gain)
    less = given_a < size_a
    amps[members[less]] = (given_a * np.sign(amps[members]))[less]
    limited_by[members[less]] = rows[less]


def _limit_export(site: Site, board: Board, now_s: float, steered: Flags, amps: Ints) -> None:
    """Cars must never push the generators towards running as motors."""
    feeding = np.flatnonzero(steered & (amps < 0))
    if len(feeding):
        fed_kw = -board.sample_kw[board.held_a < 0].clip(max=0).sum()
        room_kw = ((site.signals["aps_kw"].fresh(now_s) or 0) + fed_kw) * (1 - KEPT_LOAD)
        none, weight = 0 * feeding, board.watts_per_amp[feeding]
        bids = Bids(none, -amps[feeding], board.least_a[feeding], none, weight)
        amps[feeding] = -share(bids, np.array([room_kw * 1000]))


def _claim_for_ever(
    board: Board, ledger: Ledger, levels: _Levels, amps: Ints, limited_by: Ints
) -> Ints:
    """A limit with no end must fit the fallback budget. The others' tails make way for it."""
    flat = levels.steered & board.flat
    if len(members := np.flatnonzero(flat)):
        entries = Entries(
            members, 0 * members + FALLBACK, 0 * members, board.watts_per_amp[members]
        )
        sunk_a, asked_a = (levels.of(a)[members, WORST] for a in (0 * amps, amps))
        free = ledger.caps[FALLBACK, -1] - ledger.sums[FALLBACK, FIXED, -1]
        gain = np.array([free - (asked_a - sunk_a) @ entries.weights])
        _share(board, entries, sunk_a, gain, amps, limited_by)
    return np.asarray(amps.clip(0) * flat)


def _worth_changing(
    site: Site, board: Board, now_s: float, amps: Ints, limited: Flags, *, behind: bool
) -> Flags:
    """Profiles wear a charger's flash and upset cars, so small and frequent changes are let go."""
    guard, held_a = site.settings.guard, board.held_a
    at_once = board.owed | (board.finished & (amps == 0)) | (held_a < amps.clip(max=0))
    at_once |= (held_a < 0) & (amps >= 0) & (board.wanted_a >= 0)
    if _feeder_is_tight(site):
        at_once |= (amps >= 0) & (amps < held_a)
    replanning = site.planner_ready and (site.trigger is not None or site.planning)
    if behind or (replanning and now_s - site.triggered_s < PLAN_WAIT_S):
        return np.asarray(at_once & (amps != held_a) & ~board.waits)

    tight, pauses = (amps > held_a) & (board.laxity_s < TIGHT_S), held_a * amps <= 0
    large = pauses | tight | (np.abs(amps - held_a) > guard.deadband_a)
    rested = now_s - board.raise_sent_s >= min(RAISE_GAP_S, guard.hold_s)
    soon = (tight | board.prompt | limited) & ((amps < held_a) | rested)
    routine = now_s - board.sent_s >= guard.hold_s
    if guard.hold_s and now_s % SLOT_S > SLOT_S / 3:
        # A car has few pauses to spend, so none begins or ends for the tail end of a slot.
        routine &= ~pauses
    return np.asarray((at_once | (large & (soon | routine))) & (amps != held_a) & ~board.waits)


def _feeder_is_tight(site: Site) -> bool:
    """Whether the cars could break its bounds by keeping their present limits."""
    if site.plan is None or "spare_now_kw" not in site.plan.feeder:
        return False
    return float(site.plan.feeder["spare_now_kw"]) < max(site.ev_kw, site.plan.ev_kw[0], 1)


def _find_cuts(board: Board, ledger: Ledger, levels: _Levels, amps: Ints, change: Flags) -> Flags:
    """Of the cars left above their targets, lower as few as it takes."""
    cut = levels.steered & change & (np.abs(amps) < np.abs(board.held_a))
    left_a, target_a = np.where(change, amps, board.aimed_a), levels.of(amps)
    for entries, excess in _broken(ledger, levels, left_a):
        saving = (levels.of(left_a) - target_a)[entries.members, entries.counts] * entries.weights
        order = np.lexsort((-saving, entries.rows))
        rows, saving = entries.rows[order], saving[order].clip(0)
        needed = (saving > 0) & (running_total(rows, saving) - saving < excess[rows])
        lowered = entries.members[order][needed]
        cut[lowered], left_a[lowered] = True, amps[lowered]
    return np.asarray(cut)
