"""A month's report in Chromium, from a database that holds five synthetic years of 250 chargers.

The peer is the same month in a database that holds nothing else.
"""

import argparse
import asyncio
import contextlib
import random
import shutil
import sys
import time
import tomllib
from datetime import UTC, datetime, timedelta
from statistics import median

import httpx
import numpy as np
from playwright.async_api import Browser, async_playwright

from benchmarks.rig.fleet import site_tables
from benchmarks.rig.processes import Site, temporary_site
from gateway.core.model.changes import Changes, IslandRow
from gateway.core.model.schedule import SLOT_S
from gateway.core.model.session import Session
from gateway.store import records
from gateway.store.schema import FILE_NAME, open_for_writing
from simulators import synthetic

DAY_S = 86_400
SESSIONS_A_DAY = 2
ROUNDS = 5
SETS = [{"id": f"g{n}", "rated_kw": 500, "idle_l_per_h": 20} for n in range(4)]


def fill(site: Site, chargers: int, days: int) -> None:
    """Through the store's own statements, a day at a time, up to last midnight."""
    (state := site.folder / "state").mkdir()
    rng, number = random.Random(0), 0
    day_kw = synthetic.demand_kw("summer", np.arange(0, 24, SLOT_S / 3600)).tolist()
    with contextlib.closing(open_for_writing(state / FILE_NAME)) as db:
        db.execute("BEGIN")
        for day in range(-days, 0):
            start_s, changes = int(time.time() // DAY_S + day) * DAY_S, Changes()
            for place in range(chargers * SESSIONS_A_DAY):
                turn, driver = divmod(place, chargers)
                came_s, number = start_s + (turn + rng.random() / 2) * DAY_S / 2, number + 1
                changes.sessions[number] = Session(
                    id=number,
                    charger=f"CP{driver}",
                    connector=1,
                    tag=f"TAG{driver}",
                    driver=driver + 1,
                    started_s=came_s,
                    received_s=came_s,
                    ended_s=came_s + DAY_S / 4,
                    integral_wh=rng.randrange(2000, 20_000),
                )
            changes.island_rows += [
                IslandRow(start_s + slot * SLOT_S, kw + 200, 0, 200, kw, None)
                for slot, kw in enumerate(day_kw)
            ]
            for statement in records.statements(changes):
                db.execute(*statement)
        db.execute("COMMIT")


async def open_report_s(browser: Browser, url: str, chargers: int) -> float:
    page = await browser.new_page()
    start = time.perf_counter()
    await page.goto(url, wait_until="commit")
    await page.wait_for_selector(f"#by-charger tr:has-text('CP{chargers - 1}')")
    took_s = time.perf_counter() - start
    await page.close()
    return took_s


async def measure(browser: Browser, chargers: int, days: int) -> float:
    month = f"{datetime.now(UTC).replace(day=1) - timedelta(1):%Y-%m}"
    with temporary_site(site_tables(chargers, gensets=SETS)) as site:
        fill(site, chargers, days)
        await site.daemon.start()
        url = "http://" + tomllib.loads(site.config.read_text())["web"]["listen"]
        async with httpx.AsyncClient(base_url=url, trust_env=False) as web, asyncio.timeout(300):
            planner = None
            while planner != "ok":
                await asyncio.sleep(1)
                with contextlib.suppress(httpx.TransportError):
                    planner = (await web.get("/healthz")).json()["planner"]
            for n in range(chargers):
                driver = {"name": f"Synthetic driver {n}", "tags": [f"TAG{n}"]}
                (await web.post("/api/drivers", json=driver)).raise_for_status()
            page = f"{url}/report?month={month}"
            times_s = [await open_report_s(browser, page, chargers) for _ in range(ROUNDS)]
            total = (await web.get(f"/api/report?month={month}")).json()["total"]
        size_mb = (site.folder / "state" / FILE_NAME).stat().st_size / 1e6
    print(
        f"{days:5} days, {size_mb:5.0f} MB; {total['sessions']:,} sessions in the month, shown in "
        f"{times_s[0]:.2f} s at first and {median(times_s):.2f} s at the median"
    )
    return median(times_s)


async def main(chargers: int, years: int) -> None:
    chromium = shutil.which("chromium") or sys.exit("install chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        new_s = await measure(browser, chargers, datetime.now(UTC).day + 31)
        old_s = await measure(browser, chargers, 365 * years)
        await browser.close()
    print(f"With {years} years stored it takes {old_s / new_s:.2f} times as long.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chargers", type=int, default=250)
    parser.add_argument("--years", type=int, default=5)
    asyncio.run(main(**vars(parser.parse_args())))
