"""What a wrong clock, the charger's or our own, does to the schedules that are installed."""

from gateway.core.chargers.pilot import void_order
from gateway.core.model.charger import Charger, Connector
from gateway.core.model.parts import Urgency
from gateway.core.model.schedule import CONSTANT_BACKDATE_S
from gateway.core.model.site import Site


def check_clock(site: Site, now_s: float, charger: Charger, stamp_s: float) -> bool:
    """Judge its clock by a timestamp. Return whether that changed our trust in it."""
    trusted, clock = charger.clock_trusted, charger.capabilities.clock
    clock.observe(stamp_s, now_s)
    if charger.clock_trusted == trusted:
        return False
    for connector in charger.connectors.values():
        site.hasten(connector, Urgency.REQUIRED)
        if trusted:
            undate(site, connector, now_s, clock.lag_s)
    site.touch_charger(charger)
    return True


def undate(site: Site, connector: Connector, now_s: float, behind_s: float) -> None:
    """Its schedules run at some other time than we thought, so each counts at its highest."""
    for layer in (connector.profiles.standing, connector.profiles.transaction):
        steady = layer.accepted is not None and layer.accepted.constant_a is not None
        if not steady or behind_s >= CONSTANT_BACKDATE_S:
            layer.unsettle()
        layer.doubtful = [schedule.timeless() for schedule in layer.doubtful]
    void_order(site, connector, now_s)
