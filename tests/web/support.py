"""Clients for the daemon's web server: plain HTTP, and Chromium."""

import asyncio
from urllib.parse import urlsplit

import httpx
from playwright.async_api import expect

NO_PROXY = ["--no-proxy-server"]
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
PATIENCE_S = 30
FITS = "document.documentElement.scrollWidth <= document.documentElement.clientWidth"

expect.set_options(timeout=PATIENCE_S * 1000)


class ToDaemon(httpx.AsyncHTTPTransport):
    """Finds the daemon's port, which changes with each start."""

    def __init__(self, rig):
        super().__init__(verify=False)
        self._rig = rig

    async def handle_async_request(self, request):
        request.url = request.url.copy_with(host="127.0.0.1", port=self._rig.daemon.web_port)
        return await super().handle_async_request(request)


class Browser:
    def __init__(self, chromium):
        self._chromium, self.faults = chromium, []

    async def open(self, url, **options):
        """In a zone far from the site's. A script error or an outside request is a fault."""
        context = await self._chromium.new_context(timezone_id="Pacific/Auckland", **options)
        page = await context.new_page()
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._hear)
        page.on("request", self._watch)
        await page.goto(url)
        return page

    def _hear(self, message):
        if "Content Security Policy" in message.text:
            self.faults.append(message.text)

    def _watch(self, request):
        if urlsplit(request.url).hostname not in ("127.0.0.1", "localhost", None):
            self.faults.append(request.url)


def address(rig):
    return f"http://127.0.0.1:{rig.daemon.web_port}"


async def get(web, path, **params):
    response = await web.get(path, params=params)
    assert response.status_code == 200, response.text
    return response.json()


async def driver_route(web, connector="CP1/1"):
    link = await get(web, f"/api/chargers/{connector}/link")
    return "/api/driver/" + link["url"].rpartition("/")[2]


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.02)


async def with_a_night_valley(rig, **settings):
    """Athens at 14:00, with low demand from 02:00 to 05:00, and a car on CP1."""
    day_kw = [200 if 2 <= hour < 5 else 500 for hour in range(24)]
    rig.aps_kw = 500
    await rig.start(
        site={"timezone": "Europe/Athens"}, island={"typical_demand_kw": day_kw}, **settings
    )
    charger = await rig.charger()
    await charger.start("SECRET-TAG-42")
    return charger
