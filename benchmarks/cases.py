"""A trial or a drill, from a folder: `island.csv`, `sessions.csv`, and perhaps `site.toml`,
`events.csv` and `expect.json`. One with an `expect.json` is a drill."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from gateway.settings import load_settings
from readers import read_island, read_sessions
from simulators.replay import seconds
from simulators.replay.engine import Run
from simulators.replay.scenario import Scenario, build_scenario, stored_kwh, with_events
from simulators.replay.scores import STEP_S

DRILLS = Path(__file__).parents[1] / "examples/drills"
# A car's own arrival and departure are no step of the controller's.
UNSTEERED_S = 60


def load(folder: Path, zone: ZoneInfo | None = None, **options: Any) -> Scenario:
    site = load_settings(folder / "site.toml") if (folder / "site.toml").exists() else None
    zone = site.site.zone if site else zone
    island, sessions = (
        read_island(folder / "island.csv", zone),
        read_sessions(folder / "sessions.csv", zone),
    )
    scenario = build_scenario(island, sessions, zone, site, **options)
    events = folder / "events.csv"
    return with_events(scenario, events) if events.exists() else scenario


def judge(folder: Path, scenario: Scenario, run: Run) -> dict[str, tuple[float, float, bool]]:
    """For each expectation of a drill: the figure, its bound, and whether it is met."""
    expect = json.loads((folder / "expect.json").read_text())
    times_s, demand_kw, sun_kw = map(np.concatenate, zip(*seconds.days(scenario), strict=True))
    ev_kw = seconds.held(run.delivery.fleet, int(times_s[0]), len(times_s))
    settled_s = _seconds(expect.pop("settled_from")) if "settled_from" in expect else 0
    steps_kw = np.abs(ev_kw - np.roll(ev_kw, STEP_S))
    for visit in scenario.visits:
        for at_s in (visit.session.arrival_s, visit.session.departure_s):
            steps_kw[np.abs(times_s - at_s) <= UNSTEERED_S] = 0
    pairs = zip(run.delivery.charging, scenario.visits, strict=True)
    figures = {
        "least_served": min(stored_kwh(kw) / visit.need_kwh for kw, visit in pairs),
        "most_overload_s": (
            demand_kw - sun_kw + ev_kw > scenario.settings.island.max_load_kw
        ).sum(),
        "most_swing_kw": np.ptp(ev_kw[times_s >= settled_s]),
        "least_mean_kw": ev_kw[times_s >= settled_s].mean(),
        "most_step_kw": steps_kw.max(),
    }
    if "alarm_by" in expect:
        fault_s = scenario.events[0].at_s
        raised_s = min((a.at_s for a in run.alarms if a.subject == "aps_kw"), default=np.inf)
        figures["most_alarm_delay_s"] = raised_s - fault_s if raised_s >= fault_s else np.inf
        expect["most_alarm_delay_s"] = _seconds(expect.pop("alarm_by")) - fault_s
    return {
        key: (
            figure := float(figures[key]),
            bound,
            (figure >= bound) if "least" in key else (figure <= bound),
        )
        for key, bound in expect.items()
    }


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
