"""The largest fleet for each way of charging, what stops a larger one, and who wins."""

from readers.table import counted
from simulators.studies.answer import Answer, listed, sentence
from simulators.studies.base import Row
from simulators.studies.capacity import fleet
from simulators.studies.capacity.limits import NEARLY, STATION
from simulators.studies.capacity.records import Records, records_of
from simulators.studies.capacity.runs import BALANCER, OURS, UNCONTROLLED, WAYS, Settings
from simulators.studies.capacity.search import Finding
from simulators.studies.inputs import Inputs
from simulators.studies.results import Results

NAMES = {UNCONTROLLED: "Uncontrolled", BALANCER: "Load balancer", OURS: "islecharge"}
PHRASES = {
    UNCONTROLLED: "uncontrolled",
    BALANCER: "with an ideal load balancer",
    OURS: "with islecharge",
}
KNOWS = {
    "learned": "only each driver's tag",
    "told": "each driver's true departure and energy",
    "stated": "what the drivers stated, right or wrong",
}
MOSTLY = 0.5
BRIEF_S = 60
MOST_SUPPLIES = 6


def answer(settings: Settings, inputs: Inputs, results: Results) -> Answer:
    records, found = records_of(inputs), {way: Finding.of(results, way) for way in WAYS}
    stops = {
        way: worst(settings, results.where(way=way, cars=finding.too_many))
        for way, finding in found.items()
        if finding.too_many
    }
    sizes = [f"{_size(found[way])} {PHRASES[way]}" for way in WAYS]
    sentences = [f"The island can take {listed(sizes)}."]
    if row := stops.get(OURS):
        sentences.append(
            f"With islecharge, at {counted(row['cars'], 'car')}, {why(settings, row)}."
        )
        if settings.serves(row) and row["longest_overload_s"] <= BRIEF_S:
            sentences.append(
                "So brief an overload is usually a step in the recorded demand, until the cars are "
                "cut. Set allowed_overload_s to what your plant rides through, or raise "
                "guard.margin."
            )
    sentences += _verdict(settings, records, found)
    sentences += _doubts(settings, results, found)
    table = []
    for way, finding in found.items():
        fitting = results.where(way=way, cars=finding.largest)
        served, peaks_kw = fitting.values("energy_served"), fitting.values("peak_kw")
        stop = stops.get(way)
        table.append(
            [
                NAMES[way],
                f"{finding.largest:,}" if finding.largest else "none",
                share(min(served)) if served else "–",
                f"{max(peaks_kw):,.1f}" if peaks_kw else "–",
                f"At {stop['cars']:,}, {why(settings, stop)}"
                if stop
                else "No larger fleet was tried",
            ]
        )
    header = ["", "Cars that fit", "Energy served", "Station's peak (kW)", "What binds first"]
    return Answer(sentences, header, table, _inputs(settings, records, results), words=[4])


def worst(settings: Settings, rows: Results) -> Row:
    """Of one fleet's days and seeds: the longest overload not allowed, or else the least served."""

    def badness(row: Row) -> tuple[int, float]:
        if not row["sessions"]:
            return 0, -2
        return row["longest_overload_s"] * (not settings.keeps_limits(row)), -row["energy_served"]

    return max(rows, key=badness)


def share(served: float) -> str:
    """Rounded down, so that a fleet that just misses 98% is not shown to have it."""
    return f"{int(served * 1000 + 1e-3) / 1000:.1%}"


def duration(seconds: int) -> str:
    return f"{seconds} s" if seconds < 120 else f"{seconds / 60:,.0f} min"


def why(settings: Settings, row: Row) -> str:
    """Why this run does not fit."""
    reasons = []
    if not settings.keeps_limits(row):
        peak = f", and reaches {row['peak_kw']:,.1f} kW" * (row["overloaded"] == STATION)
        longest = duration(row["longest_overload_s"])
        reasons.append(f"{row['overloaded']} is overloaded for up to {longest} at a time{peak}")
    if not settings.serves(row):
        served, full = (
            f"only {share(row['energy_served'])} of the energy is served",
            row["full_while_short"],
        )
        if full >= MOSTLY:
            cause = (
                f"cars leave short because {row['fullest']} is full for {full:.0%} of their stay"
            )
        else:
            cause = "cars leave short although no limit is full for most of their stay"
        reasons.append(f"{served}: {cause}")
    return "; and ".join(reasons)


def _size(finding: Finding) -> str:
    if not finding.largest:
        return "none of the fleets tried" if min(finding.tried) > 1 else "no cars"
    return "at least " * (finding.too_many is None) + counted(finding.largest, "car")


