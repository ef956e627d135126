"""A charger that sends raw frames, and answers as the test tells it."""

import asyncio
import itertools
import json
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files

import jsonschema
from ocpp.messages import MessageType
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from simulators.profiles import Abilities, ProfileStore

SILENCE = object()


def iso(at_s):
    return datetime.fromtimestamp(int(at_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@cache
def validator(kind, action, protocol):
    """Not the package's own. It caches the first reading of a schema, with floats or decimals,
    and the simulated chargers in the same process need decimals."""
    suffix = "Response" if kind == MessageType.CallResult else "Request" * (protocol != "1.6")
    schema = files("ocpp") / f"v{protocol.replace('.', '')}" / "schemas" / f"{action}{suffix}.json"
    return jsonschema.Draft4Validator(json.loads(schema.read_text(encoding="utf-8-sig")))


class Peer:
    """A charger that keeps its profiles in the simulators' store, and otherwise does as told."""

    def __init__(self, rig, name, protocol, abilities=None):
        self.rig, self.name, self.protocol = rig, name, protocol
        self.profiles = ProfileStore(protocol, abilities or Abilities())
        self.received, self.faults, self.answers = [], [], {}
        self.config = {
            "ChargingScheduleAllowedChargingRateUnit": "Current,Power",
            "ChargingScheduleMaxPeriods": "24",
            "SmartChargingCtrlr.RateUnit": "A,W",
            "SmartChargingCtrlr.PeriodsPerSchedule": "24",
        }
        self.socket, self.transaction, self.seq = None, None, 0
        self.heartbeats, self.draws = True, None
        self._ids, self._beat_s, self._metered_s = itertools.count(), rig.now, rig.now
        self.meter_wh = 1000.0

    async def connect(self, path=None, scheme="ws", **options):
        options.setdefault("subprotocols", [f"ocpp{self.protocol}"])
        address = f"{scheme}://127.0.0.1:{self.rig.daemon.ocpp_port}{path or '/ocpp/' + self.name}"
        self.socket = await connect(address, proxy=None, ping_interval=None, **options)
        self._reader = asyncio.create_task(self._read(self.socket))
        await self.rig.settle()

    async def close(self):
        if self.socket.close_code is None:
            await self.socket.close()
        await self._reader
        await self.rig.settle()

    @property
    def open(self):
        return self.socket.close_code is None and self.socket.protocol.close_rcvd is None

    async def live(self):
        if not self.open:
            return
        if self.draws and self.transaction and self.rig.now - self._metered_s >= 30:
            amps = self.draws(self.limit_a)
            self.meter_wh += amps * 230 * (self.rig.now - self._metered_s) / 3600
            await self.meter(amps=amps, wh=round(self.meter_wh, 1))
        elif self.heartbeats and self.rig.now - self._beat_s >= 60:
            await self.call("Heartbeat")

    async def _read(self, socket):
        try:
            async for text in socket:
                self.received.append(frame := json.loads(text))
                if frame[0] == 2:
                    self._check(MessageType.Call, frame[2], frame[3])
                    answer = self.answers.get(frame[2], self.usual_answer)
                    answer = answer(*frame[2:]) if callable(answer) else answer
                    if isinstance(answer, str):
                        await socket.send(answer.replace("ID", frame[1]))
                    elif answer is not SILENCE:
                        await socket.send(json.dumps([3, frame[1], answer]))
        except ConnectionClosed:
            pass

    def _check(self, kind, action, payload):
        try:
            validator(kind, action, self.protocol).validate(payload)
        except jsonschema.ValidationError as error:
            self.faults.append(f"{action}: {error.message}")

    def usual_answer(self, action, payload):
        match action:
            case "SetChargingProfile":
                return {"status": self.profiles.set(payload)}
            case "ClearChargingProfile":
                return {"status": self.profiles.clear(payload)}
            case "GetConfiguration":
                keys = [key for key in payload.get("key", self.config) if key in self.config]
                return {"configurationKey": [{"key": k, "value": self.config[k]} for k in keys]}
            case "GetVariables":
                return {
                    "getVariableResult": [
                        one | {"attributeValue": self.config.get(_key(one))}
                        for one in payload["getVariableData"]
                    ]
                }
            case "SetVariables":
                return {"setVariableResult": [{"attributeStatus": "Accepted"}]}
            case "UnlockConnector":
                return {"status": "Unlocked"}
            case "TriggerMessage" if self.draws:
                self._metered_s = min(self._metered_s, self.rig.now - 30)
        return {"status": "Accepted"}

    async def send(self, text):
        """Return the frames that it brought back."""
        before, self._beat_s = len(self.received), self.rig.now
        await self.socket.send(text)
        await self.rig.settle()
        return self.received[before:]

    async def frame(self, action, payload):
        message_id = f"m{next(self._ids)}"
        await self.send(json.dumps([2, message_id, action, payload]))
        (reply,) = [f for f in self.received if f[0] != 2 and f[1] == message_id]
        if reply[0] == 3:
            self._check(MessageType.CallResult, action, reply[2])
        return reply

    async def call(self, action, **payload):
        reply = await self.frame(action, payload)
        assert reply[0] == 3, reply
        return reply[2]

    def calls(self, action=None):
        found = [f for f in self.received if f[0] == 2]
        return [f[3] for f in found if f[2] == action] if action else [f[2] for f in found]

    def sent_profiles(self, purpose=None):
        found = [
            p.get("csChargingProfiles") or p["chargingProfile"]
            for p in self.calls("SetChargingProfile")
        ]
        return [p for p in found if purpose in (None, p["chargingProfilePurpose"])]

    def schedule(self, purpose="TxProfile"):
        schedule = self.sent_profiles(purpose)[-1]["chargingSchedule"]
        return schedule[0] if isinstance(schedule, list) else schedule

    @property
    def limit_a(self):
        limit = self.profiles.limit(1, self.rig.now)
        return -limit.discharge_a or min(limit.amps, 32)

    async def boot(self):
        if self.protocol == "1.6":
            return await self.call("BootNotification", chargePointVendor="V", chargePointModel="M")
        station = {"vendorName": "V", "model": "M"}
        return await self.call("BootNotification", chargingStation=station, reason="PowerUp")

    async def status(self, status, connector=1, **more):
        if self.protocol == "1.6":
            more = {"errorCode": "NoError", "status": status, "connectorId": connector} | more
        else:
            place = {"evseId": connector, "connectorId": 1, "timestamp": iso(self.rig.now)}
            more = {"connectorStatus": status} | place | more
        return await self.call("StatusNotification", **more)

    async def event(self, kind="Updated", seq=None, info=None, **more):
        self.seq += 1
        return await self.call(
            "TransactionEvent",
            **{"timestamp": iso(self.rig.now), "triggerReason": "MeterValuePeriodic"} | more,
            eventType=kind,
            seqNo=self.seq if seq is None else seq,
            transactionInfo={"transactionId": self.transaction} | (info or {}),
        )

    async def start(self, tag="TAG1", wh=1000, at=None, **wish):
        """Plug in, and then pass on the driver's wish, if any."""
        at, self.meter_wh, self._metered_s = at or iso(self.rig.now), wh, self.rig.now
        if self.protocol == "1.6":
            self.profiles.begin(1, self.rig.site.next_session_id, self.rig.now)
            reply = await self.call(
                "StartTransaction", connectorId=1, idTag=tag, meterStart=wh, timestamp=at
            )
            self.transaction = reply["transactionId"]
        else:
            self.transaction, self.seq = f"T{next(self._ids)}", -1
            self.profiles.begin(1, self.transaction, self.rig.now)
            begin = [
                {"timestamp": at, "sampledValue": [{"value": wh, "context": "Transaction.Begin"}]}
            ]
            token = {"idToken": tag, "type": "ISO14443"}
            reply = await self.event(
                "Started", evse={"id": 1}, idToken=token, meterValue=begin, timestamp=at
            )
        if wish:
            await self.wish(**wish)
        return reply

    async def wish(self, hours=None, **wish):
        if hours:
            wish["departure"] = iso(self.rig.now + hours * 3600)
        await self.rig.command(f"chargers/{self.name}/1/set", **wish)

    async def samples(self, *samples, at=None, **more):
        self._metered_s = self.rig.now
        values = [{"timestamp": at or iso(self.rig.now), "sampledValue": list(samples)}]
        if self.protocol != "1.6":
            return await self.event(meterValue=values, **more)
        named = {} if self.transaction is None else {"transactionId": self.transaction}
        return await self.call("MeterValues", connectorId=1, meterValue=values, **named | more)

    async def meter(self, *, wh=None, watts=None, amps=None, soc=None, **more):
        given = {
            "Energy.Active.Import.Register": wh,
            "Power.Active.Import" if (amps or 0) >= 0 else "Power.Active.Export": (
                watts if amps is None else abs(amps) * 230
            ),
            "Current.Import": amps and max(amps, 0),
            "SoC": soc,
        }
        form = str if self.protocol == "1.6" else float
        found = [
            {"measurand": name, "value": form(v)} for name, v in given.items() if v is not None
        ]
        return await self.samples(*found, **more)

    async def stop(self, wh, at=None, **more):
        at = at or iso(self.rig.now)
        self.profiles.end(1)
        if self.protocol == "1.6":
            more = {"transactionId": self.transaction} | more
            return await self.call("StopTransaction", meterStop=wh, timestamp=at, **more)
        end = [{"timestamp": at, "sampledValue": [{"value": wh, "context": "Transaction.End"}]}]
        return await self.event("Ended", meterValue=end, timestamp=at, **more)


def _key(variable):
    evse = variable["component"].get("evse")
    place = f"[{evse['id']}]" if evse else ""
    return f"{variable['component']['name']}{place}.{variable['variable']['name']}"


def obedient(limit_a):
    return limit_a


async def until(condition):
    """For what takes the sockets real time, which `Rig.settle` does not wait for."""
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.005)
