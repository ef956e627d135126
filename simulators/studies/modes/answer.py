"""What V2G and a flexible rate are worth to the largest fleet."""

from simulators.studies.answer import Answer, amount, cars_input, day_input, listed, sentence
from simulators.studies.inputs import Inputs
from simulators.studies.modes.runs import BASELINE, Settings
from simulators.studies.results import Results

MODES = {
    "C-C": "Planned, on or off",
    "C-F": "Planned, at any rate",
    "CD-C": "Planned with V2G, on or off",
    "CD-F": "Planned with V2G, at any rate",
}
HEADS = {
    "time of use": "Cost a day, at time-of-use prices",
    "linear price": "Cost a day, at a price that rises with the load",
    "flatten": "Standard deviation of the flattened load (kW)",
}
# Each is a mode without the feature and one with it, the most telling pair first.
V2G = (("C-F", "CD-F"), ("C-C", "CD-C"))
FLEXIBLE = (("C-C", "C-F"), ("CD-C", "CD-F"))

Plans = dict[str, Results]
"""By mode, the runs of the solver that did best; and plug-and-charge's."""


def measure_of(objective: str) -> str:
    return "deviation_kw" if objective == "flatten" else "fleet_cost"


def answer(settings: Settings, inputs: Inputs, results: Results) -> Answer:
    day, cars = settings.days[0], max(settings.fleets)
    rows = results.where(day=day, cars=cars)
    plans = {
        objective: _best(settings, rows.where(objective=objective), measure_of(objective))
        for objective in HEADS
        if objective in settings.objectives
    }
    sentences = [text for name, best in plans.items() for text in _worth(name, best, cars)]
    if (short_kwh := max(rows.values("shortfall_kwh"))) > 0.01:
        sentences.append(
            f"The cap on the load leaves up to {short_kwh:,.1f} kWh undelivered, which makes those "
            "plans look better than they are."
        )
    columns = {HEADS[name]: (best, measure_of(name)) for name, best in plans.items()}
    if "flatten" in plans:
        columns["Its peak (kW)"] = plans["flatten"], "peak_kw"
    names = {BASELINE: "Plug-and-charge"} | {m: MODES[m] for m in MODES if m in settings.modes}
    prices, linear = settings.price_per_kwh, settings.linear_price
    return Answer(
        sentences,
        ["", *columns],
        [
            [name, *(amount(best[mode].mean(column)) for best, column in columns.values())]
            for mode, name in names.items()
        ],
        [
            day_input(settings, inputs, day),
            cars_input(settings, cars, "synthetic", "with no losses and no wear")
            if cars > 1
            else ("Cars", "The one under [single_car], with no losses and no wear"),
            (
                "Prices",
                f"{min(prices):g} to {max(prices):g} a kWh by time of use; or {linear.base:g} plus "
                f"{linear.per_kw:g} for each kW of load. Costs are what the cars add, in that "
                "money. A kWh fed back earns the same price, so a cost below zero is an income",
            ),
            ("Load cap", f"{settings.headroom:.0%} above the peak without cars"),
        ],
    )


def _best(settings: Settings, rows: Results, column: str) -> Plans:
    plans = {BASELINE: rows.where(solver=BASELINE, mode=settings.modes[0])}
    for mode in settings.modes:
        runs = (rows.where(mode=mode, solver=solver) for solver in settings.solvers)
        plans[mode] = min(runs, key=lambda each: each.mean(column))
    return plans


def _pair(pairs: tuple[tuple[str, str], ...], plans: Plans) -> tuple[str, str] | None:
    return next((pair for pair in pairs if plans.keys() >= set(pair)), None)


def _worth(objective: str, plans: Plans, cars: int) -> list[str]:
    """Only what the modes that were run can show."""
    value = {mode: rows.mean(measure_of(objective)) for mode, rows in plans.items()}
    v2g, flexible = _pair(V2G, plans), _pair(FLEXIBLE, plans)
    plain = v2g[0] if v2g else next(mode for mode in MODES if mode in plans)
    unit = "kW" if objective == "flatten" else "a day"

    def gain(what: str, without: str, with_it: str, more: str = "") -> str:
        saved = value[without] - value[with_it]
        good, bad = ("takes off", "adds") if objective == "flatten" else ("saves", "costs")
        return f"{what} {good if saved >= 0 else bad} {amount(abs(saved))} {unit}{more}"

    parts = [gain("planning" + " with V2G" * plain.startswith("CD"), BASELINE, plain)]
    parts += [gain("V2G", *v2g, " more")] if v2g else []
    fleet = f"{cars:,} cars" if cars > 1 else "one car"
    opening = {
        "time of use": f"at time-of-use prices, plug-and-charge costs {{}} a day for {fleet}",
        "linear price": f"at a price that rises with the load, it costs {{}} a day to charge "
        f"{fleet} on arrival",
        "flatten": f"with {fleet} on plug-and-charge, the load's standard deviation is {{}} kW",
    }[objective].format(amount(value[BASELINE]))
    text = f"{sentence(opening)} {sentence(listed(parts))}"
    if flexible:
        text += " " + sentence(gain("a flexible rate", *flexible, " against on or off"))
    if v2g and objective == "time of use" and (saved := value[v2g[0]] - value[v2g[1]]) > 0:
        fed_kwh = plans[v2g[1]].mean("fed_back_kwh")
        return [text, *([_break_even(saved, fed_kwh)] if fed_kwh >= 0.5 else [])]
    return [text]


def _break_even(saved: float, fed_kwh: float) -> str:
    return (
        f"For that saving the cars feed back {fed_kwh:,.0f} kWh a day. Losses and battery wear are "
        f"not counted, and would cancel it at {amount(saved / fed_kwh)} for each of those kWh."
    )
