"""Checks a site's settings, and the files that they name, without starting anything."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from gateway.core.model.changes import Stored
from gateway.mqtt import client
from gateway.notices.delivery import check_urls
from gateway.ocpp import admission
from gateway.registry.chargers import Table, load_adopted, overridden, with_adopted
from gateway.runtime.history_file import with_history_file
from gateway.settings import Settings, load_settings
from gateway.store.schema import FILE_NAME, open_for_reading
from gateway.web import tls
from readers import read_island
from readers.errors import InputError


def preflight(path: Path) -> Settings:
    settings, faults = load_settings(path), list[str]()
    for opens in (
        lambda: admission.tls_context(settings.ocpp),
        lambda: client.tls_context(settings.mqtt),
        lambda: tls.tls_context(settings.web),
        lambda: with_history_file(Stored(), settings, time.time()),
        lambda: check_urls(settings),
        lambda: with_adopted(settings, _adopted(settings)),
    ):
        try:
            opens()
        except InputError as error:
            faults += (f"{path}: {fault}" for fault in error.faults)
    if faults:
        raise InputError(*faults)
    return settings


def warnings(settings: Settings) -> Iterator[str]:
    """What runs, but is unlikely to do what was meant."""
    if settings.mqtt.home_assistant and settings.mqtt.embedded:
        yield (
            "mqtt.home_assistant: Home Assistant needs MQTT 5, and the embedded broker speaks only "
            "3.1.1; join Mosquitto with embedded = false"
        )
    if settings.web.out_of_reach:
        yield (
            "web.public_url: no phone can reach it, since web.listen is a loopback address; listen "
            "on 0.0.0.0 or, if a proxy passes it on, set web.behind_proxy = true"
        )
    if history := settings.island.history:
        yield from (
            f"island.history: {note}" for note in read_island(history, settings.site.timezone).notes
        )
    for name in overridden(settings, _adopted(settings)):
        yield f'chargers["{name}"]: it was also adopted on the dashboard; the file wins'


def _adopted(settings: Settings) -> dict[str, Table]:
    """Whoever checks the settings may not be allowed to read the daemon's state."""
    path = settings.site.state_dir / FILE_NAME
    with suppress(InputError, OSError, sqlite3.Error), closing(open_for_reading(path)) as db:
        return load_adopted(db)[0]
    return {}
