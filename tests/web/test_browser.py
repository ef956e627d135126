"""The pages in Chromium."""

import asyncio
import contextlib
import math
import re
import tomllib
from datetime import datetime
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.async_api import expect
from websockets.exceptions import InvalidStatus

from gateway.views.reasons import TEXTS
from simulators.demo.run import run_demo
from simulators.demo.scenario import Options
from tests.gateway.peer import obedient
from tests.web.support import FITS, PHONE, address, driver_route, get, until, with_a_night_valley

MARKUP = '<img src=x onerror="alert(1)">'


class Demo:
    """The demo's audience. It lets the island carry on in real time once the run is over."""

    carries_on = False

    def started(self, scenario, daemon):
        self.url, self._task = f"http://127.0.0.1:{daemon.web_port}", asyncio.current_task()

    def stepped(self, site, reading):
        self.site = site

    def finished(self, outcome):
        self.carries_on = True
        return True

    def stop(self):
        self._task.get_loop().call_soon_threadsafe(self._task.cancel)


@pytest.fixture
async def demo(tmp_path):
    """Half past midnight in Athens, with two cars waiting for the small hours."""
    sessions, demo = tmp_path / "sessions.csv", Demo()
    stays = [f"{name},2027-07-15T00:05+03:00,2027-07-15T09:00+03:00,10\n" for name in "ab"]
    sessions.write_text("".join(["driver,arrival,departure,energy_kwh\n", *stays]))
    options = Options(sessions=sessions, hours=0.5)
    run = asyncio.create_task(asyncio.to_thread(run_demo, options, math.inf, demo))
    while not (demo.carries_on or run.done()):
        await asyncio.sleep(0.02)
    if not demo.carries_on:
        run.result()
    yield demo
    demo.stop()
    with contextlib.suppress(asyncio.CancelledError):
        await run


async def test_two_taps_on_a_phone_change_the_profile_of_the_demos_charger(browser, demo):
    dashboard = await browser.open(demo.url)
    await expect(dashboard.locator("#clock")).to_contain_text("15 Jul, 00:3")
    await expect(dashboard.locator("#load-chart")).to_contain_text("limit 1,350 kW")
    await expect(dashboard.locator("#timeline")).to_be_visible()
    await expect(dashboard.locator("#peak")).to_contain_text(re.compile(r"\d kW"))
    await dashboard.get_by_role("button", name="CP001/1").click()
    await expect(dashboard.locator("#why")).to_contain_text(re.compile(r"the 0\d:\d\d valley"))
    link = await dashboard.get_by_role("link", name="Open the driver's page").get_attribute("href")

    profiles = demo.site.chargers["CP001"].hardware.store
    leaves_s = datetime.fromisoformat("2027-07-15T02:30+03:00").timestamp()

    def allowed_kwh():
        minutes = range(int(leaves_s) - 7200, int(leaves_s), 60)
        return sum(min(profiles.limit(1, at_s).amps, 32) for at_s in minutes) * 0.23 / 60

    assert allowed_kwh() < 3
    phone = await browser.open(link, **PHONE)
    await phone.get_by_role("button", name="02:30 today").tap()
    await phone.get_by_role("button", name="5 kWh").tap()
    await expect(phone.locator("#progress")).to_contain_text("of 5.0 kWh")
    await expect(phone.locator("#verdict")).to_contain_text(re.compile(r"ready at0[12]:\d\d today"))
    await until(lambda: allowed_kwh() >= 4.7)
    await expect(dashboard.locator("#facts")).to_contain_text("02:30the driver says")

    await phone.get_by_role("button", name="30 kWh").tap()
    await expect(phone.locator("#verdict")).to_contain_text("cannot give you all of that by 02:30")
    await phone.get_by_role("button", name="Ελληνικά").tap()
    await expect(phone.locator("#verdict")).to_contain_text(re.compile(r"Θα λείπουν 15,\d kWh"))
    assert await phone.evaluate(FITS)


async def test_an_operator_works_by_keyboard_alone_and_is_told_when_the_link_drops(browser, rig):
    charger = await with_a_night_valley(rig, web={"password": "secret"})
    login = {"username": "operator", "password": "secret"}
    page = await browser.open(address(rig), http_credentials=login, color_scheme="dark")
    await expect(page.locator("#connectors")).to_contain_text("CP1")

    async def press(name):
        for _ in range(50):
            await page.keyboard.press("Tab")
            if await page.evaluate("document.activeElement.textContent") == name:
                return await page.keyboard.press("Enter")
        pytest.fail(f"Tab never reaches {name}")

    await press("Cap the fleet")
    await page.keyboard.type("3\n")
    await expect(page.locator("#health")).to_contain_text("cars capped at 3 kW")
    await press("Export sessions")
    async with page.expect_download() as download:
        await press("Download CSV")
    assert "SECRET-TAG-42" in Path(await (await download.value).path()).read_text()
    await page.keyboard.press("Escape")
    await press("CP1/1")
    await press("Unlock")
    await expect(page.locator("#outcome")).to_have_text("Unlock: Unlocked")
    assert charger.calls("UnlockConnector") == [{"connectorId": 1}]
    await expect(page.locator("#messages")).to_contain_text("answer to UnlockConnector")
    await page.keyboard.press("Escape")

    port = rig.daemon.web_port
    await rig.stop()
    await expect(page.locator("#unlinked")).to_contain_text("What you see is from 14:00")
    await rig.start(web={"listen": f"127.0.0.1:{port}"})
    await expect(page.locator("#unlinked")).to_be_hidden()
    await expect(page.get_by_role("button", name="CP1/1")).to_be_focused()


