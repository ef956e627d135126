"""What a solver is given and what it returns, and the solvers that can be named."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, cast

from optimizer.clock import Clock
from optimizer.problem import Floats
from readers.errors import InputError

if TYPE_CHECKING:
    from optimizer.model import Model

SOLVERS = {
    "ga": "optimizer.search:search",
    "mele": "optimizer.papers.mele:search",
    "scatter": "optimizer.papers.mao:scatter",
    "hybrid": "optimizer.papers.mao:hybrid",
}
"""Each is imported on first use."""


@dataclass(slots=True)
class Request:
    clock: Clock
    seed: int
    generations: int | None
    gap: float
    previous: Floats | None
    """(vehicles, slots), with zeros for cars that it lacks."""


@dataclass(slots=True)
class Found:
    power_kw: Floats
    """Must pass the check."""
    bound: float | None
    """If None, the relaxation supplies one."""
    generations: int


Solver = Callable[["Model", Request], Found]


def check_name(name: str) -> None:
    if name not in SOLVERS:
        raise InputError(f"solver {name!r} is unknown; choose from {', '.join(SOLVERS)}")


@cache
def solver_named(name: str) -> Solver:
    check_name(name)
    return cast(Solver, resolve_name(SOLVERS[name]))
