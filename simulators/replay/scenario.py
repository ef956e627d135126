"""An island's record and its sessions, put on the same quarter hours and on chargers."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from gateway.core.forecast.week import SLOTS_PER_DAY, week_slots
from gateway.core.model.schedule import SLOT_H, SLOT_S
from gateway.settings import Settings, parse_settings
from optimizer.problem import Floats
from readers import Hints, Island, Session, Sessions
from readers.errors import InputError
from readers.events import Event, read_events
from readers.table import counted
from readers.times import iso
from simulators.replay.visits import CHARGER_A, EFFICIENCY, Visit, plugged_in
from simulators.world.events import fault_of
from simulators.world.flows import Steps
from simulators.world.weather import Weather

CHARGER_KW = 7.4
# With no site's settings nothing is limited. This must not depend on the data: it would be a peek.
UNLIMITED_KW = 1e8
MOST_DAYS = 3660

Charging = list[Floats]
"""For each visit, its mean power in each slot of its stay."""


@dataclass(frozen=True)
class Delivery:
    """What one way of charging did."""

    charging: Charging
    fleet: Steps
    supply_overloads: Steps = field(default_factory=Steps)
    """How many supplies were overloaded."""


@dataclass(frozen=True)
class Scenario:
    settings: Settings
    weather: Weather
    slots: Island
    visits: list[Visit]
    notes: list[str]
    events: list[Event] = field(default_factory=list)

    @property
    def net_kw(self) -> Floats:
        return self.slots.demand_kw - self.slots.pv_kw

    @cached_property
    def price_per_kwh(self) -> Floats:
        day, slots = np.array(self.settings.planner.price_per_kwh or [0.0]), self.slots
        week = week_slots(self.settings.site.zone, int(slots.start_s // SLOT_S), len(slots.times_s))
        return day[week % SLOTS_PER_DAY * len(day) // SLOTS_PER_DAY]

    def window(self, visit: Visit, slots: int) -> slice:
        first = visit.first_slot - int(self.slots.start_s // SLOT_S)
        return slice(first, first + slots)

    def fleet_kw(self, charging: Charging) -> Floats:
        total_kw = np.zeros(len(self.slots.times_s))
        for visit, kw in zip(self.visits, charging, strict=True):
            total_kw[self.window(visit, len(kw))] += kw
        return total_kw


def stored_kwh(kw: Floats) -> float:
    """The energy drawn, less what it takes to make good the energy fed back."""
    return float(np.minimum(kw, kw / EFFICIENCY**2).sum()) * SLOT_H


def build_scenario(
    record: Island,
    sessions: Sessions,
    zone: ZoneInfo | None = None,
    site: Settings | None = None,
    *,
    service: float | None = None,
    move_sessions: bool = False,
    noise: float = 0.0,
    seed: int = 0,
) -> Scenario:
    """Without a `site`, each car has a 7.4 kW charger of its own and there are no limits."""
    zone = zone or ZoneInfo("UTC")
    span = _span(record, zone)
    if not 2 * SLOT_S <= record.end_s - record.start_s <= MOST_DAYS * 86400:
        raise InputError(f"{span}; a replay takes from half an hour to ten years")
    slots, found = record.resampled(SLOT_S), list(sessions)
    notes = [*record.notes, *(f"Sessions: {note}" for note in sessions.notes)]
    if move_sessions:
        weeks = _weeks_to_move(found, slots)
        found = [_moved(session, weeks, zone) for session in found]
        notes.append(f"The sessions were moved by {weeks:+} weeks")
    inside = [s for s in found if s.departure_s > slots.start_s and s.arrival_s < slots.end_s]
    if not inside:
        raise InputError(
            f"{span}, and no session falls in it (the first is at {iso(found[0].arrival_s, zone)})"
            "; give --move-sessions to move them there by whole weeks"
        )
    cut = [
        s._replace(
            arrival_s=max(s.arrival_s, slots.start_s), departure_s=min(s.departure_s, slots.end_s)
        )
        for s in inside
    ]
    real = [s for s in cut if s.departure_s - s.arrival_s >= 1 and s.energy_kwh > 0]
    settings, visits = plugged_in(real, _settings(site, zone, service))
    placed, visits = len(visits), [visit for visit in visits if visit.need_kwh > 0]
    if not visits:
        raise InputError("no session has a stay, an energy and a charger; check the files")
    for count, reason in (
        (len(found) - len(inside), "outside the island's record"),
        (len(cut) - len(real) + placed - len(visits), "no stay or no energy"),
        (len(real) - placed, "no connector of the site was free"),
    ):
        if count:
            notes.append(f"{counted(count, 'session')} left out: {reason}")
    if count := sum(visit.session.car.v2g and not visit.v2g for visit in visits):
        notes.append(f"{counted(count, 'car')} offered V2G at a charger without v2g = true")
    if count := sum(visit.wanted_kwh < 0.99 * visit.session.energy_kwh for visit in visits):
        notes.append(f"{counted(count, 'car')} had no room for all of the session's energy")
    weather = Weather(record, noise, seed)
    return Scenario(settings, weather, weather.means(slots), visits, notes)


def with_events(scenario: Scenario, path: Path, hints: Hints | None = None) -> Scenario:
    slots, zone = scenario.slots, scenario.settings.site.zone

    def fault(event: Event) -> str | None:
        found = [fault_of(scenario.settings, event)]
        if not slots.start_s <= event.at_s <= slots.end_s:
            found.append(f"{iso(event.at_s, zone)} is outside the record: {_span(slots, zone)}")
        return "; and ".join(filter(None, found)) or None

    events, notes = read_events(path, zone, hints or Hints(), fault)
    return replace(
        scenario, events=events, notes=[*scenario.notes, *(f"Events: {note}" for note in notes)]
    )


def _span(record: Island, zone: ZoneInfo) -> str:
    return f"the island's record runs from {iso(record.start_s, zone)} to {iso(record.end_s, zone)}"


def _settings(site: Settings | None, zone: ZoneInfo, service: float | None) -> Settings:
    """The recorded drivers were all let in."""
    site = site or parse_settings(
        {"site": {"volts": CHARGER_KW * 1000 / CHARGER_A}, "island": {"max_load_kw": UNLIMITED_KW}},
        Path(),
    )
    drivers = {"accept_unknown_tags": True, "service": service or site.drivers.service}
    return site.model_copy(
        update={
            "site": site.site.model_copy(update={"timezone": zone.key, "mode": "control"}),
            "drivers": site.drivers.model_copy(update=drivers),
        }
    )


def _weeks_to_move(sessions: list[Session], slots: Island) -> int:
    """To the same season of the record if any sessions then fall in it, else to its start."""
    week_s = 7 * 24 * 3600
    arrivals_s = np.array([session.arrival_s for session in sessions])

    def inside(weeks: int) -> int:
        moved_s = arrivals_s + weeks * week_s
        return int(((slots.start_s <= moved_s) & (moved_s < slots.end_s)).sum())

    best = max((round(years * 365.25 / 7) for years in range(-60, 61)), key=inside)
    return best if inside(best) else int(-((arrivals_s[0] - slots.start_s) // week_s))


def _moved(session: Session, weeks: int, zone: ZoneInfo) -> Session:
    """Habits follow the local clock, so keep the arrival's reading of it."""
    arrival = datetime.fromtimestamp(session.arrival_s, zone) + timedelta(weeks=weeks)
    shift_s, stated = arrival.timestamp() - session.arrival_s, session.stated
    return session._replace(
        arrival_s=session.arrival_s + shift_s,
        departure_s=session.departure_s + shift_s,
        stated=stated._replace(departure_s=stated.departure_s and stated.departure_s + shift_s),
    )