async def test_a_chargers_text_stays_text_and_fits_a_narrow_page(browser, rig):
    await rig.start(site={"name": MARKUP}, chargers=[{"id": MARKUP}])
    with pytest.raises(InvalidStatus):
        await rig.dial(path="/" + quote(MARKUP + "2"))
    charger = await rig.dial(MARKUP, path="/" + quote(MARKUP))
    await charger.call("BootNotification", chargePointVendor=MARKUP, chargePointModel="M")
    await charger.status("Faulted", errorCode="OtherError", vendorErrorCode=MARKUP)
    await rig.wait(2)
    page = await browser.open(address(rig), **PHONE)
    for part in ("#site", "#refused", "#alarms", "#connectors"):
        await expect(page.locator(part)).to_contain_text(MARKUP)
    assert await page.evaluate(FITS)
    await page.context.grant_permissions(["clipboard-read"])
    await page.get_by_role("button", name="Copy").tap()
    copied = tomllib.loads(await page.evaluate("navigator.clipboard.readText()"))
    assert copied["chargers"][0]["id"] == MARKUP + "2"
    await page.locator("#connectors button").tap()
    await expect(page.locator("#facts")).to_contain_text(MARKUP)
    assert await page.locator("img[onerror]").count() == 0

    await page.goto(f"{address(rig)}/sheet")
    await expect(page.locator("#labels h2")).to_have_text(f"{MARKUP} · 1")
    await expect(page.locator("#unreachable")).to_be_visible()
    await page.locator("#labels img").tap()
    await expect(page.locator("#verdict")).to_contain_text("The charger reports a fault")
    await expect(page.locator("#place")).to_contain_text(MARKUP)


async def test_a_greek_driver_consents_to_v2g_and_picks_a_time_in_the_sites_zone(browser, rig, web):
    await rig.start(site={"timezone": "Europe/Athens"}, chargers=[{"id": "CP1", "v2g": True}])
    await (await rig.charger(protocol="2.1")).start()
    route = await driver_route(web)
    url = address(rig) + route.replace("/api/driver", "/d")
    page = await browser.open(url, locale="el-GR", **PHONE)
    await page.get_by_role("checkbox", name="να στηρίζει το δίκτυο").tap()
    await page.get_by_text("Άλλη ώρα").tap()
    await page.get_by_label("Αναχώρηση").fill("2026-01-11T06:45")
    await page.keyboard.press("Enter")
    await page.get_by_role("button", name="Φόρτιση τώρα").tap()
    await until(lambda: rig.state()["session"]["mode"] == "now")
    wish = (await get(web, route))["session"]["wish"]
    assert (wish["departure"], wish["v2g"]) == ("2026-01-11T04:45:00Z", True)

    words = await page.evaluate("import('/static/words.js').then(module => module.WORDS)")
    assert words["el"].keys() == words["en"].keys()
    assert words["el"]["reasons"].keys() == words["en"]["reasons"].keys() == TEXTS.keys()
    skipped_and_repeated = await page.evaluate(
        "import('/static/time.js').then(({iso, fromLocal}) => "
        "['2026-03-29T03:30', '2026-03-29T07:00', '2026-10-25T03:30'].map(t => iso(fromLocal(t))))"
    )
    assert [time[11:16] for time in skipped_and_repeated] == ["00:30", "04:00", "00:30"]

    await web.post("/api/links/renew", json={})
    await page.reload()
    await expect(page.locator("#verdict")).to_contain_text("Ο σύνδεσμος δεν ισχύει")


async def test_an_installer_tests_a_charger_and_downloads_the_report(browser, rig):
    await rig.start()
    rig.aps_kw, charger = 400, await rig.charger()
    charger.draws = obedient
    await charger.start(mode="now", energy_kwh=30)
    await rig.wait(120, 20)
    page = await browser.open(address(rig))
    await page.locator("#connectors button").click()
    await page.get_by_role("button", name="Test the charger").click()
    await expect(page.get_by_role("button", name="Cancel the test")).to_be_visible()
    await rig.wait(70, 2)
    await expect(page.locator("#test")).to_contain_text("passed")
    async with page.expect_download() as download:
        await page.get_by_role("link", name="Download the report").click()
    assert "The car woke" in Path(await (await download.value).path()).read_text()


async def test_the_pages_say_when_the_gateway_only_watches(browser, rig):
    await rig.start(site={"mode": "watch"})
    await (await rig.charger()).start()
    page = await browser.open(address(rig))
    await expect(page.locator("#watching")).to_be_visible()
    await expect(page.locator("#connectors")).to_contain_text("control would give it")
    await page.locator("#connectors button").click()
    link = await page.get_by_role("link", name="Open the driver's page").get_attribute("href")
    phone = await browser.open(link, **PHONE)
    await expect(phone.locator("#verdict")).to_contain_text("Smart charging is switched off")
    await page.goto(address(rig) + "/work")
    await expect(page.locator("#watching")).to_be_visible()
