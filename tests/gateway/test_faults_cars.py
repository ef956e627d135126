"""Field faults of cars: their least current, their sleep and their own needs."""

import pytest

from tests.gateway.peer import iso, obedient
from tests.gateway.scenes import EVENING, NEEDS, limits
from tests.gateway.support import NOON_S


@pytest.mark.parametrize(("min_a", "cap_kw", "amps"), [(6, 1.0, 0), (8, 1.6, 0), (8, 1.84, 8)])
async def test_a_car_gets_nothing_or_at_least_its_minimum(rig, min_a, cap_kw, amps):
    await rig.start(chargers=[{"id": "CP1", "min_a": min_a}])
    peer = await rig.charger()
    await rig.command("limit/set", ev_kw=cap_kw)
    await peer.start(mode="now")
    assert peer.limit_a == amps


async def test_a_sleeping_car_gets_one_wake_up_then_an_alarm_and_only_then_loses_its_share(rig):
    await rig.crowded()
    sleeper, other = await rig.charger("CP1"), await rig.charger("CP2")
    sleeper.draws, other.draws = lambda _: 0, obedient
    await sleeper.start(mode="now", energy_kwh=30)
    await other.start(mode="now", energy_kwh=30)
    seen = []
    for _ in range(80):
        await rig.wait(10, 10)
        assert sleeper.limit_a + other.limit_a <= 32
        seen.append(sleeper.limit_a > 0)
    assert [on for n, on in enumerate(seen) if n == 0 or on != seen[n - 1]] == [
        True,
        False,
        True,
        False,
    ]
    assert ("asleep", "CP1/1") in rig.alarms()
    assert other.limit_a == 32


async def test_a_car_that_must_never_pause_keeps_its_least_current(rig):
    await rig.start(island=EVENING, chargers=[{"id": "CP1", "quirks": {"never_pause": True}}])
    peer = await rig.charger()
    await peer.start(hours=19, energy_kwh=12)
    assert peer.limit_a == 6


async def test_a_cars_needs_get_a_profile_that_meets_them_even_after_refusals(rig):
    await rig.start()
    peer = await rig.charger(protocol="2.0.1")
    peer.answers["SetChargingProfile"] = lambda action, payload: (
        {"status": "Rejected"}
        if "transactionId" in payload["chargingProfile"]
        else peer.usual_answer(action, payload)
    )
    await peer.start()
    await rig.wait(10)
    del peer.answers["SetChargingProfile"]
    reply = await peer.call(
        "NotifyEVChargingNeeds", evseId=1, maxScheduleTuples=12, chargingNeeds=NEEDS
    )
    assert reply == {"status": "Accepted"}
    await rig.wait(2)
    assert peer.sent_profiles("TxProfile")[-1]["transactionId"] == peer.transaction
    assert "startSchedule" in peer.schedule()
    assert len(limits(peer.schedule())) <= 12
    times_s = range(int(rig.now), int(NOON_S + 6 * 3600), 10)
    assert sum(peer.profiles.limit(1, at_s).amps for at_s in times_s) * 230 / 360 >= 20000
    session = rig.state()["session"]
    assert (session["target_kwh"], session["target_source"]) == (20, "car")


@pytest.mark.parametrize(("amps", "verdict"), [(10, "Accepted"), (11, "Rejected")])
async def test_a_cars_own_schedule_is_accepted_only_if_it_fits(rig, amps, verdict):
    await rig.start()
    peer = await rig.charger(protocol="2.0.1")
    await rig.command("limit/set", ev_kw=2.3)
    await peer.start(mode="now", energy_kwh=30)
    sent = len(peer.sent_profiles())
    periods = [{"startPeriod": 0, "limit": amps * 230}]
    schedule = {
        "id": 1,
        "chargingRateUnit": "W",
        "duration": 3600,
        "chargingSchedulePeriod": periods,
    }
    reply = await peer.call(
        "NotifyEVChargingSchedule", evseId=1, timeBase=iso(rig.now), chargingSchedule=schedule
    )
    assert (reply["status"], len(peer.sent_profiles()) - sent) == (verdict, verdict == "Rejected")
