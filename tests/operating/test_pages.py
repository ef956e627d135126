"""Each of the operator's everyday jobs, in Chromium."""

import csv

import pytest
from playwright.async_api import expect
from websockets.exceptions import InvalidStatus

from tests.gateway.peer import until
from tests.operating.support import MARKUP, STRICT, post
from tests.operating.test_adoption import SECURE, login
from tests.operating.test_drivers import verdict
from tests.operating.test_records import LOGINS, SETS, a_day_of_charging
from tests.web.support import FITS, PHONE, address, driver_route, with_a_night_valley


async def visit(browser, rig, path, **options):
    page = await browser.open(address(rig) + path, **options)
    page.on("dialog", lambda dialog: dialog.accept())
    return page


async def press(page, name):
    await page.get_by_role("button", name=name, exact=True).last.click()


async def downloaded(page):
    async with page.expect_download() as download:
        await page.get_by_role("link", name="Download CSV").click()
    with (await (await download.value).path()).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


async def test_grave_alarms_come_first_on_a_phone_and_a_notice_is_tested(rig, browser, hook):
    await rig.start(notify=[{"url": hook.url}])
    await rig.wait(10)
    await rig.measure("frequency_hz", 48.9)
    page = await visit(browser, rig, "/", **PHONE)
    await expect(page.locator("#alarms li").first).to_contain_text("The frequency fell")
    await expect(page.locator("#grave")).to_be_in_viewport()
    await page.get_by_text("More", exact=True).click()
    await page.get_by_role("link", name="Notices").click()
    await press(page, "Send a test notice")
    await expect(page.locator("#outcome")).to_contain_text("was taken")
    assert hook.saying("Notices reach you here.")
    hook.status = 500
    await press(page, "Send a test notice")
    await expect(page.locator("#outcome")).to_contain_text("Not taken by notify[1] (json)")


async def test_a_refused_card_is_added_named_blocked_and_erased(rig, browser, web):
    await rig.start(drivers=STRICT)
    charger = await rig.charger()
    assert await verdict(charger, "04A1B2C3") == "Invalid"
    phone = await visit(browser, rig, "/d/" + (await driver_route(web)).rpartition("/")[2], **PHONE)
    await expect(phone.locator("#verdict")).to_contain_text("Your card was refused")
    page = await visit(browser, rig, "/drivers", **PHONE)
    await press(page, "Add this card")
    await expect(page.locator("#drivers")).to_contain_text("04A1B2C3")
    assert await verdict(charger, "04A1B2C3") == "Accepted"
    await press(page, "Edit")
    await page.get_by_label("Name").fill(MARKUP)
    await page.locator("[name=contact]").fill("no url")
    await press(page, "Save")
    await expect(page.locator("label:has([name=contact]) .fault")).to_contain_text("no Apprise URL")
    await page.locator("[name=contact]").fill("")
    await press(page, "Save")
    await expect(page.locator("#drivers b")).to_have_text(MARKUP)
    assert await page.evaluate(FITS)
    await press(page, "Block")
    await expect(page.locator("#drivers .pill")).to_have_text("blocked")
    assert await verdict(charger, "04A1B2C3") == "Blocked"
    await press(page, "Edit")
    await press(page, "Erase")
    await expect(page.locator("#drivers")).to_contain_text("None yet")


async def test_a_driver_sets_a_weekly_wish_by_their_personal_link(rig, browser, web):
    charger = await with_a_night_valley(rig)
    await post(web, "/api/drivers", name="A", tags=["SECRET-TAG-42"])
    page = await visit(browser, rig, "/drivers")
    await press(page, "Personal link")
    await expect(page.locator("#unreachable")).to_be_visible()
    phone = await browser.open(await page.locator("#personal a").get_attribute("href"), **PHONE)
    await rig.wait(10)
    await expect(phone.locator("#verdict")).to_contain_text("This is a guess")
    await phone.get_by_label("Sun").check()
    await phone.get_by_label("kWh, if you know").fill("12")
    await press(phone, "Add")
    await expect(phone.locator("#weekly")).to_contain_text("Fri Sun by 07:00, 12 kWh")
    await rig.wait(10)
    await expect(phone.locator("#verdict")).to_contain_text("Charging starts at 02:")
    await phone.get_by_role("button", name="20 kWh").click()
    await until(lambda: rig.state()["session"]["target_kwh"] == 20)
    await rig.wait(3600, 120)
    await charger.stop(4000)
    await expect(phone.locator("#visits")).to_contain_text("3.0 kWh")
    assert await phone.evaluate(FITS)


