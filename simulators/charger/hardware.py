"""A charger's power side: connectors, meters and sessions. No I/O."""

import math
from dataclasses import dataclass, field

from simulators.car import Car
from simulators.charger.faults import Fault
from simulators.profiles import Abilities, Limit, ProfileStore


@dataclass(frozen=True)
class ChargerSpec:
    id: str
    protocol: str = "1.6"
    password: str | None = None
    max_a: float = 32.0
    abilities: Abilities = field(default_factory=Abilities)
    faults: frozenset[Fault] = frozenset()


@dataclass
class Session:
    """One transaction as the charger knows it, which a central system's books must match."""

    connector: int
    tag: str
    started: float
    meter_start_wh: int
    export_start_wh: int
    id: int | str | None = None
    stopped: float | None = None
    meter_stop_wh: int | None = None
    export_stop_wh: int | None = None
    remote_start_id: int | None = None
    may_discharge: bool = False
    pauses: int = 0
    """How often the charger cut a car that was drawing, and later let it carry on."""
    paused: bool = False
    events: int = 0
    """The next sequence number, in OCPP 2.x."""
    owes_schedule: bool = False
    sampled: float = 0.0


@dataclass
class Connector:
    number: int
    volts: float
    import_wh: float = 0.0
    export_wh: float = 0.0
    operative: bool = True
    car: Car | None = None
    departure: float | None = None
    waiting_tag: str | None = None
    """A tag that was presented and is not yet judged."""
    session: Session | None = None
    finished: bool = False
    offered_a: float = 0.0
    """The pilot signal, on each phase. Negative asks for discharge."""
    offered_phases: int = 1
    reported: str | None = None

    @property
    def power_kw(self) -> float:
        return (
            self.car.draw_kw(self.offered_a, self.volts, self.offered_phases) if self.car else 0.0
        )

    @property
    def phases_used(self) -> int:
        return min(self.offered_phases, self.car.phases) if self.car else 1

    @property
    def current_a(self) -> float:
        return self.power_kw * 1000 / (self.volts * self.phases_used)

    @property
    def status(self) -> str:
        """In the words of OCPP 1.6, which has the most of them."""
        if self.session:
            if self.power_kw:
                return "Charging"
            return "SuspendedEV" if self.offered_a else "SuspendedEVSE"
        if not self.operative:
            return "Unavailable"
        if self.car:
            return "Finishing" if self.finished else "Preparing"
        return "Available"

    def read(self, measurands: list[str]) -> list[tuple[str, float, str, str | None]]:
        """The measurand, value, unit and phase of each reading that the meter can give."""
        power_w, current_a = round(self.power_kw * 1000), round(self.current_a, 1)
        known: dict[str, tuple[float, str]] = {
            "Energy.Active.Import.Register": (int(self.import_wh), "Wh"),
            "Energy.Active.Export.Register": (int(self.export_wh), "Wh"),
            "Power.Active.Import": (max(power_w, 0), "W"),
            "Power.Active.Export": (max(-power_w, 0), "W"),
            "Current.Import": (max(0.0, current_a), "A"),
            "Current.Export": (max(0.0, -current_a), "A"),
            "Current.Offered": (max(0.0, round(self.offered_a, 1)), "A"),
            "Voltage": (self.volts, "V"),
        }
        if self.car and self.car.iso15118:
            known["SoC"] = (math.floor(self.car.soc * 100 + 1e-9), "Percent")
        readings: list[tuple[str, float, str, str | None]] = []
        for name in measurands:
            if name in PER_PHASE:
                readings += [(name, *known[name], f"L{n + 1}") for n in range(self.phases_used)]
            elif name in known:
                readings.append((name, *known[name], None))
        return readings


PER_PHASE = {"Current.Import", "Current.Export", "Voltage"}
MEASURANDS = PER_PHASE | {
    "Energy.Active.Import.Register",
    "Energy.Active.Export.Register",
    "Power.Active.Import",
    "Power.Active.Export",
    "Current.Offered",
    "SoC",
}
PILOT_FLOOR_A = 6.0


