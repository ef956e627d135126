"""One connector as the operator sees it: a row in a list, or in full."""

from typing import Any, Literal

from typing_extensions import TypedDict

from gateway.common.secrecy import mask_tag
from gateway.core.model.charger import Connector
from gateway.core.model.commands import NotFoundError
from gateway.core.model.schedule import PROFILE_SLOTS, SLOT_S, slot_of
from gateway.core.view import SiteView
from gateway.ocpp.local_list import Standing, Wanted
from gateway.ocpp.trace import Trace
from gateway.views.fleet import Activity, glance
from gateway.views.progress import expected_a, ready_s
from gateway.views.state import Json, connector_state, iso


class ConnectorRow(TypedDict):
    """`state` is the payload of the connector's MQTT topic."""

    charger: str
    connector: int
    supply: str | None
    activity: Activity
    at_risk: bool
    shortfall_kwh: float
    state: Json


class Schedule(TypedDict):
    start: str | None
    slot_minutes: int
    planned_a: list[int]
    accepted_a: list[int]


class Frame(TypedDict):
    time: str | None
    direction: Literal["in", "out"]
    frame: list[Any]


class ConnectorDetail(ConnectorRow):
    """Tags and secrets are masked. `messages` are the whole charger's, oldest first."""

    time: str | None
    protocol: str | None
    identity: dict[str, str]
    local_list: Standing | None
    connectors: int
    max_a: int
    tag: str | None
    ready: str | None
    meter_age_s: float | None
    schedule: Schedule
    messages: list[Frame]


def report_text(site: SiteView, connector: Connector, now_s: float) -> str:
    """The last test of the connector, for the installer's file."""
    if (test := connector_state(site, connector, now_s)["test"]) is None:
        raise NotFoundError("that connector has not been tested")
    learned = connector.charger.capabilities
    lines = [
        f"Test of {connector.name} at {site.settings.site.name}: {test['state']}",
        test["started"],
        " ".join([f"OCPP {learned.protocol}", *filter(None, learned.identity.values())]),
        "",
        *test["findings"],
        "",
        *(["To change:", *test["advice"]] if test["advice"] else []),
        *(
            ["No setting needs to change."]
            if test["state"] == "passed" and not test["advice"]
            else []
        ),
    ]
    return "\n".join(lines) + "\n"


def connector_row(site: SiteView, connector: Connector, now_s: float) -> ConnectorRow:
    seen = glance(site, connector, now_s)
    return {
        "charger": connector.charger.id,
        "connector": connector.number,
        "supply": connector.charger.settings.supply,
        "activity": seen.activity,
        "at_risk": seen.at_risk,
        "shortfall_kwh": round(seen.shortfall_kwh, 2),
        "state": connector_state(site, connector, now_s),
    }


def connector_detail(
    site: SiteView, connector: Connector, trace: Trace | None, cards: Wanted, now_s: float
) -> ConnectorDetail:
    charger, session, slot = connector.charger, connector.session, slot_of(now_s)
    planned = connector.planned_a is not None and charger.online
    return {
        **connector_row(site, connector, now_s),
        "time": iso(now_s),
        "protocol": charger.capabilities.protocol,
        "identity": charger.capabilities.identity,
        "local_list": cards.standing(charger.capabilities.local_list),
        "connectors": len(charger.connectors),
        "max_a": connector.max_a,
        "tag": mask_tag(session.tag) if session and session.tag else None,
        "ready": iso(ready_s(site, connector, now_s)),
        "meter_age_s": round(now_s - connector.meter.at_s, 1) if connector.meter.at_s > 0 else None,
        "schedule": {
            "start": iso(slot * SLOT_S),
            "slot_minutes": SLOT_S // 60,
            "planned_a": expected_a(site, connector, now_s) if planned else [],
            "accepted_a": connector.accepted_a(slot)[:PROFILE_SLOTS].tolist(),
        },
        "messages": [
            {"time": iso(at_s), "direction": direction, "frame": frame}
            for at_s, direction, frame in (trace.masked() if trace else ())
        ],
    }
