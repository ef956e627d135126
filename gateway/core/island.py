"""The island's measurements into the site's state, its history and its forecasts."""

import numpy as np

from gateway.core.board import Board
from gateway.core.changes import IslandRow
from gateway.core.schedule import SLOT_S
from gateway.core.site import Site

# Without a setting, the load may stray by this share of `max_load_kw` before a new plan is made.
DRIFT_SHARE = 0.02
DRIFT_GAP_S = 60


def take_measurement(site: Site, now_s: float, name: str, value: float, *, retained: bool) -> bool:
    """Return whether it was a reading. A retained one is of unknown age: it can only lower."""
    signal, latches = site.signals[name], site.latches
    if not signal.plausible(value):
        return False
    if retained and signal.fresh(now_s) is not None:
        return True
    was_blind = site.blind(now_s)
    signal.value, signal.unread = value, name != "frequency_hz"
    if not retained:
        signal.at_s = now_s
    if name == "frequency_hz":
        droop, was_share = latches.droop, latches.droop.share
        if not retained or value < site.settings.frequency.droop_hz[0]:
            droop.measure(now_s, value, site.settings.frequency)
        if droop.share != was_share:
            site.urgent = True
            site.save_latches()
            site.replan(now_s, "limit")
    elif name == "running_kw":
        known_kw = latches.running_kw
        running_kw = min(value, known_kw) if retained and known_kw is not None else value
        if running_kw != latches.running_kw:
            latches.running_kw, site.signals["aps_kw"].unread = running_kw, True
            site.save_latches()
            site.replan(now_s, "limit")
    if was_blind and not site.blind(now_s):
        site.replan(now_s, "limit")
    site.urgent |= signal.unread
    site.changes.topics.add("island")
    return True


def learn_row(site: Site, row: IslandRow) -> None:
    """The planner forecasts the sun that there is, so that curtailed sun shows as surplus."""
    pv_kw = row.pv_kw if row.pv_available_kw is None else row.pv_available_kw
    site.outlook.learn(row.start_s, row.demand_kw, pv_kw)


def review_island(site: Site, board: Board, now_s: float) -> None:
    signals = site.signals
    aps_kw, pv_kw = signals["aps_kw"].fresh(now_s), signals["pv_kw"].fresh(now_s)
    available_kw = signals["pv_available_kw"].fresh(now_s)
    ev_kw = _ev_kw(board, now_s)
    demand_kw = None
    if aps_kw is not None:
        sun_kw = pv_kw if pv_kw is not None else _expected_pv_kw(site, now_s)
        demand_kw = max(aps_kw + sun_kw - ev_kw, 0.0)
    if (demand_kw is None) != (site.demand_kw is None):
        site.replan(now_s, "limit")
    if (ev_kw, demand_kw) != (site.ev_kw, site.demand_kw):
        site.changes.topics.add("island")
    site.ev_kw, site.demand_kw = ev_kw, demand_kw

    if row := site.means.advance(now_s, (aps_kw, pv_kw, ev_kw, demand_kw, available_kw)):
        site.changes.island_rows.append(row)
        learn_row(site, row)
    if signals["aps_kw"].unread or signals["pv_kw"].unread:
        site.outlook.observe(now_s, demand_kw, pv_kw if available_kw is None else available_kw)
    plan = site.plan
    if plan and demand_kw is not None and now_s - plan.made_s >= DRIFT_GAP_S:
        settings = site.settings
        drift_kw = settings.planner.drift_kw or DRIFT_SHARE * settings.island.max_load_kw
        if plan.measured_kw is None or abs(demand_kw - (pv_kw or 0) - plan.measured_kw) > drift_kw:
            site.replan(now_s, "drift")


def _ev_kw(board: Board, now_s: float) -> float:
    """The cars' power by their meters; by their limits where a sample is missing or outdated."""
    current = board.sample_s >= np.maximum(board.lowered_s, board.raised_s)
    believed = (now_s <= board.metered_until_s) & (
        current | (board.raised_s > now_s) | board.suspect
    )
    return float(np.where(believed, board.sample_kw, board.guess_kw).sum())


def _expected_pv_kw(site: Site, now_s: float) -> float:
    """With no PV reading, take what the plan expects, which keeps demand less PV true."""
    plan = site.plan
    ahead = int((now_s - plan.start_s) // SLOT_S) if plan else -1
    return plan.pv_kw[ahead] if plan and 0 <= ahead < len(plan.pv_kw) else 0.0
