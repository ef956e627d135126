# mypy: disable-error-code="untyped-decorator"
"""A charger that speaks OCPP 2.0.1 or 2.1. Each EVSE has one connector."""

import uuid
from typing import Any

from ocpp import v21, v201
from ocpp.exceptions import OccurrenceConstraintViolationError
from ocpp.routing import on

from simulators.car import Car
from simulators.charger.controller import Controller
from simulators.charger.dialect import Dialect, on_the_wire, timestamp
from simulators.charger.faults import Fault
from simulators.charger.hardware import Connector, Session
from simulators.charger.strict import ITEMS_PER_MESSAGE, Strictness, reason_code
from simulators.profiles import TX

SETTINGS = {
    ("OCPPCommCtrlr", "HeartbeatInterval"): "heartbeat_s",
    ("OCPPCommCtrlr", "WebSocketPingInterval"): "ping_s",
    ("SampledDataCtrlr", "TxUpdatedInterval"): "sample_s",
    ("SampledDataCtrlr", "TxUpdatedMeasurands"): "measurands",
}
STOP_TRIGGERS = {
    "EVDisconnected": "EVCommunicationLost",
    "Remote": "RemoteStop",
    "DeAuthorized": "Deauthorized",
    "ImmediateReset": "ResetCommand",
    "Other": "AbnormalCondition",
}


def connector_status(status: str | None) -> str | None:
    return status if status in (None, "Available", "Unavailable") else "Occupied"


