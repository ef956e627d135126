"""`islecharge plan`: one problem file in, one plan file out."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from readers.errors import InputError


def plan(
    problem_file: Annotated[Path, typer.Argument(metavar="PROBLEM.json", show_default=False)],
    out: Annotated[Path, typer.Option(metavar="PLAN.json", help="Where to write the plan.")],
    budget_ms: Annotated[
        float | None, typer.Option(min=0, help="The most time to spend on solving.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the solver's random choices.")] = 0,
    solver: Annotated[str, typer.Option(help="The solver's name.")] = "ga",
    gap: Annotated[
        float | None, typer.Option(min=0, max=1, help="Stop at this proven gap (0.0015).")
    ] = None,
    generations: Annotated[
        int | None, typer.Option(min=0, help="The most generations, in place of a budget.")
    ] = None,
) -> None:
    """Plan one fleet's charging, with a proven gap."""
    from optimizer import files, solvers

    solvers.check_name(solver)
    if out.resolve() == problem_file.resolve():
        raise InputError(f"{out}: that is the problem file; choose another --out")
    problem = files.read_problem(problem_file, warn=lambda line: typer.echo(line, err=True))

    from optimizer import planner

    typer.echo("Loading the planner; the first run compiles it, in under a minute.", err=True)
    planner.warm_up()
    gc.freeze()  # Collecting among all that numba has loaded would outlast a small budget.
    found = planner.solve(
        problem,
        budget_ms=budget_ms,
        seed=seed,
        solver=solver,
        generations=generations,
        gap=planner.DEFAULT_GAP if gap is None else gap,
    )
    files.write_plan(out, problem, found)
    typer.echo(
        f"{out}: {len(problem.vehicles)} vehicles in {found.solve_ms:.1f} ms, objective"
        f" {found.objective:.8g}, bound {found.bound:.8g}, gap {found.gap:.3%},"
        f" {found.shortfall_kwh.sum():.2f} kWh short",
        err=not out.is_file(),
    )
