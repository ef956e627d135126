"""Light chargers and an island's meters, against `islecharge run` in another process."""

import asyncio
import contextlib
import json
import math
import random
import socket
import time
from collections.abc import AsyncIterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import aiomqtt
import numpy as np

from benchmarks.rig.light_charger import PASSWORD, LightCharger
from benchmarks.rig.processes import Site, temporary_site
from simulators import synthetic
from simulators.site import running


def site_tables(chargers: int, on_a_supply: int = 12, **tables: Any) -> dict[str, Any]:
    """Mele's island, enlarged in proportion beyond 250 cars."""
    scale = max(1.0, chargers / 250)
    day = np.arange(24)
    island = {
        "max_load_kw": 1350 * scale,
        "typical_demand_kw": (synthetic.demand_kw("summer", day) * scale).tolist(),
    }
    return {
        "drivers": {"accept_unknown_tags": True},
        "supplies": [{"id": f"park{n}"} for n in range(math.ceil(chargers / on_a_supply))],
        "chargers": [
            {"id": f"CP{n}", "supply": f"park{n // on_a_supply}", "password": PASSWORD}
            for n in range(chargers)
        ],
        **tables,
        "island": island | tables.get("island", {}),
    }


def spread(values_s: Sequence[float]) -> str:
    median, worst_hundredth, worst = 1000 * np.percentile(values_s, [50, 99, 100])
    return (
        f"median {median:.1f} ms, 99th percentile {worst_hundredth:.1f} ms, "
        f"longest {worst:.1f} ms, of {len(values_s):,}"
    )


class Fleet:
    def __init__(self, site: Site, tables: dict[str, Any], mqtt: aiomqtt.Client) -> None:
        self.site, self.mqtt = site, mqtt
        self.chargers = [LightCharger(charger["id"]) for charger in tables["chargers"]]
        self.frequency_hz = 50.0
        self.measuring = True
        self.plans: asyncio.Queue[dict[str, Any]] = asyncio.Queue()
        self._day_kw = tables["island"]["typical_demand_kw"]
        self._rng = random.Random(0)

    async def send(self, topic: str, payload: object) -> None:
        await self.mqtt.publish(f"islecharge/{topic}", json.dumps(payload))

    async def wish(self, charger: LightCharger, **wish: object) -> None:
        """By default, a night's stay and a day's driving."""
        departure = datetime.now(UTC) + timedelta(hours=self._rng.uniform(8, 16))
        usual = {"departure": departure.isoformat(), "energy_kwh": self._rng.uniform(4, 15)}
        await self.send(f"chargers/{charger.id}/1/set", wish or usual)

    async def commission(self) -> None:
        """Connect and boot every charger, and wait until each holds a default profile."""
        dialling = asyncio.Semaphore(100)

        async def one(charger: LightCharger) -> None:
            async with dialling:
                await charger.connect(self.site.ocpp_port)
                await charger.boot()

        await asyncio.gather(*map(one, self.chargers))
        async with asyncio.timeout(600):
            while not all(charger.store.profiles for charger in self.chargers):
                await asyncio.sleep(0.1)

    async def park(self, chargers: Sequence[LightCharger], **wish: object) -> None:
        """Plug these in, and wait for a plan: the planner has then compiled."""
        await asyncio.gather(*(charger.plug_in() for charger in chargers))
        for charger in chargers:
            await self.wish(charger, **wish)
        await asyncio.wait_for(self.next_plan(), 300)

    async def next_plan(self) -> dict[str, Any]:
        while not self.plans.empty():
            self.plans.get_nowait()
        return await self.plans.get()

    async def keep_metering(self, every_s: float, replies_s: list[float] | None = None) -> None:
        async def one(charger: LightCharger, due: float) -> None:
            while True:
                await asyncio.sleep(due - time.monotonic())
                due += every_s
                if charger.transaction is not None:
                    sent = time.perf_counter()
                    await charger.meter()
                    if replies_s is not None:
                        replies_s.append(time.perf_counter() - sent)

        start, apart_s = time.monotonic(), every_s / len(self.chargers)
        async with asyncio.TaskGroup() as tasks:
            for index, charger in enumerate(self.chargers):
                tasks.create_task(one(charger, start + index * apart_s))

    async def keep_measuring(self) -> None:
        while self.measuring:
            hour = time.time() / 3600 % 24
            demand_kw = float(np.interp(hour, range(24), self._day_kw, period=24))
            cars_kw = sum(charger.amps for charger in self.chargers) * 0.23
            with contextlib.suppress(aiomqtt.MqttError):
                await self.send("in/aps_kw", demand_kw + cars_kw)
                await self.send("in/pv_kw", 0)
                await self.send("in/frequency_hz", self.frequency_hz)
            await asyncio.sleep(1)

    async def keep_listening(self) -> None:
        await self.mqtt.subscribe("islecharge/plan")
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in self.mqtt.messages:
                if message.topic.matches("islecharge/plan"):
                    self.plans.put_nowait(json.loads(message.payload))


@contextlib.asynccontextmanager
async def commissioned_fleet(tables: dict[str, Any]) -> AsyncIterator[Fleet]:
    with temporary_site(tables) as site:
        await site.daemon.start()
        async with contextlib.AsyncExitStack() as stack:
            fleet = Fleet(site, tables, await _join_broker(stack, site.mqtt_port))
            await stack.enter_async_context(
                running([fleet.keep_measuring(), fleet.keep_listening()])
            )
            await fleet.commission()
            yield fleet


async def _join_broker(stack: contextlib.AsyncExitStack, port: int) -> aiomqtt.Client:
    at_once = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with asyncio.timeout(60):
        while True:
            with contextlib.suppress(aiomqtt.MqttError):
                client = aiomqtt.Client("127.0.0.1", port, socket_options=at_once)
                await stack.enter_async_context(client)
                await client.subscribe("islecharge/status")
                async for message in client.messages:
                    if message.payload == b"online":
                        await client.unsubscribe("islecharge/status")
                        return client
            await asyncio.sleep(0.1)
