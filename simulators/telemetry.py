"""The MQTT client through which the simulated meters and drivers speak."""

import asyncio
import json
import re
import socket
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

import aiomqtt

from gateway.mqtt.client import tls_context
from gateway.settings.model import MqttSettings, SignalSettings

RETRY_S = 0.5
PLAIN_PATH = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*")


class Telemetry:
    def __init__(self, settings: MqttSettings) -> None:
        self.settings = settings
        self.heard_online = 0
        """How often the gateway has said that it is listening."""
        self.listening = False
        self.published = 0
        self.trouble: str | None = None
        self.refusals: Counter[str] = Counter()
        self.solve_ms: deque[float] = deque(maxlen=100_000)
        self.outgoing: asyncio.Queue[tuple[str, str]] = asyncio.Queue()

    def send(self, topic: str, payload: object) -> None:
        """Publish under the prefix. As with a real meter, what nobody hears is lost."""
        self._publish(f"{self.settings.prefix}/{topic}", payload)

    def send_signals(self, values: Mapping[SignalSettings, float]) -> None:
        """Publish on the meters' own topics, in the shapes that the settings say they have."""
        documents: dict[str, Any] = {}
        for signal, value in values.items():
            for topic in signal.topics:
                *outer, last = [topic, *(signal.path.split(".") if signal.path else [])]
                place = documents
                for key in outer:
                    place = place.setdefault(key, {})
                place[last] = round(value / signal.scale / len(signal.topics), 3)
        for topic, document in documents.items():
            self._publish(topic, document)

    async def run(self, port: int) -> None:
        while True:
            try:
                async with self._client(port) as client, asyncio.TaskGroup() as tasks:
                    self.trouble = None
                    # Not in the child: a subscription can swallow the group's one cancellation.
                    await client.subscribe([(topic, 0) for topic in self._heard_topics])
                    tasks.create_task(self._listen(client))
                    while True:
                        await client.publish(*await self.outgoing.get())
            except* aiomqtt.MqttError as errors:
                self.trouble = str(errors.exceptions[0])
            self.listening = False
            await asyncio.sleep(RETRY_S)

    def _publish(self, topic: str, payload: object) -> None:
        if self.listening:
            self.published += 1
            self.outgoing.put_nowait((topic, json.dumps(payload)))

    def _client(self, port: int) -> aiomqtt.Client:
        mqtt = self.settings
        return aiomqtt.Client(
            mqtt.broker.local.host,
            port,
            username=mqtt.username or ("islecharge" if mqtt.password else None),
            password=mqtt.password.get_secret_value() if mqtt.password else None,
            tls_context=tls_context(mqtt),
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    @property
    def _heard_topics(self) -> list[str]:
        return [f"{self.settings.prefix}/{name}" for name in ("status", "plan", "replies")]

    async def _listen(self, client: aiomqtt.Client) -> None:
        status, plan, _ = self._heard_topics
        async for message in client.messages:
            if message.topic.value == status:
                self.listening = message.payload == b"online"
                self.heard_online += self.listening
            elif message.topic.value == plan:
                self.solve_ms.append(json.loads(message.payload)["solve_ms"])
            elif not (reply := json.loads(message.payload))["ok"]:
                self.refusals[reply["error"]] += 1


def can_imitate(signal: SignalSettings) -> bool:
    return signal.path is None or PLAIN_PATH.fullmatch(signal.path) is not None
