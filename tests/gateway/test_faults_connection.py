"""Field faults of the handshake, the connection and the frame."""

import base64
import json

import pytest
from websockets.exceptions import InvalidStatus

from gateway.ocpp.admission import identity_of
from tests.gateway.peer import SILENCE, iso
from tests.gateway.support import NOON_S

KEY = "00ff3a11223344556677889900aabbcc"


def login(user, password):
    return {"Authorization": "Basic " + base64.b64encode(user + b":" + password).decode()}


async def status_of(rig, *where, **options):
    try:
        await rig.dial(*where, **options)
    except InvalidStatus as refusal:
        return refusal.response.status_code
    return 101


async def test_a_charger_that_offers_no_subprotocol_speaks_16(rig):
    await rig.start()
    peer = await rig.dial(subprotocols=None)
    assert peer.socket.subprotocol is None
    assert (await peer.boot())["status"] == "Accepted"


@pytest.mark.parametrize(
    ("pin", "offered", "chosen"),
    [
        (None, ["ocpp1.6", "ocpp2.0.1"], "ocpp2.0.1"),
        (None, ["ocpp2.0.1", "ocpp1.6"], "ocpp2.0.1"),
        ("1.6", ["ocpp2.0.1", "ocpp1.6"], "ocpp1.6"),
        (None, ["ocpp1.2"], None),
        ("2.0.1", None, None),
    ],
)
async def test_the_version_follows_our_order_or_the_pin(rig, pin, offered, chosen):
    await rig.start(chargers=[{"id": "CP1", "quirks": {"protocol": pin}}])
    peer = await rig.dial(subprotocols=offered)
    assert peer.socket.subprotocol == chosen
    assert peer.open == (chosen is not None)


@pytest.mark.parametrize(
    ("target", "identity"),
    [
        ("//CP1", "CP1"),
        ("/ocpp/4/CP1/", "CP1"),
        ("ws://gw.example/ocpp/CP1", "CP1"),
        ("/CP%201?x=1", "CP 1"),
        ("ws://gw.example", ""),
        ("/", ""),
    ],
)
def test_the_identity_is_the_last_segment_of_any_path(target, identity):
    assert identity_of(target, None) == identity


async def test_a_bare_path_takes_the_user_name_and_never_a_free_charger(rig):
    await rig.start(ocpp={"security": "basic"}, chargers=[{"id": "CP1", "password": KEY}])
    assert await status_of(rig, path="/") == 404
    assert await status_of(rig, path="/", additional_headers=login(b"CP1", KEY.encode())) == 101


async def test_a_key_is_taken_as_bytes_or_as_hex_text_and_nothing_else(rig):
    chargers = [{"id": "CP1", "password": KEY}, {"id": "open", "auth": False}]
    await rig.start(ocpp={"security": "basic"}, chargers=chargers)
    for user, password, status in [
        (b"CP1", bytes.fromhex(KEY), 101),
        (b"CP1", KEY.encode(), 101),
        (b"CP1", b"", 401),
        (b"CP1", b"wrong", 401),
        (b"CP2", KEY.encode(), 401),
    ]:
        assert await status_of(rig, additional_headers=login(user, password)) == status
    assert await status_of(rig) == 401
    assert await status_of(rig, additional_headers={"Authorization": "Basic é!"}) == 401
    assert await status_of(rig, "open", additional_headers=login(b"open", b"")) == 101


async def test_a_16_boot_on_a_2x_link_tells_the_operator_to_pin_it(rig):
    await rig.start()
    await rig.charger()
    peer = await rig.dial(protocol="2.0.1")
    reply = await peer.frame(
        "BootNotification", {"chargePointVendor": "V", "chargePointModel": "M"}
    )
    assert reply[2] == "FormatViolation"
    assert 'protocol = "1.6"' in rig.site.alarms["protocol", "CP1"].message


async def test_a_second_socket_replaces_the_first_and_a_failed_login_does_not(rig):
    await rig.start(ocpp={"security": "basic"}, chargers=[{"id": "CP1", "password": KEY}])
    good = login(b"CP1", KEY.encode())
    first = await rig.charger(additional_headers=good)
    await first.start()
    assert await status_of(rig, additional_headers=login(b"CP1", b"no")) == 401
    assert first.open
    second = await rig.dial(additional_headers=good)
    await first.close()
    await second.call("Heartbeat")
    assert rig.state()["online"]
    assert rig.state()["session"]["id"] == first.transaction


async def test_any_frame_proves_life_and_three_silent_heartbeats_close_the_link(rig):
    await rig.start(chargers=[{"id": "CP1", "quirks": {"pings": False}}])
    peer = await rig.charger()
    peer.heartbeats = False
    await rig.wait(170, 5)
    await peer.call("Heartbeat")
    await rig.wait(175, 5)
    assert rig.state()["online"]
    await rig.wait(15)
    assert not rig.state()["online"]


