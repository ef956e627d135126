"""Each car's fair share of the present: what it wants, cut down where a limit is full."""

from typing import NamedTuple

import numpy as np

from gateway.core.grid.topology import FALLBACK, WORST, Entries
from gateway.core.guard.columns import Columns
from gateway.core.guard.ledger import FIXED, Ledger
from gateway.core.guard.loads import Loads
from gateway.core.guard.queue import queued
from gateway.core.guard.sharing import START_SHARE, Bids, share
from gateway.core.model.arrays import Flags, Floats, Ints
from gateway.core.model.site import Site
from gateway.core.sessions.needs import TIGHT_S

# What a discharging fleet leaves for the generators, as a share of the island's load.
KEPT_LOAD = 0.3
UNLIMITED = -1
BY_SETS = -2
"""In place of a row, for a car that is held back to save starting a generator set."""


class Shares(NamedTuple):
    """By each connector's index."""

    amps: Ints
    limited_by: Ints
    """The row of the limit that gives it less than it wants."""
    claim_a: Ints
    asked: Floats
    """By each limit's row: what the cars would have taken of it."""


def dispatch(
    site: Site, columns: Columns, ledger: Ledger, loads: Loads, now_s: float, wanted_a: Ints
) -> Shares:
    amps, limited_by = wanted_a.copy(), np.full(len(wanted_a), UNLIMITED)
    if amps.min(initial=0) < 0:
        _limit_export(site, columns, now_s, loads.steered, amps)
    asked = loads.limits.totals(loads.levels_a(amps))
    excess = asked - loads.limits.room[:, 0]
    for entries in loads.broken(amps, excess):
        members, basis = entries.members, entries.basis
        mine = amps[members]
        bidding = loads.steered[members] & ((mine > 0) | ((mine < 0) & (basis == WORST)))
        sunk_a = loads.sunk_a[members, basis][bidding]
        _share(columns, now_s, entries.where(bidding), sunk_a, -excess, amps, limited_by)
    claim_a = _claim_for_ever(columns, ledger, loads, now_s, amps, limited_by)
    return Shares(amps, limited_by, claim_a, asked)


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
    if not len(members := entries.members):
        return
    rows, cost, size_a = entries.rows, entries.weights, np.abs(amps[members])
    overshoots = columns.overshoots[members] & (amps[members] > 0)
    wanted_a = np.where(overshoots, columns.max_a[members], size_a)
    least_a = np.where(overshoots, wanted_a, np.minimum(columns.least_a[members], size_a))
    room = gain + np.bincount(rows, np.maximum(wanted_a, sunk_a) * cost, len(gain))
    running = (columns.running(now_s) & ~columns.resting)[members]
    bids = Bids(rows, wanted_a, least_a, sunk_a, cost, columns.pressure(now_s)[members], running)
    bids, order = queued(columns, now_s, members, bids, room)
    members, size_a, overshoots = members[order], size_a[order], overshoots[order]
    priority = (columns.priority & ~columns.resting)[members]
    steady_a = columns.steady_a(now_s)[members]
    if priority.any() and not priority.all():
        bids = _with_priority_served(bids, room, priority)
    if (hurried := columns.hurried[members] & ~priority).any() and not hurried.all():
        needed_a = np.where(priority, bids.wanted_a, steady_a)
        bids = _with_hurried_served(bids, room, hurried, needed_a)
    given_a = share(bids, room)
    stated = (columns.stated & ~(columns.unseen | columns.resting) & (amps > 0))[members]
    if (stated := stated & ~(priority | hurried | overshoots)).any():
        # However little is left, it cannot wait once the car is about to leave.
        needed_a = np.maximum(steady_a, bids.least_a * (columns.laxity_s(now_s)[members] < TIGHT_S))
        given_a = _with_needs_met(bids, room, given_a, stated, needed_a)
    less = given_a < size_a
    amps[members[less]] = (given_a * np.sign(amps[members]))[less]
    limited_by[members[less]] = bids.group[less]


