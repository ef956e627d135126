"""The demo's island, fleet and settings, made from its options."""

import random
import secrets
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

import readers
from gateway.settings import Settings, parse_settings
from readers.errors import InputError
from readers.hints import Hints, find_zone
from simulators import synthetic
from simulators.car import Car
from simulators.charger import ChargerSpec, Fault
from simulators.charger.faults import deal_faults
from simulators.demo.measured import island_from, visits_from
from simulators.drivers import Visit
from simulators.island import Island, midnight, synthetic_island
from simulators.site import spec_for

ZONE = ZoneInfo("Europe/Athens")
VEHICLES = 60
CAR_PARK_SIZE = 12
"""Chargers on each 55 kVA supply, which can feed seven of them at full power."""
FAULTY_SHARE = 0.3
TRIP_HOUR = 4
DAYS = {"summer": (2027, 7, 15), "winter": (2027, 1, 14)}
SET_RATINGS_KW = (250, 250, 500, 500)
FEEDER_BUSES = ("station", "town", "harbour", "beach", "cape")
ROTATIONS = (["L1", "L2", "L3"], ["L2", "L3", "L1"], ["L3", "L1", "L2"])


@dataclass(frozen=True)
class Options:
    vehicles: int | None = None
    hours: float = 24.0
    season: synthetic.Season = "summer"
    island: Path | None = None
    sessions: Path | None = None
    timezone: str | None = None
    hints: Hints | None = None
    knowledge: Literal["told", "learned"] = "told"
    faults: tuple[Fault, ...] = ()
    v2g: bool = False
    gensets: bool = False
    trip: bool = False
    pv_kwp: float = synthetic.PV_KWP
    phases: bool = False
    feeder: bool = False
    seed: int = 0
    meter_interval_s: int = 300


@dataclass(frozen=True)
class Scenario:
    options: Options
    settings: Settings
    specs: list[ChargerSpec]
    island: Island
    visits: list[Visit]
    start: float
    notes: list[str]
    """What the readers skipped or assumed."""

    @property
    def end(self) -> float:
        return self.start + self.options.hours * 3600

    @property
    def trip_due(self) -> float:
        """The first early morning, when most of the fleet is charging."""
        if not self.options.trip:
            return float("inf")
        due = midnight(self.start, self.settings.site.zone) + TRIP_HOUR * 3600
        return due if due > self.start else due + 86_400


def build(options: Options, folder: Path) -> Scenario:
    """`folder` is where the daemon keeps its state."""
    zone = find_zone(options.timezone) or ZONE
    reading = (options.timezone, options.hints)
    measured = readers.read_island(options.island, *reading) if options.island else None
    sessions = readers.read_sessions(options.sessions, *reading) if options.sessions else None
    start = datetime(*DAYS[options.season], 12, tzinfo=zone).timestamp()
    if sessions:
        start = midnight(sessions.sessions[0].arrival_s, zone)
    if measured:
        island = island_from(measured, str(options.island), options.hours)
        start = island.start
    else:
        island = synthetic_island(
            options.season, midnight(start, zone), options.seed, options.pv_kwp
        )
    if sessions:
        visits = visits_from(sessions, start, start + options.hours * 3600, options.vehicles)
    else:
        visits = [
            v for v in _synthetic_visits(options, midnight(start, zone)) if v.arrival >= start
        ]
    if not visits:
        raise InputError(
            f"{options.sessions}: no session begins in the {options.hours:g} hours from "
            f"{datetime.fromtimestamp(start, zone).isoformat()}; give files of the same period, "
            "or raise --hours"
        )
    ids = sorted({visit.charger for visit in visits})
    settings = parse_settings(_tables(options, zone, island, ids, visits), folder, source="demo")
    faults = deal_faults(options.faults, len(ids), FAULTY_SHARE)
    specs = [
        spec_for(charger, settings, ("1.6", "2.0.1")[index % 2], faults[index])
        for index, charger in enumerate(settings.chargers)
    ]
    by_id = {spec.id: spec for spec in specs}
    visits = [_fit(visit, by_id[visit.charger], options) for visit in visits]
    notes = [note for file in (measured, sessions) if file for note in file.notes]
    return Scenario(options, settings, specs, island, visits, start, notes)