class Hardware:
    """Turns the installed profiles into pilot signals, and meters what the cars then take."""

    def __init__(self, spec: ChargerSpec, now: float, clock_error_s: int = 0) -> None:
        self.spec = spec
        self.clock_error_s = clock_error_s
        self.store = ProfileStore(spec.protocol, spec.abilities)
        self.connectors = {
            number: Connector(number, spec.abilities.volts)
            for number in range(1, spec.abilities.connectors + 1)
        }
        self.sessions: list[Session] = []
        self.at = now
        self.offline_since: float | None = now
        self._offers_end = math.inf

    @property
    def own_time(self) -> float:
        return self.at + self.clock_error_s

    @property
    def offers_end(self) -> float:
        """When a profile next changes an offer."""
        return self._offers_end

    def advance(self, now: float) -> None:
        """Meter up to `now`, changing the offers at the very instants that the profiles name."""
        while self.at < now:
            until = min(now, self._offers_end)
            for connector in self.connectors.values():
                if car := connector.car:
                    offer = (connector.offered_a, connector.volts, connector.offered_phases)
                    energy_wh = 1000 * car.run(until - self.at, *offer)
                    connector.import_wh += max(energy_wh, 0.0)
                    connector.export_wh += max(-energy_wh, 0.0)
            self.at = until
            if until == self._offers_end or self.offline_since is not None:
                self.update_offers()

    def begin(self, connector: Connector, tag: str) -> Session:
        meters_wh = int(connector.import_wh), int(connector.export_wh)
        session = Session(connector.number, tag, self.at, *meters_wh, sampled=self.at)
        # Before 2.1 there is no grant to wait for: a negative limit is the whole agreement.
        session.may_discharge = self.spec.protocol != "2.1"
        connector.session, connector.waiting_tag, connector.finished = session, None, False
        self.sessions.append(session)
        self.store.begin(connector.number, None, math.floor(self.own_time))
        self.update_offers()
        return session

    def name(self, session: Session, transaction_id: int | str) -> None:
        session.id = transaction_id
        if session.stopped is None:
            started = self.store.transactions[session.connector].started
            self.store.begin(session.connector, transaction_id, started)

    def end(self, session: Session) -> None:
        connector = self.connectors[session.connector]
        session.stopped = self.at
        session.meter_stop_wh = int(connector.import_wh)
        session.export_stop_wh = int(connector.export_wh)
        connector.session, connector.finished = None, True
        self.store.end(connector.number)
        self.update_offers()

    @property
    def forgotten_kw(self) -> float:
        """What its cars draw above its profiles, because it applies none while it is offline."""
        if Fault.FORGETS_OFFLINE not in self.spec.faults or self.offline_since is None:
            return 0.0
        return sum(
            c.power_kw * max(1 - self.store.limit(c.number, self.own_time).amps / c.current_a, 0)
            for c in self.connectors.values()
            if c.power_kw > 0
        )

    def update_offers(self) -> None:
        active = [c for c in self.connectors.values() if c.session]
        obeys = Fault.IGNORES_PROFILES not in self.spec.faults
        if Fault.FORGETS_OFFLINE in self.spec.faults and self.offline_since is not None:
            obeys = False
        offline_s = 0.0 if self.offline_since is None else self.at - self.offline_since
        room_a = self.store.station_limit_a(self.own_time) if obeys else math.inf
        for connector in self.connectors.values():
            if not (session := connector.session):
                connector.offered_a = 0.0
                continue
            limit = Limit()
            if obeys:
                limit = self.store.limit(connector.number, self.own_time, offline_s=offline_s)
            amps = min(limit.amps, room_a / len(active))
            if Fault.POOLS_WATTS in self.spec.faults and connector.car:
                phases = min(connector.car.phases, limit.phases, self.spec.abilities.phases)
                amps *= limit.phases / phases
            amps = min(amps, self.spec.max_a)
            if amps < PILOT_FLOOR_A - 1e-6:
                amps = 0.0
            if limit.discharge_a and session.may_discharge:
                amps = -min(limit.discharge_a, self.spec.max_a)
            session.paused |= amps == 0 and connector.power_kw != 0
            connector.offered_a = amps
            connector.offered_phases = min(limit.phases, self.spec.abilities.phases)
            if session.paused and connector.power_kw:
                session.pauses, session.paused = session.pauses + 1, False
        changes = (self.store.next_change(c.number, self.own_time) for c in active)
        self._offers_end = min(changes, default=math.inf) - self.clock_error_s
