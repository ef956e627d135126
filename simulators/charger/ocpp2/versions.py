# mypy: disable-error-code="untyped-decorator"
"""The two versions, and what 2.1 adds for bidirectional charging."""

from typing import Any

from ocpp import v21, v201
from ocpp.routing import on

from simulators.car import Car
from simulators.charger.hardware import Session
from simulators.charger.ocpp2.management import Management
from simulators.charger.ocpp2.remote_control import RemoteControl
from simulators.charger.ocpp2.smart_charging import SmartCharging
from simulators.charger.ocpp2.variables import Variables


class Ocpp2(SmartCharging, Variables, RemoteControl, Management):
    pass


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