async def test_a_charger_that_knocked_is_adopted_replaced_and_retired(rig, browser):
    await rig.start(**SECURE)
    with pytest.raises(InvalidStatus):
        await rig.dial("NEW")
    page = await visit(browser, rig, "/chargers", **PHONE)
    await press(page, "Adopt")
    await page.get_by_label("Most current").fill("2")
    await press(page, "Save")
    await expect(page.locator("label:has([name=max_a]) .fault")).to_contain_text("6")
    await page.get_by_label("Most current").fill("16")
    await page.get_by_label("Phases").select_option("3")
    await page.get_by_label("Its first pin").select_option("L2")
    await page.get_by_label("It forgets its limits").check()
    await press(page, "Save")
    lost = await page.locator("#password").inner_text()
    await press(page, "Done")
    await press(page, "Change")
    await press(page, "New password")
    await expect(page.locator("#password")).not_to_have_text(lost)
    with pytest.raises(InvalidStatus):
        await rig.dial("NEW", **login("NEW", lost))
    await rig.charger("NEW", **login("NEW", await page.locator("#password").inner_text()))
    await press(page, "Done")
    await expect(page.locator("#chargers")).to_contain_text("onlineon harbour · 16 A · 3 phases")
    adopted = rig.site.chargers["NEW"]
    assert adopted.settings.wiring == ("L2", "L3", "L1") and adopted.forgets_profiles
    await press(page, "Replace")
    await page.get_by_label("The id that").fill("SPARE")
    await press(page, "Save")
    await press(page, "Done")
    await expect(page.locator("#chargers")).to_contain_text("SPAREofflineon harbour · 16 A")
    assert await page.evaluate(FITS)
    await press(page, "Retire")
    await expect(page.locator("#retired")).to_contain_text("SPARE")
    assert not rig.site.chargers


async def test_work_is_planned_and_cancelled_and_the_journal_says_by_whom(rig, browser):
    await rig.start(site={"timezone": "Europe/Athens"}, gensets=SETS, **LOGINS)
    operator = {"http_credentials": {"username": "night shift", "password": "operator-secret"}}
    page = await visit(browser, rig, "/work", **operator, **PHONE)
    await expect(page.locator("#work")).to_contain_text("Nothing is planned")
    given = {"ev_kw": "40", "from": "2026-01-10T18:00", "until": "2026-01-10T17:00", "note": MARKUP}
    for name, value in given.items():
        await page.locator(f"#cap [name={name}]").fill(value)
    await press(page, "Add the cap")
    await expect(page.locator("#cap label:has([name=until]) .fault")).to_contain_text("after the")
    await page.locator("#cap [name=until]").fill("2026-01-10T20:00")
    await press(page, "Add the cap")
    await expect(page.locator("#work")).to_contain_text(f"From 18:00 until 20:00 · {MARKUP}")
    assert [rig.site.cap_kw(rig.now + hours * 3600) for hours in (3, 4, 6)] == [None, 40, None]
    await page.locator("#outage [name=from]").fill("2026-01-11T08:00")
    await press(page, "Add the outage")
    await expect(page.locator("#work")).to_contain_text("G out of service")
    await press(page, "Cancel")
    await expect(page.locator("#work li")).to_have_count(1)
    assert await page.evaluate(FITS)
    await page.get_by_role("link", name="Journal").click()
    await expect(page.locator("#entries")).to_contain_text("work/cancel")
    await page.get_by_label("Words").fill("ev_kw=40 20:00 refused")
    await expect(page.locator("#entries")).to_contain_text("Nothing matches")
    await page.get_by_label("Words").fill("ev_kw=40")
    await expect(page.locator("#entries li")).to_have_count(2)
    await expect(page.locator("#entries")).to_contain_text("night shift at 127.0.0.1, by web")
    assert await page.evaluate(FITS)
    assert [row["kind"] for row in await downloaded(page)] == ["command", "command"]


async def test_yesterday_and_its_month_are_shown_after_a_restart(rig, browser, web):
    await a_day_of_charging(rig, web)
    await rig.stop()
    rig.clock.now_s += 86400
    await rig.start()
    page = await visit(browser, rig, "/history", **PHONE)
    await expect(page.locator("#cars")).to_contain_text("No car was plugged in")
    await press(page, "The day before")
    await expect(page.locator("#day-chart")).to_contain_text("limit 1,350 kW")
    await expect(page.locator("#cars li").first).to_contain_text("=Driver2.6 kWh short")
    assert await page.evaluate(FITS)
    await page.get_by_role("link", name="Monthly report").click()
    await expect(page.locator("#by-driver tbody tr").first).to_have_text("=Driver17.43.681")
    await expect(page.locator("#figures")).to_contain_text("220 litres")
    assert await page.evaluate(FITS)
    assert (await downloaded(page))[0]["peak_kw"] == "400.0"
    await page.emulate_media(media="print")
    await expect(page.get_by_role("navigation")).to_be_hidden()
    await expect(page.locator("#by-charger")).to_be_visible()


async def test_a_wall_screen_shows_the_fleet_and_offers_no_command(rig, browser):
    await with_a_night_valley(rig, **LOGINS)
    viewer = {"http_credentials": {"username": "wall", "password": "viewer-secret"}}
    page = await visit(browser, rig, "/", **viewer)
    await page.get_by_role("button", name="CP1/1").click()
    await expect(page.locator("#facts")).to_contain_text("Accepted limit")
    for name in ("Cap the fleet", "Export sessions", "Stop", "Renew"):
        await expect(page.get_by_role("button", name=name, exact=True)).to_be_hidden()
