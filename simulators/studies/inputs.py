"""A study's days of demand and PV and its cars' visits: synthetic, or from the user's files."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Annotated, Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.random import Generator
from pydantic import Field

import readers
from gateway.settings.fields import File, Number, Section, Zone
from optimizer.problem import Floats
from readers.errors import InputError
from readers.hints import DateOrder, DecimalMark
from simulators import synthetic

QUARTERS_H = np.arange(96) / 4
MONTHS = {"typical": range(1, 13), "winter": (12, 1, 2), "summer": (6, 7, 8)}
Role = Literal["time", "demand", "pv", "session", "driver", "arrival", "departure", "energy"]
Unit = Literal[
    "W", "kW", "MW",
    "Wh", "kWh", "MWh",
    "Wh/step", "kWh/step", "MWh/step",
    "Wh-total", "kWh-total", "MWh-total",
]  # fmt: skip

# Synthetic: homes with a night valley, a small rise at lunch and their peak at 21:00.
# fmt: off
HOMES = (0.60, 0.47, 0.39, 0.35, 0.34, 0.35, 0.39, 0.48, 0.56, 0.59, 0.61, 0.63,
         0.66, 0.71, 0.73, 0.68, 0.64, 0.66, 0.74, 0.85, 0.95, 1.00, 0.93, 0.77)
# fmt: on


class DataSettings(Section):
    island: File | None = None
    pv: File | None = None
    pv_kwp: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    sessions: File | None = None
    timezone: Zone | None = None
    columns: dict[Role, str] = Field(default_factory=dict)
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    unit: Unit | None = None

    @property
    def hints(self) -> "readers.Hints":
        columns = {str(role): name for role, name in self.columns.items()}
        return readers.Hints(columns, self.dates, self.decimal, self.unit)


class Day(NamedTuple):
    """96 quarter hours from local midnight."""

    demand_kw: Floats
    pv_kw: Floats

    def from_hour(self, start_h: int, slots: int) -> "Day":
        """The means over so many slots, with the day's end joined to its start."""
        return Day(*(np.roll(kw, -4 * start_h).reshape(slots, -1).mean(axis=1) for kw in self))


class Visit(NamedTuple):
    arrival_h: float
    """On the local clock."""
    hours: float
    energy_kwh: float
    """As the charger meters it."""


@dataclass
class Inputs:
    days: dict[str, Day] = field(default_factory=dict)
    visits: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    """The user's sessions, as rows of Visit."""
    measured: bool = False
    """The days are the user's."""
    notes: list[str] = field(default_factory=list)

    @property
    def synthetic(self) -> bool:
        return not self.measured and not len(self.visits)

    def fingerprint(self, day: str | None = None) -> list[Any]:
        """As JSON, the data that this day's runs depend on; or with no day, that all do."""
        return self.visits.tolist() if day is None else [kw.tolist() for kw in self.days[day]]

    def visit(self, random: Generator) -> Visit | None:
        """One of the user's sessions, if there are any."""
        if not len(self.visits):
            return None
        return Visit(*self.visits[random.integers(len(self.visits))].tolist())

    def start_h(self, otherwise: int) -> int:
        """With the user's sessions, the hour that cuts through fewest of them."""
        if not len(self.visits):
            return otherwise
        arrival_h, hours, _ = self.visits.T
        return int(((np.arange(24)[:, None] - arrival_h) % 24 < hours).sum(axis=1).argmin())


def season(name: synthetic.Season, pv_kwp: float, peak_kw: float | None = None) -> Day:
    demand_kw = synthetic.demand_kw(name, QUARTERS_H)
    scale = 1 if peak_kw is None else peak_kw / demand_kw.max()
    return Day(demand_kw * scale, synthetic.pv_kw(name, QUARTERS_H, pv_kwp))


def homes(peak_kw: float, pv_kwp: float | None) -> Day:
    shape = np.interp(QUARTERS_H, np.arange(24), HOMES, period=24)
    return Day(peak_kw * shape, synthetic.pv_kw("summer", QUARTERS_H, pv_kwp or 0))


def evening_visit(random: Generator) -> Visit:
    """Synthetic: home in the evening, and away again in the morning."""
    arrival_h = random.triangular(16, 19, 23)
    return Visit(arrival_h, random.triangular(30, 32, 34) - arrival_h, random.uniform(3, 14))


