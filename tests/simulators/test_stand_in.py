"""`islecharge simulate`, in real time."""

import asyncio
import contextlib
import json
import re
import tomllib

import pytest
from typer.testing import CliRunner

from gateway.runtime.daemon import Daemon
from gateway.settings import parse_settings
from gateway.settings.model import MqttSettings, SignalSettings
from islecharge.cli import app
from readers.errors import InputError
from simulators.stand_in import simulate_chargers, simulate_site
from simulators.telemetry import Telemetry
from tests.simulators.support import bench


async def until_said(simulation, lines, pattern):
    task = asyncio.create_task(simulation)
    try:
        async with asyncio.timeout(120):
            while not task.done() and not any(re.search(pattern, line) for line in lines):
                await asyncio.sleep(0.05)
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


async def test_a_new_site_charges_simulated_cars_and_is_left_with_no_open_session(tmp_path):
    assert CliRunner().invoke(app, ["init", str(tmp_path)]).exit_code == 0
    tables, lines = tomllib.loads((tmp_path / "site.toml").read_text()), []

    def on_ports(ocpp, mqtt):
        tables["ocpp"]["listen"], tables["web"]["listen"] = f"127.0.0.1:{ocpp}", "127.0.0.1:0"
        tables["mqtt"]["broker"] = f"127.0.0.1:{mqtt}"
        return parse_settings(tables, tmp_path)

    async with Daemon(on_ports(0, 0)) as daemon:
        settings = on_ports(daemon.ocpp_port, daemon.mqtt_port)
        await until_said(simulate_site(settings, None, (), None, lines.append), lines, "Charging")
        site = daemon.control.view
        assert not any(connector.session for connector in site.connectors)
        assert 100 < site.signals["aps_kw"].value < 600
    assert any(re.search(r"CP\d/1: Charging, offered \d+ A", line) for line in lines)
    assert not [line for line in lines if "complains" in line]


async def test_chargers_say_why_they_cannot_connect():
    lines = []
    async with bench("1.6") as rig:
        simulation = simulate_chargers(rig.url, 2, "2.0.1", None, [], (), None, lines.append)
        await until_said(simulation, lines, "2 not connected")
    assert any("2 not connected, and retrying" in line and "400" in line for line in lines)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("", "give either --config"),
        ("--url 127.0.0.1:9000", "--url"),
        ("--url ws://127.0.0.1:1 --protocol 1.5", "--protocol"),
        ("--url ws://127.0.0.1:1 --faults gremlins", "use all, or any of ignores-profiles"),
    ],
)
def test_a_wrong_option_is_named(arguments, named):
    error = CliRunner().invoke(app, ["simulate", *arguments.split()]).exception
    assert isinstance(error, InputError)
    assert named in str(error)


def test_meters_are_imitated_in_the_shapes_that_the_settings_map():
    telemetry = Telemetry(MqttSettings())
    telemetry.listening = True
    telemetry.send_signals(
        {
            SignalSettings(topics=("a", "b"), scale=0.001): 3.0,
            SignalSettings(topics=("scada",), path="fields.kw", scale=-1): 40.0,
            SignalSettings(topics=("scada",), path="fields.hz"): 50.0,
        }
    )
    sent = dict(telemetry.outgoing.get_nowait() for _ in range(telemetry.published))
    assert {topic: json.loads(text) for topic, text in sent.items()} == {
        "a": 1500,
        "b": 1500,
        "scada": {"fields": {"kw": -40, "hz": 50}},
    }
