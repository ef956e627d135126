# mypy: disable-error-code="untyped-decorator"
"""A charger that speaks OCPP 1.6J."""

from typing import Any

from ocpp import v16
from ocpp.routing import on
from ocpp.v16 import call, call_result

from simulators.charger.dialect import Dialect, on_the_wire, seconds
from simulators.charger.hardware import Connector, Session
from simulators.charger.link import Message
from simulators.charger.local_list import CARDS_PER_MESSAGE, MOST_CARDS
from simulators.charger.upkeep import LOG_FILE, Job

SETTINGS = {
    "AllowOfflineTxForUnknownId": "unknown_offline",
    "HeartbeatInterval": "heartbeat_s",
    "LocalAuthListEnabled": "list_enabled",
    "LocalAuthorizeOffline": "list_offline",
    "MeterValueSampleInterval": "sample_s",
    "MeterValuesSampledData": "measurands",
    "WebSocketPingInterval": "ping_s",
}
UNIT_NAMES = {"A": "Current", "W": "Power"}
FEATURES = "Core,FirmwareManagement,LocalAuthListManagement,SmartCharging,RemoteTrigger"
# What 1.6 would last have said, at the steps for which only OCPP 2 has a status.
NEAREST_STATUS = {
    "DownloadScheduled": "Idle",
    "InstallScheduled": "Downloaded",
    "InstallRebooting": "Installing",
}
NO_ID = -1
"""Stands for a transaction whose start was never answered."""


