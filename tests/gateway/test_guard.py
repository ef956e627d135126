"""The guard against the island: overloads, blindness, blackouts, frequency, sets and phases."""

import pytest

from gateway.core.model.commands import SetLimit
from gateway.views.grid import advice_state, flexibility_state, gensets_state
from gateway.views.state import island_state, plan_state
from simulators.profiles import Abilities
from tests.gateway.peer import iso, obedient

SMALL = {"max_load_kw": 100, "fallback_ev_kw": 10}
SETS = [
    {"id": f"g{n}", "rated_kw": 60, "min_kw": 15, "idle_l_per_h": 5, "start_l": 2} for n in (1, 2)
]


async def fleet(rig, count=3, aps_kw=40, **settings):
    """So many cars, all charging as fast as they may."""
    await rig.crowded(**{"limit_kw": 55, "count": count, "island": SMALL} | settings)
    rig.aps_kw = aps_kw
    peers = [await rig.charger(f"CP{n + 1}") for n in range(count)]
    await rig.wait(150, 50)
    for peer in peers:
        peer.draws = obedient
        await peer.start(mode="now", energy_kwh=60)
    await rig.wait(90, 30)
    return peers


def held_kw(peers, at_s=None):
    return sum(p.profiles.limit(1, at_s or p.rig.now).amps for p in peers) * 0.23


async def test_a_station_near_its_limit_cuts_at_once_and_restores_gradually(rig):
    peers = await fleet(rig)
    assert held_kw(peers) == pytest.approx(22.08)
    await rig.measure("aps_kw", 110)
    assert 5 < held_kw(peers) <= 22.08 - 15
    assert ("overload", "The power station") in rig.alarms()
    await rig.wait(70)
    assert 7.1 < held_kw(peers) < 20
    await rig.wait(240)
    assert (held_kw(peers), rig.alarms()) == (pytest.approx(22.08), set())


async def test_a_stale_meter_brings_the_fleet_down_to_the_fallback(rig):
    peers = await fleet(rig)
    assert held_kw(peers, rig.now + 3600) <= 10
    rig.aps_kw = None
    await rig.wait(95)
    assert 9 < held_kw(peers) <= 10
    assert ("stale", "aps_kw") in rig.site.alarms
    assert island_state(rig.site, rig.now)["stale"]


async def test_neither_silence_nor_a_retained_reading_nor_a_restart_lifts_a_cut(rig):
    peers = await fleet(rig)
    rig.aps_kw = None
    await rig.measure("aps_kw", 130)
    await rig.wait(300)
    await rig.measure("aps_kw", 10, retained=True)
    await rig.restart()
    for peer in peers:
        await peer.connect()
    await rig.wait(300)
    assert held_kw(peers) == 0


async def test_a_dead_gateway_leaves_plugged_in_cars_enough_to_finish(rig):
    await rig.crowded(limit_kw=11, count=3, island=SMALL)
    rig.aps_kw = 40
    peers = [await rig.charger(f"CP{n + 1}") for n in range(3)]
    for peer in peers:
        await peer.start(hours=12, energy_kwh=15)
    times_s = range(int(rig.now), int(rig.now) + 12 * 3600, 60)
    for peer in peers:
        assert sum(held_kw([peer], at_s) for at_s in times_s) / 60 >= 15


async def test_a_supplys_own_meter_cuts_only_its_own_cars(rig):
    supplies = [{"id": "harbour", "limit_kw": 30, "meter": {"max_age_s": 900}}]
    chargers = [{"id": "CP1", "supply": "harbour"}, {"id": "CP2"}]
    await rig.start(supplies=supplies, chargers=chargers)
    behind, beside = await rig.charger("CP1"), await rig.charger("CP2")
    for peer in (behind, beside):
        await peer.start(mode="now", energy_kwh=30)
        await peer.meter(amps=32)
    await rig.measure("supplies/harbour/kw", 32)
    assert (behind.limit_a, beside.limit_a) == (16, 32)
    assert rig.state()["reason"] == "the harbour supply is full"