class Ocpp2(Dialect):
    def __init__(self, charger: Controller) -> None:
        super().__init__(charger)
        strict = Fault.STRICT in charger.spec.faults
        self._strict = Strictness(self.hardware.store) if strict else None

    def boot(self) -> Any:
        return self._call.BootNotification(
            charging_station={"vendorName": "islecharge", "model": "Simulator"}, reason="PowerUp"
        )

    def authorize(self, connector: Connector, tag: str) -> None:
        def judged(reply: Any) -> None:
            modes = getattr(reply, "allowed_energy_transfer", None) or ()
            accepted = reply.id_token_info["status"] == "Accepted"
            self.charger.judged(connector, tag, accepted=accepted, granted="AC_BPT" in modes)

        self.post(self._call.Authorize(id_token=_token(tag)), judged)

    def report_status(self, connector: Connector, before: str | None) -> None:
        status = connector_status(connector.status)
        if status != connector_status(before):
            self.post(
                self._call.StatusNotification(
                    timestamp=self.now(),
                    connector_status=status,
                    evse_id=connector.number,
                    connector_id=1,
                )
            )
        if connector.session and connector.status != before:
            state = {"chargingState": connector.status}
            self._event(connector.session, "Updated", "ChargingStateChanged", state)

    def report_start(self, session: Session) -> None:
        self.hardware.name(session, str(uuid.uuid4()))
        connector = self.hardware.connectors[session.connector]
        self._event(
            session,
            "Started",
            "Authorized" if session.remote_start_id is None else "RemoteStart",
            {"chargingState": "EVConnected", "remoteStartId": session.remote_start_id},
            evse={"id": session.connector, "connectorId": 1},
            id_token=_token(session.tag),
            meter_value=self._registers(connector, "Transaction.Begin"),
        )
        self._report_needs(connector)

    def report_meter(self, connector: Connector, context: str) -> None:
        values = self._meter_value(connector, self.sampled(connector), context)
        if values and connector.session:
            trigger = "Trigger" if context == "Trigger" else "MeterValuePeriodic"
            self._event(connector.session, "Updated", trigger, {}, meter_value=values)
        elif values:
            self.post(self._call.MeterValues(evse_id=connector.number, meter_value=values))

    def report_stop(self, session: Session, reason: str) -> None:
        values = self._registers(self.hardware.connectors[session.connector], "Transaction.End")
        info = {"stoppedReason": reason}
        self._event(session, "Ended", STOP_TRIGGERS[reason], info, meter_value=values)

    def _event(
        self, session: Session, kind: str, trigger: str, info: dict[str, Any], **fields: Any
    ) -> None:
        def answered(reply: Any) -> None:
            if reply.id_token_info and reply.id_token_info["status"] != "Accepted":
                self.charger.stop(session, "DeAuthorized")

        event = self._call.TransactionEvent(
            event_type=kind,
            timestamp=self.now(),
            trigger_reason=trigger,
            seq_no=0 if Fault.STUCK_SEQ_NO in self.charger.spec.faults else session.events,
            transaction_info={"transactionId": session.id} | info,
            offline=None if self.charger.link.online else True,
            **fields,
        )
        session.events += 1
        self.post(event, answered, durable=True)

    def _registers(self, connector: Connector, context: str) -> list[dict[str, Any]]:
        names = ["Energy.Active.Import.Register", "SoC"]
        names += ["Energy.Active.Export.Register"] if self.abilities.v2g else []
        return self._meter_value(connector, names, context)

    def _meter_value(
        self, source: Connector, names: list[str], context: str
    ) -> list[dict[str, Any]]:
        context, stamp = self.labels(context)
        samples = [
            {
                "value": value,
                "measurand": name,
                "phase": phase,
                "context": context,
                "unitOfMeasure": {"unit": unit},
            }
            for name, value, unit, phase in source.read(names)
        ]
        return [{"timestamp": stamp, "sampledValue": samples}] if samples else []

    def _report_needs(self, connector: Connector) -> None:
        if not (connector.session and connector.car and connector.car.iso15118):
            return
        needs = self._needs(connector.car, connector.session)
        if connector.departure is not None:
            needs["departureTime"] = timestamp(connector.departure + self.hardware.clock_error_s)
        connector.session.owes_schedule = True
        self.post(
            self._call.NotifyEVChargingNeeds(
                evse_id=connector.number,
                charging_needs=needs,
                max_schedule_tuples=self.abilities.max_periods,
            )
        )

    def _needs(self, car: Car, session: Session) -> dict[str, Any]:
        phases = min(car.phases, self.abilities.phases)
        return {
            "requestedEnergyTransfer": "AC_three_phase" if phases == 3 else "AC_single_phase",
            "acChargingParameters": {
                "energyAmount": round(car.wanted_kwh * 1000),
                "evMinCurrent": round(car.min_a),
                "evMaxCurrent": round(car.max_kw * 1000 / (self.abilities.volts * car.phases)),
                "evMaxVoltage": round(self.abilities.volts),
            },
        }

    @on("SetChargingProfile")
    def on_set_charging_profile(self, **fields: Any) -> Any:
        refusal = None
        if self._strict:
            payload = on_the_wire(fields)
            refusal = self.hardware.store.refusal(payload)
            if not refusal and (code := self._strict.refusal(payload, self.hardware.at)):
                return self._call_result.SetChargingProfile(
                    "Rejected", status_info={"reasonCode": code}
                )
        reply = super().on_set_charging_profile(**fields)
        if refusal:
            reply.status_info = {"reasonCode": reason_code(refusal)}
        connector = self.hardware.connectors.get(fields["evse_id"])
        session = connector.session if connector else None
        is_plan = fields["charging_profile"]["charging_profile_purpose"] == TX
        if session and session.owes_schedule and is_plan and reply.status == "Accepted":
            session.owes_schedule = False
            self._report_schedule(session, fields["charging_profile"]["charging_schedule"][0])
        return reply

    def _report_schedule(self, session: Session, offered: dict[str, Any]) -> None:
        """The car takes all that it is offered, for the next quarter of an hour."""
        schedule = {
            "id": offered["id"],
            "chargingRateUnit": "W",
            "duration": 900,
            "chargingSchedulePeriod": self.composite_periods(session.connector, 900, "W"),
        }
        self.post(
            self._call.NotifyEVChargingSchedule(
                time_base=self.now(), evse_id=session.connector, charging_schedule=schedule
            )
        )

    def _variables(self) -> dict[tuple[str, str], object]:
        able = self.abilities
        smart = {
            "Available": "true",
            "Enabled": "true",
            "RateUnit": ",".join(able.units),
            "ProfileStackLevel": able.max_stack_level,
            "PeriodsPerSchedule": able.max_periods,
            "Entries": len(self.hardware.store.profiles),
            "Phases3to1": str(able.phases == 3).lower(),
        }
        return {
            **{("SmartChargingCtrlr", name): value for name, value in smart.items()},
            **{key: self.charger.settings[name] for key, name in SETTINGS.items()},
            **(self._strict.variables() if self._strict else {}),
            ("TxCtrlr", "TxStartPoint"): "PowerPathClosed",
            ("TxCtrlr", "TxStopPoint"): "EVConnected,Authorized",
        }

    def _result(self, item: dict[str, Any], status: str) -> dict[str, Any]:
        """The answer for one variable, with `status` if there is such a variable."""
        variables = self._variables()
        if _key(item) not in variables:
            known = any(component == _key(item)[0] for component, _ in variables)
            status = "UnknownVariable" if known else "UnknownComponent"
        elif item.get("attribute_type", "Actual") != "Actual":
            status = "NotSupportedAttributeType"
        named = {
            key: item[key] for key in ("component", "variable", "attribute_type") if key in item
        }
        return named | {"attribute_status": status}

    @on("GetVariables")
    def on_get_variables(self, get_variable_data: list[dict[str, Any]], **_: Any) -> Any:
        if self._strict and len(get_variable_data) > ITEMS_PER_MESSAGE:
            raise OccurrenceConstraintViolationError(details={"cause": "ItemsPerMessage"})
        results = [self._result(item, "Accepted") for item in get_variable_data]
        for result in results:
            if result["attribute_status"] == "Accepted":
                result["attribute_value"] = str(self._variables()[_key(result)])
        return self._call_result.GetVariables(results)

    @on("SetVariables")
    def on_set_variables(self, set_variable_data: list[dict[str, Any]], **_: Any) -> Any:
        results = []
        for item in set_variable_data:
            setting = SETTINGS.get(_key(item))
            changed = setting is not None and self.configure(setting, item["attribute_value"])
            results.append(self._result(item, "Accepted" if changed else "Rejected"))
        return self._call_result.SetVariables(results)

    @on("GetCompositeSchedule")
    def on_get_composite_schedule(
        self, evse_id: int, duration: int, charging_rate_unit: str | None = None, **_: Any
    ) -> Any:
        if evse_id not in self.hardware.connectors:
            return self._call_result.GetCompositeSchedule("Rejected")
        unit = charging_rate_unit or self.abilities.units[0]
        schedule = {
            "evseId": evse_id,
            "duration": duration,
            "scheduleStart": self.now(),
            "chargingRateUnit": unit,
            "chargingSchedulePeriod": self.composite_periods(evse_id, duration, unit),
        }
        return self._call_result.GetCompositeSchedule("Accepted", schedule=schedule)

    @on("GetChargingProfiles")
    def on_get_charging_profiles(
        self,
        request_id: int,
        charging_profile: dict[str, Any],
        evse_id: int | None = None,
        **_: Any,
    ) -> Any:
        found = [
            p
            for p in self.hardware.store.profiles.values()
            if evse_id in (None, p.connector)
            and charging_profile.get("charging_profile_purpose") in (None, p.purpose)
            and charging_profile.get("stack_level") in (None, p.stack_level)
            and p.id in charging_profile.get("charging_profile_id", [p.id])
            and "CSO" in charging_profile.get("charging_limit_source", ["CSO"])
        ]
        for profile in found:
            self.post(
                self._call.ReportChargingProfiles(
                    request_id=request_id,
                    charging_limit_source="CSO",
                    charging_profile=[profile.body],
                    evse_id=profile.connector,
                    tbc=profile is not found[-1],
                )
            )
        return self._call_result.GetChargingProfiles("Accepted" if found else "NoProfiles")

    @on("RequestStartTransaction")
    def on_request_start(
        self,
        id_token: dict[str, Any],
        remote_start_id: int,
        evse_id: int | None = None,
        charging_profile: Any = None,
        **_: Any,
    ) -> Any:
        connector = self.charger.ready_for_remote_start(self.addressed(evse_id))
        if connector:
            session = self.hardware.begin(connector, id_token["id_token"])
            session.remote_start_id = remote_start_id
            self.report_start(session)
            if charging_profile:
                profile = on_the_wire(charging_profile) | {"transactionId": session.id}
                self.charger.install({"evseId": connector.number, "chargingProfile": profile})
        return self._call_result.RequestStartTransaction("Accepted" if connector else "Rejected")

    @on("RequestStopTransaction")
    def on_request_stop(self, transaction_id: str, **_: Any) -> Any:
        if session := self.running(transaction_id):
            self.charger.stop(session, "Remote")
        return self._call_result.RequestStopTransaction("Accepted" if session else "Rejected")

    @on("GetTransactionStatus")
    def on_get_transaction_status(self, transaction_id: str | None = None, **_: Any) -> Any:
        return self._call_result.GetTransactionStatus(
            messages_in_queue=any(message.durable for message in self.charger.link.outbox),
            ongoing_indicator=bool(self.running(transaction_id)) if transaction_id else None,
        )

    @on("UnlockConnector")
    def on_unlock(self, evse_id: int, connector_id: int, **_: Any) -> Any:
        connector = self.hardware.connectors.get(evse_id)
        if not connector or connector_id != 1:
            return self._call_result.UnlockConnector("UnknownConnector")
        status = "OngoingAuthorizedTransaction" if connector.session else "Unlocked"
        return self._call_result.UnlockConnector(status)

    @on("Reset")
    def on_reset(self, type: str, evse_id: int | None = None, **_: Any) -> Any:
        if evse_id or type not in ("Immediate", "OnIdle"):
            return self._call_result.Reset("Rejected")
        waits = type == "OnIdle" and any(c.session for c in self.addressed(None))
        self.charger.reset("ImmediateReset" if type == "Immediate" else None)
        return self._call_result.Reset("Scheduled" if waits else "Accepted")

    @on("ChangeAvailability")
    def on_change_availability(self, operational_status: str, evse: Any = None, **_: Any) -> Any:
        connectors = self.addressed(evse["id"] if evse else None)
        return self._call_result.ChangeAvailability(
            self.charger.set_availability(connectors, operational_status)
        )

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, evse: Any = None, **_: Any) -> Any:
        connectors = self.addressed(evse["id"] if evse else None)
        if self._strict and requested_message == "MeterValues" and connectors:
            for connector in connectors:  # the aligned measurands, outside any transaction
                values = self._meter_value(connector, ["Energy.Active.Import.Register"], "Trigger")
                self.post(self._call.MeterValues(evse_id=connector.number, meter_value=values))
            return self._call_result.TriggerMessage("Accepted")
        if requested_message == "TransactionEvent":
            requested_message, connectors = "MeterValues", [c for c in connectors if c.session]
        return self._call_result.TriggerMessage(self.charger.trigger(requested_message, connectors))


