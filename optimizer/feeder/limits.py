"""A feeder's bounds as weighted sums of the cars' power.

There is a row for each bus's voltage and then one for each branch's current. By the linearised
branch-flow equations, a car lowers a bus's squared voltage in proportion to the resistance that
their paths to the source share, and adds its power to each branch on its own path. Rows are
scaled to kW of the car that weighs most.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from optimizer.feeder.flow import Circuit
from optimizer.feeder.results import Flow
from optimizer.kernels.layout import Ints
from optimizer.problem import Floats, Limit

TOLERANCE_KW = 1e-4
UNBOUNDED_KW = 1e9
UP, DOWN = range(2)
SIDES = np.array([1.0, -1.0])[:, None, None]


class LinearLimits:
    """Power is given as [park, slot], where a park is a bus that has cars."""

    def __init__(self, circuit: Circuit, parks: Ints, idle: Flow) -> None:
        self.circuit, self.idle = circuit, idle
        carried = circuit.feeds[:, parks].astype(float)
        shared_ohm = circuit.r_ohm[:, None] * carried
        for bus in circuit.outward:
            shared_ohm[bus] += shared_ohm[circuit.parent[bus]]
        self.most_ohm = np.maximum(shared_ohm.max(axis=1, keepdims=True, initial=0), 1e-12)
        self.weights: Floats = np.concatenate([shared_ohm / self.most_ohm, carried])
        buses = circuit.buses
        self.names = [f"voltage at {bus}" for bus in buses]
        self.names += ["transformer", *(f"line to {bus}" for bus in buses[1:])]
        room_kw = self.room_kw(idle, np.zeros((len(self.names), idle.voltage_pu.shape[1])))
        self.excused_kw = np.minimum(room_kw, 0)
        """What the other demand breaks by itself. Cars may not add to it."""
        self.bounds_kw = np.maximum(room_kw, 0)
        """[UP | DOWN, row, slot]"""
        self.active = np.zeros(len(self.names), bool)

    def usage_kw(self, power_kw: Floats) -> Floats:
        # Not `@`: waking the linear algebra library's threads takes far longer than this sum.
        return np.asarray(np.einsum("rp,ps->rs", self.weights, power_kw))

    def room_kw(self, flow: Flow, usage_kw: Floats) -> Floats:
        """How far each row could rise and fall from this flow, to first order."""
        feeder, max_a = self.circuit.feeder, self.circuit.max_a[:, None]
        # A branch that no car is using still carries more current as its voltage sags.
        unused = (usage_kw[len(max_a) :] == 0) & (self.idle.loading < 1)
        floor_pu = np.maximum(feeder.min_pu, unused * flow.voltage_pu * flow.loading)
        kw_per_pu2 = 500 * feeder.kv**2 / self.most_ohm
        squared = flow.voltage_pu**2
        rated_kva = math.sqrt(3) * feeder.kv * flow.voltage_pu * max_a
        left = rated_kva**2 - flow.reactive_kvar**2
        rated_kw = np.sign(left) * np.sqrt(np.abs(left))
        up = [(squared - floor_pu**2) * kw_per_pu2, rated_kw - flow.active_kw]
        down = [(feeder.max_pu**2 - squared) * kw_per_pu2, rated_kw + flow.active_kw]
        room_kw = np.array([np.concatenate(up), np.concatenate(down)])
        return room_kw.clip(-UNBOUNDED_KW, UNBOUNDED_KW)

    def slack_kw(self, flow: Flow, power_kw: Floats) -> tuple[Floats, Floats]:
        """The cars' use of each side of each row, and what the AC flow leaves of it."""
        usage_kw = self.usage_kw(power_kw)
        return SIDES * usage_kw, self.room_kw(flow, usage_kw) - self.excused_kw

    def broken(self, flow: Flow, power_kw: Floats) -> NDArray[np.bool_]:
        """[side, row, slot]: where the cars take the flow out of bounds, or further out."""
        involved = self.usage_kw(np.abs(power_kw)) > 0
        return np.asarray((self.slack_kw(flow, power_kw)[1] < -TOLERANCE_KW) & involved)

    def tighten(self, flow: Flow, power_kw: Floats, margin: float) -> None:
        """Linearise again at this flow, which knows the losses, and keep the tighter bounds."""
        usage_kw, slack_kw = self.slack_kw(flow, power_kw)
        again_kw = np.maximum(usage_kw + slack_kw, 0) * (1 - margin)
        tighter = (usage_kw > 0) | self.broken(flow, power_kw)
        self.bounds_kw = np.where(tighter, np.minimum(self.bounds_kw, again_kw), self.bounds_kw)

    def at_the_edge(self, most_kw: Floats) -> Floats:
        """The fleet's power, scaled down in each slot until it just fits."""
        usage_kw = np.maximum(self.usage_kw(most_kw), 1e-9)
        scale = np.where(usage_kw > 1e-9, self.bounds_kw[UP] / usage_kw, 1).min(axis=0)
        return np.asarray(most_kw * np.minimum(scale, 1))

    def activate_reachable(self, most_kw: Floats, most_fed_kw: Floats) -> None:
        """Activate the rows that the fleet could break, but for those that another row implies.

        A bus's voltage is nearly always implied by those beyond it. Where it is not, the AC check
        finds that out.
        """
        reach_kw = np.array([self.usage_kw(most_kw), self.usage_kw(most_fed_kw)])
        parent = self.circuit.parent
        self.active[:] = (reach_kw > self.bounds_kw).any(axis=(0, 2))
        inner = parent[1:][self.active[1 : len(parent)]]
        self.active[inner] = False

    def limits(self, park_of: Mapping[str, int]) -> list[Limit]:
        rows = np.flatnonzero(self.active)
        return [
            Limit(
                id=self.names[row],
                weights={car: weights[park] for car, park in park_of.items() if weights[park]},
                upper=self.bounds_kw[UP, row],
                lower=-self.bounds_kw[DOWN, row],
            )
            for row, weights in zip(rows, self.weights[rows].tolist(), strict=True)
        ]
