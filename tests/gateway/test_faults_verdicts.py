"""Good chargers that could be taken for bad ones, and what their refusals mean."""

import asyncio

import pytest

from gateway.core.model.schedule import SLOT_S
from simulators.car import Car
from simulators.charger import Charger, ChargerSpec, Fault
from simulators.profiles import Abilities
from tests.gateway.peer import iso, obedient, until
from tests.gateway.scenes import EVENING, NEEDS, booted
from tests.gateway.test_v2g import PEAK, plug_in


def refusal(code):
    return {"status": "Rejected", "statusInfo": {"reasonCode": code}}


def failed(rig):
    return rig.site.chargers["CP1"].capabilities.failed


@pytest.mark.parametrize("link_holds", [False, True])
async def test_a_late_sample_is_judged_by_the_limit_of_its_own_time(rig, link_holds):
    await rig.start()
    peer = await rig.charger()
    await peer.start(mode="now", energy_kwh=2)
    step_s = next(at_s for at_s, limit in peer.profiles.composite(1, rig.now, 2e9)[1:])
    assert peer.limit_a == 32 > peer.profiles.limit(1, step_s).amps
    await peer.close()
    await rig.stop()
    rig.clock.advance(step_s + 20 - rig.now)
    await rig.start()
    await peer.connect()
    if link_holds:
        await rig.wait(15)
    for before_s in (70, 35, 1):
        await peer.meter(amps=32, at=iso(step_s - before_s))
    assert (rig.alarms(), failed(rig)) == (set(), {})


async def test_a_suspect_is_offered_a_limit_at_which_it_can_clear_itself(rig):
    await rig.start()
    peer = await rig.charger()
    await rig.command("limit/set", ev_kw=3.7)
    await peer.start(mode="now", energy_kwh=30)
    await rig.wait(60)
    await peer.meter(amps=32)
    await rig.command("limit/set", ev_kw=None)
    await rig.wait(10)
    assert (peer.limit_a, rig.alarms()) == (10, {("disobedient", "CP1/1")})
    peer.draws = obedient
    await rig.wait(120)
    assert (peer.limit_a, rig.alarms(), failed(rig)) == (32, set(), {})


@pytest.mark.parametrize("declared", [True, False])
async def test_a_rate_limit_is_waited_out_even_if_each_try_restarts_it(rig, declared):
    await rig.start()
    peer, tries_s = await rig.dial(protocol="2.1"), []
    peer.config["SmartChargingCtrlr.UpdateRateLimit"] = "30" if declared else None
    await booted(rig, peer)
    await peer.start(mode="now", energy_kwh=30)
    tries_s.append(rig.now)

    def limited(action, payload):
        tries_s.append(rig.now)
        soon = rig.now - tries_s[-2] < 30
        return refusal("RateLimitExceeded") if soon else peer.usual_answer(action, payload)

    peer.answers["SetChargingProfile"] = limited
    await rig.command("limit/set", ev_kw=2.3)
    assert ("profile_refused", "CP1") in rig.alarms()
    await rig.wait(100, 1)
    assert (peer.limit_a, failed(rig), rig.alarms()) == (10, {}, set())
    assert len(tries_s) - 1 == (2 if declared else 5)


@pytest.mark.parametrize(("purpose", "evse"), [("TxDefaultProfile", 0), ("TxProfile", 1)])
async def test_another_systems_profile_is_cleared_out_of_the_way(rig, purpose, evse):
    await rig.start()
    peer, rivals = await rig.dial(protocol="2.0.1"), [(purpose, evse)]

    def crowded(action, payload):
        if action == "ClearChargingProfile":
            named = payload.get("chargingProfileCriteria", {})
            if (named.get("chargingProfilePurpose"), named.get("evseId")) in rivals:
                rivals.clear()
        elif rivals and payload["chargingProfile"]["chargingProfilePurpose"] == purpose:
            return refusal("DuplicateProfile")
        return peer.usual_answer(action, payload)

    peer.answers = dict.fromkeys(("SetChargingProfile", "ClearChargingProfile"), crowded)
    await peer.boot()
    await peer.start()
    await rig.command("limit/set", ev_kw=2.3)
    await peer.wish(mode="now")
    await rig.wait(15)
    assert (peer.limit_a, failed(rig), rig.alarms()) == (10, {}, set())
    assert {p.purpose for p in peer.profiles.profiles.values()} == {"TxProfile", "TxDefaultProfile"}


