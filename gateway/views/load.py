"""The station's load, past and planned, beside plug-and-charge; and what that saves today."""

import sqlite3
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypedDict

from gateway.core.model.arrays import Floats
from gateway.core.model.fleet_plan import FleetPlan
from gateway.core.model.schedule import PROFILE_SLOTS, SLOT_H, SLOT_S, slot_of
from gateway.settings import Settings
from gateway.store.records import island_rows
from gateway.views.plug_and_charge import Burst, mean_kw, past_bursts
from gateway.views.state import iso, rounded
from optimizer import Genset, dispatch

# Either way these reach midnight, even on the day that has 25 hours.
PAST_SLOTS = PROFILE_SLOTS + 4
SLOTS = PAST_SLOTS + PROFILE_SLOTS + 1


class Savings(TypedDict):
    """Estimates, against plug-and-charge. Those of fuel are null without `[[gensets]]`."""

    peak_kw: float
    plug_and_charge_peak_kw: float
    peak_avoided_kw: float
    fuel_saved_l: float | None
    co2_saved_kg: float | None
    fuel_model: Literal["gensets"] | None


class Series(TypedDict):
    """What a chart of the station's load draws."""

    start: str | None
    slot_minutes: int
    load_kw: list[float | None]
    plug_and_charge_kw: list[float | None]
    pv_kw: list[float | None]
    ev_kw: list[float | None]


class Load(Series):
    """Quarter-hour means: the first `measured_slots` are measured, and the rest planned.

    `today` is the site's calendar day: measured so far, and planned until midnight.
    """

    time: str | None
    measured_slots: int
    today: Savings | None
    last_24_hours: Savings | None


def load_state(
    db: sqlite3.Connection,
    settings: Settings,
    plan: FleetPlan | None,
    present: Sequence[Burst],
    now_s: float,
) -> Load:
    """It touches nothing that changes, so it may run on any thread."""
    first = slot_of(now_s) - PAST_SLOTS
    start_s = first * SLOT_S
    table = measured_table(db, first, SLOTS, PAST_SLOTS)
    load_kw = table[0]
    if plan and (age := slot_of(now_s) - slot_of(plan.start_s)) >= 0:
        planned = np.array([plan.load_kw, plan.load_kw, plan.pv_kw, plan.ev_kw])
        planned = planned[:, age : age + SLOTS - PAST_SLOTS]
        table[:, PAST_SLOTS : PAST_SLOTS + planned.shape[1]] = planned
    load_kw[PAST_SLOTS:] = np.maximum(load_kw[PAST_SLOTS:], _least_kw(settings))
    bursts = [*present, *past_bursts(db, settings, start_s, now_s, now_s)]
    other_kw, extra_kw = uncontrolled(settings, table, bursts, start_s)
    ahead = np.arange(SLOTS) - PAST_SLOTS

    def saved_in(slots: NDArray[np.bool_]) -> Savings | None:
        if not (known := slots & ~np.isnan(other_kw)).any():
            return None
        return savings(settings, load_kw[known], other_kw[known], extra_kw[known])

    return {
        "time": iso(now_s),
        **series(start_s, table, other_kw),
        "measured_slots": PAST_SLOTS,
        "today": saved_in(_today(settings, first, now_s)),
        "last_24_hours": saved_in((ahead < 0) & (ahead >= -PROFILE_SLOTS)),
    }


class Period(NamedTuple):
    """Measured quarter hours from `start_s`, beside plug-and-charge."""

    start_s: float
    table: Floats
    other_kw: Floats
    savings: Savings | None


def past_period(
    db: sqlite3.Connection,
    settings: Settings,
    span_s: tuple[float, float],
    present: Sequence[Burst],
    now_s: float,
) -> Period:
    """`present` are the cars still plugged in, which the database knows only so far."""
    from_s, to_s = span_s
    first, slots = slot_of(from_s), slot_of(to_s) - slot_of(from_s)
    table = measured_table(db, first, slots, slots)
    bursts = [*present, *past_bursts(db, settings, from_s, to_s, now_s)]
    other_kw, extra_kw = uncontrolled(settings, table, bursts, first * SLOT_S)
    known = ~np.isnan(other_kw)
    saved = (
        savings(settings, table[0, known], other_kw[known], extra_kw[known])
        if known.any()
        else None
    )
    return Period(first * SLOT_S, table, other_kw, saved)


