"""The MQTT client. It reconnects for ever, and charging never waits for it."""

import asyncio
from contextlib import suppress
from hashlib import sha256
from typing import Any

import aiomqtt
import orjson

from gateway.commands.router import TOPICS, CommandRouter
from gateway.common.runtime import Runtime
from gateway.core.model.changes import Changes
from gateway.core.model.commands import CommandError
from gateway.mqtt.client import new_client, tls_context
from gateway.mqtt.inputs import Inputs
from gateway.mqtt.leftovers import retained_topics
from gateway.mqtt.outputs import Outputs
from gateway.ocpp.admission import Admission
from gateway.settings.fields import HostPort
from gateway.store.journal import Caller

# These pace the processor and the network, so they are real seconds whatever the site's clock.
RETRY_S = (0.2, 0.5, 1, 2, 3)
SWEEP_GAP_S = 0.2
PUBLISHES_PER_BREATH = 25
BREATH_S = 0.02
MAX_COMMANDS_UNDER_WAY = 10_000
# MQTT does not tell a subscriber who published.
BY_MQTT = Caller("a client of the broker", "mqtt")


class Bridge:
    def __init__(self, runtime: Runtime, commands: CommandRouter, admission: Admission) -> None:
        self._runtime, self._commands, self._site = runtime, commands, runtime.control.view
        self._settings = self._site.settings.mqtt
        self._tls = tls_context(self._settings)
        self._outputs = Outputs(runtime, admission)
        self._inputs = Inputs(self._site.signals, self._settings.prefix)
        self._client: aiomqtt.Client | None = None
        self._due = asyncio.Event()
        self._under_way = 0
        self._signed_off = False
        self._kept_alive_s: dict[str, float] = {}
        self.online = asyncio.Event()
        runtime.followers.append(self._follow)

    async def run(self, broker: HostPort) -> None:
        failures = 0
        while True:
            try:
                await self._session(broker)
            except* aiomqtt.MqttError as errors:
                failures = 0 if self.online.is_set() else failures + 1
                self._runtime.control.report("broker", str(broker), str(errors.exceptions[0]))
                self._runtime.poke()
            finally:
                self._client = None
                self.online.clear()
            await asyncio.sleep(RETRY_S[min(failures, len(RETRY_S) - 1)])

    async def reload(self) -> None:
        before, self._inputs = self._inputs, Inputs(self._site.signals, self._settings.prefix)
        self._outputs.start_over()
        self._due.set()
        if client := self._client:
            with suppress(aiomqtt.MqttError):
                for topic in before.topics - self._inputs.topics:
                    await client.unsubscribe(topic)
                for topic in self._inputs.topics - before.topics:
                    await client.subscribe(topic, qos=1)

    async def sign_off(self) -> None:
        """A clean disconnect does not send the will."""
        self._signed_off = True
        if client := self._client:
            with suppress(aiomqtt.MqttError):
                await client.publish(self._topic("status"), "offline", 1, True, timeout=1)

    def _topic(self, name: str) -> str:
        return f"{self._settings.prefix}/{name}"

    def _follow(self, changes: Changes) -> None:
        if self._outputs.note(changes):
            self._due.set()

    async def _session(self, broker: HostPort) -> None:
        will = aiomqtt.Will(self._topic("status"), "offline", qos=1, retain=True)
        # With the same id, the broker ends a connection that only we know to be dead, and its will
        # cannot land later. Every broker takes an id of 23 characters.
        identifier = f"islecharge-{sha256(self._settings.prefix.encode()).hexdigest()[:12]}"
        async with new_client(self._settings, broker, self._tls, identifier, will) as client:
            own = (*TOPICS, "in/forecast", "status")
            topics = self._inputs.topics | {self._topic(name) for name in own}
            await client.subscribe([(topic, 1) for topic in sorted(topics)])
            await client.publish(self._topic("status"), "online", qos=1, retain=True)
            self._client, self._kept_alive_s = client, {}
            self._runtime.control.report("broker", str(broker), None)
            self._outputs.start_over()
            self._due.set()
            self.online.set()
            self._runtime.poke()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._publish(client))
                tasks.create_task(self._keep_meters_alive(client))
                if not self._settings.embedded:  # which retains nothing from before our start
                    tasks.create_task(self._clear_leftovers(broker))
                async for message in client.messages:
                    if message.topic.value != self._topic("status"):
                        self._take(message)
                    elif message.payload != b"online" and not message.retain:
                        tasks.create_task(self._deny_offline(client))

    async def _deny_offline(self, client: aiomqtt.Client) -> None:
        """An earlier connection's will has landed."""
        if not self._signed_off:
            await client.publish(self._topic("status"), "online", qos=1, retain=True)

    async def _clear_leftovers(self, broker: HostPort) -> None:
        client = new_client(self._settings, broker, self._tls)
        self._outputs.found(await retained_topics(client, self._site.settings.mqtt))
        self._due.set()

    def _take(self, message: aiomqtt.Message) -> None:
        runtime, topic = self._runtime, message.topic.value
        payload = bytes(message.payload) if isinstance(message.payload, bytes | bytearray) else b""
        runtime.counts["mqtt_in"] += 1
        if topic in self._inputs:
            now_s = runtime.clock.now()
            found = self._inputs.take(now_s, topic, payload, retained=message.retain)
            for name, value, retained in found:
                if value is None:
                    runtime.control.unreadable(name, payload[:200].decode(errors="replace"))
                if value is None or not runtime.control.measure(
                    now_s, name, value, retained=retained
                ):
                    runtime.counts["mqtt_bad_payloads"] += 1
            runtime.poke()
        elif message.retain and topic != self._topic("in/forecast"):
            runtime.counts["mqtt_retained_commands"] += 1
        elif self._under_way < MAX_COMMANDS_UNDER_WAY:
            self._under_way += 1
            runtime.spawn(self._execute(topic, payload))

    async def _execute(self, topic: str, payload: bytes) -> None:
        reply: dict[str, Any] = {"topic": topic, "ok": True, "error": None}
        try:
            name = topic.removeprefix(self._topic(""))
            if result := await self._commands.execute(name, payload, BY_MQTT):
                reply["result"] = result
        except CommandError as error:
            self._runtime.counts["mqtt_bad_payloads"] += 1
            reply |= {"ok": False, "error": str(error)}
        finally:
            self._under_way -= 1
        if client := self._client:
            with suppress(aiomqtt.MqttError):
                await client.publish(self._topic("replies"), orjson.dumps(reply), qos=1)

    async def _publish(self, client: aiomqtt.Client) -> None:
        while True:
            await self._due.wait()
            self._due.clear()
            for count, (topic, payload) in enumerate(self._outputs.due(), 1):
                await _send(client, topic, payload, retain=True)
                self._runtime.counts["mqtt_out"] += 1
                if count % PUBLISHES_PER_BREATH == 0:
                    await asyncio.sleep(BREATH_S)
            await asyncio.sleep(SWEEP_GAP_S)
            if self._outputs.waiting:
                self._due.set()

    async def _keep_meters_alive(self, client: aiomqtt.Client) -> None:
        while True:
            now_s = self._runtime.clock.now()
            for topic, signal in list(self._inputs.keepalives.items()):
                if topic and abs(now_s - self._kept_alive_s.get(topic, 0)) >= signal.keepalive_s:
                    self._kept_alive_s[topic] = now_s
                    await _send(client, topic, signal.keepalive_payload, retain=False)
            await asyncio.sleep(0.5)


async def _send(client: aiomqtt.Client, topic: str, payload: str | bytes, *, retain: bool) -> None:
    """Before Python 3.12 a publish can swallow a cancellation, and a task group sends only one."""
    await client.publish(topic, payload, retain=retain)
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
