"""Watch mode, and switching to and from it."""

import pytest

from tests.gateway.peer import obedient

PROFILES = {"SetChargingProfile", "ClearChargingProfile"}
STOPS = {"RemoteStopTransaction", "RequestStopTransaction"}


async def site(rig, site_mode, limit_kw, protocol="1.6", cars=2, **wish):
    await rig.crowded(limit_kw, 3, site={"mode": site_mode})
    rig.aps_kw = 400
    peers = [await rig.charger(f"CP{n + 1}", protocol) for n in range(3)]
    for peer in peers[:cars]:
        peer.draws = obedient
        await peer.start(**wish)
    await rig.wait(240, 20)
    return peers


async def switch(rig, mode):
    rig.daemon.control.reconfigure(rig.now, rig.settings(site={"mode": mode}))
    await rig.wait(1)


@pytest.mark.parametrize("protocol", ["1.6", "2.0.1"])
async def test_watching_books_and_plans_but_limits_and_stops_nothing(rig, protocol):
    peers = await site(rig, "watch", 7.36, protocol, hours=10, energy_kwh=10)
    await rig.measure("frequency_hz", 48.5)
    await rig.wait(600)
    assert "watching only; control would give it" in rig.state()["reason"]
    assert max(rig.site.plan.ev_kw) <= 7.37 < rig.site.ev_kw and not rig.alarms()
    await peers[0].stop(round(peers[0].meter_wh))
    assert await rig.rows("SELECT count(*) FROM sessions WHERE energy_kwh > 1") == [(2,)]
    assert not (PROFILES | STOPS) & {action for peer in peers for action in peer.calls()}


async def test_taking_control_brings_the_supply_within_its_limit(rig):
    peers = await site(rig, "watch", 7.36, mode="now", energy_kwh=60)
    await switch(rig, "control")
    await rig.wait(90)
    assert [peer.limit_a for peer in peers] == [16, 16, 0]


@pytest.mark.parametrize("protocol", ["1.6", "2.1"])
async def test_leaving_control_removes_our_profiles_where_the_supply_can_take_it(rig, protocol):
    peers = await site(rig, "control", 55, protocol, hours=10, energy_kwh=2)
    await switch(rig, "watch")
    await rig.wait(10)
    assert not any(peer.profiles.profiles for peer in peers)
    assert rig.state()["limit_a"] == 32
    await switch(rig, "control")
    await rig.wait(10)
    assert all(peer.profiles.profiles for peer in peers)


async def test_leaving_control_of_a_small_supply_leaves_each_a_share_and_never_overloads(rig):
    peers = await site(rig, "control", 7.36, cars=1, mode="now", energy_kwh=60)
    assert [peer.limit_a for peer in peers] == [32, 0, 0]
    await peers[2].close()
    await switch(rig, "watch")
    for _ in range(40):
        assert peers[0].limit_a + peers[1].limit_a <= 32
        await rig.wait(1)
    await rig.restart()
    late = await rig.charger("CP3")
    await rig.wait(5)
    assert [peer.limit_a for peer in (*peers[:2], late)] == [10, 10, 10]
