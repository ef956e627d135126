"""Keeps the embedded broker running, in a process of its own so that it cannot slow control."""

import asyncio
import json
import sys
from pathlib import Path

from gateway.settings.fields import HostPort
from gateway.settings.model import MqttSettings
from readers.errors import InputError

RESTART_S = 1


class EmbeddedBroker:
    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self.address = settings.broker
        self._process: asyncio.subprocess.Process | None = None

    async def start(self) -> None:
        """The child ends when its standard input closes, so it does not outlive even kill -9."""
        self._process = process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", str(Path(__file__).with_name("broker.py"))),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            start_new_session=True,
        )
        assert process.stdin
        assert process.stdout
        password = self._settings.password
        config = {
            "bind": str(self.address),
            "username": self._settings.username,
            "password": password.get_secret_value() if password else None,
        }
        process.stdin.write(json.dumps(config).encode() + b"\n")
        answer = (await process.stdout.readline()).decode().strip()
        if not answer.isdecimal():
            await self.stop()
            raise InputError(
                f"mqtt.broker: cannot listen on {self.address} ({answer or 'the broker ended'}); "
                "choose another port, or set embedded = false to join the broker that is there"
            )
        self.address = HostPort(self.address.host, int(answer))

    async def supervise(self) -> None:
        while True:
            if self._process:
                await self._process.wait()
            await asyncio.sleep(RESTART_S)
            try:
                await self.start()
            except InputError:
                continue  # the bridge's alarm already says that there is no broker

    async def stop(self) -> None:
        process, self._process = self._process, None
        if process and process.stdin:
            process.stdin.close()
            try:
                await asyncio.wait_for(process.wait(), 2)
            except TimeoutError:
                process.kill()
                await process.wait()
