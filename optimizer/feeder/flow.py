"""AC power flow of every slot at once, by power-grid-model."""

import math
from typing import Any

import numpy as np
from power_grid_model import (
    CalculationMethod,
    ComponentType,
    DatasetType,
    LoadGenType,
    PowerGridModel,
    initialize_array,
)
from power_grid_model.errors import PowerGridBatchError  # type: ignore[attr-defined]

from optimizer.feeder.network import MOST_BUSES, Feeder, Line, faults_of, outward
from optimizer.feeder.results import Flow, PowerFlowError
from optimizer.problem import Floats
from readers.errors import InputError

STIFF_VA = 1e20
"""The source's short-circuit power: it holds its voltage whatever the load."""


class Circuit:
    """The feeder as a tree. Branch i feeds bus i, so branch 0 comes from the source."""

    def __init__(self, feeder: Feeder) -> None:
        faults = [f"feeder: {place}: {mend}" for place, mend in faults_of(feeder)]
        if len(feeder.buses) > MOST_BUSES:
            faults.append(f"feeder: buses: more than {MOST_BUSES:,}; merge those without cars")
        if faults:
            raise InputError(*faults)
        self.feeder = feeder
        self.buses = [bus.id for bus in feeder.buses]
        self.index = {name: number for number, name in enumerate(self.buses)}
        count = len(self.buses)
        self.parent = np.full(count, count)
        """The node after the last bus is the source."""
        self.feeds = np.eye(count, dtype=bool)
        """[branch, bus]: that bus's power passes through that branch."""
        self.outward: list[int] = []
        """The buses after the first, each after its parent."""
        branches = self._hang_lines()
        self.r_ohm = np.array([branch.r_ohm for branch in branches])
        self.max_a = np.array([branch.max_a or math.inf for branch in branches])
        self._model = self._build(np.array([branch.x_ohm for branch in branches]))

    def _hang_lines(self) -> list[Line]:
        branches = {0: self._source_branch()}
        for near, far, line in outward(self.feeder):
            parent, bus = self.index[near], self.index[far]
            branches[bus], self.parent[bus] = line, parent
            self.feeds[:, bus] |= self.feeds[:, parent]
            self.outward.append(bus)
        return [branches[bus] for bus in range(len(self.buses))]

    def _source_branch(self) -> Line:
        """A transformer is its series impedance, referred to the feeder's voltage."""
        kv, unit = self.feeder.kv, self.feeder.transformer
        if unit is None:
            return Line(from_bus="", to_bus=self.buses[0], r_ohm=0.0)
        base_ohm = 1000 * kv**2 / unit.rated_kva
        return Line(
            from_bus="",
            to_bus=self.buses[0],
            r_ohm=unit.resistance_pu * base_ohm,
            x_ohm=math.sqrt(unit.impedance_pu**2 - unit.resistance_pu**2) * base_ohm,
            max_a=unit.rated_kva / (math.sqrt(3) * kv),
        )

    def _build(self, x_ohm: Floats) -> PowerGridModel:
        count, behind = len(self.buses), self.feeder.transformer is not None
        fed = np.arange(0 if behind else 1, count)
        parts: dict[ComponentType, tuple[int, dict[str, Any]]] = {
            ComponentType.node: (count + behind, {"u_rated": self.feeder.kv * 1000}),
            ComponentType.line: (
                len(fed),
                {"from_node": self.parent[fed], "to_node": fed, "from_status": 1, "to_status": 1}
                | {"r1": self.r_ohm[fed], "x1": x_ohm[fed], "c1": 0, "tan1": 0},
            ),
            ComponentType.sym_load: (
                count,
                {"node": np.arange(count), "status": 1, "type": LoadGenType.const_power},
            ),
            ComponentType.source: (
                1,
                {"node": count * behind, "status": 1}
                | {"u_ref": self.feeder.source_pu, "sk": STIFF_VA},
            ),
        }
        data, next_id = {}, 0
        for kind, (size, values) in parts.items():
            if size:
                data[kind] = array = initialize_array(DatasetType.input, kind, size)
                array["id"], next_id = next_id + np.arange(size), next_id + size
                for name, value in values.items():
                    array[name] = value
        return PowerGridModel(data)

    def other_load(self, demand_kw: Floats, pv_kw: Floats) -> tuple[Floats, Floats]:
        """kW and kvar at each bus, without cars."""
        demand, pv, factor = np.array(
            [(bus.demand_share, bus.pv_share, bus.power_factor) for bus in self.feeder.buses]
        ).T[:, :, None]
        return demand * demand_kw - pv * pv_kw, demand * np.tan(np.arccos(factor)) * demand_kw

    def flow(self, load_kw: Floats, load_kvar: Floats) -> Flow:
        """Raises PowerFlowError where the feeder cannot carry the load at any voltage."""
        count, slots = load_kw.shape
        loads = {
            "p_specified": np.ascontiguousarray(load_kw.T * 1000),
            "q_specified": np.ascontiguousarray(load_kvar.T * 1000),
        }
        try:
            result = self._model.calculate_power_flow(
                update_data={ComponentType.sym_load: loads},
                calculation_method=CalculationMethod.iterative_current,
                error_tolerance=1e-9,
                max_iterations=200,
                output_component_types={
                    ComponentType.node: ["u_pu"],
                    ComponentType.line: ["p_from", "p_to", "q_to", "i_to"],
                },
            )
        except PowerGridBatchError as error:
            slot = int(min(error.failed_scenarios))
            raise PowerFlowError(
                f"it does not converge with {load_kw[:, slot].sum():,.0f} kW on the feeder"
            ) from error
        lines = np.zeros((4, count, slots))
        if found := result.get(ComponentType.line):
            columns = np.array([found[key].T for key in ("p_from", "p_to", "q_to", "i_to")])
            lines[:, count - columns.shape[1] :] = columns
        sent_w, taken_w, taken_var, current_a = lines
        return Flow(
            buses=self.buses,
            voltage_pu=result[ComponentType.node]["u_pu"].T[:count],
            loading=current_a / self.max_a[:, None],
            active_kw=-taken_w / 1000,
            reactive_kvar=-taken_var / 1000,
            losses_kw=(sent_w + taken_w).sum(axis=0) / 1000,
        )
