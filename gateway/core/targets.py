"""What each car may have right now, and whether that is worth a new profile."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.core.charger import Connector
from gateway.core.ledger import FALLBACK, FIXED, LIVE, WORST, Budget, Ledger
from gateway.core.needs import DONE_KWH, remaining_kwh
from gateway.core.schedule import SLOT_S
from gateway.core.sharing import Bid, share
from gateway.core.site import PLAN_WAIT_S, Site
from gateway.core.wanted import TIGHT_S, laxity_s, wanted_a

RAISE_GAP_S = 60
# What a discharging fleet leaves for the generators, as a share of the island's load.
KEPT_LOAD = 0.3


@dataclass(slots=True)
class Target:
    connector: Connector
    steerable: bool
    remaining_kwh: float
    laxity_s: float
    wanted_a: int
    next_a: int
    amps: int
    """What is wanted, cut down to a fair share."""
    sunk_a: int
    """What the connector's default costs a supply in any case."""
    change: bool = False
    cut: bool = False
    """A limit is broken, or another car kept waiting, until this one is lowered."""

    @property
    def surges(self) -> bool:
        return self.connector.charger.overshoots and self.connector.limit_a == 0

    def level_a(self, amps: int, counts: int) -> int:
        if self.connector.surging or (amps > 0 and self.surges):
            return self.connector.max_a
        return max(abs(amps), self.sunk_a) if counts == WORST else max(amps, 0)


def choose_targets(
    site: Site, ledger: Ledger, now_s: float, steerable: list[bool], default_a: NDArray[np.int64]
) -> dict[int, Target]:
    """A target for each connector with a session, by its index."""
    levels_a = ledger.amps[:, FIXED, :, 0].astype(np.int64)
    for index in np.flatnonzero(levels_a[:, WORST] > default_a).tolist():
        if steerable[index] and site.connectors[index].charger.base_purpose:
            levels_a[index, WORST] = default_a[index]
    sunk_a = levels_a[:, WORST].tolist()
    targets = {}
    for connector in site.connectors:
        if (session := connector.session) and (need := connector.need):
            index = connector.index
            remaining = remaining_kwh(site, connector, session, need)
            now_a, next_a = wanted_a(site, connector, now_s, remaining, 2)
            laxity = laxity_s(connector, need, remaining, now_s)
            targets[index] = Target(
                connector, steerable[index], remaining, laxity, now_a, next_a, now_a, sunk_a[index]
            )
    steered = {index: target for index, target in targets.items() if target.steerable}
    _limit_export(site, list(steered.values()), now_s)
    _share_out(ledger, steered, levels_a)
    _claim_for_ever(site, ledger, list(targets.values()))
    for target in targets.values():
        target.change = _worth_changing(site, target, now_s)
    _find_cuts(ledger, steered, levels_a)
    return targets


def _limit_export(site: Site, targets: list[Target], now_s: float) -> None:
    """Cars must never push the generators towards running as motors."""
    feeding = [target for target in targets if target.amps < 0]
    if not feeding:
        return
    fed_kw = sum(max(-t.connector.meter.power_kw, 0) for t in targets if t.connector.limit_a < 0)
    room_kw = ((site.signals["aps_kw"].fresh(now_s) or 0) + fed_kw) * (1 - KEPT_LOAD)
    bids = [Bid(-t.amps, t.connector.car_min_a, 0, t.connector.watts_per_amp) for t in feeding]
    for target, amps in zip(feeding, share(bids, room_kw * 1000), strict=True):
        target.amps = -amps


def _urgency(target: Target) -> tuple[bool, bool, bool, float]:
    """Cars short of time first; then those now charging, so that nobody is paused for nothing."""
    connector = target.connector
    resting = connector.session is not None and connector.session.rest is not None
    return resting, target.laxity_s >= TIGHT_S, connector.limit_a <= 0, target.laxity_s


def _set_levels(levels_a: NDArray[np.int64], pairs: list[tuple[Target, int]]) -> None:
    if pairs:
        levels_a[[t.connector.index for t, _ in pairs]] = [
            (t.level_a(amps, WORST), t.level_a(amps, LIVE)) for t, amps in pairs
        ]


def _broken(ledger: Ledger, levels_a: NDArray[np.int64]) -> list[int]:
    """The budgets over their caps, smallest first."""
    rows = np.flatnonzero(ledger.totals(levels_a) > ledger.caps[:, 0]).tolist()
    return sorted(rows, key=lambda row: len(ledger.budgets[row].members))


def _excess(ledger: Ledger, row: int, levels_a: NDArray[np.int64]) -> float:
    budget = ledger.budgets[row]
    total = levels_a[budget.indices, budget.counts] @ budget.weights
    return float(total - ledger.caps[row, 0])


def _members(budget: Budget, targets: dict[int, Target]) -> list[Target]:
    return [targets[c.index] for c in budget.members if c.index in targets]


