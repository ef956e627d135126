"""Problem in, plan out."""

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
    "dispatch",
]
