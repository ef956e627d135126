"""Finds what a broker retains of ours, which may date from other settings."""

import asyncio
from contextlib import suppress

import aiomqtt
import orjson

from gateway.mqtt.discovery import CONNECTOR, config_topic
from gateway.settings.model import MqttSettings

# MQTT does not mark the last retained message, so a silence has to.
QUIET_S = 1
OPTIONAL_TOPICS = ("gensets", "feeder")


async def retained_topics(client: aiomqtt.Client, settings: MqttSettings) -> set[str]:
    """On a connection of its own, so that readings do not queue behind thousands of these."""
    prefix, found = settings.prefix, set[str]()
    filters = [f"{prefix}/{name}" for name in ("chargers/+/+", *OPTIONAL_TOPICS)]
    filters.append(f"{settings.home_assistant_prefix}/sensor/+/+/config")
    loop = asyncio.get_running_loop()
    with suppress(TimeoutError, aiomqtt.MqttError):
        async with client:
            await client.subscribe([(each, 0) for each in filters])
            async with asyncio.timeout(QUIET_S) as silence:
                async for message in client.messages:
                    if message.retain:
                        found.update(_ours(message, settings))
                        silence.reschedule(loop.time() + QUIET_S)
    return found


def _ours(message: aiomqtt.Message, settings: MqttSettings) -> list[str]:
    topic, prefix = message.topic.value, settings.prefix
    if message.topic.matches(f"{settings.home_assistant_prefix}/sensor/+/+/config"):
        # Other programs, and other sites, announce their sensors there too.
        with suppress(orjson.JSONDecodeError, TypeError, KeyError):
            if orjson.loads(message.payload)["availability_topic"] == f"{prefix}/status":
                return [topic]
        return []
    state = topic.removeprefix(f"{prefix}/")
    if state in OPTIONAL_TOPICS:
        return [topic]
    if not state.rpartition("/")[2].isdecimal():
        return []
    # An access list may let us write discovery messages, and not read them.
    sensors = CONNECTOR if settings.home_assistant else ()
    return [topic, *(config_topic(settings, state, sensor) for sensor in sensors)]
