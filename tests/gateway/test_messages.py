"""Every message that a charger may send is answered, and the operator's commands reach it."""

import json
import random
from importlib.resources import files

import pytest

from gateway.core.model.commands import CommandError
from tests.gateway.peer import SILENCE, iso

BOTH = "Authorize BootNotification DataTransfer FirmwareStatusNotification Heartbeat MeterValues "
BOTH += "LogStatusNotification SecurityEventNotification SignCertificate StatusNotification "
V2 = BOTH + (
    "ClearedChargingLimit Get15118EVCertificate GetCertificateStatus NotifyChargingLimit "
    "NotifyCustomerInformation NotifyDisplayMessages NotifyEVChargingNeeds "
    "NotifyEVChargingSchedule "
    "NotifyEvent NotifyMonitoringReport NotifyReport PublishFirmwareStatusNotification "
    "ReportChargingProfiles ReservationStatusUpdate TransactionEvent "
)
FROM_CHARGERS = {
    "1.6": BOTH + "DiagnosticsStatusNotification SignedFirmwareStatusNotification "
    "StartTransaction StopTransaction",
    "2.0.1": V2,
    "2.1": V2 + "BatterySwap ClosePeriodicEventStream GetCertificateChainStatus NotifyDERAlarm "
    "NotifyDERStartStop NotifyPriorityCharging NotifySettlement OpenPeriodicEventStream "
    "PullDynamicScheduleUpdate ReportDERControl VatNumberValidation",
}
ODD = [None, "", "x" * 3000, -1, 0, 1e308, 10**25, True, [], {}, [None], "\ud800\x00", "NaN", 1.5]
ODD += ["0001-01-01T00:00:00Z", "9999-12-31T23:59:59-23:00"]


def example(protocol, action, now_s, spoil=lambda value: value):
    """A payload with every field of the action's schema."""
    name = action + ("" if protocol == "1.6" else "Request")
    path = files("ocpp") / f"v{protocol.replace('.', '')}" / "schemas" / f"{name}.json"
    root = json.loads(path.read_text(encoding="utf-8-sig"))

    def build(node):
        if "$ref" in node:
            return build(root["definitions"][node["$ref"].rpartition("/")[2]])
        kind = node.get("type")
        if kind == "object":
            return {
                k: spoil(build(v))
                for k, v in node.get("properties", {}).items()
                if k != "customData"
            }
        if kind == "array":
            return [build(node["items"])]
        if "enum" in node:
            return node["enum"][0]
        text = iso(now_s) if node.get("format") == "date-time" else "1"
        return {"integer": 1, "number": 1, "boolean": True}.get(kind, text)

    return build(root)


@pytest.mark.parametrize("protocol", FROM_CHARGERS)
async def test_every_message_gets_a_valid_result(rig, protocol):
    await rig.start()
    peer = await rig.charger(protocol=protocol)
    for action in FROM_CHARGERS[protocol].split():
        assert (await peer.frame(action, example(protocol, action, rig.now)))[0] == 3, action
    assert (await peer.frame("MakeTea", {}))[2] == "NotImplemented"


@pytest.mark.parametrize("protocol", FROM_CHARGERS)
async def test_any_value_in_any_field_is_answered_and_harms_nobody(rig, protocol):
    await rig.crowded(limit_kw=55)
    peer, other, rng = (
        await rig.charger(protocol=protocol),
        await rig.charger("CP2"),
        random.Random(1),
    )
    await peer.start()
    busiest = ["MeterValues", "StatusNotification", "Authorize"]
    busiest += (
        ["StartTransaction", "StopTransaction"]
        if protocol == "1.6"
        else [
            "TransactionEvent",
            "NotifyEVChargingNeeds",
            "NotifyEVChargingSchedule",
            "NotifyEvent",
        ]
    )
    for action in rng.choices(busiest, k=200):
        payload = example(
            protocol, action, rig.now, lambda v: rng.choice(ODD) if rng.random() < 0.15 else v
        )
        reply = await peer.frame(action, payload)
        assert reply[0] == 3 or reply[2] != "InternalError"
        rig.state()
        rig.clock.advance(0.5)
    rig.daemon.central.traces["CP1"].masked()
    await other.start(mode="now")
    assert other.limit_a == 32
    await rig.restart()


COMMANDS = [
    ({"action": "start", "tag": "GUEST"}, "RemoteStartTransaction", "RequestStartTransaction"),
    ({"action": "stop"}, "RemoteStopTransaction", "RequestStopTransaction"),
    ({"action": "unlock"}, "UnlockConnector", "UnlockConnector"),
    ({"action": "reset", "hard": True}, "Reset", "Reset"),
    ({"action": "availability", "available": False}, "ChangeAvailability", "ChangeAvailability"),
    ({"action": "trigger", "message": "StatusNotification"}, "TriggerMessage", "TriggerMessage"),
    (
        {"action": "change_configuration", "key": "A.B", "value": "1"},
        "ChangeConfiguration",
        "SetVariables",
    ),
]