def _verdict(settings: Settings, records: Records, found: dict[str, Finding]) -> list[str]:
    ours, balancer, texts = found[OURS], found[BALANCER], []
    if found[UNCONTROLLED].beats(ours):
        texts.append("Here even uncontrolled charging takes more cars than islecharge.")
    if balancer.beats(ours):
        texts.append(
            "The load balancer takes more cars than islecharge. Unlike a real one, it fills "
            "every limit exactly and at once. islecharge has to work in whole amps and with "
            f"delays, aims {records.site.guard.margin:.0%} below the station's limit, and knows "
            f"{KNOWS[settings.knowledge]}."
        )
    elif ours.beats(balancer):
        texts.append(f"islecharge beats the balancer, knowing {KNOWS[settings.knowledge]}.")
    elif ours.largest and balancer.largest and (ours.too_many or balancer.too_many):
        texts.append("The fleets that were tried do not tell islecharge and the balancer apart.")
    return texts


def _doubts(settings: Settings, results: Results, found: dict[str, Finding]) -> list[str]:
    texts = []
    for way, finding in found.items():
        if smaller := finding.exceptions:
            row = worst(settings, results.where(way=way, cars=smaller[-1]))
            texts.append(
                f"Take care: {PHRASES[way]}, {finding.largest:,} cars fit but "
                f"{listed([f'{cars:,}' for cars in smaller])} do not. At {smaller[-1]:,}, "
                f"{why(settings, row)}. More seeds show how much of that is chance."
            )
    if ways := [PHRASES[way] for way, finding in found.items() if finding.too_many is None]:
        key = "fleets" if settings.fleets else "largest_fleet"
        texts.append(sentence(f"the largest fleet tried fits {listed(ways)}; raise {key} to go on"))
    return texts


def _inputs(settings: Settings, records: Records, results: Results) -> list[tuple[str, str]]:
    site, stretches = records.site, records.stretches.values()
    net_kw = max((each.record.demand_kw - each.record.pv_kw).max() for each in stretches)
    supplies = [f"{each.id} {each.limit_kw:,g} kW" for each in site.supplies[:MOST_SUPPLIES]]
    if (others := len(site.supplies) - MOST_SUPPLIES) > 0:
        supplies.append(f"{others} more")
    origin = f"From {settings.site.name}: " if settings.site else "Synthetic: "
    allowed_s = settings.allowed_overload_s
    spans = [f"{each.first:%a %Y-%m-%d} to {each.last:%a %Y-%m-%d}" for each in stretches]
    return [
        (
            "Fits",
            f"At least {settings.energy_served * 100:g}% of the energy that the cars would take "
            "with no limit is served, and the station and supplies are never overloaded"
            + f" for more than {allowed_s} s at a time"
            * bool(allowed_s),
        ),
        (
            "Limits",
            origin * bool(settings.site or not settings.max_load_kw)
            + f"{site.island.max_load_kw:,g} kW at the power station; "
            + (
                f"{'supplies' if len(supplies) > 1 else 'supply'} {listed(supplies)}"
                if supplies
                else "no supplies"
            )
            + ". The site's feeder is not judged" * bool(site.feeder),
        ),
        (
            "Days",
            f"{listed(spans)}{' (synthetic)' * (not records.measured)}, and then until the last "
            f"cars leave. With no cars the load peaks at {net_kw:,.0f} kW",
        ),
        ("Full", f"Within {site.guard.margin + NEARLY:.0%} of a limit, over a quarter hour"),
        ("Cars", _cars(settings, records, results)),
        (
            "Uncontrolled",
            "Plug-and-charge: every car at full power from arrival, whatever the limits",
        ),
        ("Load balancer", "Equal shares of all the room under every limit, knowing nothing"),
        (
            "islecharge",
            f"The real controller, newly installed, knowing {KNOWS[settings.knowledge]}",
        ),
    ]


def _cars(settings: Settings, records: Records, results: Results) -> str:
    largest = results.where(cars=max(results.values("cars")))
    stretch = next(iter(records.stretches.values()))
    car_days = largest[0]["cars"] * stretch.days
    text = "Synthetic residents and rentals, home for the night"
    if sessions := settings.data.sessions:
        pool = len(fleet.patterns(records.logs, stretch))
        text = (
            f"Each repeats one driver of {sessions.name} in one of their weeks, on the same "
            f"weekdays and at the same hours. The file has {pool:,} such patterns"
        )
        if largest[0]["cars"] > pool:
            text += f", so larger fleets use them again, moved by up to {fleet.SHIFT_S // 60} min"
        if any(not log[0][1].driver for log in records.logs):
            text += ". Sessions with no driver are dealt out to cars that charge at most once a day"
    return (
        f"{text}. On average a car plugs in {largest.mean('sessions') / car_days:.2f} times and "
        f"takes {sum(largest.values('need_kwh')) / len(largest) / car_days:,.1f} kWh a day. "
        "Chargers are added as needed, behind the same supplies"
    )
