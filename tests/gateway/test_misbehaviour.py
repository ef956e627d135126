"""Chargers that misbehave for long: nothing may loop, stick or spread to a neighbour."""

import pytest

from readers.errors import InputError
from tests.core.support import build_world
from tests.gateway.peer import iso, obedient
from tests.gateway.scenes import SCP, charge, pair


async def test_a_charger_that_refuses_everything_is_left_in_peace(rig):
    await rig.crowded(limit_kw=5)
    rig.aps_kw = 400
    one = await rig.charger(answers={SCP: {"status": "Rejected"}})
    await rig.wait(60, 2)
    await charge(one)
    await rig.wait(120, 2)
    before = len(one.calls(SCP))
    await rig.wait(300, 2)
    assert len(one.calls(SCP)) - before < 10, one.calls("RemoteStopTransaction")


async def test_an_answer_with_an_odd_status_is_not_retried_for_ever(rig):
    await rig.start()
    one = await rig.charger(answers={SCP: {"status": "NotImplemented"}})
    await rig.wait(300, 2)
    assert len(one.calls(SCP)) < 30


async def test_one_status_for_a_phantom_connector_starves_nobody(rig):
    one, two = await pair(rig, 11)
    await charge(two)
    await rig.wait(90, 30)
    assert two.limit_a == 32
    await one.status("Unavailable", connector=2)
    await rig.wait(120, 2)
    seen = [two.limit_a]
    await rig.command("chargers/CP1/0/command", action="relearn")
    await rig.wait(120, 2)
    seen.append(two.limit_a)
    await one.status("Unavailable", connector=3)
    await rig.wait(120, 2)
    seen.append(two.limit_a)
    await rig.restart()
    assert (seen, len(rig.site.chargers["CP1"].connectors)) == ([32] * 3, 1)


async def test_one_high_sample_before_an_unplug_can_be_cleared(rig):
    one, two = await pair(rig)
    await charge(one)
    await rig.wait(90, 30)
    await one.meter(amps=34)
    await rig.wait(120, 30)
    await one.stop(3000)
    one.transaction = None
    await one.status("Available")
    await rig.command("chargers/CP1/0/command", action="relearn")
    await charge(two)
    await rig.wait(3600, 60)
    assert (two.limit_a, rig.alarms()) == (32, set())


async def test_two_suspects_can_prove_themselves(rig):
    one, two = await pair(rig)
    for peer, wh in ((one, 3000), (two, 3000)):
        await charge(peer)
        await rig.wait(60, 30)
        await peer.meter(amps=34)
        await peer.stop(wh)
        peer.transaction = None
    await charge(one)
    await charge(two)
    await rig.wait(3600, 60)
    assert one.limit_a + two.limit_a > 0, rig.alarms()


async def test_one_wild_current_does_not_cut_the_neighbours(rig):
    one, two = await pair(rig, 55)
    await charge(one)
    await charge(two)
    await rig.wait(90, 30)
    await one.samples({"measurand": "Current.Import", "value": "65535"})
    seen = [two.limit_a]
    for _ in range(6):
        await rig.wait(600, 30)
        seen.append(two.limit_a)
    assert seen == [32] * 7


async def test_one_wild_power_does_not_cut_the_island(rig):
    one, two = await pair(rig, 55)
    await charge(one)
    await charge(two)
    await rig.wait(90, 30)
    await one.samples({"measurand": "Power.Active.Import", "value": "-2147483648"})
    await rig.measure("aps_kw", 400)
    assert (two.limit_a, rig.site.demand_kw < 1000) == (32, True), rig.site.demand_kw


async def test_a_charger_is_not_removed_under_a_car_and_finds_its_session_when_it_returns(rig):
    one, _ = await pair(rig)
    await charge(one, metered=False)
    both = rig.raw["chargers"]
    with pytest.raises(InputError, match="CP1/1: a car is charging"):
        await rig.daemon.reload(rig.settings(chargers=both[1:]))
    await one.close()
    for chargers in (both[1:], both):
        await rig.daemon.reload(rig.settings(chargers=chargers))
        await rig.wait(2)
    await one.connect()
    await one.stop(5000)
    await rig.restart()
    assert await rig.rows("SELECT end_reason, energy_kwh FROM sessions") == [("Local", 4.0)]
    assert rig.state()["session"] is None


