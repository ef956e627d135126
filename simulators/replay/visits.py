"""A recorded session as a car at a connector."""

import heapq
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gateway.core.model.schedule import SLOT_H, SLOT_S
from gateway.settings import Settings
from gateway.settings.model import ChargerSettings, DriversSettings
from optimizer.problem import Floats
from readers import Session
from simulators.car import Car

CHARGER_A = 32
EFFICIENCY = 0.9
"""Of a car whose battery is described, each way."""


class Battery(NamedTuple):
    capacity_kwh: float
    soc: float
    floor_soc: float


@dataclass(frozen=True)
class Visit:
    """A session at a connector, cut to the record's span."""

    session: Session
    charger: str
    connector: int
    max_kw: float
    """Of this car on this charger, as are `phases` and `v2g`."""
    phases: int
    v2g: bool
    battery: Battery | None

    @property
    def first_slot(self) -> int:
        return int(self.session.arrival_s // SLOT_S)

    @property
    def wanted_kwh(self) -> float:
        if battery := self.battery:
            room_kwh = (1 - battery.soc) * battery.capacity_kwh / EFFICIENCY
            return min(self.session.energy_kwh, room_kwh)
        return self.session.energy_kwh

    @property
    def need_kwh(self) -> float:
        """What it would get with the charger to itself and no limit."""
        hours = (self.session.departure_s - self.session.arrival_s) / 3600
        return min(self.wanted_kwh, self.max_kw * hours)

    def most_kw(self) -> Floats:
        """The mean power that it could draw in each slot of its stay."""
        return self._most_kw

    def at_once_kw(self) -> Floats:
        drawn: Floats = np.minimum(self._most_kw.cumsum(), self.need_kwh / SLOT_H)
        return np.diff(drawn, prepend=0.0)

    def car(self) -> Car:
        """It has no taper, and stops by itself at the session's energy."""
        car = Car(
            0.0, self.wanted_kwh, 1.0, 0.0, self.max_kw, self.phases, efficiency=1, taper_soc=1
        )
        if battery := self.battery:
            car.battery_kwh, car.soc, car.floor_soc = battery
            car.full_soc = battery.soc + self.wanted_kwh * EFFICIENCY / battery.capacity_kwh
            car.efficiency, car.iso15118, car.v2g = EFFICIENCY, True, self.v2g
        return car

    @cached_property
    def _most_kw(self) -> Floats:
        edges_s = SLOT_S * np.arange(self.first_slot, -(-self.session.departure_s // SLOT_S) + 1)
        present_s = np.diff(edges_s.clip(self.session.arrival_s, self.session.departure_s))
        return self.max_kw * present_s / SLOT_S


def plugged_in(sessions: list[Session], settings: Settings) -> tuple[Settings, list[Visit]]:
    """Give each car the first free connector, taking the site's supplies in turn.

    A site with no chargers gets as many as it needs, and they can all discharge.
    """
    chargers = list(settings.chargers)
    places = _in_turn(chargers)
    free, taken = list(range(len(places))), list[tuple[float, int]]()
    visits, v2g = [], any(session.car.v2g for session in sessions)
    for session in sorted(sessions, key=lambda session: session.arrival_s):
        while taken and taken[0][0] <= session.arrival_s:
            heapq.heappush(free, heapq.heappop(taken)[1])
        if not free and not settings.chargers:
            chargers.append(ChargerSettings(id=f"CP{len(chargers) + 1}", max_a=CHARGER_A, v2g=v2g))
            free.append(len(places))
            places.append((chargers[-1], 1))
        if free:
            heapq.heappush(taken, (session.departure_s, free[0]))
            visits.append(_visit(session, *places[heapq.heappop(free)], settings))
    return settings.model_copy(update={"chargers": tuple(chargers)}), visits


def _visit(session: Session, charger: ChargerSettings, number: int, settings: Settings) -> Visit:
    phases = min(session.car.phases or 3, charger.phases)
    max_kw = min(charger.max_a * phases * settings.site.volts / 1000, session.car.max_kw or np.inf)
    v2g, battery = session.car.v2g and charger.v2g, _battery(session, settings.drivers)
    return Visit(session, charger.id, number, max_kw, phases, v2g, battery)


def _battery(session: Session, drivers: DriversSettings) -> Battery | None:
    """What the file leaves out is chosen so that the session ends at its target."""
    capacity_kwh, soc = session.car.capacity_kwh, session.car.soc
    if capacity_kwh is None and soc is None and not session.car.v2g:
        return None
    gain_kwh, target_soc = session.energy_kwh * EFFICIENCY, session.stated.soc or drivers.target_soc
    if capacity_kwh is None:
        room_soc = target_soc - (drivers.min_soc if soc is None else soc)
        capacity_kwh = max(drivers.capacity_kwh, gain_kwh / max(room_soc, 0.05))
    if soc is None:
        soc = max(target_soc - gain_kwh / capacity_kwh, 0)
    return Battery(capacity_kwh, soc, drivers.min_soc)


def _in_turn(chargers: list[ChargerSettings]) -> list[tuple[ChargerSettings, int]]:
    by_supply: dict[str | None, list[tuple[ChargerSettings, int]]] = {}
    for charger in chargers:
        own = [(charger, number) for number in range(1, charger.connectors + 1)]
        by_supply.setdefault(charger.supply, []).extend(own)
    ranked = [
        (rank / len(places), place)
        for places in by_supply.values()
        for rank, place in enumerate(places)
    ]
    return [place for _, place in sorted(ranked, key=lambda pair: pair[0])]
