"""Chargers that load a supply with more than their settings and their answers say."""

import pytest

from simulators.profiles import Abilities
from tests.gateway.peer import iso, obedient

POWER, CURRENT = "Power.Active.Import", "Current.Import"
THREE = Abilities(phases=3)


def loaded(amps, phases, *measurands):
    by_phase = [(f"L{n + 1}", amps * (n < phases)) for n in range(3)]
    samples = {
        "power": [{"measurand": POWER, "value": str(amps * phases * 230)}],
        "powers": [{"measurand": POWER, "phase": p, "value": str(a * 230)} for p, a in by_phase],
        "currents": [{"measurand": CURRENT, "phase": p, "value": str(a)} for p, a in by_phase],
        "current": [{"measurand": CURRENT, "value": str(amps)}],
    }
    return [sample for name in measurands for sample in samples[name]]


@pytest.mark.parametrize("limit_kw", [10, 5])
@pytest.mark.parametrize("sent", ["power currents", "power current", "power", "powers", "currents"])
async def test_three_phases_are_counted_though_the_settings_say_one(rig, sent, limit_kw):
    await rig.crowded(limit_kw=limit_kw, count=1)
    peer = await rig.charger(abilities=THREE)
    await peer.start(mode="now", energy_kwh=40)
    for _ in range(4):
        await rig.wait(20)
        await peer.samples(*loaded(peer.limit_a, 3, *sent.split()))
    assert peer.limit_a == limit_kw * 1000 // 690
    assert rig.alarms() - {("shortfall", "CP1/1")} == {("phases", "CP1")}
    assert "phases = 3" in rig.site.alarms["phases", "CP1"].message
    await rig.restart()
    assert rig.site.chargers["CP1"].phases == 3
    await rig.command("chargers/CP1/0/command", action="relearn")
    assert rig.site.chargers["CP1"].phases == 1


async def test_three_phases_at_a_low_limit_are_told_from_disobedience_by_a_second_limit(rig):
    await rig.crowded(limit_kw=2.3, count=1)
    peer = await rig.charger(abilities=THREE)
    await peer.start(mode="now")
    for _ in range(4):
        await rig.wait(20)
        await peer.samples(*loaded(peer.limit_a, 3, "power"))
    assert peer.limit_a == 0
    assert ("phases", "CP1") in rig.alarms()
    assert rig.site.chargers["CP1"].capabilities.failed == {}


