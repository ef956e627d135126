"""Meters' payloads into signals. Anything but a finite number is no reading, and never zero."""

import codecs
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import jmespath
import orjson
from jmespath.exceptions import JMESPathError

from gateway.core.model.signals import Signal
from gateway.mqtt.topics import signal_topics
from gateway.settings.model import SignalSettings

MAX_PAYLOAD_BYTES = 256 * 1024
PADDING = b"\0 \t\r\n"


def unpadded(payload: bytes) -> bytes:
    """PLCs send fixed-length strings, and Windows programs a byte-order mark or UTF-16."""
    if payload.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        payload = payload.decode("utf-16", errors="replace").encode()
    return payload.removeprefix(codecs.BOM_UTF8).strip(PADDING)


def read_value(payload: bytes, path: str | None) -> float | None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        return None
    payload = unpadded(payload)
    try:
        value = orjson.loads(payload)
    except orjson.JSONDecodeError:
        value = payload.decode(errors="replace")
    try:
        value = jmespath.search(path, value) if path else value
    except (JMESPathError, RecursionError, TypeError):
        return None
    # A list holds phases. One of them missing makes the sum too low, so it is no reading.
    parts = [_number(part) for part in (value if isinstance(value, list) else [value])]
    known = [part for part in parts if part is not None]
    return sum(known) if known and len(known) == len(parts) else None


def _number(value: Any) -> float | None:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    try:
        number = float(value.strip("\0") if isinstance(value, str) else value)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


@dataclass(slots=True)
class _Sum:
    """A signal that is the sum of its topics' latest values."""

    name: str
    settings: SignalSettings
    count: int
    parts: dict[str, tuple[float, float, bool]] = field(default_factory=dict)


class Inputs:
    def __init__(self, signals: Mapping[str, Signal], prefix: str) -> None:
        self._by_topic: defaultdict[str, list[_Sum]] = defaultdict(list)
        self.keepalives = {s.settings.keepalive_topic: s.settings for s in signals.values()}
        self.keepalives.pop(None, None)
        for name, signal in signals.items():
            topics = set(signal_topics(name, signal.settings, prefix))
            total = _Sum(name, signal.settings, len(topics))
            for topic in topics:
                self._by_topic[topic].append(total)

    @property
    def topics(self) -> set[str]:
        return set(self._by_topic)

    def __contains__(self, topic: str) -> bool:
        return topic in self._by_topic

    def take(
        self, now_s: float, topic: str, payload: bytes, *, retained: bool
    ) -> Iterator[tuple[str, float | None, bool]]:
        """Each signal that the message completes: its value, and whether its age is unknown."""
        for total in self._by_topic[topic]:
            if (value := read_value(payload, total.settings.path)) is None:
                yield total.name, None, retained
                continue
            total.parts[topic] = (now_s, value, retained)
            fresh = [p for p in total.parts.values() if now_s - p[0] <= total.settings.max_age_s]
            if len(fresh) == total.count:
                value = sum(part[1] for part in fresh) * total.settings.scale
                yield total.name, value, any(part[2] for part in fresh)
