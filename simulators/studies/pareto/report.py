"""The pareto study's report."""

from html import escape
from itertools import cycle

import numpy as np
import plotly.graph_objects as go

from optimizer.papers.fronts import memberships
from simulators.report import GREY, Report
from simulators.studies.base import Row
from simulators.studies.inputs import Inputs
from simulators.studies.pareto.answer import best_front
from simulators.studies.pareto.runs import Settings
from simulators.studies.results import (
    BLUE,
    BROWN,
    DARK,
    GREEN,
    ORANGE,
    PINK,
    SKY,
    YELLOW,
    Panels,
    Results,
    some_days,
    unbroken,
)

PAPER = "Morais et al. 2020, doi:10.3390/app10227978"
# Its Table 1, as the least and the most of cost and tonnes, and its Table 2, best first.
LIMITS = (24_500, 2800), (26_500, 3400)
COMPROMISES = (
    (25_649.69, 2808.86),
    (25_689.80, 2774.97),
    (25_580.27, 2832.88),
    (25_297.04, 2925.31),
    (25_265.53, 2947.30),
)
DIFFERENCES = (
    "The paper's network, demand, trips and costs are in a supplement that we lack. "
    "Only the emission curves, the counts and the sizes are the paper's, so the two fronts "
    "can be compared in shape and not in place.",
    "Its Table A2 comes to several kg of CO2 for each kWh, about ten times a real plant's. We keep "
    "it as printed.",
    "By that table, two of its three CHP units are the cleanest sources, although its text has CHP "
    "give way to suppliers as emissions fall. We follow the table.",
    "It seeds all 30 members by mixed-integer programming, which took 625 s of its 779 s. We plan "
    "a few with the planner, dispatch the sources exactly, and let NSGA-II fill in the front.",
    "A source's fixed terms count whenever it runs, but the dispatch does not stop a source to "
    "save them. Reactive power is not dispatched, and all sources feed in at the substation.",
)


def objective_line(row: Row) -> str:
    """The weights under which this point is the optimum, in the daemon's units: money and kg."""
    cost, co2 = row["cost_weight"], row["co2_weight_per_kg"]
    if cost == 0:
        return "objective = { cost = 0, co2 = 1 }"
    return f"objective = {{ cost = 1, co2 = {co2 / cost:.4g} }}"


def write(page: Report, settings: Settings, inputs: Inputs, results: Results) -> list[str]:
    lines = []
    for day in some_days(settings.days):
        suffix = f": {day}" * (len(settings.days) > 1)
        lines += _day(page, settings, inputs, results.where(day=day), suffix)
    if inputs.synthetic:
        _beside_the_paper(page)
    return lines


def _day(
    page: Report, settings: Settings, inputs: Inputs, results: Results, suffix: str
) -> list[str]:
    trials, front = results.where(method="NSGA-II"), best_front(results)
    cheapest, cleanest, (best,) = front[0], front[-1], front.where(rank=1)
    seed = best["seed"]
    page.heading("Every trade between cost and CO2" + suffix)
    figure = _front_chart(front, results.where(method="weighted sum", seed=seed), best)
    page.chart(
        figure.update_xaxes(title_text=f"Cost ({settings.currency} a day)"),
        "Each point is a whole day's plan for every car, store and source. Together they are the "
        "front: the plans that no other beats on both counts.",
    )
    page.text(
        "The compromise has the highest membership, a score that counts equally how near a plan "
        "is to the least cost and to the least CO2."
    )
    page.table(
        [
            "Plan",
            "Cost",
            "CO2 (t)",
            "Membership",
            "Demand response (kWh)",
            "From cars (kWh)",
            "Unserved (kWh)",
            "Losses (kWh)",
        ],
        (
            [label, f"{row['cost']:,.0f}", f"{row['co2_t']:,.1f}", f"{row['membership']:.4f}"]
            + [
                f"{row[f'{name}_kwh']:z,.0f}"
                for name in ("demand_response", "fed_back", "unserved", "losses")
            ]
            for label, row in [
                *(
                    (unbroken(f"Compromise {r['rank']}"), r)
                    for r in sorted(front, key=lambda r: r["rank"])[:5]
                ),
                ("Cheapest", cheapest),
                ("Cleanest", cleanest),
            ]
        ),
    )
    page.heading("The compromise in the daemon" + suffix)
    page.text(
        "The compromise is the cheapest plan once each kg of CO2 has a price, which is the front's "
        "slope there. This line, under [planner] in site.toml, gives the daemon that price. Its "
        "prices must be in the same money as this study's, and it counts CO2 from its [[gensets]]."
    )
    page.bullets([objective_line(best)])
    page.heading("Who supplies what" + suffix)
    plans = {"Cheapest": cheapest, "Compromise": best, "Cleanest": cleanest}
    _schedules(page, settings, inputs, plans)
    page.heading("How well the search did" + suffix)
    page.text(
        f"NSGA-II, a genetic search, made this front in {best['cpu_s']:.1f} s of CPU, starting "
        "from plans for a few fixed prices of CO2." + " The paper's took 779 s." * inputs.synthetic
    )
    figure = go.Figure(layout={"height": 300, "showlegend": False})
    for trial in trials.where(rank=1):
        colour = BLUE if trial["seed"] == seed else GREY
        figure.add_scatter(
            y=trial["history"], name=f"seed {trial['seed']}", mode="lines", line_color=colour
        )
    figure.update_layout(xaxis_title="Generation", yaxis_title="Hypervolume")
    page.chart(
        figure,
        "The share that each trial's front dominates of a box a tenth larger than those plans "
        "span. The front above is the best generation of the trial in blue.",
    )
    return [
        f"For the daemon, from the day {best['day']}, under [planner] in site.toml (co2 is a price "
        "for each kg):",
        objective_line(best),
    ]


