"""The calls that leave the island. Each may hang, so each has a thread that nothing waits for."""

import asyncio
import logging
import threading
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from gateway.settings import Settings
from gateway.settings.model import Severity
from readers.errors import InputError

if TYPE_CHECKING:
    from apprise import Apprise

# Its lines quote the URLs and the servers' answers.
logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)

PATIENCE_S = 60
TYPES = {"notice": "info", "warning": "warning", "critical": "failure"}
NO_URL = "this is no Apprise URL; write it like ntfys://ntfy.sh/TOPIC or mailtos://USER:PASS@HOST"


async def off_the_loop(call: Callable[[], bool]) -> bool:
    """False if it fails, or takes too long. The error is dropped, as it may quote the URL."""
    loop = asyncio.get_running_loop()
    outcome: asyncio.Future[bool] = loop.create_future()

    def run() -> None:
        ok = False
        with suppress(Exception):
            ok = call()
        with suppress(RuntimeError):  # the daemon has stopped
            loop.call_soon_threadsafe(outcome.set_result, ok)

    threading.Thread(target=run, name="notice", daemon=True).start()
    await asyncio.wait([outcome], timeout=PATIENCE_S)
    return outcome.done() and outcome.result()


def _service(url: str) -> "Apprise | None":
    import apprise  # slow to load, and most sites start without it

    service = apprise.Apprise(asset=apprise.AppriseAsset(app_id="islecharge", async_mode=False))
    with suppress(Exception):  # some of its parsers raise on a malformed URL
        return service if service.add(url) else None
    return None


def is_usable(url: str) -> bool:
    return _service(url) is not None


def check_urls(settings: Settings) -> None:
    urls = [target.url.get_secret_value() for target in settings.notify]
    if bad := [place for place, url in enumerate(urls, 1) if not is_usable(url)]:
        raise InputError(*(f"notify[{place}].url: {NO_URL}" for place in bad))


def send(url: str, title: str, body: str, severity: Severity) -> bool:
    """It is marked as plain text, so Apprise escapes it for services that read markup."""
    service = _service(url)
    return bool(service and service.notify(body, title, TYPES[severity], body_format="text"))


def ping(url: str) -> bool:
    with urllib.request.urlopen(url, timeout=10):
        return True
