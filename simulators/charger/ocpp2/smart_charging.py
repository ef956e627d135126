# mypy: disable-error-code="untyped-decorator"
"""A 2.x charger's answers about charging profiles."""

from typing import Any

from ocpp.routing import on

from simulators.charger.dialect import on_the_wire
from simulators.charger.hardware import Session
from simulators.charger.ocpp2.reports import Reports
from simulators.charger.strict import reason_code
from simulators.profiles import TX


class SmartCharging(Reports):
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
