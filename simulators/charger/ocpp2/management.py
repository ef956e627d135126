# mypy: disable-error-code="untyped-decorator"
"""A 2.x charger's answers about its firmware, its logs and its local list of cards."""

from typing import Any

from ocpp.routing import on

from simulators.charger.dialect import Dialect, seconds
from simulators.charger.upkeep import LOG_FILE, Job


class Management(Dialect):
    def report_upkeep(self, job: Job, status: str, request_id: int | None) -> None:
        call = self._call
        message = call.LogStatusNotification if job is Job.LOGS else call.FirmwareStatusNotification
        self.post(message(status=status, request_id=request_id))

    @on("UpdateFirmware")
    def on_update_firmware(self, request_id: int, firmware: dict[str, Any], **_: Any) -> Any:
        cancelled = self.charger.upkeep.update_firmware(
            request_id,
            seconds(firmware["retrieve_date_time"]),
            seconds(firmware.get("install_date_time")),
        )
        return self._call_result.UpdateFirmware("AcceptedCanceled" if cancelled else "Accepted")

    @on("GetLog")
    def on_get_log(self, request_id: int, **_: Any) -> Any:
        cancelled = self.charger.upkeep.upload_logs(request_id)
        status = "AcceptedCanceled" if cancelled else "Accepted"
        return self._call_result.GetLog(status, filename=LOG_FILE)

    @on("GetLocalListVersion")
    def on_get_local_list_version(self, **_: Any) -> Any:
        enabled = self.charger.settings["list_enabled"] == "true"
        return self._call_result.GetLocalListVersion(self.charger.local_list.version * enabled)

    @on("SendLocalList")
    def on_send_local_list(
        self, version_number: int, update_type: str, local_authorization_list: Any = (), **_: Any
    ) -> Any:
        cards = [
            (card["id_token"]["id_token"], card.get("id_token_info", {}).get("status"))
            for card in local_authorization_list
        ]
        status = self.charger.local_list.update(version_number, update_type, cards)
        return self._call_result.SendLocalList(status)
