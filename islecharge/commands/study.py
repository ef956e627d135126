"""`islecharge study`: an offline study in, a report and its figures out."""

from pathlib import Path
from typing import Annotated

import typer

from readers.errors import InputError


def study(
    which: Annotated[
        str,
        typer.Argument(
            metavar="NAME|FILE",
            help="capacity, island, operators, feeder, pareto, modes, or your own study file.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where report.html and results.csv go.")
    ] = None,
    copy: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the built-in study's file to edit, and stop."),
    ] = None,
    solver: Annotated[
        list[str] | None, typer.Option(help="Run only this solver. May be repeated.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, help="How many processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace another study's results in --out.")
    ] = False,
) -> None:
    """Ask how many cars fit, or run one of five published studies, on synthetic data or yours."""
    if copy and not out:
        from simulators.studies.files import copy_built_in

        copy_built_in(which, copy)
        print(f"Edit {copy}, then run: islecharge study {copy} --out DIR")
    elif out and not copy:
        from simulators.studies.runner import run_study

        run_study(which, out, solvers=solver, workers=workers, scheduler=scheduler, replace=replace)
    else:
        raise InputError("give either --out DIR to run the study, or --copy FILE to edit it")
