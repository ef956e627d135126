"""Caps with a start and an end, and generator sets out of service."""

import pytest

from gateway.core.model.commands import CommandError
from tests.gateway.peer import iso, obedient
from tests.gateway.support import NOON_S
from tests.web.support import get


def at(hours):
    return iso(NOON_S + hours * 3600)


def between(first_h, last_h):
    return {"from": at(first_h), "until": at(last_h)}


def held_a(chargers, hours):
    """By the chargers' own profiles, should the gateway die now."""
    return sum(min(c.profiles.limit(1, NOON_S + hours * 3600).amps, 32) for c in chargers)


async def two_cars(rig, quirks=None, **settings):
    rig.aps_kw = 500
    await rig.crowded(limit_kw=55, quirks=quirks, **settings)
    chargers = [await rig.charger(f"CP{n}") for n in (1, 2)]
    for charger in chargers:
        charger.draws = obedient
        await charger.start(charger.name, hours=6, energy_kwh=28)
    await rig.wait(60)
    return chargers


async def test_caps_stand_side_by_side_and_outlive_a_restart(rig, web):
    await rig.start()
    for _ in range(2):
        await rig.command("limit/set", ev_kw=5, note="cable", **between(1, 3))
    await rig.command("limit/set", ev_kw=2, **between(2, 4))
    await rig.command("limit/set", ev_kw=30)
    await rig.restart()
    assert [one["id"] for one in (await get(web, "/api/work"))["work"]] == [0, 1, 2]
    assert [rig.site.cap_kw(NOON_S + h * 3600) for h in (0, 1, 2.5, 3.5, 4)] == [30, 5, 2, 2, 30]
    await rig.command("limit/set", ev_kw=None)
    await rig.command("work/cancel", id=2)
    assert [rig.site.cap_kw(NOON_S + h * 3600) for h in (0, 2.5, 3.5)] == [None, 5, None]
    await rig.wait(3 * 3600, 1800)
    assert (await get(web, "/api/work"))["work"] == []


@pytest.mark.parametrize(
    ("topic", "payload", "fault"),
    [
        ("limit/set", {"ev_kw": 5} | between(3, 2), "until: give a time after the start"),
        ("limit/set", {"ev_kw": 5} | between(-3, -2), "until: that time has passed"),
        ("limit/set", {"ev_kw": None, "from": at(1)}, "from: no cap starts then"),
        ("outage/set", {"genset": "G9"}, "genset: there is no such set"),
        ("work/cancel", {"id": 7}, "id: there is no such planned work"),
    ],
)
async def test_bad_work_is_refused(rig, topic, payload, fault):
    await rig.start()
    with pytest.raises(CommandError, match=fault):
        await rig.command(topic, **payload)
    assert rig.site.grid.work == []


async def test_installed_schedules_heed_a_cap_and_the_cars_charge_around_it(rig):
    chargers = await two_cars(rig)
    assert held_a(chargers, 3.5) > 0
    await rig.command("limit/set", ev_kw=0, **between(3, 4.75))
    await rig.wait(60)
    assert [held_a(chargers, hours) for hours in (3, 3.5, 4.74)] == [0, 0, 0]
    while rig.now < NOON_S + 6 * 3600:
        await rig.wait(120, 60)
        if NOON_S + 3 * 3600 <= rig.now < NOON_S + 4.75 * 3600:
            assert [charger.limit_a for charger in chargers] == [0, 0]
    assert all(rig.state(c.name)["session"]["energy_kwh"] > 27.7 for c in chargers)


async def test_a_charger_that_holds_no_schedule_charges_until_just_before_a_cap(rig):
    untimed, _ = await two_cars(rig, quirks={"clock_trusted": False})
    await rig.command("limit/set", ev_kw=0, **between(2, 5))
    await rig.wait(3600, 60)
    assert untimed.limit_a == 32
    await rig.wait(3600 - 60, 60)
    assert untimed.limit_a == 0


async def test_the_fleet_fits_the_sets_that_are_left(rig):
    sets = [{"id": "G1", "rated_kw": 590}, {"id": "G2", "rated_kw": 600}]
    island = {"typical_demand_kw": [500]}
    chargers = await two_cars(rig, gensets=sets, island=island, planner={"objective": "flatten"})
    await rig.command("outage/set", genset="G2", **between(1, 3))
    await rig.wait(60)
    spare_a = (590 * 0.9 * 0.95 - min(rig.site.plan.demand_kw[4:12])) / 0.23
    assert spare_a < 64
    assert max(held_a(chargers, 1 + quarter / 4) for quarter in range(8)) <= spare_a
    await rig.wait(3600, 60)
    assert rig.site.station_limit_kw == 590 * 0.9
    rig.aps_kw = 545
    await rig.wait(30)
    assert [charger.limit_a for charger in chargers] == [0, 0]
    await rig.command("work/cancel", id=1)
    await rig.wait(NOON_S + 6 * 3600 - rig.now, 60)
    assert all(rig.state(c.name)["session"]["energy_kwh"] > 27.7 for c in chargers)
