"""Sharing a plan's shortfall fairly. No budget cuts this short: drivers come before speed."""

import numpy as np

from optimizer.commitment import Commitment
from optimizer.descent import Candidate, CoordinateDescent, copy_of
from optimizer.kernels.layout import FIT, State
from optimizer.kernels.transfers import MOST_DONORS, Shares, even_out

SAME_SHARE = 0.02
"""Two cars are treated alike if the shares of their needs that they lack differ by less."""
MOST_PASSES = 40
WORTHWHILE = 1e-6
"""The gain of one pass over the slots, as a share of the shortfall."""


def working_memory(descent: CoordinateDescent) -> Shares:
    cars, links = len(descent.fleet.cars), len(descent.rows.links)
    return Shares(
        missing_kwh=np.empty(len(descent.fleet.stays)),
        lack_kwh=np.empty(cars),
        rank=np.empty(cars),
        by_rank=np.arange(cars),
        order=np.empty(cars, np.int64),
        first_donor=np.empty(len(descent.rows.upper), np.int64),
        next_donor=np.empty(links, np.int64),
        owner=np.empty(links, np.int64),
        moved=np.empty(MOST_DONORS + 1, np.int64),
        moved_from_kw=np.empty(MOST_DONORS + 1),
    )


def transfer_until_even(descent: CoordinateDescent, state: State, least_kwh: float) -> bool:
    """Returns whether any pass over the slots gained more than `least_kwh`."""
    fleet, shares = descent.fleet, working_memory(descent)
    slots = np.arange(fleet.cars["last"].max())
    for passes in range(MOST_PASSES):
        if even_out(fleet, descent.rows, state, shares, slots, SAME_SHARE) <= least_kwh:
            return passes > 0
    return True


def share_shortfall(
    descent: CoordinateDescent, commitment: Commitment | None, plan: Candidate
) -> Candidate:
    """The plan itself if transfers between its cars cannot make it fairer, or else a fairer one."""
    if not plan.disutility_kwh:
        return plan
    state, least_kwh, fairer = copy_of(plan.state), WORTHWHILE * plan.missing_kwh, False
    if commitment:  # Use the sets that run already, before any other.
        commitment.fix_path_of(state)
        fairer = transfer_until_even(descent, state, least_kwh)
        commitment.free_path()
    if not (transfer_until_even(descent, state, least_kwh) or fairer):
        return plan
    # Transfers ignore the objective and leave uneven rows, so the cars that moved plan again.
    if commitment:
        commitment.fix_path_of(state)
    moved = (state.power != plan.state.power).any(axis=1).nonzero()[0].copy()
    descent.sweep(state, FIT, moved)
    return descent.evaluate(state)
