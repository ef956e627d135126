"""A scripted central system on a loopback port, for the chargers to talk to."""

import asyncio
import contextlib
import json
from datetime import UTC, datetime

from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from simulators.charger import Charger, ChargerSpec
from simulators.clocks import SteppedClock
from simulators.profiles import Abilities

NOON = datetime(2026, 1, 10, 12, tzinfo=UTC).timestamp()


def request(store, purpose, periods, *, id=1, connector=1, level=0, unit="A", **extra):
    """A SetChargingProfile in the store's version, from noon unless told otherwise."""
    kind = extra.pop("kind", "Absolute")
    schedule = {
        "chargingRateUnit": unit,
        "chargingSchedulePeriod": [
            {"startPeriod": start, "numberPhases": 1}
            | (value if isinstance(value, dict) else {"limit": value})
            for start, value in periods.items()
        ],
    }
    if start := extra.pop("start", None if kind == "Relative" else "2026-01-10T12:00:00Z"):
        schedule["startSchedule"] = start
    if "duration" in extra:
        schedule["duration"] = extra.pop("duration")
    body = {"stackLevel": level, "chargingProfilePurpose": purpose, "chargingProfileKind": kind}
    if purpose == "TxProfile":
        body["transactionId"] = store.transactions[1].id
    body |= extra
    if store.protocol == "1.6":
        body |= {"chargingProfileId": id, "chargingSchedule": schedule}
        return {"connectorId": connector, "csChargingProfiles": body}
    body |= {"id": id, "chargingSchedule": [schedule | {"id": 1}]}
    return {"evseId": connector, "chargingProfile": body}


class Bench:
    def __init__(self, protocol, faults, abilities):
        self.clock = SteppedClock(NOON)
        spec = ChargerSpec("CP1", protocol, abilities=abilities, faults=frozenset(faults))
        self.charger = Charger(spec, self.clock)
        self.connector = self.charger.connectors[1]
        self.store = self.charger.hardware.store
        self.heard = []
        self.answers = asyncio.Queue()
        now = {"currentTime": "2026-01-10T12:00:00Z"}
        accepted = {"idTagInfo" if protocol == "1.6" else "idTokenInfo": {"status": "Accepted"}}
        self.replies = {
            "BootNotification": now | {"status": "Accepted", "interval": 300},
            "Heartbeat": now,
            "Authorize": accepted,
            "StartTransaction": accepted | {"transactionId": 101},
            "NotifyEVChargingNeeds": {"status": "Accepted"},
            "NotifyEVChargingSchedule": {"status": "Accepted"},
        }

    async def serve(self, socket):
        self.socket = socket
        with contextlib.suppress(ConnectionClosed):
            async for text in socket:
                frame = json.loads(text)
                if frame[0] != 2:
                    self.answers.put_nowait(frame)
                    continue
                self.heard.append((frame[2], frame[3]))
                reply = self.replies.get(frame[2], {})
                answer = (
                    [4, frame[1], reply, "", {}] if isinstance(reply, str) else [3, frame[1], reply]
                )
                await socket.send(json.dumps(answer))

    def said(self, *actions):
        return [payload for action, payload in self.heard if action in actions]

    async def settle(self):
        async with asyncio.timeout(20):
            await asyncio.sleep(0.001)
            while self.charger.link.busy:
                await asyncio.sleep(0.001)

    async def wait(self, seconds, step=60):
        for _ in range(seconds // step):
            self.clock.advance(step)
            self.charger.tick()
            await self.settle()

    async def plug_in(self, car):
        self.charger.plug_in(1, car, "TAG1", NOON + 6 * 3600)
        await self.settle()

    async def ask(self, action, payload):
        await self.socket.send(json.dumps([2, "q", action, payload]))
        frame = await asyncio.wait_for(self.answers.get(), 20)
        await self.settle()
        return frame[2]

    async def limit(self, purpose, periods, **options):
        payload = request(self.store, purpose, periods, **options)
        return (await self.ask("SetChargingProfile", payload))["status"]


@contextlib.asynccontextmanager
async def bench(protocol, *faults, **abilities):
    rig = Bench(protocol, faults, Abilities(**abilities))
    async with serve(rig.serve, "127.0.0.1", 0, subprotocols=[f"ocpp{protocol}"]) as server:
        rig.url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        task = asyncio.create_task(rig.charger.run(rig.url))
        try:
            await rig.settle()
            yield rig
        finally:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