def read_inputs(data: DataSettings, names: Iterable[str], built_in: Mapping[str, Day]) -> Inputs:
    """Raises InputError with the faults of every file and day."""
    inputs, faults = Inputs(measured=bool(data.island)), list[str]()
    hints, zone = data.hints, ZoneInfo(data.timezone or "UTC")
    if (data.island or data.sessions) and not data.timezone:
        inputs.notes.append("No data.timezone is given, so hours of the day are in UTC.")
    try:
        if data.island:
            island = readers.read_island(data.island, data.timezone, hints, data.pv, data.pv_kwp)
            inputs.notes += map(in_keys, island.notes)
            inputs.days = _chosen(whole_days(island, zone), names)
        else:
            inputs.days = synthetic_choice(built_in, names, data)
    except InputError as error:
        faults += error.faults
    try:
        if data.sessions:
            sessions = readers.read_sessions(data.sessions, data.timezone, hints)
            inputs.notes += (f"{data.sessions}: {in_keys(note)}" for note in sessions.notes)
            inputs.visits = _visits(sessions, zone)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*map(in_keys, faults))
    return inputs


def in_keys(message: str) -> str:
    """The readers name command-line options, which here are keys of the file."""
    message = re.sub(r"--unit island=(\w+[-/](?:total|step))", r'data.unit = "\1"', message)
    message = re.sub(r",? or give --unit (?:pv|sessions)=\w+", "", message)  # there is no such key
    message = re.sub(r"give --unit \w+=\w+-total", 'add "counter" to its header', message)
    message = re.sub(r"give --unit \w+=\w+/step", 'add "per step" to its header', message)
    message = re.sub(r"(--(?:dates|decimal|unit)) \w+=", r"\1 = ", message)
    message = re.sub(r"--column (\w+)=", r"data.columns.\1 = ", message)
    message = message.replace("--column", "data.columns").replace("--pv-kwp", "data.pv_kwp")
    return re.sub(r"--(pv|dates|decimal|unit|timezone)\b", r"data.\1", message)


def synthetic_choice(
    built_in: Mapping[str, Day], names: Iterable[str], data: DataSettings
) -> dict[str, Day]:
    known = " or ".join(f'"{name}"' for name in built_in)
    faults = [
        f'days: there is no synthetic day "{name}"; use {known}, or give data.island'
        for name in names
        if name not in built_in
    ]
    if data.pv:
        faults.append("data.pv: it needs the demand of the same days; give data.island too")
    if faults:
        raise InputError(*faults)
    return {name: built_in[name] for name in names}


def whole_days(island: "readers.Island", zone: ZoneInfo) -> dict[date, Day]:
    """The days that were nearly all measured, by the local clock."""
    island = island.resampled(900)
    times = [datetime.fromtimestamp(at_s, zone) for at_s in island.times_s.tolist()]
    ordinals = np.array([time.toordinal() for time in times], np.int64)
    quarters = np.array([time.hour * 4 + time.minute // 15 for time in times], np.int64)
    numbers, day = np.unique(ordinals, return_inverse=True)
    table = np.full((2, len(numbers), 96), np.nan)
    table[:, day, quarters] = island.demand_kw, island.pv_kw
    days = {}
    # The day on which clocks go forward has 92 quarter hours.
    for number in np.flatnonzero(np.bincount(day, island.measured) >= 92):
        known = ~np.isnan(table[0, number])
        filled = (np.interp(QUARTERS_H, QUARTERS_H[known], kw[known]) for kw in table[:, number])
        days[date.fromordinal(numbers[number])] = Day(*filled)
    if not days:
        raise InputError("data.island: it has no whole day, from midnight to midnight; give more")
    return days


def _chosen(days: Mapping[date, Day], names: Iterable[str]) -> dict[str, Day]:
    chosen, faults = {}, []
    for name in names:
        if name == "peak":
            fitting = [max(days.values(), key=lambda day: day.demand_kw.max())]
        else:
            months = MONTHS.get(name, ())
            fitting = [day for at, day in days.items() if at.month in months or str(at) == name]
        if not fitting:
            faults.append(
                f'days: data.island has no whole day for "{name}"; use "typical", "peak", or a '
                f'date from "{min(days)}" to "{max(days)}"'
            )
        elif (mean := Day(*np.mean(fitting, axis=0))).demand_kw.mean() <= 0:
            faults.append(f'days: data.island has no demand on "{name}"; choose another day')
        else:
            chosen[name] = mean
    if faults:
        raise InputError(*faults)
    return chosen


def _visits(sessions: "readers.Sessions", zone: ZoneInfo) -> Floats:
    visits = []
    for session in sessions:
        came = datetime.fromtimestamp(session.arrival_s, zone)
        hours = (session.departure_s - session.arrival_s) / 3600
        if hours > 0 and session.energy_kwh > 0:
            visits.append(Visit(came.hour + came.minute / 60, hours, session.energy_kwh))
    if not visits:
        raise InputError("data.sessions: no session has both a length and energy; check the file")
    return np.array(visits)
