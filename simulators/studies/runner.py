"""From a study's name or file to its folder of results."""

from collections.abc import Iterable
from contextlib import closing
from importlib import import_module
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from simulators.report import Report
from simulators.studies import sweep
from simulators.studies.base import StudySettings
from simulators.studies.files import load_study
from simulators.studies.folder import REPORT, RESULTS, Folder
from simulators.studies.inputs import Inputs
from simulators.studies.results import MOST_DAYS, Results

ERRORS = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)


def run_study(
    which: str,
    out: Path,
    *,
    solvers: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    replace: bool = False,
) -> None:
    settings, inputs = load_study(which, solvers)
    folder = Folder(out, settings, inputs, replace=replace)
    for note in inputs.notes:
        ERRORS.print(note)
    jobs = settings.jobs(inputs)
    if waiting := [job for job in jobs if folder.run_of(job) is None]:
        done = len(jobs) - len(waiting)
        ERRORS.print(
            f"Resuming after {done} of {len(jobs)} runs."
            if done
            else f"{len(jobs)} runs. The first study compiles the planner, in about a minute."
        )
        if scheduler:
            finished = sweep.on_cluster(settings, inputs, waiting, scheduler)
        else:
            finished = sweep.on_cores(settings, inputs, waiting, workers)
        with closing(finished):
            _follow(finished, folder, done, len(jobs))
    runs = [run for job in jobs if (run := folder.run_of(job))]
    folder.write_results(row for run in runs for row in run.rows)
    # Times differ from one sweep to the next, so only the report has them.
    results = Results(row | {"cpu_s": run.cpu_s} for run in runs for row in run.rows)
    for line in write_report(settings, inputs, results, out / REPORT):
        print(line)
    print(f"Wrote {out / REPORT} and {out / RESULTS}")


def _follow(finished: sweep.Finished, folder: Folder, done: int, total: int) -> None:
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=ERRORS, disable=not ERRORS.is_terminal) as progress:
        bar = progress.add_task("Runs", total=total, completed=done)
        for count, (job, run) in enumerate(finished, done + 1):
            folder.record(job, run)
            progress.advance(bar)
            if progress.disable and count * 10 // total > (count - 1) * 10 // total:
                ERRORS.print(f"{count} of {total} runs")


def write_report(
    settings: StudySettings, inputs: Inputs, results: Results, path: Path
) -> Iterable[str]:
    """Return the lines that are worth printing."""
    teller = import_module(f"simulators.studies.{settings.study}.report")
    page = Report(settings.title, f"After {teller.PAPER}. {_origins(settings)}")
    lines: list[str] = teller.write(page, settings, inputs, results)
    if inputs.notes:
        page.heading("Notes on the data")
        page.bullets(inputs.notes)
    page.write(path)
    return lines


def _origins(settings: StudySettings) -> str:
    island, sessions = settings.data.island, settings.data.sessions
    days = f"come from {island.name}" if island else "are synthetic"
    cars = f"drawn from {sessions.name}" if sessions else "synthetic"
    text = f"Demand and PV {days}, and the fleet is {cars}."
    if settings.seeds > 1:
        text += f" Each run is repeated with {settings.seeds} seeds."
    if len(settings.days) > MOST_DAYS:
        text += f" This shows the first {MOST_DAYS} days; {RESULTS} has all."
    return text
