"""A car is discharged only if the charger, the car and the driver all allow it."""

import pytest

from simulators.profiles import Abilities
from tests.gateway.peer import iso

# A peak now, and a deep valley tonight.
PEAK = {"max_load_kw": 1350, "typical_demand_kw": [200] * 6 + [400] * 6 + [900] * 2 + [400] * 10}


async def plug_in(
    rig, *, protocol="2.1", v2g=True, offers=True, consents=True, soc=70, quirks=None
):
    await rig.start(
        island=PEAK,
        chargers=[{"id": "CP1", "supply": "harbour", "v2g": v2g, "quirks": quirks or {}}],
    )
    rig.aps_kw = 900
    peer = await rig.charger(protocol=protocol, abilities=Abilities(v2g=True))
    await peer.start()
    if soc:
        await peer.meter(soc=soc)
    if protocol == "2.1":
        limits = {"maxChargePower": 7360, "maxDischargePower": 3680, "targetSoC": 80}
        needs = {
            "requestedEnergyTransfer": "AC_BPT" if offers else "AC_single_phase",
            "v2xChargingParameters": limits,
        }
        await peer.call("NotifyEVChargingNeeds", evseId=1, chargingNeeds=needs)
    await peer.wish(hours=19, v2g=consents)
    return peer


async def test_a_consenting_car_feeds_the_peak_by_a_central_setpoint(rig):
    peer = await plug_in(rig)
    assert peer.schedule()["chargingSchedulePeriod"][0] == {
        "startPeriod": 0,
        "numberPhases": 1,
        "operationMode": "CentralSetpoint",
        "setpoint": -16,
        "dischargeLimit": -16,
        "limit": 0,
    }
    assert peer.sent_profiles()[-1]["maxOfflineDuration"] == 120
    limits = [peer.profiles.limit(1, rig.now + s) for s in range(0, 19 * 3600, 60)]
    stored_kwh = sum(limit.amps * 0.9 - limit.discharge_a / 0.9 for limit in limits) * 0.23 / 60
    assert stored_kwh >= 0.1 * 23.8, "with no further profile, it must still reach its target"


@pytest.mark.parametrize(
    "lacking",
    [{"v2g": False}, {"offers": False}, {"consents": False}, {"soc": None}, {"soc": 20}]
    + [{"protocol": version} for version in ("1.6", "2.0.1")],
)
async def test_without_any_one_permission_nothing_is_discharged(rig, lacking):
    peer = await plug_in(rig, **lacking)
    assert peer.limit_a >= 0
    assert rig.site.plan.ev_kw[0] >= 0


async def test_an_older_charger_set_to_take_negative_limits_gets_them(rig):
    peer = await plug_in(rig, protocol="1.6", quirks={"negative_limits": True})
    assert peer.schedule()["chargingSchedulePeriod"][0]["limit"] in range(-32, -5)


@pytest.mark.parametrize("cause", ["floor", "no charge reported", "consent withdrawn", "blind"])
async def test_a_discharge_stops_when_its_ground_goes(rig, cause):
    peer = await plug_in(rig)
    if cause == "floor":
        await peer.meter(soc=21)
        await rig.wait(1)
    elif cause == "consent withdrawn":
        await peer.wish(v2g=False)
    else:
        rig.aps_kw = None if cause == "blind" else 900
        await rig.wait(100 if cause == "blind" else 330)
    assert peer.limit_a >= 0


async def test_export_is_metered_apart_from_import(rig):
    peer = await plug_in(rig)
    for export_wh in (50, 950):
        await peer.samples(
            {"measurand": "Energy.Active.Export.Register", "value": export_wh},
            {"measurand": "Power.Active.Export", "value": 3680},
        )
    state = rig.state()
    assert (state["power_kw"], state["session"]["export_kwh"], state["session"]["energy_kwh"]) == (
        -3.68,
        0.9,
        0,
    )


async def test_bidirectional_transfer_is_granted_to_a_v2g_charger(rig):
    peer = await plug_in(rig, offers=False)
    reply = await peer.call("Authorize", idToken={"idToken": "A", "type": "ISO14443"})
    assert "AC_BPT" in reply["allowedEnergyTransfer"]
    assert "AC_BPT" in peer.calls("NotifyAllowedEnergyTransfer")[0]["allowedEnergyTransfer"]


async def test_21s_two_new_frame_types_get_no_answer(rig):
    await rig.start()
    peer = await rig.charger(protocol="2.1")
    stream = f'[6,"a","NotifyPeriodicEventStream",{{"id":1,"basetime":"{iso(rig.now)}"}}]'
    assert await peer.send(stream) == await peer.send('[5,"b","InternalError","",{}]') == []
    assert (rig.counts["ocpp_notices"], rig.counts["ocpp_bad_frames"]) == (2, 0)
