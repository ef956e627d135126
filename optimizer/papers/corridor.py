"""Each car's own bounds, slot by slot, and the repair that brings any genes within them."""

from typing import NamedTuple

import numpy as np

from optimizer.kernels.compiler import kernel
from optimizer.kernels.layout import BIG, CHARGE_CAP
from optimizer.model import Model
from optimizer.papers.operators import Box
from optimizer.problem import Floats

SLACK_KW = 1e-9


class Corridor(NamedTuple):
    """[car, slot]. Energy is what the battery has gained by the end of the slot."""

    lowest_kw: Floats
    highest_kw: Floats
    bottom_kwh: Floats
    top_kwh: Floats
    due_kwh: Floats
    """With less than this, even full power from then on misses a target."""
    min_kw: Floats
    gain: Floats
    loss: Floats
    """These three are [car]."""

    @property
    def box(self) -> Box:
        return Box(self.lowest_kw.ravel(), self.highest_kw.ravel())

    def repair(self, genes: Floats) -> Floats:
        """Make each member a plan that every car can follow, in place, and return those plans.

        A member's first genes are its power, car by car. Shared limits are not looked at.
        """
        assert genes.flags.c_contiguous
        follow(self, genes.reshape(-1, genes.shape[-1]))
        return genes[..., : self.lowest_kw.size].reshape(*genes.shape[:-1], *self.lowest_kw.shape)


def corridor_of(model: Model) -> Corridor:
    cars, stays, profiles = model.fleet
    lowest_kw, highest_kw, bottom_kwh, top_kwh = np.zeros((4, *model.shape))
    due_kwh = np.full(model.shape, -BIG)
    owners = np.arange(len(cars)).repeat(cars["stay_end"] - cars["stay"])
    for row, stay in zip(owners.tolist(), stays, strict=True):
        car, slots = cars[row], slice(stay["arrive"], stay["depart"])
        lowest_kw[row, slots] = -car["discharge_kw"]
        highest_kw[row, slots] = profiles[car["profile"], CHARGE_CAP, slots].clip(0, car["max_kw"])
        bottom_kwh[row, slots], top_kwh[row, slots] = stay["bottom_kwh"], stay["top_kwh"]
        if last := stay["depart"]:
            due_kwh[row, last - 1] = max(due_kwh[row, last - 1], stay["due_kwh"])
    for slot in range(model.shape[1] - 1, 0, -1):
        earlier_kwh = due_kwh[:, slot] - highest_kw[:, slot] * cars["gain"]
        due_kwh[:, slot - 1] = np.maximum(due_kwh[:, slot - 1], earlier_kwh)
    each = (cars[name].copy() for name in ("min_kw", "gain", "loss"))
    return Corridor(lowest_kw, highest_kw, bottom_kwh, top_kwh, due_kwh, *each)


@kernel
def follow(corridor: Corridor, members: Floats) -> None:
    """In each slot in turn, take the power nearest the gene that keeps bounds and targets."""
    cars, slots = corridor.lowest_kw.shape
    for member in range(len(members)):
        for car in range(cars):
            row = members[member, car * slots : (car + 1) * slots]
            min_kw, gain, loss = corridor.min_kw[car], corridor.gain[car], corridor.loss[car]
            per_gain, per_loss, gained_kwh = 1 / gain, 1 / loss, 0.0
            for slot in range(slots):
                room_kw = max(corridor.top_kwh[car, slot] - gained_kwh, 0.0) * per_gain
                spare_kw = min(corridor.bottom_kwh[car, slot] - gained_kwh, 0.0) * per_loss
                owed_kwh = corridor.due_kwh[car, slot] - gained_kwh
                owed_kw = max(owed_kwh * per_gain, owed_kwh * per_loss)
                most_kw = min(corridor.highest_kw[car, slot], room_kw)
                least_kw = max(corridor.lowest_kw[car, slot], spare_kw, owed_kw)
                kw = min(max(row[slot], least_kw), most_kw)
                if abs(kw) < min_kw:
                    wanted = kw >= min_kw / 2 or least_kw > SLACK_KW
                    if wanted and most_kw >= min_kw - SLACK_KW:
                        kw = min_kw
                    elif kw <= -min_kw / 2 and least_kw <= SLACK_KW - min_kw:
                        kw = -min_kw
                    else:
                        kw = 0.0
                row[slot] = kw
                gained_kwh += min(kw * gain, kw * loss)


def warm_up() -> None:
    Corridor(*np.zeros((5, 1, 1)), *np.ones((3, 1))).repair(np.zeros((1, 1)))
