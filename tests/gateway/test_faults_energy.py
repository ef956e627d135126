"""Energy, power and statuses from messages that are long, sparse or out of turn."""

import json

import pytest

from gateway.ocpp.frames import MAX_FRAME_BYTES
from tests.gateway.peer import iso, until
from tests.gateway.scenes import EVENING, booted
from tests.gateway.test_faults_overloads import THREE, loaded

REGISTER = "Energy.Active.Import.Register"


async def started(rig, protocol="1.6", wh=1001, **settings):
    await rig.start(**settings)
    peer = await rig.charger(protocol=protocol, abilities=THREE)
    await peer.start(wh=wh, mode="now", energy_kwh=40)
    return peer


async def books(rig):
    return [round(kwh, 3) for (kwh,) in await rig.rows("SELECT energy_kwh FROM sessions")]


async def written(rig, protocol, config):
    await rig.start()
    peer = await rig.dial(protocol=protocol)
    peer.config |= config
    await booted(rig, peer)
    variables = [call["setVariableData"][0] for call in peer.calls("SetVariables")]
    found = {one["variable"]["name"]: one["attributeValue"] for one in variables}
    return found | {call["key"]: call["value"] for call in peer.calls("ChangeConfiguration")}


@pytest.mark.parametrize("count", [480, 6000])
async def test_a_stop_with_every_stored_sample_is_taken(rig, count):
    await rig.start()
    peer, began_s = await rig.charger(protocol="2.0.1"), rig.now - 8 * 3600
    await peer.start(at=iso(began_s))
    noise = [{"value": 230.1, "measurand": "Voltage", "phase": "L1-N", "location": "Outlet"}] * 12
    values = [
        {
            "timestamp": iso(began_s + 8 * 3600 * n / count),
            "sampledValue": [{"value": 1000 + 40_000 * n / count}, *noise],
        }
        for n in range(count + 1)
    ]
    ended = {"eventType": "Ended", "timestamp": iso(rig.now), "seqNo": 1, "meterValue": values}
    ended |= {"triggerReason": "EVDeparted", "transactionInfo": {"transactionId": peer.transaction}}
    await peer.socket.send(json.dumps([2, "long", "TransactionEvent", ended]))
    await until(lambda: [3, "long", {}] in peer.received)
    assert (rig.state()["session"], await books(rig)) == (None, [40])
    assert (await rig.rows("SELECT count(*) FROM readings"))[0][0] < 200