async def test_one_current_repeated_under_each_phase_is_not_three_phases(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.start(mode="now")
    await peer.samples(*loaded(32, 1, "power"), *loaded(32, 3, "currents"))
    assert (rig.alarms(), peer.limit_a) == (set(), 32)


async def watts_only(rig, limit_a=16):
    await rig.start(
        supplies=[{"id": "harbour", "limit_kw": 22, "limit_a": limit_a}],
        chargers=[{"id": "CP1", "supply": "harbour", "phases": 3}],
    )
    peer = await rig.dial(abilities=Abilities(phases=3, units=("W",)))
    peer.config["ChargingScheduleAllowedChargingRateUnit"] = "Power"
    await peer.boot()
    await rig.wait(2)
    return peer


async def drawn_a(rig, peer, phases, *, pooled):
    """The current in each of a few samples, of a car on so many phases."""
    seen = []
    for _ in range(5):
        await rig.wait(30)
        watts = peer.schedule()["chargingSchedulePeriod"][0]["limit"]
        amps = min(watts / 230 / (phases if pooled else 3), 32)
        seen.append(amps if amps >= 6 else 0)
        await peer.samples(*loaded(seen[-1], phases, "power", "currents"))
    return seen


async def test_watts_that_land_on_one_phase_are_converted_by_the_phases_in_use(rig):
    peer = await watts_only(rig)
    await peer.start(mode="now", energy_kwh=10)
    assert await drawn_a(rig, peer, 1, pooled=True) == [32, 16, 16, 16, 16]
    assert rig.alarms() == set()
    for phases, expected_a in ((1, [16] * 5), (3, [0, 16, 16, 16, 16])):
        await peer.stop(1000)
        await rig.wait(1)
        await peer.start(mode="now", energy_kwh=10)
        assert await drawn_a(rig, peer, phases, pooled=True) == expected_a


async def test_a_third_of_two_limits_shows_that_a_charger_does_not_pool_after_all(rig):
    peer = await watts_only(rig, limit_a=24)
    rig.site.chargers["CP1"].capabilities.pools_watts = True
    await peer.start(mode="now", energy_kwh=10)
    assert (await drawn_a(rig, peer, 1, pooled=False))[0] == 8
    assert (await drawn_a(rig, peer, 1, pooled=False))[-1] == 24


async def test_a_slow_car_does_not_clear_a_charger_that_pools(rig):
    peer = await watts_only(rig, limit_a=24)
    rig.site.chargers["CP1"].capabilities.pools_watts = True
    await peer.start(mode="now", energy_kwh=10)
    for _ in range(10):
        await rig.wait(30)
        await peer.samples(*loaded(8, 1, "power", "currents"))
    assert rig.site.chargers["CP1"].pools_watts


@pytest.mark.parametrize(("serial", "phases"), [("A", 3), ("B", 1)])
async def test_only_another_serial_number_takes_measured_phases_back(rig, serial, phases):
    await rig.crowded(limit_kw=10, count=1)
    peer = await rig.dial(abilities=THREE)
    identity = {"chargePointVendor": "V", "chargePointModel": "M"}
    await peer.call("BootNotification", **identity, chargePointSerialNumber="A")
    rig.site.chargers["CP1"].capabilities.phases = 3
    identity |= {"chargePointSerialNumber": serial, "firmwareVersion": "2"}
    await peer.call("BootNotification", **identity)
    assert rig.site.chargers["CP1"].phases == phases


async def test_a_charger_that_divides_its_watts_by_three_keeps_them_all(rig):
    peer = await watts_only(rig)
    await peer.start(mode="now", energy_kwh=10)
    assert await drawn_a(rig, peer, 1, pooled=False) == [16] * 5


@pytest.mark.parametrize("seq", [0, 7])
async def test_events_that_are_never_numbered_anew_still_count(rig, seq):
    await rig.crowded()
    stuck, other = await rig.charger(protocol="2.0.1"), await rig.charger("CP2")
    await stuck.start(mode="now", energy_kwh=30)
    await stuck.event(seq=seq)
    await other.start(mode="now", energy_kwh=30)
    await rig.wait(60)
    await stuck.meter(amps=32, seq=0)
    await rig.wait(1)
    assert (rig.state()["power_kw"], other.limit_a) == (7.36, 0)
    await stuck.meter(amps=1, seq=0, at=iso(rig.now - 30))
    assert rig.state()["power_kw"] == 7.36


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("measurand", ["amps", "watts", "wh"])
@pytest.mark.parametrize(("amps", "forgets"), [(32, True), (16, False)])
async def test_queued_samples_above_the_profiles_show_a_charger_that_forgets(
    rig, amps, forgets, measurand, restarts
):
    await rig.crowded()
    peer, other = await rig.charger("CP1"), await rig.charger("CP2")
    other.draws = obedient
    await peer.start(wh=1001, mode="now", energy_kwh=30)
    await other.start(mode="now", energy_kwh=30)
    await rig.wait(100)
    assert peer.limit_a == 16
    await peer.close()
    left_s = rig.now
    await rig.wait(600)
    if restarts:
        await rig.restart()
        await other.connect()
    await peer.connect()
    await peer.boot()
    await rig.wait(2)
    for seconds in (60, 240):
        values = {"amps": amps, "watts": amps * 230, "wh": 1001 + amps * 230 * seconds // 3600}
        await peer.meter(at=iso(left_s + seconds), **{measurand: values[measurand]})
    assert (("forgets_profiles", "CP1") in rig.alarms()) == forgets
    assert ("disobedient", "CP1/1") not in rig.alarms()
    await peer.close()
    await rig.wait(100)
    assert other.limit_a == (0 if forgets else 16)


@pytest.mark.parametrize(("amps", "forgets"), [(32, True), (16, False)])
@pytest.mark.parametrize("ends", [False, True])
async def test_the_register_shows_a_charger_that_forgets_and_queues_nothing(
    rig, amps, forgets, ends
):
    await rig.crowded()
    peer, other = await rig.charger("CP1"), await rig.charger("CP2")
    other.draws = obedient
    await peer.start(wh=1001, mode="now", energy_kwh=30)
    await other.start(mode="now", energy_kwh=30)
    await rig.wait(100)
    await peer.meter(amps=16, wh=1103)
    await peer.close()
    await rig.wait(600)
    await peer.connect()
    await peer.boot()
    await rig.wait(30)
    wh = 1103 + (amps * 600 + 16 * 30) * 230 // 3600
    await (peer.stop(wh) if ends else peer.meter(amps=16, wh=wh))
    assert (("forgets_profiles", "CP1") in rig.alarms()) == forgets
