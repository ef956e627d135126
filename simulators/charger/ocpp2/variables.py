# mypy: disable-error-code="untyped-decorator"
"""A 2.x charger's device model: the variables that can be read and set."""

from typing import Any

from ocpp.exceptions import OccurrenceConstraintViolationError
from ocpp.routing import on

from simulators.charger.local_list import CARDS_PER_MESSAGE
from simulators.charger.ocpp2.reports import Reports
from simulators.charger.strict import ITEMS_PER_MESSAGE

SETTINGS = {
    ("AuthCtrlr", "OfflineTxForUnknownIdEnabled"): "unknown_offline",
    ("AuthCtrlr", "LocalAuthorizeOffline"): "list_offline",
    ("LocalAuthListCtrlr", "Enabled"): "list_enabled",
    ("OCPPCommCtrlr", "HeartbeatInterval"): "heartbeat_s",
    ("OCPPCommCtrlr", "WebSocketPingInterval"): "ping_s",
    ("SampledDataCtrlr", "TxUpdatedInterval"): "sample_s",
    ("SampledDataCtrlr", "TxUpdatedMeasurands"): "measurands",
}


class Variables(Reports):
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
            ("LocalAuthListCtrlr", "Available"): "true",
            ("LocalAuthListCtrlr", "Entries"): len(self.charger.local_list.statuses),
            ("LocalAuthListCtrlr", "ItemsPerMessage"): CARDS_PER_MESSAGE,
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


def _key(item: dict[str, Any]) -> tuple[str, str]:
    return item["component"]["name"], item["variable"]["name"]
