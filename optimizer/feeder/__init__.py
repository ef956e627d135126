"""Plans that keep a radial feeder's voltages and currents in bounds.

Describing a feeder imports neither numba nor power-grid-model; the functions do on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from optimizer.feeder.network import Bus, Feeder, Line, Transformer
from optimizer.feeder.results import FeederPlan, Flow, PowerFlowError

if TYPE_CHECKING:
    from optimizer.feeder.planner import power_flow, solve
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'optimizer.feeder' has no attribute {name!r}")
        return getattr(import_module("optimizer.feeder.planner"), name)


__all__ = [
    "Bus",
    "Feeder",
    "FeederPlan",
    "Flow",
    "Line",
    "PowerFlowError",
    "Transformer",
    "power_flow",
    "solve",
]
