"""The feeder study's report."""

from simulators.report import GREY, Report
from simulators.studies.feeder.answer import LABELS, strategies
from simulators.studies.feeder.runs import SMART, Settings
from simulators.studies.inputs import Inputs
from simulators.studies.results import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    YELLOW,
    Panels,
    Results,
    some_days,
    unbroken,
)

PAPER = "Alonso et al. 2014, Energies 7, 2449-2475"
SOLVERS = {"ga": "our GA", "alonso": "Alonso's GA"}
COLOURS = {"dumb": ORANGE, "timed": YELLOW, SMART[0]: BLUE, SMART[1]: GREEN}
COLUMNS = {
    "Cars": ("cars", ".0f"),
    "Transformer": ("transformer_loading", ".0%"),
    "Busiest line": ("line_loading", ".0%"),
    "Lowest voltage (pu)": ("lowest_voltage_pu", ".3f"),
    "Hours over a limit": ("hours_out_of_bounds", ".2g"),
    "Losses (kWh)": ("losses_kwh", ",.1f"),
    "Ramp (kW²)": ("ramp_kw2", ",.0f"),
    "Short (kWh)": ("shortfall_kwh", ",.1f"),
}
DIFFERENCES = (
    "The paper's Table A1 gives impedances but no topology, and neither its transformer's rating "
    "nor its demand is stated. Ours are round figures for 100 homes, so loadings can be compared "
    "in kind and not in size.",
    "Whether a timer overloads the transformer depends on how deep the night's valley is beside "
    "its rating. Either way, at high penetration it makes the sharpest step in the load.",
    "The paper has a tenth of the cars charge by day. Ours are all away then, as its parking "
    "pattern nearly has it.",
    "Every car here must leave full, so what V2G gives in the evening is charged again at night. "
    "That cannot lower the night's load as the paper reports. Cars also arrive at their minimum "
    "charge, so they must charge before they can give anything.",
    "Its genes are the fleet's power, which single cars cannot always follow. We report the "
    "nearest plan that they can.",
)


def write(page: Report, settings: Settings, inputs: Inputs, results: Results) -> None:
    solver, ways = settings.solvers[0], strategies(settings)
    for day in some_days(settings.days):
        rows = results.where(day=day)
        suffix = f": {day}" * (len(settings.days) > 1)
        page.heading("Transformer and voltage" + suffix)
        _charts(page, settings, inputs, rows.where(seed=0), ways)
        page.heading("All strategies" + suffix)
        page.text(
            "The percentage is the electric share of all cars. The ramp is the sum of the squared "
            "steps in the load from hour to hour, which smart charging makes least. Our GA "
            "(genetic algorithm) is islecharge's planner, and Alonso's is the paper's."
        )
        labels = dict.fromkeys((r["penetration"], r["strategy"], r["solver"]) for r in rows)
        table = []
        for share, way, by in labels:
            same = rows.where(penetration=share, strategy=way, solver=by)
            label = f"{share:.0%}, " * bool(share) + LABELS.get(way, str(way))
            label += f", {SOLVERS[by]}" if by else ""
            table.append([unbroken(label), *(same.shown(*column) for column in COLUMNS.values())])
        page.table(["Strategy", *COLUMNS], table)
    if inputs.synthetic and not settings.feeder:
        _beside_the_paper(page, results.where(day=settings.days[0]), solver)


def _charts(
    page: Report, settings: Settings, inputs: Inputs, rows: Results, ways: dict[str, str]
) -> None:
    clock, shares = settings.horizon(inputs), sorted(settings.penetrations)
    titles, (idle,) = [f"{share:.0%} of cars electric" for share in shares], rows.where(cars=0)
    network = settings.circuit()
    loading = Panels(titles, 3, "Transformer loading", shared="all")
    voltage = Panels(titles, 3, "Lowest voltage (pu)", shared="all")
    for panel, share in enumerate(shares):
        loading.ground(panel, "no cars", clock, idle["loading"])
        loading.level(panel, "rating", clock, 1)
        voltage.steps(panel, "no cars", clock, idle["voltage_pu"], GREY)
        voltage.level(panel, "limit", clock, network.min_pu)
        for way, by in ways.items():
            (row,) = rows.where(penetration=share, strategy=way, solver=by)
            dash = "dot" if way == SMART[1] else "solid"
            loading.steps(panel, LABELS[way], clock, row["loading"], COLOURS[way], dash=dash)
            voltage.steps(panel, LABELS[way], clock, row["voltage_pu"], COLOURS[way], dash=dash)
    if network.transformer:
        page.chart(loading.figure.update_yaxes(tickformat=".0%"))
    page.chart(voltage.figure)
    if len(settings.solvers) > 1:
        both = Panels((f"{way}, {titles[-1]}" for way in SMART), 2, "Load (kW)", shared=True)
        for panel, way in enumerate(SMART):
            both.ground(panel, "no cars", clock, idle["load_kw"])
            for by, colour in (("alonso", PINK), ("ga", BLUE)):
                (row,) = rows.where(penetration=shares[-1], strategy=way, solver=by)
                both.steps(panel, SOLVERS[by], clock, row["load_kw"], colour)
        page.chart(
            both.figure, "The paper plans only the fleet's power in each hour; we plan every car."
        )


def _beside_the_paper(page: Report, rows: Results, solver: str) -> None:
    dumb, timed = (rows.where(penetration=0.5, strategy=way) for way in ("dumb", "timed"))
    smart = rows.where(strategy=SMART[0], solver=solver)
    page.heading("Beside the paper")
    page.text(f"The study follows {PAPER}, which calls plug-and-charge dumb.")
    table = [
        ["Dumb at 50%: transformer", dumb.shown("transformer_loading", ".0%"), "140%"],
        ["Dumb at 50%: lowest voltage (pu)", dumb.shown("lowest_voltage_pu", ".3f"), "0.97"],
        [
            "Timed at 50%: transformer",
            timed.shown("transformer_loading", ".0%"),
            "over 100% for an hour",
        ],
        [
            "Smart: transformer, at worst",
            f"{max(smart.values('transformer_loading')):.0%}",
            "under 100%",
        ],
    ]
    medium = [rows.where(penetration=0.2, strategy=way, solver=solver) for way in SMART]
    if all(medium):
        table.append(["V2G at 20%: night's load against smart", _night_change(*medium), "−20%"])
    page.table(["", "Ours", "Paper"], table)
    page.heading("Where we differ from the paper, and why")
    page.bullets(DIFFERENCES)


def _night_change(without: Results, with_v2g: Results) -> str:
    return f"{with_v2g.mean('night_kwh') / without.mean('night_kwh') - 1:+z.0%}"
