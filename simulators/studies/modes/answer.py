"""What V2G and a flexible rate are worth to the largest fleet."""

from readers.table import counted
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
    "time of use": "Time of use ({} a day)",
    "linear price": "Rising price ({} a day)",
    "flatten": "Flattened: deviation (kW)",
}
WHEN = {
    "time of use": "at time-of-use prices",
    "linear price": "at a price that rises with the load",
    "flatten": "at the peak, when the load is planned to be flat",
}
# Each is a mode without the feature and one with it, the most telling pair first.
V2G = (("C-F", "CD-F"), ("C-C", "CD-C"))
RATES = {("C-C", "C-F"): "without V2G", ("CD-C", "CD-F"): "with V2G"}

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
    money = settings.currency
    lead, *others = (_worth(name, best, cars, money) for name, best in plans.items())
    sentences = [*lead, *map(" ".join, others)]
    if (short_kwh := max(rows.values("shortfall_kwh"))) > 0.01:
        sentences.append(
            f"The cap on the load leaves up to {short_kwh:,.1f} kWh undelivered, which makes those "
            "plans look better than they are."
        )
    columns = {HEADS[name].format(money): (best, measure_of(name)) for name, best in plans.items()}
    if "flatten" in plans:
        columns["Flattened: peak (kW)"] = plans["flatten"], "peak_kw"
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
                f"{min(prices):g} to {max(prices):g} {money} a kWh by time of use; or "
                f"{linear.base:g} plus {linear.per_kw:g} for each kW of load. Costs are what the "
                "cars add, in that money. A kWh fed back earns the same price, so a cost below "
                "zero is an income",
            ),
            (
                "Modes",
                "V2G is feeding back from the battery. A flexible rate is any power up to the "
                "charger's, in place of on or off",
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


def _worth(objective: str, plans: Plans, cars: int, currency: str) -> list[str]:
    """Only what the modes that were run can show."""
    flattening = objective == "flatten"
    column, unit = ("peak_kw", "kW") if flattening else ("fleet_cost", f"{currency} a day")
    value = {mode: rows.mean(column) for mode, rows in plans.items()}

    def gain(without: str, with_it: str) -> str:
        saved = value[without] - value[with_it]
        if abs(saved) < (0.05 if flattening else 0.005):
            return "saves nothing"
        return f"{'saves' if saved > 0 else 'adds'} {amount(abs(saved))} {unit}"

    v2g = next((pair for pair in V2G if value.keys() >= set(pair)), None)
    plain = v2g[0] if v2g else next(mode for mode in MODES if mode in value)
    planning = f"planning {'with' if 'D' in plain else 'without'} V2G {gain(BASELINE, plain)}"
    baseline = f"plug-and-charge {'peaks at' if flattening else 'costs'}"
    baseline += f" {amount(value[BASELINE])} {unit}"
    opening = f"{WHEN[objective]}, for {counted(cars, 'car')},"
    if v2g:
        worth = f"{opening} V2G {gain(*v2g)} beyond planning alone, before losses and wear"
        parts = [worth, f"{baseline}, and {planning}"]
    else:
        parts = [f"{opening} {planning}", baseline]
    if rates := [
        f"{gain(*pair)} {how}" for pair, how in RATES.items() if value.keys() >= set(pair)
    ]:
        parts.append(f"a flexible rate {listed(rates)}")
    if v2g and objective == "time of use":
        saved, fed_kwh = value[v2g[0]] - value[v2g[1]], plans[v2g[1]].mean("fed_back_kwh")
        if saved >= 0.005 and fed_kwh > 0:
            parts.append(
                f"V2G feeds back {fed_kwh:,.0f} kWh a day, so it pays only if losses and wear cost "
                f"less than {amount(saved / fed_kwh)} {currency} a kWh"
            )
    first, *rest = map(sentence, parts)
    return [first, " ".join(rest)]
