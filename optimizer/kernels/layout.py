"""The arrays that kernels work on.

A battery's state is counted as the kWh it has gained since the plan began, trips left out. A
trip then moves the bounds and the targets up instead.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from optimizer.problem import Floats

MAX_SLOTS = 3000
BIG = 1e30  # Fast arithmetic may not meet an infinity.
TINY_KW = 1e-7
TINY_KWH = 1e-7

Ints = NDArray[np.int64]
Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any


def record(whole: str = "", real: str = "", per_slot: str = "") -> np.dtype[np.void]:
    fields: list[Any] = [(name, np.int64) for name in whole.split()]
    fields += [(name, np.float64) for name in real.split()]
    fields += [(name, np.float64, (MAX_SLOTS,)) for name in per_slot.split()]
    return np.dtype(fields, align=True)


GIVEN = (
    *("arrive", "depart", "capacity_kwh", "soc", "target_soc", "min_soc", "max_soc"),
    *("max_kw", "min_kw", "discharge_kw", "efficiency", "priority", "present_kw"),
)
GIVEN_STAY = ("arrive", "depart", "trip_kwh", "target_soc")

CAR = record(
    # It is present within first..last, and owns stays[stay:stay_end].
    whole="first last stay stay_end profile on_off",
    # gain and loss: kWh in the battery per kW for one slot, charging and discharging.
    # need_kwh: its largest due_kwh. spare_kwh: the part of that above its minimum charge.
    # unreachable_kwh: the shortfall that it would have with the grid to itself.
    real="max_kw min_kw discharge_kw gain loss priority present_kw need_kwh spare_kwh"
    " unreachable_kwh",
)
# It may discharge down to bottom_kwh and charge up to top_kwh. due_kwh is the part of target_kwh
# that it could reach with the grid to itself.
STAY = record(whole="arrive depart", real="bottom_kwh top_kwh target_kwh due_kwh")
# A car adds to a row: charging x its charging power + discharging x its discharging power.
LINK = record(whole="row", real="charging discharging")

CHARGE_CAP, DISCHARGE_CAP, SLOT_COST = range(3)


class Fleet(NamedTuple):
    cars: Records
    stays: Records
    profiles: Floats
    """[profile, CHARGE_CAP | DISCHARGE_CAP | SLOT_COST, slot]. Most cars share profile 0."""


class Rows(NamedTuple):
    """Shared limits, each side a row of its own: the sum over its links is at most `upper`."""

    upper: Floats
    links: Records
    link_start: Ints
    """Car i owns links[link_start[i]:link_start[i + 1]]."""
    ceiling: Floats
    """The price at which a row may be broken. BIG for a true limit."""


class Costs(NamedTuple):
    """square x sum(load²) + linear . load + ramp x sum(step²), and what each car pays itself."""

    square: float
    linear: Floats
    ramp: float
    wear_per_kw: float
    change: float


class State(NamedTuple):
    """A plan being worked on, with the running sums that best responses read."""

    power: Floats
    load: Floats
    usage: Floats
    """[row, slot]: the sum over that row's links."""
    price: Floats
    """[row, slot]: its Lagrange multiplier."""
    level: Floats
    """For each car, the last value of a stored kWh: where the next search for it starts."""


# The modes of a sweep: what it does with each car.
RELAX = 0  # Its best response with `min_kw` ignored. Shared limits are penalties.
BOUND = 1  # No move: only its term of the Lagrangian dual is computed.
ROUND = 2  # Its best response that keeps `min_kw`. Shared limits are still penalties.
REPAIR = 3  # The same with shared limits as hard bounds, unless that would cost it charge.
FIT = 4  # The same with shared limits as hard bounds, whatever that costs.
RESTORE = 5  # Its row of the previous plan, if that fits and is nearly as good.

SETTINGS = record(
    # fair: a shortfall costs its `disutility`, not just its kWh.
    # served: the dual bound may assume that every car gets what it is due.
    whole="mode fair served",
    # shortfall_price: the cost of a missing kWh.
    # rho: the augmented Lagrangian's penalty parameter.
    # damping: the weight of a proximal term, which shortens a move and is no true cost.
    # margin_kw: how far inside the shared limits to aim.
    # change_penalty: added to the cost of each change of power.
    # move_penalty: the least gain for which a car leaves its row of the previous plan.
    # dither: from 0, which rounds the number of slots at `min_kw` down, to 1, which rounds it up.
    real="shortfall_price rho damping margin_kw change_penalty move_penalty dither",
)

# One car's subproblem: its own plan, with all other cars fixed. It is a single record because
# the compiler then knows that the arrays cannot overlap, and vectorises the loops over them.
#
# Cost    Charging at p costs buy x p + buy_curve x p²/2 in a slot, and discharging the same with
#         `sell`. Each `_inverse` is 1 / its curve. The proximal term about `old` is included.
# Power   It lies within lowest..highest. One pass of valley filling may narrow that to low..high.
# Energy  The kWh gained by the end of a slot lie within lower..upper. bottom, top and due are the
#         stays' values for each slot, and `floor` is the convex relaxation of `bottom`.
# Rows    `old` is the car's present power, `power` the one being tried, and `best` the best so
#         far, with its cost, shortfall penalty and changes, and whether it fits the limits.
# Levels  `level` is the value of a stored kWh in each slot, and `guess` starts the search for it.
# Flags   two_way: it can discharge. nested: energy bounds may bind before its last slot.
SUBPROBLEM = record(
    whole="first last slots two_way nested hard_limits fair best_fits best_changes",
    real="gain loss min_kw max_kw present_kw shortfall_price change ramp damping share_per_kwh"
    " spare_kwh guess best_cost best_missed",
    per_slot="buy buy_curve buy_inverse sell sell_curve sell_inverse lowest highest low high"
    " bottom top floor due lower upper level old power best scratch pin_slot pin_kwh"
    " run_slope run_curve",
)
