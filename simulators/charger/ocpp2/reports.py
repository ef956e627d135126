"""What a 2.x charger says by itself: its boot, statuses, transactions, samples and cars' needs."""

import uuid
from typing import Any

from simulators.car import Car
from simulators.charger.controller import Controller
from simulators.charger.dialect import Dialect, timestamp
from simulators.charger.faults import Fault
from simulators.charger.hardware import Connector, Session
from simulators.charger.strict import Strictness

STOP_TRIGGERS = {
    "EVDisconnected": "EVCommunicationLost",
    "Remote": "RemoteStop",
    "DeAuthorized": "Deauthorized",
    "ImmediateReset": "ResetCommand",
    "Other": "AbnormalCondition",
}


def connector_status(status: str | None) -> str | None:
    return status if status in (None, "Available", "Unavailable") else "Occupied"


class Reports(Dialect):
    def __init__(self, charger: Controller) -> None:
        super().__init__(charger)
        strict = Fault.STRICT in charger.spec.faults
        self._strict = Strictness(self.hardware.store) if strict else None

    def boot(self) -> Any:
        station = {"vendorName": "islecharge", "model": "Simulator"}
        return self._call.BootNotification(
            charging_station=station | {"firmwareVersion": self.firmware_version},
            reason=self.charger.boot_reason,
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


def _token(tag: str) -> dict[str, str]:
    return {"idToken": tag, "type": "ISO14443"}