async def test_after_a_blackout_the_cars_come_back_in_stages(rig):
    peers = await fleet(rig, count=4)
    await rig.measure("aps_kw", 0)
    await rig.measure("aps_kw", 40)
    for peer in peers:
        peer.profiles.profiles.clear()
        await peer.boot()
    assert ("blackout", "island") in rig.alarms()
    seen_kw = []
    for _ in range(26):
        await rig.wait(10, 5)
        seen_kw.append(held_kw(peers))
    assert seen_kw[0] < 3
    assert all(kw <= (n + 1) * 10 / 6 + 0.1 for n, kw in enumerate(seen_kw))
    assert seen_kw[-1] == pytest.approx(29.44)


@pytest.mark.parametrize("asked", [False, True])
async def test_reboots_are_no_blackout_if_we_asked_or_the_station_was_never_down(rig, asked):
    peers = await fleet(rig, count=4)
    for peer in peers if asked else ():
        await rig.measure("aps_kw", 0)
        await rig.measure("aps_kw", 40)
        await rig.command(f"chargers/{peer.name}/0/command", action="reset")
    for peer in peers:
        await peer.boot()
    await rig.wait(5)
    assert held_kw(peers) == pytest.approx(29.44) and not rig.alarms()


async def test_defaults_that_absent_chargers_leave_no_room_for_stay_away_and_say_why(rig):
    chargers = [{"id": f"CP{n + 1}", "default_a": 6} for n in range(4)]
    await rig.start(chargers=chargers, island={"max_load_kw": 100, "fallback_ev_kw": 16})
    peers = [await rig.charger(name) for name in ("CP1", "CP2")]
    await rig.wait(60)
    assert [(p.limit_a, len(p.sent_profiles())) for p in peers] == [(0, 1), (0, 1)]
    assert "CP3, CP4" in rig.site.alarms["no_defaults", "fallback_ev_kw"].message


@pytest.mark.parametrize(("status", "then_a"), [("SuspendedEV", 6), ("Charging", 0)])
async def test_a_car_that_stops_by_itself_at_its_target_may_warm_its_cabin(rig, status, then_a):
    await rig.start()
    rig.aps_kw, peer = 400, await rig.charger()
    await peer.start(mode="now", energy_kwh=0.5)
    await rig.wait(300)
    await peer.status(status)
    await peer.meter(wh=1510, amps=0 if then_a else 32)
    await rig.wait(5)
    assert peer.limit_a == then_a


@pytest.mark.parametrize(("draws_a", "then_a"), [(0, 32), (8, 22)])
async def test_the_share_of_a_car_that_is_full_or_draws_less_goes_to_the_others(
    rig, draws_a, then_a
):
    await rig.crowded()
    small, other = await rig.charger("CP1"), await rig.charger("CP2")
    small.draws = other.draws = obedient
    await small.start(mode="now")
    await other.start(mode="now", energy_kwh=60)
    await rig.wait(300)
    assert (small.limit_a, other.limit_a) == (16, 16)
    small.draws = lambda limit_a: min(limit_a, draws_a)
    await rig.wait(420)
    assert (other.limit_a, rig.alarms()) == (then_a, set())


async def test_a_car_of_unknown_charge_is_not_cut_off_at_the_default_battery_size(rig):
    await rig.start(ocpp={"heartbeat_s": 3600, "meter_interval_s": 900})
    peer = await rig.charger()
    peer.draws = obedient
    await peer.start()
    await rig.wait(60)
    await rig.wait(14 * 3600, 900)
    assert rig.state()["session"]["energy_kwh"] > 30
    assert peer.limit_a > 0


@pytest.mark.parametrize("budget_ms", [2000, 0.001])
async def test_a_target_that_cannot_be_met_is_shared_and_reported_at_once(rig, budget_ms):
    await rig.crowded(planner={"budget_ms": budget_ms})
    for name in ("CP1", "CP2"):
        await (await rig.charger(name)).start(hours=3, energy_kwh=20)
    short_kwh = [rig.state(name)["session"]["shortfall_kwh"] for name in ("CP1", "CP2")]
    assert short_kwh == pytest.approx([20 - 7.36 * 3 / 2] * 2, abs=0.6)
    assert "harbour" in rig.site.alarms["shortfall", "CP1/1"].message


