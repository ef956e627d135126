"""The bridge, on the embedded broker and on Mosquitto."""

import asyncio
import json
import subprocess
from contextlib import asynccontextmanager, contextmanager, suppress

import aiomqtt
import pytest
import trustme

from readers.errors import InputError
from tests.gateway.peer import iso
from tests.gateway.support import free_port
from tests.programs import program

EMBEDDED = {"broker": "127.0.0.1:0", "embedded": True}


class Listener:
    def __init__(self, client):
        self.client, self.heard = client, []

    async def until(self, topic, wanted=lambda value: True):
        async with asyncio.timeout(20):
            while True:
                for heard, value in self.heard:
                    if heard == topic and wanted(value):
                        self.heard.remove((heard, value))
                        return value
                message = await anext(self.client.messages)
                text = message.payload.decode()
                value = json.loads(text) if text[:1] in ("{", "[") else text
                self.heard.append((message.topic.value.removeprefix("islecharge/"), value))

    async def send(self, topic, value, **how):
        payload = value if isinstance(value, str) else json.dumps(value)
        await self.client.publish(f"islecharge/{topic}", payload, qos=1, **how)


@asynccontextmanager
async def listening(port, topic="#", **login):
    async with aiomqtt.Client("127.0.0.1", port, **login) as client:
        await client.subscribe(topic)
        yield Listener(client)


@contextmanager
def mosquitto(folder, port, *lines):
    config = folder / "mosquitto.conf"
    config.write_text("\n".join([f"listener {port} 127.0.0.1", "user root", *lines, ""]))
    command = [program("mosquitto"), "-c", config]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as broker:
        try:
            assert any("running" in line for line in broker.stderr)
            yield
        finally:
            broker.kill()


async def test_every_topic_of_the_contract_is_there_with_its_keys(rig):
    await rig.start(mqtt=EMBEDDED)
    peer = await rig.charger()
    await peer.start(tag="04AABBCCDD")
    async with listening(rig.daemon.mqtt_port) as mqtt:
        await mqtt.until("status", "online".__eq__)
        for name, value in (("aps_kw", "310"), ("pv_kw", "20"), ("frequency_hz", "50.01")):
            await mqtt.send(f"in/{name}", value)
        await mqtt.send("chargers/CP1/1/set", {"departure": iso(rig.now + 7200), "energy_kwh": 9})
        reply = await mqtt.until("replies")
        assert reply == {"topic": "islecharge/chargers/CP1/1/set", "ok": True, "error": None}
        await mqtt.send("limit/set", "nonsense")
        assert "Invalid JSON" in (await mqtt.until("replies"))["error"]
        await mqtt.send("in/forecast", {"start": iso(rig.now), "slot_minutes": 60, "pv_kw": [5]})
        plan = await mqtt.until("plan", lambda plan: plan["trigger"] == "forecast")
        await rig.wait(1)
        island = await mqtt.until("island", lambda island: island["frequency_hz"] == 50.01)
        state = await mqtt.until(
            "chargers/CP1/1", lambda s: (s["session"] or {}).get("target_kwh") == 9
        )
        assert await mqtt.until("alarms", [].__eq__) == []
        for topic in ("forecast", "flexibility", "advice", "refused"):
            await mqtt.until(topic)
        await rig.stop()
        await mqtt.until("status", "offline".__eq__)
    assert island["demand_kw"] == pytest.approx(310 + 20 - island["ev_kw"])
    assert island["stale"] is False
    assert set(plan) >= {"start", "slot_minutes", "trigger", "solve_ms", "gap", "ev_kw", "load_kw"}
    assert set(state) >= {"online", "status", "power_kw", "limit_a", "session"}
    assert set(state["session"]) >= {
        "id",
        "energy_kwh",
        "soc",
        "departure",
        "target_kwh",
        "shortfall_kwh",
    }
    assert "04AABBCCDD" not in repr([mqtt.heard, state])


async def test_the_embedded_broker_demands_its_password_and_sends_only_what_was_asked_for(rig):
    await rig.start(mqtt=EMBEDDED | {"password": "sesame"})
    port, login = rig.daemon.mqtt_port, {"username": "any", "password": "sesame"}
    for wrong in ({}, login | {"password": "no"}):
        with pytest.raises(aiomqtt.MqttError):
            await aiomqtt.Client("127.0.0.1", port, **wrong).__aenter__()
    async with listening(port, **login) as everything:
        await everything.until("island")
        async with listening(port, "islecharge/status", **login) as narrow:
            await narrow.until("status")
            assert narrow.heard == []


