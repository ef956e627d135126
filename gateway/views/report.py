"""A month's report. A session belongs to the month in which it started, as in the export."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta

import numpy as np
from typing_extensions import TypedDict

from gateway.core.model.schedule import SLOT_S
from gateway.settings import Settings
from gateway.store.export import bounds_s
from gateway.views.load import Period, litres, past_period
from gateway.views.plug_and_charge import Burst
from gateway.views.state import iso, rounded

# A car that lacked less than this has had what it asked for.
SHORT_KWH = 0.5
_SUMS = (
    "count(*), total(energy_kwh), total(export_kwh), sum(cost), "
    f"total(short_kwh > {SHORT_KWH}), total(short_kwh * (short_kwh > {SHORT_KWH}))"
)


class Totals(TypedDict):
    """`cost` is null where no session had a price."""

    name: str
    sessions: int
    energy_kwh: float
    export_kwh: float
    cost: float | None
    cars_short: int
    short_kwh: float


class Station(TypedDict):
    """From the quarter hours that were measured. Litres are estimates, and need `[[gensets]]`."""

    measured_share: float
    peak_kw: float | None
    peak_time: str | None
    plug_and_charge_peak_kw: float | None
    ev_peak_kw: float | None
    fuel_l: float | None
    fuel_saved_l: float | None


class Report(TypedDict):
    """`drivers` has a row for each driver, and for each card that has none. A viewer gets null."""

    site: str
    month: str
    total: Totals
    station: Station
    drivers: list[Totals] | None
    chargers: list[Totals]


def month_report(
    db: sqlite3.Connection,
    settings: Settings,
    first: date,
    names: Mapping[int, str],
    present: Sequence[Burst],
    now_s: float,
) -> Report:
    last = (first + timedelta(31)).replace(day=1) - timedelta(1)
    span_s = bounds_s((first, last), settings.site.zone)

    def sums(by: str) -> list[tuple[object, Totals]]:
        query = f"SELECT {by} AS own, {_SUMS} FROM sessions WHERE started_s >= ? AND started_s < ?"
        rows = db.execute(f"{query} GROUP BY own", span_s)
        return [(own, _totals(str(own), *row)) for own, *row in rows]

    def named(own: object) -> str:
        if isinstance(own, int):
            return names.get(own, "An erased driver")
        return f"Card {own}" if own else "No card, or erased"

    drivers = [row | {"name": named(own)} for own, row in sums("coalesce(driver, upper(tag))")]
    return {
        "site": settings.site.name,
        "month": f"{first:%Y-%m}",
        "total": next((row for _, row in sums("'Total'")), _totals("Total", 0, 0, 0, None, 0, 0)),
        "station": _station(
            settings, past_period(db, settings, span_s, present, now_s), min(span_s[1], now_s)
        ),
        "drivers": sorted(drivers, key=lambda row: row["name"].casefold()),
        "chargers": [row for _, row in sums("charger")],
    }


def report_rows(report: Report) -> Iterator[tuple[object, ...]]:
    """One table: the station's figures stand in the row of the total."""
    station = report["station"]
    yield "month", "group", *Totals.__annotations__, *station
    yield report["month"], "total", *report["total"].values(), *station.values()
    for group, rows in (("driver", report["drivers"] or []), ("charger", report["chargers"])):
        for row in rows:
            yield report["month"], group, *row.values(), *[None] * len(station)


def _totals(
    name: str,
    sessions: int,
    energy_kwh: float,
    export_kwh: float,
    cost: float | None,
    cars_short: float,
    short_kwh: float,
) -> Totals:
    return {
        "name": name,
        "sessions": sessions,
        "energy_kwh": round(energy_kwh, 3),
        "export_kwh": round(export_kwh, 3),
        "cost": rounded(cost, 2),
        "cars_short": round(cars_short),
        "short_kwh": round(short_kwh, 1),
    }


def _station(settings: Settings, period: Period, until_s: float) -> Station:
    load_kw, ev_kw, saved = period.table[0], period.table[3], period.savings
    known, gone = ~np.isnan(load_kw), (until_s - period.start_s) // SLOT_S
    peak = int(np.nanargmax(load_kw)) if known.any() else None
    burns = settings.gensets and peak is not None
    return {
        "measured_share": round(min(int(known.sum()) / max(gone, 1), 1.0), 3),
        "peak_kw": None if peak is None else rounded(load_kw[peak], 1),
        "peak_time": None if peak is None else iso(period.start_s + peak * SLOT_S),
        "plug_and_charge_peak_kw": saved["plug_and_charge_peak_kw"] if saved else None,
        "ev_peak_kw": None if np.isnan(ev_kw).all() else rounded(np.nanmax(ev_kw), 1),
        "fuel_l": rounded(litres(settings, load_kw[known]), 0) if burns else None,
        "fuel_saved_l": saved["fuel_saved_l"] if saved else None,
    }
