"""The state of notices, and the list of planned work."""

from fastapi import APIRouter, Request, Response
from typing_extensions import TypedDict

from gateway.notices.notifier import TargetState
from gateway.views.state import Json, iso, work_state
from gateway.web.access import IsViewer, TheCaller
from gateway.web.bodies import json_response
from gateway.web.commands import Reply, no_body
from gateway.web.context import TheContext

router = APIRouter(prefix="/api", tags=["operator"])


class SiteInfo(TypedDict):
    time: str | None
    site: str
    timezone: str
    read_only: bool
    watching: bool


class HeartbeatState(TypedDict):
    interval_s: float
    last_answer: str | None
    failing: bool


class Notices(TypedDict):
    targets: list[TargetState]
    heartbeat: HeartbeatState | None


class PlannedWork(TypedDict):
    """`work` is the payload of that MQTT topic."""

    work: list[Json]
    gensets: list[str]


@router.get("/site", response_model=SiteInfo)
async def site_info(context: TheContext, viewer: IsViewer) -> Response:
    """The site's name, time and zone, whether it only watches, and if this login is read-only."""
    settings = context.site.settings
    return json_response(
        SiteInfo(
            time=iso(context.now()),
            site=settings.site.name,
            timezone=settings.site.timezone,
            read_only=viewer,
            watching=settings.watching,
        )
    )


@router.get("/notices", response_model=Notices)
async def notices(context: TheContext) -> Response:
    """Where notices go, what waits, and how the heartbeat fares."""
    beat, state = context.heartbeat, None
    if settings := context.site.settings.heartbeat:
        state = HeartbeatState(
            interval_s=settings.interval_s, last_answer=iso(beat.answered_s), failing=beat.failing
        )
    return json_response(Notices(targets=context.notifier.targets(), heartbeat=state))


@router.post("/notices/test", response_model=Reply)
async def test_notices(context: TheContext, request: Request, caller: TheCaller) -> Response:
    """Send a test notice to every target now. `result` says which took it."""
    await no_body(request)
    taken = await context.notifier.test()
    failed = ", ".join(name for name, ok in taken.items() if not ok)
    error = f"not taken by {failed}; check the URL and the internet link" if failed else None
    context.runtime.journal("notice", f"Sent a test notice: {error or 'taken'}.", caller=caller)
    return json_response(Reply(ok=not failed, error=error, result=taken), 502 if failed else 200)


@router.get("/work", response_model=PlannedWork)
async def work(context: TheContext) -> Response:
    """The caps, and the generator sets that are or will be out of service."""
    gensets = [genset.id for genset in context.site.settings.gensets]
    return json_response(PlannedWork(work=work_state(context.site), gensets=gensets))
