"""MeterValues answered each second: the whole daemon against a do-nothing stock server."""

import asyncio
import sys
import time
from statistics import median

import uvloop

from benchmarks.rig.fleet import commissioned_fleet, site_tables
from benchmarks.rig.light_charger import LightCharger
from benchmarks.rig.processes import Server, free_port

CHARGERS = 250
ROUNDS = 9
ROUND_S = 2.0


async def flood(chargers: list[LightCharger], server: Server) -> tuple[float, float]:
    """Replies for each second of wall time, and for each second of the server's CPU time."""
    start, cpu_s = time.perf_counter(), server.cpu_s

    async def one(charger: LightCharger) -> int:
        count = 0
        while time.perf_counter() < start + ROUND_S:
            await charger.meter()
            count += 1
        return count

    replies = sum(await asyncio.gather(*map(one, chargers)))
    return replies / (time.perf_counter() - start), replies / (server.cpu_s - cpu_s)


async def main() -> None:
    tables = site_tables(CHARGERS, ocpp={"max_messages_per_s": 100_000})
    async with commissioned_fleet(tables) as fleet:
        await fleet.park(fleet.chargers)
        port = free_port()
        command = [sys.executable, "-m", "benchmarks.rig.stock_server", str(port)]
        stock = Server(command, port, fleet.site.folder / "stock.log")
        try:
            await stock.start()
            others = [LightCharger(charger.id) for charger in fleet.chargers]
            for number, charger in enumerate(others):
                charger.transaction = number
                await charger.connect(port)
            daemon, rounds, memory_mb = fleet.site.daemon, [], []
            for _ in range(ROUNDS):
                rounds.append((*await flood(others, stock), *await flood(fleet.chargers, daemon)))
                memory_mb.append(daemon.usage.memory_info().rss / 1e6)
        finally:
            stock.kill()
    theirs, theirs_cpu, ours, ours_cpu = map(median, zip(*rounds, strict=True))
    print(f"MeterValues from {CHARGERS} chargers, median of {ROUNDS} rounds of {ROUND_S:g} s")
    print(f"stock ocpp, doing nothing  {theirs:8,.0f} /s  {theirs_cpu:8,.0f} /CPU s")
    print(f"islecharge, whole daemon   {ours:8,.0f} /s  {ours_cpu:8,.0f} /CPU s")
    print(f"ratio                      {ours / theirs:8.1f}     {ours_cpu / theirs_cpu:8.1f}")
    print("The daemon's MB after each round:", *(f"{mb:.1f}" for mb in memory_mb))


if __name__ == "__main__":
    uvloop.run(main())
