"""The operators study's report."""

import numpy as np
import plotly.graph_objects as go

from simulators.report import COLOURS, Report
from simulators.studies.base import Horizon, gain_missed
from simulators.studies.inputs import Inputs
from simulators.studies.operators.runs import CHOICES, Settings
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


def write(page: Report, settings: Settings, inputs: Inputs, results: Results) -> list[str]:
    lines = []
    for day in some_days(settings.days):
        if len(settings.days) > 1:
            page.heading(f"Day: {day}")
        lines += _day(page, settings, inputs, results.where(day=day))
    page.heading("Where we differ from the paper, and why")
    page.bullets(DIFFERENCES)
    return lines


def _day(page: Report, settings: Settings, inputs: Inputs, results: Results) -> list[str]:
    base, first = settings.base.model_dump(), results[0]
    runs = {
        kind: {name: results.where(**base | {kind: name}) for name in names}
        for kind, names in CHOICES.items()
    }
    kind, name = min(
        ((kind, name) for kind in runs for name in runs[kind]),
        key=lambda pair: _median(runs[pair[0]][pair[1]], "cost"),
    )
    missed = gain_missed(first["our_cost"], first["bound"], first["plug_and_charge_cost"])
    tiles = [
        (f"{first['bound']:z,.2f}", "is the least that charging can cost"),
        (
            f"{_median(results.where(**base), 'gain_missed'):.0%}",
            "of the gain is missed by the base GA",
        ),
        (
            f"{_median(runs[kind][name], 'gain_missed'):.0%}",
            f"is missed at best, with {name} {kind}",
        ),
        (f"{missed:z.2%}", "is missed by our GA"),
    ]
    page.tiles(tiles)
    chosen = ", ".join(f"{name} {kind}" for kind, name in base.items())
    page.text(
        f"{settings.fleet} cars with V2G cost {first['plug_and_charge_cost']:,.2f} on "
        "plug-and-charge; the gain is what lies between that and the optimum. The base GA uses "
        f"{chosen}, and one operator is changed at a time."
    )
    for kind, named in runs.items():
        page.heading(kind.capitalize())
        page.chart(
            _convergence(named, first["bound"]),
            "The median over seeds, in a band from the 10th to the 90th percentile.",
        )
        _ranking(page, kind, named)
    page.heading("The plans")
    clock, best = (
        Horizon(inputs.start_h(settings.start_hour)),
        min(results, key=lambda row: row["cost"]),
    )
    panels = Panels(["The fleet's power (kW)", "Price per kWh"], 2, "")
    panels.steps(0, "The best run above", clock, best["power_kw"], ORANGE)
    panels.steps(0, "Our GA", clock, best["our_power_kw"], BLUE)
    panels.steps(1, "", clock, clock.of_day(settings.price_per_kwh), DARK)
    page.chart(panels.figure)
    return [f"{value} {label}" for value, label in tiles]


def _median(rows: Results, column: str) -> float:
    return float(np.median(rows.values(column)))


def _convergence(named: dict[str, Results], optimum: float) -> go.Figure:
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
        xaxis_title="Generation", yaxis_title="Least cost so far", legend_traceorder="normal"
    )
    return figure


def _ranking(page: Report, kind: str, named: dict[str, Results]) -> None:
    table = []
    for name, rows in sorted(named.items(), key=lambda item: _median(item[1], "cost")):
        low, high = np.percentile(rows.values("gain_missed"), [10, 90])
        table.append(
            [
                name,
                f"{_median(rows, 'cost'):z,.2f}",
                f"{_median(rows, 'gain_missed'):.1%}",
                f"{low:.1%} to {high:.1%}",
                "its winner" * (WINNERS[kind] == name),
            ]
        )
    page.table([kind.capitalize(), "Median cost", "Gain missed", "10th to 90th", "Paper"], table)
