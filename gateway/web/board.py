"""What the routes share: the daemon, the drivers' links, and the views that are dear to make."""

from itertools import islice
from typing import TYPE_CHECKING, Annotated

import orjson
from fastapi import Depends, Request
from typing_extensions import TypedDict

from gateway.core.limits import station_limit_kw
from gateway.core.schedule import SLOT_S
from gateway.views import fleet, health, load, timeline
from gateway.views.plug_and_charge import present_bursts
from gateway.views.refused import Refused, refused_state
from gateway.views.state import Json, island_state, iso, rounded
from gateway.web.bodies import Packed
from gateway.web.links import Links
from gateway.web.pacing import Allowance, Shared, collect

if TYPE_CHECKING:
    from gateway.daemon import Daemon

# Each wish costs a plan, a commit and a write to the charger's flash.
WISHES_PER_MINUTE = 30
MOST_ALARMS = 200
# There can be one of these for every charger, and they must not crowd out the rest.
ROUTINE_ALARMS = ("offline", "shortfall", "asleep", "clock")


class Alarm(TypedDict):
    kind: str
    subject: str
    message: str
    since: str | None


class Overview(TypedDict):
    """`island` is the payload of that MQTT topic. `alarms` holds the first of `alarm_count`.

    `station_limit_kw` is `max_load_kw`, or less if the sets now running allow less.
    """

    time: str | None
    site: str
    timezone: str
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


class Board:
    def __init__(self, daemon: "Daemon") -> None:
        self.daemon, self.site, self.now = daemon, daemon.control.site, daemon.clock.now
        self.links = Links(daemon.engine)
        self.wishes = Allowance(WISHES_PER_MINUTE)
        self.glances = Shared(lambda: collect(fleet.survey(self.site, self.now())))
        self.load = Shared(self._load)
        self.timeline = Shared(self._timeline)
        self._milestones = timeline.Milestones()
        daemon.engine.followers.append(lambda _: self._milestones.note(self.site, self.now()))

    def health(self) -> health.Health:
        return health.health(
            self.site,
            store_failing=self.daemon.engine.store.failure is not None,
            broker_online=self.daemon.bridge.online.is_set(),
        )

    async def overview(self) -> Overview:
        glances = await self.glances.get()
        site, now_s = self.site, self.now()
        alarms = sorted(site.alarms.values(), key=lambda alarm: alarm.kind in ROUTINE_ALARMS)
        refusals = reversed(self.daemon.central.admission.refused.values())
        return {
            "time": iso(now_s),
            "site": site.settings.site.name,
            "timezone": site.settings.site.timezone,
            "health": self.health(),
            "island": island_state(site, now_s),
            "max_load_kw": site.settings.island.max_load_kw,
            "station_limit_kw": rounded(station_limit_kw(site), 1),
            "fleet": fleet.fleet_counts(glances),
            "supplies": fleet.supplies_state(
                site, self.daemon.control.guard.ledger, glances, now_s
            ),
            "measurements": health.measurements(site, now_s),
            "alarm_count": len(alarms),
            "alarms": [
                Alarm(kind=a.kind, subject=a.subject, message=a.message, since=iso(a.since_s))
                for a in islice(alarms, MOST_ALARMS)
            ],
            "refused": [refused_state(site, refusal) for refusal in refusals],
        }

    async def _load(self) -> tuple[load.Load, Packed]:
        site, now_s = self.site, self.now()
        settings, plan = site.settings, site.plan
        present = await collect(present_bursts(site, now_s))
        state = await self.daemon.engine.store.read(
            lambda db: load.load_state(db, settings, plan, present, now_s)
        )
        return state, await Packed.of(orjson.dumps(state))

    async def _timeline(self) -> Packed:
        now_s = self.now()
        stays = timeline.stays(self.site, self._milestones, now_s)
        cars = await collect(orjson.Fragment(orjson.dumps(stay)) for stay in stays)
        whole = {"time": iso(now_s), "slot_minutes": SLOT_S // 60, "cars": cars}
        return await Packed.of(orjson.dumps(whole))


async def _board(request: Request) -> Board:
    board: Board = request.app.state.board
    return board


TheBoard = Annotated[Board, Depends(_board)]
