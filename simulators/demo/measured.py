"""Measured demand and sessions, as the demo's island and visits."""

import readers
from readers.errors import InputError
from simulators.car import Car
from simulators.drivers import Visit
from simulators.island import Island

SHORTEST_STAY_S = 60.0


def island_from(measured: "readers.Island", source: str, hours: float) -> Island:
    covered_h = (measured.end_s - measured.start_s) / 3600
    if hours > covered_h:
        raise InputError(f"{source}: it covers only {covered_h:g} hours; lower --hours")
    return Island(measured.start_s, measured.step_s, measured.demand_kw, measured.pv_kw)


def visits_from(
    sessions: "readers.Sessions", start: float, end: float, most_chargers: int | None
) -> list[Visit]:
    """Each car takes the first free charger. A session's energy is what its meter counted."""
    free_at: list[float] = []
    tags: dict[str, str] = {}
    visits = []
    for session in sessions:
        stays_s = session.departure_s - session.arrival_s
        if (
            not start <= session.arrival_s < end
            or stays_s < SHORTEST_STAY_S
            or not session.energy_kwh
        ):
            continue
        index = next((n for n, at in enumerate(free_at) if at <= session.arrival_s), len(free_at))
        if most_chargers is not None and index >= most_chargers:
            continue
        free_at[index : index + 1] = [session.departure_s + SHORTEST_STAY_S]
        # Drivers' own names may be longer than a tag can be.
        tag = tags.setdefault(session.driver or session.id, f"DRIVER{len(tags) + 1:04}")
        car = Car(soc=0, battery_kwh=session.energy_kwh, full_soc=1, efficiency=1, taper_soc=1)
        visits.append(
            Visit(f"CP{index + 1:03}", 1, tag, session.arrival_s, session.departure_s, car)
        )
    return visits
