"""Sets the ledger's caps from the measurements, the lease and the operator's word."""

import math

import numpy as np

from gateway.core.board import Board
from gateway.core.headroom import RESPONSE_S, Draw, Headroom
from gateway.core.ledger import FALLBACK, HELD, LIVE, OPERATOR, STATION, Floats, Ledger
from gateway.core.schedule import SLOT_S, slot_of
from gateway.core.signals import Signal, supply_signal
from gateway.core.site import Site


def lease_slots(site: Site, now_s: float) -> int:
    """How many slots, the present one included, may exceed the fallback budget."""
    if site.blind(now_s):
        return 0
    return slot_of(now_s + site.settings.guard.lease_minutes * 60) - slot_of(now_s)


def station_limit_kw(site: Site) -> float:
    """The last word on the sets running holds through silence."""
    island, running_kw = site.settings.island, site.latches.running_kw
    if running_kw is None:
        return island.max_load_kw
    return min(island.max_load_kw, running_kw * (1 - island.reserve))


def set_caps(site: Site, board: Board, ledger: Ledger, now_s: float) -> None:
    settings, latches = site.settings, site.latches
    draws = None
    if any(signal.unread for signal in site.signals.values()) or (
        latches.droop.shedding and latches.droop.onset_kw is None
    ):
        draws = _draws(board, ledger, now_s)
        if latches.droop.shedding and latches.droop.onset_kw is None:
            latches.droop.onset_kw = float(draws[1, STATION])
            site.save_latches()

    ledger.caps[FALLBACK] = settings.island.blind_kw * 1000
    ledger.caps[FALLBACK, : lease_slots(site, now_s)] = math.inf

    aps = site.signals["aps_kw"]
    if draws is not None and aps.unread:
        limit_kw, fallback_kw = station_limit_kw(site), settings.island.blind_kw
        _measure(site, latches.station, aps, limit_kw, fallback_kw, draws[:, STATION], now_s)
    cap_kw = settings.island.blind_kw if site.blind(now_s) else settings.island.max_load_kw
    restore_kw = settings.guard.restore_kw_per_minute or settings.island.max_load_kw / 10
    allowed_kw = latches.station.allow(now_s, min(cap_kw, latches.droop.cap_kw), restore_kw / 60)
    ledger.caps[STATION] = allowed_kw * 1000
    ledger.enforced[STATION] = latches.droop.shedding or latches.station.cut_s is not None
    ledger.enforced[STATION, 0] = True

    ledger.caps[OPERATOR], ledger.enforced[OPERATOR] = math.inf, True
    if (operator_kw := site.cap_kw(now_s)) is not None:
        until_s = latches.cap_until_s
        slots = None if until_s is None else math.ceil(until_s / SLOT_S) - ledger.slot
        ledger.caps[OPERATOR, :slots] = operator_kw * 1000

    for row in ledger.metered:
        supply = settings.supply_by_id[ledger.budgets[row].supply or ""]
        signal = site.signals[supply_signal(supply.id)]
        headroom = latches.supplies.setdefault(supply.id, Headroom())
        fallback_kw = supply.limit_kw / 2 if supply.fallback_kw is None else supply.fallback_kw
        if draws is not None and signal.unread:
            _measure(site, headroom, signal, supply.limit_kw, fallback_kw, draws[:, row], now_s)
        cap_kw = fallback_kw if signal.fresh(now_s) is None else supply.limit_kw
        ledger.caps[row] = headroom.allow(now_s, cap_kw, supply.limit_kw / 300) * 1000
        ledger.enforced[row] = headroom.cut_s is not None
        ledger.enforced[row, 0] = True
    for signal in site.signals.values():
        signal.unread = False


def _measure(
    site: Site,
    headroom: Headroom,
    signal: Signal,
    limit_kw: float,
    fallback_kw: float,
    cars: Floats,
    now_s: float,
) -> None:
    if signal.value is None:
        return
    before_kw, cut_s = headroom.room_kw, headroom.cut_s
    draw = Draw(*cars.tolist())
    headroom.measure(now_s, signal.value, limit_kw, site.settings.guard.margin, draw)
    if signal.fresh(now_s) is None and before_kw is not None and headroom.room_kw is not None:
        headroom.room_kw, headroom.cut_s = min(headroom.room_kw, before_kw), headroom.cut_s or cut_s
    # Room below the fallback is stored, or a restart into silence would raise the fleet.
    if min(headroom.room_kw or 0, before_kw or 0) < fallback_kw or cut_s or headroom.cut_s:
        site.save_latches()
    if (headroom.cut_s is None) != (cut_s is None):
        site.replan(now_s, "limit")


def _draws(board: Board, ledger: Ledger, now_s: float) -> Floats:
    """The least and the most that the cars draw, and their limits, in kW under each budget."""
    granted_a = ledger.amps[:, HELD, LIVE, 0] * board.seated
    followed = board.steerable & (now_s - board.lowered_s >= RESPONSE_S)
    limit_a = np.where(followed, np.minimum(granted_a, board.held_a), granted_a)
    metered = board.seated & (now_s <= board.metered_until_s)
    sample_a = board.sample_kw * 1000 / board.watts_per_amp
    least_a = np.minimum(sample_a * metered, limit_a)
    most_a = np.where(metered & (board.sample_s >= board.responds_s), least_a, limit_a)
    levels_a = (np.stack([amps, amps], axis=1) for amps in (least_a, most_a, granted_a))
    return np.array([ledger.totals(amps) for amps in levels_a]) / 1000
