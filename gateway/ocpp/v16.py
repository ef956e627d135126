"""OCPP 1.6J."""

from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import ClassVar

from gateway.core.control import Control
from gateway.core.model.cards import Verdict
from gateway.core.model.charger import Charger
from gateway.core.model.commands import Operate
from gateway.core.model.events import Transaction, Upkeep
from gateway.ocpp.dialect import Dialect, Key, Request
from gateway.ocpp.fields import number, required, seconds, stamp, tables, text
from gateway.ocpp.frames import CallError, Payload
from gateway.ocpp.samples import readings

ERROR_CODES = {
    "FormatViolation": "FormationViolation",
    "OccurrenceConstraintViolation": "OccurenceConstraintViolation",
    "RpcFrameworkError": "FormationViolation",
    "MessageTypeNotSupported": "ProtocolError",
}
STATUSES = {
    name.lower(): name
    for name in (
        *("Available", "Preparing", "Charging", "SuspendedEV", "SuspendedEVSE"),
        *("Finishing", "Reserved", "Unavailable", "Faulted"),
    )
}
FAULTS = (
    *("ConnectorLockFailure", "EVCommunicationError", "GroundFailure", "HighTemperature"),
    *("InternalError", "LocalListConflict", "OtherError", "OverCurrentFailure", "OverVoltage"),
    *("PowerMeterFailure", "PowerSwitchFailure", "ReaderFailure", "ResetFailure"),
    *("UnderVoltage", "WeakSignal"),
)
FIXED_REPLIES: dict[str, Payload] = {
    "DataTransfer": {"status": "UnknownVendorId"},
    "LogStatusNotification": {},
    "SecurityEventNotification": {},
    "SignCertificate": {"status": "Rejected"},
    "SignedFirmwareStatusNotification": {},
}


