"""The daemon as a process, in real time: kill -9, SIGHUP, SIGTERM and systemd's socket."""

import asyncio
import json
import os
import signal
import socket
import sys
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

from tests.gateway.peer import Peer, iso
from tests.gateway.support import free_port
from tests.gateway.test_faults_connection import KEY, login
from tests.gateway.test_mqtt import listening

SITE = """
[site]
log_format = "json"
log_level = "debug"
[ocpp]
listen = "127.0.0.1:{ocpp}"
[mqtt]
broker = "127.0.0.1:{mqtt}"
[web]
listen = "127.0.0.1:0"
[island]
max_load_kw = 1350
[drivers]
tags = ["04AABBCCDD"{more_tags}]
[[supplies]]
id = "harbour"
limit_kw = {limit_kw}
[[chargers]]
id = "CP1"
supply = "harbour"
password = "{key}"
"""


class Site:
    def __init__(self, folder):
        self.path, self.log = folder / "site.toml", folder / "log"
        self.daemon = SimpleNamespace(ocpp_port=free_port(), mqtt_port=free_port())
        self.write()

    now = property(lambda self: time.time())

    def write(self, limit_kw=55, more_tags=""):
        ports = {"ocpp": self.daemon.ocpp_port, "mqtt": self.daemon.mqtt_port}
        self.path.write_text(SITE.format(key=KEY, limit_kw=limit_kw, more_tags=more_tags, **ports))

    async def settle(self):
        await asyncio.sleep(0)

    async def spawn(self, **env):
        command = (sys.executable, "-m", "islecharge", "run", "--config", self.path)
        with self.log.open("a") as log:
            return await asyncio.create_subprocess_exec(*command, stderr=log, env=os.environ | env)

    @asynccontextmanager
    async def running(self):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.bind(f"\0islecharge-{os.getpid()}-{self.daemon.ocpp_port}")
            systemd.setblocking(False)
            process = await self.spawn(NOTIFY_SOCKET="@" + systemd.getsockname()[1:].decode())
            try:
                async with asyncio.timeout(60):
                    for expected in (b"READY=1", b"WATCHDOG=1"):
                        assert await asyncio.get_running_loop().sock_recv(systemd, 99) == expected
                    async with listening(self.daemon.mqtt_port) as mqtt:
                        await mqtt.until("status", "online".__eq__)
                        yield process, mqtt
            finally:
                if process.returncode is None:
                    process.kill()
                await process.wait()


async def eventually(true):
    while not true():
        await asyncio.sleep(0.01)


async def call(peer, action, **payload):
    message_id = f"{action}{len(peer.received)}"
    await peer.socket.send(json.dumps([2, message_id, action, payload]))
    await eventually(lambda: any(frame[1] == message_id for frame in peer.received))
    return next(frame[2] for frame in peer.received if frame[1] == message_id)


async def charging(site, mqtt):
    peer = Peer(site, "CP1", "1.6")
    await peer.connect(additional_headers=login(b"CP1", KEY.encode()))
    await call(peer, "BootNotification", chargePointVendor="V", chargePointModel="M")
    await eventually(lambda: len(peer.calls("ChangeConfiguration")) == 2)
    peer.profiles.begin(1, 1, site.now)
    await call(
        peer,
        "StartTransaction",
        connectorId=1,
        idTag="04AABBCCDD",
        meterStart=0,
        timestamp=iso(site.now),
    )
    await mqtt.send("chargers/CP1/1/set", {"mode": "now", "energy_kwh": 30})
    await mqtt.until("chargers/CP1/1", lambda state: state["session"] and state["limit_a"] == 32)
    return peer


async def test_what_was_acknowledged_survives_kill_9_with_no_boot_from_the_charger(tmp_path):
    site = Site(tmp_path)
    async with site.running() as (process, mqtt):
        peer = await charging(site, mqtt)
        sample = {"timestamp": iso(site.now), "sampledValue": [{"value": "700"}]}
        await call(peer, "MeterValues", connectorId=1, transactionId=1, meterValue=[sample])
        process.kill()
        await mqtt.until("status", "offline".__eq__)
    async with site.running() as (process, mqtt):
        state = await mqtt.until("chargers/CP1/1")
        assert (state["online"], state["limit_a"]) == (False, 32)
        session = state["session"]
        assert (session["id"], session["energy_kwh"], session["target_kwh"], session["mode"]) == (
            1,
            0.7,
            30,
            "now",
        )
        await peer.connect(additional_headers=login(b"CP1", KEY.encode()))
        await call(peer, "StopTransaction", transactionId=1, meterStop=900, timestamp=iso(site.now))
        await mqtt.until("chargers/CP1/1", lambda state: state["session"] is None)
        await peer.close()


async def test_sighup_reloads_a_bad_file_changes_nothing_and_sigterm_stops_cleanly(tmp_path):
    site = Site(tmp_path)
    async with site.running() as (process, mqtt):
        peer = await charging(site, mqtt)
        site.write(limit_kw='"lots"')
        process.send_signal(signal.SIGHUP)
        await mqtt.until("alarms", lambda alarms: any("limit_kw" in a["message"] for a in alarms))
        assert peer.limit_a == 32

        site.write(limit_kw=2.3, more_tags=', "NEW"')
        process.send_signal(signal.SIGHUP)
        await eventually(lambda: peer.limit_a == 10)
        assert (await call(peer, "Authorize", idTag="NEW"))["idTagInfo"]["status"] == "Accepted"

        process.terminate()
        await mqtt.until("status", "offline".__eq__)
        assert await process.wait() == 0
        assert (
            max(limit.amps for _, limit in peer.profiles.composite(1, site.now, site.now + 9e5))
            <= 10
        )
        await peer.close()
    log = site.log.read_text()
    assert [json.loads(line)["event"] for line in log.splitlines()][-1] == "stopped"
    assert KEY not in log
    assert "04AABBCCDD" not in log


async def test_a_taken_port_is_one_line_and_exit_2(tmp_path):
    site = Site(tmp_path)
    with socket.create_server(("127.0.0.1", site.daemon.ocpp_port)):
        assert await (await site.spawn()).wait() == 2
    (line,) = site.log.read_text().splitlines()
    assert line.startswith("ocpp.listen: cannot listen")
