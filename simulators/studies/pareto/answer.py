"""What each tonne of CO2 avoided costs, at the compromise and at the cleanest plan."""

from simulators.studies.answer import Answer, amount, cars_input, day_input
from simulators.studies.base import Row
from simulators.studies.inputs import Inputs
from simulators.studies.pareto.runs import Settings
from simulators.studies.results import Results

MOST_KG_PER_KWH = 1.5
"""More than any real plant emits."""
LEAST_T = 0.001


def best_front(results: Results) -> Results:
    """Of one day's trials, from the cheapest plan to the cleanest."""
    trials = results.where(method="NSGA-II")
    return trials.where(seed=max(trials, key=lambda row: row["hypervolume"])["seed"])


def answer(settings: Settings, inputs: Inputs, results: Results) -> Answer:
    day, money = settings.days[0], settings.currency
    front = best_front(results.where(day=day))
    cheapest, cleanest, (best,) = front[0], front[-1], front.where(rank=1)
    dumb = {"cost": best["plug_and_charge_cost"], "co2_t": best["plug_and_charge_co2_t"]}

    def trade(plan: Row) -> str:
        saved_t, extra = cheapest["co2_t"] - plan["co2_t"], plan["cost"] - cheapest["cost"]
        if saved_t < LEAST_T:
            return "is the cheapest plan too"
        return (
            f"avoids {amount(saved_t)} t of CO2 a day for {amount(extra)} {money} more than the "
            f"cheapest plan, which is {amount(extra / saved_t)} {money} a tonne"
        )

    def against(column: str, unit: str, plan: Row = best) -> str:
        change = plan[column] - dumb[column]
        return f"{amount(abs(change))} {unit} {'more' if change > 0 else 'less'}"

    sentences = [
        f"The best compromise {trade(best)}.{_unreal(best)}",
        f"Against plug-and-charge it costs {against('cost', money)} and emits "
        f"{against('co2_t', 't')} a day. The cleanest plan {trade(cleanest)}.",
        "That includes the choice of sources. With the cheapest sources in both, planned batteries "
        f"cost {against('cost', money, cheapest)} a day than plug-and-charge.",
        *_warnings(best),
    ]
    plans = {
        "Plug-and-charge, from the cheapest sources": dumb,
        "The cheapest plan": cheapest,
        "The compromise": best,
        "The cleanest plan": cleanest,
    }
    sources, store = settings.sources, settings.storage
    return Answer(
        sentences,
        ["", f"Cost ({money} a day)", "CO2 (t a day)"],
        [[name, amount(plan["cost"]), amount(plan["co2_t"])] for name, plan in plans.items()],
        [
            day_input(settings, inputs, day),
            cars_input(
                settings,
                settings.fleet,
                "home for the night",
                f"{settings.cars.charger_kw:g} kW with V2G",
            ),
            (
                "Sources",
                f"{len(sources)}, of {sum(source.max_kw for source in sources):,.0f} kW in all. "
                "Costs are for the whole demand",
            ),
            ("Storage", f"{store.units} × {store.capacity_kwh:,g} kWh, idle on plug-and-charge"),
            ("Plans", "They choose the sources' output, demand response and every battery's power"),
        ],
    )


def _warnings(best: Row) -> list[str]:
    texts = []
    if best["feeder_excess_pu"]:
        texts.append("No plan was found that keeps the feeder's limits. These break them least.")
    elif best["plug_and_charge_feeder_excess_pu"]:
        texts.append("Plug-and-charge also breaks the feeder's limits, which the compromise keeps.")
    if best["unserved_kwh"] >= 0.5:
        texts.append(f"The compromise leaves {best['unserved_kwh']:,.0f} kWh of demand unserved.")
    return texts


def _unreal(best: Row) -> str:
    """It stands in the headline, which may be all that is read."""
    if (kg_per_kwh := best["co2_t"] * 1000 / max(sum(best["source_kwh"]), 1)) <= MOST_KG_PER_KWH:
        return ""
    return (
        f" But these sources emit {kg_per_kwh:.1f} kg a kWh, more than any real plant, so the "
        "tonnes are too many and too cheap. Put in your own sources before you use these figures."
    )
