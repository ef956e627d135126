"""Checks a site's settings, and the files that they name, without starting anything."""

import time
from collections.abc import Iterator
from pathlib import Path

from gateway.core.model.changes import Stored
from gateway.mqtt import client
from gateway.ocpp import admission
from gateway.runtime.history_file import with_history_file
from gateway.settings import Settings, load_settings
from gateway.web import tls
from readers.errors import InputError


def preflight(path: Path) -> Settings:
    settings, faults = load_settings(path), list[str]()
    for opens in (
        lambda: admission.tls_context(settings.ocpp),
        lambda: client.tls_context(settings.mqtt),
        lambda: tls.tls_context(settings.web),
        lambda: with_history_file(Stored(), settings, time.time()),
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
