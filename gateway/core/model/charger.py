"""Chargers and their connectors. A connector's state is in `parts`."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from gateway.core.model.capabilities import Capabilities
from gateway.core.model.events import Refusal, Unit, Upkeep
from gateway.core.model.parts import (
    Car,
    Compliance,
    Dispatch,
    Need,
    Outlet,
    Pace,
    Pilot,
    Profiles,
    Supervision,
    Target,
)
from gateway.core.model.power import PowerMeter
from gateway.core.model.schedule import NEVER, SLOT_S, Amps, Layer, constant_columns
from gateway.core.model.session import Session
from gateway.settings.model import PHASES, ChargerSettings, Phase, Purpose

# An order unanswered for so long can no longer be counted on.
OVERDUE_S = 5
# A link down for so long is worth an alarm.
OFFLINE_S = 300
CAR_START_S = 2
MOST_PERIODS = 24
# A longer transaction id cannot be named in a profile.
MAX_REF = 36
# So many pauses in a row that end their transaction are no coincidence.
STOPS_AT_ZERO = 2


class LinkState(Enum):
    OFFLINE = auto()
    CONNECTED = auto()
    """It may not be sent requests yet."""
    READY = auto()


class Outage(NamedTuple):
    """What a connector held while its link was down, to judge the samples that it queued."""

    connector: int
    from_s: float
    to_s: float
    session_id: int | None
    standing: Layer
    transaction: Layer


@dataclass(slots=True, eq=False)
class Charger:
    """The chargers room writes it, but for `sessions`."""

    settings: ChargerSettings
    volts: float
    capabilities: Capabilities = field(default_factory=Capabilities)
    connectors: dict[int, "Connector"] = field(default_factory=dict)
    sessions: list[Session] = field(default_factory=list)
    """Open ones, and the last few that ended: a repeated message must find its session."""
    link: LinkState = LinkState.OFFLINE
    link_changed_s: float = NEVER
    unanswered: int = 0
    """Orders in a row, on this link."""
    refusals: int = 0
    refusal: Refusal | None = None
    """The reason that it gave for the last refusal, until it accepts a profile."""
    remedies: dict[Refusal | None, int] = field(default_factory=dict)
    """How often each reason has been given since then."""
    outages: list[Outage] = field(default_factory=list)
    trial_periods: int | None = None
    """The shorter schedule that is being tried after a refusal."""
    retry_s: float = NEVER
    booted_s: float = 0.0
    status: str = "Unknown"
    error: str | None = None
    upkeep: dict[Upkeep, tuple[str, float]] = field(default_factory=dict)
    """How each job last stood, in the charger's word, and when."""
    mentioned: int = 0
    """The highest connector that it has called Available."""

    @property
    def id(self) -> str:
        return self.settings.id

    @property
    def online(self) -> bool:
        return self.link is not LinkState.OFFLINE

    @property
    def ready(self) -> bool:
        return self.link is LinkState.READY

    @property
    def silent(self) -> bool:
        return self.unanswered > 0

    @property
    def phases(self) -> int:
        """What its meter has shown outranks its settings."""
        return self.settings.phases if self.capabilities.phases == 1 else 3

    @property
    def grid_phases(self) -> tuple[Phase, ...]:
        return PHASES if self.phases > self.settings.phases else self.settings.grid_phases

    @property
    def forgets_profiles(self) -> bool:
        return self.settings.quirks.forgets_profiles or self.capabilities.forgets_profiles

    @property
    def never_pause(self) -> bool:
        return self.settings.quirks.never_pause or self.capabilities.stops_at_zero >= STOPS_AT_ZERO

    @property
    def pools_watts(self) -> bool:
        return self.capabilities.pools_watts and self.unit == "W"

    @property
    def clock_trusted(self) -> bool:
        pinned = self.settings.quirks.clock_trusted
        return self.capabilities.clock.wrong_s is None if pinned is None else pinned

    @property
    def unit(self) -> Unit:
        learned = self.capabilities
        return self.settings.quirks.unit or learned.unit or ("A", "W")[learned.variant % 2]

    @property
    def relative(self) -> bool:
        pinned = self.settings.quirks.relative
        return self.capabilities.variant >= 2 if pinned is None else pinned

    @property
    def overshoots(self) -> bool:
        pinned = self.settings.quirks.overshoots
        return self.capabilities.overshoots if pinned is None else pinned

    @property
    def max_periods(self) -> int:
        learned = min(self.trial_periods or self.capabilities.max_periods or 1, MOST_PERIODS)
        return self.settings.quirks.max_periods or learned

    @property
    def may_discharge(self) -> bool:
        learned = self.capabilities
        by_setpoint = learned.protocol == "2.1" and learned.discharges is not False
        return self.settings.v2g and (by_setpoint or self.settings.quirks.negative_limits)

    def takes(self, purpose: Purpose) -> bool:
        pinned = self.settings.quirks.purpose
        if purpose == pinned:
            return self.capabilities.failure(purpose) != "ignored"
        if pinned == "station" or (pinned == "default" and purpose == "transaction"):
            return False
        # A station maximum caps the sum, so it cannot give each connector a limit of its own.
        alone = purpose != "station" or len(self.connectors) == 1
        return alone and purpose not in self.capabilities.failed

    @property
    def standing_purpose(self) -> Purpose | None:
        """The profile that holds new sessions."""
        if self.takes("default"):
            return "default"
        return "station" if self.takes("station") else None


