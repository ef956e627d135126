"""What an outside broker remembers, and its certificates."""

import asyncio
import ssl
import subprocess
from contextlib import asynccontextmanager, suppress

import aiomqtt
import pytest
from typer.testing import CliRunner

from islecharge.cli import app
from tests.gateway.support import free_port
from tests.gateway.test_mqtt import EMBEDDED, listening, mosquitto
from tests.modbus.support import until
from tests.programs import program


async def retained(port):
    """A broker keeps the order, so our own message marks the end."""
    found = {}
    async with aiomqtt.Client("127.0.0.1", port) as client, asyncio.timeout(20):
        await client.subscribe("#")
        await client.publish("end", "end")
        async for message in client.messages:
            if message.topic.value == "end":
                break
            if message.retain:
                found[message.topic.value] = message.payload.decode()
    return found


async def retained_once(port, wanted):
    async with asyncio.timeout(20):
        while not wanted(found := await retained(port)):
            await asyncio.sleep(0.1)
    return found


@asynccontextmanager
async def relay(port):
    """Yields its port, and each link's two ends. An end that closes leaves the other open."""
    links = []

    async def pump(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)

    async def join(reader, near):
        back, far = await asyncio.open_connection("127.0.0.1", port)
        links.append((near, far, back))
        await asyncio.gather(pump(reader, far), pump(back, near))

    server = await asyncio.start_server(join, "127.0.0.1", 0)
    try:
        yield server.sockets[0].getsockname()[1], links
    finally:
        server.close()
        for near, far, _ in links:
            near.close()
            far.close()


async def test_a_link_that_breaks_on_our_side_only_is_ended_by_the_next(rig, tmp_path):
    with mosquitto(tmp_path, port := free_port(), "allow_anonymous true"):
        async with relay(port) as (near_port, links):
            await rig.start(mqtt={"broker": f"127.0.0.1:{near_port}"})
            await rig.daemon.bridge.online.wait()
            near, _, from_broker = links[0]
            near.close()
            async with asyncio.timeout(10):  # well before its keep-alive would run out
                await until(from_broker.at_eof)
            await rig.daemon.bridge.online.wait()
            assert (await retained(port))["islecharge/status"] == "online"
            await rig.stop()


async def test_a_late_will_is_denied_and_our_own_farewell_is_not(rig, tmp_path):
    with mosquitto(tmp_path, port := free_port(), "allow_anonymous true"):
        await rig.start(mqtt={"broker": f"127.0.0.1:{port}"})
        async with listening(port, "islecharge/status") as mqtt:
            await mqtt.until("status", "online".__eq__)
            await mqtt.send("status", "offline", retain=True)
            await mqtt.until("status", "offline".__eq__)
            await mqtt.until("status", "online".__eq__)
        await rig.daemon.bridge.sign_off()
        await asyncio.sleep(0.2)
        assert (await retained(port))["islecharge/status"] == "offline"


async def test_the_embedded_broker_takes_us_back_under_the_same_id(rig):
    await rig.start(mqtt=EMBEDDED)
    bridge = rig.daemon.bridge
    await bridge.online.wait()
    first = bridge._client
    first._client.socket().shutdown(2)
    await until(lambda: bridge._client not in (None, first))
    async with listening(rig.daemon.mqtt_port) as mqtt:
        await mqtt.until("status", "online".__eq__)
        await mqtt.send("in/aps_kw", "300")
        await until(lambda: rig.site.signals["aps_kw"].value == 300)


@pytest.mark.parametrize("sensors", ["readwrite", "write"])
async def test_a_restart_clears_what_is_retained_of_removed_things_only(rig, tmp_path, sensors):
    (tmp_path / "acl").write_text(
        "topic readwrite #\nuser isle\ntopic readwrite islecharge/#\n"
        f"topic {sensors} homeassistant/#\n"
    )
    others = {
        "homeassistant/sensor/islecharge_0/kw/config": '{"availability_topic": "other/status"}',
        "homeassistant/sensor/lamp/lux/config": "[]",
        "islecharge/chargers/notes/mine": "kept",
    }
    with mosquitto(
        tmp_path, port := free_port(), "allow_anonymous true", f"acl_file {tmp_path}/acl"
    ):
        async with aiomqtt.Client("127.0.0.1", port) as client:
            for topic, payload in others.items():
                await client.publish(topic, payload, qos=1, retain=True)
        await rig.start(
            mqtt={"broker": f"127.0.0.1:{port}", "home_assistant": True, "username": "isle"},
            chargers=[{"id": "CP1"}, {"id": "old/2"}],
            gensets=[{"id": "g", "rated_kw": 900}],
        )
        removed = {"islecharge/chargers/old%2F2/1", "islecharge/gensets"}
        before = await retained_once(port, lambda found: removed <= found.keys())
        await rig.stop()
        removed |= {topic for topic, payload in before.items() if "old%2F2" in payload}
        assert len(removed) == 8
        await rig.start(chargers=[{"id": "CP1"}], gensets=[])
        after = await retained_once(port, lambda found: not removed & found.keys())
        assert after.keys() >= before.keys() - removed
        await rig.stop()
        if sensors == "readwrite":
            await rig.start(mqtt={"home_assistant": False})
            after = await retained_once(port, lambda found: "value_json" not in repr(found))
        assert after.items() >= others.items()


def make_certificates(folder, name):
    """With no key usage in the CA, and no extensions at all for the server."""
    key = "-nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    (folder / "openssl.cnf").write_text(
        "[req]\ndistinguished_name = dn\n[dn]\n[v3_ca]\nbasicConstraints = critical,CA:true\n"
    )
    new = f"req -config openssl.cnf -new {key}"
    for command in (
        f"{new} -x509 -extensions v3_ca -subj /CN=ca -keyout ca.key -out ca.crt",
        f"{new} -x509 -extensions v3_ca -subj /CN=ca -keyout other.key -out other.crt",
        f"{new} -subj /CN={name} -keyout b.key -out b.csr",
        "x509 -req -in b.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out b.crt",
    ):
        arguments = [program("openssl"), *command.split()]
        subprocess.run(arguments, cwd=folder, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("ca", "name", "joins"),
    [("ca.crt", "localhost", True), ("other.crt", "localhost", False), ("ca.crt", "far", False)],
)
async def test_a_home_made_ca_is_enough_and_is_still_checked(
    rig, tmp_path, monkeypatch, ca, name, joins
):
    def as_in_python_3_13(usual=ssl.create_default_context, **options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    make_certificates(tmp_path, name)
    lines = (f"certfile {tmp_path}/b.crt", f"keyfile {tmp_path}/b.key", "allow_anonymous true")
    with mosquitto(tmp_path, port := free_port(), *lines):
        await rig.start(mqtt={"broker": f"localhost:{port}", "tls": True, "ca": ca})
        await until(lambda: rig.daemon.bridge.online.is_set() or rig.site.reported)
        assert rig.daemon.bridge.online.is_set() == joins
        assert joins or "CERTIFICATE_VERIFY_FAILED" in str(rig.site.reported)


@pytest.mark.parametrize("embedded", ["true", "false"])
def test_check_warns_that_home_assistant_cannot_use_the_embedded_broker(tmp_path, embedded):
    path = tmp_path / "site.toml"
    path.write_text(
        f"island.max_load_kw = 900\nmqtt = {{ home_assistant = true, embedded = {embedded} }}"
    )
    result = CliRunner().invoke(app, ["check", str(path)])
    assert (result.exit_code, "needs MQTT 5" in result.output) == (0, embedded == "true")
