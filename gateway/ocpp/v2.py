"""OCPP 2.0.1 and 2.1. The EVSE is the connector."""

import re
import secrets
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

from gateway.core.control import Control
from gateway.core.model.cards import Verdict
from gateway.core.model.charger import Charger
from gateway.core.model.commands import CommandError, Operate
from gateway.core.model.events import Transaction, Upkeep
from gateway.ocpp.dialect import Dialect, Handler, Key, Request
from gateway.ocpp.fields import required, seconds, stamp, table, tables, text, whole
from gateway.ocpp.frames import CallError, Payload
from gateway.ocpp.iso15118 import car_needs, car_schedule
from gateway.ocpp.samples import readings
from gateway.settings.model import Protocol

STATUSES = {
    name.lower(): name for name in ("Available", "Occupied", "Reserved", "Unavailable", "Faulted")
}
CHARGING_STATES = {
    "Charging": "Charging",
    "SuspendedEV": "SuspendedEV",
    "SuspendedEVSE": "SuspendedEVSE",
    "EVConnected": "Preparing",
}
KINDS: dict[str, Literal["start", "stop"]] = {"started": "start", "ended": "stop"}
FIXED_REPLIES: dict[str, Payload] = {
    "ClearedChargingLimit": {},
    "DataTransfer": {"status": "UnknownVendorId"},
    "Get15118EVCertificate": {"status": "Failed", "exiResponse": ""},
    "GetCertificateStatus": {"status": "Failed"},
    "NotifyChargingLimit": {},
    "NotifyCustomerInformation": {},
    "NotifyDisplayMessages": {},
    "NotifyMonitoringReport": {},
    "NotifyReport": {},
    "PublishFirmwareStatusNotification": {},
    "ReportChargingProfiles": {},
    "ReservationStatusUpdate": {},
    "SecurityEventNotification": {},
    "SignCertificate": {"status": "Rejected"},
}
FIXED_REPLIES_21: dict[str, Payload] = FIXED_REPLIES | {
    "BatterySwap": {},
    "ClosePeriodicEventStream": {},
    "NotifyDERAlarm": {},
    "NotifyDERStartStop": {},
    "NotifyPriorityCharging": {},
    "NotifySettlement": {},
    "OpenPeriodicEventStream": {"status": "Rejected"},
    "PullDynamicScheduleUpdate": {"status": "Rejected"},
    "ReportDERControl": {},
}
TRANSFERS = ["AC_single_phase", "AC_two_phase", "AC_three_phase", "AC_BPT"]