@pytest.mark.parametrize("protocol", FROM_CHARGERS)
async def test_the_operators_commands_reach_a_charger_of_any_version(rig, protocol):
    await rig.start()
    peer = await rig.charger(protocol=protocol)
    await peer.start()
    for command, old, new in COMMANDS:
        result = await rig.command("chargers/CP1/1/command", **command)
        assert result["status"] in ("Accepted", "Unlocked")
        assert peer.calls()[-1] == (old if protocol == "1.6" else new)
    key = (
        "ChargingScheduleMaxPeriods"
        if protocol == "1.6"
        else "SmartChargingCtrlr.PeriodsPerSchedule"
    )
    read = await rig.command("chargers/CP1/0/command", action="get_configuration", key=key)
    assert read == {"values": {key: "24"}}


async def test_a_remote_start_vouches_for_its_tag_once(rig):
    await rig.start(drivers={"accept_unknown_tags": False})
    peer = await rig.charger()
    await rig.command("chargers/CP1/1/command", action="start", tag="GUEST")
    assert (await peer.start("GUEST"))["idTagInfo"]["status"] == "Accepted"
    await peer.stop(2000)
    assert (await peer.call("Authorize", idTag="GUEST"))["idTagInfo"]["status"] == "Invalid"


@pytest.mark.parametrize(
    ("topic", "payload", "says"),
    [
        ("chargers/CP9/1/set", {}, "no such charger"),
        ("chargers/CP1/2/set", {}, "no such connector"),
        ("chargers/CP1/x/set", {}, "must be a number"),
        ("chargers/CP1/1/set", {"energy": 3}, "energy: Extra"),
        ("chargers/CP1/1/set", {"energy_kwh": -1, "target_soc": 80}, "energy_kwh.*target_soc"),
        ("chargers/CP1/1/set", {"departure": "2026-01-10T18:00:00"}, "timezone"),
        ("chargers/CP1/1/set", {"departure": "2026-01-10T08:00:00Z"}, "within the next"),
        ("chargers/CP1/1/command", {"action": "start"}, "needs tag"),
        ("chargers/CP1/0/command", {"action": "unlock"}, "needs a connector"),
        ("chargers/CP1/0/command", {"action": "reset"}, "answered Rejected"),
        (
            "chargers/CP1/0/command",
            {"action": "change_configuration", "key": "k" * 60, "value": ""},
            "key",
        ),
        (
            "chargers/CP1/0/command",
            {"action": "change_configuration", "key": "SecurityProfile", "value": "0"},
            "security",
        ),
        ("limit/set", {"ev_kw": float("nan")}, "ev_kw"),
        ("limit/set", {"ev_kw": 1, "until": "2020-01-01T00:00:00Z"}, "passed"),
        ("in/forecast", {"start": "2026-01-10T12:00:00Z", "slot_minutes": 15}, "give demand_kw"),
    ],
)
async def test_a_bad_command_is_refused_with_its_cause(rig, topic, payload, says):
    await rig.start()
    peer = await rig.charger(answers={"Reset": {"status": "Rejected"}, "UnlockConnector": SILENCE})
    await peer.start()
    with pytest.raises(CommandError, match=says):
        await rig.command(topic, **payload)


async def test_each_cause_of_a_new_plan_is_named_and_a_burst_makes_few(rig):
    await rig.crowded(limit_kw=100, count=8)
    rig.aps_kw = 300
    peers = [await rig.charger(f"CP{n + 1}") for n in range(8)]
    before = rig.counts["plans"]
    start = {"connectorId": 1, "idTag": "T", "meterStart": 0, "timestamp": iso(rig.now)}
    for peer in peers[1:]:
        await peer.socket.send(json.dumps([2, "s", "StartTransaction", start]))
    await rig.settle()
    assert rig.counts["plans"] - before <= 2
    forecast = {"start": iso(rig.now), "slot_minutes": 60, "pv_kw": [9]}
    for cause, happen in {
        "plug-in": peers[0].start,
        "driver": lambda: peers[0].wish(hours=5),
        "operator": lambda: rig.command("limit/set", ev_kw=50),
        "forecast": lambda: rig.command("in/forecast", **forecast),
        "unplug": lambda: peers[0].stop(2000),
    }.items():
        await happen()
        assert rig.site.plan.trigger == cause
    rig.aps_kw = 400
    await rig.wait(61, 61)
    assert rig.site.plan.trigger == "drift"
    await rig.wait(900 - rig.now % 900)
    assert (rig.site.plan.trigger, len(rig.site.plan.ev_kw) >= 96) == ("slot", True)
