"""Every setting, with its default. docs/settings.md explains them."""

import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

import jmespath
from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from gateway.settings.feeder import FeederSettings
from gateway.settings.fields import (
    Address,
    File,
    Folder,
    HostPort,
    Name,
    NonNegative,
    Number,
    Positive,
    Secret,
    Section,
    Share,
    Zone,
)
from gateway.settings.modbus import ModbusSources

Protocol = Literal["1.6", "2.0.1", "2.1"]
Purpose = Literal["transaction", "default", "station"]
Objective = Literal["flatten", "ramp", "cost", "fuel", "co2"]
Severity = Literal["notice", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = ("notice", "warning", "critical")
Phase = Literal["L1", "L2", "L3"]
PHASES: tuple[Phase, ...] = ("L1", "L2", "L3")


def _expression(text: str) -> str:
    try:
        jmespath.compile(text)
    except ValueError:
        raise ValueError('this is no JMESPath expression; write it like "fields.kw"') from None
    return text


def _topic(text: str) -> str:
    if not text or not text.isprintable() or "+" in text or "#" in text:
        raise ValueError("name one whole topic, without + or #")
    return text


def _web_address(url: SecretStr) -> SecretStr:
    if not re.fullmatch(r"https?://[!-~]+", url.get_secret_value()):
        raise ValueError("give an http or https address, with no spaces")
    return url


def _weights(value: object) -> object:
    return {value: 1.0} if isinstance(value, str) else value


Topic = Annotated[str, AfterValidator(_topic)]


class SiteSettings(Section):
    name: Name = "islecharge"
    timezone: Zone = "UTC"
    state_dir: Folder = Path("state")
    volts: Annotated[float, Field(ge=90, le=480)] = 230
    history_days: Positive = 30
    mode: Literal["control", "watch"] = "control"
    trust_clock: bool = False
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


class OcppSettings(Section):
    listen: Address = HostPort("127.0.0.1", 9000)
    security: Literal["none", "basic", "tls", "mtls"] = "basic"
    certificate: File | None = None
    key: File | None = None
    client_ca: File | None = None
    client_organization: str | None = None
    heartbeat_s: Annotated[int, Field(ge=1, le=86400)] = 60
    meter_interval_s: Annotated[int, Field(ge=1, le=3600)] = 60
    call_timeout_s: Positive = 30
    max_messages_per_s: Positive = 500


class MqttSettings(Section):
    broker: Address = HostPort("127.0.0.1", 1883)
    embedded: bool = True
    prefix: Topic = "islecharge"
    username: str | None = None
    password: Secret | None = None
    tls: bool = False
    ca: File | None = None
    home_assistant: bool = False
    home_assistant_prefix: Topic = "homeassistant"


class WebSettings(Section):
    listen: Address = HostPort("127.0.0.1", 8080)
    password: Secret | None = None
    viewer_password: Secret | None = None
    certificate: File | None = None
    key: File | None = None
    behind_proxy: bool = False
    public_url: Annotated[str, Field(pattern=r"^https?://[^/\s]+/?$")] | None = None
    allowed_hosts: tuple[str, ...] = ()

    @property
    def out_of_reach(self) -> bool:
        """`public_url` names a host by which nobody can come."""
        host = urlsplit(self.public_url or "//localhost").hostname or ""
        return self.listen.loopback and not (self.behind_proxy or HostPort(host, 0).loopback)


class NotifySettings(Section):
    url: Secret
    severity: Severity = "warning"


class HeartbeatSettings(Section):
    url: Annotated[Secret, AfterValidator(_web_address)]
    interval_s: Annotated[float, Field(ge=1, le=86400)] = 60


class IslandSettings(Section):
    max_load_kw: Positive
    fallback_ev_kw: NonNegative | None = None
    typical_demand_kw: tuple[NonNegative, ...] = ()
    typical_pv_kw: tuple[NonNegative, ...] = ()
    history: File | None = None
    reserve: Annotated[float, Field(ge=0, lt=1)] = 0.1
    co2_kg_per_l: NonNegative = 2.68

    @property
    def blind_kw(self) -> float:
        return self.max_load_kw / 10 if self.fallback_ev_kw is None else self.fallback_ev_kw


class SignalSettings(Section):
    topics: tuple[Topic, ...] = ()
    modbus: ModbusSources = ()
    path: Annotated[str, AfterValidator(_expression)] | None = None
    scale: Number = 1
    max_age_s: Positive = 90
    min: Number | None = None
    max: Number | None = None
    keepalive_topic: Topic | None = None
    keepalive_payload: str = ""
    keepalive_s: Annotated[float, Field(ge=1)] = 30

    @property
    def mapped(self) -> bool:
        """The settings name a source for it, so its silence is a fault."""
        return bool(self.topics or self.modbus)


class SignalsSettings(Section):
    aps_kw: SignalSettings = SignalSettings()
    pv_kw: SignalSettings = SignalSettings()
    pv_available_kw: SignalSettings = SignalSettings()
    running_kw: SignalSettings = SignalSettings()
    frequency_hz: SignalSettings = SignalSettings()


class FrequencySettings(Section):
    nominal_hz: Annotated[float, Field(ge=45, le=65)] = 50
    start_hz: Positive | None = None
    shed_hz: Positive | None = None
    healthy_s: NonNegative = 10

    @property
    def droop_hz(self) -> tuple[float, float]:
        """Where shedding starts, and where it is complete."""
        return self.start_hz or self.nominal_hz - 0.5, self.shed_hz or self.nominal_hz - 1


class PlannerSettings(Section):
    objective: (
        Annotated[dict[Objective, NonNegative], Field(min_length=1), BeforeValidator(_weights)]
        | None
    ) = None
    horizon_hours: Annotated[int, Field(ge=24, le=96)] = 48
    budget_ms: Positive = 25
    price_per_kwh: tuple[Number, ...] = ()
    price_slope: NonNegative = 0
    wear_per_kwh: NonNegative = 0
    change_cost: NonNegative = 0
    drift_kw: Positive | None = None


class GuardSettings(Section):
    lease_minutes: Annotated[float, Field(ge=30, le=1380)] = 60
    margin: Annotated[float, Field(ge=0, le=0.5)] = 0.05
    restore_kw_per_minute: Positive | None = None
    settle_s: NonNegative = 30
    default_a: Annotated[int, Field(ge=0)] | None = None
    deadband_a: Annotated[int, Field(ge=0)] = 1
    hold_s: NonNegative = 180
    step_kw: Positive | None = None
    max_pauses: Annotated[int, Field(ge=0)] = 3


class DriversSettings(Section):
    accept_unknown_tags: bool = False
    tags: tuple[Secret, ...] = ()
    local_lists: bool = True
    capacity_kwh: Positive = 23.8
    arrival_soc: Share = 0.2
    target_soc: Share = 0.8
    min_soc: Share = 0.2
    efficiency: Annotated[float, Field(ge=0.5, le=1)] = 0.9
    stay_hours: Positive = 8
    service: Annotated[float, Field(ge=0.5, le=1)] = 0.985
    stop_at_stated_energy: bool = False
    tariff_per_kwh: NonNegative | None = None
    export_tariff_per_kwh: NonNegative | None = None


class SupplySettings(Section):
    id: Name
    limit_kw: Positive = 55
    parent: Name | None = None
    limit_a: Positive | tuple[Positive, Positive, Positive] | None = None
    meter: SignalSettings | None = None
    fallback_kw: NonNegative | None = None
    bus: Name | None = None


class Quirks(Section):
    """A charger's ways. Those that default to None are learned unless they are given."""

    protocol: Protocol | None = None
    unit: Literal["A", "W"] | None = None
    purpose: Purpose | None = None
    max_periods: Annotated[int, Field(ge=1, le=1024)] | None = None
    relative: bool | None = None
    clock_trusted: bool | None = None
    overshoots: bool | None = None
    timezone: Zone | None = None
    energy_scale: Positive = 1
    settle_s: NonNegative | None = None
    pings: bool = True
    close_when_silent: bool = True
    configure: bool = True
    forgets_profiles: bool = False
    never_pause: bool = False
    negative_limits: bool = False


class ChargerSettings(Section):
    id: Name
    supply: Name | None = None
    max_a: Annotated[int, Field(ge=6, le=125)] = 32
    min_a: Annotated[int, Field(ge=6, le=125)] = 6
    default_a: Annotated[int, Field(ge=0)] | None = None
    connectors: Annotated[int, Field(ge=1, le=16)] = 1
    phases: Literal[1, 3] = 1
    wiring: Annotated[tuple[Phase, ...], Field(min_length=1, max_length=3)] | None = None
    password: Secret | None = None
    auth: bool = True
    serial: str | None = None
    v2g: bool = False
    quirks: Quirks = Quirks()

    @property
    def grid_phases(self) -> tuple[Phase, ...]:
        """The phases that it may load. Unknown wiring could be any of them."""
        return self.wiring[: self.phases] if self.wiring else PHASES


class GensetSettings(Section):
    id: Name
    rated_kw: Positive
    min_kw: NonNegative = 0
    idle_l_per_h: NonNegative = 0
    l_per_kwh: Positive = 0.246
    start_l: NonNegative = 0


class Settings(Section):
    site: SiteSettings
    ocpp: OcppSettings = OcppSettings()
    mqtt: MqttSettings = MqttSettings()
    web: WebSettings = WebSettings()
    island: IslandSettings
    signals: SignalsSettings = SignalsSettings()
    frequency: FrequencySettings = FrequencySettings()
    planner: PlannerSettings = PlannerSettings()
    guard: GuardSettings = GuardSettings()
    drivers: DriversSettings = DriversSettings()
    supplies: tuple[SupplySettings, ...] = ()
    chargers: tuple[ChargerSettings, ...] = ()
    gensets: tuple[GensetSettings, ...] = ()
    feeder: FeederSettings | None = None
    notify: tuple[NotifySettings, ...] = ()
    heartbeat: HeartbeatSettings | None = None

    @property
    def objective(self) -> dict[Objective, float]:
        return self.planner.objective or {"fuel" if self.gensets else "flatten": 1.0}

    @property
    def watching(self) -> bool:
        return self.site.mode == "watch"

    @property
    def follows_sets(self) -> bool:
        """Whether litres are all that the site plans for, with no feeder to keep within bounds."""
        goals = {name for name, weight in self.objective.items() if weight}
        return bool(self.gensets) and goals <= {"fuel", "co2"} and self.feeder is None

    @property
    def step_kw(self) -> float:
        """By default 3% of `max_load_kw`, and always what one charger can move by."""
        swings_a = (c.max_a * c.phases * (1 + c.v2g) for c in self.chargers)
        one_kw = max(swings_a, default=0) * self.site.volts / 1000
        return max(self.guard.step_kw or 0.03 * self.island.max_load_kw, one_kw)

    @cached_property
    def supply_by_id(self) -> dict[str, SupplySettings]:
        return {supply.id: supply for supply in self.supplies}

    def supplies_above(self, charger: ChargerSettings) -> list[SupplySettings]:
        """The charger's supply and its parents, nearest first."""
        chain, name = [], charger.supply
        while name is not None:
            chain.append(self.supply_by_id[name])
            name = chain[-1].parent
        return chain

    def signal(self, name: str) -> SignalSettings:
        signal: SignalSettings = getattr(self.signals, name)
        return signal