def _synthetic_visits(options: Options, day_start: float) -> list[Visit]:
    days = int(options.hours // 24) + 2
    visits = []
    for stay in synthetic.fleet(options.vehicles or VEHICLES, days, options.seed):
        rng = random.Random(f"{options.seed} {stay.vehicle}")
        car = Car(soc=stay.arrival_soc, iso15118=rng.random() < 0.5, v2g=options.v2g)
        if options.phases and rng.random() < 0.4:
            car = replace(car, phases=3, max_kw=11.0)
        arrival, departure = (day_start + 3600 * h for h in (stay.arrival_h, stay.departure_h))
        number = stay.vehicle + 1
        visits.append(Visit(f"CP{number:03}", 1, f"DRIVER{number:04}", arrival, departure, car))
    return visits


def _fit(visit: Visit, spec: ChargerSpec, options: Options) -> Visit:
    """A car that speaks ISO 15118 to a 2.x charger tells it all, so its driver need not."""
    told = options.knowledge == "told"
    speaks = visit.car.v2g or (visit.car.iso15118 and told and spec.protocol != "1.6")
    return replace(visit, car=replace(visit.car, iso15118=speaks), told=told and not speaks)


def _tables(
    options: Options, zone: ZoneInfo, island: Island, ids: list[str], visits: list[Visit]
) -> dict[str, Any]:
    parks = [f"park{index // CAR_PARK_SIZE + 1}" for index in range(len(ids))]
    supplies: list[dict[str, Any]] = [{"id": park} for park in dict.fromkeys(parks)]
    chargers: list[dict[str, Any]] = [
        {"id": id, "supply": park, "password": secrets.token_hex(10), "v2g": options.v2g}
        for id, park in zip(ids, parks, strict=True)
    ]
    if options.phases:
        for supply in supplies:
            supply["limit_a"] = 80
        for index, charger in enumerate(chargers):
            charger |= {"phases": 3 if index % 2 else 1, "wiring": ROTATIONS[index % 3]}
    # A measured island gets a station in the same proportion to its peak as the synthetic one.
    scale = float(island.demand_kw.max()) / 960 if options.island else 1.0
    tables: dict[str, Any] = {
        "site": {"name": "islecharge demo", "timezone": zone.key, "log_level": "error"},
        "ocpp": {
            "listen": "127.0.0.1:0",
            "meter_interval_s": options.meter_interval_s,
            "heartbeat_s": 900,
        },
        "mqtt": {"broker": "127.0.0.1:0"},
        "web": {"listen": "127.0.0.1:0"},
        "island": {"max_load_kw": round(1350 * scale)},
        "drivers": {"tags": sorted({visit.tag for visit in visits}), "tariff_per_kwh": 0.25},
        "supplies": supplies,
        "chargers": chargers,
    }
    if options.feeder:
        share = min(1.0, len(ids) / 150)
        tables["feeder"] = _feeder(share, float(island.demand_kw.max()))
        for index, supply in enumerate(supplies):
            supply["bus"] = FEEDER_BUSES[-1 - index % (len(FEEDER_BUSES) - 1)]
    if options.gensets or options.trip:
        tables["gensets"] = [
            {
                "id": f"G{number}",
                "rated_kw": (rated_kw := round(rating * scale)),
                "min_kw": 0.3 * rated_kw,
                "idle_l_per_h": 0.04 * rated_kw,
                "start_l": 0.01 * rated_kw,
            }
            for number, rating in enumerate(SET_RATINGS_KW, start=1)
        ]
    return tables


def _feeder(share: float, peak_kw: float) -> dict[str, Any]:
    """Four equal stretches, on which the peak without cars takes about 4% of the 5% allowed."""
    volts, loaded = 400, FEEDER_BUSES[1:]
    # The stretches carry 1, 3/4, 1/2 and 1/4 of the load; reactance and losses add a sixth.
    r_ohm = 0.035 * volts**2 / (2.5 * share * peak_kw * 1000)
    return {
        "kv": volts / 1000,
        "min_pu": 0.95,
        "buses": [{"id": FEEDER_BUSES[0]}]
        + [{"id": bus, "demand_share": share / len(loaded)} for bus in loaded],
        "lines": [
            {"from_bus": near, "to_bus": far, "r_ohm": r_ohm, "x_ohm": 0.4 * r_ohm}
            for near, far in pairwise(FEEDER_BUSES)
        ],
    }
