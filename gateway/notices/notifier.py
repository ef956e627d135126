"""Turns news into notices, and keeps trying to send them. Control never waits for any of this."""

from datetime import datetime
from functools import partial
from hashlib import sha256

import orjson
from typing_extensions import TypedDict

from gateway.common.runtime import Runtime, report_only
from gateway.core.model.changes import Changes
from gateway.core.model.commands import CommandError
from gateway.notices import delivery, wording
from gateway.notices.driver_news import DriverNews
from gateway.notices.news import Line, News
from gateway.notices.outbox import Outbox, Queue
from gateway.registry.drivers import Drivers
from gateway.settings.model import SEVERITIES, NotifySettings, Severity
from gateway.store.records import put_state
from gateway.views.state import iso

STATE_KEY = "notices_told"
DRIVERS_EVERY_S = 10
MOST_AT_ONCE = 8
FAILING_S = 600
# By then the car has long gone.
DRIVER_NOTICE_LIFE_S = 12 * 3600


class TargetState(TypedDict):
    """`name` is its place among the [[notify]] tables, and its scheme. The URL is a secret."""

    name: str
    severity: Severity
    waiting: int
    last_sent: str | None
    failing_since: str | None


class Notifier:
    def __init__(self, runtime: Runtime, drivers: Drivers) -> None:
        self._runtime, self._site, self._drivers = runtime, runtime.control.view, drivers
        self._told = orjson.loads(runtime.store.state(STATE_KEY) or "{}")
        self._news = News(runtime.clock.now(), self._told.get("alarms", []))
        self._driver_news = DriverNews(self._site, self._told.get("sessions", []))
        self._outbox, self._drivers_seen_s = Outbox(runtime), 0.0
        runtime.followers.append(self._follow)
        drivers.on_erased.append(lambda number: self._outbox.drop(f"driver {number}"))

    def tick(self, now_s: float) -> None:
        self._review_alarms(now_s)
        if abs(now_s - self._drivers_seen_s) >= DRIVERS_EVERY_S:
            self._review_drivers(now_s)
        self._send_due(now_s)
        self._report_failures(now_s)

    def targets(self) -> list[TargetState]:
        return [
            TargetState(
                name=name,
                severity=target.severity,
                waiting=len((queue := self._outbox.queue(key)).lines),
                last_sent=iso(queue.sent_s),
                failing_since=iso(queue.failing_s),
            )
            for key, (name, target) in self._targets().items()
        ]

    async def test(self, driver_id: int | None = None) -> dict[str, bool]:
        """Send a notice now, to every target or to one driver. Return who took it."""
        urls = {name: target.url.get_secret_value() for name, target in self._targets().values()}
        if driver_id is not None:
            contact = self._drivers.get(driver_id).contact
            urls = {"the driver": contact} if contact else {}
        if not urls:
            raise CommandError("there is nobody to tell: add [[notify]], or a driver's contact")
        text = (f"{self._site.settings.site.name}: test", "Notices reach you here.", SEVERITIES[0])
        return {
            name: await delivery.off_the_loop(partial(delivery.send, url, *text))
            for name, url in urls.items()
        }

    def _targets(self) -> dict[str, tuple[str, NotifySettings]]:
        """By a digest of the URL, so that what waits follows it when the tables are reordered."""
        found = {}
        for place, target in enumerate(self._site.settings.notify, 1):
            url = target.url.get_secret_value()
            name = f"notify[{place}] ({url.partition('://')[0][:20]})"
            found[sha256(url.encode()).hexdigest()[:16]] = (name, target)
        return found

    def _follow(self, changes: Changes) -> None:
        """A critical alarm may come and go between two ticks."""
        alarms = self._site.alarms.values() if "alarms" in changes.topics else ()
        if self._site.settings.notify and any(alarm.severity == "critical" for alarm in alarms):
            self._review_alarms(self._runtime.clock.now())

    def _review_alarms(self, now_s: float) -> None:
        if not self._site.settings.notify:
            return
        if lines := list(self._news.review(self._site.alarms, now_s)):
            for key, (name, target) in self._targets().items():
                grave = SEVERITIES[SEVERITIES.index(target.severity) :]
                wanted = [one for one in lines if one.severity in grave and one.subject != name]
                if wanted:
                    self._outbox.add(key, wanted)
            self._store_told(alarms=self._news.standing)

    def _review_drivers(self, now_s: float) -> None:
        self._drivers_seen_s = now_s
        reachable = {n: driver for n, driver in self._drivers.records.items() if driver.contact}
        if reachable and (found := list(self._driver_news.review(reachable, now_s))):
            for number, line in found:
                self._outbox.add(f"driver {number}", [line])
            self._store_told(sessions=sorted(self._driver_news.told))

    def _store_told(self, **told: object) -> None:
        self._told |= told
        self._runtime.store_later(put_state(STATE_KEY, self._told))

    def _send_due(self, now_s: float) -> None:
        queues = self._outbox.queues
        free = MOST_AT_ONCE - sum(queue.sending for queue in queues.values())
        # The operator goes first, however many drivers cannot be reached.
        for key in sorted(queues, key=lambda key: (key.startswith("driver"), queues[key].tried_s)):
            if free > 0 and queues[key].is_due(now_s):
                free -= self._begin(key, queues[key], now_s)

    def _begin(self, key: str, queue: Queue, now_s: float) -> bool:
        site, lines, url = self._site.settings.site, list(queue.lines.values()), None
        title, driver_id = wording.title(site.name, lines), None
        if key.startswith("driver"):
            driver = self._drivers.records.get(driver_id := int(key.split()[1]))
            if driver and now_s - lines[-1].at_s < DRIVER_NOTICE_LIFE_S:
                url, title = driver.contact, site.name
        elif target := self._targets().get(key):
            url = target[1].url.get_secret_value()
        if url is None:
            self._outbox.drop(key)
            return False
        body, queue.sending = wording.body(lines, site.zone, now_s), True
        call = partial(delivery.send, url, title, body, wording.gravest(lines))
        self._runtime.spawn(self._deliver(key, queue, dict(queue.lines), call, driver_id))
        return True

    async def _deliver(
        self,
        key: str,
        queue: Queue,
        lines: dict[int, Line],
        call: "partial[bool]",
        driver_id: int | None,
    ) -> None:
        ok, runtime = await delivery.off_the_loop(call), self._runtime
        queue.sending, queue.tried_s = False, runtime.clock.now()
        runtime.counts["notices_sent" if ok else "notices_failed"] += 1
        if self._outbox.queues.get(key) is not queue:
            return
        name = self._targets().get(key, ("",))[0]
        if ok:
            self._outbox.remove(queue, list(lines))
            queue.failures, queue.failing_s, queue.sent_s = 0, None, queue.tried_s
            kinds = ", ".join(dict.fromkeys(line.kind for line in lines.values()))
            runtime.journal("notice", f"Sent a notice: {kinds}.", name, driver=driver_id)
        else:
            if queue.failing_s is None:
                text = "A notice could not be sent, and will be tried again."
                runtime.journal("notice", text, name, driver=driver_id)
            queue.failures, queue.failing_s = queue.failures + 1, queue.failing_s or queue.tried_s

    def _report_failures(self, now_s: float) -> None:
        failing, zone = {}, self._site.settings.site.zone
        for key, (name, _) in self._targets().items():
            since_s = self._outbox.queue(key).failing_s
            if since_s is not None and now_s - since_s >= FAILING_S:
                failing[name] = f"{datetime.fromtimestamp(since_s, zone):%Y-%m-%d %H:%M}"
        report_only(self._runtime, "notices", failing)
