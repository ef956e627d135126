"""An order as SetChargingProfile or ClearChargingProfile."""

from gateway.core.model.events import Order
from gateway.core.model.schedule import CONSTANT_BACKDATE_S, Schedule
from gateway.ocpp.fields import stamp
from gateway.ocpp.frames import Payload
from gateway.settings.model import Protocol, Purpose

# A start in the charger's future would leave a gap with no limit.
BACKDATE_S = 60
MAX_OFFLINE_S = 120
# Above the ids of every connector's other profiles.
DISCHARGE_IDS = 40


def requests(protocol: Protocol, order: Order, now_s: float) -> list[tuple[str, Payload]]:
    """An order's requests, in turn: the end of a discharge, the profile, and a new discharge.

    A profile that outlasts `maxOfflineDuration` is void as a whole. So on 2.1 a discharge has a
    short profile of its own, above one that only charges and that survives the gateway.
    """
    schedule, found = order.schedule, []
    if protocol != "2.1" or order.purpose is None:
        return [request(protocol, order, now_s)]
    if order.ends_discharge:
        profile_id = _profile_id(order, order.purpose) + DISCHARGE_IDS
        found.append(("ClearChargingProfile", {"chargingProfileId": profile_id}))
    found.append(request(protocol, order, now_s))
    if schedule and schedule.discharges:
        found.append(_set(protocol, order, order.purpose, schedule, now_s, discharge=True))
    return found


def request(protocol: Protocol, order: Order, now_s: float) -> tuple[str, Payload]:
    """The one request that every order has."""
    if order.purpose is None:
        return "ClearChargingProfile", {}
    if order.schedule:
        return _set(protocol, order, order.purpose, order.schedule, now_s, discharge=False)
    if order.rival_at is None:
        key = "id" if protocol == "1.6" else "chargingProfileId"
        return "ClearChargingProfile", {key: _profile_id(order, order.purpose)}
    criteria = {"chargingProfilePurpose": _purpose(protocol, order.purpose), "stackLevel": 0}
    if protocol == "1.6":
        return "ClearChargingProfile", {"connectorId": order.rival_at, **criteria}
    criteria["evseId"] = order.rival_at
    return "ClearChargingProfile", {"chargingProfileCriteria": criteria}


def _set(
    protocol: Protocol,
    order: Order,
    purpose: Purpose,
    schedule: Schedule,
    now_s: float,
    *,
    discharge: bool,
) -> tuple[str, Payload]:
    profile_id = _profile_id(order, purpose) + DISCHARGE_IDS * discharge
    profile: Payload = {
        "stackLevel": int(discharge),
        "chargingProfilePurpose": _purpose(protocol, purpose),
        "chargingProfileKind": "Absolute" if order.relative_to_s is None else "Relative",
    }
    if purpose == "transaction" and order.ref:
        profile["transactionId"] = int(order.ref) if protocol == "1.6" else order.ref
    periods, end_s = schedule.periods(), schedule.end_s
    if discharge:
        profile["maxOfflineDuration"] = MAX_OFFLINE_S
        count = max(place for place, (_, amps) in enumerate(periods, 1) if amps < 0)
        periods, end_s = periods[:count], periods[count][0] if count < len(periods) else end_s
    elif protocol == "2.1":
        periods = [(at_s, max(amps, 0)) for at_s, amps in periods]
    wire = _schedule(protocol, order, periods, end_s, now_s)
    place = 0 if purpose == "station" else order.connector
    if protocol == "1.6":
        profile |= {"chargingProfileId": profile_id, "chargingSchedule": wire}
        return "SetChargingProfile", {"connectorId": place, "csChargingProfiles": profile}
    profile |= {"id": profile_id, "chargingSchedule": [{"id": 1, **wire}]}
    return "SetChargingProfile", {"evseId": place, "chargingProfile": profile}


def _purpose(protocol: Protocol, purpose: Purpose) -> str:
    station = "ChargePointMaxProfile" if protocol == "1.6" else "ChargingStationMaxProfile"
    return {"transaction": "TxProfile", "default": "TxDefaultProfile", "station": station}[purpose]


def _profile_id(order: Order, purpose: Purpose) -> int:
    """Fixed, so that each profile replaces the last; ids are charger-wide."""
    ids = {"station": 1, "default": 2 * order.connector, "transaction": 2 * order.connector + 1}
    return order.reserved_ids + ids[purpose]


def _schedule(
    protocol: Protocol,
    order: Order,
    periods: list[tuple[int, int]],
    end_s: int | None,
    now_s: float,
) -> Payload:
    wire: Payload = {"chargingRateUnit": order.unit}
    if order.relative_to_s is not None:
        start_s = int(order.relative_to_s)
    else:
        constant = len(periods) == 1 and end_s is None
        start_s = int(now_s) - (CONSTANT_BACKDATE_S if constant else BACKDATE_S)
        wire["startSchedule"] = stamp(start_s if order.clock_trusted else 0)
    if end_s is not None:
        wire["duration"] = max(end_s - start_s, 1)
    first, *later = periods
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
