"""A grown fleet at the site, as a scenario for the replay."""

import math
from dataclasses import replace

import numpy as np

from gateway.settings import Settings
from gateway.settings.model import ChargerSettings
from readers import Session, Sessions
from simulators.replay.scenario import Scenario, build_scenario
from simulators.studies.capacity import fleet
from simulators.studies.capacity.records import Records
from simulators.studies.capacity.stretches import Stretch


def scenario_of(records: Records, day: str, cars: int, seed: int) -> Scenario | None:
    """None if no car of so small a fleet plugs in. No car is turned away for want of a charger."""
    stretch, site, zone = records.stretches[day], records.site, records.site.site.zone
    if records.logs:
        sessions = fleet.grown(records.logs, stretch, zone, cars, seed)
    else:
        sessions = list(fleet.made_up(stretch, zone, cars, seed))
    if not any(session.departure_s > stretch.record.start_s for session in sessions):
        return None
    own = site.chargers or _one_for_each_supply(site)
    sets = math.ceil(_most_at_once(sessions) / sum(charger.connectors for charger in own))
    copies = (c.model_copy(update={"id": f"{c.id}~{n}"}) for n in range(1, sets) for c in own)
    site = _forewarned(site, stretch).model_copy(update={"chargers": (*own, *copies)})
    found = Sessions(tuple(sessions), {}, len(sessions), 0.0, 0, 0, 0, ())
    scenario = build_scenario(stretch.record, found, zone, site)
    # An idle charger takes room for its default current, so keep no copy that is never used.
    needed = {visit.charger for visit in scenario.visits} | {c.id for c in records.site.chargers}
    chargers = tuple(charger for charger in site.chargers if charger.id in needed)
    return replace(scenario, settings=scenario.settings.model_copy(update={"chargers": chargers}))


def _one_for_each_supply(site: Settings) -> tuple[ChargerSettings, ...]:
    parents = {supply.parent for supply in site.supplies}
    ends: list[str | None] = [supply.id for supply in site.supplies if supply.id not in parents]
    return tuple(
        ChargerSettings(id=f"CP{n}", supply=end) for n, end in enumerate(ends or [None], 1)
    )


def _most_at_once(sessions: list[Session]) -> int:
    arrivals_s, departures_s = np.sort([(s.arrival_s, s.departure_s) for s in sessions], axis=0).T
    left = departures_s.searchsorted(arrivals_s, "right")
    return int((np.arange(1, len(sessions) + 1) - left).max())


def _forewarned(site: Settings, stretch: Stretch) -> Settings:
    if stretch.usual is None:
        return site
    demand_kw, pv_kw = (tuple(kw.tolist()) for kw in stretch.usual)
    usual = {"typical_demand_kw": demand_kw, "typical_pv_kw": pv_kw}
    return site.model_copy(update={"island": site.island.model_copy(update=usual)})
