"""Plays a scenario in the world without sockets, and keeps what came of it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np

from gateway.core.model.commands import SetWish
from gateway.core.model.schedule import SLOT_H, SLOT_S
from readers.statements import LONGEST_STAY_S, MOST_STATED_KWH, Statement
from simulators.replay.scenario import Delivery, Scenario
from simulators.replay.visits import Visit
from simulators.site import spec_for
from simulators.world.flows import Steps
from simulators.world.gateway import RaisedAlarm
from simulators.world.world import World

Knowledge = Literal["told", "learned", "stated"]

# Of what happens in one second, this comes first.
LEAVE, EVENT, ARRIVE, PROGRESS = range(4)


@dataclass
class Run:
    delivery: Delivery
    alarms: list[RaisedAlarm]
    plans: int
    profiles: int
    pauses: list[int]
    starts: int
    least_load: Steps
    forecast_errors: dict[str, float | None]


def replay(
    scenario: Scenario,
    knowledge: Knowledge,
    progress: Callable[[], object] = lambda: None,
    **options: Any,
) -> Run:
    """`progress` is called once for each quarter hour. `options` are the `World`'s."""
    settings, visits = scenario.settings, scenario.visits
    world = World(
        settings,
        [spec_for(charger, settings, "1.6") for charger in settings.chargers],
        scenario.weather,
        scenario.slots.start_s,
        durable=any(event.kind == "kill" for event in scenario.events),
        **options,
    )
    charging = [np.zeros_like(visit.most_kw()) for visit in visits]
    pauses = [0] * len(visits)
    world.start_gateway()
    for at_s, what, index in sorted(_timetable(scenario)):
        world.run_until(at_s)
        if what == ARRIVE:
            visit = visits[index]
            tag, wish = visit.session.driver or "", wish_of(visit, knowledge)
            world.plug_in(visit.charger, visit.connector, visit.car(), tag, wish)
        elif what == LEAVE:
            visit = visits[index]
            session = world.chargers[visit.charger].hardware.connectors[visit.connector].session
            pauses[index] = session.pauses if session else 0
            for slot, kwh in world.unplug(visit.charger, visit.connector).items():
                charging[index][slot - visit.first_slot] = kwh / SLOT_H
        elif what == EVENT:
            world.befall(scenario.events[index])
        else:
            progress()
    control = world.gateway.control
    world.gateway.close()
    return Run(
        Delivery(charging, world.flows.fleet, world.flows.supply_overloads),
        world.gateway.alarms,
        world.gateway.plans,
        sum(charger.profiles_received for charger in world.chargers.values()),
        pauses,
        world.station.starts,
        world.least_load,
        control.view.forecast_errors() if control else {},
    )


def wish_of(visit: Visit, knowledge: Knowledge) -> SetWish | None:
    session, said = visit.session, Statement()
    if knowledge == "stated":
        said = session.stated
    elif knowledge == "told":
        departure_s = min(session.departure_s, session.arrival_s + LONGEST_STAY_S - 1)
        said = Statement(departure_s, min(session.energy_kwh, MOST_STATED_KWH))
    keys = {
        "departure": said.departure_s and datetime.fromtimestamp(said.departure_s, UTC),
        "energy_kwh": said.energy_kwh,
        "target_soc": said.soc,
        "mode": said.mode,
        "v2g": visit.v2g or None,
    }
    given = {key: value for key, value in keys.items() if value is not None}
    return SetWish.model_validate(given) if given else None


def _timetable(scenario: Scenario) -> Iterator[tuple[float, int, int]]:
    for index, visit in enumerate(scenario.visits):
        yield visit.session.arrival_s, ARRIVE, index
        yield visit.session.departure_s, LEAVE, index
    for index, event in enumerate(scenario.events):
        yield math.floor(event.at_s), EVENT, index
    for start_s in scenario.slots.times_s.tolist():
        yield start_s + SLOT_S, PROGRESS, 0
