"""An island's demand and PV on one even grid of time."""

from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from readers.errors import InputError, within_memory
from readers.hints import Hints
from readers.layout import read_table
from readers.names import same, unit_of
from readers.numbers import Floats
from readers.series import Series, read_series, series_in
from readers.series_columns import one_series_a_column, power_column, pv_columns
from readers.table import counted
from readers.times import BATCH_ROWS, DAY_S, iso

MOST_STEPS = 20_000_000
SHORTEST_CHANGES_STEP_S = 60.0
SHORTEST_NIGHT_S = 4 * 3600


@dataclass(frozen=True)
class Island:
    """Each value holds for `step_s` from its time. Gaps are filled from earlier values only."""

    times_s: Floats
    step_s: float
    demand_kw: Floats
    pv_kw: Floats  # zeros where there is none
    measured: np.typing.NDArray[np.bool_]  # False where demand was filled in
    notes: tuple[str, ...]  # for the user: what was skipped, filled or assumed

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])

    @property
    def end_s(self) -> float:
        return float(self.times_s[-1]) + self.step_s

    def resampled(self, step_s: float) -> "Island":
        """Means over the whole steps of this length, counted from the epoch, that it covers."""
        edges_s = step_s * np.arange(np.ceil(self.start_s / step_s), self.end_s // step_s + 1)

        def means(values: Floats) -> Floats:
            sums = np.r_[0.0, np.cumsum(values)] * self.step_s / step_s
            at_edges: Floats = np.interp(edges_s, np.r_[self.times_s, self.end_s], sums)
            return np.diff(at_edges).round(6)

        measured = means(self.measured.astype(float)) > 0
        return Island(
            edges_s[:-1], step_s, means(self.demand_kw), means(self.pv_kw), measured, self.notes
        )


def read_island(
    path: Path,
    timezone: str | ZoneInfo | None = None,
    hints: Hints | None = None,
    pv_path: Path | None = None,
    pv_kwp: float | None = None,
) -> Island:
    """Read demand, and PV from the same file or from `pv_path`.

    `pv_kwp` scales PV that is given for an array of a stated size, as PVGIS's is.
    """
    with within_memory(path):
        demand, pv = _demand_and_pv(path, timezone, hints or Hints(), pv_path)
        return _on_one_grid(demand, pv, pv_kwp)


def _demand_and_pv(
    path: Path, timezone: str | ZoneInfo | None, given: Hints, pv_path: Path | None
) -> tuple[Series, Series | None]:
    hints, pv_hints = given.for_file("island"), given.for_file("pv")
    table, zone = one_series_a_column(read_table(path), hints), hints.zone(timezone)
    demand = series_in(table, power_column(table, "demand", hints), zone, hints)
    if pv_path:
        if (unit := unit_of(given.unit or "")) and unit.name != demand.unit and not pv_hints.unit:
            pv_hints = replace(pv_hints, unit=given.unit)  # it cannot have been meant for demand
        return demand, read_series(pv_path, timezone, pv_hints, "pv")
    hints = replace(hints, columns={**pv_hints.columns, **hints.columns})
    if "pv" not in hints.columns and not [c for c in pv_columns(table) if c.name != demand.column]:
        return demand, None
    column, hints = (
        power_column(table, "pv", hints),
        replace(hints, unit=pv_hints.unit or hints.unit),
    )
    pv = series_in(table, column, given.files.get("pv", hints).zone(zone), hints)
    if "pv" not in hints.columns and not any(same(column.name, name) for name in ("pv", "pv_kw")):
        pv = replace(pv, notes=(f"{column.name!r} was read as the PV", *pv.notes))
    if np.array_equal(pv.times_s, demand.times_s):
        pv = replace(pv, times_s=demand.times_s)  # kept once, to save memory
    return demand, pv


def _on_one_grid(demand: Series, pv: Series | None, pv_kwp: float | None) -> Island:
    path = demand.path
    demand, pv = _in_steps(demand), pv and _in_steps(pv)
    demand_kw = _even(demand)
    times_s = demand.times_s[0] + demand.step_s * np.arange(len(demand_kw))
    measured = ~np.isnan(demand_kw)
    notes = [f"{path}: {note}" for note in demand.notes]
    pv_kw = np.zeros(len(times_s))
    if pv:
        notes += [f"{pv.path}: {note}" for note in pv.notes]
        scale = _pv_scale(pv, pv_kwp, notes)
        if _is_negative(pv.kw):
            notes.append(f"{pv.path}: {pv.column!r} is negative, and was read as generation")
            scale = -scale
        pv_kw = _pv_at(pv, times_s, demand.step_s, notes)
        pv_kw *= scale
    elif pv_kwp:
        raise InputError(f"{path}: no PV column for --pv-kwp to scale; give --pv FILE")
    else:
        notes.append(f"{path}: no PV column was found, so there is no PV")
    return Island(
        times_s,
        demand.step_s,
        _filled(demand_kw, demand.step_s),
        pv_kw,
        measured,
        tuple(dict.fromkeys(notes)),
    )


def _is_negative(kw: Floats) -> bool:
    """A meter that counts consumption logs PV below zero. A logger's -9999 is always the same."""
    if -kw.min() <= 10 * abs(kw.max()):
        return False
    distinct = np.unique(kw)
    return bool((distinct < 0).sum() > max((distinct > 0).sum(), 1))


def _in_steps(series: Series) -> Series:
    """A log of changes as means over even steps, each value weighed by how long it held."""
    if series.ends_s is None:
        return series
    step_s = max(series.step_s, SHORTEST_CHANGES_STEP_S)
    _check_span(series, step_s, MOST_STEPS)
    edges_s = np.arange(series.times_s[0], series.ends_s[-1] + step_s, step_s)
    bounds_s = np.column_stack((series.times_s, series.ends_s)).ravel()

    def in_each_step(amounts: Floats) -> Floats:
        until = np.r_[0.0, np.cumsum(amounts)].repeat(2)[1:-1]
        at_edges: Floats = np.interp(edges_s, bounds_s, until)
        return np.diff(at_edges)

    held_s = series.ends_s - series.times_s
    known_s, kw_s = in_each_step(held_s), in_each_step(held_s * series.kw)
    known = known_s > 1e-3
    kw = (kw_s[known] / known_s[known]).round(6)
    return replace(series, times_s=edges_s[:-1][known], kw=kw, step_s=step_s, ends_s=None)


def _check_span(series: Series, step_s: float, most_steps: int) -> None:
    if (series.times_s[-1] - series.times_s[0]) / step_s > most_steps:
        after = np.diff(series.times_s).argmax()
        raise InputError(
            f"{series.path}: nothing between {iso(series.times_s[after])} and "
            f"{iso(series.times_s[after + 1])}; mend the date, or keep one period in the file"
        )


def _even(series: Series) -> Floats:
    """Means on an even grid from its first time, with NaN in the gaps."""
    _check_span(series, series.step_s, min(MOST_STEPS, 20 * len(series.kw)))
    places = ((series.times_s - series.times_s[0]) / series.step_s + 0.2).astype(np.int64)
    if places[-1] == len(places) - 1 and (places[1:] > places[:-1]).all():
        return series.kw
    means: Floats = np.bincount(places, series.kw).astype(float, copy=False)
    with np.errstate(invalid="ignore"):
        means /= np.bincount(places)
    return means


def _filled(values: Floats, step_s: float, night_s: float = np.inf) -> Floats:
    """Hold the last value for an hour, and after that repeat the day before. It works in place.

    Inverters log nothing at night, so a gap of `night_s` does not hold the evening's last value.
    """
    day = max(round(DAY_S / step_s), 1)
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    for first, end in edges.reshape(-1, 2).tolist():
        night = (end - first) * step_s >= night_s
        for place in range(first, end):
            if place >= day and (night or (place + 1 - first) * step_s > 3600):
                values[place] = values[place - day]
            else:
                values[place] = 0 if night else values[place - 1]
    return values


def _pv_scale(pv: Series, kwp: float | None, notes: list[str]) -> float:
    if kwp is None:
        if pv.kwp:
            notes.append(f"{pv.path}: the PV is for {pv.kwp:g} kWp; --pv-kwp gives your own size")
        return 1.0
    if not pv.kwp:
        raise InputError(f"{pv.path}: {pv.column!r} is for no stated size; leave out --pv-kwp")
    return kwp / pv.kwp


def _pv_at(pv: Series, times_s: Floats, step_s: float, notes: list[str]) -> Floats:
    """PV over the demand's steps; a modelled year serves for any other."""
    # PVGIS stamps each hour some minutes in, when the satellite passed.
    start_s = pv.times_s[0] // pv.step_s * pv.step_s if pv.mid_step else pv.times_s[0]
    sums = np.r_[0.0, _filled(_even(pv), pv.step_s, SHORTEST_NIGHT_S)]
    np.cumsum(sums, out=sums)
    end_s = start_s + pv.step_s * (len(sums) - 1)
    outside = (times_s < start_s - step_s / 2) | (times_s > end_s - step_s / 2)
    move = outside.mean() > (0.01 if pv.kwp else 0.5)

    def until(at_s: Floats) -> Floats:
        """The sum of the PV's values up to these times, with the share of a step begun."""
        steps = ((at_s - start_s) / pv.step_s).clip(0, len(sums) - 1)
        whole = steps.astype(np.int64).clip(0, len(sums) - 2)
        result: Floats = sums[whole] + (steps - whole) * (sums[whole + 1] - sums[whole])
        return result

    kw, covered, borrowed = np.zeros(len(times_s)), 0, False
    for first in range(0, len(times_s), BATCH_ROWS):
        middle_s = times_s[first : first + BATCH_ROWS] + step_s / 2
        moved_s = _in_nearest_year(middle_s, start_s, end_s) if move else middle_s
        inside = (start_s <= moved_s) & (moved_s <= end_s)
        covered += int(inside.sum())
        borrowed |= bool((inside & (moved_s != middle_s)).any())
        total = until(moved_s + step_s / 2) - until(moved_s - step_s / 2)
        kw[first : first + BATCH_ROWS] = (total * pv.step_s / step_s).round(6)
    if covered < len(kw) / 2:
        raise InputError(
            f"{pv.path}: the PV, {iso(start_s)} to {iso(end_s)}, does not cover the "
            "demand's season; give a whole year"
        )
    if borrowed:
        notes.append(f"{pv.path}: PV was taken from the same dates of another year")
    if covered < len(kw):
        notes.append(f"{pv.path}: no PV for {counted(len(kw) - covered, 'step')}, taken as 0")
    return kw


def _in_nearest_year(times_s: Floats, first_s: float, last_s: float) -> Floats:
    """The same dates and times of day, in the nearest year that lies between the two bounds."""
    months = times_s.astype("datetime64[s]").astype("datetime64[M]")
    into_month_s = times_s - months.astype("datetime64[s]").astype(float)

    def moved(years: Floats) -> Floats:
        starts = (months + 12 * years.astype(int)).astype("datetime64[s]")
        result: Floats = starts.astype(float) + into_month_s
        return result

    early, late = times_s < first_s, times_s > last_s
    years = np.trunc((times_s.clip(first_s, last_s) - times_s) / DAY_S / 365.25)
    years += 1.0 * (early & (moved(years) < first_s)) - (late & (moved(years) > last_s))
    return np.where(years == 0, times_s, moved(years))
