"""An island's record and its sessions, put on the same quarter hours and on chargers."""

import heapq
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from gateway.core.schedule import SLOT_H, SLOT_S
from gateway.settings import Settings, parse_settings
from gateway.settings.model import ChargerSettings
from optimizer.problem import Floats
from readers import Island, Session, Sessions
from readers.errors import InputError
from readers.table import counted
from readers.times import iso

CHARGER_KW = 7.4
CHARGER_A = 32
# With no site's settings nothing is limited. This must not depend on the data: it would be a peek.
UNLIMITED_KW = 1e8
MOST_DAYS = 3660


@dataclass(frozen=True, slots=True)
class Visit:
    """A session at a connector, cut to the record's span."""

    session: Session
    charger: str
    connector: int
    max_kw: float

    @property
    def first_slot(self) -> int:
        return int(self.session.arrival_s // SLOT_S)

    def most_kw(self) -> Floats:
        """The mean power that it could draw in each slot of its stay."""
        edges_s = SLOT_S * np.arange(self.first_slot, -(-self.session.departure_s // SLOT_S) + 1)
        present_s = np.diff(edges_s.clip(self.session.arrival_s, self.session.departure_s))
        return self.max_kw * present_s / SLOT_S

    @property
    def need_kwh(self) -> float:
        """What plug-and-charge would deliver."""
        hours = (self.session.departure_s - self.session.arrival_s) / 3600
        return min(self.session.energy_kwh, self.max_kw * hours)


Charging = list[Floats]
"""For each visit, its mean power in each slot of its stay."""


@dataclass(frozen=True)
class Scenario:
    settings: Settings
    record: Island
    """At its own step: what the meters show at each moment."""
    slots: Island
    visits: list[Visit]
    notes: list[str]

    @property
    def net_kw(self) -> Floats:
        return self.slots.demand_kw - self.slots.pv_kw

    def window(self, visit: Visit, slots: int) -> slice:
        first = visit.first_slot - int(self.slots.start_s // SLOT_S)
        return slice(first, first + slots)

    def fleet_kw(self, charging: Charging) -> Floats:
        total_kw = np.zeros(len(self.slots.times_s))
        for visit, kw in zip(self.visits, charging, strict=True):
            total_kw[self.window(visit, len(kw))] += kw
        return total_kw


def build_scenario(
    record: Island,
    sessions: Sessions,
    zone: ZoneInfo | None = None,
    site: Settings | None = None,
    *,
    service: float | None = None,
    move_sessions: bool = False,
) -> Scenario:
    """Without a `site`, each car has a 7.4 kW charger of its own and there are no limits."""
    zone = zone or ZoneInfo("UTC")
    span = f"the island's record runs from {iso(record.start_s, zone)} to {iso(record.end_s, zone)}"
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
    settings, visits = _seated(real, zone, site)
    if service is not None:
        drivers = settings.drivers.model_copy(update={"service": service})
        settings = settings.model_copy(update={"drivers": drivers})
    if not visits:
        raise InputError("no session has a stay, an energy and a charger; check the files")
    for count, reason in (
        (len(found) - len(inside), "outside the island's record"),
        (len(cut) - len(real), "no stay or no energy"),
        (len(real) - len(visits), "no connector of the site was free"),
    ):
        if count:
            notes.append(f"{counted(count, 'session')} left out: {reason}")
    return Scenario(settings, record, slots, visits, notes)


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
    stay_s = session.departure_s - session.arrival_s
    return session._replace(arrival_s=arrival.timestamp(), departure_s=arrival.timestamp() + stay_s)


def _seated(
    sessions: list[Session], zone: ZoneInfo, site: Settings | None
) -> tuple[Settings, list[Visit]]:
    """Give each car the first free connector, taking the site's supplies in turn."""
    settings = site or parse_settings(
        {"site": {"volts": CHARGER_KW * 1000 / CHARGER_A}, "island": {"max_load_kw": UNLIMITED_KW}},
        Path(),
    )
    chargers = list(settings.chargers)
    seats = _in_turn(chargers)
    free, taken = list(range(len(seats))), list[tuple[float, int]]()
    visits = []
    for session in sorted(sessions, key=lambda session: session.arrival_s):
        while taken and taken[0][0] <= session.arrival_s:
            heapq.heappush(free, heapq.heappop(taken)[1])
        if not free and not settings.chargers:
            chargers.append(ChargerSettings(id=f"CP{len(chargers) + 1}", max_a=CHARGER_A))
            free.append(len(seats))
            seats.append((chargers[-1], 1))
        if free:
            heapq.heappush(taken, (session.departure_s, free[0]))
            charger, connector = seats[heapq.heappop(free)]
            max_kw = charger.max_a * charger.phases * settings.site.volts / 1000
            visits.append(Visit(session, charger.id, connector, max_kw))
    local = settings.site.model_copy(update={"timezone": zone.key})
    return settings.model_copy(update={"site": local, "chargers": tuple(chargers)}), visits


def _in_turn(chargers: list[ChargerSettings]) -> list[tuple[ChargerSettings, int]]:
    by_supply: dict[str | None, list[tuple[ChargerSettings, int]]] = {}
    for charger in chargers:
        own = [(charger, number) for number in range(1, charger.connectors + 1)]
        by_supply.setdefault(charger.supply, []).extend(own)
    ranked = [
        (place / len(seats), seat)
        for seats in by_supply.values()
        for place, seat in enumerate(seats)
    ]
    return [seat for _, seat in sorted(ranked, key=lambda pair: pair[0])]


def energy_kwh(charging: Charging) -> Floats:
    return np.array([kw.sum() * SLOT_H for kw in charging])
