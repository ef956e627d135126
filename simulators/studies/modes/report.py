"""The modes study's report."""

from itertools import product

import numpy as np

from simulators.report import Report
from simulators.studies.inputs import Inputs
from simulators.studies.modes.answer import measure_of
from simulators.studies.modes.runs import BASELINE, Settings
from simulators.studies.results import BLUE, ORANGE, Panels, Results, shown, some_days

PAPER = "Mao et al. 2019, Energies 12, 265"
SOLVERS = {"ga": "our GA", "scatter": "scatter search", "hybrid": "GA hybrid"}
MEANINGS = {
    "CD-F": "V2G, any rate",
    "CD-C": "V2G, on or off",
    "C-F": "No V2G, any rate",
    "C-C": "No V2G, on or off",
}
# Its Table 4 for scatter search on one car, and Table 7 for the hybrid and the optimum on 100.
ONE_CAR = {
    "flatten": {"CD-F": 368.21, "CD-C": 368.36, "C-F": 368.74, "C-C": 368.80},
    "time of use": {"CD-F": 44277.22, "CD-C": 44277.69, "C-F": 44280.45, "C-C": 44280.39},
    "linear price": {"CD-F": 40457.39, "CD-C": 40458.40, "C-F": 40463.24, "C-C": 40463.43},
}
FLEET = {
    "flatten": (291.75, 289.39, 112.9),
    "time of use": (44558.5, 44538.1, 105.9),
    "linear price": (41229.2, 41222.2, 117.1),
}
DIFFERENCES = (
    "The paper's demand and time-of-use prices are shown only as a figure, so ours are synthetic. "
    "Its costs are for the whole load and count a quarter hour as an hour; ours are what the cars "
    "add. So compare the order of the modes and the distance from the optimum, not the figures.",
    "One car's exact best reply is its optimum, so with replies in place of SQP every solver finds "
    "it at once. The search matters only where many cars at a constant rate must fit together.",
    "At a constant rate, a car cannot reach just any charge. We cut each need to whole quarter "
    "hours at full power in all four modes, so that they deliver the same energy.",
    "As in the paper, discharging gains much and a flexible rate little. A constant rate loses "
    "most with V2G, where whole quarter hours leave part of each battery unused.",
)


def write(page: Report, settings: Settings, inputs: Inputs, results: Results) -> None:
    page.heading("How to read the charts and tables")
    page.text(
        f"The modes are named as in {PAPER}. Before the dash, C charges only and CD also "
        "discharges (V2G). After it, F is at any rate and C at the full rate or none. Flattening "
        "is judged by the load's standard deviation in kW, and the prices by what the cars add to "
        "the day's cost."
    )
    page.text(
        "Our GA (genetic algorithm) is islecharge's planner; the other solvers are the paper's. No "
        "plan can beat the bound. In brackets is the most that a plan may therefore have missed of "
        "the gain over plug-and-charge."
    )
    for day, cars in product(some_days(settings.days), sorted(settings.fleets, reverse=True)):
        rows = results.where(day=day, cars=cars)
        page.heading(
            ("One car" if cars == 1 else f"{cars} cars") + f": {day}" * (len(settings.days) > 1)
        )
        _chart(page, settings, inputs, rows.where(seed=0), cars)
        _table(page, settings, rows, paper=inputs.synthetic and cars == 1)
    page.heading("The solvers")
    largest = results.where(cars=max(settings.fleets))
    page.bullets(
        f"In the largest fleet, {SOLVERS[solver]} misses at most "
        f"{max(largest.where(solver=solver).values('gain_missed')):z.2%} of the gain."
        for solver in settings.solvers
    )
    page.table(
        ["Mean CPU time of a run (s)", *(SOLVERS[solver] for solver in settings.solvers)],
        (
            [
                f"Fleet of {cars}",
                *(
                    results.where(cars=cars, solver=by).shown("cpu_s", ".3f")
                    for by in settings.solvers
                ),
            ]
            for cars in sorted(settings.fleets)
        ),
    )
    if inputs.synthetic:
        _beside_the_paper(page, results.where(cars=100, mode="CD-F", solver="hybrid"))


def _chart(page: Report, settings: Settings, inputs: Inputs, rows: Results, cars: int) -> None:
    """One car is lost in the island's load, so its own power is shown."""
    clock, solver = settings.horizon(inputs, cars), settings.solvers[0]
    cells = list(product(settings.modes, settings.objectives))
    titles = (f"{MEANINGS[mode]}: {objective}" for mode, objective in cells)
    y_title = "Power (kW)" if cars == 1 else "Load (kW)"
    panels = Panels(titles, len(settings.objectives), y_title, shared="all", row_height=175)
    for panel, (mode, objective) in enumerate(cells):
        same = rows.where(objective=objective, mode=mode)
        (dumb,), (plan,) = same.where(solver=BASELINE), same.where(solver=solver)
        idle_kw = np.array(dumb["idle_kw"])
        if cars > 1:
            panels.ground(panel, "no cars", clock, idle_kw)
            panels.zoom(panel, *rows.values("load_kw"), idle_kw)
        panels.steps(
            panel, BASELINE, clock, dumb["load_kw"] - idle_kw * (cars == 1), ORANGE, width=1
        )
        panels.steps(panel, SOLVERS[solver], clock, plan["load_kw"] - idle_kw * (cars == 1), BLUE)
    page.chart(panels.figure)


def _table(page: Report, settings: Settings, rows: Results, *, paper: bool) -> None:
    table = []
    for objective, mode in product(settings.objectives, settings.modes):
        same, column = rows.where(objective=objective, mode=mode), measure_of(objective)
        unit = "kW" if objective == "flatten" else settings.currency
        cells = [f"{objective} ({unit}), {mode}", same.where(solver=BASELINE).shown(column, ",.2f")]
        for solver in settings.solvers:
            own = same.where(solver=solver)
            cells.append(f"{own.shown(column, ',.2f')} ({own.shown('gain_missed', '.2%')})")
        cells.append(same.where(solver=settings.solvers[0]).shown("bound", ",.2f"))
        table.append(cells + [f"{ONE_CAR[objective][mode]:,.2f}"] * paper)
    solvers = (SOLVERS[solver] for solver in settings.solvers)
    page.table(["Objective and mode", BASELINE, *solvers, "bound", *["paper"] * paper], table)
    if (short_kwh := max(rows.values("shortfall_kwh"))) > 0.01:
        page.text(f"The cap on the load leaves up to {short_kwh:,.1f} kWh undelivered.")


def _beside_the_paper(page: Report, hybrid: Results) -> None:
    if hybrid:
        page.heading("The hybrid on 100 cars in mode CD-F, beside the paper")
        table = []
        for objective in hybrid.distinct("objective"):
            rows, (found, optimum, seconds) = hybrid.where(objective=objective), FLEET[objective]
            # The paper's costs count a quarter hour as an hour.
            scale = 1 if objective == "flatten" else 4
            ours = rows.mean(measure_of(objective)) - rows.mean("bound")
            table.append(
                [
                    objective,
                    shown(ours, ".2f"),
                    f"{(found - optimum) / scale:.2f}",
                    rows.shown("cpu_s", ".2f"),
                    seconds,
                ]
            )
        page.table(
            [
                "Objective",
                "Above the bound",
                "Paper, above its optimum",
                "Time (s)",
                "Paper's time (s)",
            ],
            table,
        )
    page.heading("Where we differ from the paper, and why")
    page.bullets(DIFFERENCES)
