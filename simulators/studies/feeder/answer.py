"""Which ways of charging keep the feeder within its limits, and for how many cars."""

from simulators.studies.answer import Answer, cars_input, listed, sentence
from simulators.studies.feeder.runs import SMART, Settings
from simulators.studies.inputs import Inputs
from simulators.studies.results import Results

LABELS = {"dumb": "plug-and-charge", "timed": "night timer", SMART[0]: "smart", SMART[1]: SMART[1]}
PHRASES = {
    "dumb": "on plug-and-charge",
    "timed": "on a night timer",
    SMART[0]: "with smart charging",
    SMART[1]: "with V2G too",
}
SHORT_KWH = 0.05


def strategies(settings: Settings) -> dict[str, str]:
    """Each with the solver that stands for it."""
    return {"dumb": "", "timed": ""} | dict.fromkeys(SMART, settings.solvers[0])


def answer(settings: Settings, inputs: Inputs, results: Results) -> Answer:
    """Of the worst day and seed, since a feeder must stand them all."""
    network, share = settings.circuit(), max(settings.penetrations)
    runs = {way: results.where(strategy=way, solver=by) for way, by in strategies(settings).items()}
    fullest = {way: rows.where(penetration=share) for way, rows in runs.items()}
    idle, cars = results.where(cars=0), fullest["dumb"][0]["cars"]
    rated = network.transformer is not None

    def stress(way: str) -> str:
        _, loading, _, voltage, *_ = _figures("", fullest[way], rated)
        return f"{loading if rated else voltage + ' pu'} {PHRASES[way]}"

    what = (
        "the transformer's load, against its rating, reaches" if rated else "the voltage falls to"
    )
    sentences = [
        f"With {cars:,} electric cars, {what} {listed([stress(way) for way in runs])}.",
        _carried(runs),
    ]
    if any(idle.values("hours_out_of_bounds")):
        sentences.append("The feeder is outside its limits even with no cars.")
    demand_kw = max(settings.day(inputs, name).demand_kw.max() for name in settings.days)
    days = "the day " if len(settings.days) == 1 else "the worst of the days "
    days += listed([f'"{day}"' for day in settings.days])
    unit = f"a {network.transformer.rated_kva:,g} kVA transformer" if network.transformer else ""
    kind = "Yours" if settings.feeder else f"Synthetic, for {settings.network.houses} houses"
    return Answer(
        sentences,
        [
            f"{cars:,} cars",
            *("Transformer", "Busiest line", "Lowest voltage (pu)", "Hours over a limit"),
            *("Losses (kWh a day)", "Undelivered (kWh)"),
        ],
        [
            _figures("No cars", idle, rated),
            *(_figures(sentence(LABELS[way])[:-1], rows, rated) for way, rows in fullest.items()),
        ],
        [
            (
                "Feeder",
                f"{kind}, with {unit or 'no transformer'}. The voltage must stay within "
                f"{network.min_pu:g} to {network.max_pu:g} pu (shares of the nominal voltage)",
            ),
            (
                "Demand",
                f"Up to {demand_kw:,.0f} kW on the feeder. The figures are from an AC power flow "
                f"for each hour of {days}",
            ),
            cars_input(
                settings,
                cars,
                "home in the evening",
                f"{share:.0%} of all cars, on {settings.cars.charger_kw:g} kW chargers",
            ),
            ("Night timer", f"Most cars start at {settings.timer_hour:02}:00"),
            ("Smart", "Planned for the steadiest load within the limits, with the day known"),
            ("V2G", "Cars may also feed back from their batteries"),
        ],
    )


def _figures(name: str, rows: Results, rated: bool) -> list[str]:
    return [
        name,
        f"{max(rows.values('transformer_loading')):.0%}" if rated else "–",
        f"{max(rows.values('line_loading')):.0%}",
        f"{min(rows.values('lowest_voltage_pu')):.3f}",
        str(max(rows.values("hours_out_of_bounds"))),
        f"{max(rows.values('losses_kwh')):,.1f}",
        f"{max(rows.values('shortfall_kwh')):z,.1f}",
    ]


def _carried(runs: dict[str, Results]) -> str:
    """The largest fleet before the first that breaks a limit or leaves cars short."""
    sizes = sorted(runs["dumb"].distinct("cars"))
    ways_by_most: dict[int, list[str]] = {}
    for way, rows in runs.items():
        failed = {
            r["cars"] for r in rows if r["hours_out_of_bounds"] or r["shortfall_kwh"] > SHORT_KWH
        }
        most = max((cars for cars in sizes if cars < min(failed, default=cars + 1)), default=0)
        ways_by_most.setdefault(most, []).append(PHRASES[way])
    parts = [
        f"{f'{most:,} cars' if most else 'none'} {listed(ways)}"
        for most, ways in ways_by_most.items()
    ]
    return (
        f"Fleets of {listed([f'{cars:,}' for cars in sizes])} cars were tried. The feeder has "
        f"room, within its limits and with every car charged, for {'; and for '.join(parts)}."
    )