@pytest.mark.parametrize("declared", [True, False])
async def test_profiles_are_numbered_above_the_ids_that_a_charger_reserves(rig, declared):
    await rig.start()
    peer = await rig.dial(protocol="2.1", abilities=Abilities(reserved_ids=25))
    peer.config["SmartChargingCtrlr.MaxExternalConstraintsId"] = "25" if declared else None
    peer.answers["SetChargingProfile"] = lambda action, payload: (
        refusal("InvalidProfileId")
        if payload["chargingProfile"]["id"] <= 25
        else peer.usual_answer(action, payload)
    )
    await booted(rig, peer)
    await rig.wait(3)
    await rig.command("limit/set", ev_kw=2.3)
    await peer.start(mode="now")
    assert (peer.limit_a, failed(rig)) == (10, {})
    assert sum(profile["id"] <= 25 for profile in peer.sent_profiles()) == (not declared)


@pytest.mark.parametrize(
    "code", ["DuplicateProfile", "InvalidProfileId", "UnsupportedRateUnit", "TxNotFound"]
)
async def test_a_reason_that_no_remedy_mends_does_not_keep_us_sending(rig, code):
    await rig.start()
    peer = await rig.charger(protocol="2.1", answers={"SetChargingProfile": refusal(code)})
    await peer.start(mode="now")
    await rig.wait(300, 2)
    sent = len(peer.sent_profiles())
    await rig.wait(100, 2)
    assert len(peer.sent_profiles()) == sent
    assert ("refuses_profiles", "CP1") in rig.alarms()


async def test_a_refused_discharge_costs_only_the_discharge(rig):
    peer = await plug_in(rig, consents=False)
    peer.answers["SetChargingProfile"] = lambda action, payload: (
        refusal("InvalidOperationMode")
        if "CentralSetpoint" in str(payload)
        else peer.usual_answer(action, payload)
    )
    await peer.wish(v2g=True)
    await rig.wait(120)
    assert sum("CentralSetpoint" in str(profile) for profile in peer.sent_profiles()) == 1
    assert (failed(rig), rig.alarms()) == ({}, {("discharge_refused", "CP1/1")})
    assert max(limit.amps for _, limit in peer.profiles.composite(1, rig.now, rig.now + 68400)) >= 6


async def test_each_evse_is_asked_whether_it_discharges(rig):
    await rig.start(island=PEAK, chargers=[{"id": "CP1", "v2g": True, "connectors": 2}])
    peer = await rig.dial(protocol="2.1", abilities=Abilities(connectors=2, v2g=True))
    peer.config |= {"V2XChargingCtrlr[1].Enabled": "false", "V2XChargingCtrlr[2].Enabled": "true"}
    await booted(rig, peer)
    assert [connector.may_discharge for connector in rig.site.connectors] == [False, True]


async def test_a_discharging_car_is_still_recharged_if_the_gateway_dies(rig):
    peer = await plug_in(rig)
    assert peer.limit_a == -16
    assert peer.schedule()["duration"] <= 5 * SLOT_S
    limits = [peer.profiles.limit(1, rig.now + s, offline_s=s) for s in range(0, 19 * 3600, 60)]
    assert not any(limit.discharge_a for limit in limits[3:])
    assert sum(limit.amps * 0.9 for limit in limits) * 0.23 / 60 >= 0.1 * 23.8
    await peer.wish(v2g=False)
    assert {profile.stack_level for profile in peer.profiles.profiles.values()} == {0}


@pytest.mark.parametrize("protocol", ["1.6", "2.0.1", "2.1"])
@pytest.mark.parametrize("errs", [True, False])
async def test_a_charger_that_takes_one_key_at_a_time_is_still_read(rig, protocol, errs):
    await rig.start()
    peer = await rig.dial(protocol=protocol)

    def one(action, payload):
        ((name, keys),) = payload.items()
        if errs and len(keys) > 1:
            return '[4,"ID","OccurrenceConstraintViolation","",{}]'
        return peer.usual_answer(action, {name: keys[:1]})

    peer.answers = dict.fromkeys(("GetVariables", "GetConfiguration"), one)
    await booted(rig, peer)
    learned = rig.site.chargers["CP1"].capabilities
    assert (learned.unit, learned.max_periods) == ("A", 24)


@pytest.mark.parametrize("protocol", ["1.6", "2.0.1"])
async def test_aligned_samples_say_nothing_of_a_clock(rig, protocol):
    await rig.start(island=EVENING)
    peer = await rig.charger(protocol=protocol)
    await peer.start(hours=19, energy_kwh=12)
    more = {} if protocol == "1.6" else {"triggerReason": "MeterValueClock"}
    for _ in range(3):
        await rig.wait(SLOT_S, 150)
        at = iso(rig.now - SLOT_S)
        more |= {"timestamp": at} if more else {}
        await peer.samples({"value": "1000", "context": "Sample.Clock"}, at=at, **more)
    assert rig.alarms() == set()


UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Key": "AAECAwQFBgcICQoLDA0ODw==",
    "Sec-WebSocket-Version": "13",
}


async def knock(rig, raw):
    reader, writer = await asyncio.open_connection("127.0.0.1", rig.daemon.ocpp_port)
    writer.write(raw)
    line = await reader.readline()
    writer.close()
    await until(lambda: b" 101 " in line or rig.counts["ocpp_refused"])
    return line, {
        name: entry.reason for name, entry in rig.daemon.central.admission.refused.items()
    }


@pytest.mark.parametrize(
    ("change", "listed"),
    [
        ({"Connection": None}, None),
        ({"Connection": "keep-alive"}, None),
        ({"Upgrade": None}, None),
        ({"Sec-WebSocket-Version": "8"}, "Sec-WebSocket-Version"),
        ({"Sec-WebSocket-Key": None}, "Sec-WebSocket-Key"),
    ],
)
async def test_a_sloppy_handshake_is_let_in_and_a_failed_one_is_listed(rig, change, listed):
    await rig.start()
    lines = "".join(f"{name}: {value}\r\n" for name, value in (UPGRADE | change).items() if value)
    line, refused = await knock(rig, f"GET /ocpp/CP1 HTTP/1.1\r\nHost: a\r\n{lines}\r\n".encode())
    assert (b" 101 " in line) == (listed is None)
    assert refused == ({"CP1": f"a bad WebSocket handshake ({listed})"} if listed else {})


async def test_a_caller_that_speaks_no_http_is_listed_by_its_address(rig):
    await rig.start()
    _, probe = await asyncio.open_connection("127.0.0.1", rig.daemon.ocpp_port)
    probe.close()
    await rig.settle()
    _, refused = await knock(rig, b"\x16\x03\x01 a TLS hello\r\n\r\n")
    assert "wss://" in refused["(no id) 127.0.0.1"]
    assert rig.counts["ocpp_refused"] == 1, "a probe that says nothing is no charger"


@pytest.mark.parametrize("knows_it", [True, False])
async def test_a_2x_charger_is_polled_for_a_transaction_event(rig, knows_it):
    await rig.start()
    peer = await rig.charger(protocol="2.0.1")
    peer.answers["TriggerMessage"] = lambda action, payload: {
        "status": "Accepted" if knows_it or "Meter" in str(payload) else "NotImplemented"
    }
    await peer.start(mode="now")
    await rig.wait(250, 5)
    asked = [call["requestedMessage"] for call in peer.calls("TriggerMessage")]
    assert asked == [
        "TransactionEvent",
        *(["TransactionEvent"] if knows_it else ["MeterValues"] * 2),
    ]


@pytest.mark.parametrize(
    ("protocol", "none"), [("2.0.1", "Rejected"), ("2.1", "NoChargingProfile")]
)
async def test_needs_are_accepted_only_if_a_profile_follows(rig, protocol, none):
    await rig.start()
    peer, seen = await rig.charger(protocol=protocol), []
    await peer.start()
    for wait_s in (5, 60, 5):
        sent = len(peer.sent_profiles("TxProfile"))
        reply = await peer.call("NotifyEVChargingNeeds", evseId=1, chargingNeeds=NEEDS)
        await rig.wait(wait_s)
        seen.append((reply["status"], len(peer.sent_profiles("TxProfile")) > sent))
    assert seen == [("Accepted", True), (none, False), ("Accepted", True)]


async def test_the_simulators_strict_charger_is_read_and_controlled(rig):
    await rig.start()
    charger = Charger(ChargerSpec("CP1", "2.1", faults=frozenset({Fault.STRICT})), rig.clock)
    task = asyncio.create_task(charger.run(f"ws://127.0.0.1:{rig.daemon.ocpp_port}/ocpp"))

    async def run(seconds):
        for _ in range(seconds):
            await rig.wait(1)
            charger.tick()
            await until(lambda: not charger.link.busy)

    try:
        await run(10)
        charger.plug_in(1, Car(), "TAG1")
        await run(2)
        await rig.command("limit/set", ev_kw=2.3)
        await rig.command("chargers/CP1/1/set", mode="now")
        await run(30)
        assert (charger.connectors[1].offered_a, failed(rig), rig.alarms()) == (10, {}, set())
        assert min(charger.hardware.store.profiles) > 25
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
