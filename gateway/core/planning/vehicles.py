"""A plugged-in car as the planner sees it."""

import math
from typing import NamedTuple

from gateway.core.forecast.prospect import Prospect
from gateway.core.model.charger import Connector
from gateway.core.model.parts import Need
from gateway.core.model.schedule import SLOT_H, SLOT_S, slot_of
from gateway.core.model.session import Session
from gateway.core.model.site import Site
from gateway.core.sessions.cars import surely_draws_kw
from gateway.core.sessions.needs import TIGHT_S, capacity_kwh, laxity_s, prospect_of, top_kw
from optimizer import Vehicle

# Where drivers misjudge their energy, its mean is planned, and time is kept to serve this share.
ENOUGH = 0.975
# A driver with priority bears this much less of a shortfall, which is next to none.
PRIORITY = 100.0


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
    likely_kwh: float
    """The part of it that is planned."""
    deadline_s: float
    """For that part. It leaves time for the rest, and for the need to turn out larger."""
    laxity_s: float
    hurried: bool
    priority: bool
    at_once: bool
    """It is hurried, or has no time left for its need to turn out larger."""
    slow_s: float
    """How long it would take at `sure_kw`."""
    sure_kw: float
    """What it can be counted on to draw, where a trial could show more."""
    was_pressed: bool
    supply: str | None
    kw_per_amp: float
    room_per_kwh: float
    """Above 1 if it may turn out to use one phase of three, or draws under the least current."""
    min_a: int
    max_a: int
    limit_a: int
    untimed: bool
    prospect: Prospect | None
    """Set if it may leave before `need.departure_s`."""
    battery: Battery | None
    """Set if it may be discharged."""

    @property
    def max_kw(self) -> float:
        return self.max_a * self.kw_per_amp

    @property
    def by_habit(self) -> bool:
        """Only its habit says when it leaves."""
        return self.need.departure_source == "habit" and self.prospect is not None


def describe_car(
    site: Site, connector: Connector, session: Session, need: Need, remaining: float, now_s: float
) -> PlannedCar:
    hurried, min_a, max_a = session.wish.mode == "now", connector.car_min_a, connector.car_max_a
    laxity, kw_per_amp = laxity_s(connector, need, remaining, now_s), connector.kw_per_amp
    prospect, battery = None if hurried else prospect_of(site, session, need), None
    if need.discharge_a >= min_a and session.soc is not None and laxity >= TIGHT_S:
        battery = Battery(
            session.soc, capacity_kwh(site, session), site.settings.drivers.efficiency
        )
    stated, likely_kwh = need.departure_stated, remaining
    most_kwh = remaining + need.reserve_kwh
    if prospect and stated and not (need.open_ended or need.target_soc or battery):
        likely_kwh = min(prospect.remaining_kwh(session.energy_kwh), remaining)
        most_kwh = max(min(prospect.enough_kwh(session.energy_kwh, ENOUGH), most_kwh), likely_kwh)
    spare_h = most_kwh / top_kw(connector) - likely_kwh / (max_a * kw_per_amp)
    if likely_kwh < remaining:
        laxity = need.departure_s - now_s - most_kwh / top_kw(connector) * 3600
    sure_kw = surely_draws_kw(connector, session) if stated else None
    return PlannedCar(
        connector,
        session,
        connector.outlet.revision,
        need,
        remaining,
        likely_kwh,
        need.departure_s - spare_h * 3600,
        laxity,
        hurried,
        site.has_priority(session),
        hurried or (spare_h > 0 and laxity < TIGHT_S),
        most_kwh / sure_kw * 3600 if sure_kw else -math.inf,
        sure_kw or 0.0,
        connector.pressed_by_limit,
        connector.charger.settings.supply,
        kw_per_amp,
        max(
            1 if session.phases else connector.charger.phases,
            min_a * kw_per_amp / top_kw(connector),
        ),
        min_a,
        max_a,
        connector.limit_a,
        connector.untimed,
        prospect,
        battery,
    )


def vehicle_for(car: PlannedCar, now_s: float, slots: int, *, at_once: bool) -> Vehicle:
    """One that charges `at_once` is given all of its time, and a price on waiting later on."""
    min_kw = car.min_a * car.kw_per_amp
    energy_kwh, depart = _energy_by(car, now_s, slots, at_once=at_once)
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
        max_kw=car.max_kw,
        min_kw=min_kw,
        supply=car.supply,
        priority=PRIORITY if car.priority else 1.0,
        present_kw=car.limit_a * car.kw_per_amp,
    )
    if car.battery and not at_once:
        soc, size_kwh, efficiency = car.battery
        target_soc = min(max(soc + energy_kwh * efficiency / size_kwh, 0), 1)
        vehicle.capacity_kwh, vehicle.efficiency = size_kwh, efficiency
        vehicle.soc, vehicle.target_soc = soc, target_soc
        vehicle.min_soc = min(car.need.floor_soc + 0.02, target_soc)
        vehicle.max_soc = min(max(target_soc, soc) + min_kw * SLOT_H / size_kwh, 1)
        vehicle.discharge_kw = car.need.discharge_a * car.kw_per_amp
    return vehicle


def _energy_by(car: PlannedCar, now_s: float, slots: int, *, at_once: bool) -> tuple[float, int]:
    """The energy to plan, and the slot before which.

    The planner takes the present slot to be whole, so this adds what the car drew, or with no time
    to spare could have drawn, in the part that is gone.
    """
    need, max_kw, gone_h = car.need, car.max_kw, now_s % SLOT_S / 3600
    energy_kwh = car.remaining_kwh if at_once else car.likely_kwh
    depart = slot_of(need.departure_s if at_once else car.deadline_s) - slot_of(now_s)
    unknown = not need.departure_stated or need.departure_s <= now_s
    if car.by_habit or (at_once and unknown):
        depart = slots
    tight = car.laxity_s < TIGHT_S and not (car.by_habit or car.hurried)
    if energy_kwh > 0:
        energy_kwh += (max_kw if tight else max(car.limit_a, 0) * car.kw_per_amp) * gone_h
    if energy_kwh > 0 and (at_once or tight):
        at_most = math.ceil(energy_kwh / max_kw / SLOT_H)
        last = slots if unknown else math.ceil(need.departure_s / SLOT_S) - slot_of(now_s)
        depart += at_once and not unknown and need.departure_s % SLOT_S > SLOT_S / 2
        depart = max(min(at_most, last), depart)
        if at_most >= depart:
            energy_kwh = max(depart, 1) * max_kw * SLOT_H
    if depart > slots and not at_once:
        energy_kwh *= slots / depart
    return energy_kwh, min(max(depart, 1), slots)
