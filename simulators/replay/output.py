"""What a replay leaves behind: its CSV files, report.html and a table for the terminal."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from rich import box
from rich.table import Table

from gateway.core.model.schedule import SLOT_S
from readers.errors import InputError
from readers.times import iso
from readers.writing import write_rows
from simulators.replay import page, seconds
from simulators.replay.engine import Knowledge, Run
from simulators.replay.scenario import Scenario
from simulators.replay.scores import Score

CHARGING, ALARMS, TRACE, REPORT = "charging.csv", "alarms.csv", "trace.csv", "report.html"

Row = tuple[object, ...]


def prepare(folder: Path) -> None:
    """Find out before the work, and not after, that the folder cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; give --out a folder to write in") from error


def write(
    folder: Path,
    scenario: Scenario,
    knowledge: Knowledge,
    run: Run,
    scores: dict[str, Score],
    *,
    trace: bool = False,
) -> list[str]:
    """Return the names of the files written."""
    zone = scenario.settings.site.zone
    alarms = ((iso(a.at_s, zone), a.kind, a.subject) for a in run.alarms)
    _write_csv(folder / CHARGING, ("session", "time", "kw"), _charging(scenario, run))
    _write_csv(folder / ALARMS, ("time", "kind", "subject"), alarms)
    if trace:
        _write_csv(folder / TRACE, ("time", "ev_kw", "load_kw"), _trace(scenario, run))
    page.report(scenario, knowledge, run, scores).write(folder / REPORT)
    return [CHARGING, ALARMS, *[TRACE] * trace, REPORT]


def _write_csv(path: Path, header: Row, rows: Iterable[Row]) -> None:
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            write_rows(file, [header])
            write_rows(file, rows)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another --out") from error


def _charging(scenario: Scenario, run: Run) -> Iterator[Row]:
    zone = scenario.settings.site.zone
    for visit, charging_kw in zip(scenario.visits, run.delivery.charging, strict=True):
        for slot, kw in enumerate(charging_kw.round(4).tolist(), visit.first_slot):
            if kw:
                yield visit.session.id, iso(slot * SLOT_S, zone), kw


def _trace(scenario: Scenario, run: Run) -> Iterator[Row]:
    """`load_kw` is the station's: the sets' least load curtails the sun."""
    zone, last = scenario.settings.site.zone, np.full((2, 1), np.nan)
    for times_s, demand_kw, sun_kw in seconds.days(scenario):
        ev_kw, least_kw = (
            seconds.held(steps, int(times_s[0]), len(times_s))
            for steps in (run.delivery.fleet, run.least_load)
        )
        pv_kw = np.minimum(sun_kw, (demand_kw + ev_kw - least_kw).clip(0))
        both_kw = np.array([ev_kw, demand_kw + ev_kw - pv_kw]).round(3) + 0.0
        changed, last = (np.diff(both_kw, prepend=last) != 0).any(axis=0), both_kw[:, -1:]
        for at_s, *kw in zip(times_s[changed].tolist(), *both_kw[:, changed].tolist(), strict=True):
            yield iso(at_s, zone), *kw


def summary(scores: dict[str, Score]) -> Table:
    """A row for each way of charging, which fits a terminal of 80 columns."""
    shown = [label for label in page.figures_of(scores) if label in page.HEADLINES]
    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    table.add_column("", no_wrap=True)
    for label in shown:
        table.add_column(label, justify="right", max_width=9)
    for name, score in scores.items():
        table.add_row(name, *(page.FIGURES[label](score) for label in shown))
    return table