async def test_until_the_planner_is_ready_cars_charge_within_the_limits(rig):
    await rig.crowded()
    rig.daemon.control.planner_loaded(False)
    peers = [await rig.charger(name) for name in ("CP1", "CP2")]
    for peer in peers:
        await peer.start(hours=2, energy_kwh=20)
    await rig.wait(70)
    assert [peer.limit_a for peer in peers] == [16, 16]


async def test_the_operators_cap_holds_until_its_time(rig):
    peers = await fleet(rig)
    await rig.command("limit/set", ev_kw=5, until=iso(rig.now + 600))
    assert 4 < held_kw(peers) <= 5
    await rig.wait(700)
    assert held_kw(peers) == pytest.approx(22.08)


@pytest.mark.parametrize("nominal_hz", [50, 60])
async def test_low_frequency_sheds_along_the_droop(rig, nominal_hz):
    peers = await fleet(rig, frequency={"nominal_hz": nominal_hz})
    await rig.measure("frequency_hz", nominal_hz - 0.4)
    assert held_kw(peers) == pytest.approx(22.08)
    await rig.measure("frequency_hz", nominal_hz - 0.75)
    assert held_kw(peers) == pytest.approx(11.04)
    await rig.measure("frequency_hz", nominal_hz - 1)
    assert held_kw(peers) == 0


async def test_a_shed_is_latched_for_every_car_until_healthy_readings_return(rig):
    peers = await fleet(rig, island={"max_load_kw": 100, "fallback_ev_kw": 30})
    assert peers[2].profiles.limit(1, rig.now, new_session=rig.now).amps == 6
    await peers[2].stop(1500)
    await rig.measure("frequency_hz", 48.8)
    assert held_kw(peers) == held_kw(peers, rig.now + 9 * 86400) == 0
    await peers[2].start(mode="now")
    for wild in (0, 500):
        assert not await rig.measure("frequency_hz", wild)
    await rig.restart()
    for peer in peers:
        await peer.connect()
    for _ in range(2):
        await rig.wait(200)
        await rig.measure("frequency_hz", 50, retained=True)
    assert held_kw(peers) == 0
    assert ("frequency", "island") in rig.alarms()
    for _ in range(12):
        await rig.measure("frequency_hz", 50)
        await rig.wait(1)
    await rig.wait(30)
    assert 0 < held_kw(peers) < 6
    await rig.wait(240)
    assert held_kw(peers) == pytest.approx(22.08)


async def test_the_operator_can_reset_a_shed(rig):
    peers = await fleet(rig)
    await rig.measure("frequency_hz", 48)
    await rig.command("shed/reset")
    await rig.wait(240)
    assert held_kw(peers) == pytest.approx(22.08)


async def test_a_tripped_set_cuts_charging_at_once(rig):
    peers = await fleet(rig, aps_kw=62, gensets=SETS)
    await rig.measure("running_kw", 120)
    assert held_kw(peers) == pytest.approx(22.08)
    await rig.measure("running_kw", 60)
    assert 9 < held_kw(peers) <= 54 - (62 - 22.08)


async def test_with_sets_the_plan_keeps_off_a_second_one_and_says_what_it_burns(rig):
    await rig.start(island=SMALL, gensets=SETS)
    rig.aps_kw = 52
    peer = await rig.charger()
    demand_kw = [52] * 8 + [30] * 4 + [52] * 12
    await rig.command("in/forecast", start=iso(rig.now - 2), slot_minutes=60, demand_kw=demand_kw)
    await peer.start(hours=20, energy_kwh=25)
    sets = gensets_state(rig.site)
    assert set(sets["sets_running"]) == {1}
    assert sets["litres"][0] == pytest.approx(
        (5 + 0.246 * plan_state(rig.site)["load_kw"][0]) / 4, abs=0.01
    )
    assert sets["co2_kg"][0] == pytest.approx(2.68 * sets["litres"][0], abs=0.02)
    assert {hour[11:13] for hour in advice_state(rig.site)["best_hours"]} <= {
        "20",
        "21",
        "22",
        "23",
    }