class Ocpp2(Dialect):
    keys: ClassVar[Mapping[Key, str]] = {
        "unit": "SmartChargingCtrlr.RateUnit",
        "periods": "SmartChargingCtrlr.PeriodsPerSchedule",
        "v2g": "V2XChargingCtrlr.Enabled",
        "reserved_ids": "SmartChargingCtrlr.MaxExternalConstraintsId",
        "update_gap": "SmartChargingCtrlr.UpdateRateLimit",
        "start_measurands": "SampledDataCtrlr.TxStartedMeasurands",
        "stop_measurands": "SampledDataCtrlr.TxEndedMeasurands",
        "stop_interval": "SampledDataCtrlr.TxEndedInterval",
        "stop_aligned_interval": "AlignedDataCtrlr.TxEndedInterval",
        "attempts": "OCPPCommCtrlr.MessageAttempts[TransactionEvent]",
        "measurands": "SampledDataCtrlr.TxUpdatedMeasurands",
        "interval": "SampledDataCtrlr.TxUpdatedInterval",
        "list_enabled": "LocalAuthListCtrlr.Enabled",
        "list_offline": "AuthCtrlr.LocalAuthorizeOffline",
        "list_batch": "LocalAuthListCtrlr.ItemsPerMessage",
        "cache_enabled": "AuthCacheCtrlr.Enabled",
        "cache_available": "AuthCacheCtrlr.Available",
    }
    longest_tag = 36
    durable = frozenset({"TransactionEvent", "MeterValues", "NotifyEVChargingNeeds"})

    def __init__(self, control: Control, charger: Charger, protocol: Protocol) -> None:
        super().__init__(control, charger, protocol)
        self.fixed_replies = FIXED_REPLIES_21 if protocol == "2.1" else FIXED_REPLIES
        handlers: dict[str, Handler] = {
            "Authorize": self._authorize,
            "BootNotification": self._boot,
            "FirmwareStatusNotification": self._progress("firmware"),
            "Heartbeat": self._heartbeat,
            "LogStatusNotification": self._progress("logs"),
            "MeterValues": self._meter,
            "NotifyEVChargingNeeds": self._needs,
            "NotifyEVChargingSchedule": self._schedule,
            "NotifyEvent": self._event,
            "StatusNotification": self._status,
            "TransactionEvent": self._transaction,
        }
        if protocol == "2.1":
            handlers |= {"GetCertificateChainStatus": _no_chain, "VatNumberValidation": _no_vat}
        self.handlers = handlers

    def _authorize(self, payload: Payload, now_s: float) -> Payload:
        info = (
            {"status": "Accepted"} if _by_button(payload) else self._verdict(_tag(payload), now_s)
        )
        reply: Payload = {"idTokenInfo": info}
        if self.protocol == "2.1" and self.charger.settings.v2g:
            reply["allowedEnergyTransfer"] = TRANSFERS
        return reply

    def _token_info(self, payload: Payload) -> Payload:
        verdict = self.control.view.verdict(_tag(payload), self.charger.id)
        return {"status": "Accepted" if _by_button(payload) else verdict}

    def _boot(self, payload: Payload, now_s: float) -> Payload:
        confused = "chargePointVendor" in payload or "chargePointModel" in payload
        self.control.report("protocol", self.charger.id, "" if confused else None)
        if confused:
            raise CallError("FormatViolation", "this is an OCPP 1.6 message on a 2.x link")
        station = table(payload.get("chargingStation"))
        self.boot_asked |= payload.get("reason") == "Triggered"
        return self._accept_boot(
            now_s,
            vendor=text(station.get("vendorName")),
            model=text(station.get("model")),
            serial=text(station.get("serialNumber")),
            firmware=text(station.get("firmwareVersion")),
        )

    def _status(self, payload: Payload, now_s: float) -> Payload:
        evse = required(payload, "evseId")
        socket = _socket(payload)
        self._take_status(now_s, evse, socket, payload.get("connectorStatus"), payload)
        return {}

    def _event(self, payload: Payload, now_s: float) -> Payload:
        """2.1 prefers this to StatusNotification."""
        for event in tables(payload.get("eventData")):
            component = table(event.get("component"))
            named = (component.get("name"), table(event.get("variable")).get("name"))
            evse = whole(table(component.get("evse")).get("id"))
            if evse and named == ("Connector", "AvailabilityState"):
                socket = _socket(table(component.get("evse")))
                self._take_status(now_s, evse, socket, event.get("actualValue"), event)
        return {}

    def _take_status(
        self, now_s: float, evse: int, socket: int | None, given: object, dated: Payload
    ) -> None:
        if status := STATUSES.get((text(given) or "").lower()):
            stamp_s = seconds(dated.get("timestamp"), self.zone)
            self.control.status(now_s, self.charger.id, evse, status, stamp_s, None, socket or 1)

    def _meter(self, payload: Payload, now_s: float) -> Payload:
        found = readings(payload.get("meterValue"), self.zone)
        self.control.meter(now_s, self.charger.id, whole(payload.get("evseId")) or 0, None, found)
        return {}

    def _transaction(self, payload: Payload, now_s: float) -> Payload:
        info, tag = table(payload.get("transactionInfo")), _tag(payload)
        if (ref := text(info.get("transactionId"))) is None:
            raise CallError("OccurrenceConstraintViolation", "transactionId is missing")
        event = Transaction(
            kind=KINDS.get((text(payload.get("eventType")) or "").lower(), "update"),
            ref=ref,
            seq=required(payload, "seqNo"),
            connector=max(whole(table(payload.get("evse")).get("id")) or 0, 0) or None,
            stamp_s=seconds(payload.get("timestamp"), self.zone),
            socket=_socket(table(payload.get("evse"))),
            backdated=payload.get("triggerReason") == "MeterValueClock",
            tag=tag,
            status=CHARGING_STATES.get(text(info.get("chargingState")) or ""),
            readings=readings(payload.get("meterValue"), self.zone),
            reason=text(info.get("stoppedReason")),
        )
        self.control.transaction(now_s, self.charger.id, event)
        return {"idTokenInfo": self._token_info(payload)} if payload.get("idToken") else {}

    def _needs(self, payload: Payload, now_s: float) -> Payload:
        evse = required(payload, "evseId")
        if not self.control.car_needs(now_s, self.charger.id, evse, car_needs(payload, self.zone)):
            # On 2.1, Rejected would end an ISO 15118-20 session.
            return {"status": "NoChargingProfile" if self.protocol == "2.1" else "Rejected"}
        connector = self.charger.connectors.get(evse)
        return {"status": "Accepted" if connector and connector.session else "Processing"}

    def _schedule(self, payload: Payload, now_s: float) -> Payload:
        evse = required(payload, "evseId")
        watts_per_amp = self.charger.volts * self.charger.phases
        periods = car_schedule(payload, now_s, self.zone, watts_per_amp)
        fits = self.control.car_schedule(now_s, self.charger.id, evse, periods)
        return {"status": "Accepted" if fits else "Rejected"}

    def read(self, keys: Sequence[str]) -> Request:
        if not keys:
            raise CommandError("key: OCPP 2 needs one, as Component.Variable")
        return "GetVariables", {"getVariableData": [_variable(key) for key in keys]}

    def values(self, reply: Payload) -> dict[str, str]:
        return {
            _key(entry): value
            for entry in tables(reply.get("getVariableResult"))
            if (value := text(entry.get("attributeValue")))
        }

    def answers(self, reply: Payload) -> int:
        return len(tables(reply.get("getVariableResult")))

    def write(self, key: str, value: str) -> Request:
        return "SetVariables", {"setVariableData": [{**_variable(key), "attributeValue": value}]}

    def status(self, reply: Payload) -> str:
        results = tables(reply.get("setVariableResult"))
        return text(results[0].get("attributeStatus") if results else reply.get("status")) or ""

    def trigger(self, message: str, connector: int) -> Request:
        evse = {"id": connector} | ({"connectorId": 1} if message == "StatusNotification" else {})
        return "TriggerMessage", {
            "requestedMessage": message,
            **({"evse": evse} if connector else {}),
        }

    def stop(self, ref: str) -> Request:
        return "RequestStopTransaction", {"transactionId": ref}

    def operate(self, command: Operate, connector: int) -> Request:
        match command.action:
            case "start":
                return "RequestStartTransaction", {
                    "idToken": {"idToken": command.tag, "type": "Central"},
                    "remoteStartId": secrets.randbelow(2**31 - 1) + 1,
                    **({"evseId": connector} if connector else {}),
                }
            case "unlock":
                return "UnlockConnector", {"evseId": connector, "connectorId": 1}
            case "reset":
                return "Reset", {"type": "Immediate" if command.hard else "OnIdle"}
        return "ChangeAvailability", {
            "operationalStatus": "Operative" if command.available else "Inoperative",
            **({"evse": {"id": connector}} if connector else {}),
        }

    def upkeep(self, job: Upkeep, url: str, now_s: float) -> Request:
        request: Payload = {"requestId": secrets.randbelow(2**31 - 1) + 1}
        if job == "logs":
            return "GetLog", request | {"logType": "DiagnosticsLog", "log": {"remoteLocation": url}}
        firmware = {"location": url, "retrieveDateTime": stamp(now_s)}
        return "UpdateFirmware", request | {"firmware": firmware}

    def local_list(
        self, version: int, cards: Sequence[tuple[str, Verdict]], *, whole: bool
    ) -> Request:
        listed = [
            # An ISO 15693 card has an id of eight bytes.
            {
                "idToken": {"idToken": tag, "type": "ISO15693" if len(tag) == 16 else "ISO14443"},
                "idTokenInfo": {"status": status},
            }
            for tag, status in cards
        ]
        return "SendLocalList", {
            "versionNumber": version,
            "updateType": "Full" if whole else "Differential",
            **({"localAuthorizationList": listed} if listed else {}),
        }


