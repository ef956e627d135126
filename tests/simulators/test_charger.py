import json

import pytest

from simulators.car import Car
from simulators.charger import PROTOCOLS, Fault
from simulators.profiles import TX, TX_DEFAULT
from tests.simulators.support import bench, request

every_version = pytest.mark.parametrize("protocol", PROTOCOLS)


@every_version
async def test_a_charger_meters_what_its_profile_allowed_to_the_second(protocol):
    async with bench(protocol) as rig:
        assert await rig.limit(TX_DEFAULT, {0: 0}, id=2) == "Accepted"
        await rig.plug_in(Car(iso15118=True))
        assert rig.connector.status == "SuspendedEVSE"
        assert await rig.limit(TX, {0: 16, 450: 10}, duration=810) == "Accepted"
        await rig.wait(1200)
        rig.charger.unplug(1)
        await rig.settle()
    stop = rig.said("StopTransaction", "TransactionEvent")[-1]
    metered = stop.get("meterStop") or stop["meterValue"][0]["sampledValue"][0]["value"]
    assert metered == pytest.approx(230 * (16 * 450 + 10 * 360) / 3600, abs=1)
    assert not rig.charger.complaints


@every_version
async def test_a_session_made_offline_arrives_whole_and_in_order(protocol):
    async with bench(protocol) as rig:
        rig.charger.link.drop(600)
        await rig.settle()
        await rig.plug_in(Car())
        await rig.wait(180)
        rig.charger.unplug(1)
        rig.heard.clear()
        await rig.wait(480)
    if protocol == "1.6":
        later = rig.said("MeterValues", "StopTransaction")
        assert rig.heard[0][0] == "StartTransaction"
        assert [message["transactionId"] for message in later] == [101] * 4
    else:
        events = rig.said("TransactionEvent")
        assert [event["seqNo"] for event in events] == list(range(len(events)))
        assert all(event["offline"] for event in events)
        assert (events[0]["eventType"], events[-1]["eventType"]) == ("Started", "Ended")
    assert not rig.said("BootNotification")


async def test_a_start_that_met_an_error_is_sent_again():
    async with bench("1.6") as rig:
        good, rig.replies["StartTransaction"] = rig.replies["StartTransaction"], "InternalError"
        await rig.plug_in(Car())
        rig.replies["StartTransaction"] = good
        await rig.wait(60)
    first, second = rig.said("StartTransaction")
    assert (first, rig.connector.session.id) == (second, 101)


@every_version
async def test_a_charger_complains_of_what_breaks_the_schema(protocol):
    async with bench(protocol) as rig:
        rig.replies["Heartbeat"] = {}
        await rig.wait(300)
        assert await rig.ask("Reset", {"type": "Soft", "extra": 1}) == "FormatViolation"
        assert await rig.ask("CancelReservation", {"reservationId": 1}) == "NotImplemented"
    assert [text.split(":")[0] for text in rig.charger.complaints] == [
        "Heartbeat failed",
        "invalid Reset",
    ]


async def test_a_1_6_charger_obeys_the_operator():
    async with bench("1.6") as rig:

        async def status(action, **payload):
            return (await rig.ask(action, payload))["status"]

        key = "MeterValueSampleInterval"
        assert await status("ChangeConfiguration", key=key, value="ten") == "Rejected"
        assert await status("ChangeConfiguration", key=key, value="10") == "Accepted"
        assert await rig.ask("GetConfiguration", {"key": [key, "Other"]}) == {
            "configurationKey": [{"key": key, "readonly": False, "value": "10"}],
            "unknownKey": ["Other"],
        }
        await rig.plug_in(Car())
        assert await status("TriggerMessage", requestedMessage="MeterValues") == "Accepted"
        assert rig.said("MeterValues")[0]["meterValue"][0]["sampledValue"][1]["value"] == "7360"
        await rig.limit(TX, {0: 8.1})
        schedule = await rig.ask("GetCompositeSchedule", {"connectorId": 1, "duration": 60})
        assert schedule["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"] == 8
        assert await status("RemoteStopTransaction", transactionId=101) == "Accepted"
        assert rig.connector.status == "Finishing"
        assert await status("RemoteStartTransaction", idTag="TAG2") == "Accepted"
        assert await status("ChangeAvailability", connectorId=0, type="Inoperative") == "Scheduled"
        assert await status("UnlockConnector", connectorId=1) == "Unlocked"
        assert rig.said("StatusNotification")[-1]["status"] == "Unavailable"
        assert await status("Reset", type="Soft") == "Accepted"
        await rig.wait(120)
    assert len(rig.said("BootNotification")) == 2


