"""The dashboard in Chromium with 2,500 chargers, and what open dashboards cost the chargers."""

import argparse
import asyncio
import shutil
import sys
import time
import tomllib
from pathlib import Path

import httpx
import uvloop
from playwright.async_api import async_playwright

from benchmarks.rig.fleet import Fleet, commissioned_fleet, site_tables, spread
from simulators.site import running

METER_S = 10
READERS = 10
ROUNDS = 6
# As often as the page asks.
POLLS_S = {"overview": 1, "load": 1.5, "connectors?limit=12": 2, "timeline": 2.5}


async def use_page(url: str, chromium: str, last: str, picture: Path | None) -> None:
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        page = await browser.new_page(viewport={"width": 1440, "height": 900})
        start = time.perf_counter()
        await page.goto(url, wait_until="commit")
        for name, part in (("List", "#connectors button"), ("Chart", "#load-chart svg")):
            await page.wait_for_selector(part, state="attached")
            print(f"{name + ' shown, with no cache':34} {time.perf_counter() - start:.2f} s")
        await page.wait_for_selector("#timeline")
        if picture:
            await page.screenshot(path=picture, full_page=True)
        start = time.perf_counter()
        await page.fill("#search", last)
        await page.click(f"[data-open='{last}/1']")
        await page.wait_for_selector("#facts dd")
        print(f"{'A charger found and opened':34} {time.perf_counter() - start:.2f} s")
        elements = await page.evaluate("document.querySelectorAll('*').length")
        print(f"{'Elements in the page':34} {elements:,}")
        await browser.close()


async def poll(url: str, every_s: float, delay_s: float) -> None:
    await asyncio.sleep(delay_s)
    async with httpx.AsyncClient(timeout=30, trust_env=False, verify=False) as client:
        while True:
            async with client.stream("GET", url) as response:
                async for _ in response.raise_for_status().aiter_raw():
                    pass
            await asyncio.sleep(every_s)


async def compare(fleet: Fleet, url: str, seconds: float, replies_s: list[float]) -> None:
    """In alternate rounds, so that whatever else the daemon or the machine does falls on both."""
    daemon = fleet.site.daemon
    heard_s: dict[int, list[float]] = {0: [], READERS: []}
    cpu_s = dict.fromkeys(heard_s, 0.0)
    for readers in [*heard_s] * ROUNDS:
        polls = [
            poll(f"{url}/api/{route}", every_s, every_s * reader / readers)
            for reader in range(readers)
            for route, every_s in POLLS_S.items()
        ]
        async with running(polls):
            await asyncio.sleep(1)
            replies_s.clear()
            before_s = daemon.cpu_s
            await asyncio.sleep(seconds / ROUNDS)
            cpu_s[readers] += daemon.cpu_s - before_s
            heard_s[readers] += replies_s
    for readers, values_s in heard_s.items():
        share = cpu_s[readers] / seconds
        print(f"{readers:2} dashboards: {share:.0%} of a core; OCPP replies {spread(values_s)}")


async def main(chargers: int, seconds: float, picture: Path | None) -> None:
    chromium = shutil.which("chromium") or sys.exit("install chromium")
    print(f"{chargers:,} chargers, each with a car, metering every {METER_S} s")
    tables = site_tables(chargers, ocpp={"meter_interval_s": METER_S})
    async with commissioned_fleet(tables) as fleet:
        url = "http://" + tomllib.loads(fleet.site.config.read_text())["web"]["listen"]
        await fleet.park(fleet.chargers)
        replies_s: list[float] = []
        async with running([fleet.keep_metering(METER_S, replies_s)]):
            await asyncio.sleep(2 * METER_S)
            await compare(fleet, url, seconds, replies_s)
            await use_page(url, chromium, fleet.chargers[-1].id, picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chargers", type=int, default=2500)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--picture", type=Path, help="Save a screenshot there.")
    uvloop.run(main(**vars(parser.parse_args())))
