"""The capacity study's details: every fleet that was tried, and the load of those that fit."""

from datetime import datetime

import plotly.graph_objects as go

from gateway.core.model.schedule import SLOT_S
from simulators.report import GREY, Report
from simulators.studies.base import Row
from simulators.studies.capacity.answer import NAMES, duration, share, worst
from simulators.studies.capacity.records import Records, records_of
from simulators.studies.capacity.runs import BALANCER, OURS, UNCONTROLLED, WAYS, Settings
from simulators.studies.capacity.search import PRECISION, Finding
from simulators.studies.inputs import Inputs
from simulators.studies.results import (
    BLUE,
    DARK,
    ORANGE,
    YELLOW,
    Panels,
    Results,
    see_through,
    some_days,
)

COLOURS = {UNCONTROLLED: ORANGE, BALANCER: YELLOW, OURS: BLUE}
LIMIT_LINE = {"color": DARK, "dash": "dot", "width": 1}
LEFT_OUT = (
    "The fleets are random draws, and a few days are not a year. Add seeds and days to see how far "
    "the answer moves.",
    "No car is charging when the first day begins, and none arrives after the last. That favours "
    "every way of charging a little, and more where cars stay for days.",
    "Demand holds still within each step of its record, and then jumps. Meters and chargers never "
    "fail, no generator set trips, and cars do not slow down as they fill.",
    "The balancer has no least current, no delay and no margin. A real one may well take fewer "
    "cars.",
    "Only limits and energy are judged. For flatness and fuel, use the replay command.",
)


def write(page: Report, settings: Settings, inputs: Inputs, results: Results) -> None:
    records = records_of(inputs)
    fleets = sorted(results.distinct("cars"))
    runs = {
        way: {n: worst(settings, rows) for n in fleets if (rows := results.where(way=way, cars=n))}
        for way in WAYS
    }
    page.heading("As the fleet grows")
    page.chart(_growth(settings, records, results, runs), "A cross is a fleet that does not fit.")
    page.heading("The station's load with the largest fleets that fit")
    for day in some_days(settings.days):
        page.chart(_load(records, results, day), "Means of each quarter hour, by the local clock.")
    page.heading("Every fleet that was tried")
    searched = (
        f"Each search ends when the next fleet is within {PRECISION:.0%}, or one car. Not every "
        "way is tried on every fleet. "
    )
    page.text(searched * (not settings.fleets) + "A cell has the worst of the days and seeds.")
    page.table(
        ["Cars", "Connectors used", *NAMES.values()],
        (
            [
                f"{cars:,}",
                f"{max(results.where(cars=cars).values('connectors'), default=0):,}",
                *(_cell(settings, runs[way].get(cars)) for way in WAYS),
            ]
            for cars in fleets
        ),
        words=range(2, 5),
    )
    page.heading("What this leaves out")
    page.bullets(LEFT_OUT)


def _cell(settings: Settings, row: Row | None) -> str:
    if row is None or not row["sessions"]:
        return "no car plugs in" if row else "–"
    parts = [f"{share(row['energy_served'])} served"] * settings.keeps_limits(row)
    if row["overloaded"]:
        parts.append(f"{row['overloaded']} over for {duration(row['longest_overload_s'])}")
    return f"{'✓' if row['fits'] else '✗'} {', '.join(parts)}"


def _growth(
    settings: Settings, records: Records, results: Results, runs: dict[str, dict[int, Row]]
) -> go.Figure:
    limit_kw = records.site.island.max_load_kw
    panels = Panels(["Energy served", "The station's peak (kW)"], 2, "", row_height=270)
    # The rivals' first guesses may be far too large, and would squeeze the rest.
    found = (Finding.of(results, way) for way in WAYS)
    most = 1.2 * max(finding.too_many or finding.largest for finding in found)
    for panel, column in enumerate(("energy_served", "peak_kw")):
        for way, by_size in runs.items():
            rows = Results(row for cars, row in by_size.items() if row["sessions"] and cars <= most)
            marks = ["circle" if row["fits"] else "x" for row in rows]
            trace = go.Scatter(x=rows.values("cars"), y=rows.values(column), name=NAMES[way])
            trace.update(mode="lines+markers", line_color=COLOURS[way])
            panels.add(panel, trace.update(marker={"symbol": marks, "size": 8}))
        level = limit_kw if panel else settings.energy_served
        line = go.Scatter(x=[0, most], y=[level] * 2, name="Limit", mode="lines", line=LIMIT_LINE)
        panels.add(panel, line)
    peaks_kw = [row.get("peak_kw", limit_kw) for by in runs.values() for row in by.values()]
    panels.figure.update_yaxes(tickformat=".1%", col=1)
    panels.figure.update_yaxes(range=[0.95 * min(*peaks_kw, limit_kw), 1.3 * limit_kw], col=2)
    return panels.figure.update_xaxes(title_text="Cars")


def _load(records: Records, results: Results, day: str) -> go.Figure:
    slots, zone = records.stretches[day].record.resampled(SLOT_S), records.site.site.zone
    times = [f"{datetime.fromtimestamp(at_s, zone):%Y-%m-%d %H:%M}" for at_s in slots.times_s]
    figure = go.Figure(layout={"yaxis_title": "Power station (kW)", "hovermode": "x unified"})
    ground = {"fill": "tozeroy", "fillcolor": see_through(GREY, 0.22), "line_color": GREY}
    figure.add_scatter(x=times, y=slots.demand_kw - slots.pv_kw, name="No cars", **ground)
    for way in WAYS:
        cars = Finding.of(results, way).largest
        for load_kw in results.where(way=way, cars=cars, day=day, seed=0).values("load_kw"):
            name = f"{NAMES[way]}, {cars:,} cars"
            figure.add_scatter(x=times, y=load_kw, name=name, line_color=COLOURS[way])
    limit_kw = [records.site.island.max_load_kw] * 2
    figure.add_scatter(x=[times[0], times[-1]], y=limit_kw, name="Limit", line=LIMIT_LINE)
    return figure.update_traces(mode="lines").update_layout(legend_traceorder="normal")