async def test_curtailed_sun_is_planned_as_surplus(rig):
    await rig.start(island=SMALL | {"typical_pv_kw": [0] * 8 + [30] * 8 + [0] * 8})
    for name, kw in (("pv_available_kw", 45), ("aps_kw", 15), ("pv_kw", 10)):
        await rig.measure(name, kw)
    await (await rig.charger()).start(hours=8, energy_kwh=5)
    assert island_state(rig.site, rig.now)["demand_kw"] == pytest.approx(25, abs=8)
    assert rig.site.plan.pv_kw[0] > 30


async def test_flexibility_says_what_can_move_and_for_how_long(rig):
    await rig.start()
    peer = await rig.charger()
    await rig.command("limit/set", ev_kw=4.6)
    await peer.start(hours=3, energy_kwh=13.8)
    flexibility = flexibility_state(rig.site, rig.now)
    assert flexibility["minutes"] == [15, 60, 240]
    assert flexibility["down_kw"][:2] == [4.6, 4.6]
    assert flexibility["up_kw"] == [0, 0, 0]
    rig.daemon.control.limit(rig.now, SetLimit(ev_kw=None))
    assert flexibility_state(rig.site, rig.now)["up_kw"] == [2.76, 2.76, 0]


async def test_each_phase_keeps_to_its_limit_at_every_level(rig):
    supplies = [
        {"id": "top", "limit_a": 40},
        {"id": "harbour", "parent": "top", "limit_a": [20, 63, 63]},
    ]
    chargers = [
        {"id": "CP1", "supply": "harbour", "wiring": ["L1"]},
        {"id": "CP2", "supply": "harbour", "wiring": ["L2", "L3", "L1"]},
        {"id": "CP3", "supply": "top", "phases": 3, "wiring": ["L3", "L1", "L2"]},
    ]
    await rig.start(supplies=supplies, chargers=chargers)
    peers = [
        await rig.charger(c["id"], abilities=Abilities(phases=c.get("phases", 1))) for c in chargers
    ]
    for peer in peers:
        await peer.start(mode="now", energy_kwh=60)
    await rig.wait(70)
    assert [peer.limit_a for peer in peers] == [20, 20, 20]
    assert peers[2].schedule()["chargingSchedulePeriod"][0]["numberPhases"] == 3


async def test_a_charger_never_seen_counts_at_full_power_and_the_alarm_names_it(rig):
    await rig.crowded(limit_kw=7)
    peer = await rig.charger("CP1")
    await peer.start(mode="now")
    assert peer.limit_a == 0
    assert "CP2" in rig.site.alarms["uncontrolled", "harbour"].message


async def test_a_sample_from_just_before_a_resume_does_not_make_a_charging_car_asleep(rig):
    await rig.start(ocpp={"meter_interval_s": 300})
    peer = await rig.charger()
    await rig.command("limit/set", ev_kw=0)
    await peer.start(mode="now", energy_kwh=30)
    await rig.wait(70)
    await peer.meter(watts=0)
    await rig.command("limit/set", ev_kw=None)
    await peer.status("Charging")
    await rig.wait(290)
    assert (peer.limit_a, rig.state()["reason"]) == (32, "charging now, as the driver asked")


async def test_a_car_that_had_to_be_woken_is_not_paused_again(rig):
    await rig.start(island={"max_load_kw": 1350, "typical_demand_kw": [200] * 6 + [500] * 18})
    peer = await rig.charger()
    peer.draws = lambda _: 0
    await peer.start(mode="now", energy_kwh=30)
    while peer.limit_a:
        await rig.wait(10, 10)
    peer.draws = obedient
    await rig.wait(120)
    await peer.wish(mode="smart", hours=19)
    assert peer.limit_a == 10
