"""The order in which cars are let in behind a full limit.

Cars short of time go first; then those now charging, so that nobody is paused for nothing. But
where a limit can carry neither their needs nor all their least currents, that would leave some with
nothing. There they take turns.
"""

import numpy as np

from gateway.core.guard.columns import Columns
from gateway.core.guard.sharing import Bids
from gateway.core.model.arrays import Floats, Ints
from gateway.core.model.parts import DONE_KWH
from gateway.core.sessions.needs import TIGHT_S

# A car keeps its turn until it stands to get this much more of its need than one that waits.
# Turns shorten towards the end of a stay, which saves pauses and still ends fairly.
LEAST_LEAD, MOST_LEAD, LEAD_OF_COMING = 0.05, 0.3, 0.5
# A share of a guessed need is too rough to be worth the shortest turns.
LEAST_GUESSED_LEAD = 0.1
# A guessed departure is counted on for this long.
GUESSED_STAY_S = 7200


def queued(
    columns: Columns, now_s: float, members: Ints, bids: Bids, room: Floats
) -> tuple[Bids, Ints]:
    """The bids of these connectors in order, and that order."""
    resting, running = columns.resting[members], bids.running
    priority = columns.priority[members] & ~resting
    # One whose phases or speed are unknown may be short of time too.
    patient = ((columns.laxity_s(now_s) >= TIGHT_S) & ~columns.unseen)[members]
    standing = np.zeros(len(members))
    least = np.bincount(bids.group, bids.least_a * ~resting * bids.cost, len(room))[bids.group]
    if (turns := least > room[bids.group]).any():
        steady_a = np.minimum(columns.steady_a(now_s)[members], bids.wanted_a) * ~resting
        turns &= (np.bincount(bids.group, steady_a * bids.cost, len(room)) > room)[bids.group]
        turn_a = bids.least_a * np.maximum(room[bids.group], 0) / np.maximum(least, 1e-9)
        need_kwh = np.maximum(columns.need_kwh[members], DONE_KWH)
        coming = _coming_kwh(columns, now_s, members, turn_a) / need_kwh
        expected = 1 - columns.remaining_kwh[members] / need_kwh + coming
        least_lead = np.where(columns.stated[members], LEAST_LEAD, LEAST_GUESSED_LEAD)
        lead = np.clip(LEAD_OF_COMING * coming, least_lead, MOST_LEAD)
        kept = running * np.where(columns.unpausable[members], 1, lead)
        standing = np.where(turns, expected - kept, 0)
        bids = bids._replace(running=running | (turns & ~resting & (expected < 1)))
    keys = (-bids.pressure, ~running, patient, standing, ~priority, resting, bids.group)
    order = np.lexsort(keys)
    return Bids._make(column[order] for column in bids), order


def _coming_kwh(columns: Columns, now_s: float, members: Ints, mean_a: Floats) -> Floats:
    """What each car will yet get at this mean current. One that charges now cannot wait for it."""
    left_s = np.maximum(columns.departure_s[members] - now_s, 0)
    left_s = np.where(columns.stated[members], left_s, np.minimum(left_s, GUESSED_STAY_S))
    return np.asarray(mean_a * (columns.kw_per_amp * ~columns.hurried)[members] * left_s / 3600)