@pytest.mark.parametrize("protocol", ["2.0.1", "2.1"])
async def test_a_2_x_charger_obeys_the_operator(protocol):
    async with bench(protocol) as rig:

        async def status(action, **payload):
            return (await rig.ask(action, payload))["status"]

        name = {
            "component": {"name": "SampledDataCtrlr"},
            "variable": {"name": "TxUpdatedInterval"},
        }
        await rig.ask("SetVariables", {"setVariableData": [name | {"attributeValue": "10"}]})
        assert await rig.ask("GetVariables", {"getVariableData": [name]}) == {
            "getVariableResult": [name | {"attributeStatus": "Accepted", "attributeValue": "10"}]
        }
        await rig.plug_in(Car())
        await rig.limit(TX, {0: 8})
        assert await status("GetChargingProfiles", requestId=1, chargingProfile={}) == "Accepted"
        assert rig.said("ReportChargingProfiles")[0]["chargingProfile"] == [
            rig.store.profiles[1].body
        ]
        assert await status("GetCompositeSchedule", evseId=1, duration=60) == "Accepted"
        assert await status("TriggerMessage", requestedMessage="TransactionEvent") == "Accepted"
        assert await status("UnlockConnector", evseId=1, connectorId=1) != "Unlocked"
        session = rig.connector.session.id
        assert await status("RequestStopTransaction", transactionId=session) == "Accepted"
        token = {"idToken": "TAG2", "type": "Central"}
        assert await status("RequestStartTransaction", idToken=token, remoteStartId=5) == "Accepted"
        assert await status("ChangeAvailability", operationalStatus="Inoperative") == "Scheduled"
        assert await status("Reset", type="Immediate") == "Accepted"
        await rig.wait(120)
    assert rig.said("StatusNotification")[-1]["connectorStatus"] == "Unavailable"
    assert len(rig.said("BootNotification")) == 2
    assert not rig.charger.complaints


async def test_a_car_discharges_only_once_granted_and_only_while_the_link_holds():
    async with bench("2.1", v2g=True) as rig:
        await rig.limit(TX_DEFAULT, {0: 0}, id=2)
        await rig.plug_in(Car(soc=0.7, v2g=True, iso15118=True))
        period = {"operationMode": "CentralSetpoint", "setpoint": -3000}
        await rig.limit(TX, {0: period}, unit="W", maxOfflineDuration=120)
        assert rig.connector.power_kw == 0
        grant = {"transactionId": rig.connector.session.id, "allowedEnergyTransfer": ["AC_BPT"]}
        await rig.ask("NotifyAllowedEnergyTransfer", grant)
        assert rig.connector.power_kw == pytest.approx(-3)
        assert "v2xChargingParameters" in rig.said("NotifyEVChargingNeeds")[1]["chargingNeeds"]
        rig.charger.link.drop(3600)
        await rig.settle()
        await rig.wait(180)
    assert (rig.connector.power_kw, rig.connector.import_wh) == (0, 0)
    assert rig.connector.export_wh == pytest.approx(150)
    assert not rig.charger.complaints


async def test_a_charger_that_ignores_profiles_still_accepts_them():
    async with bench("1.6", Fault.IGNORES_PROFILES) as rig:
        await rig.plug_in(Car())
        assert (await rig.limit(TX, {0: 6}), rig.connector.power_kw) == ("Accepted", 7.36)


async def test_a_watts_only_charger_refuses_amps():
    async with bench("2.0.1", Fault.WATTS_ONLY) as rig:
        await rig.plug_in(Car())
        assert await rig.limit(TX, {0: 16}) == "Rejected"
        await rig.limit(TX, {0: 1380}, unit="W")
        assert rig.connector.power_kw == pytest.approx(1.38)


async def test_a_wrong_clock_spoils_absolute_profiles_but_not_relative_ones():
    async with bench("1.6", Fault.WRONG_CLOCK) as rig:
        await rig.plug_in(Car())
        await rig.limit(TX, {0: 10}, duration=300)
        assert rig.connector.power_kw == 7.36
        await rig.limit(TX, {0: 10}, duration=300, kind="Relative")
        assert rig.connector.power_kw == 2.3


