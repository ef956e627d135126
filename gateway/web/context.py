"""What the routes share: the other adapters, the drivers' links, and the costly views."""

from typing import Annotated, cast

import orjson
from fastapi import Depends, Request
from typing_extensions import TypedDict

from gateway.commands.router import CommandRouter
from gateway.common.runtime import Runtime
from gateway.core.model.schedule import SLOT_S
from gateway.mqtt.bridge import Bridge
from gateway.notices.heartbeat import Heartbeat
from gateway.notices.notifier import Notifier
from gateway.ocpp.server import CentralSystem
from gateway.registry.chargers import AdoptedChargers
from gateway.registry.drivers import Drivers
from gateway.settings.model import Severity
from gateway.store.journal import Caller
from gateway.views import fleet, health, load, timeline
from gateway.views.plug_and_charge import present_bursts
from gateway.views.refused import Refused, refused_state
from gateway.views.state import Json, alarms_state, island_state, iso, rounded
from gateway.web.bodies import Packed
from gateway.web.links import Links
from gateway.web.pacing import Allowance, Shared, collect

# Each wish costs a plan, a commit and a write to the charger's flash.
WISHES_PER_MINUTE = 30
MOST_ALARMS = 200


class Alarm(TypedDict):
    kind: str
    subject: str
    message: str
    since: str | None
    severity: Severity


class Overview(TypedDict):
    """`island` is the payload of that MQTT topic. `alarms` holds the first of `alarm_count`.

    `station_limit_kw` is `max_load_kw`, or less if the sets now running allow less.
    """

    time: str | None
    site: str
    timezone: str
    read_only: bool
    health: health.Health
    island: Json
    max_load_kw: float
    station_limit_kw: float | None
    fleet: fleet.FleetCounts
    supplies: list[fleet.SupplyState]
    measurements: list[health.Measurement]
    alarm_count: int
    alarms: list[Alarm]
    refused: list[Refused]


class Timeline(TypedDict):
    time: str | None
    slot_minutes: int
    cars: list[timeline.Stay]


class Context:
    def __init__(
        self,
        runtime: Runtime,
        commands: CommandRouter,
        central: CentralSystem,
        bridge: Bridge,
        drivers: Drivers,
        chargers: AdoptedChargers,
        notifier: Notifier,
        heartbeat: Heartbeat,
    ) -> None:
        self.runtime, self.commands, self.central, self.bridge = runtime, commands, central, bridge
        self.drivers, self.chargers = drivers, chargers
        self.notifier, self.heartbeat = notifier, heartbeat
        self.site, self.now = runtime.control.view, runtime.clock.now
        self.links = Links(runtime)
        self.wishes = Allowance(WISHES_PER_MINUTE)
        self.glances = Shared(lambda: collect(fleet.survey(self.site, self.now())))
        self.load = Shared(self._load)
        self.timeline = Shared(self._timeline)
        self._milestones = timeline.Milestones()
        runtime.followers.append(lambda _: self._milestones.note(self.site, self.now()))

    def health(self) -> health.Health:
        return health.health(
            self.site,
            self.now(),
            store_failing=self.runtime.store.failure is not None,
            broker_online=self.bridge.online.is_set(),
        )

    def note_shut_out(self, address: str) -> None:
        text = "An address was shut out for a minute, after ten wrong passwords."
        self.runtime.journal("refusal", text, caller=Caller(address, "web"))

    def refused(self, *, viewer: bool) -> list[Refused]:
        refusals = reversed(self.central.admission.refused.values())
        return [refused_state(self.site, one, with_settings=not viewer) for one in refusals]

    async def overview(self, *, viewer: bool = True) -> Overview:
        glances = await self.glances.get()
        site, now_s = self.site, self.now()
        return {
            "time": iso(now_s),
            "site": site.settings.site.name,
            "timezone": site.settings.site.timezone,
            "read_only": viewer,
            "health": self.health(),
            "island": island_state(site, now_s),
            "max_load_kw": site.settings.island.max_load_kw,
            "station_limit_kw": rounded(site.station_limit_kw, 1),
            "fleet": fleet.fleet_counts(glances),
            "supplies": fleet.supplies_state(site, glances, now_s),
            "measurements": health.measurements(site, now_s),
            "alarm_count": len(site.alarms),
            "alarms": cast(list[Alarm], alarms_state(site, MOST_ALARMS)),
            "refused": self.refused(viewer=viewer),
        }

    async def _load(self) -> tuple[load.Load, Packed]:
        site, now_s = self.site, self.now()
        settings, plan = site.settings, site.plan
        present = await collect(present_bursts(site, now_s))
        state = await self.runtime.store.read(
            lambda db: load.load_state(db, settings, plan, present, now_s)
        )
        return state, await Packed.of(orjson.dumps(state))

    async def _timeline(self) -> Packed:
        now_s = self.now()
        stays = timeline.stays(self.site, self._milestones, now_s)
        cars = await collect(orjson.Fragment(orjson.dumps(stay)) for stay in stays)
        whole = {"time": iso(now_s), "slot_minutes": SLOT_S // 60, "cars": cars}
        return await Packed.of(orjson.dumps(whole))


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


TheContext = Annotated[Context, Depends(_context)]
