"""An order as SetChargingProfile or ClearChargingProfile."""

from gateway.core.model.events import Order
from gateway.core.model.schedule import CONSTANT_BACKDATE_S, Schedule
from gateway.ocpp.fields import stamp
from gateway.ocpp.frames import Payload
from gateway.settings.model import Protocol, Purpose

# A start in the charger's future would leave a gap with no limit.
BACKDATE_S = 60
MAX_OFFLINE_S = 120


def request(protocol: Protocol, order: Order, now_s: float) -> tuple[str, Payload]:
    if order.purpose is None:
        return "ClearChargingProfile", {}
    profile_id = _profile_id(order.purpose, order.connector)
    if order.schedule is None:
        return "ClearChargingProfile", {
            "id" if protocol == "1.6" else "chargingProfileId": profile_id
        }

    station = "ChargePointMaxProfile" if protocol == "1.6" else "ChargingStationMaxProfile"
    names = {"transaction": "TxProfile", "default": "TxDefaultProfile", "station": station}
    profile: Payload = {
        "stackLevel": 0,
        "chargingProfilePurpose": names[order.purpose],
        "chargingProfileKind": "Absolute" if order.relative_to_s is None else "Relative",
    }
    if order.purpose == "transaction" and order.ref:
        profile["transactionId"] = int(order.ref) if protocol == "1.6" else order.ref
    schedule = _schedule(protocol, order, order.schedule, now_s)
    place = 0 if order.purpose == "station" else order.connector
    if protocol == "1.6":
        profile |= {"chargingProfileId": profile_id, "chargingSchedule": schedule}
        return "SetChargingProfile", {"connectorId": place, "csChargingProfiles": profile}
    if protocol == "2.1" and any(amps < 0 for _, amps in order.schedule.steps):
        profile["maxOfflineDuration"] = MAX_OFFLINE_S
    profile |= {"id": profile_id, "chargingSchedule": [{"id": 1, **schedule}]}
    return "SetChargingProfile", {"evseId": place, "chargingProfile": profile}


def _profile_id(purpose: Purpose, connector: int) -> int:
    """Fixed, so that each profile replaces the last; ids are charger-wide."""
    return {"station": 1, "default": 2 * connector, "transaction": 2 * connector + 1}[purpose]


def _schedule(protocol: Protocol, order: Order, schedule: Schedule, now_s: float) -> Payload:
    wire: Payload = {"chargingRateUnit": order.unit}
    if order.relative_to_s is not None:
        start_s = int(order.relative_to_s)
    else:
        start_s = int(now_s) - (BACKDATE_S if schedule.constant_a is None else CONSTANT_BACKDATE_S)
        wire["startSchedule"] = stamp(start_s if order.clock_trusted else 0)
    if schedule.end_s is not None:
        wire["duration"] = max(schedule.end_s - start_s, 1)
    first, *later = schedule.periods()
    amps_by_offset = {0: first[1]} | {max(at_s - start_s, 0): amps for at_s, amps in later}
    wire["chargingSchedulePeriod"] = [
        _period(protocol, order, offset_s, amps) for offset_s, amps in amps_by_offset.items()
    ]
    return wire


def _period(protocol: Protocol, order: Order, offset_s: int, amps: int) -> Payload:
    limit = amps * (order.watts_per_amp if order.unit == "W" else 1)
    period: Payload = {"startPeriod": offset_s, "limit": limit, "numberPhases": order.phases}
    if amps < 0 and protocol == "2.1":
        period |= {
            "operationMode": "CentralSetpoint",
            "setpoint": limit,
            "dischargeLimit": limit,
            "limit": 0,
        }
    return period
