"""A balanced three-phase radial feeder, and what can be wrong with one."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

MOST_BUSES = 2000

Faults = Iterator[tuple[str, str]]
"""Pairs of a place and its mend."""


@dataclass(kw_only=True, slots=True, frozen=True)
class Bus:
    """The shares are of the problem's demand and PV. What no bus has is not on the feeder."""

    id: str
    demand_share: float = 0.0
    pv_share: float = 0.0
    power_factor: float = 0.95
    """Of the demand, lagging. Cars and PV run at 1."""


@dataclass(kw_only=True, slots=True, frozen=True)
class Line:
    """Its impedance is that of one phase, over the whole length. Either end may come first."""

    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float = 0.0
    max_a: float | None = None


@dataclass(kw_only=True, slots=True, frozen=True)
class Transformer:
    """It feeds the first bus. Impedance and resistance are per unit of its own rating."""

    rated_kva: float
    impedance_pu: float = 0.04
    resistance_pu: float = 0.01


@dataclass(kw_only=True, slots=True, frozen=True)
class Feeder:
    """The source holds `source_pu` at the first bus, or behind the transformer if there is one."""

    kv: float
    """Nominal, between phases."""
    buses: Sequence[Bus]
    lines: Sequence[Line] = ()
    transformer: Transformer | None = None
    source_pu: float = 1.0
    min_pu: float = 0.9
    max_pu: float = 1.1


def outward(feeder: Feeder) -> Iterator[tuple[str, str, Line]]:
    """Each line of a valid feeder with its near bus and its far bus, nearest the source first."""
    touching: dict[str, list[tuple[str, Line]]] = {bus.id: [] for bus in feeder.buses}
    for line in feeder.lines:
        touching[line.from_bus].append((line.to_bus, line))
        touching[line.to_bus].append((line.from_bus, line))
    reached = [feeder.buses[0].id]
    for near in reached:
        for far, line in touching.pop(near):
            if far in touching:
                reached.append(far)
                yield near, far, line


def farthest_bus(feeder: Feeder, among: Iterable[str]) -> str:
    """The one with the most resistance between it and the source."""
    path_ohm = {feeder.buses[0].id: 0.0}
    for near, far, line in outward(feeder):
        path_ohm[far] = path_ohm[near] + line.r_ohm
    return max(among, key=path_ohm.__getitem__)


def faults_of(feeder: Feeder) -> Faults:
    ranges: dict[str, tuple[float, float]]
    ends = [(line.from_bus, line.to_bus) for line in feeder.lines]
    yield from topology_faults([bus.id for bus in feeder.buses], ends)
    yield from _range_faults("", feeder, kv=(0.1, 150), min_pu=(0.7, 1.3), max_pu=(0.7, 1.3))
    yield from voltage_faults(feeder.min_pu, feeder.source_pu, feeder.max_pu)
    for bus in feeder.buses:
        ranges = {"demand_share": (0, 1), "pv_share": (0, 1), "power_factor": (0.1, 1)}
        yield from _range_faults(f'buses["{bus.id}"].', bus, **ranges)
    for key in ("demand_share", "pv_share"):
        yield from share_faults(key, [getattr(bus, key) for bus in feeder.buses])
    for number, line in enumerate(feeder.lines, 1):
        ranges = {"r_ohm": (1e-6, 1e4), "x_ohm": (0, 1e4), "max_a": (1e-3, 1e9)}
        yield from _range_faults(f"lines[{number}].", line, **ranges)
    if unit := feeder.transformer:
        ranges = {"rated_kva": (1, 1e9), "impedance_pu": (1e-3, 0.5), "resistance_pu": (0, 0.5)}
        yield from _range_faults("transformer.", unit, **ranges)
        yield from transformer_faults(unit.impedance_pu, unit.resistance_pu)


def topology_faults(buses: Sequence[str], ends: Sequence[tuple[str, str] | None]) -> Faults:
    """`ends` has each line's two buses, or None for a line whose ends could not be read."""
    if not buses:
        yield "buses", "there are none; list them, the one at the source first"
        return
    for name, count in Counter(buses).items():
        if count > 1:
            yield f'buses["{name}"].id', f"used {count} times; give each its own id"
    group = {name: name for name in buses}

    def leader(name: str) -> str:
        while group[name] != name:
            group[name] = group[group[name]]
            name = group[name]
        return name

    for number, pair in enumerate(ends, 1):
        if pair is None:
            continue
        for key, name in zip(("from_bus", "to_bus"), pair, strict=True):
            if name not in group:
                yield f"lines[{number}].{key}", f'there is no bus "{name}"; add it to the buses'
        if all(name in group for name in pair):
            first, second = map(leader, pair)
            if first == second:
                mend = "closes a loop; a feeder must be radial, so leave out lines that are open"
                yield f"lines[{number}]", f'from "{pair[0]}" to "{pair[1]}" {mend}'
            group[second] = first
    parts: dict[str, list[str]] = {}
    for name in group:
        parts.setdefault(leader(name), []).append(name)
    for first, *rest in list(parts.values())[1:]:
        others = f", nor are the {len(rest)} joined to it" if rest else ""
        yield f'buses["{first}"]', f'is not connected to "{buses[0]}"{others}; add the missing line'


def voltage_faults(min_pu: float, source_pu: float, max_pu: float) -> Faults:
    if not min_pu < source_pu <= max_pu:
        yield "source_pu", "must be above min_pu and at most max_pu"


def share_faults(key: str, shares: Sequence[float]) -> Faults:
    # Shares that were rounded to a few digits may add up to a little more than 1.
    if sum(shares) > 1.01:
        yield "buses", f"{key} adds up to {sum(shares):.3g}; shares of the whole come to 1 at most"


def transformer_faults(impedance_pu: float, resistance_pu: float) -> Faults:
    if resistance_pu > impedance_pu:
        yield "transformer.resistance_pu", "is above impedance_pu; lower it"


def _range_faults(place: str, item: object, **ranges: tuple[float, float]) -> Faults:
    for key, (least, most) in ranges.items():
        value = getattr(item, key)
        if value is not None and not (math.isfinite(value) and least <= value <= most):
            yield place + key, f"is {value}; give a number from {least:g} to {most:g}"
