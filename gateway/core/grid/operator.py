"""The operator's word on the grid: a cap on the fleet, a forecast, and the end of a shed."""

import math

from gateway.core.grid.gensets import take_running
from gateway.core.model.commands import CommandError, SetForecast, SetLimit
from gateway.core.model.site import Site


def set_cap(site: Site, now_s: float, given: SetLimit) -> None:
    until_s = given.until.timestamp() if given.until else None
    if until_s is not None and until_s <= now_s:
        raise CommandError("until: that time has passed")
    site.grid.cap_kw, site.grid.cap_until_s = given.ev_kw, until_s
    _operated(site, now_s)


def expire_cap(site: Site, now_s: float) -> None:
    if site.grid.cap_kw is not None and site.cap_kw(now_s) is None:
        site.grid.cap_kw = site.grid.cap_until_s = None
        _operated(site, now_s)


def reset_shed(site: Site, now_s: float) -> None:
    site.grid.droop.share, site.grid.droop.onset_kw = 1.0, None
    _operated(site, now_s)


def forget_running(site: Site, now_s: float) -> None:
    """The last `running_kw` no longer holds. The next reading, if one comes, sets it again."""
    signal = site.signals["running_kw"]
    signal.value, signal.at_s = None, -math.inf
    take_running(site, now_s, None)
    _operated(site, now_s)


def set_forecast(site: Site, now_s: float, given: SetForecast) -> None:
    series = (given.demand_kw, given.pv_kw, given.price_per_kwh)
    if not any(series):
        raise CommandError("give demand_kw, pv_kw or price_per_kwh")
    site.outlook.set_external(given.start.timestamp(), given.slot_minutes, *series)
    site.replan(now_s, "forecast")


def _operated(site: Site, now_s: float) -> None:
    site.save_grid()
    site.agenda.urgent = True
    site.replan(now_s, "operator")
    site.changes.topics.add("island")
