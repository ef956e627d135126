"""Settings, messages and set-ups that the tests of faults share."""

from tests.gateway.peer import obedient

UNIT, PERIODS = "ChargingScheduleAllowedChargingRateUnit", "ChargingScheduleMaxPeriods"
SCP = "SetChargingProfile"
# Cheapest in the small hours, so that a car with time to spare waits for them.
EVENING = {"max_load_kw": 1350, "typical_demand_kw": [200] * 6 + [500] * 18}
NEEDS = {
    "requestedEnergyTransfer": "AC_single_phase",
    "departureTime": "2026-01-10T18:00:00Z",
    "acChargingParameters": {
        "energyAmount": 20000,
        "evMinCurrent": 6,
        "evMaxCurrent": 32,
        "evMaxVoltage": 230,
    },
}


def limits(schedule):
    return [period["limit"] for period in schedule["chargingSchedulePeriod"]]


async def booted(rig, peer):
    await peer.boot()
    await rig.wait(2)
    return peer


async def pair(rig, limit_kw=7.36, protocol="1.6", **settings):
    await rig.crowded(limit_kw=limit_kw, **settings)
    rig.aps_kw = 400
    one, two = await rig.charger("CP1", protocol), await rig.charger("CP2")
    await rig.wait(150, 50)
    return one, two


async def charge(peer, metered=True):
    peer.draws = obedient if metered else None
    await peer.start(mode="now", energy_kwh=200)
