"""A plugged-in car as the planner sees it."""

import math
from typing import NamedTuple

from gateway.core.forecast.prospect import Prospect
from gateway.core.model.charger import Connector
from gateway.core.model.parts import Need
from gateway.core.model.schedule import SLOT_H, SLOT_S, slot_of
from gateway.core.model.session import Session
from gateway.core.model.site import Site
from gateway.core.sessions.needs import TIGHT_S, capacity_kwh, laxity_s
from optimizer import Vehicle

HURRIED_PRIORITY = 4.0


class Battery(NamedTuple):
    soc: float
    capacity_kwh: float
    efficiency: float


class PlannedCar(NamedTuple):
    """A car as it was when the snapshot was taken."""

    connector: Connector
    session: Session
    revision: int
    need: Need
    remaining_kwh: float
    laxity_s: float
    hurried: bool
    supply: str | None
    kw_per_amp: float
    min_a: int
    max_a: int
    limit_a: int
    untimed: bool
    habit: Prospect | None
    """Set if only this says when it leaves."""
    battery: Battery | None
    """Set if it may be discharged."""


def describe_car(
    site: Site, connector: Connector, session: Session, need: Need, remaining: float, now_s: float
) -> PlannedCar:
    hurried, min_a = session.wish.mode == "now", connector.car_min_a
    laxity = laxity_s(connector, need, remaining, now_s)
    habit = battery = None
    if need.departure_source == "habit" and not hurried:
        habit = site.habits.prospect(session.tag, session.started_s)
    if need.discharge_a >= min_a and session.soc is not None and laxity >= TIGHT_S:
        battery = Battery(
            session.soc, capacity_kwh(site, session), site.settings.drivers.efficiency
        )
    return PlannedCar(
        connector,
        session,
        connector.outlet.revision,
        need,
        remaining,
        laxity,
        hurried,
        connector.charger.settings.supply,
        connector.kw_per_amp,
        min_a,
        connector.car_max_a,
        connector.limit_a,
        connector.untimed,
        habit,
        battery,
    )


def vehicle_for(car: PlannedCar, now_s: float, slots: int) -> Vehicle:
    min_kw = car.min_a * car.kw_per_amp
    energy_kwh, depart = _energy_by(car, now_s, slots)
    # In energy alone: a battery that holds just the need, and a slot at the least current more.
    size_kwh = max(energy_kwh, 0) + min_kw * SLOT_H
    vehicle = Vehicle(
        id=str(car.session.id),
        arrive=0,
        depart=depart,
        capacity_kwh=size_kwh,
        soc=0.0,
        target_soc=max(energy_kwh, 0) / size_kwh,
        min_soc=0.0,
        max_soc=1.0,
        max_kw=car.max_a * car.kw_per_amp,
        min_kw=min_kw,
        supply=car.supply,
        priority=HURRIED_PRIORITY if car.hurried else 1.0,
        present_kw=car.limit_a * car.kw_per_amp,
    )
    if car.battery:
        soc, size_kwh, efficiency = car.battery
        target_soc = min(max(soc + energy_kwh * efficiency / size_kwh, 0), 1)
        vehicle.capacity_kwh, vehicle.efficiency = size_kwh, efficiency
        vehicle.soc, vehicle.target_soc = soc, target_soc
        vehicle.min_soc = min(car.need.floor_soc + 0.02, target_soc)
        vehicle.max_soc = min(max(target_soc, soc) + min_kw * SLOT_H / size_kwh, 1)
        vehicle.discharge_kw = car.need.discharge_a * car.kw_per_amp
    return vehicle


def _energy_by(car: PlannedCar, now_s: float, slots: int) -> tuple[float, int]:
    """The energy to plan, and the slot before which.

    The planner takes the present slot to be whole, so this adds what the car drew, or with no time
    to spare could have drawn, in the part that is gone.
    """
    energy_kwh, max_kw = car.remaining_kwh, car.max_a * car.kw_per_amp
    gone_h = now_s % SLOT_S / 3600
    depart = slots if car.habit else slot_of(car.need.departure_s) - slot_of(now_s)
    if energy_kwh > 0 and car.laxity_s < TIGHT_S and not car.habit:
        energy_kwh += max_kw * gone_h
        at_most = math.ceil(energy_kwh / max_kw / SLOT_H)
        at_once = car.hurried or car.need.departure_s <= now_s
        depart = at_most if at_once else min(max(at_most, depart), depart + 1)
        if at_most >= depart:
            energy_kwh = max(depart, 1) * max_kw * SLOT_H
    elif energy_kwh > 0:
        energy_kwh += max(car.limit_a, 0) * car.kw_per_amp * gone_h
    if depart > slots:
        energy_kwh *= slots / depart
    return energy_kwh, min(max(depart, 1), slots)
