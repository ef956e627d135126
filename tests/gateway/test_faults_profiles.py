"""Field faults of charging profiles."""

from datetime import datetime

import pytest

from gateway.core.model.events import Order
from gateway.core.model.schedule import Schedule, slot_of
from gateway.ocpp.profiles import request
from simulators.profiles import Abilities
from tests.gateway.peer import iso, obedient
from tests.gateway.scenes import EVENING, PERIODS, booted, limits
from tests.gateway.support import NOON_S


def purpose_of(payload):
    return payload["csChargingProfiles"]["chargingProfilePurpose"]


def mistreat(peer, purposes, status):
    """Answer these purposes with `status`, and do nothing about them."""
    peer.answers["SetChargingProfile"] = lambda action, payload: (
        {"status": status}
        if purpose_of(payload) in purposes
        else peer.usual_answer(action, payload)
    )


async def test_limits_are_whole_numbers_with_their_phases_and_no_minimum_rate(rig):
    await rig.start(island=EVENING)
    peer = await rig.charger()
    await peer.start(hours=19, energy_kwh=17.3)
    schedule = peer.schedule()
    assert len(limits(schedule)) > 1
    assert all(type(limit) is int and (limit == 0 or limit >= 6) for limit in limits(schedule))
    assert {period["numberPhases"] for period in schedule["chargingSchedulePeriod"]} == {1}
    assert "minChargingRate" not in schedule
    assert "validFrom" not in peer.sent_profiles()[-1]


async def test_a_short_list_of_periods_ends_where_they_do_and_rolls_forward(rig):
    await rig.start(island=EVENING, ocpp={"heartbeat_s": 3600})
    peer = await rig.dial(abilities=Abilities(max_periods=1))
    peer.config[PERIODS] = "1"
    await booted(rig, peer)
    await peer.start(hours=19, energy_kwh=12)
    schedule = peer.schedule()
    end_s = datetime.fromisoformat(schedule["startSchedule"]).timestamp() + schedule["duration"]
    assert (limits(schedule), iso(end_s)) == ([0], "2026-01-11T00:00:00Z")
    await rig.wait(12 * 3600, 1800)
    assert limits(peer.schedule())[0] >= 6
    assert len({p["chargingProfileId"] for p in peer.sent_profiles("TxProfile")}) == 1


async def test_too_many_periods_are_halved_after_a_callerror_and_that_is_remembered(rig):
    await rig.start(island=EVENING)
    peer = await rig.charger()
    peer.answers["SetChargingProfile"] = lambda action, payload: (
        '[4,"ID","PropertyConstraintViolation","",{}]'
        if len(limits(payload["csChargingProfiles"]["chargingSchedule"])) > 1
        else peer.usual_answer(action, payload)
    )
    await peer.start(hours=19, energy_kwh=12)
    await rig.wait(10)
    assert peer.limit_a == 0
    await rig.restart()
    assert rig.site.chargers["CP1"].max_periods == 1


def wire(steps, end_slot, **order):
    noon = slot_of(NOON_S)
    schedule = Schedule(tuple((noon + slot, amps) for slot, amps in steps), noon + end_slot)
    order = Order(
        charger="CP1",
        connector=1,
        purpose="transaction",
        schedule=schedule,
        issued_s=0,
        ref="101",
        **order,
    )
    return request("1.6", order, NOON_S)[1]["csChargingProfiles"]


def test_an_absolute_schedule_starts_a_minute_ago():
    assert wire([(0, 16), (1, 0)], 2) == {
        "chargingProfileId": 3,
        "transactionId": 101,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxProfile",
        "chargingProfileKind": "Absolute",
        "chargingSchedule": {
            "startSchedule": "2026-01-10T11:59:00Z",
            "duration": 1860,
            "chargingRateUnit": "A",
            "chargingSchedulePeriod": [
                {"startPeriod": 0, "limit": 16, "numberPhases": 1},
                {"startPeriod": 960, "limit": 0, "numberPhases": 1},
            ],
        },
    }


def test_a_relative_schedule_counts_from_the_sessions_start_and_a_rise_comes_late():
    profile = wire([(0, 16), (1, 0), (2, 8)], 3, relative_to_s=NOON_S - 3600)
    schedule = profile["chargingSchedule"]
    assert [p["startPeriod"] for p in schedule["chargingSchedulePeriod"]] == [0, 4500, 5430]
    assert (profile["chargingProfileKind"], schedule["duration"]) == ("Relative", 6300)
    assert "startSchedule" not in schedule


