"""The one stream of changes, which the store, MQTT and the web all follow; and its way back."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.core.charger import Charger, Connector, Installed
from gateway.core.droop import Droop
from gateway.core.headroom import Headroom
from gateway.core.session import Session
from gateway.core.ways import Ways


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


@dataclass(slots=True)
class Latches:
    """The site-wide state that must outlive a restart."""

    next_session_id: int = 1
    cap_kw: float | None = None
    cap_until_s: float | None = None
    droop: Droop = field(default_factory=Droop)
    station: Headroom = field(default_factory=Headroom)
    supplies: dict[str, Headroom] = field(default_factory=dict)
    running_kw: float | None = None
    caution: float = 0.0
    """The logarithm of a factor on the penalty for energy that a habit leaves unserved."""


@dataclass(slots=True)
class StoredCharger:
    ways: Ways
    connectors: dict[int, Installed]

    @classmethod
    def of(cls, charger: Charger) -> "StoredCharger":
        return cls(charger.ways, {n: c.installed for n, c in charger.connectors.items()})


@dataclass(slots=True)
class Stored:
    """What the core starts from."""

    latches: Latches = field(default_factory=Latches)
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
    latches: Latches | None = None
    connectors: dict[Connector, None] = field(default_factory=dict)
    """Those whose published state may differ."""
    sampled: dict[Connector, None] = field(default_factory=dict)
    """Those with a new meter sample."""
    topics: set[str] = field(default_factory=set)
    """Site-wide views that may differ: "island", "plan" or "alarms"."""
