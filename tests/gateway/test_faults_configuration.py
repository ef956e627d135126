"""Field faults of setting a charger up, and of what it says it can do."""

import pytest

from simulators.profiles import Abilities
from tests.gateway.peer import SILENCE
from tests.gateway.scenes import UNIT, booted, limits

THREE = "Energy.Active.Import.Register,Power.Active.Import,Current.Import"


async def test_measurands_are_dropped_from_the_end_until_the_charger_agrees(rig):
    await rig.start()

    def picky(action, payload):
        return {"status": "Rejected" if "," in payload["value"] else "RebootRequired"}

    peer = await rig.charger(answers={"ChangeConfiguration": picky})
    asked = [c["value"] for c in peer.calls("ChangeConfiguration") if "Data" in c["key"]]
    assert asked == [THREE, THREE.rpartition(",")[0], THREE.partition(",")[0]]
    assert "Reset" not in peer.calls()


async def test_settings_that_are_right_already_are_not_written(rig):
    await rig.start()
    peer = await rig.dial()
    peer.config |= {"MeterValuesSampledData": THREE + ",Voltage", "MeterValueSampleInterval": "60"}
    await booted(rig, peer)
    assert peer.calls("ChangeConfiguration") == []


async def test_a_step_that_twice_cost_the_link_is_skipped(rig):
    await rig.start()
    asked = []
    for _ in range(3):
        peer = await rig.dial()
        peer.answers["GetConfiguration"] = lambda action, payload, peer=peer: (
            SILENCE
            if "MeterValuesSampledData" in payload["key"]
            else peer.usual_answer(action, payload)
        )
        await booted(rig, peer)
        asked.append(
            any("MeterValuesSampledData" in c["key"] for c in peer.calls("GetConfiguration"))
        )
        await peer.close()
    assert asked == [True, True, False]


@pytest.mark.parametrize("value", [" W", "Power", '"power"'])
async def test_a_misspelt_watts_only_report_is_understood(rig, value):
    await rig.start()
    report = {"configurationKey": [{"key": UNIT.lower(), "readonly": True, "value": value}]}
    peer = await rig.charger(answers={"GetConfiguration": report})
    await rig.command("limit/set", ev_kw=3.7)
    await peer.start(mode="now")
    assert peer.schedule()["chargingRateUnit"] == "W"
    assert peer.schedule()["chargingSchedulePeriod"][0] == {
        "startPeriod": 0,
        "limit": 3680,
        "numberPhases": 1,
    }


async def test_unknown_abilities_mean_amps_level_0_and_one_period(rig):
    await rig.start()
    peer = await rig.charger(answers={"GetConfiguration": {}})
    await rig.command("limit/set", ev_kw=3.7)
    await peer.start(mode="now")
    assert (peer.schedule()["chargingRateUnit"], limits(peer.schedule())) == ("A", [16])
    assert {profile["stackLevel"] for profile in peer.sent_profiles()} == {0}


async def test_a_charger_that_hides_that_it_takes_only_watts_is_found_out(rig):
    await rig.start()
    peer = await rig.charger(abilities=Abilities(units=("W",)), answers={"GetConfiguration": {}})
    await rig.wait(15)
    await peer.start(mode="now")
    assert (peer.limit_a, peer.schedule()["chargingRateUnit"]) == (32, "W")


async def test_the_safety_profile_comes_before_anything_optional(rig):
    await rig.start()
    peer = await rig.charger()
    assert peer.calls()[:3] == ["GetConfiguration", "ClearChargingProfile", "SetChargingProfile"]
    assert "ChangeAvailability" not in peer.calls()
