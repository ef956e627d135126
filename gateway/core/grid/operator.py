"""The operator's word on the grid: a forecast, the sets running, and the end of a shed."""

import math

from gateway.core.grid.gensets import take_running
from gateway.core.model.commands import CommandError, SetForecast
from gateway.core.model.site import Site


def reset_shed(site: Site, now_s: float) -> None:
    site.grid.droop.share, site.grid.droop.onset_kw = 1.0, None
    operated(site, now_s)


def forget_running(site: Site, now_s: float) -> None:
    """The last `running_kw` no longer holds. The next reading, if one comes, sets it again."""
    signal = site.signals["running_kw"]
    signal.value, signal.at_s = None, -math.inf
    take_running(site, now_s, None)
    operated(site, now_s)


def set_forecast(site: Site, now_s: float, given: SetForecast) -> None:
    series = (given.demand_kw, given.pv_kw, given.price_per_kwh)
    if not any(series):
        raise CommandError("give demand_kw, pv_kw or price_per_kwh")
    site.outlook.set_external(given.start.timestamp(), given.slot_minutes, *series)
    site.replan(now_s, "forecast")


def operated(site: Site, now_s: float) -> None:
    site.save_grid()
    site.agenda.urgent = True
    site.replan(now_s, "operator")
    site.changes.topics.add("island")
