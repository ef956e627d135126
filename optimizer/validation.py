"""Every fault of a problem, found before any solver sees it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from numbers import Real
from operator import attrgetter
from typing import Any

import numpy as np

from optimizer.kernels.layout import GIVEN, GIVEN_STAY, MAX_SLOTS
from optimizer.problem import OBJECTIVES, Floats, Limit, Problem, Supply, Vehicle
from readers.errors import InputError

MAX_VEHICLES = 50_000
MAX_CELLS = 5_000_000
"""Of vehicles x slots, and of shared limits x slots."""
MAX_STAYS = 250_000
MAX_WEIGHTS = 2_000_000
MAX_DEPTH = 32
MAX_GENSETS = 32
LARGEST = 1e12
FLOAT = np.dtype(float)

Range = tuple[float, float, str]
ANY = (-LARGEST, LARGEST, "a finite number")
NOT_NEGATIVE = (0.0, LARGEST, "a finite number, 0 or more")
POSITIVE = (1e-6, LARGEST, "a finite number above 0")
SHARE = (0.0, 1.0, "a number from 0 to 1")
# A limit may be infinite: that is no limit.
CEILING = (-LARGEST, np.inf, "a number")
FLOOR = (-np.inf, LARGEST, "a number")
CAP = (0.0, np.inf, "a number, 0 or more")
SLOT = (0.0, LARGEST, "a slot number, 0 or more")

VEHICLE_RANGES = {
    **dict.fromkeys(("arrive", "depart"), SLOT),
    **dict.fromkeys(("capacity_kwh", "priority"), POSITIVE),
    **dict.fromkeys(("soc", "target_soc", "min_soc", "max_soc"), SHARE),
    **dict.fromkeys(("max_kw", "min_kw", "discharge_kw", "trip_kwh"), NOT_NEGATIVE),
    "efficiency": (0.1, 1.0, "a number from 0.1 to 1"),
    "present_kw": ANY,
}
SERIES_RANGES = {
    "max_load_kw": CEILING,
    "fleet_limit_kw": CAP,
    **dict.fromkeys(("pv_kw", "level_kw", "price_per_kwh", "co2_kg_per_kwh"), ANY),
}
NUMBER_RANGES = {
    "slot_minutes": (1e-3, 1e6, "a finite number above 0"),
    "reserve": (0.0, 0.999, "a number from 0 to below 1"),
    **dict.fromkeys(("price_slope", "co2_kg_per_l", "wear_per_kwh", "change_cost"), NOT_NEGATIVE),
}
GENSET_RANGES = {
    "rated_kw": POSITIVE,
    **dict.fromkeys(("min_kw", "idle_l_per_h", "l_per_kwh", "start_l"), NOT_NEGATIVE),
}
ENDS: dict[tuple[str, ...], Floats] = {
    names: np.array([VEHICLE_RANGES[name][:2] for name in names]).T for names in (GIVEN, GIVEN_STAY)
}


def validate(problem: Problem) -> tuple[Floats, Floats]:
    """Raise InputError with every fault, or return the tables of vehicles and of later stays."""
    if faults := list(size_faults(problem)):
        raise InputError(*faults)
    slots = len(problem.demand_kw)
    cars = table(problem.vehicles, GIVEN)
    stays = table([stay for car in problem.vehicles for stay in car.stays], GIVEN_STAY)
    faults = [
        *island_faults(problem, slots),
        *objective_faults(problem),
        *supply_faults(problem.supplies),
        *vehicle_faults(problem, cars, slots),
        *stay_faults(problem.vehicles, stays, slots),
        *limit_faults(problem.limits, problem.vehicles, slots),
    ]
    if faults:
        raise InputError(*faults)
    return cars, stays


def is_number(value: object) -> bool:
    return type(value) in (float, int) or (isinstance(value, Real) and not isinstance(value, bool))


def table(items: Sequence[Any], names: tuple[str, ...]) -> Floats:
    """One row for each item, with NaN for what is no number."""
    if not len(items):
        return np.empty((0, len(names)))
    rows = list(map(attrgetter(*names), items))
    try:
        values = np.fromiter(chain.from_iterable(rows), float, len(rows) * len(names))
    except (TypeError, ValueError, OverflowError):
        values = np.array([v if within(v, ANY) else np.nan for row in rows for v in row], float)
    return values.reshape(-1, len(names))


def within(value: Any, allowed: Range) -> bool:
    return is_number(value) and allowed[0] <= value <= allowed[1]


def wrong(place: str, value: object, allowed: Range) -> str:
    found = "missing" if value is None else f"{value!r:.40}"
    return f"{place} is {found}; give {allowed[2]}"


def number_faults(place: str, value: object, allowed: Range) -> list[str]:
    return [] if within(value, allowed) else [wrong(place, value, allowed)]


def series_faults(place: str, values: Any, slots: int, allowed: Range) -> Iterator[str]:
    """A single number stands for every slot."""
    if values is None:
        return
    if not isinstance(values, np.ndarray | Sequence) or isinstance(values, str):
        yield from number_faults(place, values, allowed)
        return
    if len(values) != slots:
        yield f"{place} has {len(values)} values and demand_kw has {slots}; give one for each slot"
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu":
        if values.size == 0 or allowed[0] <= values.min() <= values.max() <= allowed[1]:
            return
        values = values.tolist()
    elif set(map(type, values)) <= {float, int} and all(
        allowed[0] <= value <= allowed[1] for value in values
    ):
        return
    bad = [slot for slot, value in enumerate(values) if not within(value, allowed)]
    if bad:
        more = f" (and in {len(bad) - 1} more slots)" if len(bad) > 1 else ""
        yield wrong(f"{place} in slot {bad[0]}", values[bad[0]], allowed) + more


def all_sound(series: Sequence[Any], slots: int, allowed: Range) -> bool:
    """A quick test of many series at once. If it fails, `series_faults` must look at each."""
    given = [values for values in series if values is not None]
    if not given:
        return True
    if not all(type(v) is np.ndarray and v.shape == (slots,) and v.dtype == FLOAT for v in given):
        return False
    values = np.concatenate(given)
    return bool(allowed[0] <= values.min() and values.max() <= allowed[1])


def id_faults(kind: str, items: Sequence[Any]) -> Iterator[str]:
    ids = [item.id for item in items]
    if set(map(type, ids)) <= {str} and len(set(ids)) == len(ids):
        return
    for index, name in enumerate(ids):
        if not isinstance(name, str):
            yield wrong(f"{kind}[{index}]: id", name, (0, 0, "a name in quotes"))
    for name, count in Counter(name for name in ids if isinstance(name, str)).items():
        if count > 1:
            yield f"{kind}: the id {name!r} is used {count} times; give each its own"


def size_faults(problem: Problem) -> Iterator[str]:
    demand = problem.demand_kw
    if not isinstance(demand, np.ndarray | list | tuple) or len(demand) == 0:
        yield "demand_kw has no values; give a list with one number for each slot"
        return
    slots, cars = len(demand), len(problem.vehicles)
    sizes = {
        "slots": (slots, MAX_SLOTS),
        "vehicles": (cars, MAX_VEHICLES),
        "vehicles x slots": (cars * slots, MAX_CELLS),
        "supplies and limits x slots": (
            (len(problem.supplies) + len(problem.limits)) * slots,
            MAX_CELLS,
        ),
        "later stays": (sum(len(car.stays) for car in problem.vehicles), MAX_STAYS),
        "weights in limits": (sum(len(limit.weights) for limit in problem.limits), MAX_WEIGHTS),
        "gensets": (len(problem.gensets), MAX_GENSETS),
    }
    for what, (size, most) in sizes.items():
        if size > most:
            yield f"{size:,} {what} is beyond the limit of {most:,}; plan a smaller problem"


def island_faults(problem: Problem, slots: int) -> Iterator[str]:
    yield from series_faults("demand_kw", problem.demand_kw, slots, ANY)
    for name, allowed in SERIES_RANGES.items():
        yield from series_faults(name, getattr(problem, name), slots, allowed)
    for name, allowed in NUMBER_RANGES.items():
        yield from number_faults(name, getattr(problem, name), allowed)
    if not isinstance(problem.count_export, bool | np.bool_):
        yield wrong("count_export", problem.count_export, (0, 0, "true or false"))
    if problem.running_sets is not None:
        yield from number_faults("running_sets", problem.running_sets, NOT_NEGATIVE)
    yield from id_faults("gensets", problem.gensets)
    for unit in problem.gensets:
        for name, allowed in GENSET_RANGES.items():
            if not within(value := getattr(unit, name), allowed):
                yield wrong(f"genset {unit.id!r}: {name}", value, allowed)
        if is_number(unit.min_kw) and is_number(unit.rated_kw) and unit.min_kw > unit.rated_kw:
            yield f"genset {unit.id!r}: min_kw is above rated_kw; lower it"


def objective_faults(problem: Problem) -> Iterator[str]:
    given = problem.objective
    weights = given if isinstance(given, Mapping) else {str(given): 1.0}
    choices = ", ".join(OBJECTIVES)
    if not weights:
        yield f"objective is empty; give a weight to at least one of {choices}"
    for name, weight in weights.items():
        if name not in OBJECTIVES:
            yield f"objective {name!r:.40} is unknown; choose from {choices}"
        yield from number_faults(f"objective: the weight of {name!r:.40}", weight, NOT_NEGATIVE)
    if weights.get("cost") and problem.price_per_kwh is None:
        yield "the cost objective has no prices; give price_per_kwh"
    if weights.get("fuel") and not problem.gensets:
        yield "the fuel objective has no generator sets; give gensets"
    if weights.get("co2") and not problem.gensets and problem.co2_kg_per_kwh is None:
        yield "the co2 objective has no emissions; give gensets or co2_kg_per_kwh"


def supply_faults(supplies: Sequence[Supply]) -> Iterator[str]:
    yield from id_faults("supplies", supplies)
    parents = {supply.id: supply.parent for supply in supplies if isinstance(supply.id, str)}
    looped: set[str] = set()
    for supply in supplies:
        yield from number_faults(f"supply {supply.id!r}: limit_kw", supply.limit_kw, CAP)
        parent = supply.parent
        if parent is not None and (not isinstance(parent, str) or parent not in parents):
            yield f"supply {supply.id!r}: its parent {parent!r} is unknown; add it to supplies"
        path = [supply.id]
        while isinstance(parent, str) and parent not in path and len(path) <= MAX_DEPTH:
            path.append(parent)
            parent = parents.get(parent)
        if len(path) > MAX_DEPTH:
            yield f"supply {supply.id!r} is over {MAX_DEPTH} levels deep, or in a loop; shorten it"
        elif isinstance(parent, str) and parent == supply.id and parent not in looped:
            looped.update(path)
            yield f"supplies form a loop: {' -> '.join([*path, parent])}; remove one parent"


def table_faults(
    items: Sequence[Any], values: Floats, names: tuple[str, ...], slots: int
) -> Iterator[tuple[int, str]]:
    """Numbers out of range, and times out of order. The first two columns are the times."""
    if not len(values):
        return
    least, most = ENDS[names]
    sound = (values >= least) & (values <= most)
    times = values[:, :2]
    sound[:, :2] &= times == np.floor(times)
    if not sound.all():
        for row, column in np.argwhere(~sound).tolist():
            name = names[column]
            yield row, wrong(name, getattr(items[row], name), VEHICLE_RANGES[name])
    arrive, depart = times.T
    for row in (depart < arrive).nonzero()[0].tolist():
        yield row, f"depart ({depart[row]:g}) is before arrive ({arrive[row]:g}); make it later"
    for row in (depart > slots).nonzero()[0].tolist():
        yield row, f"depart ({depart[row]:g}) is past the last slot; give at most {slots}"


def vehicle_faults(problem: Problem, cars: Floats, slots: int) -> Iterator[str]:
    vehicles = problem.vehicles
    yield from id_faults("vehicles", vehicles)
    for row, fault in table_faults(vehicles, cars, GIVEN, slots):
        yield f"vehicle {vehicles[row].id!r}: {fault}"
    for low, high in (("min_soc", "max_soc"), ("min_kw", "max_kw")):
        for row in (cars[:, GIVEN.index(low)] > cars[:, GIVEN.index(high)]).nonzero()[0].tolist():
            yield f"vehicle {vehicles[row].id!r}: {low} is above {high}; lower it"
    known = {supply.id for supply in problem.supplies if isinstance(supply.id, str)}
    caps_sound = all_sound([car.slot_max_kw for car in vehicles], slots, CAP)
    costs_sound = all_sound([car.slot_cost_per_kwh for car in vehicles], slots, ANY)
    for car in vehicles:
        if car.supply is not None and not (isinstance(car.supply, str) and car.supply in known):
            yield f"vehicle {car.id!r}: its supply {car.supply!r} is unknown; add it to supplies"
        if not caps_sound:
            yield from series_faults(
                f"vehicle {car.id!r}: slot_max_kw", car.slot_max_kw, slots, CAP
            )
        if not costs_sound:
            place = f"vehicle {car.id!r}: slot_cost_per_kwh"
            yield from series_faults(place, car.slot_cost_per_kwh, slots, ANY)


def stay_faults(vehicles: Sequence[Vehicle], stays: Floats, slots: int) -> Iterator[str]:
    if not len(stays):
        return
    owners = [(car, index) for car in vehicles for index in range(len(car.stays))]
    later = [car.stays[index] for car, index in owners]
    faults = list(table_faults(later, stays, GIVEN_STAY, slots))
    for row, (car, index) in enumerate(owners):
        left, arrive = (later[row - 1] if index else car).depart, later[row].arrive
        if is_number(left) and is_number(arrive) and arrive < left:
            faults.append(
                (row, f"arrive ({arrive}) is within the stay before; give {left} or more")
            )
    for row, fault in faults:
        yield f"vehicle {owners[row][0].id!r}: stays[{owners[row][1]}]: {fault}"


def limit_faults(limits: Sequence[Limit], vehicles: Sequence[Vehicle], slots: int) -> Iterator[str]:
    if not limits:
        return
    yield from id_faults("limits", limits)
    known = {car.id for car in vehicles if isinstance(car.id, str)}
    for limit in limits:
        place = f"limit {limit.id!r}"
        if limit.upper is None:
            yield wrong(f"{place}: upper", None, CEILING)
        yield from series_faults(f"{place}: upper", limit.upper, slots, CEILING)
        yield from series_faults(f"{place}: lower", limit.lower, slots, FLOOR)
        for name in sorted(limit.weights.keys() - known, key=str):
            yield f"{place}: the vehicle {name!r} is unknown; add it to vehicles"
        if any(series_faults(place, list(limit.weights.values()), len(limit.weights), ANY)):
            for name, weight in limit.weights.items():
                yield from number_faults(f"{place}: the weight of {name!r}", weight, ANY)
