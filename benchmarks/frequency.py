"""From a reading of 48.9 Hz until the last of 250 charging cars has been told to stop."""

import asyncio
import time

import uvloop

from benchmarks.rig.fleet import commissioned_fleet, site_tables, spread
from simulators.site import running

CHARGERS = 250
TRIALS = 5


async def trial() -> tuple[float, float]:
    """The delay, and the CPU time that the daemon spent in it."""
    # Room for every car at once, reached quickly, since only the cut is being timed.
    tables = site_tables(
        CHARGERS,
        on_a_supply=7,
        island={"max_load_kw": 4000},
        guard={"restore_kw_per_minute": 60_000, "step_kw": 4000},
    )
    async with commissioned_fleet(tables) as fleet, running([fleet.keep_metering(10)]):
        await fleet.park(fleet.chargers, mode="now", energy_kwh=20)
        async with asyncio.timeout(300):
            while not all(charger.follow() for charger in fleet.chargers):
                await asyncio.sleep(0.1)
        await asyncio.sleep(3)
        cut_at: dict[str, float] = {}
        for charger in fleet.chargers:
            charger.on_profile = lambda _, c=charger: (
                c.amps or cut_at.setdefault(c.id, time.perf_counter())
            )
        cpu_s = fleet.site.daemon.cpu_s
        fleet.frequency_hz, measured = 48.9, time.perf_counter()
        await fleet.send("in/frequency_hz", fleet.frequency_hz)
        async with asyncio.timeout(60):
            while len(cut_at) < CHARGERS:
                await asyncio.sleep(0.005)
        return max(cut_at.values()) - measured, fleet.site.daemon.cpu_s - cpu_s


async def main() -> None:
    delays_s = []
    for number in range(1, TRIALS + 1):
        delay_s, cpu_s = await trial()
        delays_s.append(delay_s)
        print(f"Trial {number}: {1000 * delay_s:.0f} ms, {1000 * cpu_s:.0f} ms of CPU", flush=True)
    print(f"Last of {CHARGERS} cuts received: {spread(delays_s)}")


if __name__ == "__main__":
    uvloop.run(main())
