"""The island's measurements into the site's state, its history and its forecasts."""

import math

from gateway.core.grid import meter_delay, net_load, restoration
from gateway.core.grid.frequency import take_frequency
from gateway.core.grid.gensets import take_running
from gateway.core.model.changes import IslandRow
from gateway.core.model.meter_record import Draw
from gateway.core.model.schedule import SLOT_S
from gateway.core.model.signals import site_signals
from gateway.core.model.site import Site

# Without a setting, the load may stray by this share of `max_load_kw` before a new plan is made.
DRIFT_SHARE = 0.02
DRIFT_GAP_S = 60
# Demand that jumps by this share of `max_load_kw`, or to half or double, may be one odd sample.
JUMP_SHARE = 0.1
LEAST_JUMP_KW = 20
# Where the PV does not say what it could give, it may be held back from this share of the demand.
CURTAILED_FROM = 0.5
SHOWN_LENGTH = 60


def configure_signals(site: Site) -> None:
    """Match the signals to the settings, keeping their last readings."""
    signals = site_signals(site.settings)
    for name, signal in signals.items():
        if old := site.signals.get(name):
            signal.value, signal.at_s, signal.unread = old.value, old.at_s, old.value is not None
            signal.fault = old.fault if signal.settings == old.settings else None
    site.measured.signals = signals


def take_measurement(site: Site, now_s: float, name: str, value: float, *, retained: bool) -> bool:
    """Return whether it was a reading. A retained one is of unknown age: it can only lower."""
    signal, grid = site.signals[name], site.grid
    if not signal.plausible(value):
        note_unusable(
            site, name, f"{value:g}, which is outside {signal.least:g} to {signal.most:g}"
        )
        return False
    signal.unusable = None
    if retained and signal.fresh(now_s) is not None:
        return True
    signal.value, signal.unread = value, name != "frequency_hz"
    if not retained:
        signal.at_s = now_s
    if name == "frequency_hz":
        take_frequency(site, now_s, value, retained=retained)
    elif name == "running_kw":
        known_kw = grid.running_kw
        take_running(
            site, now_s, min(value, known_kw) if retained and known_kw is not None else value
        )
    site.agenda.urgent |= signal.unread
    site.changes.topics.add("island")
    return True


def take_unreadable(site: Site, name: str, received: str) -> None:
    shown = "".join(c if c.isprintable() else "?" for c in received[:SHOWN_LENGTH])
    note_unusable(
        site, name, f'"{shown}{"…" * (len(received) > SHOWN_LENGTH)}", which is no number'
    )


def note_unusable(site: Site, name: str, description: str) -> None:
    """The first of a run is kept, so that the alarm's text stands still."""
    signal = site.signals[name]
    if signal.unusable is None:
        signal.unusable, site.agenda.urgent = description, True


def sun_behind_station(site: Site, now_s: float) -> tuple[float, float]:
    """The PV's power, and the demand that is expected; 0 for what is not known."""
    pv_kw, plan = site.signals["pv_kw"].fresh(now_s), site.planner.plan
    ahead = int((now_s - plan.start_s) // SLOT_S) if plan else -1
    if plan is None or not 0 <= ahead < len(plan.pv_kw):
        return pv_kw or 0.0, 0.0
    if pv_kw is None:
        # Taking what the plan expects keeps demand less PV true.
        return plan.pv_kw[ahead], plan.demand_kw[ahead] * (plan.pv_kw[ahead] == 0)
    return pv_kw, plan.demand_kw[ahead]


def may_be_curtailed(site: Site, now_s: float, sun_kw: float, demand_kw: float) -> bool:
    available_kw = site.signals["pv_available_kw"].fresh(now_s)
    if available_kw is None:
        return sun_kw > CURTAILED_FROM * demand_kw
    return available_kw > sun_kw


def learn_row(site: Site, row: IslandRow) -> None:
    """The planner forecasts the sun that there is, so that curtailed sun shows as surplus."""
    pv_kw = row.pv_kw if row.pv_available_kw is None else row.pv_available_kw
    site.outlook.learn(row.start_s, row.demand_kw, pv_kw)


def review_island(site: Site, ev_kw: float, now_s: float, *, new_reading: bool) -> float:
    """Take in the cars' power, and the station's new reading if it has one that can be used.

    Return when to look again, if no reading changes before.
    """
    signals, measured, due_s = site.signals, site.measured, math.inf
    aps_kw, pv_kw = signals["aps_kw"].fresh(now_s), signals["pv_kw"].fresh(now_s)
    available_kw, demand_kw = signals["pv_available_kw"].fresh(now_s), None
    record = measured.records["aps_kw"]
    restoration.note_station(site, now_s, aps_kw)
    if aps_kw is None or not record.past:
        measured.believed = measured.net.kw = None
    else:
        cars_kw = meter_delay.shown(record, now_s, Draw(*[ev_kw] * 4)).likely_kw
        if new_reading and not _take_if_borne_out(site, aps_kw, cars_kw):
            new_reading, due_s = False, now_s + 1
        if measured.believed:
            aps_kw, sun_kw = measured.believed[0], sun_behind_station(site, now_s)[0]
            demand_kw = max(aps_kw + sun_kw - cars_kw, 0.0)
            if new_reading and site.settings.follows_sets:
                curtailed_kw = max((available_kw or 0) - sun_kw, 0)
                due_s = net_load.follow(measured.net, record, now_s, aps_kw - curtailed_kw)
    if (demand_kw is None) != (measured.demand_kw is None):
        site.replan(now_s, "limit")
    if (ev_kw, demand_kw) != (measured.ev_kw, measured.demand_kw):
        site.changes.topics.add("island")
    measured.ev_kw, measured.demand_kw = ev_kw, demand_kw

    if row := site.measured.means.advance(now_s, (aps_kw, pv_kw, ev_kw, demand_kw, available_kw)):
        site.changes.island_rows.append(row)
        learn_row(site, row)
    if new_reading or signals["pv_kw"].unread:
        site.outlook.observe(now_s, demand_kw, pv_kw if available_kw is None else available_kw)
    plan = site.planner.plan
    if plan and demand_kw is not None and new_reading:
        settings = site.settings
        drift_kw = settings.planner.drift_kw or DRIFT_SHARE * settings.island.max_load_kw
        if plan.measured_kw is None or abs(demand_kw - (pv_kw or 0) - plan.measured_kw) > drift_kw:
            if now_s < plan.made_s + DRIFT_GAP_S:
                return min(due_s, plan.made_s + DRIFT_GAP_S)
            site.replan(now_s, "drift")
    return due_s


def _take_if_borne_out(site: Site, aps_kw: float, cars_kw: float) -> bool:
    """Believe a reading if, without the cars, it is near the last one believed or the last read."""
    measured, most_kw, own_kw = (
        site.measured,
        JUMP_SHARE * site.settings.island.max_load_kw,
        aps_kw - cars_kw,
    )
    known_kw = [measured.believed[1]] if measured.believed else [own_kw]
    known_kw += [] if measured.odd_kw is None else [measured.odd_kw]
    if any(
        abs(own_kw - kw) <= min(most_kw, max(min(own_kw, kw), LEAST_JUMP_KW)) for kw in known_kw
    ):
        measured.believed, measured.odd_kw = (aps_kw, own_kw), None
        return True
    measured.odd_kw = own_kw
    return False
