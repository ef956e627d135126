"""The island study's report."""

from itertools import product

import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from simulators.report import Report
from simulators.studies.inputs import Inputs
from simulators.studies.island.answer import CASES, SHORT_KWH, leading
from simulators.studies.island.runs import V2G_CASES, Settings
from simulators.studies.results import (
    BLUE,
    GREEN,
    ORANGE,
    Panels,
    Results,
    shown,
    some_days,
    unbroken,
)

PAPER = "Mele et al. 2021, doi:10.3390/en14051337"
SOLVERS = {"ga": "our GA", "mele": "Mele's GA"}
COLOURS = {"ga": BLUE, "mele": ORANGE}
# The paper's figures, by case, day and PV.
SMALLEST_FLEET = {
    ("1a", "winter", False): 75,
    ("1a", "summer", False): 150,
    ("1b", "winter", False): 75,
    ("1b", "summer", False): 150,
    ("2", "winter", False): 25,
    ("2", "summer", False): 100,
    ("2", "summer", True): 150,
    ("3", "winter", False): 50,
    ("3", "summer", False): 100,
    ("4", "winter", False): 75,
    ("4", "summer", False): 150,
    ("4", "summer", True): 200,
}
PARTLY_CHARGED = {
    ("1a", "winter", False): {25: 0, 50: 0, 75: 11, 100: 40, 150: 74},
    ("1a", "winter", True): {25: 0, 50: 0, 75: 0, 100: 0, 150: 43},
    ("1b", "winter", False): {25: 0, 50: 0, 75: 21, 100: 55, 150: 81},
    ("1b", "winter", True): {25: 0, 50: 0, 75: 24, 100: 45, 150: 93},
}
SHAVED = {("2", "summer", False, 100): ("6%", "100"), ("4", "summer", False, 250): ("20%", "470")}
DIFFERENCES = (
    "The paper's load curves, trips and starting charge are not published as numbers. Ours are "
    "shaped to what it states, and nothing was adjusted to match its results.",
    "Our fleets must be larger to fill a valley. The paper's equation 2 fills each battery while "
    "its equation 6 stops at 80%. We stop at 80%, so a car takes about 7 kWh and not about 12. "
    "cars.max_soc = 1 gives the other reading.",
    "It does not say how far a moving car drives. The further, the fewer cars fill the valley and "
    "the less they have to feed back, so cases 2 to 4 hang on mobility.km_per_moving_hour. Ours "
    "feed back all the load above the mean, and not only the top of the peak.",
    "Its summer penetrations imply 12.7 MWh a day, a mean of 0.53 MW, which hardly fits the base "
    "of 0.5 MW and peak near 1 MW that it states. We follow those two, so our summer has more "
    "energy and a lower penetration for each fleet.",
    "The paper's GA fills the first cars and leaves the last ones empty. Ours shares a shortfall, "
    "so it leaves more cars partly charged and the emptiest far better off.",
    "The paper's GA feeds back whatever a car holds as soon as the load passes the mean. It can "
    "run out before the peak, and send a car off with too little for its trip. Ours plans the day.",
    "As in the paper, no charge is due at the end of a V2G day. Where the fleet ends with less "
    "than it began, that peak could not be shaved every day.",
)


def write(page: Report, settings: Settings, inputs: Inputs, results: Results) -> None:
    given, filling = results.where(fleet="given"), results.where(fleet="smallest that fills")
    if "ga" in settings.solvers:
        _day_after_day(page, settings, inputs, given.where(solver="ga"))
    page.heading("The paper's convention")
    page.text(
        f"The rest follows {PAPER}. Cars charge only while the load is below the day's mean "
        "demand, feed back only while it is above, and need not end the day charged. GA stands for "
        "genetic algorithm: ours is islecharge's planner, and Mele's is the paper's."
    )
    for case in settings.cases:
        page.heading(f"Case {case}: {CASES[case]}")
        _load_chart(page, settings, inputs, given.where(case=case, seed=0), case)
    _smallest_fleets(page, settings, inputs, filling)
    _partly_charged(page, settings, inputs, given)
    _peak_shaving(page, settings, inputs, given)
    page.heading("Computing time")
    largest = given.where(cars=max(settings.fleets))
    page.bullets(
        f"{_name(solver)} took {largest.where(solver=solver).mean('cpu_s'):.2f} s of CPU for "
        + ("all fleet sizes of a case together." if solver == "mele" else "the largest fleet.")
        for solver in settings.solvers
    )
    if inputs.synthetic:
        page.text("One run took the paper 300 to 480 s, on its authors' machine.")
        page.heading("Where we differ from the paper, and why")
        page.bullets(DIFFERENCES)


