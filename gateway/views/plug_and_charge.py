"""What the same cars would have drawn with no control: full power from the moment of plug-in."""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gateway.core.model.arrays import Floats
from gateway.core.model.schedule import SLOT_S
from gateway.core.view import SiteView
from gateway.settings import Settings
from gateway.views.progress import to_go_kwh

# No car charges at full power for longer, so earlier arrivals cannot matter.
LONGEST_CHARGE_S = 2 * 86400


class Burst(NamedTuple):
    start_s: float
    end_s: float
    power_kw: float


def _burst(start_s: float, leaves_s: float, energy_kwh: float, power_kw: float) -> Burst:
    return Burst(start_s, min(start_s + max(energy_kwh, 0) / power_kw * 3600, leaves_s), power_kw)


def present_bursts(site: SiteView, now_s: float) -> Iterator[Burst]:
    """The cars now plugged in take what they have had, and what they are taken to need."""
    for connector in tuple(site.connectors):
        if (session := connector.session) and (need := connector.need):
            energy_kwh = site.net_kwh(session) + to_go_kwh(site, connector)
            power_kw = connector.car_max_a * connector.kw_per_amp
            yield _burst(session.started_s, max(need.departure_s, now_s), energy_kwh, power_kw)


def past_bursts(
    db: sqlite3.Connection, settings: Settings, from_s: float, to_s: float, now_s: float
) -> list[Burst]:
    """The cars that have left take what they were given."""
    chargers = {charger.id: charger for charger in settings.chargers}
    rows = db.execute(
        "SELECT charger, started_s, ended_s, energy_kwh, export_kwh, "
        "json_extract(json_patch(doc, metered), '$.phases'), json_extract(doc, '$.car.max_a'), "
        "json_extract(doc, '$.car.max_kw') FROM sessions JOIN session_docs USING (id) "
        "WHERE started_s BETWEEN ?1 - ?4 AND ?2 "
        "AND ended_s > max(?1, started_s) AND ended_s <= ?3",
        (from_s, to_s, now_s, LONGEST_CHARGE_S),
    )
    bursts = []
    for name, started_s, ended_s, import_kwh, export_kwh, phases, car_a, car_kw in rows:
        energy_kwh = import_kwh - export_kwh / settings.drivers.efficiency**2
        power_kw = 0.0
        if charger := chargers.get(name):
            amps = min(charger.max_a, car_a or charger.max_a)
            power_kw = amps * (phases or charger.phases) * settings.site.volts / 1000
        # Whatever the settings now say, the car did take this energy in this time.
        power_kw = max(min(power_kw, car_kw or power_kw), energy_kwh * 3600 / (ended_s - started_s))
        if energy_kwh > 0:
            bursts.append(_burst(started_s, ended_s, energy_kwh, power_kw))
    return bursts


def mean_kw(bursts: Sequence[Burst], start_s: float, slots: int) -> Floats:
    """The bursts' summed power, as a mean over each slot."""
    begin_s, end_s, power_kw = np.array(bursts, float).reshape(-1, 3).T
    places = ((np.concatenate([begin_s, end_s]) - start_s) / SLOT_S).clip(0, slots)
    steps_kw, slot = np.concatenate([power_kw, -power_kw]), places.astype(int)
    # A step counts in full from the next slot on, and in its own for the part that is left.
    reached_kw = np.bincount(slot, steps_kw, slots + 1).cumsum()
    missed_kw = np.bincount(slot, steps_kw * (places - slot), slots + 1)
    return np.asarray((reached_kw - missed_kw)[:slots].clip(0), float)
