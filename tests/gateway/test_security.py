import json
import ssl

import pytest
import trustme
from websockets.exceptions import WebSocketException

from gateway.mqtt.topics import connector_topic
from gateway.ocpp.admission import MAX_REFUSED
from tests.gateway.test_faults_connection import KEY, login, status_of


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    server = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
    server.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    server.private_key_pem.write_to_path(tmp_path / "key.pem")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return authority


def tls(authority, certificate=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    if certificate:
        certificate.configure_cert(context)
    return {"scheme": "wss", "ssl": context}


PEMS = {"certificate": "cert.pem", "key": "key.pem"}


async def test_profile_2_needs_tls_and_the_password(rig, authority):
    await rig.start(ocpp={"security": "tls"} | PEMS, chargers=[{"id": "CP1", "password": KEY}])
    good = login(b"CP1", KEY.encode())
    assert await status_of(rig, **tls(authority)) == 401
    with pytest.raises((WebSocketException, OSError)):
        await rig.dial(additional_headers=good)
    old = tls(authority)
    old["ssl"].maximum_version = ssl.TLSVersion.TLSv1_2
    old["ssl"].set_ciphers("AES128-GCM-SHA256")
    peer = await rig.charger(additional_headers=good, **old)
    assert peer.limit_a == 6


async def test_a_failed_tls_handshake_is_listed_with_its_cause(rig, authority):
    await rig.start(ocpp={"security": "tls"} | PEMS, chargers=[{"id": "CP1", "password": KEY}])
    refused = rig.daemon.central.admission.refused
    await rig.charger(additional_headers=login(b"CP1", KEY.encode()), **tls(authority))
    assert not refused
    with pytest.raises((WebSocketException, OSError)):
        await rig.dial()
    assert [one.reason for one in refused.values()] == ["a failed TLS handshake (http request)"]


async def test_profile_3_needs_this_chargers_certificate_from_this_operator(rig, authority):
    ocpp = {"security": "mtls", "client_ca": "ca.pem", "client_organization": "Island"} | PEMS
    await rig.start(ocpp=ocpp, chargers=[{"id": "CP1", "serial": "SN1"}])

    def issued(name="SN1", by=authority, organization="Island"):
        return tls(authority, by.issue_cert("x", common_name=name, organization_name=organization))

    assert await status_of(rig, **issued()) == 101
    assert await status_of(rig, **issued("SN2")) == 403
    assert await status_of(rig, **issued(organization="Other")) == 403
    for stranger in (tls(authority), issued(by=trustme.CA())):
        with pytest.raises((WebSocketException, OSError)):
            await rig.dial(**stranger)


async def test_unknown_chargers_are_refused_and_listed_within_a_bound(rig):
    await rig.start()
    for number in range(MAX_REFUSED + 5):
        assert await status_of(rig, f"new{number}") == 404
    refused = rig.daemon.central.admission.refused
    assert len(refused) == MAX_REFUSED
    assert refused[f"new{MAX_REFUSED + 4}"].reason == "unknown charger"


async def test_guessing_one_chargers_password_locks_out_no_other(rig):
    chargers = [{"id": name, "password": KEY} for name in ("CP1", "CP2")]
    await rig.start(ocpp={"security": "basic"}, chargers=chargers)
    guesses = [await status_of(rig, additional_headers=login(b"CP1", b"%d" % n)) for n in range(12)]
    assert guesses == [401] * 10 + [429] * 2
    assert await status_of(rig, "CP2", additional_headers=login(b"CP2", KEY.encode())) == 101


@pytest.mark.parametrize("abuse", ["size", "rate"])
async def test_past_a_limit_one_link_is_closed_and_no_other(rig, abuse):
    await rig.crowded(ocpp={"max_messages_per_s": 5})
    rude, polite = await rig.charger("CP1"), await rig.charger("CP2")
    frames = ['[2,"a","Heartbeat",{}]'] * 200 if abuse == "rate" else [" " * 300_000]
    for frame in frames:
        await rude.socket.send(frame)
    await rude.socket.wait_closed()
    assert rude.socket.close_code in ((1008,) if abuse == "rate" else (1009, 1006))
    assert "currentTime" in await polite.call("Heartbeat")


async def test_deep_nesting_is_refused_but_brackets_in_text_are_not(rig):
    await rig.start()
    peer = await rig.charger()
    deep = json.loads("[" * 40 + "]" * 40)
    assert (await peer.frame("DataTransfer", {"vendorId": "v", "data": deep}))[
        2
    ] == "FormationViolation"
    assert (await peer.frame("DataTransfer", {"vendorId": "v", "data": '"[' * 99}))[0] == 3


async def test_secrets_and_whole_tags_are_masked_in_traces_and_replies(rig):
    await rig.start()
    peer = await rig.charger()
    peer.config["AuthorizationKey"] = KEY
    await peer.start(tag="04AABBCCDD")
    topic = "chargers/CP1/0/command"
    await rig.command(topic, action="change_configuration", key="AuthorizationKey", value=KEY)
    read = await rig.command(topic, action="get_configuration")
    shown = json.dumps([rig.daemon.central.traces["CP1"].masked(), read, rig.state()])
    assert "***DD" in shown
    assert KEY not in shown
    assert "04AABBCCDD" not in shown


async def test_an_id_with_wildcards_stays_one_level_of_its_own_topic(rig):
    names = ["a/1", "a", "#", "+", "a%2F1"]
    await rig.start(chargers=[{"id": name} for name in names])
    topics = [connector_topic(name, 1) for name in names]
    assert len(set(topics)) == len(names)
    assert all(t.count("/") == 2 and not set(t) & set("+#") for t in topics)
    peer = await rig.charger("a%2F1")
    await peer.start()
    await rig.command(f"{topics[0]}/set", energy_kwh=3)
    assert rig.state("a/1")["session"]["target_kwh"] == 3
