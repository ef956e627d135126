"""Synthetic feeders for the papers whose networks are not published, and cars' places on one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from gateway.settings.feeder import PerUnit
from gateway.settings.fields import Section
from optimizer import Problem, Supply
from optimizer.feeder import Bus, Feeder, Line, PowerFlowError, Transformer
from optimizer.feeder.flow import Circuit
from optimizer.feeder.network import voltage_faults
from simulators.studies.inputs import Day

# Resistance and reactance in ohm/km, and the rating in amps, of aluminium cables by their mm².
CABLES = {240: (0.125, 0.079, 415), 50: (0.641, 0.093, 160)}
UNLIMITED_KW = 1e9


class Voltages(Section):
    source_pu: PerUnit
    min_pu: PerUnit
    max_pu: PerUnit

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for place, mend in voltage_faults(self.min_pu, self.source_pu, self.max_pu):
            raise ValueError(f"{place} {mend}")
        return self

    def on(self, network: Feeder) -> Feeder:
        return replace(network, source_pu=self.source_pu, min_pu=self.min_pu, max_pu=self.max_pu)


def faults(network: Feeder, days: Mapping[str, Day]) -> Iterator[tuple[str, str]]:
    if not any(bus.demand_share for bus in network.buses):
        yield "feeder.buses", "none has a demand_share, so no car has a place; give one to some"
    circuit = Circuit(network)
    for name, day in days.items():
        try:
            circuit.flow(*circuit.other_load(*day))
        except PowerFlowError as error:
            yield (
                "days",
                f'the feeder cannot carry "{name}" even without cars: {error}',
            )


def cable(near: str, far: str, mm2: int, km: float) -> Line:
    r_ohm, x_ohm, max_a = CABLES[mm2]
    return Line(from_bus=near, to_bus=far, r_ohm=r_ohm * km, x_ohm=x_ohm * km, max_a=max_a)


def streets(houses: int, span_m: float, service_m: float, transformer_kva: float) -> Feeder:
    """Three mains at 400 V, with three houses at each joint."""
    buses, lines, ends = [Bus(id="substation")], [], ["substation"] * 3
    for house in range(houses):
        street = house // 3 % 3
        if house % 3 == 0:
            joint = f"joint {'ABC'[street]}{house // 9 + 1}"
            buses.append(Bus(id=joint))
            lines.append(cable(ends[street], joint, 240, span_m / 1000))
            ends[street] = joint
        buses.append(Bus(id=f"house {house + 1}", demand_share=1 / houses, pv_share=1 / houses))
        lines.append(cable(ends[street], buses[-1].id, 50, service_m / 1000))
    return Feeder(
        kv=0.4, buses=buses, lines=lines, transformer=Transformer(rated_kva=transformer_kva)
    )


def town(span_km: float, transformer_kva: float) -> Feeder:
    """37 buses at 11 kV: a substation, and four arms of nine that share the demand evenly."""
    buses, lines = [Bus(id="substation")], []
    for arm in "ABCD":
        for number in range(1, 10):
            near = buses[-1].id if number > 1 else "substation"
            buses.append(Bus(id=f"{arm}{number}", demand_share=1 / 36, pv_share=1 / 36))
            lines.append(cable(near, buses[-1].id, 240, span_km))
    unit = Transformer(rated_kva=transformer_kva, impedance_pu=0.1, resistance_pu=0.005)
    return Feeder(kv=11, buses=buses, lines=lines, transformer=unit)


def place(problem: Problem, network: Feeder, random: Generator) -> dict[str, str]:
    """Put each vehicle at a bus, as likely as its share of the demand. Return supplies' buses."""
    shares = np.array([bus.demand_share for bus in network.buses])
    chosen = random.choice(len(shares), len(problem.vehicles), p=shares / shares.sum())
    for car, bus in zip(problem.vehicles, chosen.tolist(), strict=True):
        car.supply = network.buses[bus].id
    buses = {str(car.supply): str(car.supply) for car in problem.vehicles}
    problem.supplies = [Supply(id=name, limit_kw=UNLIMITED_KW) for name in buses]
    return buses