async def test_a_known_charger_carries_on_after_our_restart_with_no_boot(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.start(mode="now")
    await rig.restart()
    await peer.connect()
    before = len(peer.calls())
    assert await peer.call("Heartbeat") == {"currentTime": iso(rig.now)}
    await rig.wait(15)
    assert peer.calls()[before:] == []
    assert (rig.state()["session"]["id"], rig.state()["limit_a"]) == (peer.transaction, 32)


async def test_an_unknown_charger_that_never_boots_is_asked_to_and_controlled_regardless(rig):
    await rig.start()
    peer = await rig.dial()
    peer.answers["TriggerMessage"] = SILENCE
    await rig.wait(9)
    assert peer.calls() == []
    await rig.wait(15)
    assert peer.calls("TriggerMessage") == [{"requestedMessage": "BootNotification"}]
    await peer.start(mode="now")
    assert peer.limit_a == 32


async def test_nothing_is_sent_until_a_second_after_the_boot_reply(rig):
    await rig.start()
    peer = await rig.dial()
    await rig.wait(3)
    await peer.boot()
    await peer.status("Available")
    assert peer.calls() == []
    await rig.wait(1)
    assert peer.calls()[0] == "GetConfiguration"


async def test_the_start_reply_comes_before_the_profile_and_calls_may_cross(rig):
    await rig.start()
    peer = await rig.charger()
    peer.answers["SetChargingProfile"] = SILENCE
    before = len(peer.received)
    await peer.start()
    assert [frame[0] for frame in peer.received[before:]] == [3, 2]
    assert "currentTime" in await peer.call("Heartbeat")


async def test_a_refused_first_profile_is_tried_again_after_two_seconds(rig):
    await rig.start()
    peer = await rig.charger()
    peer.answers["SetChargingProfile"] = {"status": "Rejected"}
    await peer.start(mode="now")
    del peer.answers["SetChargingProfile"]
    await rig.wait(1)
    assert len(peer.sent_profiles("TxProfile")) == 1
    await rig.wait(1)
    assert (len(peer.sent_profiles("TxProfile")), peer.limit_a) == (2, 32)


@pytest.mark.parametrize("closes", [True, False])
async def test_a_charger_that_ignores_commands_keeps_its_share_and_is_dropped(rig, closes):
    await rig.crowded(quirks={"close_when_silent": closes})
    deaf, other = await rig.charger("CP1"), await rig.charger("CP2")
    await deaf.start(mode="now")
    await rig.wait(90)
    deaf.answers["SetChargingProfile"] = SILENCE
    await other.start(mode="now")
    unanswered = [frame for frame in deaf.received if frame[0] == 2][-1]
    await rig.wait(35)
    await deaf.send(json.dumps([3, unanswered[1], {"status": "Accepted"}]))
    assert ("silent", "CP1") in rig.alarms()
    await rig.wait(80)
    assert (deaf.limit_a, other.limit_a) == (32, 0)
    assert deaf.open != closes


@pytest.mark.parametrize(
    "garbage", ['[3,"ID",{"configurationKey":[]', '[4,"ID","FormationViolation",""]', '[3,"ID"]']
)
async def test_a_garbled_answer_fails_its_call_at_once_and_keeps_the_link(rig, garbage):
    await rig.start()
    peer = await rig.charger(answers={"GetConfiguration": garbage})
    assert peer.open
    assert peer.schedule("TxDefaultProfile")["chargingRateUnit"] == "A"


@pytest.mark.parametrize(
    "junk",
    [
        "",
        "null",
        "{}",
        "[]",
        "[9]",
        '[2,7,"Heartbeat",{}]',
        '[2,"a","Heartbeat",[]]',
        b"\xff\x00",
        "[" * 5000,
    ],
)
async def test_junk_is_counted_and_harms_nothing(rig, junk):
    await rig.start()
    peer = await rig.charger()
    replies = await peer.send(junk)
    assert all(frame[0] == 4 for frame in replies)
    assert rig.counts["ocpp_bad_frames"] == 1
    assert "currentTime" in await peer.call("Heartbeat")


async def test_over_long_strings_are_kept_and_counted(rig):
    await rig.start()
    peer, serial = await rig.dial(), "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    reply = await peer.call(
        "BootNotification",
        chargePointVendor="",
        chargePointModel="M",
        chargePointSerialNumber=serial,
    )
    assert reply["status"] == "Accepted"
    assert rig.site.chargers["CP1"].capabilities.identity["serial"] == serial
    assert rig.counts["ocpp_deviations"] == 1