class Ocpp16(Dialect, v16.ChargePoint):  # type: ignore[misc]
    def boot(self) -> Any:
        return call.BootNotification(
            charge_point_vendor="islecharge",
            charge_point_model="Simulator",
            firmware_version=self.firmware_version,
        )

    def authorize(self, connector: Connector, tag: str) -> None:
        def judged(reply: Any) -> None:
            self.charger.judged(connector, tag, accepted=reply.id_tag_info["status"] == "Accepted")

        self.post(call.Authorize(tag), judged)

    def report_status(self, connector: Connector, before: str | None) -> None:
        self.post(
            call.StatusNotification(connector.number, "NoError", connector.status, self.now())
        )

    def report_start(self, session: Session) -> None:
        def answered(reply: Any) -> None:
            self.hardware.name(session, reply.transaction_id)
            if reply.id_tag_info["status"] != "Accepted":
                self.charger.stop(session, "DeAuthorized")

        start = call.StartTransaction(
            session.connector, session.tag, session.meter_start_wh, self.now()
        )
        self.post(start, answered, durable=True)

    def report_meter(self, connector: Connector, context: str) -> None:
        session, (context, stamp) = connector.session, self.labels(context)
        samples = [
            {
                "value": str(value),
                "measurand": name,
                "unit": unit,
                "phase": phase,
                "context": context,
            }
            for name, value, unit, phase in connector.read(self.sampled(connector))
        ]
        values = [{"timestamp": stamp, "sampledValue": samples}]

        def build() -> Any:
            return call.MeterValues(connector.number, values, _id(session) if session else None)

        if samples:
            self.charger.link.post(Message(build, durable=session is not None))

    def report_stop(self, session: Session, reason: str) -> None:
        now = self.now()
        readings = None
        if self.abilities.v2g:
            name = "Energy.Active.Export.Register"
            export = {"value": str(session.export_stop_wh), "measurand": name, "unit": "Wh"}
            readings = [
                {"timestamp": now, "sampledValue": [export | {"context": "Transaction.End"}]}
            ]

        def build() -> Any:
            return call.StopTransaction(
                session.meter_stop_wh, now, _id(session), reason, transaction_data=readings
            )

        self.charger.link.post(Message(build, durable=True))

    def report_upkeep(self, job: Job, status: str, request_id: int | None) -> None:
        if job is Job.LOGS:
            self.post(call.DiagnosticsStatusNotification(status))
        elif status not in NEAREST_STATUS:
            self.post(call.FirmwareStatusNotification(status))

    def _fixed(self) -> dict[str, object]:
        able = self.abilities
        return {
            "NumberOfConnectors": able.connectors,
            "SupportedFeatureProfiles": FEATURES,
            "LocalAuthListMaxLength": MOST_CARDS,
            "SendLocalListMaxLength": CARDS_PER_MESSAGE,
            "ChargingScheduleAllowedChargingRateUnit": ",".join(UNIT_NAMES[u] for u in able.units),
            "ChargeProfileMaxStackLevel": able.max_stack_level,
            "ChargingScheduleMaxPeriods": able.max_periods,
            "MaxChargingProfilesInstalled": able.max_profiles,
            "ConnectorSwitch3to1PhaseSupported": str(able.phases == 3).lower(),
            "AuthorizeRemoteTxRequests": "false",
        }

    @on("GetConfiguration")
    def on_get_configuration(self, key: list[str] | None = None) -> Any:
        values = self._fixed() | {k: self.charger.settings[name] for k, name in SETTINGS.items()}
        known = [
            {"key": name, "readonly": name not in SETTINGS, "value": str(values[name])}
            for name in key or values
            if name in values
        ]
        return call_result.GetConfiguration(
            known, [k for k in key or () if k not in values] or None
        )

    @on("ChangeConfiguration")
    def on_change_configuration(self, key: str, value: str) -> Any:
        if key in SETTINGS and self.configure(SETTINGS[key], value):
            return call_result.ChangeConfiguration("Accepted")
        known = key in SETTINGS or key in self._fixed()
        return call_result.ChangeConfiguration("Rejected" if known else "NotSupported")

    @on("GetCompositeSchedule")
    def on_get_composite_schedule(
        self, connector_id: int, duration: int, charging_rate_unit: str | None = None
    ) -> Any:
        if connector_id not in self.hardware.connectors:
            return call_result.GetCompositeSchedule("Rejected")
        unit = charging_rate_unit or self.abilities.units[0]
        schedule = {
            "duration": duration,
            "chargingRateUnit": unit,
            "chargingSchedulePeriod": self.composite_periods(connector_id, duration, unit),
        }
        return call_result.GetCompositeSchedule("Accepted", connector_id, self.now(), schedule)

    @on("RemoteStartTransaction")
    def on_remote_start(
        self, id_tag: str, connector_id: int | None = None, charging_profile: Any = None
    ) -> Any:
        connector = self.charger.ready_for_remote_start(self.addressed(connector_id))
        if connector:
            session = self.hardware.begin(connector, id_tag)
            self.report_start(session)
            if charging_profile:
                profile = on_the_wire(charging_profile)
                self.charger.install(
                    {"connectorId": connector.number, "csChargingProfiles": profile}
                )
        return call_result.RemoteStartTransaction("Accepted" if connector else "Rejected")

    @on("RemoteStopTransaction")
    def on_remote_stop(self, transaction_id: int) -> Any:
        if session := self.running(transaction_id):
            self.charger.stop(session, "Remote")
        return call_result.RemoteStopTransaction("Accepted" if session else "Rejected")

    @on("UnlockConnector")
    def on_unlock(self, connector_id: int) -> Any:
        connector = self.hardware.connectors.get(connector_id)
        if connector and connector.session:
            self.charger.stop(connector.session, "UnlockCommand")
        return call_result.UnlockConnector("Unlocked" if connector else "NotSupported")

    @on("Reset")
    def on_reset(self, type: str) -> Any:
        self.charger.reset(f"{type}Reset")
        return call_result.Reset("Accepted")

    @on("ChangeAvailability")
    def on_change_availability(self, connector_id: int, type: str) -> Any:
        status = self.charger.set_availability(self.addressed(connector_id), type)
        return call_result.ChangeAvailability(status)

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, connector_id: int | None = None) -> Any:
        if requested_message == "FirmwareStatusNotification":
            status = self.charger.upkeep.status(Job.FIRMWARE)[0]
            self.post(call.FirmwareStatusNotification(NEAREST_STATUS.get(status, status)))
            return call_result.TriggerMessage("Accepted")
        status = self.charger.trigger(requested_message, self.addressed(connector_id))
        return call_result.TriggerMessage(status)

    @on("UpdateFirmware")
    def on_update_firmware(self, retrieve_date: str, **_: Any) -> Any:
        self.charger.upkeep.update_firmware(None, seconds(retrieve_date))
        return call_result.UpdateFirmware()

    @on("GetDiagnostics")
    def on_get_diagnostics(self, **_: Any) -> Any:
        self.charger.upkeep.upload_logs(None)
        return call_result.GetDiagnostics(LOG_FILE)

    @on("GetLocalListVersion")
    def on_get_local_list_version(self) -> Any:
        held = self.charger.local_list
        return call_result.GetLocalListVersion(held.version if held.statuses else 0)

    @on("SendLocalList")
    def on_send_local_list(
        self, list_version: int, update_type: str, local_authorization_list: Any = ()
    ) -> Any:
        cards = [
            (card["id_tag"], card.get("id_tag_info", {}).get("status"))
            for card in local_authorization_list
        ]
        status = self.charger.local_list.update(list_version, update_type, cards)
        return call_result.SendLocalList(status)


def _id(session: Session) -> int | str:
    return NO_ID if session.id is None else session.id
