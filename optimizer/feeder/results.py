"""What a power flow finds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optimizer.problem import Floats, Plan


class PowerFlowError(RuntimeError):
    """The power flow did not converge, or no plan passed it."""


@dataclass(kw_only=True, slots=True)
class Flow:
    """Arrays are [bus, slot]. A branch is listed under the bus that it feeds.

    The first bus's branch is the transformer.
    """

    buses: list[str]
    voltage_pu: Floats
    loading: Floats
    """Current as a share of the rating; 0 for a branch without one."""
    active_kw: Floats
    reactive_kvar: Floats
    """Both as they leave the branch."""
    losses_kw: Floats
    """For each slot, in all branches."""

    def excess(self, min_pu: float, max_pu: float) -> Floats:
        """For each slot, the most by which a voltage or a loading is out of bounds."""
        beyond = [min_pu - self.voltage_pu, self.voltage_pu - max_pu, self.loading - 1]
        return np.asarray(np.max(beyond, axis=(0, 1), initial=0))

    @property
    def lowest(self) -> tuple[float, str, int]:
        """The lowest voltage, its bus and its slot."""
        bus, slot = np.unravel_index(self.voltage_pu.argmin(), self.voltage_pu.shape)
        return float(self.voltage_pu[bus, slot]), self.buses[bus], int(slot)


@dataclass(kw_only=True, slots=True)
class FeederPlan(Plan):
    """Its bound and gap hold among the plans within the same linear limits."""

    flow: Flow
    rounds: int
    """How many plans were made until one passed."""
    spare_kw: Floats
    """For each slot, how much more the worst-placed car could draw."""
    tightest: NDArray[np.str_]
    """For each slot, the limit that sets `spare_kw`."""
