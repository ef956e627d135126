"""The site's state. Each room of the core is functions over it, and writes only its own parts."""

from dataclasses import dataclass, field
from enum import Enum, auto

from gateway.core.forecast.habits import Habits
from gateway.core.forecast.outlook import Outlook
from gateway.core.model.cards import Cards, Driver
from gateway.core.model.changes import Changes, SessionCounters
from gateway.core.model.charger import Charger, Connector
from gateway.core.model.events import ChargerRequest
from gateway.core.model.fleet_plan import FleetPlan
from gateway.core.model.grid_state import GridState
from gateway.core.model.meter_record import MeterRecord
from gateway.core.model.parts import Urgency
from gateway.core.model.schedule import NEVER
from gateway.core.model.session import Session
from gateway.core.model.signals import Signal
from gateway.core.model.slot_means import SlotMeans
from gateway.settings import Settings

PLAN_WAIT_S = 5
# A reason for a new plan that any other takes the place of.
ROUTINE_TRIGGERS = (None, "slot", "drift", "charger")


@dataclass(slots=True)
class NetLoad:
    """Grid: demand less the sun that there is, where the site plans for fuel."""

    kw: float | None = None
    """`smooth_kw`, as of its last notable change."""
    smooth_kw: float = 0.0
    noise_kw: float = 0.0
    at_s: float = NEVER


@dataclass(slots=True)
class Measured:
    """Grid: the island as it now is."""

    signals: dict[str, Signal] = field(default_factory=dict)
    means: SlotMeans = field(default_factory=SlotMeans)
    ev_kw: float = 0.0
    demand_kw: float | None = None
    believed: tuple[float, float] | None = None
    """The station's last reading that was no odd sample, and the same without the cars."""
    odd_kw: float | None = None
    """A jump that the next reading has yet to bear out."""
    records: dict[str, MeterRecord] = field(default_factory=dict)
    net: NetLoad = field(default_factory=NetLoad)
    calling_s: float | None = None
    """Since when the load has stood in the running sets' reserve."""
    no_call_until_s: float = NEVER
    boots: dict[str, float] = field(default_factory=dict)
    """When chargers lately rebooted."""
    resets: dict[str, float] = field(default_factory=dict)
    """When chargers were told to reboot."""
    dark_s: float = NEVER
    """When the station last may have been down."""
    blackout_s: float = NEVER
    restoring: bool = False
    sets_out: frozenset[str] = frozenset()
    """The generator sets that are out of service in this quarter hour."""


class PlannerState(Enum):
    LOADING = auto()
    IDLE = auto()
    BUSY = auto()


@dataclass(slots=True)
class Planner:
    """Planning: the planner, and the plan in force."""

    state: PlannerState = PlannerState.LOADING
    plan: FleetPlan | None = None


@dataclass(slots=True)
class Agenda:
    """How one room asks another for work. Any room adds to it, through `Site`'s methods."""

    trigger: str | None = None
    """Why a new plan is wanted."""
    triggered_s: float = NEVER
    urgent: bool = False
    """The guard should run now, and not wait for the next tick."""
    rewired: bool = True
    """Connectors or supplies have come or gone."""
    changed: dict[Connector, None] = field(default_factory=dict)
    """Connectors that the guard must look at again."""
    sampled: dict[Connector, None] = field(default_factory=dict)
    urgencies: dict[Connector, Urgency] = field(default_factory=dict)
    requests: list[ChargerRequest] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Site:
    settings: Settings
    started_s: float
    grid: GridState
    counters: SessionCounters
    outlook: Outlook
    habits: Habits
    chargers: dict[str, Charger] = field(default_factory=dict)
    connectors: list[Connector] = field(default_factory=list)
    cards: Cards = field(default_factory=Cards)
    measured: Measured = field(default_factory=Measured)
    planner: Planner = field(default_factory=Planner)
    reported: dict[tuple[str, str], str] = field(default_factory=dict)
    """The details of faults that the adapters report, by kind and subject."""
    agenda: Agenda = field(default_factory=Agenda)
    changes: Changes = field(default_factory=Changes)

    # Asking for work

    def replan(self, now_s: float, trigger: str) -> None:
        agenda = self.agenda
        if agenda.trigger is None:
            agenda.triggered_s = now_s
        if agenda.trigger in ROUTINE_TRIGGERS or trigger == "operator":
            agenda.trigger = trigger

    def touch(self, connector: Connector) -> None:
        self.agenda.changed[connector] = self.changes.connectors[connector] = None
        self.agenda.urgent = True

    def touch_charger(self, charger: Charger) -> None:
        """What is stored of it has changed too."""
        self.changes.chargers[charger.id] = charger
        self.touch_connectors(charger)

    def touch_connectors(self, charger: Charger) -> None:
        for connector in charger.connectors.values():
            self.touch(connector)

    def hasten(self, connector: Connector, urgency: Urgency) -> None:
        """Ask the guard for the session's next profile."""
        urgencies = self.agenda.urgencies
        urgencies[connector] = max(urgency, urgencies.get(connector, urgency))
        self.agenda.urgent = True

    def note_sample(self, connector: Connector) -> None:
        self.agenda.sampled[connector] = self.changes.sampled[connector] = None

    def save(self, session: Session) -> None:
        self.changes.sessions[session.id] = session

    def save_grid(self) -> None:
        self.changes.grid = self.grid

    def save_counters(self) -> None:
        self.changes.counters = self.counters

    # Reading

    @property
    def signals(self) -> dict[str, Signal]:
        return self.measured.signals

    @property
    def planner_ready(self) -> bool:
        return self.planner.state is not PlannerState.LOADING

    @property
    def replanning(self) -> bool:
        """A plan is being made, or is about to be."""
        state = self.planner.state
        return state is PlannerState.BUSY or (
            state is PlannerState.IDLE and bool(self.agenda.trigger)
        )

    @property
    def store_failing(self) -> bool:
        return ("store", "database") in self.reported

    def blind(self, now_s: float) -> bool:
        return self.measured.signals["aps_kw"].fresh(now_s) is None

    def cap_kw(self, now_s: float) -> float | None:
        """The operator's cap on the fleet, while it lasts."""
        cap = self.grid.cap_at(now_s)
        return cap.ev_kw if cap else None

    def driver(self, session: Session) -> Driver | None:
        return self.cards.drivers.get(session.driver or 0)

    def has_priority(self, session: Session) -> bool:
        return session.driver is not None and bool((d := self.driver(session)) and d.priority)

    def settle_s(self, charger: Charger) -> float:
        own_s = charger.settings.quirks.settle_s
        return self.settings.guard.settle_s if own_s is None else own_s

    @property
    def sample_life_s(self) -> float:
        """A connector's power is unknown once three samples have been missed."""
        return 3 * self.settings.ocpp.meter_interval_s

    def metered_until_s(self, connector: Connector) -> float:
        return connector.outlet.meter.at_s + self.sample_life_s

    def metered(self, connector: Connector, now_s: float) -> bool:
        return now_s <= self.metered_until_s(connector)

    def has(self, connector: Connector) -> bool:
        charger = self.chargers.get(connector.charger.settings.id)
        return charger is not None and charger.connectors.get(connector.number) is connector
