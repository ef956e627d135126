"""Modbus in the daemon, in `simulate` and in `check --live`."""

import asyncio

from typer.testing import CliRunner

from gateway.runtime.daemon import Daemon
from gateway.settings import load_settings
from islecharge.cli import app
from simulators.stand_in import simulate_site
from tests.gateway.support import free_port
from tests.gateway.test_mqtt import EMBEDDED, listening
from tests.modbus.support import Device, until


def fresh(rig, name):
    return rig.site.signals[name].fresh(rig.now)


async def test_signals_share_one_connection_only_read_and_take_nothing_from_mqtt(rig):
    async with Device({1536: [0x0006, 0x4B54], 3: [12]}, {0: [4998]}).serving() as device:
        signals = {
            "aps_kw": {"scale": 0.001, "modbus": device.source(1536, "int32", unit=10)},
            "frequency_hz": {"scale": 0.01, "modbus": device.source(0, table="input")},
        }
        supplies = [{"id": "harbour", "meter": {"modbus": device.source(3)}}]
        await rig.start(signals=signals, supplies=supplies, mqtt=EMBEDDED)
        await until(lambda: len(device.requests) > 12)
        assert fresh(rig, "supplies/harbour/kw") == 12
        async with listening(rig.daemon.mqtt_port) as mqtt:
            await mqtt.until("status", "online".__eq__)
            await mqtt.send("in/aps_kw", "1")
            await mqtt.send("in/pv_kw", "2")
            island = await mqtt.until("island", lambda island: island["pv_kw"] == 2)
        assert (island["aps_kw"], round(island["frequency_hz"], 2)) == (412.5, 49.98)
        assert rig.counts["mqtt_in"] == 1
        await rig.stop()
        await until(lambda: not device.server.active_connections)
    assert device.connections == 1
    assert {function for _, function, _, _ in device.requests} == {3, 4}


async def test_a_dead_device_is_named_in_the_alarms_stalls_nothing_and_is_retried(rig):
    device = Device({0: [400], 1: [30]})
    signals = {
        "aps_kw": {"modbus": device.source(0)},
        "pv_kw": {"modbus": device.source(1)},
        "frequency_hz": {"modbus": device.source(2)},
    }
    async with device.serving():
        await rig.start(signals=signals)
        await until(lambda: fresh(rig, "aps_kw") and rig.site.signals["frequency_hz"].unusable)
    await until(lambda: rig.site.signals["aps_kw"].unusable)
    assert not [kind for kind, _ in rig.site.alarms if kind == "stale"]
    await rig.wait(100)
    await until(lambda: ("stale", "pv_kw") in rig.site.alarms)
    assert rig.site.blind(rig.now)
    for name in ("aps_kw", "pv_kw"):
        assert f"connection: {device.address} unit 1" in rig.site.alarms["stale", name].message
    assert "no such register" in rig.site.alarms["stale", "frequency_hz"].message
    peer = await rig.charger()
    await peer.start(mode="now")
    assert peer.limit_a > 0

    device.tables[3] |= {0: [410], 2: [50]}
    async with device.serving():
        await until(lambda: not [kind for kind, _ in rig.site.alarms if kind == "stale"])
        assert fresh(rig, "aps_kw") == 410


async def test_a_reload_moves_adds_and_removes_signals_and_keeps_what_is_unchanged(rig):
    kept, dropped = Device({0: [400], 1: [30], 2: [35]}), Device({0: [9]})
    async with kept.serving(), dropped.serving():
        await rig.start(
            signals={"aps_kw": {"modbus": kept.source(0)}},
            supplies=[{"id": "harbour", "meter": {"modbus": dropped.source(0, timeout_s=9)}}],
        )
        await until(lambda: fresh(rig, "aps_kw") == 400 and fresh(rig, "supplies/harbour/kw") == 9)
        dropped.delays_s[0], asked = 0.3, len(dropped.requests)
        await until(lambda: len(dropped.requests) > asked)
        for register, value in ((1, 30), (2, 35)):
            signals = {"pv_kw": {"modbus": kept.source(register)}}
            await rig.daemon.reload(rig.settings(signals=signals, supplies=[{"id": "harbour"}]))
            await until(lambda value=value: fresh(rig, "pv_kw") == value)
        await until(lambda: not dropped.server.active_connections)
        assert dropped.connections == 1
        kept.tables[3][0] = [420]
        await until(lambda: fresh(rig, "aps_kw") == 420)