def _front_chart(front: Results, seeds: Results, best: Row) -> go.Figure:
    figure = go.Figure(layout={"height": 440, "xaxis_title": "Cost", "yaxis_title": "CO2 (t)"})
    marks = {
        "The front": (front, {"size": 8, "color": BLUE}),
        "Where the search began": (seeds, {"size": 15, "color": DARK, "symbol": "circle-open"}),
        "Best compromise": (Results([best]), {"size": 18, "color": ORANGE, "symbol": "star"}),
    }
    for name, (rows, marker) in marks.items():
        x, y = rows.values("cost"), rows.values("co2_t")
        figure.add_scatter(x=x, y=y, name=name, mode="markers", marker=marker)
    figure.add_scatter(
        x=[best["plug_and_charge_cost"]],
        y=[best["plug_and_charge_co2_t"]],
        name="Plug-and-charge",
        mode="markers",
        marker={"size": 12, "color": DARK, "symbol": "x"},
    )
    return figure.update_xaxes(tickformat=",")


def _schedules(page: Report, settings: Settings, inputs: Inputs, plans: dict[str, Row]) -> None:
    clock = settings.horizon(inputs)
    supply = Panels(plans, 3, "Supply (kW)", shared=True)
    batteries = Panels(plans, 3, "Charging (kW)", shared=True, row_height=200)
    for panel, row in enumerate(plans.values()):
        pv_kw = inputs.days[row["day"]].from_hour(clock.start_h, 24).pv_kw
        layers = zip(row["output_kw"].items(), cycle((BROWN, SKY, PINK, GREEN, ORANGE, GREY)))
        for (name, kw), colour in [*layers, (("PV", pv_kw), YELLOW)]:
            supply.steps(
                panel, name, clock, kw, colour, width=0, stackgroup="all", fillcolor=colour
            )
        batteries.steps(panel, "Cars", clock, row["cars_kw"], BLUE)
        batteries.steps(panel, "Storage", clock, row["storage_kw"], GREEN)
    page.chart(supply.figure)
    page.chart(batteries.figure)
    names = [source.id for source in settings.sources]
    energy = go.Figure(
        layout={"height": 300, "yaxis_title": "Energy (kWh)", "xaxis_type": "category"}
    )
    for (name, row), colour in zip(plans.items(), (GREY, ORANGE, GREEN), strict=True):
        energy.add_bar(x=[*map(escape, names)], y=row["source_kwh"], name=name, marker_color=colour)
    page.chart(energy, "What each source delivers over the day.")


def _beside_the_paper(page: Report) -> None:
    page.heading("The paper's own choice")
    page.text(
        f"The study follows {PAPER}. Here is our ranking of its five best solutions, given the "
        "limits in its Table 1."
    )
    shares = memberships(np.array(COMPROMISES), *LIMITS)
    ranks = (-shares).argsort().argsort() + 1
    page.table(
        ["Rank in its Table 2", "Cost", "CO2 (t)", "Membership", "Our rank"],
        (
            [theirs, f"{cost:,.2f}", f"{co2_t:,.2f}", f"{share:.6f}", ours]
            for theirs, ((cost, co2_t), share, ours) in enumerate(
                zip(COMPROMISES, shares, ranks, strict=True), 1
            )
        ),
    )
    page.heading("Where we differ from the paper, and why")
    page.bullets(DIFFERENCES)
