"""What is to be planned. Charging is positive, times are slots, and charge is a share of 1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Series = Sequence[float] | Floats
"""One number for each slot."""

OBJECTIVES = ("flatten", "ramp", "cost", "fuel", "co2")


@dataclass(kw_only=True, slots=True)
class Stay:
    """A later stay, after a trip that takes `trip_kwh` from the battery.

    With no trip and no pause since the last stay, it is a milestone: this much charge by then.
    """

    arrive: int
    depart: int
    trip_kwh: float = 0.0
    target_soc: float


@dataclass(kw_only=True, slots=True)
class Vehicle:
    """A car, plugged in from slot `arrive` up to but not including `depart`.

    Its power is zero or at least `min_kw` in size, so `min_kw == max_kw` is on/off charging.
    """

    id: str
    arrive: int
    depart: int
    capacity_kwh: float
    soc: float
    target_soc: float
    min_soc: float
    max_soc: float
    max_kw: float
    supply: str | None = None
    min_kw: float = 0.0
    discharge_kw: float = 0.0
    efficiency: float = 1.0
    priority: float = 1.0
    """Under scarcity, twice the priority goes without half the share of its need."""
    stays: Sequence[Stay] = ()
    slot_max_kw: Series | None = None
    """A further cap on charging in each slot of the problem."""
    slot_cost_per_kwh: Series | None = None
    """Added to the objective for each kWh that this car draws in each slot of the problem."""
    present_kw: float = 0.0
    """Its power just before `arrive`, from which the first change is counted."""


@dataclass(kw_only=True, slots=True)
class Supply:
    """A limit, in either direction, on all the vehicles at or below it."""

    id: str
    limit_kw: float
    parent: str | None = None


@dataclass(kw_only=True, slots=True)
class Limit:
    """lower <= sum of weight x power <= upper, in every slot.

    A bound that the idle fleet already breaks counts as zero: cars may not make matters worse.
    """

    id: str
    weights: Mapping[str, float]
    upper: float | Series
    lower: float | Series | None = None


@dataclass(kw_only=True, slots=True)
class Genset:
    """A diesel generator set. It burns for `min_kw` when its load is lower."""

    id: str
    rated_kw: float
    min_kw: float = 0.0
    idle_l_per_h: float = 0.0
    l_per_kwh: float = 0.0
    start_l: float = 0.0


@dataclass(kw_only=True, slots=True)
class Problem:
    """A fleet on an island, whose load is demand - PV + vehicles."""

    slot_minutes: float
    demand_kw: Series
    vehicles: Sequence[Vehicle]
    pv_kw: Series | None = None
    max_load_kw: float | Series | None = None
    fleet_limit_kw: float | Series | None = None
    supplies: Sequence[Supply] = ()
    limits: Sequence[Limit] = ()
    count_export: bool = True
    """If false, no car's discharge makes room for another's charging, nor the reverse."""

    objective: str | Mapping[str, float] = "flatten"
    """One of OBJECTIVES, or a weight for each of several."""
    level_kw: float | Series = 0.0
    price_per_kwh: float | Series | None = None
    price_slope: float = 0.0
    gensets: Sequence[Genset] = ()
    """In starting order."""
    reserve: float = 0.0
    running_sets: int | None = None
    """How many sets run before the first slot. If unknown, the first slot's starts are free."""
    co2_kg_per_l: float = 2.68
    co2_kg_per_kwh: float | Series | None = None
    """For load that is not served by `gensets`; with both given, the two add up."""
    wear_per_kwh: float = 0.0
    """Added to the objective for each kWh that a car feeds back."""
    change_cost: float = 0.0
    """Added to the objective each time that a plugged-in car's power changes."""


@dataclass(kw_only=True, slots=True)
class Evaluation:
    """What a fleet's power comes to."""

    objective: float
    terms: dict[str, float]
    """Each of OBJECTIVES that the problem has the data for, before weighting."""
    load_kw: Floats
    shortfall_kwh: Floats
    """For each vehicle, the charge missing at its departures, summed over its stays."""
    changes: int


@dataclass(kw_only=True, slots=True)
class Plan:
    """A checked plan. Its rows are in the order of the problem's vehicles."""

    power_kw: Floats
    load_kw: Floats
    objective: float
    bound: float
    """No plan that delivers as much has a lower objective."""
    gap: float
    """The most that may be left of the gain over plug-and-charge, from 0 to 1."""
    shortfall_kwh: Floats
    shortfall_cause: list[str | None]
    """A supply's or limit's id, "max_load_kw", "fleet_limit_kw", or the car's own "max_kw",
    "slot_max_kw", "max_soc" or "min_kw"; None where nothing is missing."""
    solve_ms: float
    generations: int