def _day_after_day(page: Report, settings: Settings, inputs: Inputs, ours: Results) -> None:
    page.heading("With every car returned to its charge")
    lead = leading(settings, inputs)
    row, clock = ours.where(**lead)[0], settings.horizon(inputs, lead["case"])
    demand_kw, pv_kw = inputs.days[lead["day"]].from_hour(clock.start_h, 24)
    curves = {
        "Plug-and-charge": (row["plug_and_charge_load_kw"], ORANGE, "solid"),
        "Planned, cars returned to their charge": (row["returned_load_kw"], BLUE, "solid"),
        "The paper's convention": (row["load_kw"], GREEN, "4px,3px"),
    }
    title = f"{lead['cars']} cars, case {lead['case']}, {_scene(lead['day'], lead['pv'])}"
    panels, idle_kw = Panels([title], 1, "Power station (kW)"), demand_kw - pv_kw * lead["pv"]
    panels.ground(0, "No cars", clock, idle_kw)
    for name, (load_kw, colour, dash) in curves.items():
        panels.steps(0, name, clock, load_kw, colour, dash=dash)
    panels.zoom(0, idle_kw, *(load_kw for load_kw, _, _ in curves.values()))
    page.chart(panels.figure)
    page.bullets(f"Case {case}: {CASES[case]}." for case in settings.cases)
    text = "The station's peak in kW when planned."
    if (short_kwh := max(ours.values("returned_shortfall_kwh"))) >= SHORT_KWH:
        text += (
            " A * marks a fleet in which some cars are not parked for long enough; it falls short "
            f"by {short_kwh:,.0f} kWh at most."
        )
    page.text(text)
    _peaks(page, settings, inputs, ours, "returned_peak_kw")
    text = "The same on plug-and-charge."
    if {"1a", "1b"} & set(settings.cases):
        text += " In cases 1a and 1b all cars plug in together, so it is at its worst."
    page.text(text)
    _peaks(page, settings, inputs, ours, "plug_and_charge_peak_kw")


def _peaks(page: Report, settings: Settings, inputs: Inputs, ours: Results, column: str) -> None:
    table, fleets = [], sorted(settings.fleets)
    for case, (day, pv) in product(settings.cases, _scenes(settings, inputs)):
        same = ours.where(case=case, day=day, pv=pv)
        cells = [f"{case}, {_scene(day, pv)}", same.shown("no_cars_peak_kw", ",.0f")]
        for rows in (same.where(cars=cars) for cars in fleets):
            short = (
                column == "returned_peak_kw" and rows.mean("returned_shortfall_kwh") >= SHORT_KWH
            )
            cells.append(f"{rows.mean(column):,.0f}{'*' * short}")
        table.append(cells)
    page.table(["Case", "No cars", *(f"{cars} cars" for cars in fleets)], table)


def _name(solver: str) -> str:
    return SOLVERS[solver][0].upper() + SOLVERS[solver][1:]


def _scene(day: str, pv: bool) -> str:
    return f"{day}, with PV" if pv else day


def _scenes(settings: Settings, inputs: Inputs) -> list[tuple[str, bool]]:
    return [(d, pv) for pv in settings.pv_choices(inputs) for d in some_days(settings.days)]


def _smallest(settings: Settings, rows: Results) -> str:
    """A mean of only the seeds that filled the valley would be too low."""
    return (
        rows.shown("cars", ".0f") if len(rows) == settings.seeds else f"> {settings.largest_fleet}"
    )


