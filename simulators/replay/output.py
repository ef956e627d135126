"""What a replay leaves behind: charging.csv, report.html and a table for the terminal."""

import csv
import tempfile
from pathlib import Path

from rich import box
from rich.table import Table

from gateway.core.schedule import SLOT_S
from readers.errors import InputError
from readers.times import iso
from simulators.replay import page
from simulators.replay.engine import Knowledge, Run
from simulators.replay.scenario import Scenario
from simulators.replay.scores import Score

CHARGING, REPORT = "charging.csv", "report.html"


def prepare(folder: Path) -> None:
    """Find out before the work, and not after, that the folder cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; give --out a folder to write in") from error


def write(
    folder: Path, scenario: Scenario, knowledge: Knowledge, run: Run, scores: dict[str, Score]
) -> None:
    try:
        with (folder / CHARGING).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(("session", "time", "kw"))
            for visit, charging_kw in zip(scenario.visits, run.charging, strict=True):
                name = _as_text(visit.session.id)
                for slot, kw in enumerate(charging_kw.round(4).tolist(), visit.first_slot):
                    if kw:
                        writer.writerow((name, iso(slot * SLOT_S, scenario.settings.site.zone), kw))
    except OSError as error:
        raise InputError(f"{folder / CHARGING}: {error.strerror}; choose another --out") from error
    page.report(scenario, knowledge, run, scores).write(folder / REPORT)


def _as_text(cell: str) -> str:
    """A spreadsheet would run an id that starts like a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell


def summary(scores: dict[str, Score]) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    for name in scores:
        table.add_column(name, justify="right")
    for row in page.figures(scores):
        table.add_row(*row)
    return table
