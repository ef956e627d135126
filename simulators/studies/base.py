"""What every study's settings have in common."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from gateway.settings.feeder import feeder_faults
from gateway.settings.fields import Number, Section, Share
from optimizer import Vehicle
from simulators.studies.inputs import DataSettings, Day, Inputs, Visit, read_inputs

Job = dict[str, Any]
"""What sets one run apart from the others, in plain JSON."""
Row = dict[str, Any]
"""A line of results.csv. Its lists are curves, which only the report uses."""
Item = TypeVar("Item")


def _distinct(items: tuple[Item, ...]) -> tuple[Item, ...]:
    if not items or len(set(items)) < len(items):
        raise ValueError("list at least one, and none twice")
    return items


def day_name(value: object) -> str:
    """TOML reads a date without quotes as a date."""
    return str(value).strip().lower()


Several = Annotated[tuple[Item, ...], AfterValidator(_distinct)]
Whole = Annotated[int, Field(strict=True)]
Hour = Annotated[Whole, Field(ge=0, le=23)]
Size = Annotated[Number, Field(ge=0.1, le=1e6)]
CapacityKwh = Annotated[Number, Field(ge=1, le=100_000)]
ChargerKw = Annotated[Number, Field(ge=0.1, le=100_000)]
Prices = Annotated[tuple[Annotated[Number, Field(ge=-1e6, le=1e6)], ...], Field(min_length=1)]


def gain_missed(objective: float, bound: float, plug_and_charge: float) -> float:
    """The share of the possible gain over plug-and-charge that a plan leaves."""
    return (objective - bound) / max(plug_and_charge - bound, 1e-9 * abs(bound), 1e-9)


class ChargeRange(Section):
    min_soc: Share
    max_soc: Share

    @field_validator("max_soc")
    @classmethod
    def _has_room(cls, max_soc: float, info: ValidationInfo) -> float:
        if max_soc <= info.data.get("min_soc", 0):
            raise ValueError("must be above min_soc")
        return max_soc


class CarSettings(ChargeRange):
    capacity_kwh: CapacityKwh
    charger_kw: ChargerKw
    efficiency: Annotated[Number, Field(ge=0.5, le=1)]

    def vehicle(self, number: int, visit: Visit, clock: "Horizon", *, v2g: bool) -> Vehicle:
        """A car that leaves at `max_soc`. Its need is cut to what its stay allows."""
        arrive, depart = clock.stay(visit)
        most_kwh = (depart - arrive) * clock.slot_h * self.charger_kw
        need_kwh = min(visit.energy_kwh, most_kwh) * self.efficiency
        capacity_kwh = max(self.capacity_kwh, need_kwh / (self.max_soc - self.min_soc))
        return Vehicle(
            id=f"ev{number}",
            arrive=arrive,
            depart=depart,
            capacity_kwh=capacity_kwh,
            soc=max(self.max_soc - need_kwh / capacity_kwh, self.min_soc),
            target_soc=self.max_soc,
            min_soc=self.min_soc,
            max_soc=self.max_soc,
            max_kw=self.charger_kw,
            discharge_kw=self.charger_kw * v2g,
            efficiency=self.efficiency,
        )


@dataclass(frozen=True)
class Horizon:
    """24 hours from `start_h` on the local clock."""

    start_h: int
    slots: int = 24

    @property
    def slot_h(self) -> float:
        return 24 / self.slots

    @property
    def hours(self) -> list[float]:
        """When each slot starts, running past 24."""
        return [self.start_h + slot * self.slot_h for slot in range(self.slots)]

    def stay(self, visit: Visit) -> tuple[int, int]:
        """From the slot in which it arrives, for at least that slot."""
        after_h = (visit.arrival_h - self.start_h) % 24
        arrive = int(after_h / self.slot_h + 1e-9) % self.slots
        depart = int((after_h + visit.hours) / self.slot_h + 1e-9)
        return arrive, min(max(depart, arrive + 1), self.slots)

    def of_day(self, values: Sequence[float]) -> list[float]:
        """The slots' values, from any number that divide a day evenly from midnight."""
        fine = np.repeat(values, self.slots).reshape(self.slots, -1).mean(axis=1)
        return [float(value) for value in np.roll(fine, -round(self.start_h / self.slot_h))]


class StudySettings(Section):
    study: str
    title: str
    days: Several[Annotated[str, BeforeValidator(day_name)]]
    seeds: Annotated[Whole, Field(ge=1, le=1000)]
    data: DataSettings

    @staticmethod
    def synthetic_days(pv_kwp: float | None) -> dict[str, Day]:
        raise NotImplementedError

    @classmethod
    def read(
        cls, data: DataSettings, days: list[str], raw: Mapping[str, Any], folder: Path
    ) -> Inputs:
        """From the file's own tables, so that faults in the data are named with all others."""
        return read_inputs(data, days, cls.synthetic_days(data.pv_kwp))

    @staticmethod
    def inconsistencies(raw: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
        """Faults between keys, from the file's own tables, so that all are named together."""
        feeder = raw.get("feeder")
        return feeder_faults(feeder) if isinstance(feeder, Mapping) else iter(())

    def variants(self, inputs: Inputs) -> Iterator[Job]:
        """The runs for each day and seed."""
        raise NotImplementedError

    def run(self, inputs: Inputs, job: Job) -> list[Row]:
        """Must depend on its arguments alone: it may be called on any machine, in any order."""
        raise NotImplementedError

    def faults(self, inputs: Inputs) -> Iterator[tuple[str, str]]:
        """Faults that show only when the settings meet the data."""
        return iter(())

    def jobs(self, inputs: Inputs) -> list[Job]:
        variants = list(self.variants(inputs))
        return [
            {"day": day, "seed": seed} | variant
            for day in self.days
            for seed in range(self.seeds)
            for variant in variants
        ]

    def further_jobs(self, inputs: Inputs, rows: Sequence[Row]) -> list[Job]:
        """For a study that searches: what to run next, given all results so far."""
        return []
