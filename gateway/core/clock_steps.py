"""What must be done when the gateway's own clock is set forward or back."""

import math

from gateway.core.answers import follow_limit
from gateway.core.charger import Connector
from gateway.core.schedule import CONSTANT_BACKDATE_S, HANDOVER_S
from gateway.core.site import Site


def take_step(site: Site, now_s: float, step_s: float) -> None:
    """Timers keep their distance from now, and installed schedules can no longer be dated."""
    latches = site.latches
    timed: list[object] = [site, latches.droop, latches.station, *latches.supplies.values()]
    timed += [*site.signals.values(), *site.chargers.values()]
    for connector in site.connectors:
        timed += [connector, connector.order] if connector.order else [connector]
        connector.meter.shift(step_s)
        if session := connector.session:
            session.soc_s = min(session.soc_s, now_s)
            for register in (session.imported, session.exported):
                register.last_s = min(register.last_s, now_s)
    for owner in timed:
        for name in owner.__slots__:  # type: ignore[attr-defined]
            value = getattr(owner, name)
            if name.endswith("_s") and value is not None and math.isfinite(value):
                setattr(owner, name, value + step_s)
    if abs(step_s) > HANDOVER_S:
        site.plan = None
        for connector in site.connectors:
            undate(site, connector, now_s, abs(step_s))
            if connector.session:
                site.await_plan(now_s, connector, "limit")
    site.rewired = True


def undate(site: Site, connector: Connector, now_s: float, behind_s: float) -> None:
    """Its schedules run at some other time than we thought, or have yet to begin."""
    installed = connector.installed
    for layer in (installed.base, installed.tx):
        steady = layer.accepted is not None and layer.accepted.constant_a is not None
        if not steady or behind_s >= CONSTANT_BACKDATE_S:
            layer.unsettle()
        layer.doubtful = [schedule.timeless() for schedule in layer.doubtful]
    if connector.order:
        connector.order.void = True
    follow_limit(site, connector, now_s, scheduled=False)
    site.touch_charger(connector.charger)
