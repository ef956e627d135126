"""Shedding on low frequency. It holds until healthy readings or the operator lift it."""

from gateway.core.model.site import Site

# Healthy is a little above where shedding starts, so that a wavering reading cannot flap.
HYSTERESIS_HZ = 0.1


def take_frequency(site: Site, now_s: float, hz: float, *, retained: bool) -> None:
    droop, settings = site.grid.droop, site.settings.frequency
    (start_hz, shed_hz), was_share = settings.droop_hz, droop.share
    if retained and hz >= start_hz:
        return
    droop.share = min(droop.share, max((hz - shed_hz) / (start_hz - shed_hz), 0.0))
    if hz < min(start_hz + HYSTERESIS_HZ, (start_hz + settings.nominal_hz) / 2):
        droop.healthy_since_s = None
    elif droop.healthy_since_s is None:
        droop.healthy_since_s = now_s
    if droop.healthy_since_s is not None and now_s - droop.healthy_since_s >= settings.healthy_s:
        droop.share, droop.onset_kw = 1.0, None
    if droop.share != was_share:
        site.agenda.urgent = True
        site.save_grid()
        site.replan(now_s, "limit")