def _load_chart(page: Report, settings: Settings, inputs: Inputs, rows: Results, case: str) -> None:
    clock, scenes = settings.horizon(inputs, case), _scenes(settings, inputs)
    fleets = sorted(settings.fleets)
    sizes = sorted({fleets[len(fleets) // 4], fleets[len(fleets) // 2], fleets[-1]})
    shades = sample_colorscale("Blues", [0.95 - 0.25 * n for n in range(len(sizes))][::-1])
    panels = Panels((_scene(*scene) for scene in scenes), 2, "Power station (kW)")
    first, *others = settings.solvers
    for panel, (day, pv) in enumerate(scenes):
        demand_kw, pv_kw = inputs.days[day].from_hour(clock.start_h, 24)
        panels.ground(panel, "No cars", clock, demand_kw - pv_kw * pv)
        panels.level(panel, "Mean demand", clock, demand_kw.mean())
        for cars, shade in zip(sizes, shades, strict=True):
            (row,) = rows.where(day=day, pv=pv, solver=first, cars=cars)
            panels.steps(panel, f"{cars} cars, {SOLVERS[first]}", clock, row["load_kw"], shade)
        for solver in others:
            cars = sizes[len(sizes) // 2]
            (row,) = rows.where(day=day, pv=pv, solver=solver, cars=cars)
            name = f"{cars} cars, {SOLVERS[solver]}"
            panels.steps(panel, name, clock, row["load_kw"], ORANGE, dash="4px,3px")
        panels.zoom(panel, demand_kw - pv_kw * pv, demand_kw)
    caption = "Our GA feeds back at night only what it can put back by morning."
    page.chart(panels.figure, caption if case == "4" else "")


def _smallest_fleets(page: Report, settings: Settings, inputs: Inputs, filling: Results) -> None:
    page.heading("The smallest fleet that fills the valley")
    page.text(
        f"Filled means {settings.filled_share:.0%} of the energy below the mean; in case 1b, of "
        "that within the night. In brackets is the penetration: the fleet's batteries as a share "
        "of the day's demand."
    )
    table = []
    for case, (day, pv) in product(settings.cases, _scenes(settings, inputs)):
        cells = [f"{case}, {_scene(day, pv)}"]
        for solver in settings.solvers:
            rows = filling.where(case=case, day=day, pv=pv, solver=solver)
            share = f" ({rows.mean('penetration'):.0%})" * (len(rows) == settings.seeds)
            cells.append(_smallest(settings, rows) + share)
        table.append(cells + [shown(SMALLEST_FLEET.get((case, day, pv)), ".0f")] * inputs.synthetic)
    page.table(["Case", *map(_name, settings.solvers), *["Paper"] * inputs.synthetic], table)


def _partly_charged(page: Report, settings: Settings, inputs: Inputs, given: Results) -> None:
    cases, fleets = [c for c in settings.cases if c not in V2G_CASES], sorted(settings.fleets)
    if not cases:
        return
    page.heading("Partly charged cars")
    page.text("Cars that end below their full charge and, in brackets, the emptiest car's charge.")
    table = []
    for case, (day, pv) in product(cases, _scenes(settings, inputs)):
        label = f"{case}, {_scene(day, pv)}: "
        for solver in settings.solvers:
            cells = [label + SOLVERS[solver]]
            for cars in fleets:
                rows = given.where(case=case, day=day, pv=pv, solver=solver, cars=cars)
                lowest = f" ({rows.mean('lowest_end_soc'):.0%})" * any(
                    rows.values("partly_charged")
                )
                cells.append(rows.shown("partly_charged", ".0f") + lowest)
            table.append(cells)
        if inputs.synthetic and (paper := PARTLY_CHARGED.get((case, day, pv))):
            table.append([label + "paper, Table 1", *(shown(paper.get(n), ".0f") for n in fleets)])
    page.table(["Case", *(f"{cars} cars" for cars in fleets)], table)


def _peak_shaving(page: Report, settings: Settings, inputs: Inputs, given: Results) -> None:
    cases, fleets = [c for c in settings.cases if c in V2G_CASES], sorted(settings.fleets)
    if not cases:
        return
    page.heading("Peak shaved by a fleet that may run down")
    pv, days = settings.pv_choices(inputs)[0], some_days(settings.days)
    cells = list(product(days, cases))
    titles = (f"Case {case}, {_scene(day, pv)}" for day, case in cells)
    panels = Panels(titles, len(cases), "Peak shaved", shared=True)
    for (panel, (day, case)), solver in product(enumerate(cells), settings.solvers):
        rows = given.where(case=case, day=day, pv=pv, solver=solver)
        shaved = [rows.where(cars=cars).mean("peak_shaved") for cars in fleets]
        panels.add(
            panel, go.Scatter(x=fleets, y=shaved, name=_name(solver), line_color=COLOURS[solver])
        )
    panels.figure.update_yaxes(tickformat=".0%", rangemode="tozero")
    panels.figure.update_xaxes(title_text="Cars", row=len(days))
    page.chart(panels.figure, "The rule stops the shaving at the mean demand.")
    table = []
    for case, (day, pv), cars in product(cases, _scenes(settings, inputs), fleets):
        stated = SHAVED.get((case, day, pv, cars)) if inputs.synthetic else None
        if cars < fleets[-1] and not stated:
            continue
        label = f"{case}, {_scene(day, pv)}, {cars} cars: "
        for solver in settings.solvers:
            rows = given.where(case=case, day=day, pv=pv, solver=solver, cars=cars)
            table.append(
                [
                    unbroken(label + SOLVERS[solver]),
                    rows.shown("peak_shaved", ".0%"),
                    rows.shown("fed_back_kwh", ",.0f"),
                    unbroken(
                        f"{rows.mean('mean_start_soc'):.0%} → {rows.mean('mean_end_soc'):.0%}"
                    ),
                    rows.shown("below_min_soc", ".0f"),
                ]
            )
        if stated:
            table.append([label + "paper", *stated, "–", "–"])
    header = ["Case", "Peak shaved", "Fed back (kWh)", "Fleet's charge", "Cars below minimum"]
    page.table(header, table)
    page.text(
        "A car goes below its minimum when a trip takes more than it holds. Under the rule, one "
        "that is seldom parked in the valley cannot always avoid that."
    )
