import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import aiomqtt
import pytest

from gateway.commands.router import TOPICS
from gateway.runtime.preflight import preflight
from tests.gateway.support import Rig, free_port
from tests.gateway.test_mqtt import listening, mosquitto
from tests.programs import program

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda p: p.name)
def test_each_example_site_passes_the_check(path, monkeypatch):
    for name in ("MQTT", "WEB", "CP1"):
        monkeypatch.setenv(f"{name}_PASSWORD", "example")
    assert preflight(path).chargers


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    text = (ROOT / "deploy" / "islecharge.service").read_text()
    unit = tmp_path / "islecharge.service"
    unit.write_text(text.replace("/opt/islecharge/bin/islecharge", sys.executable))
    clock = shutil.copy(ROOT / "deploy" / "islecharge-clock.service", tmp_path)
    done = subprocess.run(
        [program("systemd-analyze"), "verify", unit, clock], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "islecharge" not in done.stdout + done.stderr


@pytest.mark.parametrize(("synchronized", "code"), [("yes", 0), ("no", 124)])
def test_the_wait_for_the_clock_ends_when_it_is_set_or_when_time_is_up(
    tmp_path, synchronized, code
):
    daemon = (ROOT / "deploy" / "islecharge.service").read_text()
    for key in ("Wants", "After"):
        assert re.search(rf"^{key}=.*islecharge-clock.service", daemon, re.M)
        assert not re.search(rf"^{key}=.*time-sync", daemon, re.M)
    clock = (ROOT / "deploy" / "islecharge-clock.service").read_text()
    command = shlex.split(re.search(r"^ExecStart=-(.*)", clock, re.M)[1])
    command[command.index("60")] = "1.5"
    (tmp_path / "timedatectl").write_text(f"#!/bin/sh\necho NTPSynchronized={synchronized}\n")
    (tmp_path / "timedatectl").chmod(0o755)
    path = f"{tmp_path}:{os.environ['PATH']}"
    assert subprocess.run(command, env={"PATH": path}, timeout=20).returncode == code


async def test_the_access_list_lets_each_user_do_its_own_job_only(tmp_path):
    port, users, rig = free_port(), tmp_path / "users", Rig(tmp_path)
    users.write_text(
        "".join(f"{name}:pw\n" for name in ("islecharge", "meter", "operator", "monitor"))
    )
    subprocess.run([program("mosquitto_passwd"), "-U", users], check=True)

    async def send(user, topic, payload):
        async with aiomqtt.Client("127.0.0.1", port, username=user, password="pw") as client:
            await client.publish(f"islecharge/{topic}", payload, qos=1)

    with mosquitto(
        tmp_path, port, f"password_file {users}", f"acl_file {ROOT}/deploy/mosquitto/acl"
    ):
        await rig.start(mqtt={"broker": f"127.0.0.1:{port}", "password": "pw"})
        try:
            async with listening(port, username="monitor", password="pw") as monitor:
                await monitor.until("status", "online".__eq__)
                await send("operator", "limit/set", '{"ev_kw": 20}')
                await send("meter", "limit/set", '{"ev_kw": 99}')
                await send("operator", "in/pv_kw", "99")
                await send("meter", "in/aps_kw", "300")
                island = await monitor.until("island", lambda island: island["aps_kw"] == 300)
        finally:
            await rig.close()
    assert (island["limit"]["ev_kw"], island["pv_kw"]) == (20, None)


def test_the_operator_may_publish_every_command():
    operator = (
        (ROOT / "deploy/mosquitto/acl").read_text().split("user operator")[1].split("user ")[0]
    )
    commands = {topic for topic in TOPICS if not topic.startswith("in/")}
    assert {f"topic write islecharge/{topic}" for topic in commands} <= set(operator.splitlines())