def _with_needs_met(
    bids: Bids, room: Floats, given_a: Ints, stated: Flags, steady_a: Floats
) -> Ints:
    """Among cars with stated needs, those that can wait make way for those that cannot.

    Without this, their least currents alone could fill a small supply.
    """
    needy = stated & (steady_a >= START_SHARE * bids.least_a)
    need_a = np.clip(np.ceil(steady_a).astype(np.int64), bids.least_a, bids.wanted_a) * needy
    if not (given_a < need_a).any():
        return given_a
    floor_a = np.where(stated, need_a, given_a)
    taken = np.bincount(bids.group, np.maximum(floor_a, bids.sunk_a) * bids.cost, len(room))
    fits = (taken <= room)[bids.group]
    bids = _fixed(bids, ~stated, given_a)._replace(running=bids.running | (needy & fits) | ~stated)
    bids = bids._replace(
        wanted_a=bids.wanted_a * (fits | needy | ~stated),
        least_a=np.where(needy & fits, need_a, bids.least_a),
    )
    order = np.lexsort((~needy, stated, bids.group))
    given_a[order] = share(Bids._make(column[order] for column in bids), room)
    return given_a


def _with_priority_served(bids: Bids, room: Floats, priority: Flags) -> Bids:
    """Drivers with priority share the whole room first, and the others get what they leave."""
    own_a = share(bids._replace(wanted_a=bids.wanted_a * priority), room)
    return _fixed(bids, priority, own_a)


def _fixed(bids: Bids, chosen: Flags, amps: Ints) -> Bids:
    return bids._replace(
        wanted_a=np.where(chosen, amps, bids.wanted_a),
        least_a=np.where(chosen, amps, bids.least_a),
        running=bids.running | (amps > 0),
    )


def _with_hurried_served(bids: Bids, room: Floats, hurried: Flags, steady_a: Floats) -> Bids:
    """Those who charge now get all the room but what the others need, up to an equal share."""
    needed_a = np.maximum(np.ceil(steady_a).astype(np.int64), bids.least_a)
    needed_a = np.where(hurried, bids.wanted_a, np.minimum(needed_a, bids.wanted_a))
    equal_a = share(bids._replace(wanted_a=needed_a, pressure=np.ones(len(hurried))), room)
    return _fixed(bids, hurried, equal_a)


def _limit_export(site: Site, columns: Columns, now_s: float, steered: Flags, amps: Ints) -> None:
    """Cars must never push the generators towards running as motors."""
    if len(feeding := np.flatnonzero(steered & (amps < 0))):
        fed_kw = -columns.sample_kw[columns.held_a < 0].clip(max=0).sum()
        room_kw = ((site.signals["aps_kw"].fresh(now_s) or 0) + fed_kw) * (1 - KEPT_LOAD)
        none, cost = 0 * feeding, columns.watts_per_amp[feeding]
        bids = Bids(
            none,
            -amps[feeding],
            columns.least_a[feeding],
            none,
            cost,
            np.ones(len(none)),
            none == 0,
        )
        amps[feeding] = -share(bids, np.array([room_kw * 1000]))


def _claim_for_ever(
    columns: Columns, ledger: Ledger, loads: Loads, now_s: float, amps: Ints, limited_by: Ints
) -> Ints:
    """A limit with no end must fit the fallback. The others' schedules make way for it."""
    untimed = loads.steered & columns.untimed
    if len(members := untimed.nonzero()[0]):
        entries = Entries(
            members, 0 * members + FALLBACK, 0 * members, columns.watts_per_amp[members]
        )
        sunk_a, asked_a = loads.sunk_a[members, WORST], loads.levels_a(amps)[members, WORST]
        free = ledger.limits.room[FALLBACK, -1] - ledger.sums[FALLBACK, FIXED, -1]
        if (gain := free - (asked_a - sunk_a) @ entries.weights) < 0:
            _share(columns, now_s, entries, sunk_a, np.array([gain]), amps, limited_by)
    return np.maximum(amps, 0) * untimed
