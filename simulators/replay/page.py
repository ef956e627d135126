"""The replay's report, for an operator who is deciding whether to install."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gateway.learning.week import SLOT_S, SLOTS_PER_DAY, SLOTS_PER_WEEK, week_slots
from optimizer.problem import Floats
from readers.table import counted
from simulators.replay import scores as scoring
from simulators.replay.engine import Knowledge, Run
from simulators.replay.scenario import Scenario
from simulators.replay.scores import FORESIGHT, OURS, PLUG_AND_CHARGE, TIMER, Score
from simulators.report import COLOURS, GREY, Report

LINES = {
    PLUG_AND_CHARGE: {"color": COLOURS[1], "width": 1.5},
    TIMER: {"color": COLOURS[3], "width": 1.5},
    OURS: {"color": COLOURS[0], "width": 2.5},
    FORESIGHT: {"color": COLOURS[2], "width": 1.5, "dash": "dot"},
}
FIGURES: dict[str, Callable[[Score], str]] = {
    "Peak, kW": lambda score: f"{score.load_kw.max():,.0f}",
    "Mean daily peak, kW": lambda score: f"{score.daily_peaks_kw.mean():,.0f}",
    "Load factor": lambda score: f"{score.load_factor:.1%}",
    "Fuel (estimate), l": lambda score: f"{score.fuel_l:,.0f}",
    "Energy served": lambda score: f"{score.energy_served:.1%}",
    "Sessions served": lambda score: f"{score.sessions_served:.1%}",
    "Gain captured": lambda s: "n/a" if s.gain_captured is None else f"{s.gain_captured:.1%}",
}
KNEW = {
    "told": "Drivers stated their departure and energy at plug-in.",
    "learned": "The controller knew only each driver's tag, and learned their habits as it went.",
}


def figures(scores: dict[str, Score]) -> list[list[str]]:
    return [[label, *map(show, scores.values())] for label, show in FIGURES.items()]


def report(scenario: Scenario, knowledge: Knowledge, run: Run, scores: dict[str, Score]) -> Report:
    zone, ours, plain = scenario.settings.site.zone, scores[OURS], scores[PLUG_AND_CHARGE]
    times = [f"{datetime.fromtimestamp(s, zone):%Y-%m-%d %H:%M}" for s in scenario.slots.times_s]
    page = Report(
        "What islecharge would have done",
        f"{counted(len(scenario.visits), 'charging session')} from {times[0][:10]} to "
        f"{times[-1][:10]}, in {zone.key} time. {KNEW[knowledge]}",
    )
    page.tiles(
        [
            (
                f"{ours.daily_peaks_kw.mean() - plain.daily_peaks_kw.mean():+,.0f} kW",
                "mean daily peak, against plug-and-charge",
            ),
            (FIGURES["Gain captured"](ours), "of the flattening that perfect foresight allows"),
            (FIGURES["Energy served"](ours), "of the cars' energy served"),
            (f"{ours.fuel_l - plain.fuel_l:+,.0f} l", "of fuel (estimate)"),
        ]
    )
    page.heading("The power station's load")
    page.chart(_mean_day(scenario, scores), "The mean day.")
    page.chart(
        _whole_run(scenario, scores, times),
        "The days around plug-and-charge's peak. Drag the bar to see the rest; "
        "click a name to show or hide it.",
    )
    peaks = _lines(scores, lambda score: score.daily_peaks_kw, times[::SLOTS_PER_DAY])
    page.chart(peaks.update_yaxes(title="kW"), "Each day's peak.")
    page.heading("Side by side")
    page.chart(_bars(scores))
    page.table(["", *scores], figures(scores))
    page.heading("How to read this")
    page.bullets(_definitions(scenario))
    page.heading("The controller at work")
    page.bullets(_conduct(scenario, run))
    if scenario.notes:
        page.heading("How the files were read")
        page.bullets(scenario.notes)
    return page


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
    return figure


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
    figure.update_traces(visible="legendonly", selector={"name": TIMER})
    first = max(int(scores[PLUG_AND_CHARGE].load_kw.argmax()) - SLOTS_PER_WEEK // 3, 0)
    last = min(first + 4 * SLOTS_PER_DAY, len(times) - 1)
    figure.update_xaxes(range=[times[first], times[last]], rangeslider={"thickness": 0.1})
    return figure.update_yaxes(title="kW").update_layout(height=480)


def _bars(scores: dict[str, Score]) -> go.Figure:
    plain_l = scores[PLUG_AND_CHARGE].fuel_l
    panels: dict[str, Callable[[Score], float]] = {
        "Peak, kW": lambda score: score.load_kw.max(),
        "Mean daily peak, kW": lambda score: score.daily_peaks_kw.mean(),
        "Load factor, %": lambda score: 100 * score.load_factor,
        "Fuel saved (estimate), l": lambda score: plain_l - score.fuel_l,
        "Energy served, %": lambda score: 100 * score.energy_served,
        "Sessions served, %": lambda score: 100 * score.sessions_served,
    }
    figure = make_subplots(3, 2, subplot_titles=list(panels), shared_yaxes=True)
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


def _definitions(scenario: Scenario) -> list[str]:
    sets = (
        "the site's generator sets"
        if scenario.settings.gensets
        else f"{scoring.ASSUMED_SETS} assumed equal sets that carry the peak between them, each "
        f"burning {scoring.ASSUMED_IDLE_L_PER_KWH} l/h for each kW of its rating and "
        f"{scoring.ASSUMED_L_PER_KWH} l/kWh"
    )
    return [
        "Plug-and-charge gives each car full power from its arrival. The night timer does so from "
        "23:00 to 07:00 only. Perfect foresight knows all demand and every visit in advance, so no "
        "real controller can match it. These three ignore the site's limits.",
        "Energy served is against plug-and-charge. A session is served if it got "
        f"{scoring.SERVED_SHARE:.0%} of that.",
        "In every load, energy left undelivered counts as drawn at plug-in, so starving cars gains "
        "nothing. Load below zero is surplus PV.",
        "Gain captured is the share achieved of the fall in the sum of squared load from "
        "plug-and-charge to perfect foresight. Load factor is mean load over peak.",
        f"Fuel is for the best way to run {sets}.",
    ]


def _conduct(scenario: Scenario, run: Run) -> list[str]:
    hours = sum(v.session.departure_s - v.session.arrival_s for v in scenario.visits) / 3600
    lines = [
        f"It made {counted(run.plans, 'plan')} and sent {run.profiles / hours:.2f} charging "
        f"profiles for each plugged-in hour. Charging was paused {np.mean(run.pauses):.1f} times "
        "in the mean session."
    ]
    for name, label in (("demand", "Demand"), ("pv", "PV")):
        hour_kw, day_kw = (run.forecast_errors[f"{name}_{n}_ahead_mae_kw"] for n in ("hour", "day"))
        if hour_kw and day_kw:
            lines.append(
                f"{label} forecasts in the last week were off by a mean {hour_kw:,.1f} kW an hour "
                f"ahead, and {day_kw:,.1f} kW a day ahead."
            )
    return lines