async def test_a_late_charger_acts_and_answers_only_as_time_passes():
    async with bench("1.6", Fault.ANSWERS_LATE) as rig:
        await rig.plug_in(Car())
        profile = request(rig.store, TX, {0: 10})
        await rig.socket.send(json.dumps([2, "q", "SetChargingProfile", profile]))
        await (await rig.socket.ping())
        await rig.wait(4, step=4)
        assert (rig.connector.power_kw, rig.answers.qsize()) == (7.36, 0)
        await rig.wait(60)
        assert (rig.connector.power_kw, (await rig.answers.get())[2]) == (
            2.3,
            {"status": "Accepted"},
        )


async def test_a_charger_that_drops_its_link_comes_back():
    async with bench("1.6", Fault.DROPS_LINK) as rig:
        first = rig.socket
        await rig.wait(86_400, step=1800)
        assert rig.socket is not first


async def test_a_dropped_link_is_busy_until_it_is_down():
    async with bench("1.6") as rig:
        rig.charger.link.drop(20)
        assert rig.charger.link.busy
        await rig.settle()
        assert not rig.charger.link.online


async def test_a_strict_charger_refuses_with_its_reasons():
    async with bench("2.1", Fault.STRICT) as rig:

        async def verdict(wait_s, **options):
            await rig.wait(wait_s, step=1)
            reply = await rig.ask(
                "SetChargingProfile", request(rig.store, TX_DEFAULT, {0: 6}, **options)
            )
            return reply.get("statusInfo", {}).get("reasonCode", reply["status"])

        assert await verdict(0, id=25) == "InvalidProfileId"
        assert await verdict(0, id=26, connector=0) == "Accepted"
        assert await verdict(4, id=26, connector=0) == "RateLimitExceeded"
        assert await verdict(5, id=27) == "DuplicateProfile"
        name = {"component": {"name": "TxCtrlr"}, "variable": {"name": "TxStartPoint"}}
        two = {"getVariableData": [name, name]}
        assert await rig.ask("GetVariables", two) == "OccurrenceConstraintViolation"


async def test_a_charger_may_misnumber_backdate_and_thin_out_its_messages():
    faults = Fault.STUCK_SEQ_NO, Fault.BACKDATES_SAMPLES, Fault.OMITS_IDLE_POWER
    async with bench("2.0.1", *faults) as rig:
        await rig.limit(TX_DEFAULT, {0: 0})
        await rig.plug_in(Car())
        await rig.wait(60)
    events = rig.said("TransactionEvent")
    (values,) = events[-1]["meterValue"]
    assert {event["seqNo"] for event in events} == {0}
    assert values["timestamp"] == "2026-01-10T12:00:00Z"
    assert [(s["measurand"], s["context"]) for s in values["sampledValue"]] == [
        ("Energy.Active.Import.Register", "Sample.Clock")
    ]


async def test_a_charger_may_say_available_before_its_stop():
    async with bench("1.6", Fault.AVAILABLE_FIRST) as rig:
        await rig.plug_in(Car())
        rig.charger.unplug(1)
        await rig.settle()
    assert (rig.heard[-2][1]["status"], rig.heard[-1][0]) == ("Available", "StopTransaction")


@every_version
async def test_a_charger_may_stop_at_a_limit_of_0(protocol):
    async with bench(protocol, Fault.STOPS_AT_ZERO) as rig:
        await rig.plug_in(Car())
        await rig.limit(TX, {0: 0})
        await rig.wait(60)
    assert (rig.connector.status, rig.charger.complaints) == ("Finishing", {})


async def test_a_charger_may_pool_its_watts_or_forget_them_offline():
    async with bench("1.6", Fault.POOLS_WATTS, Fault.FORGETS_OFFLINE, phases=3) as rig:
        await rig.plug_in(Car())
        await rig.limit(TX, {0: {"limit": 4140, "numberPhases": 3}}, unit="W")
        assert rig.connector.current_a == pytest.approx(18)
        rig.charger.link.drop(600)
        await rig.settle()
        await rig.wait(60)
        assert rig.connector.current_a == pytest.approx(32)
