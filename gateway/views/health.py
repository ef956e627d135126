"""Whether the daemon's parts work, and how old each measurement is."""

import math
from typing import Literal

from typing_extensions import TypedDict

from gateway.core.view import SiteView
from gateway.views.state import rounded


class Health(TypedDict):
    ok: bool
    store: Literal["ok", "failing"]
    broker: Literal["ok", "connecting", "down"]
    planner: Literal["ok", "compiling", "failing"]
    meter: Literal["ok", "stale", "implausible"]
    """The power station's. It has no bearing on `ok`, since a restart would not mend it."""


class Measurement(TypedDict):
    """`age_s` is null if nothing has come, or only a retained message of unknown age."""

    name: str
    value: float | None
    age_s: float | None
    max_age_s: float
    fresh: bool


def health(site: SiteView, now_s: float, *, store_failing: bool, broker_online: bool) -> Health:
    failing = {kind for kind, _ in site.reported}
    faulty = site.signals["aps_kw"].fault
    broker_down = not broker_online and "broker" in failing
    return {
        "ok": not (store_failing or broker_down or "planner" in failing),
        "store": "failing" if store_failing else "ok",
        "broker": "ok" if broker_online else "down" if broker_down else "connecting",
        "planner": "failing"
        if "planner" in failing
        else "ok"
        if site.planner_ready
        else "compiling",
        "meter": "ok" if not site.blind(now_s) else "implausible" if faulty else "stale",
    }


def measurements(site: SiteView, now_s: float) -> list[Measurement]:
    """The station's load, and every other signal that is mapped or has ever been heard."""
    return [
        {
            "name": name,
            "value": rounded(signal.value),
            "age_s": round(now_s - signal.at_s, 1) if math.isfinite(signal.at_s) else None,
            "max_age_s": signal.settings.max_age_s,
            "fresh": signal.fresh(now_s) is not None,
        }
        for name, signal in site.signals.items()
        if name == "aps_kw"
        or name.startswith("supplies/")
        or signal.settings.mapped
        or signal.value is not None
    ]
