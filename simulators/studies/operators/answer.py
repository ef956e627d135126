"""Which operators find the cheapest charging, and which choices matter at all."""

import numpy as np

from simulators.studies.answer import Answer, amount, cars_input, day_input, listed
from simulators.studies.inputs import Inputs
from simulators.studies.operators.runs import CHOICES, Settings
from simulators.studies.results import Results

FEWEST_SEEDS = 5
"""With fewer, the spread of the runs says nothing."""


def by_operator(settings: Settings, results: Results) -> dict[str, dict[str, Results]]:
    base = settings.base.model_dump()
    return {
        kind: {name: results.where(**base | {kind: name}) for name in names}
        for kind, names in CHOICES.items()
    }


def answer(settings: Settings, inputs: Inputs, results: Results) -> Answer:
    day, base, cars = settings.days[0], settings.base.model_dump(), settings.cars
    results = results.where(day=day)
    runs, first = by_operator(settings, results), results[0]
    winners = {
        kind: min((rows.median("cost"), name) for name, rows in named.items())
        for kind, named in runs.items()
    }
    kind = min(winners, key=lambda kind: winners[kind])
    cost, name = winners[kind]
    dumb, least = first["plug_and_charge_cost"], first["bound"]
    costs = {
        "Plug-and-charge": dumb,
        "The base operators": results.where(**base).median("cost"),
        **{f"The best {kind}: {name}": cost for kind, (cost, name) in winners.items()},
        "islecharge's planner": first["our_cost"],
        "The least possible": least,
    }
    prices, money = settings.price_per_kwh, settings.currency
    return Answer(
        [
            f"The best combination tried is {_named(base | {kind: name})}. With it, "
            f"{settings.fleet:,} cars {_outlay(cost, money)}. On plug-and-charge they "
            f"{_outlay(dumb, money)}.",
            _what_matters(settings, runs),
            f"That combination saves {amount(dumb - cost)} {money} a day. islecharge's own planner "
            f"saves {amount(dumb - first['our_cost'])}, of the {amount(dumb - least)} that any "
            "plan could save.",
        ],
        ["", f"Cost ({money} a day)", "Saved against plug-and-charge"],
        [[label, amount(each), amount(dumb - each)] for label, each in costs.items()],
        [
            day_input(settings, inputs, day),
            cars_input(
                settings,
                settings.fleet,
                "home for the night",
                f"{cars.charger_kw:g} kW with V2G, losing {1 - cars.efficiency:.0%} each way",
            ),
            (
                "Prices",
                f"{min(prices):g} to {max(prices):g} {money} a kWh. A kWh fed "
                "back earns the same, so a cost below zero is an income",
            ),
            (
                "Search",
                f"A plain genetic algorithm of {settings.population} plans and "
                f"{settings.generations} generations. Its costs are medians over the seeds",
            ),
            ("Base", f"One operator at a time is changed from {_named(base)}"),
        ],
    )


def _outlay(cost: float, money: str) -> str:
    if cost < 0:
        return f"earn {amount(-cost)} {money} a day, by feeding back"
    return f"cost {amount(cost)} {money} a day"


def _named(operators: dict[str, str]) -> str:
    return listed([f"{name} {kind}" for kind, name in operators.items()])


def _what_matters(settings: Settings, runs: dict[str, dict[str, Results]]) -> str:
    if settings.seeds < FEWEST_SEEDS:
        return f"With fewer than {FEWEST_SEEDS} seeds, that winner may be luck."
    clear, unclear = list[str](), list[str]()
    for kind, named in runs.items():
        best, second, *_ = sorted(named.values(), key=lambda rows: rows.median("cost"))
        apart = np.percentile(best.values("cost"), 90) < np.percentile(second.values("cost"), 10)
        (clear if apart else unclear).append(kind)
    texts = [f"The best {listed(clear)} wins by more than the spread between runs."] * bool(clear)
    texts += [f"For {listed(unclear)}, the best two are within that spread."] * bool(unclear)
    return " ".join(texts) if clear else "No operator wins by more than the spread between runs."
