"""5,000 chargers in session, metering every 10 s; then all reconnect at once; then a restart."""

import argparse
import asyncio
import subprocess
import sys
import time
from collections import Counter
from statistics import median

import uvloop

from benchmarks.rig.fleet import Fleet, commissioned_fleet, site_tables, spread
from benchmarks.rig.light_charger import LightCharger
from simulators.site import running

METER_S = 10


async def steady(fleet: Fleet, seconds: float) -> None:
    daemon, replies_s, most_bytes = fleet.site.daemon, [], 0
    async with running([fleet.keep_metering(METER_S, replies_s)]):
        await asyncio.sleep(2 * METER_S)
        replies_s.clear()
        cpu_s = daemon.cpu_s
        for _ in range(int(seconds)):
            await asyncio.sleep(1)
            most_bytes = max(most_bytes, daemon.usage.memory_info().rss)
    print(f"Replies                          {spread(replies_s)}")
    print(f"Memory                           {most_bytes / 1e6:.0f} MB")
    print(f"Share of a core                  {(daemon.cpu_s - cpu_s) / seconds:.0%}")
    print(f"Links lost                       {sum(c.lost_links for c in fleet.chargers)}")


async def reconnect(fleet: Fleet) -> None:
    async def come_back(charger: LightCharger) -> None:
        await charger.redial(fleet.site.ocpp_port)
        await charger.meter()

    for charger in fleet.chargers:
        charger.hang_up()
    await asyncio.sleep(1)
    start = time.perf_counter()
    await asyncio.wait_for(asyncio.gather(*map(come_back, fleet.chargers)), 180)
    print(f"All back and answered (30 s)     {time.perf_counter() - start:.1f} s")


async def restart(fleet: Fleet) -> None:
    """Every session is then stopped, so that the books show whether anything was lost."""
    fleet.measuring = False
    fleet.site.daemon.kill()
    await asyncio.sleep(1)
    first, start = fleet.chargers[0], time.perf_counter()
    fleet.site.daemon.spawn()
    async with asyncio.timeout(180):
        await first.redial(fleet.site.ocpp_port, pause_s=0.02)
        await first.meter()
        print(f"First answer after kill -9 (3 s) {time.perf_counter() - start:.2f} s")
        await asyncio.gather(*(c.redial(fleet.site.ocpp_port) for c in fleet.chargers[1:]))
        await asyncio.gather(*(charger.unplug() for charger in fleet.chargers))
    booked = fleet.site.books()
    metered = Counter((charger.id, int(charger.register_wh)) for charger in fleet.chargers)
    wrong = (metered - booked).total()
    print(f"Sessions booked                  {booked.total():,}, {wrong} lost or wrong")
    print(f"Errors that needed a retry       {sum(c.errors for c in fleet.chargers)}")
    if booked != metered:
        sys.exit(1)


def help_s() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "islecharge", "--help"], capture_output=True, check=True)
    return time.perf_counter() - start


async def main(chargers: int, seconds: float) -> None:
    print(f"islecharge --help (0.4 s)        {median(help_s() for _ in range(7)):.2f} s")
    print(f"{chargers:,} chargers, each with a car, metering every {METER_S} s")
    start = time.perf_counter()
    async with commissioned_fleet(
        site_tables(chargers, ocpp={"meter_interval_s": METER_S})
    ) as fleet:
        print(f"First start, to the last default {time.perf_counter() - start:.0f} s")
        await fleet.park(fleet.chargers)
        await steady(fleet, seconds)
        await reconnect(fleet)
        await restart(fleet)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chargers", type=int, default=5000)
    parser.add_argument("--seconds", type=float, default=60)
    uvloop.run(main(**vars(parser.parse_args())))
