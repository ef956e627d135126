"""From a study's name or file to its folder of results."""

from collections.abc import Iterable
from contextlib import closing
from importlib import import_module
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from readers.table import counted
from simulators.report import Report
from simulators.studies import sweep
from simulators.studies.agenda import Agenda
from simulators.studies.answer import Answer, listed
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
    agenda = Agenda(settings, inputs, folder)
    if waiting := agenda.waiting():
        done, total = len(agenda.jobs) - len(waiting), len(agenda.jobs)
        ERRORS.print(
            f"Resuming after {done} of {total} runs."
            if done
            else f"{total} runs. The first study compiles the planner, in about a minute."
        )
        rounds = _rounds(agenda)
        if scheduler:
            finished = sweep.on_cluster(settings, inputs, rounds, scheduler)
        else:
            finished = sweep.on_cores(settings, inputs, rounds, workers)
        with closing(finished):
            _follow(finished, agenda, done)
    runs = agenda.runs()
    folder.write_results(row for run in runs for row in run.rows)
    # Times differ from one sweep to the next, so only the report has them.
    results = Results(row | {"cpu_s": run.cpu_s} for run in runs for row in run.rows)
    for line in write_report(settings, inputs, results, out / REPORT):
        print(line)
    print(f"Wrote {out / REPORT} and {out / RESULTS}")


def _rounds(agenda: Agenda) -> sweep.Rounds:
    for number, jobs in enumerate(iter(agenda.waiting, [])):
        if number:
            ERRORS.print(f"The search goes on, with {counted(len(jobs), 'more run')}.")
        yield jobs


def _follow(finished: sweep.Finished, agenda: Agenda, done: int) -> None:
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=ERRORS, disable=not ERRORS.is_terminal) as progress:
        bar = progress.add_task("Runs", total=len(agenda.jobs), completed=done)
        for count, (job, run) in enumerate(finished, done + 1):
            agenda.folder.record(job, run)
            total = len(agenda.jobs)
            progress.update(bar, total=total, completed=count)
            if progress.disable and count * 10 // total > (count - 1) * 10 // total:
                ERRORS.print(f"{count} of {total} runs")


def write_report(
    settings: StudySettings, inputs: Inputs, results: Results, path: Path
) -> Iterable[str]:
    """Return the lines that are worth printing."""
    package = f"simulators.studies.{settings.study}"
    answer: Answer = import_module(f"{package}.answer").answer(settings, inputs, results)
    page = Report(settings.title, _origins(settings))
    answer.show(page)
    page.contents()
    more = import_module(f"{package}.report").write(page, settings, inputs, results)
    if inputs.notes:
        page.heading("Notes on the data")
        page.bullets(inputs.notes)
    page.write(path)
    return [*answer.sentences, _origins(settings), *(more or ())]


def _origins(settings: StudySettings) -> str:
    island, sessions = settings.data.island, settings.data.sessions
    files = [path.name for path in (island, settings.data.pv) if path]
    days = f"come from {listed(files)}" if island else "are synthetic"
    cars = f"drawn from {sessions.name}" if sessions else "synthetic"
    text = f"Demand and PV {days}, and the fleet is {cars}."
    if settings.seeds > 1:
        text += f" Each run is repeated with {settings.seeds} seeds."
    if len(settings.days) > MOST_DAYS:
        text += f" The charts show the first {MOST_DAYS} days; {RESULTS} has all."
    return text
