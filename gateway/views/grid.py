"""What the power station and uncontrolled drivers can use: sets, flexibility and advice."""

from collections import defaultdict

import numpy as np

from gateway.core.model.arrays import Floats
from gateway.core.model.schedule import PROFILE_SLOTS, SLOT_S
from gateway.core.view import SiteView
from gateway.views.state import Json, iso, rounded, series
from optimizer import Dispatch, dispatch

FLEXIBILITY_MINUTES = (15, 60, 240)
ADVISED_HOURS = 3
# The extra load whose fuel prices an hour, as a share of `max_load_kw`.
PROBE_SHARE = 0.02


def _dispatch(site: SiteView, load_kw: Floats) -> Dispatch | None:
    if site.plan is None or not (problem := site.plan.problem).gensets:
        return None
    return dispatch(
        load_kw,
        problem.gensets,
        slot_minutes=problem.slot_minutes,
        reserve=problem.reserve,
        running_sets=problem.running_sets,
    )


def gensets_state(site: SiteView) -> Json | None:
    if (plan := site.plan) is None or (run := _dispatch(site, np.array(plan.load_kw))) is None:
        return None
    return {
        "start": iso(plan.start_s),
        "slot_minutes": SLOT_S // 60,
        "sets_running": run.sets_running.tolist(),
        "litres": series(run.litres),
        "co2_kg": series(run.litres * site.settings.island.co2_kg_per_l),
    }


def feeder_state(site: SiteView) -> Json | None:
    return dict(site.plan.feeder) if site.plan and site.plan.feeder else None


def flexibility_state(site: SiteView, now_s: float) -> Json:
    """How far the fleet's power could move and stay there, with no car left short."""
    rise_kw: list[defaultdict[str | None, float]] = [
        defaultdict(float) for _ in FLEXIBILITY_MINUTES
    ]
    down_kw = [0.0] * len(FLEXIBILITY_MINUTES)
    drawn_kw: defaultdict[str | None, float] = defaultdict(float)
    for connector in site.connectors:
        if not ((session := connector.session) and (need := connector.need)) or session.rest:
            continue
        supply, most_kw = (
            connector.charger.settings.supply,
            connector.car_max_a * connector.kw_per_amp,
        )
        now_kw = min(connector.limit_a * connector.kw_per_amp, most_kw)
        drawn_kw[supply] += now_kw
        if not connector.steerable(now_s):
            continue
        remaining = max(site.remaining_kwh(connector), 0)
        spare_h = max(site.laxity_s(connector, now_s), 0) / 3600
        stored_kwh = max((session.soc or 0) - need.floor_soc, 0) * site.capacity_kwh(session)
        for place, minutes in enumerate(FLEXIBILITY_MINUTES):
            hours = minutes / 60
            if need.departure_s >= now_s + minutes * 60:
                rise_kw[place][supply] += max(min(most_kw, remaining / hours) - now_kw, 0)
            # Each kWh fed back takes time to put back.
            least_kw = most_kw * (1 - spare_h / hours)
            feed_kw = min(need.discharge_a * connector.kw_per_amp, stored_kwh / hours)
            down_kw[place] += max(now_kw - max(least_kw, -feed_kw), 0)
    return {
        "time": iso(now_s),
        "minutes": list(FLEXIBILITY_MINUTES),
        "up_kw": series(_within_supplies(site, rise, drawn_kw, now_s) for rise in rise_kw),
        "down_kw": series(down_kw),
    }


def _within_supplies(
    site: SiteView,
    rise_kw: dict[str | None, float],
    drawn_kw: dict[str | None, float],
    now_s: float,
) -> float:
    children = defaultdict(list)
    for supply in site.settings.supplies:
        children[supply.parent].append(supply)

    def below(name: str | None, limit_kw: float) -> tuple[float, float]:
        parts = [below(child.id, child.limit_kw) for child in children[name]]
        drawn = drawn_kw[name] + sum(part[1] for part in parts)
        return max(min(rise_kw[name] + sum(part[0] for part in parts), limit_kw - drawn), 0), drawn

    caps_kw = (site.grid.station.allowed_kw, site.cap_kw(now_s))
    return below(None, min((cap for cap in caps_kw if cap is not None), default=0.0))[0]


def advice_state(site: SiteView) -> Json | None:
    """A price-like signal from 0, best, to 1: the load, and its price or fuel if known."""
    if (plan := site.plan) is None:
        return None
    load_kw = np.array(plan.load_kw)
    parts = [load_kw]
    probe_kw = PROBE_SHARE * site.settings.island.max_load_kw
    if (run := _dispatch(site, load_kw)) and (more := _dispatch(site, load_kw + probe_kw)):
        parts.append((more.litres - run.litres).clip(0))
    if plan.problem.price_per_kwh is not None:
        parts.append(np.broadcast_to(plan.problem.price_per_kwh, load_kw.shape))
    signal = _scaled(
        sum((_scaled(part[:PROFILE_SLOTS]) for part in parts), np.zeros(PROFILE_SLOTS))
    )
    first = -int(plan.start_s // SLOT_S) % 4
    hourly = signal[first:][: (PROFILE_SLOTS - first) // 4 * 4].reshape(-1, 4).mean(axis=1)
    ranked = [
        iso(plan.start_s + first * SLOT_S + 3600 * int(h)) for h in hourly.argsort(kind="stable")
    ]
    return {
        "start": iso(plan.start_s),
        "slot_minutes": SLOT_S // 60,
        "now": rounded(signal[0], 2),
        "signal": series(signal),
        "best_hours": ranked[:ADVISED_HOURS],
        "worst_hours": ranked[: -ADVISED_HOURS - 1 : -1],
    }


def _scaled(values: Floats) -> Floats:
    span = float(np.ptp(values))
    return (values - float(values.min())) / span if span > 1e-9 else np.zeros(len(values))
