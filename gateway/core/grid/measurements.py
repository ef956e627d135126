"""The island's measurements into the site's state, its history and its forecasts."""

import math

from gateway.core.grid.frequency import take_frequency
from gateway.core.model.changes import IslandRow
from gateway.core.model.schedule import SLOT_S
from gateway.core.model.signals import site_signals
from gateway.core.model.site import Site

# Without a setting, the load may stray by this share of `max_load_kw` before a new plan is made.
DRIFT_SHARE = 0.02
DRIFT_GAP_S = 60


def configure_signals(site: Site) -> None:
    """Match the signals to the settings, keeping their last readings."""
    signals = site_signals(site.settings)
    for name, signal in signals.items():
        if old := site.signals.get(name):
            signal.value, signal.at_s, signal.unread = old.value, old.at_s, old.value is not None
    site.measured.signals = signals


def take_measurement(site: Site, now_s: float, name: str, value: float, *, retained: bool) -> bool:
    """Return whether it was a reading. A retained one is of unknown age: it can only lower."""
    signal, grid = site.signals[name], site.grid
    if not signal.plausible(value):
        return False
    if retained and signal.fresh(now_s) is not None:
        return True
    was_blind = site.blind(now_s)
    signal.value, signal.unread = value, name != "frequency_hz"
    if not retained:
        signal.at_s = now_s
    if name == "frequency_hz":
        take_frequency(site, now_s, value, retained=retained)
    elif name == "running_kw":
        known_kw = grid.running_kw
        running_kw = min(value, known_kw) if retained and known_kw is not None else value
        if running_kw != grid.running_kw:
            grid.running_kw, site.signals["aps_kw"].unread = running_kw, True
            site.save_grid()
            site.replan(now_s, "limit")
    if was_blind and not site.blind(now_s):
        site.replan(now_s, "limit")
    site.agenda.urgent |= signal.unread
    site.changes.topics.add("island")
    return True


def learn_row(site: Site, row: IslandRow) -> None:
    """The planner forecasts the sun that there is, so that curtailed sun shows as surplus."""
    pv_kw = row.pv_kw if row.pv_available_kw is None else row.pv_available_kw
    site.outlook.learn(row.start_s, row.demand_kw, pv_kw)


def review_island(site: Site, ev_kw: float, now_s: float) -> float:
    """Take in the cars' power. Return when to look again, if no reading changes before."""
    signals = site.signals
    aps_kw, pv_kw = signals["aps_kw"].fresh(now_s), signals["pv_kw"].fresh(now_s)
    available_kw = signals["pv_available_kw"].fresh(now_s)
    demand_kw = None
    if aps_kw is not None:
        sun_kw = pv_kw if pv_kw is not None else _expected_pv_kw(site, now_s)
        demand_kw = max(aps_kw + sun_kw - ev_kw, 0.0)
    if (demand_kw is None) != (site.measured.demand_kw is None):
        site.replan(now_s, "limit")
    if (ev_kw, demand_kw) != (site.measured.ev_kw, site.measured.demand_kw):
        site.changes.topics.add("island")
    site.measured.ev_kw, site.measured.demand_kw = ev_kw, demand_kw

    if row := site.measured.means.advance(now_s, (aps_kw, pv_kw, ev_kw, demand_kw, available_kw)):
        site.changes.island_rows.append(row)
        learn_row(site, row)
    if signals["aps_kw"].unread or signals["pv_kw"].unread:
        site.outlook.observe(now_s, demand_kw, pv_kw if available_kw is None else available_kw)
    plan = site.planner.plan
    if plan and demand_kw is not None:
        settings = site.settings
        drift_kw = settings.planner.drift_kw or DRIFT_SHARE * settings.island.max_load_kw
        if plan.measured_kw is None or abs(demand_kw - (pv_kw or 0) - plan.measured_kw) > drift_kw:
            if now_s < plan.made_s + DRIFT_GAP_S:
                return plan.made_s + DRIFT_GAP_S
            site.replan(now_s, "drift")
    return math.inf


def _expected_pv_kw(site: Site, now_s: float) -> float:
    """With no PV reading, take what the plan expects, which keeps demand less PV true."""
    plan = site.planner.plan
    ahead = int((now_s - plan.start_s) // SLOT_S) if plan else -1
    return plan.pv_kw[ahead] if plan and 0 <= ahead < len(plan.pv_kw) else 0.0
