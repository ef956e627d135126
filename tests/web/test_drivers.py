"""What a driver's link may see and do."""

import pytest

from tests.gateway.peer import iso
from tests.web.support import driver_route, get, with_a_night_valley


async def test_a_driver_learns_at_once_when_the_car_is_ready_or_what_it_will_lack(rig, web):
    await with_a_night_valley(rig)
    route = await driver_route(web)

    async def wish(**wish):
        return (await web.post(route, json=wish)).json()["session"]

    relaxed = await wish(departure=iso(rig.now + 18 * 3600), energy_kwh=6)
    assert relaxed["shortfall_kwh"] == 0
    assert "2026-01-11T00:00:00Z" < relaxed["ready"] <= "2026-01-11T03:15:00Z"
    hurried = await wish(mode="now", energy_kwh=7.36)
    assert iso(rig.now + 3540) <= hurried["ready"] <= iso(rig.now + 4500)
    hopeless = await wish(mode="smart", departure=iso(rig.now + 3600), energy_kwh=20)
    assert (hopeless["ready"], hopeless["shortfall_kwh"]) == (None, pytest.approx(12.64, abs=0.1))
    rig.daemon.control.planner_loaded(False)
    assert (await wish(energy_kwh=30))["shortfall_kwh"] == pytest.approx(22.64, abs=0.1)


async def test_a_shortfall_that_only_the_plan_can_see_is_in_the_same_answer(rig, web):
    await with_a_night_valley(rig, supplies=[{"id": "harbour", "limit_kw": 3.68}])
    wish = {"departure": iso(rig.now + 7200), "energy_kwh": 12}
    state = (await web.post(await driver_route(web), json=wish)).json()
    assert state["session"]["shortfall_kwh"] == pytest.approx(12 - 7.36, abs=0.2)
    assert state["reason"]["code"] == "supply"


async def test_a_link_reaches_only_the_present_session_and_shows_no_tag(rig, web):
    charger = await with_a_night_valley(rig, chargers=[{"id": "CP1"}, {"id": "CP2"}])
    route, other = await driver_route(web), await driver_route(web, "CP2/1")
    state = await get(web, route)
    assert "tag" not in str(state).lower()
    assert (await web.post(other, json={"mode": "now"})).status_code == 404
    await charger.stop(3000)
    assert (await get(web, route))["session"] is None
    await rig.wait(20)
    await charger.start("NEXT")
    late = await web.post(route, params={"session": state["session"]["id"]}, json={"mode": "now"})
    assert late.status_code == 409
    assert rig.state()["session"]["mode"] == "smart"


async def test_links_outlive_a_restart_until_the_operator_renews_them(rig, web):
    await rig.start(chargers=[{"id": "CP1", "connectors": 2}])
    old, kept = await driver_route(web), await driver_route(web, "CP1/2")
    await get(web, old)
    await web.post("/api/chargers/CP1/1/link/renew", json={})
    new = await driver_route(web)

    async def statuses():
        return [(await web.get(route)).status_code for route in (old, kept, new)]

    assert await statuses() == [404, 200, 200]
    await rig.restart()
    assert await statuses() == [404, 200, 200]
    await web.post("/api/links/renew", json={})
    assert await statuses() == [404, 404, 404]
    await get(web, await driver_route(web))


async def test_links_follow_the_settings_when_they_are_reloaded(rig, web):
    await rig.start()
    removed = await driver_route(web)
    await get(web, removed)
    assert not (await get(web, "/api/links"))["reachable"]
    public = {"public_url": "https://charge.example/", "behind_proxy": True}
    await rig.daemon.reload(rig.settings(chargers=[{"id": "CP2"}], web=public))
    page = await get(web, "/api/links")
    assert page["reachable"]
    assert page["links"][0]["url"].startswith("https://charge.example/d/")
    assert (await get(web, await driver_route(web, "CP2/1")))["charger"] == "CP2"
    assert (await web.get(removed)).status_code == 404


async def test_a_driver_cannot_keep_the_planner_and_the_chargers_flash_busy(rig, web, monkeypatch):
    monkeypatch.setattr("gateway.web.context.WISHES_PER_MINUTE", 2)
    await with_a_night_valley(rig)
    route = await driver_route(web)
    answers = [await web.post(route, json={"energy_kwh": kwh}) for kwh in (5, 6, 7)]
    assert [answer.status_code for answer in answers] == [200, 200, 429]
    assert rig.state()["session"]["target_kwh"] == 6
