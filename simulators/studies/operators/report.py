"""The operators study's report."""

import numpy as np
import plotly.graph_objects as go

from simulators.report import COLOURS, Report
from simulators.studies.base import Horizon
from simulators.studies.inputs import Inputs
from simulators.studies.operators.answer import by_operator
from simulators.studies.operators.runs import Settings
from simulators.studies.results import BLUE, DARK, ORANGE, Panels, Results, see_through, some_days

PAPER = (
    '"Genetic Algorithms as an Optimization Approach for Managing Electric Vehicles Charging in '
    'the Smart Grid"'
)
WINNERS = {
    "scaling": "top 0.4",
    "selection": "stochastic uniform",
    "mutation": "adaptive feasible",
    "crossover": "scattered",
}
MEANINGS = {
    "scaling": "How a plan's cost is turned into its chance of becoming a parent.",
    "selection": "How parents are drawn, given those chances.",
    "mutation": "How a plan is changed at random.",
    "crossover": "How two parents' plans are mixed into a new one.",
}
DIFFERENCES = (
    "The paper gives no fleet, prices, population or costs, only a winner of each comparison. It "
    "reports no repeats, and operators whose bands overlap here can win by luck in a single run.",
    "It left the batteries' charge out of its experiments. Here every member is repaired to keep "
    "the bounds and the charge due at departure, so that cars can follow every plan.",
    "Where uniform mutation wins here, the likely reason is that the cheapest plan has most genes "
    "at a bound. Moving a few genes far can get there; moving all of them a little hardly does.",
    "It had no optimum to compare with. The problem is convex, so the planner's bound is that "
    "optimum.",
)


def write(page: Report, settings: Settings, inputs: Inputs, results: Results) -> None:
    for day in some_days(settings.days):
        suffix = f": {day}" * (len(settings.days) > 1)
        _day(page, settings, inputs, results.where(day=day), suffix)
    page.heading("Where we differ from the paper, and why")
    page.text(f"The study follows {PAPER}.")
    page.bullets(DIFFERENCES)


def _day(page: Report, settings: Settings, inputs: Inputs, results: Results, suffix: str) -> None:
    for kind, named in by_operator(settings, results).items():
        page.heading(kind.capitalize() + suffix)
        page.text(MEANINGS[kind])
        page.chart(
            _convergence(named, results[0]["bound"], settings.currency),
            "The median over seeds, in a band from the 10th to the 90th percentile.",
        )
        _ranking(page, kind, named)
    page.heading("The plans" + suffix)
    clock, best = (
        Horizon(inputs.start_h(settings.start_hour)),
        min(results, key=lambda row: row["cost"]),
    )
    panels = Panels(["The fleet's power (kW)", "Price per kWh"], 2, "")
    panels.steps(0, "The best run above", clock, best["power_kw"], ORANGE)
    panels.steps(0, "islecharge's planner", clock, best["our_power_kw"], BLUE)
    panels.steps(1, "", clock, clock.of_day(settings.price_per_kwh), DARK)
    page.chart(panels.figure)


def _convergence(named: dict[str, Results], optimum: float, money: str) -> go.Figure:
    figure = go.Figure(layout={"height": 360, "hovermode": "x unified"})
    edge = {"mode": "lines", "line_width": 0, "showlegend": False, "hoverinfo": "skip"}
    for (name, rows), colour in zip(named.items(), COLOURS, strict=False):
        low, median, high = np.percentile(rows.values("history"), [10, 50, 90], axis=0)
        fill = {"fill": "tonexty", "fillcolor": see_through(colour, 0.14)}
        figure.add_scatter(y=low, legendgroup=name, **edge)
        figure.add_scatter(y=high, legendgroup=name, **edge, **fill)
        figure.add_scatter(y=median, name=name, legendgroup=name, mode="lines", line_color=colour)
    line = {"color": DARK, "dash": "dot", "width": 1.5}
    figure.add_scatter(y=np.full(len(median), optimum), name="optimum", mode="lines", line=line)
    figure.update_layout(
        xaxis_title="Generation",
        yaxis_title=f"Least cost so far ({money})",
        legend_traceorder="normal",
    )
    return figure


def _ranking(page: Report, kind: str, named: dict[str, Results]) -> None:
    table = []
    for name, rows in sorted(named.items(), key=lambda item: item[1].median("cost")):
        low, high = np.percentile(rows.values("gain_missed"), [10, 90])
        table.append(
            [
                name,
                f"{rows.median('cost'):z,.2f}",
                f"{rows.median('gain_missed'):.1%}",
                f"{low:.1%} to {high:.1%}",
                "its winner" * (WINNERS[kind] == name),
            ]
        )
    page.table([kind.capitalize(), "Median cost", "Saving missed", "10th to 90th", "Paper"], table)
