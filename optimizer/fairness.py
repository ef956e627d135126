"""Sharing a plan's shortfall fairly. No budget cuts this short: drivers come before speed."""

import numpy as np

from optimizer.descent import Candidate, CoordinateDescent, copy_of
from optimizer.kernels.layout import FIT
from optimizer.kernels.transfers import MOST_DONORS, Shares, even_out

SAME_SHARE = 0.02
"""Two cars are treated alike if the shares of their needs that they lack differ by less."""
MOST_PASSES = 40
WORTHWHILE = 1e-5
"""The gain of one pass over the slots, as a share of the shortfall."""


def working_memory(descent: CoordinateDescent) -> Shares:
    cars, links = len(descent.fleet.cars), len(descent.rows.links)
    return Shares(
        first_limit=descent.bands,
        missing_kwh=np.empty(len(descent.fleet.stays)),
        lack_kwh=np.empty(cars),
        rank=np.empty(cars),
        order=np.empty(cars, np.int64),
        first_donor=np.empty(len(descent.rows.upper), np.int64),
        next_donor=np.empty(links, np.int64),
        owner=np.empty(links, np.int64),
        moved=np.empty(MOST_DONORS + 1, np.int64),
        moved_from_kw=np.empty(MOST_DONORS + 1),
    )


def share_shortfall(descent: CoordinateDescent, plan: Candidate) -> Candidate:
    """The plan itself if transfers between its cars cannot make it fairer, or else a fairer one."""
    if not plan.disutility_kwh:
        return plan
    fleet, state, shares = descent.fleet, copy_of(plan.state), working_memory(descent)
    slots, least_kwh = np.arange(fleet.cars["last"].max()), WORTHWHILE * plan.missing_kwh
    passes = 0
    while passes < MOST_PASSES:
        if even_out(fleet, descent.rows, state, shares, slots, SAME_SHARE) <= least_kwh:
            break
        passes += 1
    if not passes:
        return plan
    # Transfers ignore the objective and leave uneven rows, so the cars that moved plan again.
    moved = (state.power != plan.state.power).any(axis=1).nonzero()[0].copy()
    descent.sweep(state, FIT, moved)
    return descent.evaluate(state)
