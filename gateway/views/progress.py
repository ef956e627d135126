"""How a car's charge will go from here: its power, when it is ready and what it will lack."""

from gateway.core.model.charger import Connector
from gateway.core.model.parts import DONE_KWH
from gateway.core.model.schedule import PROFILE_SLOTS, SLOT_S, slot_of
from gateway.core.view import SiteView

# Less than this is the rounding of whole amps and quarter hours.
NOTICEABLE_KWH = 0.1


def to_go_kwh(site: SiteView, connector: Connector) -> float:
    session, need = connector.session, connector.need
    if session is None or need is None or session.rest == "full" or not session.authorized:
        return 0.0
    remaining = site.remaining_kwh(connector)
    return remaining if remaining > DONE_KWH else 0.0


def most_kw(connector: Connector) -> float:
    return connector.car_max_a * connector.kw_per_amp


def shortfall_kwh(site: SiteView, connector: Connector, now_s: float) -> float:
    """By the plan; or by the time left, which is known before there is any plan."""
    need = connector.need
    if need is None or not need.wholly_stated:
        return 0.0
    remaining = to_go_kwh(site, connector)
    unplanned = connector.planned_a is None or site.settings.watching
    planned_kwh = 0.0 if unplanned else min(connector.shortfall_kwh, remaining)
    hours = max(need.departure_s - now_s, 0) / 3600
    missing_kwh = max(planned_kwh, remaining - most_kw(connector) * hours)
    return missing_kwh if missing_kwh >= NOTICEABLE_KWH else 0.0


def expected_a(site: SiteView, connector: Connector, now_s: float) -> list[int]:
    """Amps in each slot from this one: the plan's, or with none what the charger holds."""
    slot = slot_of(now_s)
    if connector.planned_a is not None and connector.charger.online:
        if to_go_kwh(site, connector) or (connector.need and connector.need.discharge_a):
            return connector.planned_from(slot)[:PROFILE_SLOTS]
        return []
    remaining, most_a, amps = to_go_kwh(site, connector), connector.car_max_a, []
    for held_a in connector.accepted_a(slot)[:PROFILE_SLOTS].tolist() if remaining else ():
        amps.append(min(held_a, most_a))
        remaining -= amps[-1] * connector.kw_per_amp * _hours(now_s, len(amps) - 1)
        if remaining <= 0:
            break
    return amps


def ready_s(site: SiteView, connector: Connector, now_s: float) -> float | None:
    """When the car will have all that it needs; None if that is not in sight."""
    if (need := connector.need) is None or shortfall_kwh(site, connector, now_s):
        return None
    remaining, ready_at_s = to_go_kwh(site, connector), None
    if site.settings.watching:
        kw = min(connector.limit_a, connector.car_max_a) * connector.kw_per_amp
        return now_s + remaining / kw * 3600 if kw > 0 else None
    amps, slot = expected_a(site, connector, now_s), slot_of(now_s)
    if not remaining and min(amps, default=0) >= 0:
        return now_s
    for ahead, current_a in enumerate(amps):
        power_kw, end_s = current_a * connector.kw_per_amp, (slot + ahead + 1) * SLOT_S
        if current_a < 0:
            power_kw, ready_at_s = power_kw / site.settings.drivers.efficiency**2, None
        remaining -= power_kw * _hours(now_s, ahead)
        if current_a > 0 and remaining <= 0 and ready_at_s is None:
            ready_at_s = max(end_s + remaining / power_kw * 3600, now_s)
    if connector.planned_a is None or need.departure_s <= now_s or not connector.charger.online:
        return ready_at_s
    # The plan has no shortfall, so later plans make up what rounding or the horizon left out.
    if ready_at_s is None and connector.session and connector.session.wish.mode == "now":
        return now_s + to_go_kwh(site, connector) / most_kw(connector) * 3600
    last = max((ahead for ahead, current_a in enumerate(amps) if current_a > 0), default=None)
    if ready_at_s is None and last is not None and remaining <= most_kw(connector) * SLOT_S / 3600:
        ready_at_s = (slot + last + 1) * SLOT_S + remaining / most_kw(connector) * 3600
    return min(ready_at_s or need.departure_s, need.departure_s)


def _hours(now_s: float, ahead: int) -> float:
    return (SLOT_S if ahead else SLOT_S - now_s % SLOT_S) / 3600