# Component.Variable, with an EVSE after the first or an instance after the second in brackets.
_KEY = re.compile(r"([^.]*?)(?:\[([0-9]{1,4})\])?\.(.+?)(?:\[(.+)\])?")
MOST_SOCKETS = 8


def allow_v2g(ref: str) -> Request:
    return "NotifyAllowedEnergyTransfer", {"transactionId": ref, "allowedEnergyTransfer": TRANSFERS}


def _by_button(payload: Payload) -> bool:
    return table(payload.get("idToken")).get("type") == "NoAuthorization"


def _tag(payload: Payload) -> str | None:
    if "idToken" not in payload or _by_button(payload):
        return None
    return text(table(payload["idToken"]).get("idToken"))


def _socket(place: Payload) -> int | None:
    found = whole(place["connectorId"]) if "connectorId" in place else None
    return found if found and 0 < found <= MOST_SOCKETS else None


def _variable(key: str) -> Payload:
    if not (match := _KEY.fullmatch(key)):
        raise CommandError("key: write it as Component.Variable")
    component, evse, variable, instance = match.groups()
    return {
        "component": {"name": component, **({"evse": {"id": int(evse)}} if evse else {})},
        "variable": {"name": variable, **({"instance": instance} if instance else {})},
    }


def _key(result: Payload) -> str:
    component, variable = table(result.get("component")), table(result.get("variable"))
    evse, instance = whole(table(component.get("evse")).get("id")), text(variable.get("instance"))
    return "".join(
        (
            text(component.get("name")) or "",
            f"[{evse}]." if evse else ".",
            text(variable.get("name")) or "",
            f"[{instance}]" if instance else "",
        )
    )


def _no_chain(payload: Payload, now_s: float) -> Payload:
    """An island has no route to a certificate authority."""
    asked = tables(payload.get("certificateStatusRequests"))
    failure = {"status": "Failed", "nextUpdate": stamp(now_s + 86400)}
    return {
        "certificateStatus": [
            {key: one.get(key) for key in ("certificateHashData", "source")} | failure
            for one in asked
        ]
    }


def _no_vat(payload: Payload, now_s: float) -> Payload:
    return {"status": "Rejected", "vatNumber": (text(payload.get("vatNumber")) or "")[:20]}
