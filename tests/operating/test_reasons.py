"""Every reason that a user is given is true."""

import pytest

from gateway.runtime.preflight import warnings
from tests.gateway.peer import iso, obedient
from tests.operating.support import STRICT
from tests.web.support import driver_route, get, with_a_night_valley


@pytest.mark.parametrize("wish", [{}, {"hours": 6}])
async def test_charge_now_under_a_cap_starts_when_the_cap_ends(rig, web, wish):
    charger, ends_s = await with_a_night_valley(rig), rig.now // 900 * 900 + 7200
    charger.draws = obedient
    await rig.command("limit/set", ev_kw=0, until=iso(ends_s))
    await charger.wish(mode="now", energy_kwh=14, **wish)
    await rig.wait(60)
    seen = await get(web, await driver_route(web))
    assert seen["reason"]["text"] == "held by the operator's cap until 16:00"
    assert (seen["session"]["starts"], seen["session"]["shortfall_kwh"]) == (iso(ends_s), 0)
    assert iso(ends_s + 6600) < seen["session"]["ready"] <= iso(ends_s + 7500)
    await rig.wait(ends_s + 120 - rig.now, 60)
    assert charger.limit_a == 32


async def test_a_refused_card_is_the_reason_for_a_while(rig):
    await rig.start(drivers=STRICT)
    charger = await rig.charger()
    await charger.status("Preparing")
    assert rig.state()["reason"] == "plugged in; waiting for a card"
    await charger.call("Authorize", idTag="STRANGER")
    assert rig.state()["reason"] == "the card was refused"
    await rig.wait(200)
    assert rig.state()["reason"] == "plugged in; waiting for a card"


async def test_a_session_with_no_card_yet_waits_for_one(rig):
    await rig.start(drivers=STRICT)
    charger = await rig.charger(protocol="2.0.1")
    charger.transaction = "T1"
    await charger.event("Started", evse={"id": 1}, info={"chargingState": "EVConnected"})
    assert rig.state()["reason"] == "plugged in; waiting for a card"


async def test_chargers_that_hold_no_profile_are_not_said_to_follow_one(rig):
    await rig.crowded(limit_kw=55)
    charger = await rig.charger(answers={"SetChargingProfile": {"status": "NotSupported"}})
    await charger.start()
    await rig.wait(900)
    assert rig.state()["reason"] == "it takes no profile, so the car charges as it likes"
    assert rig.state("CP2")["reason"] == "it has never connected, so it counts at full power"
    await charger.close()
    assert rig.state()["reason"] == "offline; it may charge at full power"


async def test_the_default_target_is_not_called_the_drivers(rig):
    charger = await with_a_night_valley(rig)
    await charger.meter(soc=81, wh=1000, amps=0)
    await rig.wait(30)
    assert rig.state()["reason"] == "the car has reached the site's default of 80%"
    await charger.wish(target_soc=0.8)
    assert rig.state()["reason"] == "the car has what it asked for"


async def test_health_tells_of_the_stations_meter(rig, web):
    await rig.start()
    await rig.measure("aps_kw", 500)
    assert (await web.get("/healthz")).json()["meter"] == "ok"
    await rig.wait(120)
    assert (await web.get("/healthz")).json()["meter"] == "stale"


@pytest.mark.parametrize("behind_proxy", [False, True])
async def test_a_public_url_on_loopback_needs_a_proxy(rig, web, behind_proxy):
    await rig.start(web={"public_url": "https://charge.example", "behind_proxy": behind_proxy})
    assert (await get(web, "/api/links"))["reachable"] == behind_proxy
    assert ("web.behind_proxy" in " ".join(warnings(rig.site.settings))) != behind_proxy
