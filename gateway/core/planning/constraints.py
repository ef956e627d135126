"""The grid's limits as the optimizer's constraints, less what the plan cannot move."""

from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

import optimizer
from gateway.core.grid.limits import Limits
from gateway.core.grid.topology import FALLBACK, STATION, WORST
from gateway.core.model.arrays import Flags, Floats, Ints
from gateway.core.model.limit import Limit
from gateway.core.model.schedule import COLUMNS
from gateway.core.model.site import Site
from gateway.core.planning import scarcity
from gateway.core.planning.vehicles import PlannedCar


class Commitments(Protocol):
    """What the guard's ledger knows of the room that no order can free."""

    def most_immovable(self) -> Floats:
        """For each limit, in any slot."""

    def immovable(self, row: int, excluded: Flags) -> Floats:
        """Under one limit in each column, leaving out the marked connectors."""


class Bound(NamedTuple):
    """A limit that the planned cars could fill."""

    limit: Limit
    places: Ints
    """Of the cars under it, in the list of cars."""
    weights: Floats
    """What a kW of each of them takes of it, in kW or for a phase in amps."""
    room: Floats
    both_ways: bool
    coming: Floats
    """What the cars yet to come may take of it."""


class Constraints(NamedTuple):
    supplies: list[optimizer.Supply]
    limits: list[optimizer.Limit]
    fleet_limit_kw: Floats | None
    causes: dict[str, Limit]
    """By the names under which the optimizer reports a shortfall's cause."""


def find_bounds(
    site: Site,
    limits: Limits,
    commitments: Commitments,
    cars: list[PlannedCar],
    net_kw: Floats,
    now_s: float,
) -> list[Bound]:
    """`net_kw` is the station's expected load without the cars."""
    if not cars:
        return []
    slots, count = len(net_kw), len(site.connectors)
    expected, columns = limits.expected(slots), np.arange(slots).clip(max=COLUMNS - 1)
    expected[STATION, 1:] = np.minimum(expected[STATION], (limits.most_load_kw - net_kw) * 1000)[1:]
    indices = np.array([car.connector.index for car in cars])
    planned, most_a, kw_per_amp = np.zeros(count, bool), np.zeros(count), np.ones(count)
    planned[indices], most_a[indices] = True, [car.max_a for car in cars]
    kw_per_amp[indices] = [car.kw_per_amp for car in cars]
    place = np.cumsum(planned) - 1
    coming_cars = cache(lambda: scarcity.ComingCars(site.habits, cars, now_s, slots))

    def bound(row: int, room: Floats, taken: Floats, chosen: Flags) -> Bound:
        limit, entries = limits.rows[row], limits.of_row(row)
        members, _, _, weights = entries.where(chosen[entries.members])
        scale = 1 if limit.phase else 1000
        weights = weights / scale / kw_per_amp[members]
        free = np.maximum(room - taken, 0) / scale
        coming = coming_of(row) if chosen is planned else np.zeros(slots)
        return Bound(limit, place[members], weights, free, limits.basis[row] == WORST, coming)

    def coming_of(row: int) -> Floats:
        per_kw = 1000 / site.settings.site.volts if limits.rows[row].phase else 1
        return per_kw * coming_cars().kw_at(limits.members[row])

    asked = limits.totals_of(most_a)
    # Cars yet to come could fill a limit too, and any later slot must keep its reserve.
    all_cars = limits.totals_of(
        np.where(planned, most_a, [c.max_a * (not c.session) for c in site.connectors])
    )
    most = all_cars / scarcity.COUNTED_SHARE + commitments.most_immovable()
    could_fill = (asked > 0) & (most > expected.min(axis=1))
    bounds = [
        bound(row, expected[row], commitments.immovable(row, planned)[columns], planned)
        for row in np.flatnonzero(could_fill).tolist()
    ]
    untimed = np.zeros(count, bool)
    untimed[indices] = [car.untimed for car in cars]
    if untimed.any():
        # A limit with no end must fit the fallback, even while the gateway can see.
        room = np.full(slots, limits.rows[FALLBACK].rating)
        bounds.append(bound(FALLBACK, room, commitments.immovable(FALLBACK, untimed)[-1], untimed))
    return bounds


def constraints(
    site_supplies: list[optimizer.Supply],
    station: Limit,
    bounds: list[Bound],
    cars: list[PlannedCar],
) -> Constraints:
    """Each bound in the cheapest form that the optimizer has for it."""
    supplies = {supply.id: supply for supply in site_supplies}
    ids, may_feed = [str(car.session.id) for car in cars], any(car.battery for car in cars)
    found, causes = list[optimizer.Limit](), {"max_load_kw": station}
    fleet_kw: Floats | None = None
    for limit, places, weights, room, both_ways, _ in bounds:
        plain = not limit.phase and bool((np.abs(weights - 1) < 0.01).all())
        if plain and limit.supply and room.min() == room.max():
            if room[0] <= supplies[limit.supply].limit_kw:
                supplies[limit.supply].limit_kw, causes[limit.supply] = float(room[0]), limit
        elif plain and len(places) == len(ids) and not both_ways:
            if fleet_kw is None or room[:COLUMNS].clip(max=1e6).sum() < fleet_kw[:COLUMNS].sum():
                causes["fleet_limit_kw"] = limit
            fleet_kw = np.minimum(room, 1e6 if fleet_kw is None else fleet_kw)
        else:
            name, room = f"{len(found)} {limit.name}", room.clip(max=1e6)
            own = {
                ids[at]: cost for at, cost in zip(places.tolist(), weights.tolist(), strict=True)
            }
            lower = -room if both_ways and may_feed else None
            found.append(optimizer.Limit(id=name, weights=own, upper=room, lower=lower))
            causes[name] = limit
    return Constraints([*supplies.values()], found, fleet_kw, causes)