@dataclass(slots=True, eq=False)
class Connector:
    charger: Charger
    number: int
    # Written by the chargers room
    index: int = -1
    profiles: Profiles = field(default_factory=Profiles)
    pilot: Pilot = field(default_factory=Pilot)
    supervision: Supervision = field(default_factory=Supervision)
    # by the sessions room
    session: Session | None = None
    outlet: Outlet = field(default_factory=Outlet)
    car: Car = field(default_factory=Car)
    # by the planning room
    target: Target = field(default_factory=Target)
    # and by the guard.
    dispatch: Dispatch = field(default_factory=Dispatch)

    @property
    def name(self) -> str:
        return f"{self.charger.id}/{self.number}"

    @property
    def max_a(self) -> int:
        return self.charger.settings.max_a

    @property
    def watts_per_amp(self) -> float:
        """On all the charger's phases: what a limit may cost a supply.

        It is rounded up to a sixteenth, which floats add exactly, so running sums never drift.
        """
        return math.ceil(self.charger.volts * self.charger.phases * 16) / 16

    # The car

    @property
    def need(self) -> Need | None:
        return self.car.need

    @property
    def meter(self) -> PowerMeter:
        return self.outlet.meter

    @property
    def kw_per_amp(self) -> float:
        """On the phases that this car uses."""
        phases = self.session and self.session.phases
        return self.charger.volts * (phases or self.charger.phases) / 1000

    @property
    def measured_a(self) -> float:
        meter = self.outlet.meter
        if meter.current_a is not None and meter.power_kw >= 0:
            return meter.current_a
        return abs(meter.power_kw) / self.kw_per_amp

    @property
    def car_min_a(self) -> int:
        settings, session = self.charger.settings, self.session
        least_a = max(settings.min_a, session.least_a) if session else settings.min_a
        if session and (session.car.min_a or session.car.min_kw):
            by_power_a = (session.car.min_kw or 0) / self.kw_per_amp
            least_a = math.ceil(max(least_a, session.car.min_a or 0, by_power_a) - 1e-6)
        return min(least_a, settings.max_a)

    @property
    def car_max_a(self) -> int:
        most_a, session = self.charger.settings.max_a, self.session
        if session and (session.draws_a or session.car.max_a or session.car.max_kw):
            by_power_a = (session.car.max_kw or math.inf) / self.kw_per_amp
            bounds_a = (most_a, session.draws_a or most_a, session.car.max_a or most_a, by_power_a)
            return max(int(min(bounds_a) + 1e-6), self.car_min_a)
        return most_a

    @property
    def may_discharge(self) -> bool:
        charger = self.charger
        barred = self.number in charger.capabilities.charge_only
        return charger.may_discharge and not (barred or self.supervision.discharge_refused)

    @property
    def drew(self) -> bool:
        """Whether the car has drawn since it was last offered current."""
        return self.car.drew_at_resume == self.pilot.resumes

    def running(self, now_s: float) -> bool:
        """Whether the car may be drawing. Until then, calling a start off is no pause."""
        pilot = self.pilot
        return pilot.limit_a > 0 and (self.drew or now_s >= pilot.raised_s + CAR_START_S)

    # The plan

    @property
    def planned_a(self) -> list[int] | None:
        """From `target.slot`. None if the car's needs have changed since the plan was begun."""
        return self.target.amps if self.target.revision == self.outlet.revision else None

    @property
    def shortfall_kwh(self) -> float:
        """By the last plan for this session."""
        current = self.session is not None and self.session.id == self.target.session_id
        return self.target.shortfall_kwh if current else 0.0

    @property
    def pressed_by_limit(self) -> bool:
        return self.planned_a is not None and self.target.pace is Pace.PRESSED

    def planned_from(self, slot: int) -> list[int]:
        return [] if self.planned_a is None else self.target.amps_from(slot)

    def awaits_plan(self, now_s: float) -> bool:
        return self.target.revision != self.outlet.revision and now_s < self.car.plan_due_s

    # The profiles

    @property
    def limit_a(self) -> int:
        return self.pilot.limit_a

    @property
    def exceeds(self) -> bool:
        return self.supervision.compliance is not Compliance.PRESUMED

    @property
    def purpose(self) -> Purpose | None:
        """The profile through which the present session is controlled."""
        charger, session = self.charger, self.session
        named = (
            session is not None and session.ref_trusted and 0 < len(session.ref or "") <= MAX_REF
        )
        if named and not (charger.capabilities.failed or charger.settings.quirks.purpose):
            return "transaction"
        standing = charger.standing_purpose
        if named and standing != "station" and charger.takes("transaction"):
            return "transaction"
        return standing

    @property
    def max_periods(self) -> int:
        by_car = self.session.car.max_periods if self.session else None
        return min(self.charger.max_periods, by_car or 1024)

    @property
    def untimed(self) -> bool:
        """Its limit can be given no end, so it counts for ever."""
        charger = self.charger
        return not charger.clock_trusted or (
            self.purpose != "transaction" and (charger.relative or self.max_periods == 1)
        )

    def steerable(self, now_s: float) -> bool:
        """Whether a lower limit can be counted on to take effect soon."""
        charger, pilot = self.charger, self.pilot
        return (
            charger.link is LinkState.READY
            and not (charger.unanswered or charger.refusals or self.exceeds)
            and (pilot.order is None or now_s - pilot.order.issued_s < OVERDUE_S)
            and now_s >= pilot.refused_until_s
            and self.purpose is not None
            and self.dispatch.test is None
        )

    def offered_a(self, at_s: float) -> int:
        """`limit_a`, or less where the schedule has fallen ahead of the next slot."""
        pilot = self.pilot
        if pilot.next_a < pilot.limit_a and at_s % SLOT_S > SLOT_S / 2:
            return min(self.accepted_a_at(at_s), pilot.limit_a)
        return pilot.limit_a

    def accepted_a(self, slot: int) -> Amps:
        """The limits that the charger has accepted for its present session, or for the next."""
        standing, own = self.profiles.standing.accepted, self.profiles.transaction.accepted
        amps = standing.columns(slot, 0) if standing else constant_columns(self.max_a)
        return own.columns(slot, amps) if own and self.purpose == "transaction" else amps

    def accepted_a_at(self, at_s: float) -> int:
        """The same at one instant, as the charger would work it out."""
        layers = [self.profiles.transaction] if self.purpose == "transaction" else []
        for layer in (*layers, self.profiles.standing):
            if layer.accepted and (amps := layer.accepted.amps_at(at_s)) is not None:
                return amps
        return self.max_a
