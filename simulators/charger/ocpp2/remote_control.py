# mypy: disable-error-code="untyped-decorator"
"""A 2.x charger's answers to an operator: start, stop, unlock, reset, availability, triggers."""

from typing import Any

from ocpp.routing import on

from simulators.charger.dialect import on_the_wire
from simulators.charger.ocpp2.reports import Reports


class RemoteControl(Reports):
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
