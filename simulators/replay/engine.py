"""Plays a scenario to the control core, as the daemon's adapters would, from event to event."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from gateway.core.changes import Stored
from gateway.core.commands import SetWish
from gateway.core.control import LONGEST_STAY_S, Control
from gateway.core.events import TOTAL, Abilities, Outcome, Reading, Transaction
from gateway.core.schedule import SLOT_S
from gateway.history_file import with_history_file
from gateway.planning import make_plan
from gateway.settings import Settings
from gateway.settings.model import Quirks, SignalSettings, SignalsSettings
from simulators.replay.outlet import Outlet
from simulators.replay.scenario import Charging, Scenario, Visit

Knowledge = Literal["told", "learned"]

PERIODS = 24
FUEL_GENERATIONS = 1
# The guard lowers first and raises once that is confirmed, so one moment can take several passes.
MOST_PASSES = 6
# A car that has stopped goes on reporting for this long, so that the core can see it rest.
STILL_REPORTS_S = 2 * SLOT_S
METER_INTERVAL_S = 3600
MOST_WISH_KWH = 1000


@dataclass
class Run:
    charging: Charging = field(default_factory=list)
    plans: int = 0
    profiles: int = 0
    pauses: list[int] = field(default_factory=list)
    forecast_errors: dict[str, float | None] = field(default_factory=dict)


@dataclass(slots=True)
class _Stay:
    visit: Visit
    outlet: Outlet
    ref: str | None
    active_s: float
    reported_s: float = -math.inf
    reported: tuple[float, float] = (math.nan, math.nan)


def replay(
    scenario: Scenario, knowledge: Knowledge, progress: Callable[[], object] = lambda: None
) -> Run:
    """`progress` is called once for each quarter hour."""
    return _Engine(scenario, knowledge).run(progress)


class _Engine:
    def __init__(self, scenario: Scenario, knowledge: Knowledge) -> None:
        self._scenario, self._told = scenario, knowledge == "told"
        self._now_s = scenario.slots.start_s
        settings = _at_replay_pace(scenario.settings)
        self._control = Control(
            settings, self._now_s, with_history_file(Stored(), settings, self._now_s)
        )
        self._control.site.planner_ready = True
        self._outlets = {
            (charger.id, number): Outlet(charger, number, settings.site.volts)
            for charger in settings.chargers
            for number in range(1, charger.connectors + 1)
        }
        self._stays: dict[Outlet, _Stay] = {}
        self._run = Run()

    def run(self, progress: Callable[[], object]) -> Run:
        self._commission()
        coming, eventful = self._scenario.visits[::-1], True
        while True:
            now_s = self._now_s
            for stay in [s for s in self._stays.values() if s.visit.session.departure_s <= now_s]:
                eventful |= stay.outlet.wanted_kwh > 0
                self._leave(stay)
            if now_s >= self._scenario.slots.end_s:
                self._run.forecast_errors = self._control.site.outlook.errors()
                return self._run
            while coming and coming[-1].session.arrival_s <= now_s:
                self._arrive(coming.pop())
                eventful = True
            if now_s % SLOT_S == 0:
                # Saves the pass of the guard in which the core would notice that by itself.
                self._control.site.replan(now_s, "slot")
            # A full car's leaving changes nothing, so its plan is merged with the next.
            if eventful:
                self._control_fleet()
            tick_s = (now_s // SLOT_S + 1) * SLOT_S
            if not self._told:  # only the meter shows that a car is full
                tick_s = min([tick_s, *(o.full_s(now_s) for o in self._stays if o.wanted_kwh)])
            self._now_s = min(
                tick_s,
                coming[-1].session.arrival_s if coming else math.inf,
                *(stay.visit.session.departure_s for stay in self._stays.values()),
            )
            eventful = self._now_s == tick_s
            for outlet in self._stays:
                outlet.charge(now_s, self._now_s)
            if self._now_s % SLOT_S == 0:
                progress()

    def _commission(self) -> None:
        control, now_s = self._control, self._now_s
        for charger in control.site.settings.chargers:
            control.connected(now_s, charger.id, "1.6")
            control.booted(now_s, charger.id, {"model": "replay"})
            control.abilities(charger.id, Abilities(unit="A", max_periods=PERIODS))
            for number in range(1, charger.connectors + 1):
                control.status(now_s, charger.id, number, "Available")
            control.ready(now_s, charger.id)
        self._measure()
        while self._guard():
            pass

    def _arrive(self, visit: Visit) -> None:
        session, now_s = visit.session, self._now_s
        outlet = self._outlets[visit.charger, visit.connector]
        outlet.plug_in(visit)
        self._run.charging.append(outlet.charging_kw)
        start = Transaction(
            kind="start",
            key=str(len(self._run.charging)),
            connector=visit.connector,
            tag=session.driver,
            meter_wh=outlet.register_wh,
        )
        ref = self._control.transaction(now_s, visit.charger, start).ref
        self._stays[outlet] = _Stay(visit, outlet, ref, now_s)
        if self._told:
            departure_s = min(session.departure_s, now_s + LONGEST_STAY_S - 1)
            wish = SetWish(
                departure=datetime.fromtimestamp(departure_s, UTC),
                energy_kwh=min(session.energy_kwh, MOST_WISH_KWH),
            )
            self._control.wish(now_s, visit.charger, visit.connector, wish)

    def _leave(self, stay: _Stay) -> None:
        outlet, now_s = stay.outlet, self._now_s
        stop = Transaction(kind="stop", ref=stay.ref, stamp_s=now_s, meter_wh=outlet.register_wh)
        self._run.pauses.append(self._control.transaction(now_s, outlet.charger, stop).pauses)
        self._control.status(now_s, outlet.charger, outlet.number, "Available")
        outlet.unplug()
        del self._stays[outlet]

    def _control_fleet(self) -> None:
        control = self._control
        for _ in range(MOST_PASSES):
            self._measure()
            if snapshot := control.snapshot(self._now_s):
                # A count in place of the time budget, so that any machine gives the same result.
                # Only fuel needs evolution; elsewhere the forecast's error dwarfs what it adds.
                generations = FUEL_GENERATIONS if control.site.settings.gensets else 0
                plan = make_plan(control.site.settings, snapshot, generations=generations)
                control.planned(self._now_s, snapshot, plan)
                self._run.plans += 1
            if not self._guard() and control.site.trigger is None:
                break
        control.drain()

    def _guard(self) -> bool:
        """Run the guard and carry out what it asks. Return whether it has more to do."""
        control, now_s = self._control, self._now_s
        orders, errands = control.step(now_s)
        unfinished = control.site.urgent or control.guard.someone_waits
        for order in orders:
            self._outlets[order.charger, order.connector].install(order)
            control.answered(now_s, order, Outcome.ACCEPTED)
            self._run.profiles += order.purpose == "transaction" and order.schedule is not None
            unfinished |= order.purpose != "transaction" or order.schedule is None
        for errand in errands:
            self._report(self._stays[self._outlets[errand.charger, errand.connector]])
        return bool(orders) and unfinished

    def _measure(self) -> None:
        record, now_s, ev_kw = self._scenario.record, self._now_s, 0.0
        for outlet, stay in self._stays.items():
            kw = outlet.power_kw(now_s)
            ev_kw += kw
            if kw or (kw, outlet.register_wh) != stay.reported:
                stay.active_s = now_s
            stirring = now_s - stay.active_s <= (0 if outlet.wanted_kwh else STILL_REPORTS_S)
            overdue = outlet.wanted_kwh and now_s - stay.reported_s >= METER_INTERVAL_S
            # A car takes longer to start than its first profile takes to come.
            if (stirring or overdue) and stay.visit.session.arrival_s < now_s:
                self._report(stay)
        row = int((now_s - record.start_s) // record.step_s)
        # Sun beyond the island's load is curtailed: a station cannot take power in.
        load_kw, sun_kw = float(record.demand_kw[row]) + ev_kw, float(record.pv_kw[row])
        self._control.measure(now_s, "aps_kw", max(load_kw - sun_kw, 0.0))
        self._control.measure(now_s, "pv_kw", min(sun_kw, load_kw))
        self._control.measure(now_s, "pv_available_kw", sun_kw)

    def _report(self, stay: _Stay) -> None:
        outlet, now_s = stay.outlet, self._now_s
        kw = outlet.power_kw(now_s)
        if not outlet.wanted_kwh and stay.reported[1] != outlet.register_wh:
            self._control.status(now_s, outlet.charger, outlet.number, "SuspendedEV")
        stay.reported_s, stay.reported = now_s, (kw, outlet.register_wh)
        reading = Reading(power_kw={TOTAL: kw}, import_wh=outlet.register_wh)
        self._control.meter(now_s, outlet.charger, outlet.number, stay.ref, [reading])


def _at_replay_pace(settings: Settings) -> Settings:
    """Meters speak at each event and each quarter hour, chargers are sound, and all are let in."""
    signal = SignalSettings(max_age_s=2 * SLOT_S)
    return settings.model_copy(
        update={
            "signals": SignalsSettings(**dict.fromkeys(SignalsSettings.model_fields, signal)),
            "ocpp": settings.ocpp.model_copy(update={"meter_interval_s": METER_INTERVAL_S}),
            "guard": settings.guard.model_copy(update={"settle_s": 0}),
            "drivers": settings.drivers.model_copy(update={"accept_unknown_tags": True}),
            "supplies": tuple(s.model_copy(update={"meter": None}) for s in settings.supplies),
            "chargers": tuple(c.model_copy(update={"quirks": Quirks()}) for c in settings.chargers),
        }
    )
