"""Listens for one reading of each signal, beside the daemon or without it."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress

import aiomqtt

from gateway.core.model.signals import Signal
from gateway.mqtt.client import new_client, tls_context
from gateway.mqtt.embedded import EmbeddedBroker
from gateway.mqtt.inputs import Inputs
from gateway.settings.model import MqttSettings
from readers.errors import InputError

SHOWN_BYTES = 60


async def listen(
    settings: MqttSettings, signals: Mapping[str, Signal], wait_s: float
) -> dict[str, float | str]:
    """Each signal's value, or why there is none. It ends early once all have come."""
    if not signals:
        return {}
    found: dict[str, float | str] = dict.fromkeys(signals, f"nothing came in {wait_s:g} s")
    inputs, address = Inputs(signals, settings.prefix), settings.broker
    try:
        async with AsyncExitStack() as stack:
            if settings.embedded:
                # With no daemon running, the meters need a broker to talk to.
                broker = EmbeddedBroker(settings)
                stack.push_async_callback(broker.stop)
                with suppress(InputError):
                    await broker.start()
                address = broker.address
            client = new_client(settings, address.local, tls_context(settings))
            await stack.enter_async_context(client)
            await client.subscribe([(topic, 0) for topic in sorted(inputs.topics)])
            for topic, signal in inputs.keepalives.items():
                await client.publish(str(topic), signal.keepalive_payload)
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    async for message in client.messages:
                        found |= _heard(inputs, message)
                        if not any(isinstance(value, str) for value in found.values()):
                            break
    except aiomqtt.MqttError as error:
        why = f"the broker at {address} cannot be reached ({error})"
        return {name: why if isinstance(value, str) else value for name, value in found.items()}
    return found


def _heard(inputs: Inputs, message: aiomqtt.Message) -> dict[str, float | str]:
    payload = bytes(message.payload) if isinstance(message.payload, bytes | bytearray) else b""
    heard: dict[str, float | str] = {}
    topic = message.topic.value
    for name, value, retained in inputs.take(time.time(), topic, payload, retained=message.retain):
        if value is None:
            heard[name] = f"{payload[:SHOWN_BYTES].decode(errors='replace')!r} is no number"
        else:
            heard[name] = f"only a retained {value:g}, of unknown age" if retained else value
    return heard