def measured_table(db: sqlite3.Connection, first: int, slots: int, measured: int) -> Floats:
    """The station's load, the net load, PV and the cars, by slot; NaN where nothing is stored.

    The net load is below the station's where the sun is curtailed.
    """
    table = np.full((4, slots), np.nan)
    for row in island_rows(db, first * SLOT_S, (first + measured - 1) * SLOT_S):
        curtailed_kw = 0.0
        if row.pv_available_kw is not None and row.pv_kw is not None:
            curtailed_kw = max(row.pv_available_kw - row.pv_kw, 0)
        net_kw = None if row.aps_kw is None else row.aps_kw - curtailed_kw
        values = (row.aps_kw, net_kw, row.pv_kw, row.ev_kw)
        table[:, slot_of(row.start_s) - first] = np.array(values, float)
    return table


def uncontrolled(
    settings: Settings, table: Floats, bursts: Sequence[Burst], start_s: float
) -> tuple[Floats, Floats]:
    """The station's load under plug-and-charge, and how much more the cars then draw."""
    load_kw, net_kw, _, ev_kw = table
    extra_kw = mean_kw(bursts, start_s, len(ev_kw)) - ev_kw
    floor_kw = np.where(net_kw < load_kw, load_kw, np.minimum(load_kw, _least_kw(settings)))
    return np.maximum(net_kw + extra_kw, floor_kw), extra_kw


def _least_kw(settings: Settings) -> float:
    return settings.gensets[0].min_kw if settings.gensets else 0.0


def litres(settings: Settings, load_kw: Floats) -> float:
    """By the cheapest way to run the sets under this load."""
    sets = [Genset(**genset.model_dump()) for genset in settings.gensets]
    run = dispatch(load_kw, sets, slot_minutes=SLOT_S / 60, reserve=settings.island.reserve)
    return float(run.litres.sum())


def savings(settings: Settings, load_kw: Floats, other_kw: Floats, extra_kw: Floats) -> Savings:
    """`other_kw` is the load under plug-and-charge, where the cars draw `extra_kw` more."""
    saved_l = _saved_l(settings, load_kw, other_kw, extra_kw) if settings.gensets else None
    return {
        "peak_kw": round(float(load_kw.max()), 1),
        "plug_and_charge_peak_kw": round(float(other_kw.max()), 1),
        "peak_avoided_kw": round(float(other_kw.max() - load_kw.max()), 1) + 0.0,
        "fuel_saved_l": rounded(saved_l, 1),
        "co2_saved_kg": rounded(saved_l and saved_l * settings.island.co2_kg_per_l, 1),
        "fuel_model": "gensets" if settings.gensets else None,
    }


def _saved_l(settings: Settings, load_kw: Floats, other_kw: Floats, extra_kw: Floats) -> float:
    sets, ours_l, theirs_l = settings.gensets, litres(settings, load_kw), litres(settings, other_kw)
    l_per_kwh = np.average([s.l_per_kwh for s in sets], weights=[s.rated_kw for s in sets])
    # Charging that has only moved across midnight is neither a saving nor a loss.
    return float(theirs_l - ours_l - l_per_kwh * extra_kw.sum() * SLOT_H)


def _today(settings: Settings, first: int, now_s: float) -> NDArray[np.bool_]:
    zone = settings.site.zone
    midnight = datetime.combine(datetime.fromtimestamp(now_s, zone).date(), time(), zone)
    starts_s = (first + np.arange(SLOTS)) * SLOT_S
    return (starts_s >= midnight.timestamp()) & (starts_s < (midnight + timedelta(1)).timestamp())


def series(start_s: float, table: Floats, other_kw: Floats) -> Series:
    load_kw, _, pv_kw, ev_kw = table
    return {
        "start": iso(start_s),
        "slot_minutes": SLOT_S // 60,
        "load_kw": gappy(load_kw),
        "plug_and_charge_kw": gappy(other_kw),
        "pv_kw": gappy(pv_kw),
        "ev_kw": gappy(ev_kw),
    }


def gappy(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else value + 0.0 for value in values.round(1).tolist()]
