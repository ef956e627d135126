"""A real daemon on loopback with a clock that the test moves."""

import asyncio
import heapq
import itertools
import json
import socket
from contextlib import AsyncExitStack
from datetime import UTC, datetime

from gateway.runtime.daemon import Daemon
from gateway.settings import parse_settings
from gateway.views.state import connector_state
from tests.gateway.peer import Peer

NOON_S = datetime(2026, 1, 10, 12, tzinfo=UTC).timestamp()


def merged(base, more):
    return base | {
        key: merged(base[key], value) if isinstance(base.get(key), dict) else value
        for key, value in more.items()
    }


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class ManualClock:
    def __init__(self, now_s=NOON_S):
        self.now_s, self._sleepers, self._order = now_s, [], itertools.count()

    def now(self):
        return self.now_s

    async def sleep(self, seconds):
        future = asyncio.get_running_loop().create_future()
        heapq.heappush(self._sleepers, (self.now_s + seconds, next(self._order), future))
        await future

    def advance(self, seconds):
        self.now_s += seconds
        while self._sleepers and self._sleepers[0][0] <= self.now_s:
            if not (future := heapq.heappop(self._sleepers)[2]).done():
                future.set_result(None)


class Rig:
    def __init__(self, folder):
        self.folder, self.clock, self.peers = folder, ManualClock(), []
        self.daemon, self.raw, self.aps_kw = None, None, None
        self.stack = AsyncExitStack()
        # Bound and not listening: a broker that is certainly absent.
        self._no_broker = self.stack.enter_context(socket.socket())
        self._no_broker.bind(("127.0.0.1", 0))

    def settings(self, **more):
        base = self.raw or {
            "ocpp": {"listen": "127.0.0.1:0", "security": "none"},
            "mqtt": {"broker": f"127.0.0.1:{self._no_broker.getsockname()[1]}", "embedded": False},
            "web": {"listen": "127.0.0.1:0"},
            "island": {"max_load_kw": 1350},
            "planner": {"budget_ms": 2000},  # so that a busy machine changes no plan
            "drivers": {"accept_unknown_tags": True},
            "supplies": [{"id": "harbour", "limit_kw": 55}],
            "chargers": [{"id": "CP1", "supply": "harbour"}],
        }
        self.raw = merged(base, more)
        return parse_settings(self.raw, self.folder)

    async def start(self, **settings):
        self.daemon = await Daemon(self.settings(**settings), self.clock).__aenter__()
        await self.daemon.planner_ready()
        await self.settle()
        return self

    async def crowded(self, limit_kw=7.36, count=2, quirks=None, **settings):
        """Several chargers on a supply that carries one."""
        chargers = [{"id": f"CP{n + 1}", "supply": "harbour"} for n in range(count)]
        chargers[0]["quirks"] = quirks or {}
        supplies = [{"id": "harbour", "limit_kw": limit_kw}]
        return await self.start(supplies=supplies, chargers=chargers, **settings)

    async def stop(self):
        daemon, self.daemon = self.daemon, None
        if daemon:
            await daemon.__aexit__()
            assert not daemon.loop.crashed.done(), daemon.loop.crashed.result()
            faults = ("errors", "ocpp_errors", "plans_failed")
            assert not [name for name in faults if daemon.loop.counts[name]]

    async def restart(self):
        await self.stop()
        await self.start()

    async def close(self):
        async with self.stack:
            for peer in self.peers:
                await peer.close()
            await self.stop()
        assert not [fault for peer in self.peers for fault in peer.faults]

    @property
    def now(self):
        return self.clock.now_s

    @property
    def site(self):
        return self.daemon.control.view

    @property
    def counts(self):
        return self.daemon.loop.counts

    async def settle(self):
        """Until nothing moves. Both ends share this loop, so a few of its turns are enough."""
        quiet, seen = 0, None
        while self.daemon and quiet < 15:
            now = (self.counts.total(), sum(len(peer.received) for peer in self.peers))
            quiet, seen = (quiet + 1 if now == seen and not self.daemon.busy else 0), now
            await asyncio.sleep(0.001 if self.daemon.busy else 0)

    async def wait(self, seconds, step_s=None):
        """Let time pass, with the station's meter and every link that is meant to live alive."""
        step_s = step_s or (1 if seconds <= 15 else 5 if seconds <= 120 else 30)
        end_s = self.now + seconds
        while self.now < end_s:
            self.clock.advance(min(step_s, end_s - self.now))
            if self.aps_kw is not None:
                self.daemon.control.measure(self.now, "aps_kw", self.aps_kw)
            for peer in self.peers:
                await peer.live()
            await self.settle()

    def set_clock(self, step_s):
        """As an administrator would: the time changes, and none passes."""
        self.clock.now_s += step_s
        self.clock._sleepers = [(at_s + step_s, *rest) for at_s, *rest in self.clock._sleepers]
        self.daemon._clock_stepped(self.now, step_s)

    async def measure(self, name, value, **how):
        taken = self.daemon.control.measure(self.now, name, value, **how)
        self.daemon.loop.poke()
        await self.settle()
        return taken

    async def command(self, topic, **payload):
        result = await self.daemon.commands.execute(topic, json.dumps(payload).encode())
        await self.settle()
        return result

    def state(self, charger="CP1", number=1):
        return connector_state(self.site, self.site.chargers[charger].connectors[number], self.now)

    def alarms(self):
        return {key for key in self.site.alarms if key[0] not in ("broker", "stale")}

    async def rows(self, sql):
        return await self.daemon.loop.store.read(lambda db: db.execute(sql).fetchall())

    async def dial(self, name="CP1", protocol="1.6", path=None, abilities=None, **options):
        peer = Peer(self, name, protocol, abilities)
        await peer.connect(path, **options)
        self.peers.append(peer)
        return peer

    async def charger(self, name="CP1", protocol="1.6", answers=None, **options):
        """One that has booted and been set up."""
        peer = await self.dial(name, protocol, **options)
        peer.answers |= answers or {}
        await peer.boot()
        await self.wait(2)
        return peer