async def test_an_open_ended_default_lies_under_every_session(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.start(mode="now")
    assert "duration" not in peer.schedule("TxDefaultProfile")
    assert peer.profiles.limit(1, rig.now + 400 * 86400).amps == 6


@pytest.mark.parametrize(
    ("bad", "works"),
    [
        ({"TxProfile"}, "TxDefaultProfile"),
        ({"TxProfile", "TxDefaultProfile"}, "ChargePointMaxProfile"),
    ],
)
@pytest.mark.parametrize("status", ["Rejected", "Accepted"])
async def test_a_refused_or_ignored_purpose_gives_way_to_the_next(rig, bad, works, status):
    await rig.start(guard={"default_a": 0})
    peer = await rig.dial()
    mistreat(peer, bad - {"TxDefaultProfile"} if status == "Accepted" else bad, status)
    await booted(rig, peer)
    mistreat(peer, bad, status)
    await rig.wait(10)
    await rig.command("limit/set", ev_kw=2.3)
    peer.draws = (
        (lambda _: peer.limit_a if peer.limit_a == 10 else 31.8)
        if status == "Accepted"
        else obedient
    )
    await peer.start(mode="now", energy_kwh=30)
    await rig.wait(420, 10)
    assert peer.limit_a == 10
    assert rig.alarms() == set()
    await peer.stop(5000)
    await rig.restart()
    await peer.connect()
    before = len(peer.sent_profiles())
    await peer.start(wh=5000, mode="now")
    assert {p["chargingProfilePurpose"] for p in peer.sent_profiles()[before:]} == {works}


async def test_a_charger_that_ignores_everything_costs_the_others_and_is_stopped_at_last(rig):
    await rig.crowded(limit_kw=6)
    rogue, other = await rig.charger("CP1"), await rig.charger("CP2")
    other.draws, rogue.draws = obedient, lambda _: 32
    await other.start(mode="now")
    await rogue.start()
    await rig.wait(35)
    assert other.limit_a == 0
    assert {("disobedient", "CP1/1"), ("uncontrolled", "harbour")} <= rig.alarms()
    assert "RemoteStopTransaction" not in rogue.calls()
    await rig.wait(420, 10)
    assert rogue.calls("RemoteStopTransaction")[0] == {"transactionId": rogue.transaction}


async def test_an_unproven_charger_that_is_held_back_is_asked_for_its_first_sample_early(rig):
    await rig.crowded(limit_kw=3)
    peer = await rig.charger("CP1")
    await rig.charger("CP2")
    await peer.start(mode="now")
    await rig.wait(12)
    assert [c["requestedMessage"] for c in peer.calls("TriggerMessage")].count("MeterValues") == 1


async def test_old_profiles_are_cleared_once_and_only_while_idle(rig):
    await rig.start()
    peer = await rig.dial()
    await peer.boot()
    await peer.start()
    await rig.wait(2)
    assert peer.calls("ClearChargingProfile") == []
    await peer.stop(1000)
    await peer.status("Available")
    assert peer.calls()[-2:] == ["ClearChargingProfile", "SetChargingProfile"]
    await peer.close()
    await peer.connect()
    await booted(rig, peer)
    assert peer.calls("ClearChargingProfile") == [{}]


async def test_a_pause_is_a_limit_of_0_and_finishing_needs_a_replug(rig):
    await rig.start(island=EVENING)
    peer = await rig.charger()
    await peer.start(hours=19, energy_kwh=12)
    assert (peer.limit_a, rig.state()["reason"]) == (0, "waiting for the 00:00 valley")
    assert "RemoteStopTransaction" not in peer.calls()
    await peer.stop(1000)
    await peer.status("Finishing")
    assert "replug" in rig.state()["reason"]


async def test_a_charger_that_overshoots_on_resume_is_told_twice_and_then_resumed_alone(rig):
    await rig.crowded(limit_kw=9.2)
    jumpy, other = await rig.charger("CP1"), await rig.charger("CP2")
    await rig.command("limit/set", ev_kw=0)
    await jumpy.start(mode="now", energy_kwh=30)
    await rig.command("limit/set", ev_kw=2.3)
    sent = len(jumpy.sent_profiles())
    await rig.wait(5)
    await jumpy.meter(amps=32)
    assert (len(jumpy.sent_profiles()), jumpy.limit_a) == (sent + 1, 10)
    await rig.wait(5)
    await jumpy.meter(amps=10)
    await jumpy.stop(1100)
    await rig.command("limit/set", ev_kw=None)

    await other.start(mode="now", energy_kwh=30)
    await jumpy.start(wh=1100, mode="now", energy_kwh=30)
    await rig.wait(40)
    assert (jumpy.limit_a, other.limit_a) == (32, 8)
    await jumpy.meter(amps=32)
    await jumpy.meter(amps=20)
    await rig.wait(65)
    assert (jumpy.limit_a, other.limit_a) == (20, 20)


async def test_others_are_raised_only_once_the_meter_shows_the_cut(rig):
    await rig.crowded()
    slow, other = await rig.charger("CP1"), await rig.charger("CP2")
    await slow.start(mode="now", energy_kwh=30)
    await rig.wait(5)
    await slow.meter(amps=32)
    await other.start(mode="now", energy_kwh=30)
    await rig.wait(20)
    await slow.meter(amps=32)
    await rig.wait(20)
    assert (slow.limit_a, other.limit_a) == (16, 0)
    await slow.meter(amps=9)
    await rig.wait(1)
    assert (other.limit_a, rig.alarms()) == (16, set())
    assert "GetCompositeSchedule" not in slow.calls()


async def test_nothing_is_written_while_nothing_changes(rig):
    await rig.start(island=EVENING)
    rig.aps_kw = 500
    peer = await rig.charger()
    await peer.start(hours=19, energy_kwh=12)
    sent = len(peer.sent_profiles())
    await rig.wait(3 * 3600, 80)
    assert len(peer.sent_profiles()) == sent == rig.state()["profile_writes"]


async def test_increases_come_a_minute_apart_and_cuts_at_once(rig):
    await rig.start()
    peer = await rig.charger()
    await rig.command("limit/set", ev_kw=2.3)
    await peer.start(mode="now", energy_kwh=30)
    await rig.command("limit/set", ev_kw=4.6)
    await rig.wait(55)
    assert peer.limit_a == 10
    await rig.wait(10)
    assert peer.limit_a == 20
    await rig.command("limit/set", ev_kw=4.5)
    assert peer.limit_a == 19
