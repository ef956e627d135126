"""The optional `[feeder]` table."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from gateway.settings.fields import Name, Number, Section, Share
from optimizer.feeder import Bus, Feeder, Line, Transformer, network
from optimizer.feeder.network import MOST_BUSES

Table = Mapping[str, Any]
PerUnit = Annotated[Number, Field(ge=0.7, le=1.3)]


class BusSettings(Section):
    id: Name
    demand_share: Share = 0
    pv_share: Share = 0
    power_factor: Annotated[Number, Field(ge=0.1, le=1)] = 0.95


class LineSettings(Section):
    from_bus: Name
    to_bus: Name
    r_ohm: Annotated[Number, Field(ge=1e-6, le=1e4)]
    x_ohm: Annotated[Number, Field(ge=0, le=1e4)] = 0
    max_a: Annotated[Number, Field(ge=1)] | None = None


class TransformerSettings(Section):
    rated_kva: Annotated[Number, Field(ge=1)]
    impedance_pu: Annotated[Number, Field(ge=1e-3, le=0.5)] = 0.04
    resistance_pu: Annotated[Number, Field(ge=0, le=0.5)] = 0.01


class FeederSettings(Section):
    kv: Annotated[Number, Field(ge=0.1, le=150)]
    source_pu: PerUnit = 1
    min_pu: PerUnit = 0.9
    max_pu: PerUnit = 1.1
    transformer: TransformerSettings | None = None
    buses: Annotated[tuple[BusSettings, ...], Field(max_length=MOST_BUSES)]
    lines: tuple[LineSettings, ...] = ()

    @cached_property
    def network(self) -> Feeder:
        return Feeder(
            **self.model_dump(exclude={"transformer", "buses", "lines"}),
            transformer=Transformer(**self.transformer.model_dump()) if self.transformer else None,
            buses=[Bus(**bus.model_dump()) for bus in self.buses],
            lines=[Line(**line.model_dump()) for line in self.lines],
        )


def site_feeder_faults(raw: Table) -> Iterator[tuple[str, str]]:
    """Faults within the feeder, and in the supplies' places on it, from the file's own tables."""
    feeder = raw.get("feeder")
    placed = [entry for entry in _tables(raw, "supplies") if isinstance(entry.get("bus"), str)]
    if isinstance(feeder, Mapping):
        yield from feeder_faults(feeder)
        if not placed:
            yield "feeder", 'no supply is on it; give each of its [[supplies]] a bus = "NAME"'
    for supply in placed:
        place = f'supplies["{supply.get("id")}"].bus'
        if feeder is None:
            yield place, "there is no [feeder]; describe it, or remove this key"
        elif isinstance(feeder, Mapping) and supply["bus"] not in _bus_ids(feeder):
            yield place, f'there is no bus "{supply["bus"]}"; add it to [[feeder.buses]]'


def feeder_faults(feeder: Table) -> Iterator[tuple[str, str]]:
    faults: list[tuple[str, str]] = []
    if isinstance(feeder.get("buses"), list | tuple):
        pairs = [(line.get("from_bus"), line.get("to_bus")) for line in _tables(feeder, "lines")]
        ends = [(a, b) if isinstance(a, str) and isinstance(b, str) else None for a, b in pairs]
        faults += network.topology_faults(_bus_ids(feeder), ends)
    if voltages := _numbers(feeder, FeederSettings, "min_pu", "source_pu", "max_pu"):
        faults += network.voltage_faults(*voltages)
    for key in ("demand_share", "pv_share"):
        shares = [x for bus in _tables(feeder, "buses") for x in _numbers(bus, BusSettings, key)]
        faults += network.share_faults(key, shares)
    if isinstance(unit := feeder.get("transformer"), Mapping) and (
        per_unit := _numbers(unit, TransformerSettings, "impedance_pu", "resistance_pu")
    ):
        faults += network.transformer_faults(*per_unit)
    return ((f"feeder.{place}", mend) for place, mend in faults)


def _tables(raw: Table, name: str) -> list[Table]:
    entries = raw.get(name)
    if not isinstance(entries, list | tuple):
        return []
    return [entry if isinstance(entry, Mapping) else {} for entry in entries]


def _bus_ids(feeder: Table) -> list[str]:
    return [bus["id"] for bus in _tables(feeder, "buses") if isinstance(bus.get("id"), str)]


def _numbers(table: Table, section: type[Section], *keys: str) -> list[float]:
    """These keys' values or defaults, or nothing unless all are numbers."""
    values = [table.get(key, section.model_fields[key].default) for key in keys]
    return values if all(isinstance(value, int | float) for value in values) else []
