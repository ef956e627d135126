"""`islecharge simulate`: hardware in real time, for a central system that runs elsewhere."""

import asyncio
import heapq
import itertools
import math
import random
import ssl
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np
from websockets.exceptions import InvalidURI
from websockets.uri import parse_uri

from gateway.common.clock import WallClock
from gateway.settings import Settings
from gateway.settings.model import SignalsSettings
from readers.errors import InputError
from simulators.car import Car
from simulators.charger import PROTOCOLS, Charger, ChargerSpec, Fault
from simulators.charger.faults import deal_faults
from simulators.drivers import Drivers, Visit
from simulators.island import Island, midnight, synthetic_island, with_weather
from simulators.site import SimulatedSite, running, spec_for
from simulators.telemetry import can_imitate

Say = Callable[[str], None]

STEP_S = 1.0
SUMMARY_S = 30.0
MOST_NARRATED = 20
SYNTHETIC_MAX_LOAD_KW = 1350.0
"""The station for which the synthetic summer day is the right size."""


def endless_visits(
    specs: Sequence[ChargerSpec], tags: Sequence[str], start: float
) -> Iterator[Visit]:
    """Cars for every connector. Every other first car is in a hurry, so some charge at once."""

    def visits(index: int, spec: ChargerSpec, connector: int) -> Iterator[Visit]:
        rng = random.Random(index)
        tag = tags[index % len(tags)] if tags else f"SIM{index + 1:05}"
        arrival, slack_h = start + 3 + min(index, rng.uniform(0, 30)), 8.0 * (index % 2)
        able = spec.abilities
        while True:
            car = Car(soc=rng.uniform(0.2, 0.6), phases=able.phases, v2g=able.v2g)
            car.max_kw = 11.0 if able.phases == 3 else car.max_kw
            car.iso15118 = able.v2g or (spec.protocol != "1.6" and rng.random() < 0.5)
            fastest_kw = car.draw_kw(spec.max_a, able.volts, able.phases)
            departure = arrival + 3600 * (1.05 * car.wanted_kwh / fastest_kw + slack_h)
            yield Visit(spec.id, connector, tag, arrival, departure, car)
            arrival, slack_h = departure + rng.uniform(600, 7200), rng.uniform(0.5, 10)

    places = ((spec, n + 1) for spec in specs for n in range(spec.abilities.connectors))
    streams = (visits(index, *place) for index, place in enumerate(places))
    return heapq.merge(*streams, key=lambda visit: visit.arrival)


class Narrator:
    """Says what has changed: every connector on a small site, and only the totals on a large."""

    def __init__(self, chargers: Mapping[str, Charger], say: Say) -> None:
        self._chargers, self._say = chargers, say
        self._said: dict[str, str] = {}
        self._summary_due = 0.0

    def tell(self, subject: str, state: str) -> None:
        if self._said.get(subject, "") != state:
            self._said[subject] = state
            self._say(f"{datetime.now().astimezone():%H:%M:%S} {subject}: {state or 'mended'}")

    def update(self, now: float) -> None:
        troubles = Counter(c.link.trouble for c in self._chargers.values() if c.link.trouble)
        causes = (f"{count} not connected, and retrying: {why}" for why, count in troubles.items())
        self.tell("links", "; ".join(causes))
        for charger in self._chargers.values():
            if charger.complaints:
                self.tell(f"{charger.spec.id} complains", next(reversed(charger.complaints)))
        connectors = [
            (id, c) for id, each in self._chargers.items() for c in each.connectors.values()
        ]
        if len(connectors) <= MOST_NARRATED:
            for id, at in connectors:
                offer = (
                    f", offered {at.offered_a:.0f} A, {at.power_kw:.1f} kW" if at.session else ""
                )
                self.tell(f"{id}/{at.number}", at.status + offer)
        elif now >= self._summary_due:
            self._summary_due = now + SUMMARY_S
            statuses = Counter(at.status for _, at in connectors)
            counts = ", ".join(f"{count} {status}" for status, count in sorted(statuses.items()))
            self.tell("fleet", f"{counts}; {sum(at.power_kw for _, at in connectors):.0f} kW")


