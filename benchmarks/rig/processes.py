"""The daemon and its peers as child processes, on free loopback ports."""

import asyncio
import contextlib
import json
import resource
import socket
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import psutil

from gateway.store.schema import FILE_NAME, open_for_reading


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class Server:
    """A child process that listens on a port. It can be killed and started again."""

    def __init__(self, command: list[str], port: int, log: Path) -> None:
        self.command, self.port, self.log = command, port, log
        self._process: subprocess.Popen[bytes] | None = None

    def spawn(self) -> None:
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(self.command, stdout=log, stderr=log)

    async def start(self) -> None:
        self.spawn()
        async with asyncio.timeout(60):
            while True:
                if self._process and self._process.poll() is not None:
                    raise RuntimeError(f"{self.command} stopped:\n{self.log.read_text()[-2000:]}")
                with (
                    contextlib.suppress(OSError),
                    socket.create_connection(("127.0.0.1", self.port)),
                ):
                    return
                await asyncio.sleep(0.01)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    @property
    def usage(self) -> psutil.Process:
        assert self._process
        return psutil.Process(self._process.pid)

    @property
    def cpu_s(self) -> float:
        return float(sum(self.usage.cpu_times()[:2]))


class Site:
    """A `site.toml` in a temporary folder, and `islecharge run` on it."""

    def __init__(self, folder: Path, tables: Mapping[str, Any]) -> None:
        self.folder, self.config = folder, folder / "site.toml"
        self.ocpp_port, self.mqtt_port = free_port(), free_port()
        addresses = {
            "ocpp": {"listen": f"127.0.0.1:{self.ocpp_port}"},
            "mqtt": {"broker": f"127.0.0.1:{self.mqtt_port}"},
            "web": {"listen": f"127.0.0.1:{free_port()}"},
        }
        tables = {
            **tables,
            **{name: tables.get(name, {}) | keys for name, keys in addresses.items()},
        }
        self.config.write_text(
            "".join(f"{key} = {_toml(value)}\n" for key, value in tables.items())
        )
        command = [sys.executable, "-m", "islecharge", "run", "--config", str(self.config)]
        self.daemon = Server(command, self.ocpp_port, folder / "daemon.log")

    def books(self) -> Counter[tuple[str, int | None]]:
        """The charger and watt-hours of every stored session. An open one has None."""
        with contextlib.closing(open_for_reading(self.folder / "state" / FILE_NAME)) as db:
            rows = db.execute("SELECT charger, energy_kwh, ended_s FROM sessions")
            return Counter((id, round(1000 * kwh) if end else None) for id, kwh, end in rows)


@contextlib.contextmanager
def temporary_site(tables: Mapping[str, Any]) -> Iterator[Site]:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65_536), most_files))
    with tempfile.TemporaryDirectory(prefix="islecharge-benchmark-") as folder:
        site = Site(Path(folder), tables)
        try:
            yield site
        finally:
            site.daemon.kill()


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",\n".join(map(_toml, value)) + "]"
    return json.dumps(value)
