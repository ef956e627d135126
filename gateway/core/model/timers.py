"""When the gateway's clock is set, every timer keeps its distance from the present."""

import math
from collections import deque

from gateway.core.model.site import Site


def shift_timers(site: Site, now_s: float, step_s: float) -> None:
    """This writes to every room's parts, but changes no fact: only how its time is written.

    In those parts, a field whose name ends in `_s` must be an instant, and never a duration.
    """
    grid = site.grid
    timed: list[object] = [site, site.agenda, site.measured, grid.droop, grid.station]
    timed += [*grid.supplies.values(), *site.signals.values(), *site.chargers.values()]
    timed += [site.measured.net, *site.measured.records.values()]
    for record in site.measured.records.values():
        record.past, record.baseline = (
            deque((at_s + step_s, cars) for at_s, cars in record.past),
            None,
        )
    for connector in site.connectors:
        timed += [connector.pilot, connector.supervision, connector.outlet, connector.car]
        timed += filter(None, (connector.dispatch, connector.pilot.order))
        connector.meter.shift(step_s)
        connector.charger.outages.clear()
        connector.profiles.changed_s = min(connector.profiles.changed_s, now_s)
        sockets = connector.outlet.sockets
        sockets.update({n: (status, at_s + step_s) for n, (status, at_s) in sockets.items()})
        if session := connector.session:
            session.soc_s, session.event_s = min(session.soc_s, now_s), min(session.event_s, now_s)
            for register in (session.imported, session.exported):
                register.last_s = min(register.last_s, now_s)
                register.held_s = min(register.held_s, now_s)
    for owner in timed:
        for name in owner.__slots__:  # type: ignore[attr-defined]
            value = getattr(owner, name)
            if name.endswith("_s") and value is not None and math.isfinite(value):
                setattr(owner, name, value + step_s)
