"""The site's state. The other modules of the core are functions over it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from gateway.core.changes import Changes, Latches
from gateway.core.charger import NEVER, Charger, Connector
from gateway.core.events import Errand
from gateway.core.fleet_plan import FleetPlan
from gateway.core.history import SlotMeans
from gateway.core.session import Session
from gateway.core.signals import Signal
from gateway.learning.habits import Habits
from gateway.learning.outlook import Outlook
from gateway.settings import Settings

PLAN_WAIT_S = 5


@dataclass(slots=True)
class Alarm:
    kind: str
    subject: str
    message: str
    since_s: float


@dataclass(slots=True, eq=False)
class Site:
    settings: Settings
    started_s: float
    latches: Latches
    outlook: Outlook
    habits: Habits
    signals: dict[str, Signal] = field(default_factory=dict)
    chargers: dict[str, Charger] = field(default_factory=dict)
    connectors: list[Connector] = field(default_factory=list)
    means: SlotMeans = field(default_factory=SlotMeans)
    ev_kw: float = 0.0
    demand_kw: float | None = None
    boots: dict[str, float] = field(default_factory=dict)
    blackout_s: float = NEVER

    planner_ready: bool = False
    store_failing: bool = False
    trigger: str | None = None
    """Why a new plan is wanted."""
    triggered_s: float = NEVER
    planning: bool = False
    plan: FleetPlan | None = None

    alarms: dict[tuple[str, str], Alarm] = field(default_factory=dict)
    alarm_details: dict[tuple[str, str], str] = field(default_factory=dict)
    connector_alarms: dict[tuple[str, str], str] = field(default_factory=dict)
    reported: dict[tuple[str, str], str] = field(default_factory=dict)
    """Alarms' details from outside the core."""
    changes: Changes = field(default_factory=Changes)
    unsettled: dict[Connector, None] = field(default_factory=dict)
    """Connectors that the guard's ledger must look at again."""
    sampled: dict[Connector, None] = field(default_factory=dict)
    errands: list[Errand] = field(default_factory=list)
    rewired: bool = True
    urgent: bool = False
    """The guard should run now, and not wait for the next tick."""

    @property
    def plannable(self) -> bool:
        """A plan is wanted, and the planner is free to make it."""
        return self.trigger is not None and self.planner_ready and not self.planning

    def replan(self, now_s: float, trigger: str) -> None:
        if self.trigger is None:
            self.triggered_s = now_s
        if self.trigger in (None, "slot", "drift", "charger"):
            self.trigger = trigger

    def await_plan(self, now_s: float, connector: Connector, trigger: str) -> None:
        """What this car needs has changed, so its plan is void and it is owed a new profile."""
        connector.planned_a, connector.owed = None, True
        connector.revision += 1
        connector.plan_due_s = now_s + (PLAN_WAIT_S if self.planner_ready else 0)
        self.replan(now_s, trigger)
        self.touch(connector)

    def touch(self, connector: Connector) -> None:
        self.unsettled[connector] = self.changes.connectors[connector] = None
        self.urgent = True

    def touch_charger(self, charger: Charger) -> None:
        self.changes.chargers[charger.id] = charger
        for connector in charger.connectors.values():
            self.touch(connector)

    def save(self, session: Session) -> None:
        self.changes.sessions[session.id] = session

    def save_latches(self) -> None:
        self.changes.latches = self.latches

    def blind(self, now_s: float) -> bool:
        return self.signals["aps_kw"].fresh(now_s) is None

    def cap_kw(self, now_s: float) -> float | None:
        """The operator's cap on the fleet, while it lasts."""
        until_s = self.latches.cap_until_s
        return self.latches.cap_kw if until_s is None or now_s < until_s else None

    def settle_s(self, charger: Charger) -> float:
        own_s = charger.settings.quirks.settle_s
        return self.settings.guard.settle_s if own_s is None else own_s

    def metered_until_s(self, connector: Connector) -> float:
        """Its power is unknown once three samples have been missed."""
        return connector.meter.at_s + 3 * self.settings.ocpp.meter_interval_s

    def metered(self, connector: Connector, now_s: float) -> bool:
        return now_s <= self.metered_until_s(connector)

    def has(self, connector: Connector) -> bool:
        charger = self.chargers.get(connector.charger.id)
        return charger is not None and charger.connectors.get(connector.number) is connector

    def connector(self, charger: Charger, number: int | None) -> Connector | None:
        """A connector that the settings left out still loads the supply, so it is added."""
        if number is not None and len(charger.connectors) < number <= 16:
            charger.ways.connectors = number
            self.add_connectors(charger, range(len(charger.connectors) + 1, number + 1))
            self.touch_charger(charger)
        return charger.connectors.get(number or 0)

    def add_connectors(self, charger: Charger, numbers: Sequence[int]) -> None:
        for number in numbers:
            charger.connectors[number] = Connector(charger, number)
            self.rewired = True
