"""What the adapters may read of the core. Whatever it hands out is the core's own, and must not
be changed: `Control` is the only way to do that."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from gateway.core.alarms import Alarms
from gateway.core.grid.gensets import station_limit_kw
from gateway.core.guard.ledger import HELD, Ledger
from gateway.core.model.alarm import Alarm
from gateway.core.model.cards import Cards, Verdict
from gateway.core.model.charger import Charger, Connector
from gateway.core.model.commands import NotFoundError
from gateway.core.model.fleet_plan import FleetPlan
from gateway.core.model.grid_state import GridState
from gateway.core.model.limit import Limit
from gateway.core.model.session import Session
from gateway.core.model.signals import Signal
from gateway.core.model.site import Site
from gateway.core.sessions import needs, tags
from gateway.settings import Settings


class SiteView:
    __slots__ = ("_alarms", "_ledger", "_site")

    def __init__(self, site: Site, alarms: Alarms, ledger: Callable[[], Ledger]) -> None:
        self._site, self._alarms, self._ledger = site, alarms, ledger

    @property
    def settings(self) -> Settings:
        return self._site.settings

    # Chargers and their cars

    @property
    def chargers(self) -> Mapping[str, Charger]:
        return self._site.chargers

    @property
    def connectors(self) -> Sequence[Connector]:
        return self._site.connectors

    def charger(self, charger_id: str) -> Charger:
        if charger_id not in self._site.chargers:
            raise NotFoundError("there is no such charger in the settings")
        return self._site.chargers[charger_id]

    def connector(self, charger_id: str, number: int) -> Connector:
        if (connector := self.charger(charger_id).connectors.get(number)) is None:
            raise NotFoundError("the charger has no such connector")
        return connector

    def has(self, connector: Connector) -> bool:
        return self._site.has(connector)

    def metered(self, connector: Connector, now_s: float) -> bool:
        return self._site.metered(connector, now_s)

    def remaining_kwh(self, connector: Connector) -> float:
        """What its car has still to draw; negative for one above its target."""
        session, need = connector.session, connector.need
        return needs.remaining_kwh(self._site, connector, session, need) if session and need else 0

    def laxity_s(self, connector: Connector, now_s: float) -> float:
        remaining = max(self.remaining_kwh(connector), 0)
        return needs.laxity_s(connector, connector.need, remaining, now_s) if connector.need else 0

    def net_kwh(self, session: Session) -> float:
        return needs.net_kwh(self._site, session)

    def capacity_kwh(self, session: Session) -> float:
        return needs.capacity_kwh(self._site, session)

    @property
    def next_session_id(self) -> int:
        return self._site.counters.next_id

    # Cards

    @property
    def cards(self) -> Cards:
        return self._site.cards

    def verdict(self, tag: str | None, charger_id: str) -> Verdict:
        return tags.verdict(self._site, tag, charger_id)

    # The grid

    @property
    def signals(self) -> Mapping[str, Signal]:
        return self._site.signals

    @property
    def grid(self) -> GridState:
        return self._site.grid

    @property
    def ev_kw(self) -> float:
        return self._site.measured.ev_kw

    @property
    def demand_kw(self) -> float | None:
        return self._site.measured.demand_kw

    @property
    def station_limit_kw(self) -> float:
        return station_limit_kw(self._site)

    def blind(self, now_s: float) -> bool:
        return self._site.blind(now_s)

    def cap_kw(self, now_s: float) -> float | None:
        return self._site.cap_kw(now_s)

    def limits(self) -> Iterator[tuple[Limit, float, float]]:
        """Each limit, with its present room and what the profiles in force hold of it."""
        ledger = self._ledger()
        room, held = ledger.limits.room[:, 0].tolist(), ledger.sums[:, HELD, 0].tolist()
        return zip(ledger.limits.rows, room, held, strict=True)

    # The plan, and the alarms

    @property
    def plan(self) -> FleetPlan | None:
        return self._site.planner.plan

    @property
    def planner_ready(self) -> bool:
        return self._site.planner_ready

    @property
    def replanning(self) -> bool:
        return self._site.replanning

    def forecast_errors(self) -> dict[str, float | None]:
        return self._site.outlook.errors()

    @property
    def alarms(self) -> Mapping[tuple[str, str], Alarm]:
        return self._alarms.standing

    @property
    def reported(self) -> Mapping[tuple[str, str], str]:
        return self._site.reported