def _share_out(ledger: Ledger, targets: dict[int, Target], levels_a: NDArray[np.int64]) -> None:
    _set_levels(levels_a, [(target, target.amps) for target in targets.values()])
    limited_by = {}
    for row in _broken(ledger, levels_a):
        budget, excess = ledger.budgets[row], _excess(ledger, row, levels_a)
        if excess <= 0:
            continue
        bidders = [t for t in _members(budget, targets) if t.amps > 0 or budget.counts == WORST]
        bidders.sort(key=_urgency)
        bids = [_bid(target, budget) for target in bidders]
        taken = sum(max(bid.wanted_a, bid.sunk_a) * bid.weight for bid in bids)
        for target, amps in zip(bidders, share(bids, taken - excess), strict=True):
            if amps < abs(target.amps):
                target.amps = amps if target.amps > 0 else -amps
                limited_by[target.connector.index] = budget.id
        _set_levels(levels_a, [(target, target.amps) for target in bidders])
    for index, target in targets.items():
        connector = target.connector
        connector.prompt |= connector.limited_by is not None and index not in limited_by
        connector.limited_by = limited_by.get(index)


def _bid(target: Target, budget: Budget) -> Bid:
    connector, weight = target.connector, budget.weight(target.connector)
    sunk_a = target.level_a(0, budget.counts)
    if target.amps > 0 and target.surges:
        return Bid(connector.max_a, connector.max_a, sunk_a, weight)
    return Bid(abs(target.amps), min(connector.car_min_a, abs(target.amps)), sunk_a, weight)


def _claim_for_ever(site: Site, ledger: Ledger, targets: list[Target]) -> None:
    """A limit with no end must fit the fallback budget. The others' tails make way for it."""
    flat = sorted((t for t in targets if t.steerable and t.connector.flat), key=_urgency)
    claims: dict[Connector, int] = {}
    if flat:
        bids = [_bid(target, ledger.budgets[FALLBACK]) for target in flat]
        free = ledger.caps[FALLBACK, -1] - ledger.sums[FALLBACK, FIXED, -1]
        shares = share(bids, free + sum(bid.sunk_a * bid.weight for bid in bids))
        for target, amps in zip(flat, shares, strict=True):
            if amps < target.amps:
                target.amps, target.connector.limited_by = amps, "fallback"
            claims[target.connector] = max(target.amps, 0)
    for target in targets:
        if target.connector.claim_a != claims.get(target.connector, 0):
            target.connector.claim_a = claims.get(target.connector, 0)
            site.touch(target.connector)


def _worth_changing(site: Site, target: Target, now_s: float) -> bool:
    """Profiles wear a charger's flash and upset cars, so small and frequent changes are let go."""
    connector, guard = target.connector, site.settings.guard
    held_a, amps = connector.limit_a, target.amps
    if held_a == amps:
        return False
    finished = target.remaining_kwh <= DONE_KWH and amps == 0
    if connector.owed or finished or held_a < min(amps, 0):
        return True
    if 0 <= amps < held_a and _feeder_is_tight(site):
        return True
    tight = amps > held_a and target.laxity_s < TIGHT_S
    if held_a * amps > 0 and abs(amps - held_a) <= guard.deadband_a and not tight:
        return False
    replanning = site.planner_ready and (site.trigger is not None or site.planning)
    if replanning and now_s - site.triggered_s < PLAN_WAIT_S:
        return False
    if tight or connector.prompt or connector.limited_by:
        return amps < held_a or now_s - connector.raise_sent_s >= min(RAISE_GAP_S, guard.hold_s)
    # A car has few pauses to spend, so none begins or ends for the tail end of a slot.
    if held_a * amps <= 0 and guard.hold_s and now_s % SLOT_S > SLOT_S / 3:
        return False
    return now_s - connector.sent_s >= guard.hold_s


def _feeder_is_tight(site: Site) -> bool:
    """Whether the cars could break its bounds by keeping their present limits."""
    if site.plan is None or "spare_now_kw" not in site.plan.feeder:
        return False
    return float(site.plan.feeder["spare_now_kw"]) < max(site.ev_kw, site.plan.ev_kw[0], 1)


def _find_cuts(ledger: Ledger, targets: dict[int, Target], levels_a: NDArray[np.int64]) -> None:
    """Of the cars left above their targets, lower as few as it takes."""

    def level_a(target: Target) -> int:
        order = target.connector.order
        if target.change or target.cut:
            return target.amps
        if order and order.schedule and order.purpose == target.connector.purpose:
            return order.schedule.steps[0][1]
        return target.connector.limit_a

    _set_levels(levels_a, [(target, level_a(target)) for target in targets.values()])
    for row in _broken(ledger, levels_a):
        budget, excess = ledger.budgets[row], _excess(ledger, row, levels_a)
        savings = [
            (levels_a[t.connector.index, budget.counts] - t.level_a(t.amps, budget.counts), t)
            for t in _members(budget, targets)
        ]
        for saving_a, target in sorted(savings, key=lambda pair: -pair[0]):
            if excess <= 0 or saving_a <= 0:
                break
            target.cut = True
            excess -= saving_a * budget.weight(target.connector)
            _set_levels(levels_a, [(target, target.amps)])
    for target in targets.values():
        target.cut |= target.change and abs(target.amps) < abs(target.connector.limit_a)
