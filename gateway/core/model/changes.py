"""The one stream of changes, which the store, MQTT and the web all follow; and its way back."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.core.model.capabilities import Capabilities
from gateway.core.model.charger import Charger, Connector
from gateway.core.model.grid_state import GridState
from gateway.core.model.parts import Compliance, Profiles
from gateway.core.model.session import Session


class MeterRow(NamedTuple):
    session_id: int
    at_s: float
    stamp_s: float | None
    import_wh: float | None
    export_wh: float | None
    power_kw: float | None
    soc: float | None


class IslandRow(NamedTuple):
    """A quarter hour's means."""

    start_s: float
    aps_kw: float | None
    pv_kw: float | None
    ev_kw: float | None
    demand_kw: float | None
    pv_available_kw: float | None = None


class Visit(NamedTuple):
    """A finished session, as far as habits go."""

    tag: str | None
    arrival_s: float
    departure_s: float
    energy_kwh: float
    filled: bool
    charger: str = ""
    stated_departure_s: float | None = None
    stated_kwh: float | None = None


@dataclass(slots=True)
class SessionCounters:
    """Sessions: what runs on from one session to the next."""

    next_id: int = 1
    caution: float = 0.0
    """The logarithm of a factor on the penalty for energy that a habit leaves unserved."""


@dataclass(slots=True)
class StoredConnector:
    profiles: Profiles = field(default_factory=Profiles)
    compliance: Compliance = Compliance.PRESUMED
    status: str = "Unknown"


@dataclass(slots=True)
class StoredCharger:
    capabilities: Capabilities
    connectors: dict[int, StoredConnector]

    @classmethod
    def of(cls, charger: Charger) -> "StoredCharger":
        connectors = {
            number: StoredConnector(c.profiles, c.supervision.compliance, c.outlet.status)
            for number, c in charger.connectors.items()
        }
        return cls(charger.capabilities, connectors)


@dataclass(slots=True)
class Stored:
    """What the core starts from."""

    grid: GridState = field(default_factory=GridState)
    counters: SessionCounters = field(default_factory=SessionCounters)
    chargers: dict[str, StoredCharger] = field(default_factory=dict)
    open_sessions: list[Session] = field(default_factory=list)
    visits: list[Visit] = field(default_factory=list)
    island: list[IslandRow] = field(default_factory=list)


@dataclass(slots=True)
class Changes:
    sessions: dict[int, Session] = field(default_factory=dict)
    metered: dict[int, Session] = field(default_factory=dict)
    """Sessions of which only the METERED fields may have changed."""
    chargers: dict[str, Charger] = field(default_factory=dict)
    meter_rows: list[MeterRow] = field(default_factory=list)
    island_rows: list[IslandRow] = field(default_factory=list)
    grid: GridState | None = None
    counters: SessionCounters | None = None
    connectors: dict[Connector, None] = field(default_factory=dict)
    """Those whose published state may differ."""
    sampled: dict[Connector, None] = field(default_factory=dict)
    """Those with a new meter sample."""
    refused_cards: list[tuple[str, int | None]] = field(default_factory=list)
    """The charger, and the driver if the card is a blocked one."""
    topics: set[str] = field(default_factory=set)
    """Site-wide views that may differ: "island", "plan", "alarms", "work" or "cards"."""