class Ocpp201(Ocpp2, v201.ChargePoint):  # type: ignore[misc]
    pass


class Ocpp21(Ocpp2, v21.ChargePoint):  # type: ignore[misc]
    """A car asks for bidirectional transfer only once the central system has granted it."""

    def _needs(self, car: Car, session: Session) -> dict[str, Any]:
        needs = super()._needs(car, session)
        if not (car.v2g and self.abilities.v2g):
            return needs
        needs["availableEnergyTransfer"] = [needs["requestedEnergyTransfer"], "AC_BPT"]
        if not session.may_discharge:
            return needs
        del needs["acChargingParameters"]
        return needs | {
            "requestedEnergyTransfer": "AC_BPT",
            "controlMode": "DynamicControl",
            "v2xChargingParameters": {
                "minChargePower": round(car.min_a * self.abilities.volts),
                "maxChargePower": round(car.max_kw * 1000),
                "maxDischargePower": round(car.max_kw * 1000),
                "evTargetEnergyRequest": round(car.wanted_kwh * 1000),
                "evMaxEnergyRequest": round(car.wanted_kwh * 1000),
                "evMinEnergyRequest": round((car.floor_soc - car.soc) * car.battery_kwh * 1000),
                "targetSoC": round(car.full_soc * 100),
            },
        }

    def _variables(self) -> dict[tuple[str, str], object]:
        v2x = {
            "Enabled": str(self.abilities.v2g).lower(),
            "SupportedOperationModes": "ChargingOnly"
            + ",CentralSetpoint,Idle" * self.abilities.v2g,
            "SupportedEnergyTransferModes": "AC_single_phase" + ",AC_BPT" * self.abilities.v2g,
        }
        return super()._variables() | {("V2XChargingCtrlr", k): value for k, value in v2x.items()}

    @on("NotifyAllowedEnergyTransfer")
    def on_allowed_energy_transfer(
        self, transaction_id: str, allowed_energy_transfer: list[str], **_: Any
    ) -> Any:
        session = self.running(transaction_id)
        if session and session.may_discharge != ("AC_BPT" in allowed_energy_transfer):
            session.may_discharge = not session.may_discharge
            self._report_needs(self.hardware.connectors[session.connector])
        return self._call_result.NotifyAllowedEnergyTransfer("Accepted" if session else "Rejected")


def _token(tag: str) -> dict[str, str]:
    return {"idToken": tag, "type": "ISO14443"}


def _key(item: dict[str, Any]) -> tuple[str, str]:
    return item["component"]["name"], item["variable"]["name"]
