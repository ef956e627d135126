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
    # need_kwh: the most it is due. spare_kwh: the part of that above its minimum charge.
    # beyond_kwh: the shortfall that it would have with the grid to itself.
    real="max_kw min_kw discharge_kw gain loss priority present_kw need_kwh spare_kwh beyond_kwh",
)
# It may discharge down to bottom_kwh and charge up to top_kwh. due_kwh is the part of target_kwh
# that it could reach alone.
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
    """A plan in the making, with the running sums that replies read."""

    power: Floats
    load: Floats
    usage: Floats
    """[row, slot]: the sum over that row's links."""
    price: Floats
    """[row, slot]: its Lagrange multiplier."""
    level: Floats
    """For each car, the last value of a stored kWh: where the next search for it starts."""


# What a sweep does with each car.
RELAX = 0  # its best convex reply, with limits as prices
BOUND = 1  # no move: its term of the Lagrangian dual
ROUND = 2  # a reply that it can follow, with limits as prices
YIELD = 3  # the same within the room that limits leave, unless that costs it charge
FIT = 4  # the same, whatever that costs
RESTORE = 5  # its row of the previous plan, if that fits and is nearly as good

RULE = record(
    # fair: shortfall counts as `hardship`. served: a bound may assume that every due is met.
    whole="mode fair served",
    # worth: of a missing kWh. stiffness: the curvature of the penalty on limits. damping: curvature
    # that only slows a move. calm: added to the cost of a change. inertia: the least gain for
    # which a car leaves its previous row. dither: from 0, rounding down, to 1, rounding up.
    real="worth stiffness damping margin_kw calm inertia dither",
)

# One car's own problem. Fields of one record cannot overlap, which lets loops vectorise freely.
# Power p costs buy x p + buy_curve x p²/2 above zero, and the same with sell below; `give` is
# 1 / curve. `damping` x (p - old)²/2 of that is no true cost. Power is within lowest..highest, and
# the gain after each slot within lower..upper; low..high narrows power for one solve. bottom, top
# and due are the stays' values by slot, and floor is the convex stand-in for bottom.
REPLY = record(
    whole="first last slots two_way nested cramped fair best_fits best_changes",
    real="gain loss min_kw max_kw present_kw worth change ramp damping scarcity spare_kwh guess"
    " best_cost best_missed",
    per_slot="buy buy_curve buy_give sell sell_curve sell_give lowest highest low high bottom top"
    " floor due lower upper level old power best scratch pin_slot pin_kwh",
)
