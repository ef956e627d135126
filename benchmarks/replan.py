"""With 250 cars plugged in: a re-plan's time, replies meanwhile, and a newcomer's first profile."""

import argparse
import asyncio
import time
from typing import Any

import uvloop

from benchmarks.rig.fleet import Fleet, commissioned_fleet, site_tables, spread
from benchmarks.rig.light_charger import LightCharger
from simulators.site import running

CARS = 250
TRIALS = 100
APART_S = 0.3
SETS = [
    {"id": f"G{n}", "rated_kw": 500, "min_kw": 150, "idle_l_per_h": 40, "start_l": 8}
    for n in range(1, 5)
]


async def keep_asking(charger: LightCharger, replies_s: list[float]) -> None:
    while True:
        sent = time.perf_counter()
        await charger.call("Heartbeat", {})
        replies_s.append(time.perf_counter() - sent)
        await asyncio.sleep(0.02)


async def replans(fleet: Fleet) -> None:
    solves_s: list[float] = []
    waits_s: list[float] = []
    replies_s: list[float] = []
    async with running([keep_asking(fleet.chargers[-1], replies_s)]):
        for charger in fleet.chargers[:TRIALS]:
            await asyncio.sleep(APART_S)
            sent = time.perf_counter()
            plan, _ = await asyncio.gather(fleet.next_plan(), fleet.wish(charger))
            waits_s.append(time.perf_counter() - sent)
            solves_s.append(plan["solve_ms"] / 1000)
    print(f"Re-plan                             {spread(solves_s)}")
    print(f"  from a driver's wish to the plan  {spread(waits_s)}")
    print(f"  a Heartbeat's reply meanwhile     {spread(replies_s)}")


async def first_profile_s(charger: LightCharger) -> float:
    arrived = asyncio.get_running_loop().create_future()

    def on_profile(profile: dict[str, Any]) -> None:
        if profile["chargingProfilePurpose"] == "TxProfile" and not arrived.done():
            arrived.set_result(time.perf_counter())

    charger.on_profile, sent = on_profile, time.perf_counter()
    await charger.plug_in()
    return float(await asyncio.wait_for(arrived, 60) - sent)


async def plug_ins(fleet: Fleet) -> None:
    waits_s = []
    for charger in fleet.chargers[CARS:]:
        await asyncio.sleep(APART_S)
        waits_s.append(await first_profile_s(charger))
        await asyncio.sleep(APART_S)
        await charger.unplug()
    print(f"Plug-in to profile (100 and 250 ms) {spread(waits_s)}")


async def main(*, fuel: bool) -> None:
    async with commissioned_fleet(
        site_tables(CARS + TRIALS, gensets=SETS if fuel else [])
    ) as fleet:
        await fleet.park(fleet.chargers[:CARS])
        async with running([fleet.keep_metering(60)]), asyncio.timeout(600):
            await asyncio.sleep(3)
            await replans(fleet)
            await plug_ins(fleet)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fuel", action="store_true", help="plan for four generator sets")
    uvloop.run(main(fuel=parser.parse_args().fuel))