async def test_a_stop_with_a_corrupted_tag_closes_its_session(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.start(tag="AAAAABBBBBCCCCCDDDDD")
    assert await peer.stop(9000, idTag="AAAAABBBBBCCCCCDDDDD-") == {}
    assert await rig.rows("SELECT tag, energy_kwh, ended_s FROM sessions") == [
        ("AAAAABBBBBCCCCCDDDDD", 8.0, rig.now)
    ]


async def test_nulls_empty_lists_and_extra_fields_mean_nothing(rig):
    await rig.start()
    peer = await rig.charger()
    assert await peer.status("Charging", info=None, timestamp=None, extra=1) == {}
    assert await peer.samples() == {}
    assert rig.state()["status"] == "Charging"


async def test_values_outside_an_enum_spoil_only_themselves(rig):
    await rig.start()
    peer = await rig.charger()
    assert await peer.status("Faulted", connector=0, errorCode="Error") == {}
    assert "OtherError: Error" in rig.site.alarms["fault", "CP1"].message
    await peer.samples(
        {"value": "21", "measurand": "Temperature", "unit": "Celcius"},
        {"value": "9", "measurand": "Current.Import", "unit": "furlongs"},
        {"value": "1.2", "measurand": "Power.Active.Import", "unit": "KW"},
    )
    assert rig.state()["power_kw"] == 1.2


@pytest.mark.parametrize("missing", ["", None, "NaN", "inf", float("nan"), True, [], "1e999"])
async def test_an_unreadable_sample_is_missing_and_not_zero(rig, missing):
    await rig.start()
    peer = await rig.charger()
    await peer.start()
    await peer.samples({"value": 1500.5, "measurand": "Power.Active.Import"}, {"value": "1500"})
    await peer.samples({"value": missing, "measurand": "Power.Active.Import"}, {"value": missing})
    assert rig.state()["power_kw"] == pytest.approx(1.5005, abs=1e-3)
    assert rig.state()["session"]["energy_kwh"] == 0.5


@pytest.mark.parametrize("stamp", ["1970-01-01T00:00:03Z", "2025-03-10T12:00:00Z"])
async def test_a_clock_far_in_the_past_gets_single_relative_periods_until_it_recovers(rig, stamp):
    await rig.start()
    peer = await rig.charger()
    await peer.status("Preparing", timestamp=stamp)
    await peer.start(at=stamp, mode="now")
    assert rig.state()["status"] == "Preparing"
    assert rig.state()["session"]["started"] == iso(rig.now)
    for purpose in ("TxProfile", "TxDefaultProfile"):
        assert peer.sent_profiles(purpose)[-1]["chargingProfileKind"] == "Relative"
        assert len(peer.schedule(purpose)["chargingSchedulePeriod"]) == 1
        assert "startSchedule" not in peer.schedule(purpose)
    ((stored,),) = await rig.rows("SELECT json_extract(doc, '$.stamped_start_s') FROM session_docs")
    assert iso(stored) == stamp
    await rig.wait(600)
    await peer.meter(wh=1010)
    assert peer.sent_profiles("TxProfile")[-1]["chargingProfileKind"] == "Absolute"


async def test_a_clock_that_stays_an_hour_slow_is_told_from_a_backlog(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.start(at=iso(rig.now - 3600))
    await rig.wait(60)
    await peer.meter(watts=1380, at=iso(rig.now - 3600))
    assert ("clock", "CP1") in rig.alarms()
    assert rig.state()["power_kw"] == 1.38


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-01-10T14:00:00",
        "2026-01-10T14:00:00Z",
        "2026-01-10T12:00:00.1234567Z",
        "2026-01-10T22:00:00+10:00",
    ],
)
async def test_every_spelling_of_noon_is_noon(rig, stamp):
    await rig.start(chargers=[{"id": "CP1", "quirks": {"timezone": "Europe/Athens"}}])
    peer = await rig.dial()
    await peer.start(at=stamp)
    assert rig.state()["session"]["started"] == iso(NOON_S)


async def test_a_stamp_from_the_future_does_not_hide_later_statuses(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.status("Preparing", timestamp=iso(rig.now + 7200))
    await peer.status("Available", timestamp=iso(rig.now))
    assert rig.state()["status"] == "Available"


async def test_equal_stamps_go_by_arrival_and_connector_0_is_not_connector_1(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.status("Finishing", timestamp=iso(rig.now))
    await peer.status("Available", timestamp=iso(rig.now))
    await peer.status("Reserved", timestamp=iso(rig.now - 5))
    assert rig.state()["status"] == "Available"
    await peer.status("SuspendedEV")
    await peer.status("Available", connector=0)
    assert rig.state()["status"] == "SuspendedEV"
