"""All that a driver's link may see: the connector's present session, with no tag or history."""

from typing import Literal

from typing_extensions import TypedDict

from gateway.core.model.charger import Connector
from gateway.core.model.parts import Source
from gateway.core.view import SiteView
from gateway.views.progress import ready_s, shortfall_kwh, to_go_kwh
from gateway.views.reasons import next_start_s, reason
from gateway.views.state import iso, rounded


class DriverWish(TypedDict):
    departure: str | None
    energy_kwh: float | None
    target_soc: float | None
    mode: Literal["smart", "now"]
    v2g: bool
    weekly: bool


class DriverSession(TypedDict):
    """`ready` is null where the wish cannot be met, or while no plan reaches that far.

    `starts` is when a waiting car is planned to start. `short_of` says what a shortfall is due to.
    """

    id: int
    power_kw: float | None
    energy_kwh: float
    remaining_kwh: float
    soc: float | None
    departure: str | None
    departure_source: Source
    target_source: Source
    energy_guessed: bool
    starts: str | None
    ready: str | None
    short_of: Literal["time", "power"] | None
    shortfall_kwh: float
    wish: DriverWish


class DriverReason(TypedDict):
    code: str
    subject: str
    text: str


class DriverState(TypedDict):
    time: str | None
    site: str
    timezone: str
    charger: str
    connector: int
    offers_v2g: bool
    reason: DriverReason
    session: DriverSession | None


def driver_state(site: SiteView, connector: Connector, now_s: float) -> DriverState:
    why = reason(site, connector, now_s)
    return {
        "time": iso(now_s),
        "site": site.settings.site.name,
        "timezone": site.settings.site.timezone,
        "charger": connector.charger.id,
        "connector": connector.number,
        "offers_v2g": connector.may_discharge,
        "reason": {"code": why.code, "subject": why.subject, "text": why.text},
        "session": _session(site, connector, now_s),
    }


def _session(site: SiteView, connector: Connector, now_s: float) -> DriverSession | None:
    if (session := connector.session) is None or (need := connector.need) is None:
        return None
    wish, missing_kwh = session.wish, shortfall_kwh(site, connector, now_s)
    start_s = next_start_s(connector, now_s) if connector.limit_a == 0 else None
    limited = connector.target.shortfall_limit is not None
    return {
        "id": session.id,
        "power_kw": rounded(connector.meter.power_kw) if site.metered(connector, now_s) else None,
        "energy_kwh": round(session.energy_kwh, 2),
        "remaining_kwh": round(to_go_kwh(site, connector), 2),
        "soc": rounded(session.soc),
        "departure": iso(need.departure_s),
        "departure_source": need.departure_source,
        "target_source": need.energy_source,
        "energy_guessed": need.open_ended,
        "ready": iso(ready_s(site, connector, now_s)),
        "starts": iso(start_s) if start_s and start_s > now_s else None,
        "short_of": None if not missing_kwh else "power" if limited else "time",
        "shortfall_kwh": round(missing_kwh, 2),
        "wish": {
            "departure": iso(wish.departure_s),
            "energy_kwh": wish.energy_kwh,
            "target_soc": wish.target_soc,
            "mode": wish.mode,
            "v2g": wish.v2g,
            "weekly": wish.weekly_departure or wish.weekly_energy,
        },
    }
