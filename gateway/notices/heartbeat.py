"""Fetches a URL at intervals while the guard runs, so that an outside service notices a death."""

from functools import partial

from gateway.common.runtime import Runtime
from gateway.notices import delivery


class Heartbeat:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._tried_s, self._beating = runtime, 0.0, False
        self.answered_s: float | None = None
        self.failing = False

    def tick(self, now_s: float) -> None:
        settings = self._runtime.control.view.settings.heartbeat
        if settings and not self._beating and abs(now_s - self._tried_s) >= settings.interval_s:
            self._tried_s, self._beating = now_s, True
            self._runtime.spawn(self._beat(settings.url.get_secret_value()))

    async def _beat(self, url: str) -> None:
        await self._runtime.next_pass()
        self.failing = not await delivery.off_the_loop(partial(delivery.ping, url))
        self.answered_s = self.answered_s if self.failing else self._runtime.clock.now()
        self._beating = False
