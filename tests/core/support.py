"""The world without sockets, on an island whose own demand never changes."""

from pathlib import Path

import numpy as np

from gateway.settings import parse_settings
from readers import Island
from simulators.charger import ChargerSpec
from simulators.profiles import Abilities
from simulators.world.weather import Weather
from simulators.world.world import World

START_S = 1_768_046_400 + 420


def build_world(raw, kinds, demand_kw=150.0):
    """`kinds` gives each charger's protocol, and the periods that it holds."""
    site = parse_settings({"ocpp": {"security": "none"}} | raw, Path())
    specs = [
        ChargerSpec(
            c.id,
            kinds[c.id][0],
            max_a=c.max_a,
            abilities=Abilities(c.connectors, c.phases, max_periods=kinds[c.id][1]),
        )
        for c in site.chargers
    ]
    one = np.ones(1)
    record = Island(START_S * one, 1e9, demand_kw * one, 0 * one, one > 0, ())
    return World(site, specs, Weather(record), START_S, durable=True)
