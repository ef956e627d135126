"""The retained state topics. Changes are merged, and nothing is sent twice."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import orjson

from gateway.common.runtime import Runtime
from gateway.core.model.changes import Changes
from gateway.core.model.charger import Connector
from gateway.mqtt.discovery import discovery
from gateway.mqtt.topics import connector_topic
from gateway.ocpp.admission import Admission
from gateway.views import grid, state

# A change of state goes out in the next sweep; mere samples take turns.
SAMPLES_PER_SWEEP = 40
WITH_PLAN = ("plan", "forecast", "gensets", "feeder", "flexibility", "advice")


class Outputs:
    def __init__(self, runtime: Runtime, admission: Admission) -> None:
        self._runtime, self._site = runtime, runtime.control.view
        site, now = self._site, runtime.clock.now
        self._views: dict[str, Callable[[], object]] = {
            "alarms": lambda: state.alarms_state(site),
            "island": lambda: state.island_state(site, now()),
            "work": lambda: state.work_state(site),
            "plan": lambda: state.plan_state(site),
            "forecast": lambda: state.forecast_state(site),
            "gensets": lambda: grid.gensets_state(site),
            "feeder": lambda: grid.feeder_state(site),
            "flexibility": lambda: grid.flexibility_state(site, now()),
            "advice": lambda: grid.advice_state(site),
            "refused": lambda: [
                {"id": r.id, "reason": r.reason, "address": r.address, "count": r.count}
                | {"last": state.iso(r.last_s)}
                for r in admission.refused.values()
            ],
        }
        self._topics: set[str] = set()
        self._connectors: dict[Connector, None] = {}
        self._sampled: dict[Connector, None] = {}
        self._sent: dict[str, int] = {}
        self._found: set[str] = set()
        self._everything = False

    def note(self, changes: Changes) -> bool:
        """Return whether anything waits to be published."""
        self._topics |= changes.topics
        if "plan" in changes.topics:
            self._topics.update(WITH_PLAN)
        self._connectors.update(changes.connectors)
        self._sampled.update(changes.sampled)
        return self.waiting

    @property
    def waiting(self) -> bool:
        return bool(self._topics or self._connectors or self._sampled)

    def start_over(self) -> None:
        """A broker may have lost what it retained, and the settings may name other chargers."""
        self._everything = True

    def found(self, topics: set[str]) -> None:
        """The broker retains these. Those that the site no longer has are to be removed."""
        self._found |= topics

    def due(self) -> Iterator[tuple[str, bytes]]:
        """Whole topics and payloads, each made as it is asked for. An empty one removes."""
        site, prefix = self._site, self._site.settings.mqtt.prefix
        if self._everything:
            self._everything = False
            self._topics = set(self._views)
            self._connectors = {
                c: None for e in site.chargers.values() for c in e.connectors.values()
            }
            announced = self._announced()
            gone, self._sent = self._sent.keys() - self._kept(announced), {}
            yield from ((topic, b"") for topic in gone)
            for topic, config in announced.items():
                yield from self._fresh(topic, config)
        if self._found:
            gone, self._found = self._found - self._kept(self._announced()), set()
            # A connector's state goes last: if we are cut off, it leads to its sensors again.
            for topic in sorted(gone, key=lambda topic: not topic.endswith("/config")):
                self._sent.pop(topic, None)
                yield topic, b""
        names, self._topics = self._topics, set()
        for name, view in self._views.items():
            if name in names and (value := view()) is not None:
                yield from self._fresh(f"{prefix}/{name}", value)
        for connector in [*self._connectors, *islice(self._sampled, SAMPLES_PER_SWEEP)]:
            self._connectors.pop(connector, None)
            self._sampled.pop(connector, None)
            if site.has(connector):
                value = state.connector_state(site, connector, self._runtime.clock.now())
                topic = connector_topic(connector.charger.id, connector.number)
                yield from self._fresh(f"{prefix}/{topic}", value)

    def _announced(self) -> dict[str, object]:
        return dict(discovery(self._site)) if self._site.settings.mqtt.home_assistant else {}

    def _kept(self, announced: Iterable[str]) -> set[str]:
        """Every topic that the site has with its present settings."""
        settings, chargers = self._site.settings, self._site.chargers.values()
        present = {"gensets": bool(settings.gensets), "feeder": settings.feeder is not None}
        names = [name for name in self._views if present.get(name, True)]
        names += (connector_topic(c.id, number) for c in chargers for number in c.connectors)
        return {*announced, *(f"{settings.mqtt.prefix}/{name}" for name in names)}

    def _fresh(self, topic: str, value: object) -> Iterator[tuple[str, bytes]]:
        payload = orjson.dumps(value)
        if self._sent.get(topic) != hash(payload):
            self._sent[topic] = hash(payload)
            yield topic, payload