async def test_a_backstop_gives_way_to_a_car_that_needs_the_room(rig):
    one, two = await pair(rig, quirks={"max_periods": 1})
    await rig.command(
        "in/forecast", start=iso(rig.now - 900), slot_minutes=60, demand_kw=[400] * 3 + [200] * 24
    )
    await one.start(hours=12, energy_kwh=15)
    await rig.wait(5)
    assert one.profiles.limit(1, rig.now, new_session=rig.now).amps == 6
    two.draws = obedient
    await two.start(mode="now", energy_kwh=10)  # done before the valley that the first waits for
    await rig.wait(90)
    assert (one.profiles.limit(1, rig.now, new_session=rig.now).amps, two.limit_a) == (0, 32)


async def test_samples_under_the_last_sessions_id_go_to_the_present_one(rig):
    one, _ = await pair(rig, 55)
    await one.start()
    await rig.wait(600, 60)
    await one.stop(2000)
    old = one.transaction
    await rig.wait(60, 30)
    await one.start(wh=2000, mode="now")
    for n in range(1, 11):
        await rig.wait(60, 60)
        await one.meter(wh=2000 + 120 * n, watts=7200, transactionId=old)
    power_kw = rig.state()["power_kw"]
    await one.stop(3200)
    rows = await rig.rows("SELECT energy_kwh FROM sessions")
    assert (rows, power_kw) == ([(1.0,), (1.2,)], 7.2)


async def test_samples_with_id_0_between_the_others_send_nothing(rig):
    one, _ = await pair(rig)
    await charge(one, metered=False)
    await rig.wait(90, 30)
    before = len(one.calls())
    for _ in range(10):
        await rig.wait(30, 30)
        await one.meter(amps=one.limit_a, transactionId=0)
        await rig.wait(30, 30)
        await one.meter(amps=one.limit_a)
    assert len(one.calls()) - before < 5


async def test_a_long_transaction_id_still_charges(rig):
    one, _ = await pair(rig, protocol="2.0.1")
    one.transaction = "x" * 38
    one.profiles.begin(1, one.transaction, rig.now)
    await one.event("Started", evse={"id": 1}, idToken={"idToken": "A", "type": "Central"})
    await one.wish(mode="now", energy_kwh=20)
    await rig.wait(300, 5)
    assert one.limit_a > 0, (rig.counts["ocpp_invalid_out"], rig.alarms())


async def test_a_reused_transaction_id_is_a_new_session(rig):
    one, _ = await pair(rig, protocol="2.0.1")
    for wh in (1000, 5000):
        await one.boot()
        await rig.wait(5)
        one.transaction, one.seq = "1", -1
        begin = [
            {
                "timestamp": iso(rig.now),
                "sampledValue": [{"value": wh, "context": "Transaction.Begin"}],
            }
        ]
        await one.event("Started", evse={"id": 1}, meterValue=begin)
        await rig.wait(1800, 60)
        await one.stop(wh + 3000)
        await rig.wait(600, 60)
    assert await rig.rows("SELECT energy_kwh FROM sessions") == [(3.0,), (3.0,)]


async def test_a_lost_ended_event_frees_the_share(rig):
    one, two = await pair(rig, protocol="2.0.1")
    await charge(one)
    await one.event(info={"chargingState": "Charging"})
    await rig.wait(90, 30)
    one.profiles.end(1)
    one.transaction = None
    await one.status("Available")
    await charge(two)
    await rig.wait(4 * 3600, 60)
    assert (two.limit_a, rig.state()["session"]) == (32, None)


async def test_a_car_that_renegotiates_each_profile_does_not_loop(rig):
    one, _ = await pair(rig, 55, protocol="2.0.1")
    await one.start()
    needs = {
        "requestedEnergyTransfer": "AC_single_phase",
        "departureTime": iso(rig.now + 6 * 3600),
        "acChargingParameters": {
            "energyAmount": 20000,
            "evMinCurrent": 6,
            "evMaxCurrent": 32,
            "evMaxVoltage": 230,
        },
    }
    rounds = 0
    for _ in range(30):
        before = len(one.calls(SCP))
        await one.call("NotifyEVChargingNeeds", evseId=1, chargingNeeds=needs)
        await rig.wait(1)
        if len(one.calls(SCP)) == before:
            break
        rounds += 1
    assert rounds < 5


