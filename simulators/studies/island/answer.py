"""How much peak the largest fleet shaves day after day, and how many cars fill the valley."""

from typing import Any

from simulators.studies.answer import Answer, day_input, listed
from simulators.studies.inputs import Inputs
from simulators.studies.island.runs import V2G_CASES, Settings
from simulators.studies.results import Results, some_days

CASES = {
    "1a": "charging at any hour",
    "1b": "charging at night",
    "2": "V2G, parked at random",
    "3": "residents at home, rentals with V2G",
    "4": "V2G, charged overnight",
    "own": "parked as in your sessions",
}
SHORT_KWH = 0.5
"""A whole fleet's shortfall that is worth a mention."""


def leading(settings: Settings, inputs: Inputs) -> dict[str, Any]:
    """The run that the answer is about. A user's PV is real, so it is counted if it was run."""
    choices = settings.pv_choices(inputs)
    return {
        "case": ([case for case in settings.cases if case in V2G_CASES] or settings.cases)[-1],
        "day": max(some_days(settings.days), key=lambda day: inputs.days[day].demand_kw.max()),
        "pv": max(choices) if inputs.measured else choices[0],
        "cars": max(settings.fleets),
        "solver": "ga" if "ga" in settings.solvers else settings.solvers[0],
    }


def answer(settings: Settings, inputs: Inputs, results: Results) -> Answer:
    lead, cars = leading(settings, inputs), settings.cars
    rows = results.where(fleet="given", **lead)
    idle_kw = rows.mean("peak_kw") + rows.mean("peak_shaved_kw")
    start, end = rows.mean("mean_start_soc"), rows.mean("mean_end_soc")

    def line(name: str, peak: str, fed_back_kwh: float, charge: str) -> list[str]:
        change = f"{rows.mean(peak) / idle_kw - 1:+z.0%}" if idle_kw > 0 else "–"
        return [name, f"{rows.mean(peak):,.0f}", change, f"{fed_back_kwh:z,.0f}", charge]

    table = [["No cars", f"{idle_kw:,.0f}", "", "", ""]]
    losses = "no losses" if cars.efficiency == 1 else f"{1 - cars.efficiency:.0%} lost each way"
    paper = (
        f"By the convention of Mele's paper, with {losses} and no charge due at the end of the "
        f"day, {lead['cars']:,} cars {_effect(idle_kw, rows.mean('peak_kw'))}."
    )
    if end < start - 0.005:
        paper += (
            f" But the fleet then runs down from {start:.0%} to {end:.0%} charge, so that day "
            "cannot be repeated."
        )
    if lead["solver"] == "ga":
        sentences = [*_returned(settings, rows, idle_kw), *_better_fleet(results, lead), paper]
        short_kwh = rows.mean("returned_shortfall_kwh")
        whole = "ends as it began" if lead["case"] in V2G_CASES else "ends full"
        charge = f"{short_kwh:,.0f} kWh short" if short_kwh >= SHORT_KWH else whole
        table += [
            line("Plug-and-charge", "plug_and_charge_peak_kw", 0, "topped up when parked"),
            line("Planned", "returned_peak_kw", rows.mean("returned_fed_back_kwh"), charge),
        ]
    else:
        sentences = [
            paper,
            'Add "ga" to the solvers for plug-and-charge, and for cars returned to their charge.',
        ]
    drift = f"from {start:.0%} to {end:.0%}"
    table.append(line("The paper's convention", "peak_kw", rows.mean("fed_back_kwh"), drift))
    name, day = day_input(settings, inputs, lead["day"])
    unused_pv = not lead["pv"] and inputs.days[lead["day"]].pv_kw.any()
    return Answer(
        [*sentences, _valley(settings, results, lead)],
        ["", "Peak (kW)", "Against no cars", "Fed back (kWh)", "The fleet's charge"],
        table,
        [
            (name, day + ". The figures above leave the PV out" * bool(unused_pv)),
            (
                "Cars",
                f"{lead['cars']:,} of {cars.capacity_kwh:g} kWh, on {cars.charger_kw:g} kW "
                f"chargers, kept between {cars.min_soc:.0%} and {cars.max_soc:.0%} charge",
            ),
            ("Parking", _parking(settings, lead["case"])),
            (
                "Planning",
                "In hourly means, with the whole day known beforehand. V2G is feeding back from "
                "the battery",
            ),
        ],
        words=[4],
    )


def _effect(idle_kw: float, peak_kw: float) -> str:
    if abs(peak_kw - idle_kw) < 0.5:
        return f"leave the peak at {idle_kw:,.0f} kW"
    share = f" by {abs(peak_kw / idle_kw - 1):.0%}," if idle_kw > 0 else ""
    verb = "lower" if peak_kw < idle_kw else "raise"
    return f"{verb} the peak{share} from {idle_kw:,.0f} to {peak_kw:,.0f} kW"


def _returned(settings: Settings, rows: Results, idle_kw: float) -> list[str]:
    first = (
        f"{rows[0]['cars']:,} cars{' with V2G' * (rows[0]['case'] in V2G_CASES)} "
        f"{_effect(idle_kw, rows.mean('returned_peak_kw'))}, when they are returned to their "
        f"charge and lose {1 - settings.real_efficiency:.0%} each way. On plug-and-charge the peak "
        f"is {rows.mean('plug_and_charge_peak_kw'):,.0f} kW."
    )
    if (short_kwh := rows.mean("returned_shortfall_kwh")) < SHORT_KWH:
        return [first]
    return [
        first,
        f"Some are not parked for long enough, and the fleet ends {short_kwh:,.0f} kWh short.",
    ]


def _better_fleet(results: Results, lead: dict[str, Any]) -> list[str]:
    """Past some size, the cars' own charging outweighs what they can shave."""
    peaks_kw = {
        cars: results.where(fleet="given", **lead | {"cars": cars}).mean("returned_peak_kw")
        for cars in sorted(results.where(fleet="given").distinct("cars"))
    }
    best = min(peaks_kw, key=lambda cars: round(peaks_kw[cars]))
    if lead["case"] not in V2G_CASES or peaks_kw[lead["cars"]] - peaks_kw[best] < 1:
        return []
    return [
        f"Of the fleets tried, {best:,} cars give the lowest peak: {peaks_kw[best]:,.0f} kW. "
        "More cars add more charging than they can shave."
    ]


def _valley(settings: Settings, results: Results, lead: dict[str, Any]) -> str:
    case, parts = settings.cases[0], []
    filling = results.where(fleet="smallest that fills", case=case, pv=lead["pv"])
    for day in some_days(settings.days):
        rows = filling.where(day=day, solver=lead["solver"])
        if len(rows) == settings.seeds:
            size = f"{rows.mean('cars'):,.0f} cars ({day}, {rows.mean('charged_kwh'):,.0f} kWh)"
        else:
            size = f"more than {settings.largest_fleet:,} cars ({day})"
        parts.append(size)
    return (
        f"Filling the valley below the day's mean demand takes {listed(parts)}, by that "
        f"convention and in case {case}: {CASES[case]}."
    )


def _parking(settings: Settings, case: str) -> str:
    text, mobility = f"Case {case}: {CASES[case]}", settings.mobility
    if case in V2G_CASES:
        text += (
            f". When not due at home, a car is plugged in for {mobility.parked_share:.0%} of the "
            f"hours, and drives {mobility.km_per_moving_hour:g} km in each of the others"
        )
    return text