def write_site(folder, signals, **ports):
    path = folder / "site.toml"
    path.write_text(
        f"""
        ocpp = {{ listen = "127.0.0.1:{free_port()}", security = "none" }}
        mqtt = {{ broker = "127.0.0.1:{ports.get("mqtt") or free_port()}" }}
        web = {{ listen = "127.0.0.1:0" }}
        island = {{ max_load_kw = 1350, typical_demand_kw = [400] }}
        {signals}
        """
    )
    return path


async def test_simulate_serves_a_sites_registers_by_tcp_and_by_a_serial_port(tmp_path):
    address, lines = f"127.0.0.1:{free_port()}", []
    path = write_site(
        tmp_path,
        f"""
        supplies = [{{ id = "a/b", meter = {{}} }}]
        [signals.aps_kw]
        scale = 0.001
        modbus = {{ address = "{address}", unit = 10, register = [1536, 1538], type = "int32" }}
        [signals.frequency_hz.modbus]
        serial = "meter.tty"
        table = "input"
        register = 70
        type = "float32"
        word_order = "low_first"
        [signals.pv_kw]
        modbus = {{ serial = "/dev/islecharge-absent", register = 0, type = "int16" }}
        """,
    )
    settings = load_settings(path)
    async with Daemon(settings) as daemon:
        signals = daemon.control.view.signals
        simulation = asyncio.create_task(simulate_site(settings, None, (), None, lines.append))
        try:
            names = ("aps_kw", "frequency_hz", "supplies/a/b/kw")
            await until(lambda: all(signals[name].value is not None for name in names))
        finally:
            simulation.cancel()
            await asyncio.wait([simulation])
    assert 300 < signals["aps_kw"].value < 500
    assert 49.8 < signals["frequency_hz"].value < 50.2
    assert any("/dev/islecharge-absent is not served" in line for line in lines)
    assert not (tmp_path / "meter.tty").is_symlink()


async def check_live(path, seconds):
    arguments = ["check", str(path), "--live", "--seconds", str(seconds)]
    result = await asyncio.to_thread(CliRunner().invoke, app, arguments)
    lines = (line.split(None, 1) for line in result.output.splitlines()[1:] if line[0] != " ")
    return result.exit_code, dict(lines)


async def test_check_prints_each_live_value_or_why_there_is_none(rig, tmp_path):
    await rig.start(mqtt=EMBEDDED)
    async with Device({0: [412], 1: [5000]}).serving() as device:
        modbus = f'modbus = {{ address = "{device.address}", type = "uint16", register'
        good = f"signals.aps_kw.{modbus} = 0 }}\n"
        code, shown = await check_live(write_site(tmp_path, good), 0.1)
        assert (code, shown["aps_kw"]) == (0, "412.000")
        assert shown["pv_kw"] == "optional, and no reading: nothing came in 0.1 s"

        bad = f"""{good}
        signals.frequency_hz.{modbus} = 1 }}
        signals.running_kw.{modbus} = 2 }}
        signals.pv_kw = {{ topics = ["pv"], scale = 0.001, keepalive_topic = "wake" }}
        signals.pv_available_kw.topics = ["sun"]
        """
        async with listening(rig.daemon.mqtt_port, "wake") as meter:
            path = write_site(tmp_path, bad, mqtt=rig.daemon.mqtt_port)
            checking = asyncio.create_task(check_live(path, 2))
            await meter.until("wake")
            await meter.client.publish("pv", "30500")
            await meter.client.publish("sun", "n/a")
            code, shown = await checking
    assert (code, shown["aps_kw"], shown["pv_kw"]) == (1, "412.000", "30.500")
    assert "5000 is outside 35 to 57.5" in shown["frequency_hz"]
    assert "NO READING: exception 2, no such register" in shown["running_kw"]
    assert "'n/a' is no number" in shown["pv_available_kw"]