async def test_a_flat_car_takes_what_room_there_is(rig):
    await rig.crowded(quirks={"clock_trusted": False})
    rig.aps_kw = 400
    one, two = await rig.charger("CP1"), await rig.charger("CP2")
    await rig.wait(150, 50)
    await one.start(energy_kwh=0)
    await rig.command("limit/set", ev_kw=0, until=iso(rig.now + 3 * 3600))
    await two.start(hours=14, energy_kwh=15)
    await rig.wait(30)
    await two.close()
    await rig.command("limit/set", ev_kw=None)
    await one.wish(mode="now", energy_kwh=30)
    await rig.wait(1800, 60)
    assert one.limit_a > 0, (two.schedule()["chargingSchedulePeriod"], rig.alarms(), rig.state())


async def test_a_one_period_charger_charges_its_car_after_the_gateway_dies(rig):
    await rig.crowded(quirks={"max_periods": 1})
    rig.aps_kw = 400
    one, _ = await rig.charger("CP1"), await rig.charger("CP2")
    await rig.wait(150, 50)
    await rig.command(
        "in/forecast", start=iso(rig.now - 900), slot_minutes=60, demand_kw=[400] * 3 + [200] * 24
    )
    await one.start(hours=12, energy_kwh=15)
    await rig.wait(60)
    kwh = sum(one.profiles.limit(1, rig.now + 900 * n).amps for n in range(48)) * 0.23 / 4
    assert kwh > 10, one.schedule()


async def test_stamps_of_two_kinds_do_not_pause_the_neighbour(rig):
    one, two = await pair(rig)
    await charge(two)
    await rig.wait(90, 30)
    before = len(two.calls(SCP)), len(one.calls(SCP))
    for _ in range(5):
        await one.status("Available", timestamp=iso(rig.now + 7200))
        await rig.wait(150, 30)
        await one.meter(wh=1000)
        await rig.wait(150, 30)
    assert (len(two.calls(SCP)), len(one.calls(SCP))) == before, rig.site.connectors[
        1
    ].session.pauses


async def test_an_unmetered_car_is_credited_with_its_charge(rig):
    one, _ = await pair(rig, 55)
    await one.start(hours=3, energy_kwh=10)
    await one.status("Charging")
    kwh = 0
    for _ in range(170):
        await rig.wait(60, 60)
        kwh += one.limit_a * 0.23 / 60
    assert kwh < 12 and not rig.alarms(), (kwh, rig.alarms(), rig.state())


async def test_a_retained_capacity_does_not_lift_a_trip(rig):
    await rig.start()
    await rig.measure("running_kw", 0)
    await rig.wait(3600, 600)
    await rig.measure("running_kw", 900, retained=True)
    assert rig.site.grid.running_kw == 0


async def test_a_tag_in_the_configuration_is_masked(rig):
    await rig.start(drivers={"tags": ["04A1B2C3D4E5F6"]})
    one = await rig.charger()
    one.config |= {
        "PlugAndChargeIdentifier": "04A1B2C3D4E5F6",
        "FreeVendTag": "04A1B2C3D4E5F6",
        "WifiKey": "hunter22",
    }
    reply = str(await rig.command("chargers/CP1/0/command", action="get_configuration"))
    assert "04A1B2C3D4E5F6" not in reply and "hunter22" not in reply


async def test_a_rejected_car_schedule_does_not_loop(rig):
    one, _ = await pair(rig, 5, protocol="2.0.1")
    await charge(one)
    await rig.wait(30)
    schedule = {
        "id": 1,
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 32}],
    }
    before = len(one.calls(SCP))
    for _ in range(20):
        await one.call(
            "NotifyEVChargingSchedule", evseId=1, timeBase=iso(rig.now), chargingSchedule=schedule
        )
    assert len(one.calls(SCP)) - before < 5


def test_a_default_does_not_overtake_the_clearing():
    raw = {
        "island": {"max_load_kw": 1350},
        "drivers": {"accept_unknown_tags": True},
        "supplies": [{"id": "s", "limit_kw": 7.36}],
        "chargers": [{"id": "A", "supply": "s", "connectors": 2}],
    }
    world = build_world(raw, {"A": ("1.6", 24)})
    gateway, now_s = world.gateway, world.now_s
    world.start_gateway()
    gateway.step(now_s)  # the clearing waits for the disk
    gateway.control.status(now_s, "A", 2, "Charging")
    gateway.step(now_s)  # connector 2's default leaves at once
    gateway.commit(now_s)
    world.settle()
    held_a = min(world.chargers["A"].hardware.store.limit(2, now_s).amps, 32)
    assert held_a == gateway.control.view.connector("A", 2).limit_a
