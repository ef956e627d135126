"""The replay's report, for an operator who is deciding whether to install."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gateway.core.forecast.week import SLOT_S, SLOTS_PER_DAY, SLOTS_PER_WEEK, week_slots
from optimizer.problem import Floats
from readers.table import counted
from readers.times import iso
from simulators.replay import rivals
from simulators.replay import scores as scoring
from simulators.replay.engine import Knowledge, Run
from simulators.replay.scenario import Scenario
from simulators.replay.scores import (
    BALANCER,
    FILL_SETS,
    FORESIGHT,
    LEAST_LAXITY,
    OURS,
    PLUG_AND_CHARGE,
    TIMER,
    Score,
)
from simulators.report import COLOURS, GREY, Report

LINES = {
    PLUG_AND_CHARGE: {"color": COLOURS[1], "width": 1.5},
    TIMER: {"color": COLOURS[3], "width": 1.5},
    BALANCER: {"color": COLOURS[4], "width": 1.5},
    LEAST_LAXITY: {"color": COLOURS[5], "width": 1.5},
    FILL_SETS: {"color": COLOURS[7], "width": 1.5},
    OURS: {"color": COLOURS[0], "width": 2.5},
    FORESIGHT: {"color": COLOURS[2], "width": 1.5, "dash": "dot"},
}
HIDDEN_AT_FIRST = (TIMER, LEAST_LAXITY)
FUEL = "Fuel saved, l"
FIGURES: dict[str, Callable[[Score], str]] = {
    "Energy served": lambda score: f"{score.energy_served:.1%}",
    "Sessions served": lambda score: f"{score.sessions_served:.1%}",
    "Under half": lambda score: f"{score.sessions_under_half:.1%}",
    "Gain captured": lambda s: "n/a" if s.gain_captured is None else f"{s.gain_captured:.1%}",
    FUEL: lambda score: f"{round(score.fuel_saved_l or 0):,}",
    "Peak, kW": lambda score: f"{score.load_kw.max():,.0f}",
    "Mean daily peak, kW": lambda score: f"{score.daily_peaks_kw.mean():,.0f}",
    "Load factor": lambda score: f"{score.load_factor:.1%}",
    "10 s step, kW": lambda score: f"{score.largest_step_kw:,.0f}",
    "Overload, s": lambda score: f"{score.overloaded_s:,}",
}
HEADLINES = FIGURES.keys() - {"Sessions served", "Mean daily peak, kW", "Load factor"}
KNEW = {
    "told": "Drivers stated their true departure and energy at plug-in.",
    "learned": "The controller knew only each driver's tag, and learned their habits as it went.",
    "stated": "The controller had what the drivers stated at plug-in, right or wrong.",
}
GOALS = {"flatten": "flatness", "ramp": "gentle ramps", "co2": "CO2"}
MOST_LISTED = 30


def figures_of(scores: dict[str, Score]) -> list[str]:
    return [label for label in FIGURES if label != FUEL or scores[OURS].fuel_saved_l is not None]


def report(scenario: Scenario, knowledge: Knowledge, run: Run, scores: dict[str, Score]) -> Report:
    zone, ours, plain = scenario.settings.site.zone, scores[OURS], scores[PLUG_AND_CHARGE]
    times = [f"{datetime.fromtimestamp(s, zone):%Y-%m-%d %H:%M}" for s in scenario.slots.times_s]
    page = Report(
        "What islecharge would have done",
        f"{counted(len(scenario.visits), 'charging session')} from {times[0][:10]} to "
        f"{times[-1][:10]}, in {zone.key} time. {KNEW[knowledge]}",
    )
    tiles = [
        (
            f"{ours.energy_served:.1%}",
            f"of the energy served; a load balancer serves {scores[BALANCER].energy_served:.1%}",
        ),
        (f"{ours.overloaded_s:,} s", f"of overload; plug-and-charge has {plain.overloaded_s:,} s"),
        (
            f"{ours.daily_peaks_kw.mean() - plain.daily_peaks_kw.mean():+z,.0f} kW",
            "mean daily peak, against plug-and-charge",
        ),
        (FIGURES["Gain captured"](ours), f"of perfect foresight's gain in {_goal(scenario)}"),
    ]
    if ours.fuel_saved_l is not None:
        rule_l = FIGURES[FUEL](scores[FILL_SETS])
        tiles.append(
            (f"{FIGURES[FUEL](ours)} l", f"of fuel saved; the simple rule saves {rule_l} l")
        )
    page.tiles(tiles)
    page.heading("Side by side")
    labels = figures_of(scores)
    page.table(
        ["", *labels],
        ([name, *(FIGURES[label](score) for label in labels)] for name, score in scores.items()),
    )
    page.chart(_bars(scores))
    page.heading("The power station's load")
    page.chart(_mean_day(scenario, scores), "The mean day. Click a name to show or hide it.")
    page.chart(
        _whole_run(scenario, scores, times),
        "The days around plug-and-charge's peak. Drag the bar to see the rest.",
    )
    peaks = _lines(scores, lambda score: score.daily_peaks_kw, times[::SLOTS_PER_DAY])
    page.chart(peaks.update_yaxes(title="kW"), "Each day's peak.")
    if scenario.events or run.alarms:
        page.heading("Events and alarms")
        _events_and_alarms(page, scenario, run)
    page.heading("How to read this")
    page.bullets(_definitions(scenario, knowledge))
    page.heading("The controller at work")
    page.bullets(_conduct(scenario, run))
    if scenario.notes:
        page.heading("How the files were read")
        page.bullets(scenario.notes)
    return page


def _goal(scenario: Scenario) -> str:
    return " and ".join(GOALS.get(name, name) for name in scenario.settings.objective)


def _events_and_alarms(page: Report, scenario: Scenario, run: Run) -> None:
    rows = [
        (e.at_s, "Event", e.kind, e.subject if e.value is None else f"{e.subject}: {e.value:g}")
        for e in scenario.events
    ]
    rows += [(alarm.at_s, "Alarm", alarm.kind, alarm.subject) for alarm in run.alarms]
    rows.sort(key=lambda row: row[0])
    zone = scenario.settings.site.zone
    page.table(
        ["Time", "", "Kind", "Subject"],
        ((iso(at_s, zone)[:19].replace("T", " "), *rest) for at_s, *rest in rows[:MOST_LISTED]),
    )
    if len(rows) > MOST_LISTED:
        page.text(
            f"These are the first {MOST_LISTED} of {len(rows):,}; alarms.csv has every alarm."
        )


def _lines(
    scores: dict[str, Score],
    series: Callable[[Score], Floats],
    x: list[str] | list[float],
    bare_kw: Floats | None = None,
) -> go.Figure:
    figure = go.Figure(layout={"hovermode": "x unified"})
    if bare_kw is not None:
        figure.add_scatter(
            x=x,
            y=bare_kw.round(1).tolist(),
            name="Without cars",
            mode="lines",
            line={"color": GREY, "width": 2},
        )
    for name, score in scores.items():
        kw = series(score).round(1).tolist()
        figure.add_scatter(
            x=x, y=kw, name=name, line=LINES[name], mode="lines+markers" if len(x) < 8 else "lines"
        )
    return figure.update_traces(visible="legendonly", selector=lambda t: t.name in HIDDEN_AT_FIRST)


def _mean_day(scenario: Scenario, scores: dict[str, Score]) -> go.Figure:
    slots = scenario.slots
    week = week_slots(scenario.settings.site.zone, int(slots.start_s // SLOT_S), len(slots.times_s))
    quarters, which, counts = np.unique(
        week % SLOTS_PER_DAY, return_inverse=True, return_counts=True
    )

    def mean_kw(kw: Floats) -> Floats:
        return np.bincount(which, kw) / counts

    labels = [f"{quarter // 4:02}:{quarter % 4 * 15:02}" for quarter in quarters]
    figure = _lines(scores, lambda score: mean_kw(score.load_kw), labels, mean_kw(scenario.net_kw))
    return figure.update_xaxes(dtick=12).update_yaxes(title="kW")


def _whole_run(scenario: Scenario, scores: dict[str, Score], times: list[str]) -> go.Figure:
    figure = _lines(scores, lambda score: score.load_kw, times, scenario.net_kw)
    first = max(int(scores[PLUG_AND_CHARGE].load_kw.argmax()) - SLOTS_PER_WEEK // 3, 0)
    last = min(first + 4 * SLOTS_PER_DAY, len(times) - 1)
    figure.update_xaxes(range=[times[first], times[last]], rangeslider={"thickness": 0.1})
    return figure.update_yaxes(title="kW").update_layout(height=480)


def _bars(scores: dict[str, Score]) -> go.Figure:
    panels: dict[str, Callable[[Score], float]] = {
        "Energy served, %": lambda score: 100 * score.energy_served,
        "Sessions under half, %": lambda score: 100 * score.sessions_under_half,
        "Mean daily peak, kW": lambda score: score.daily_peaks_kw.mean(),
    }
    if scores[OURS].fuel_saved_l is None:
        panels["Peak, kW"] = lambda score: score.load_kw.max()
    else:
        panels[FUEL] = lambda score: score.fuel_saved_l or 0
    figure = make_subplots(2, 2, subplot_titles=list(panels), shared_yaxes=True)
    for place, value in enumerate(panels.values()):
        figure.add_bar(
            x=[round(float(value(score)), 1) for score in scores.values()],
            y=list(scores),
            orientation="h",
            marker_color=[LINES[name]["color"] for name in scores],
            texttemplate="%{x:,}",
            cliponaxis=False,
            hoverinfo="skip",
            row=place // 2 + 1,
            col=place % 2 + 1,
        )
    figure.update_xaxes(showticklabels=False, showgrid=False).update_yaxes(autorange="reversed")
    return figure.update_annotations(font_size=14).update_layout(showlegend=False, height=520)


def _definitions(scenario: Scenario, knowledge: Knowledge) -> list[str]:
    lines = [
        "Every rival keeps to the site's supplies, and is ideal: it has perfect meters, no least "
        "current and no delay, and no event or noise touches it.",
        "Plug-and-charge gives each car full power from its arrival, first come first served. The "
        "night timer does so from 23:00 to 07:00 only. Neither heeds the power station.",
        "The load balancer gives each car that still draws an equal share. Least laxity is told "
        "the truth, and serves first the car that can wait least. Both keep to max_load_kw.",
        "Perfect foresight knows all demand and every visit in advance, and plans for "
        f"{_goal(scenario)} once the cars are served. Gain captured is the share achieved of its "
        "gain over plug-and-charge. Energy left undelivered costs what it would have at plug-in, "
        "so starving cars gains nothing.",
        "Energy served is against each car having a charger to itself and no limit. A session is "
        f"served if it got {scoring.SERVED_SHARE:.0%} of that, and under half below 50%.",
        "The 10 s step is the fleet's largest change within ten seconds, whatever its cause. "
        "Overload is the time for which a supply was over its limit, or the station over "
        "max_load_kw. Load factor is mean load over peak. Load below zero is surplus PV.",
    ]
    if scenario.settings.gensets:
        must = (
            f"keeps each car at a mean of {rivals.UNINFORMED_KW:g} kW since it came"
            if knowledge == "learned"
            else "is told the truth, and charges what cannot wait"
        )
        lines.append(
            f"Fill the sets {must}; then it fills the generator sets that must run anyway. Fuel "
            "saved is against plug-and-charge, for the best way to run the sets under each load."
        )
    return lines


def _conduct(scenario: Scenario, run: Run) -> list[str]:
    hours = sum(v.session.departure_s - v.session.arrival_s for v in scenario.visits) / 3600
    lines = [
        f"It made {counted(run.plans, 'plan')} and sent {run.profiles / hours:.2f} charging "
        f"profiles for each plugged-in hour. Charging was paused {np.mean(run.pauses):.1f} times "
        "in the mean session."
    ]
    if scenario.settings.gensets:
        lines.append(
            f"The simulated station started a generator set {counted(run.starts, 'time')}."
        )
    if noise := scenario.weather.noise:
        lines.append(f"Demand and PV had {noise:.1%} of noise from second to second.")
    for name, label in (("demand", "Demand"), ("pv", "PV")):
        hour_kw, day_kw = (
            run.forecast_errors.get(f"{name}_{lead}_ahead_mae_kw") for lead in ("hour", "day")
        )
        if hour_kw and day_kw:
            lines.append(
                f"{label} forecasts in the last week were off by a mean {hour_kw:,.1f} kW an hour "
                f"ahead, and {day_kw:,.1f} kW a day ahead."
            )
    return lines
