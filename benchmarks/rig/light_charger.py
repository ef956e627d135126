"""An OCPP 1.6 charger that costs almost nothing to run, so that the server is what is measured.

It frames its own WebSocket messages and validates nothing. It does follow its profiles, since the
gateway checks obedience by the meter.
"""

import asyncio
import base64
import struct
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import orjson

from simulators.profiles import ProfileStore

PASSWORD = "0123456789abcdefghij"
ATTEMPTS = 5
TEXT, PING, PONG = 0x1, 0x9, 0xA
CONFIGURATION = {
    "NumberOfConnectors": "1",
    "ChargingScheduleAllowedChargingRateUnit": "Current",
    "ChargingScheduleMaxPeriods": "48",
    "SupportedFeatureProfiles": "Core,SmartCharging,RemoteTrigger",
}


def stamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class LightCharger(asyncio.Protocol):
    def __init__(self, id: str) -> None:
        self.id = id
        self.store = ProfileStore("1.6")
        self.transaction: int | None = None
        self.register_wh = 0.0
        self.amps = 0.0
        self.lost_links = self.errors = 0
        self.on_profile: Callable[[dict[str, Any]], None] = lambda profile: None
        self._metered = self._amps_end = time.time()
        self._buffer = b""
        self._open = False
        self._calls = 0
        self._turn = asyncio.Lock()
        self._reply: asyncio.Future[Any] | None = None

    async def connect(self, port: int) -> None:
        loop = asyncio.get_running_loop()
        self._buffer, self._open, self._reply = b"", False, loop.create_future()
        login = base64.b64encode(f"{self.id}:{PASSWORD}".encode()).decode()
        self._transport, _ = await loop.create_connection(lambda: self, "127.0.0.1", port)
        self._transport.write(
            f"GET /ocpp/{self.id} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nUpgrade: websocket\r\n"
            "Connection: Upgrade\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
            "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Protocol: ocpp1.6\r\n"
            f"Authorization: Basic {login}\r\n\r\n".encode()
        )
        await self._reply

    async def redial(self, port: int, pause_s: float = 1.0) -> None:
        while True:
            try:
                return await self.connect(port)
            except OSError:
                await asyncio.sleep(pause_s)

    def hang_up(self) -> None:
        self._transport.abort()

    async def call(self, action: str, payload: dict[str, Any]) -> Any:
        """A message that meets an error is sent again, as a real charger's would be."""
        async with self._turn:
            for _ in range(ATTEMPTS):
                if not self._open:
                    raise ConnectionError(f"{self.id} is not connected")
                self._calls += 1
                self._reply = asyncio.get_running_loop().create_future()
                self._send(TEXT, orjson.dumps([2, str(self._calls), action, payload]))
                if (reply := await self._reply) is not None:
                    return reply
                self.errors += 1
                await asyncio.sleep(5)
        raise RuntimeError(f"{self.id}'s {action} met an error {ATTEMPTS} times")

    async def boot(self) -> None:
        await self.call("BootNotification", {"chargePointVendor": "V", "chargePointModel": "Light"})
        await self._status("Available")

    async def plug_in(self) -> None:
        start = {"connectorId": 1, "idTag": self.id, "meterStart": int(self.register_wh)}
        await self.call("StartTransaction", start | {"timestamp": stamp()})
        await self._status("Charging" if self.amps else "SuspendedEVSE")

    async def unplug(self) -> None:
        self.follow()
        stop = {"transactionId": self.transaction, "meterStop": int(self.register_wh)}
        self.transaction, self.amps = None, 0.0
        self.store.end(1)
        await self.call("StopTransaction", stop | {"timestamp": stamp()})
        await self._status("Available")

    async def meter(self) -> None:
        self.follow()
        samples = [
            {
                "value": str(int(self.register_wh)),
                "measurand": "Energy.Active.Import.Register",
                "unit": "Wh",
            },
            {"value": str(self.amps * 230), "measurand": "Power.Active.Import", "unit": "W"},
            {"value": str(self.amps), "measurand": "Current.Import", "unit": "A", "phase": "L1"},
        ]
        values = [{"timestamp": stamp(), "sampledValue": samples}]
        await self.call(
            "MeterValues",
            {"connectorId": 1, "transactionId": self.transaction, "meterValue": values},
        )

    def follow(self) -> float:
        """Bring the meter up to now, and return the current drawn."""
        now = time.time()
        self.register_wh += self.amps * 230 * (now - self._metered) / 3600
        self._metered = now
        if self.transaction is not None and now >= self._amps_end:
            self.amps = min(self.store.limit(1, now).amps, 32.0)
            self._amps_end = self.store.next_change(1, now)
        return self.amps

    async def _status(self, status: str) -> None:
        await self.call(
            "StatusNotification", {"connectorId": 1, "errorCode": "NoError", "status": status}
        )

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost_links += 1
        self._open = False
        if self._reply and not self._reply.done():
            self._reply.set_exception(ConnectionError(f"{self.id} lost its link"))

    def data_received(self, data: bytes) -> None:
        buffer = self._buffer + data
        if not self._open and b"\r\n\r\n" in buffer:
            head, buffer = buffer.split(b"\r\n\r\n", 1)
            if not head.startswith(b"HTTP/1.1 101"):
                return self.hang_up()
            self._open = True
            self._resolve(None)
        while self._open and len(buffer) >= 2:
            start = {126: 4, 127: 10}.get(buffer[1], 2)
            end = start + (buffer[1] if start == 2 else int.from_bytes(buffer[2:start]))
            if len(buffer) < end:
                break
            if buffer[0] & 0xF == TEXT:
                self._take(orjson.loads(buffer[start:end]))
            elif buffer[0] & 0xF == PING:
                self._send(PONG, buffer[start:end])
            buffer = buffer[end:]
        self._buffer = buffer
        return None

    def _send(self, opcode: int, data: bytes) -> None:
        """A masking key of zeros leaves the payload as it is."""
        size = bytes([0x80 | len(data)]) if len(data) < 126 else struct.pack("!BH", 0xFE, len(data))
        self._transport.write(bytes([0x80 | opcode]) + size + b"\0\0\0\0" + data)

    def _resolve(self, payload: Any) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_result(payload)

    def _take(self, frame: list[Any]) -> None:
        if frame[0] == 2:
            self._send(TEXT, orjson.dumps([3, frame[1], self._answer(frame[2], frame[3])]))
        elif frame[0] == 3:
            # Here and not in `plug_in`, because a profile may follow in the same packet.
            if "transactionId" in frame[2]:
                self.transaction, self._amps_end = frame[2]["transactionId"], 0.0
                self.store.begin(1, self.transaction, time.time())
                self.follow()
            self._resolve(frame[2])
        else:
            self._resolve(None)

    def _answer(self, action: str, payload: dict[str, Any]) -> dict[str, Any]:
        match action:
            case "SetChargingProfile":
                status, self._amps_end = self.store.set(payload), 0.0
                self.follow()
                self.on_profile(payload["csChargingProfiles"])
                return {"status": status}
            case "ClearChargingProfile":
                return {"status": self.store.clear(payload)}
            case "GetConfiguration":
                keys = [{"key": k, "readonly": True, "value": v} for k, v in CONFIGURATION.items()]
                return {"configurationKey": keys}
            case "TriggerMessage" if payload["requestedMessage"] == "MeterValues":
                self._triggered = asyncio.ensure_future(self.meter())
                self._triggered.add_done_callback(lambda task: task.cancelled() or task.exception())
        return {"status": "Accepted"}
