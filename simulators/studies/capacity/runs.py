"""One replay for each fleet and way of charging."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from gateway.settings.fields import File, Number, Positive, Section
from readers.times import iso
from simulators.replay import engine, rivals
from simulators.studies.base import Job, Row, Several, StudySettings, Whole
from simulators.studies.capacity import fleet, limits
from simulators.studies.capacity.records import read_records, records_of
from simulators.studies.capacity.scenario import scenario_of
from simulators.studies.capacity.search import FIRST_FLEETS, Finding
from simulators.studies.inputs import DataSettings, Inputs

UNCONTROLLED, BALANCER, OURS = WAYS = ("uncontrolled", "balancer", "islecharge")
RIVALS = {UNCONTROLLED: rivals.uncontrolled, BALANCER: rivals.equal_shares}
OUR_FIRST_SHARES = (1, 0.88, 0.77, 0.3)
"""Of the balancer's largest fleet. The rivals take no time, so they show where to look."""
OWN_DAYS, SYNTHETIC_DAYS = 7, 2
FleetSize = Annotated[Whole, Field(ge=1, le=10_000)]


class Sources(Section):
    """The keys that decide what is read."""

    site: File | None = None
    max_load_kw: Positive | None = None
    replay_days: Annotated[Whole, Field(ge=1, le=28)] | None = None


class _AmongOthers(Sources):
    model_config = ConfigDict(extra="ignore")


class Settings(StudySettings, Sources):
    knowledge: engine.Knowledge
    energy_served: Annotated[Number, Field(gt=0, le=1)]
    allowed_overload_s: Annotated[Whole, Field(ge=0, le=3600)]
    fleets: Several[FleetSize] | None = None
    largest_fleet: FleetSize

    @classmethod
    def read(
        cls, data: DataSettings, days: list[str], raw: Mapping[str, Any], folder: Path
    ) -> Inputs:
        given = _AmongOthers.model_validate(raw, context={"folder": folder})
        length = given.replay_days or (OWN_DAYS if data.sessions else SYNTHETIC_DAYS)
        return read_records(data, days, length, given.site, given.max_load_kw)

    @staticmethod
    def inconsistencies(raw: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
        own = isinstance(raw["data"], Mapping) and "island" in raw["data"]
        if own and not raw.keys() & {"site", "max_load_kw"}:
            yield "site", 'your demand needs its limits; give site = "site.toml", or max_load_kw'

    def faults(self, inputs: Inputs) -> Iterator[tuple[str, str]]:
        records = records_of(inputs)
        limit_kw, zone = records.site.island.max_load_kw, records.site.site.zone
        for stretch in records.stretches.values():
            net_kw = stretch.record.demand_kw - stretch.record.pv_kw
            if net_kw.max() > limit_kw:
                when = iso(stretch.record.times_s[net_kw.argmax()], zone)
                yield (
                    "max_load_kw",
                    f"with no cars at all, the load is {net_kw.max():,.0f} kW at {when}, above the "
                    f"station's limit of {limit_kw:,g} kW; raise it, or choose other days",
                )
            if records.logs and not any(log for log, _ in fleet.patterns(records.logs, stretch)):
                yield (
                    "data.sessions",
                    f"it has no sessions in {stretch.days} days in a row from a "
                    f"{stretch.first:%A}; give a longer file, or lower replay_days",
                )

    def jobs(self, inputs: Inputs) -> list[Job]:
        if self.fleets:
            return self._jobs({way: set(self.fleets) for way in WAYS})
        first = {min(cars, self.largest_fleet) for cars in FIRST_FLEETS}
        return self._jobs(dict.fromkeys(RIVALS, first))

    def further_jobs(self, inputs: Inputs, rows: Sequence[Row]) -> list[Job]:
        if self.fleets:
            return []
        found, most = {way: Finding.of(rows, way) for way in WAYS}, self.largest_fleet
        wanted = {way: found[way].next_fleets(most, growth=2) for way in RIVALS}
        if found[OURS].tried:
            wanted[OURS] = found[OURS].next_fleets(most, growth=1.15)
        elif not any(wanted.values()):
            guide = max(found[BALANCER].largest, 1)
            wanted[OURS] = {math.ceil(guide * share) for share in OUR_FIRST_SHARES}
        # So that each of our runs has the rivals beside it.
        for way in RIVALS:
            wanted[way] |= wanted.get(OURS, set()) - found[way].tried.keys()
        return self._jobs(wanted)

    def _jobs(self, fleets: Mapping[str, set[int]]) -> list[Job]:
        """The slowest first, so that the workers finish together."""
        return [
            {"day": day, "seed": seed, "way": way, "cars": cars}
            for way in reversed(WAYS)
            for cars in sorted(fleets.get(way, ()), reverse=True)
            for day in self.days
            for seed in range(self.seeds)
        ]

    def run(self, inputs: Inputs, job: Job) -> list[Row]:
        scenario = scenario_of(records_of(inputs), job["day"], job["cars"], job["seed"])
        if scenario is None:
            return [{"fits": True, "sessions": 0}]
        if job["way"] == OURS:
            way = engine.replay(scenario, self.knowledge).delivery
        else:
            way = RIVALS[job["way"]](scenario)
        row = limits.judge(scenario, way, uncontrolled=job["way"] == UNCONTROLLED)
        return [{"fits": self.serves(row) and self.keeps_limits(row)} | row]

    def serves(self, row: Row) -> bool:
        return bool(row["energy_served"] >= self.energy_served - limits.ROUNDING)

    def keeps_limits(self, row: Row) -> bool:
        return bool(row["longest_overload_s"] <= self.allowed_overload_s)
