"""100 faulty chargers over real sockets, while the daemon and Mosquitto are killed at random.

Every process shares one fast clock that waits for nobody, so a restart costs simulated minutes.
It fails if a session is lost or doubled, if its energy differs by a watt-hour, or if a supply is
overloaded. No gateway can prevent a charger from dropping its profiles when its link dies, so an
overload that is wholly such chargers' doing fails only if it outlasts the time to restart and cut.
"""

import argparse
import asyncio
import random
import shutil
import sys
import time
from collections import Counter
from datetime import UTC, datetime

from benchmarks.rig.fleet import site_tables
from benchmarks.rig.processes import Server, Site, temporary_site
from gateway.settings import load_settings
from simulators.car import Car
from simulators.charger import PROTOCOLS, Fault
from simulators.charger.faults import deal_faults, parse_faults
from simulators.clocks import ScaledClock
from simulators.drivers import Visit
from simulators.island import synthetic_island
from simulators.site import SimulatedSite, running, spec_for

CHARGERS, CHARGER_KW = 100, 7.36
SPEED = 20.0
# Simulated seconds for a restart, the chargers' reconnection and a cut.
RECOVERY_S = 180
MIDNIGHT = datetime(2027, 7, 15, tzinfo=UTC).timestamp()


def short_visits(start: float, end: float, rng: random.Random) -> list[Visit]:
    """Hurried cars, so that supplies are full and many starts and stops meet an outage."""
    visits = []
    for number in range(CHARGERS):
        arrival = start + rng.uniform(0, 300)
        while (departure := arrival + rng.uniform(120, 1800)) < end:
            car = Car(soc=rng.uniform(0.55, 0.78), iso15118=rng.random() < 0.3)
            visits.append(Visit(f"CP{number}", 1, f"TAG{number}", arrival, departure, car))
            arrival = departure + rng.uniform(30, 240)
    return sorted(visits, key=lambda visit: visit.arrival)


async def keep_stepping(hardware: SimulatedSite) -> None:
    while True:
        hardware.step()
        await asyncio.sleep(0.1)


async def torment(victims: list[Server], apart_s: float, rng: random.Random) -> None:
    for victim in rng.sample(victims, len(victims)):
        await asyncio.sleep(apart_s * rng.uniform(0.3, 1.7))
        victim.kill()
        await asyncio.sleep(rng.uniform(0, 2))
        await victim.start()


def _possible_kwh(visit: Visit) -> float:
    return min(visit.car.wanted_kwh, CHARGER_KW * (visit.departure - visit.arrival) / 3600)


def audit(site: Site, hardware: SimulatedSite) -> bool:
    metered = Counter(
        (id, session.meter_stop_wh - session.meter_start_wh)
        for id, charger in hardware.chargers.items()
        for session in charger.hardware.sessions
        if session.meter_stop_wh is not None
    )
    booked = site.books()
    for name, books in (("metered", metered), ("booked", booked)):
        total_wh = sum(wh or 0 for _, wh in books.elements())
        print(f"Sessions {name:8} {books.total():,}, with {total_wh:,} Wh")
    for name, odd in (
        ("Not booked as metered", metered - booked),
        ("Booked only", booked - metered),
    ):
        print(f"{name}: {odd.total()}", *list(odd)[:10])
    overloads = hardware.grid.overloads
    lied_to = sum(overload.disobeyed for overload in overloads)
    forgotten = sum(o.forgotten and o.end - o.start <= RECOVERY_S for o in overloads)
    print(
        f"Supply overloads: {len(overloads)}; {lied_to} beside a charger that may ignore profiles, "
        f"and {forgotten} brief and wholly from those that forget them offline"
    )
    highest = sorted(supply.highest for supply in hardware.grid.supplies.values())
    print("Highest load on each supply:", *(f"{share:.0%}" for share in highest))
    for overload in sorted(overloads, key=lambda o: (o.disobeyed, o.start - o.end))[:10]:
        at = datetime.fromtimestamp(overload.start, UTC)
        seconds = overload.end - overload.start
        print(f"  {overload.supply} at {at:%H:%M:%S}: {overload.worst:.0%} for {seconds:.0f} s")
    left = hardware.drivers.left
    wanted_kwh, got_kwh = (
        sum(s.visit.car.wanted_kwh for s in left),
        sum(s.delivered_kwh for s in left),
    )
    possible_kwh = sum(_possible_kwh(stay.visit) for stay in left)
    print(
        f"Energy served: {got_kwh / wanted_kwh:.0%} of what the hurried cars wanted, "
        f"and {got_kwh / possible_kwh:.0%} of what their stays allowed with no limit at all"
    )
    for complaint, count in hardware.complaints.most_common(10):
        print(f"Complaint, {count} times: {complaint}")
    return metered == booked and len(overloads) == forgotten


async def main(seconds: float, seed: int, faults: tuple[Fault, ...], kills: int) -> bool:
    rng, broker_kills = random.Random(seed), kills // 5
    mosquitto = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if not mosquitto:
        sys.exit("The soak needs a broker that it can kill; install mosquitto.")
    with temporary_site(site_tables(CHARGERS, mqtt={"embedded": False})) as site:
        config = site.folder / "mosquitto.conf"
        config.write_text(f"listener {site.mqtt_port} 127.0.0.1\nallow_anonymous true\n")
        broker = Server([mosquitto, "-c", str(config)], site.mqtt_port, site.folder / "broker.log")
        clock = ScaledClock(MIDNIGHT, time.time(), SPEED)
        pace = map(str, (clock.start, clock.origin, clock.speed))
        site.daemon.command = [
            sys.executable,
            "-m",
            "benchmarks.rig.fast_daemon",
            str(site.config),
            *pace,
        ]
        settings = load_settings(site.config)
        specs = [
            spec_for(charger, settings, rng.choice(PROTOCOLS), dealt)
            for charger, dealt in zip(settings.chargers, deal_faults(faults, CHARGERS), strict=True)
        ]
        try:
            await broker.start()
            await site.daemon.start()
            # Chargers are commissioned before the first car, as on a real site.
            opens = clock.now() + 30 * SPEED
            visits = short_visits(opens, opens + seconds * SPEED, rng)
            island = synthetic_island("summer", MIDNIGHT, seed, pv_kwp=0)
            hardware = SimulatedSite(settings, specs, island, visits, clock, seed)
            url = f"ws://127.0.0.1:{site.ocpp_port}"
            async with hardware.connected(url, site.mqtt_port), running([keep_stepping(hardware)]):
                await clock.sleep(opens - clock.now())
                victims = [site.daemon] * (kills - broker_kills) + [broker] * broker_kills
                await torment(victims, max(1.0, seconds / max(kills, 1) - 3), rng)
                async with asyncio.timeout(seconds + 120):
                    while len(hardware.drivers.left) < len(visits) or any(
                        charger.link.outbox for charger in hardware.chargers.values()
                    ):
                        await asyncio.sleep(0.1)
        finally:
            broker.kill()
        site.daemon.kill()
        hours = (clock.now() - opens) / 3600
        print(f"{CHARGERS} chargers for {hours:.1f} simulated hours; faults: {', '.join(faults)}")
        print(f"Killed: the daemon {kills - broker_kills} times, the broker {broker_kills} times")
        return audit(site, hardware)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kills", type=int, default=25, help="a fifth are of the broker")
    parser.add_argument("--faults", type=parse_faults, default="all")
    sys.exit(0 if asyncio.run(main(**vars(parser.parse_args()))) else 1)
