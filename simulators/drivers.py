"""Drivers, who come and go by a timetable and may say what they want."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, Protocol

from simulators.car import Car
from simulators.charger import Connector, Session

SHORT_KWH = 0.1
"""A car that leaves wanting more than this counts as short."""


@dataclass(frozen=True)
class Visit:
    charger: str
    connector: int
    tag: str
    arrival: float
    departure: float
    car: Car
    told: bool = True
    """Whether the driver states the departure and the energy."""

    @property
    def wish(self) -> dict[str, Any]:
        wish: dict[str, Any] = {"v2g": True} if self.car.v2g else {}
        if self.told:
            wish["departure"] = datetime.fromtimestamp(int(self.departure), UTC).isoformat()
            wish["energy_kwh"] = round(self.car.wanted_kwh, 3)
        return wish


@dataclass
class Stay:
    """A visit as it went, by the connector's meter."""

    visit: Visit
    connector: Connector
    car: Car
    import_start_wh: float
    export_start_wh: float
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    session: Session | None = None
    wish_stated: bool = False
    below_floor: bool = False

    @property
    def delivered_kwh(self) -> float:
        """What was drawn, less what it took to make good the energy fed back."""
        return self.import_kwh - self.export_kwh / self.car.efficiency**2

    @property
    def short(self) -> bool:
        return self.visit.car.wanted_kwh - self.delivered_kwh > SHORT_KWH


class Socket(Protocol):
    """A charger, as a driver sees it."""

    @property
    def connectors(self) -> dict[int, Connector]: ...
    def plug_in(self, number: int, car: Car, tag: str, departure: float | None) -> None: ...
    def unplug(self, number: int) -> None: ...


class Drivers:
    def __init__(self, visits: Iterable[Visit], chargers: Mapping[str, Socket]) -> None:
        """`visits` come in order of arrival, and may go on for ever."""
        self.parked: list[Stay] = []
        self.left: list[Stay] = []
        self._chargers = chargers
        self._visits: Iterator[Visit] = iter(visits)
        self._next = next(self._visits, None)

    def move(self, now: float) -> None:
        for stay in list(self.parked):
            stay.session = stay.session or stay.connector.session
            floor_soc = min(stay.car.floor_soc, stay.visit.car.soc)
            stay.below_floor |= stay.car.soc < floor_soc - 1e-6
            if now >= stay.visit.departure:
                self._leave(stay)
        while self._next and now >= self._next.arrival:
            self._arrive(self._next)
            self._next = next(self._visits, None)

    def _arrive(self, visit: Visit) -> None:
        charger, car = self._chargers[visit.charger], replace(visit.car)
        connector = charger.connectors[visit.connector]
        for stay in [stay for stay in self.parked if stay.connector is connector]:
            self._leave(stay)
        charger.plug_in(visit.connector, car, visit.tag, visit.departure)
        self.parked.append(Stay(visit, connector, car, connector.import_wh, connector.export_wh))

    def _leave(self, stay: Stay) -> None:
        self._chargers[stay.visit.charger].unplug(stay.visit.connector)
        stay.import_kwh = (stay.connector.import_wh - stay.import_start_wh) / 1000
        stay.export_kwh = (stay.connector.export_wh - stay.export_start_wh) / 1000
        self.parked = [other for other in self.parked if other is not stay]
        self.left.append(stay)