async def test_a_message_beyond_the_limit_closes_the_link_and_is_listed(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.socket.send(json.dumps([2, "a", "DataTransfer", {"data": "x" * MAX_FRAME_BYTES}]))
    await peer.socket.wait_closed()
    await until(lambda: rig.counts["ocpp_refused"])
    assert "too long" in rig.daemon.central.admission.refused["CP1"].reason


async def test_a_2x_charger_is_asked_for_the_register_at_each_end_and_none_between(rig):
    config = {"SampledDataCtrlr.TxEndedInterval": "60", "OCPPCommCtrlr.MessageAttempts": "5"}
    found = await written(rig, "2.0.1", config | {"SampledDataCtrlr.TxStartedMeasurands": "SoC"})
    assert found["TxStartedMeasurands"] == f"SoC,{REGISTER}"
    assert (found["TxEndedMeasurands"], found["TxEndedInterval"]) == (REGISTER, "0")


@pytest.mark.parametrize(("held", "asked"), [("1", "30"), ("100", None)])
async def test_transaction_messages_are_to_be_tried_often(rig, held, asked):
    found = await written(rig, "1.6", {"TransactionMessageAttempts": held})
    assert found.get("TransactionMessageAttempts") == asked


@pytest.mark.parametrize("later_wh", [[518_000], [518_000, 518_010], [10, 20]])
async def test_a_stop_overrides_the_samples_stamped_after_it(rig, later_wh):
    await rig.start()
    peer = await rig.charger()
    await peer.start(wh=500_000, at=iso(rig.now - 4 * 3600))
    ref, peer.transaction = peer.transaction, None
    for wh in later_wh:
        await peer.meter(wh=wh)
        await rig.wait(5)
    await peer.stop(510_000, at=iso(rig.now - 2 * 3600), transactionId=ref)
    assert await books(rig) == [10]


@pytest.mark.parametrize("jump_wh", [5000, 150_000])
@pytest.mark.parametrize("after", [0, 1, 3])
async def test_a_jump_that_the_charger_could_not_have_delivered_is_never_booked(
    rig, jump_wh, after
):
    peer, wh = await started(rig), 1001
    for step_wh in [120, 120, jump_wh, *[120] * after]:
        await rig.wait(60, 60)
        wh += step_wh
        await peer.meter(wh=wh)
    assert peer.limit_a == 32
    await rig.wait(3600 * bool(after % 2), 150)
    await peer.stop(wh)
    assert await books(rig) == [round(0.24 + 0.12 * after, 3)]


async def test_a_jump_in_the_stop_alone_is_not_booked(rig):
    peer = await started(rig)
    await rig.wait(120, 60)
    await peer.meter(wh=1241)
    await peer.stop(51_241)
    assert await books(rig) == [0.24]


async def test_a_register_that_keeps_outrunning_one_phase_is_believed(rig):
    peer = await started(rig, ocpp={"meter_interval_s": 900})
    for quarter in (1, 2, 3):
        await rig.wait(900, 150)
        await peer.meter(wh=1001 + 5503 * quarter)
    assert await books(rig) == [16.509]
    assert ("phases", "CP1") in rig.alarms()


@pytest.mark.parametrize("phases", [1, 2, 3])
@pytest.mark.parametrize("sent", ["", "currents", "current", "powers", "power"])
async def test_the_power_is_right_from_any_measurands(rig, sent, phases):
    peer = await started(rig, chargers=[{"id": "CP1", "phases": 3}])
    for minute in (1, 2, 3):
        await rig.wait(60, 60)
        register = {"value": str(1001 + 16 * 230 * phases * minute / 60)}
        await peer.samples(register, *loaded(16, phases, *sent.split()))
    assert rig.state()["power_kw"] == pytest.approx(3.68 * phases, abs=0.01)


@pytest.mark.parametrize("wh", [1001, 2000])
async def test_a_paused_charger_that_leaves_out_its_power_shows_none(rig, wh):
    peer = await started(rig, wh=wh)
    await peer.meter(wh=wh, amps=32)
    await peer.status("SuspendedEVSE")
    for _ in range(3):
        await rig.wait(5)
        await peer.meter(wh=wh)
    assert rig.state()["power_kw"] == 0


async def test_frequent_samples_do_not_blind_a_meter_that_has_only_a_register(rig):
    peer = await started(rig)
    for step in range(1, 50):
        await rig.wait(5, 5)
        await peer.meter(wh=1001 + 5 * step)
    assert rig.state()["power_kw"] == 3.6


async def pauses_ended(rig, reason, *, unplugs=False):
    await rig.start(island=EVENING)
    peer = await rig.charger()
    for _ in range(2):
        await peer.start(hours=19, energy_kwh=12)
        assert peer.limit_a == 0
        await rig.wait(1)
        await peer.stop(1000, reason=reason)
        await peer.status("Available" if unplugs else "Finishing")
        await rig.wait(1)
    await peer.start(hours=19, energy_kwh=12)
    return peer


async def test_a_charger_that_stops_at_0_is_not_paused_until_it_survives_a_pause(rig):
    peer = await pauses_ended(rig, "Other")
    assert (peer.limit_a, rig.alarms()) == (6, {("stops_at_zero", "CP1")})
    await rig.command("limit/set", ev_kw=0)
    await rig.wait(150)
    await rig.command("limit/set", ev_kw=None)
    await rig.wait(5)
    assert ("stops_at_zero", "CP1") not in rig.alarms()


@pytest.mark.parametrize("reason", ["EVDisconnected", "Remote", "Local"])
async def test_cars_that_leave_during_a_pause_teach_nothing(rig, reason):
    peer = await pauses_ended(rig, reason, unplugs=True)
    assert (peer.limit_a, rig.alarms()) == (0, set())


@pytest.mark.parametrize("protocol", ["1.6", "2.0.1"])
async def test_available_before_the_stop_leaves_the_connector_available(rig, protocol):
    peer = await started(rig, protocol)
    await (peer.status("Charging") if protocol == "1.6" else peer.status("Occupied"))
    await rig.wait(100)
    await peer.status("Available")
    if protocol != "1.6":
        await peer.event(info={"chargingState": "Charging"}, timestamp=iso(rig.now - 50))
    await peer.stop(1100, at=iso(rig.now - 40))
    assert (rig.state()["status"], rig.state()["session"]) == ("Available", None)


async def test_a_queued_stop_does_not_undo_the_next_cars_status(rig):
    peer = await started(rig)
    await rig.wait(600)
    for status, ago_s in (("Available", 400), ("Preparing", 300), ("Charging", 290)):
        await peer.status(status, timestamp=iso(rig.now - ago_s))
    await peer.stop(1100, at=iso(rig.now - 410))
    await peer.start(wh=1100, at=iso(rig.now - 290))
    await peer.status("Available", timestamp=iso(rig.now - 400))
    assert (rig.state()["status"], rig.state()["session"]["id"]) == ("Charging", peer.transaction)


@pytest.mark.parametrize("names_socket", [True, False])
@pytest.mark.parametrize("idle", ["Available", "Unavailable"])
async def test_an_evses_idle_socket_does_not_end_the_other_ones_session(rig, idle, names_socket):
    peer = await started(rig, "2.0.1")
    place = {"id": 1} | ({"connectorId": 2} if names_socket else {})
    await peer.event(evse=place, info={"chargingState": "Charging"})
    await peer.status("Occupied", connectorId=2)
    await peer.boot()
    await peer.status(idle, connectorId=1)
    await rig.wait(300)
    assert (rig.state()["status"], await rig.rows("SELECT ended_s FROM sessions")) == (
        "Charging",
        [(None,)],
    )
    await peer.stop(1100)
    await peer.status("Available", connectorId=2)
    assert rig.state()["status"] == "Available"


@pytest.mark.parametrize("token", ["", "button"])
async def test_a_start_by_button_is_accepted(rig, token):
    await rig.start(drivers={"accept_unknown_tags": False, "tags": ["abc123"]})
    peer = await rig.charger(protocol="2.0.1")
    peer.transaction = "T1"
    button = {"idToken": token, "type": "NoAuthorization"}
    reply = await peer.event("Started", evse={"id": 1}, idToken=button)
    assert reply == {"idTokenInfo": {"status": "Accepted"}}
    assert rig.site.connectors[0].session.authorized