async def test_a_taken_broker_port_is_one_clear_line(rig):
    with pytest.raises(InputError, match=r"^mqtt.broker: cannot listen.*embedded = false[^\n]*$"):
        await rig.start(mqtt={"embedded": True, "broker": rig.settings().mqtt.broker.__str__()})


async def test_an_absent_broker_is_retried_and_its_retained_commands_are_ignored(rig, tmp_path):
    port = free_port()
    await rig.start(mqtt={"broker": f"127.0.0.1:{port}", "home_assistant": True})
    peer = await rig.charger()
    await peer.start(mode="now")
    assert peer.limit_a == 32
    assert ("broker", f"127.0.0.1:{port}") in rig.site.alarms
    for _life in range(2):
        with mosquitto(tmp_path, port, "allow_anonymous true"):
            async with listening(port) as mqtt:
                await mqtt.until("chargers/CP1/1", lambda state: state["limit_a"] == 32)
                sensors = [
                    value for topic, value in mqtt.heard if topic.startswith("homeassistant/")
                ]
                assert "islecharge/chargers/CP1/1" in {sensor["state_topic"] for sensor in sensors}
                if _life:
                    await rig.stop()
                    await mqtt.send("limit/set", {"ev_kw": 0}, retain=True)
                    await mqtt.send("in/aps_kw", "300", retain=True)
                    await rig.start()
                    async with asyncio.timeout(10):
                        while rig.counts["mqtt_in"] < 2:
                            await asyncio.sleep(0.01)
                    assert rig.site.cap_kw(rig.now) is None
                    assert rig.site.blind(rig.now)


async def test_an_outside_broker_is_joined_with_tls_and_a_password_and_meters_are_kept_alive(
    rig, tmp_path
):
    authority, port = trustme.CA(), free_port()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "b.pem"
    )
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    (tmp_path / "secret").write_text("sesame\n")
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "isle", "sesame"], check=True
    )
    lines = [
        f"certfile {tmp_path}/b.pem",
        f"keyfile {tmp_path}/b.pem",
        f"password_file {tmp_path}/users",
    ]
    mqtt = {"broker": f"127.0.0.1:{port}", "tls": True, "ca": "ca.pem", "username": "isle"}
    victron = {
        "topics": ["N/x/Power"],
        "path": "value",
        "scale": 0.001,
        "keepalive_topic": "R/x/keepalive",
    }
    login = {
        "username": "isle",
        "password": "sesame",
        "tls_params": aiomqtt.TLSParameters(str(tmp_path / "ca.pem")),
    }
    with mosquitto(tmp_path, port, *lines):
        async with listening(port, **login) as meter:
            await rig.start(
                mqtt=mqtt | {"password": {"file": "secret"}}, signals={"pv_kw": victron}
            )
            await meter.until("R/x/keepalive")
            await meter.client.publish("N/x/Power", '{"value":4120}')
            await meter.until("island", lambda island: island["pv_kw"] == 4.12)


async def test_a_stop_ends_even_a_task_that_swallows_its_cancellation(rig):
    async def stubborn():
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()

    await rig.start()
    task = rig.daemon.loop.spawn(stubborn())
    await rig.settle()
    await asyncio.wait_for(rig.stop(), 20)
    assert task.cancelled()


async def test_the_daemon_stops_though_a_publish_swallows_its_cancellation(rig, monkeypatch):
    publish, caught = aiomqtt.Client.publish, asyncio.Event()

    async def deaf_once(client, topic, *args, **options):
        if topic.endswith("/island") and not caught.is_set():
            caught.set()
            with suppress(asyncio.CancelledError):  # as Python 3.11's wait_for can
                await asyncio.Future()
        else:
            await publish(client, topic, *args, **options)

    await rig.start(mqtt=EMBEDDED)
    await rig.daemon.bridge.online.wait()
    monkeypatch.setattr(aiomqtt.Client, "publish", deaf_once)
    rig.daemon.control.measure(rig.now, "aps_kw", 123)
    rig.daemon.loop.poke()
    await asyncio.wait_for(caught.wait(), 20)
    stopping = asyncio.create_task(rig.stop())
    done, _ = await asyncio.wait([stopping], timeout=30)
    assert done
    await stopping
