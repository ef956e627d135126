"""The daemon with software that shares nothing with it: `ocpp-rpc` chargers and Mosquitto."""

import asyncio
import json
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest

from gateway.runtime.daemon import Daemon
from gateway.settings import parse_settings

HERE = Path(__file__).parent
PASSWORD = "0123456789abcdefghij"


def need(found, mend):
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(mend)
    return found


def program(name, package):
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    return need(shutil.which(name, path=path), f"{name} is missing; install {package}")


@pytest.fixture
def node():
    found = program("node", "nodejs")
    mend = "ocpp-rpc is missing; run `npm install --no-package-lock` in tests/interop"
    need((HERE / "node_modules/ocpp-rpc").is_dir(), mend)
    return found


@pytest.fixture
def mosquitto(tmp_path):
    broker = program("mosquitto", "mosquitto")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config = tmp_path / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    with subprocess.Popen([broker, "-c", config], stderr=subprocess.DEVNULL) as process:
        try:
            for _ in range(500):
                with socket.socket() as client:
                    if client.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            yield port
        finally:
            process.terminate()


async def state_where(watcher, wanted):
    while True:
        state = json.loads(await watcher.stdout.readline())
        if wanted(state):
            return state


@pytest.mark.parametrize("protocol", ["1.6", "2.0.1", "2.1"])
async def test_a_strict_charger_completes_a_session_and_mosquitto_shows_it(
    protocol, node, mosquitto, tmp_path
):
    subscriber = program("mosquitto_sub", "mosquitto-clients")
    tables = {
        "ocpp": {"listen": "127.0.0.1:0"},
        "mqtt": {"broker": f"127.0.0.1:{mosquitto}", "embedded": False},
        "web": {"listen": "127.0.0.1:0"},
        "island": {"max_load_kw": 1350},
        "drivers": {"tags": ["TAG1"]},
        "supplies": [{"id": "harbour"}],
        "chargers": [{"id": "CP1", "supply": "harbour", "password": PASSWORD}],
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    async with Daemon(parse_settings(tables, tmp_path)) as daemon, asyncio.timeout(60):
        topic = ["-h", "127.0.0.1", "-p", str(mosquitto), "-t", "islecharge/chargers/CP1/1"]
        watcher = await asyncio.create_subprocess_exec(subscriber, *topic, **pipes)
        login = [f"ws://127.0.0.1:{daemon.ocpp_port}/ocpp", "CP1", PASSWORD, protocol, "TAG1"]
        charger = await asyncio.create_subprocess_exec(node, HERE / "charger.js", *login, **pipes)
        try:
            metered = await state_where(watcher, lambda s: (s["session"] or {}).get("energy_kwh"))
            charger.stdin.close()
            report = json.loads(await charger.stdout.read())
            assert await charger.wait() == 0
            await state_where(watcher, lambda state: state["session"] is None)
        finally:
            for process in (watcher, charger):
                if process.returncode is None:
                    process.terminate()
                await process.wait()
    assert (report["boot"], report["tag"]) == ("Accepted", "Accepted")
    assert metered["session"]["energy_kwh"] == pytest.approx(0.002)
    plans = [p for p in report["profiles"] if p["chargingProfilePurpose"] == "TxProfile"]
    assert {plan["transactionId"] for plan in plans} == {report["transactionId"]}
