"""Problem in, plan out. Describing a problem imports no numba; the functions do on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

from optimizer.gensets import Dispatch, dispatch
from optimizer.problem import (
    OBJECTIVES,
    Evaluation,
    Genset,
    Limit,
    Plan,
    Problem,
    Stay,
    Supply,
    Vehicle,
)

if TYPE_CHECKING:
    from optimizer.evaluator import check, evaluate, plug_and_charge
    from optimizer.planner import solve, warm_up
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'optimizer' has no attribute {name!r}")
        module = "planner" if name in ("solve", "warm_up") else "evaluator"
        return getattr(import_module(f"optimizer.{module}"), name)


__all__ = [
    "OBJECTIVES",
    "Dispatch",
    "Evaluation",
    "Genset",
    "Limit",
    "Plan",
    "Problem",
    "Stay",
    "Supply",
    "Vehicle",
    "check",
    "dispatch",
    "evaluate",
    "plug_and_charge",
    "solve",
    "warm_up",
]
