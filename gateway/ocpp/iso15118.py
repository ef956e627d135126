"""What a car says of itself, as OCPP 2.x passes it on."""

from datetime import tzinfo
from typing import Any

from gateway.core.model.events import CarNeeds
from gateway.ocpp.fields import number, positive, seconds, share, table, tables
from gateway.ocpp.frames import Payload

LARGEST_WH = 1e6


def car_needs(payload: Payload, zone: tzinfo) -> CarNeeds:
    needs = table(payload.get("chargingNeeds"))
    ac, dc, v2x = (table(needs.get(f"{kind}ChargingParameters")) for kind in ("ac", "dc", "v2x"))
    given = {**dc, **ac, **v2x}
    energy_wh = number(given.get("evTargetEnergyRequest", given.get("energyAmount")))
    transfers = needs.get("availableEnergyTransfer")
    transfers = [
        needs.get("requestedEnergyTransfer"),
        *(transfers if isinstance(transfers, list) else ()),
    ]
    both_ways = any("_BPT" in str(transfer) for transfer in transfers)
    periods = positive(payload.get("maxScheduleTuples"))
    return CarNeeds(
        departure_s=seconds(needs.get("departureTime"), zone),
        energy_kwh=None if energy_wh is None or abs(energy_wh) > LARGEST_WH else energy_wh / 1000,
        target_soc=share(given.get("targetSoC")),
        soc=share(given.get("stateOfCharge")),
        capacity_kwh=_kilo(given.get("evEnergyCapacity")),
        min_a=positive(given.get("evMinCurrent", given.get("minChargeCurrent"))),
        max_a=positive(given.get("evMaxCurrent", given.get("maxChargeCurrent"))),
        min_kw=_by_phase_kw(v2x, "minChargePower"),
        max_kw=_by_phase_kw(v2x, "maxChargePower"),
        max_periods=max(int(periods), 1) if periods else None,
        discharge_kw=(_by_phase_kw(v2x, "maxDischargePower") or 0.0) if both_ways else 0.0,
        spare_kwh=_spare_kwh(v2x),
    )


def car_schedule(
    payload: Payload, now_s: float, zone: tzinfo, watts_per_amp: float
) -> list[tuple[float, float]]:
    """When each of its periods starts, and the amps that it means to draw."""
    schedule = table(payload.get("chargingSchedule"))
    base_s = seconds(payload.get("timeBase"), zone) or now_s
    per_amp = watts_per_amp if schedule.get("chargingRateUnit") == "W" else 1
    periods = sorted(
        (base_s + (number(p.get("startPeriod")) or 0), (number(p.get("limit")) or 0) / per_amp)
        for p in tables(schedule.get("chargingSchedulePeriod"))[:1024]
    )
    if periods and (duration_s := positive(schedule.get("duration"))):
        periods = [period for period in periods if period[0] < base_s + duration_s]
        periods.append((base_s + duration_s, 0.0))
    return periods


def _kilo(value: Any) -> float | None:
    found = positive(value)
    return None if found is None or found > LARGEST_WH else found / 1000


def _by_phase_kw(v2x: Payload, key: str) -> float | None:
    """With the L2 and L3 fields present, the plain one is L1's and not the total."""
    total_w = sum(abs(number(v2x.get(key + phase)) or 0) for phase in ("", "_L2", "_L3"))
    return _kilo(total_w)


def _spare_kwh(v2x: Payload) -> float | None:
    """These two say how much must go in to reach the car's floor; above it they are negative."""
    floors_wh = [number(v2x.get(key)) for key in ("evMinV2XEnergyRequest", "evMinEnergyRequest")]
    known_wh = [wh for wh in floors_wh if wh is not None]
    return max(-max(known_wh), 0) / 1000 if known_wh else None