class Ocpp16(Dialect):
    keys: ClassVar[Mapping[Key, str]] = {
        "unit": "ChargingScheduleAllowedChargingRateUnit",
        "periods": "ChargingScheduleMaxPeriods",
        "measurands": "MeterValuesSampledData",
        "interval": "MeterValueSampleInterval",
        "stop_measurands": "StopTxnSampledData",
        "attempts": "TransactionMessageAttempts",
        "list_enabled": "LocalAuthListEnabled",
        "list_offline": "LocalAuthorizeOffline",
        "list_length": "LocalAuthListMaxLength",
        "list_batch": "SendLocalListMaxLength",
        "cache_enabled": "AuthorizationCacheEnabled",
    }
    longest_tag = 20
    durable = frozenset({"StartTransaction", "StopTransaction", "MeterValues"})

    def __init__(self, control: Control, charger: Charger) -> None:
        super().__init__(control, charger, "1.6")
        self.fixed_replies = FIXED_REPLIES
        self.handlers = {
            "Authorize": self._authorize,
            "BootNotification": self._boot,
            "DiagnosticsStatusNotification": self._progress("logs"),
            "FirmwareStatusNotification": self._progress("firmware"),
            "Heartbeat": self._heartbeat,
            "MeterValues": self._meter,
            "StartTransaction": self._start,
            "StatusNotification": self._status,
            "StopTransaction": self._stop,
        }

    def error_code(self, code: str) -> str:
        return ERROR_CODES.get(code, code)

    def _authorize(self, payload: Payload, now_s: float) -> Payload:
        return {"idTagInfo": self._verdict(text(payload.get("idTag")), now_s)}

    def _boot(self, payload: Payload, now_s: float) -> Payload:
        if "chargingStation" in payload:
            raise CallError("FormatViolation", "this is an OCPP 2 message on a 1.6 link")
        return self._accept_boot(
            now_s,
            vendor=text(payload.get("chargePointVendor")),
            model=text(payload.get("chargePointModel")),
            serial=text(payload.get("chargePointSerialNumber")),
            firmware=text(payload.get("firmwareVersion")),
        )

    def _status(self, payload: Payload, now_s: float) -> Payload:
        connector = required(payload, "connectorId")
        status = STATUSES.get((text(payload.get("status")) or "").lower())
        code = text(payload.get("errorCode")) or "NoError"
        error = (
            None if code == "NoError" else code if code in FAULTS else f"OtherError: {code[:50]}"
        )
        if status:
            stamp_s = seconds(payload.get("timestamp"), self.zone)
            self.control.status(now_s, self.charger.id, connector, status, stamp_s, error)
        return {}

    def _meter(self, payload: Payload, now_s: float) -> Payload:
        connector = number(payload.get("connectorId"))
        found = readings(payload.get("meterValue"), self.zone)
        ref = text(payload.get("transactionId"))
        self.control.meter(now_s, self.charger.id, int(connector or 0), ref, found)
        return {}

    def _start(self, payload: Payload, now_s: float) -> Payload:
        connector, tag = required(payload, "connectorId"), text(payload.get("idTag"))
        meter_wh, written = number(payload.get("meterStart")), text(payload.get("timestamp"))
        event = Transaction(
            kind="start",
            key=sha256(repr((connector, tag, meter_wh, written)).encode()).hexdigest()[:24],
            connector=connector or 1,
            stamp_s=seconds(written, self.zone),
            tag=tag or "(none)",
            meter_wh=meter_wh,
        )
        session = self.control.transaction(now_s, self.charger.id, event)
        status = self.control.view.verdict(event.tag, self.charger.id)
        if session.authorized and status == "Invalid":
            status = "Accepted"  # a repeat, of a session that was let in
        return {"transactionId": session.id, "idTagInfo": {"status": status}}

    def _stop(self, payload: Payload, now_s: float) -> Payload:
        event = Transaction(
            kind="stop",
            ref=text(payload.get("transactionId")) or "-1",
            stamp_s=seconds(payload.get("timestamp"), self.zone),
            meter_wh=number(payload.get("meterStop")),
            readings=readings(payload.get("transactionData"), self.zone),
            reason=text(payload.get("reason")),
        )
        self.control.transaction(now_s, self.charger.id, event)
        return {}

    def read(self, keys: Sequence[str]) -> Request:
        return "GetConfiguration", {"key": list(keys)} if keys else {}

    def values(self, reply: Payload) -> dict[str, str]:
        return {
            key: text(entry.get("value")) or ""
            for entry in tables(reply.get("configurationKey"))
            if (key := text(entry.get("key")))
        }

    def answers(self, reply: Payload) -> int:
        unknown = reply.get("unknownKey")
        return len(self.values(reply)) + (len(unknown) if isinstance(unknown, list) else 0)

    def write(self, key: str, value: str) -> Request:
        return "ChangeConfiguration", {"key": key, "value": value}

    def status(self, reply: Payload) -> str:
        return text(reply.get("status")) or ""

    def trigger(self, message: str, connector: int) -> Request:
        place = {"connectorId": connector} if connector else {}
        return "TriggerMessage", {"requestedMessage": message, **place}

    def stop(self, ref: str) -> Request:
        return "RemoteStopTransaction", {"transactionId": int(ref)}

    def operate(self, command: Operate, connector: int) -> Request:
        match command.action:
            case "start":
                place = {"connectorId": connector} if connector else {}
                return "RemoteStartTransaction", {"idTag": command.tag, **place}
            case "unlock":
                return "UnlockConnector", {"connectorId": connector}
            case "reset":
                return "Reset", {"type": "Hard" if command.hard else "Soft"}
        kind = "Operative" if command.available else "Inoperative"
        return "ChangeAvailability", {"connectorId": connector, "type": kind}

    def upkeep(self, job: Upkeep, url: str, now_s: float) -> Request:
        if job == "logs":
            return "GetDiagnostics", {"location": url}
        return "UpdateFirmware", {"location": url, "retrieveDate": stamp(now_s)}

    def local_list(
        self, version: int, cards: Sequence[tuple[str, Verdict]], *, whole: bool
    ) -> Request:
        return "SendLocalList", {
            "listVersion": version,
            "updateType": "Full" if whole else "Differential",
            "localAuthorizationList": [
                {"idTag": tag, "idTagInfo": {"status": status}} for tag, status in cards
            ],
        }
