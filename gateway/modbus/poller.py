"""Polls each Modbus signal for the core, and says why one is missing."""

import asyncio

import structlog

from gateway.common.runtime import Runtime
from gateway.modbus.link import NoReadingError
from gateway.modbus.reader import Reader
from gateway.settings.model import SignalSettings

log = structlog.get_logger()

# A dead device holds a shared line for its timeout, so it is asked less and less often, down to
# this. Like `poll_s`, it paces the network, and is in real seconds whatever the site's clock.
LONGEST_RETRY_S = 5


class Poller:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._site, self._reader = runtime, runtime.control.view, Reader()
        self._polled: dict[str, SignalSettings] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def configure(self) -> None:
        """Follow the core's settings. Signals and connections that are unchanged carry on."""
        signals = self._site.signals.items()
        self._poll_only({name: s.settings for name, s in signals if s.settings.modbus})

    def stop(self) -> None:
        self._poll_only({})

    def _poll_only(self, wanted: dict[str, SignalSettings]) -> None:
        for name, settings in self._polled.items():
            if wanted.get(name) != settings:
                self._tasks.pop(name).cancel()
        self._polled = wanted
        self._reader.configure(wanted.values())
        for name, settings in wanted.items():
            if name not in self._tasks:
                self._tasks[name] = self._runtime.spawn(self._poll(name, settings))

    async def _poll(self, name: str, settings: SignalSettings) -> None:
        loop, runtime = asyncio.get_running_loop(), self._runtime
        poll_s = retry_s = min(source.poll_s for source in settings.modbus)
        trouble = None
        while True:
            due_s = loop.time() + poll_s
            try:
                value = await self._reader.read(settings)
            except NoReadingError as error:
                if str(error) != trouble:
                    log.warning("no Modbus reading", signal=name, cause=str(error))
                trouble, due_s = str(error), loop.time() + retry_s
                retry_s = max(min(2 * retry_s, LONGEST_RETRY_S), poll_s)
                runtime.control.unreadable(name, trouble)
            else:
                if trouble:
                    log.info("Modbus readings are back", signal=name)
                trouble, retry_s = None, poll_s
                runtime.control.measure(runtime.clock.now(), name, value)
            runtime.poke()
            await asyncio.sleep(max(due_s - loop.time(), 0))