async def simulate_chargers(
    url: str,
    count: int,
    protocol: str,
    password: str | None,
    tags: Sequence[str],
    faults: Sequence[Fault],
    seconds: float | None,
    say: Say,
) -> None:
    try:
        parse_uri(url)
    except (InvalidURI, ValueError):
        raise InputError('--url: write it as "ws://HOST:PORT", with a path if need be') from None
    _check_protocol(protocol)
    clock = WallClock()
    specs = [
        ChargerSpec(f"CP{number}", protocol, password, faults=dealt)
        for number, dealt in enumerate(deal_faults(faults, count), start=1)
    ]
    chargers = {spec.id: Charger(spec, clock) for spec in specs}
    drivers = Drivers(endless_visits(specs, tags, clock.now()), chargers)
    narrator = Narrator(chargers, say)
    say(f"Simulating CP1 to CP{count} on OCPP {protocol}. Ctrl-C stops them.")

    def step() -> None:
        for charger in chargers.values():
            charger.tick()
        drivers.move(clock.now())
        narrator.update(clock.now())

    async with running(charger.run(url) for charger in chargers.values()):
        await _keep_stepping(step, seconds, chargers)


async def simulate_site(
    settings: Settings,
    protocol: str | None,
    faults: Sequence[Fault],
    seconds: float | None,
    say: Say,
) -> None:
    if protocol:
        _check_protocol(protocol)
    tls, clock = _trust(settings), WallClock()
    protocols = itertools.cycle([protocol] if protocol else ["1.6", "2.0.1"])
    specs = [
        spec_for(charger, settings, next(protocols), dealt)
        for charger, dealt in zip(
            settings.chargers, deal_faults(faults, len(settings.chargers)), strict=True
        )
    ]
    tags = [tag.get_secret_value() for tag in settings.drivers.tags]
    visits = endless_visits(specs, tags, clock.now())
    site = SimulatedSite(settings, specs, _island(settings, clock.now()), visits, clock)
    narrator = Narrator(site.chargers, say)
    say(f"Simulating {len(specs)} chargers and a synthetic island. Ctrl-C stops them.")
    if not tags and not settings.drivers.accept_unknown_tags:
        say("Every car will be refused: add drivers.tags, or set drivers.accept_unknown_tags.")
    for name in SignalsSettings.model_fields:
        if not can_imitate(settings.signal(name)):
            say(f"signals.{name} is not published: only a path such as fields.kw can be imitated.")
    for line, why in site.registers.unserved.items():
        say(f"Modbus at {line} is not served: {why}.")

    def step() -> None:
        site.step()
        narrator.update(clock.now())
        trouble = site.telemetry.trouble
        narrator.tell("broker", f"not connected, and retrying: {trouble}" if trouble else "")

    url = f"{'wss' if tls else 'ws'}://{settings.ocpp.listen.local}"
    async with site.registers.served(), site.connected(url, settings.mqtt.broker.port, tls):
        await _keep_stepping(step, seconds, site.chargers)


async def _keep_stepping(
    step: Callable[[], None], seconds: float | None, chargers: Mapping[str, Charger]
) -> None:
    """At the end the cars leave, so that the central system is left with no open session."""
    loop = asyncio.get_running_loop()
    end = loop.time() + (math.inf if seconds is None else seconds)
    try:
        while loop.time() < end:
            step()
            await asyncio.sleep(STEP_S)
    finally:
        for charger in chargers.values():
            for number in charger.connectors:
                charger.unplug(number)
        end = loop.time() + 2
        while loop.time() < end and any(c.link.online and c.link.outbox for c in chargers.values()):
            await asyncio.sleep(0.02)


def _check_protocol(protocol: str) -> None:
    if protocol not in PROTOCOLS:
        raise InputError(f'--protocol: there is no "{protocol}"; use {", ".join(PROTOCOLS)}')


def _trust(settings: Settings) -> ssl.SSLContext | None:
    """Trust the site's own certificate and no other, whatever name it is reached by."""
    if settings.ocpp.security == "mtls":
        raise InputError(
            'ocpp.security: simulated chargers have no client certificates; use "tls" for a trial'
        )
    if settings.ocpp.security != "tls":
        return None
    context = ssl.create_default_context(cafile=settings.ocpp.certificate)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.check_hostname = False
    return context


def _island(settings: Settings, now: float) -> Island:
    """The site's own typical day if it gives one, or else the synthetic summer, scaled to fit."""
    start, island = midnight(now, settings.site.zone), settings.island
    if not island.typical_demand_kw:
        return synthetic_island("summer", start, scale=island.max_load_kw / SYNTHETIC_MAX_LOAD_KW)
    days = np.arange(7 * 1440) / 1440
    demand_kw, pv_kw = (
        np.interp(days, np.arange(len(day)) / len(day), day, period=1)
        for day in (island.typical_demand_kw, island.typical_pv_kw or (0.0,))
    )
    return with_weather(start, demand_kw, pv_kw, seed=0)
