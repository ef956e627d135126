"""The daemon as a process: signals, reloading and systemd."""

import asyncio
import gc
import os
import resource
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path

import structlog
import uvloop

from gateway.runtime.daemon import Daemon
from gateway.runtime.logs import configure_logs
from gateway.runtime.memory import tune_allocator
from gateway.settings import Settings, load_settings
from readers.errors import InputError

log = structlog.get_logger()

WATCHDOG_S = 5
MOST_FILES = 65536


def run_process(path: Path) -> None:
    # A reload asked for during the start would otherwise end the process.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    _tune_process()
    settings = load_settings(path)
    configure_logs(settings.site.log_level, settings.site.log_format)
    if not uvloop.run(_serve(path, settings)):
        # The compiler's thread cannot be stopped, and may crash the interpreter's shutdown.
        sys.stderr.flush()
        os._exit(0)


def _tune_process() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        wanted = MOST_FILES if hard == resource.RLIM_INFINITY else min(hard, MOST_FILES)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
    # The loop, the store and the planner hand the interpreter lock back and forth for every reply.
    sys.setswitchinterval(0.001)
    tune_allocator()


async def _serve(path: Path, settings: Settings) -> bool:
    """Return whether the planner had finished loading."""
    stop, hangup = asyncio.Event(), asyncio.Event()
    for number, event in ((signal.SIGTERM, stop), (signal.SIGINT, stop), (signal.SIGHUP, hangup)):
        asyncio.get_running_loop().add_signal_handler(number, event.set)
    async with Daemon(settings) as daemon:
        loop = daemon.loop
        secure = settings.ocpp.security in ("tls", "mtls")
        log.info(
            "listening",
            ocpp=f"ws{'s' * secure}://{settings.ocpp.listen._replace(port=daemon.ocpp_port)}/",
            mqtt=str(settings.mqtt.broker._replace(port=daemon.mqtt_port)),
            web=f"http{'s' * bool(settings.web.key)}://"
            f"{settings.web.listen._replace(port=daemon.web_port)}/",
        )
        _notify("READY=1")
        loop.spawn(_feed_watchdog(daemon))
        loop.spawn(_reload_on(hangup, daemon, path))
        loop.spawn(_freeze_when_loaded(daemon))
        loop.crashed.add_done_callback(lambda _: stop.set())
        await stop.wait()
        _notify("STOPPING=1")
    if loop.crashed.done():
        loop.crashed.result()
    log.info("stopped")
    return loop.planner_loaded.is_set()


async def _reload_on(hangup: asyncio.Event, daemon: Daemon, path: Path) -> None:
    while await hangup.wait():
        hangup.clear()
        try:
            await daemon.reload(await _read_settings(daemon, path))
        except InputError as error:
            log.error("settings not reloaded", faults=list(error.faults))
            daemon.control.report("settings", path.name, " | ".join(error.faults))
        else:
            log.info("settings reloaded")
            daemon.control.report("settings", path.name, None)
        daemon.loop.poke()


async def _read_settings(daemon: Daemon, path: Path) -> Settings:
    try:
        return await asyncio.to_thread(load_settings, path)
    except InputError as error:
        daemon.note_refused(error)
        raise


async def _freeze_when_loaded(daemon: Daemon) -> None:
    """The libraries' objects live for ever; scanning them would stall every full collection."""
    await daemon.planner_ready()
    gc.freeze()


async def _feed_watchdog(daemon: Daemon) -> None:
    """Fed only while the guard runs."""
    while True:
        await daemon.loop.next_pass()
        _notify("WATCHDOG=1")
        await asyncio.sleep(WATCHDOG_S)


def _notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock, suppress(OSError):
            sock.setblocking(False)
            sock.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
