"""After a blackout or a restart, the fleet comes back no faster than after any cut."""

from gateway.core.model.charger import Charger
from gateway.core.model.site import Site

# So many boots so close together mean that the power has just come back.
BLACKOUT_S = 120
BLACKOUT_SHARE = 0.25


def note_reboot(site: Site, now_s: float, charger: Charger) -> None:
    measured, boots = site.measured, site.measured.boots
    boots.pop(charger.id, None)
    boots[charger.id] = now_s
    while now_s - next(iter(boots.values())) > BLACKOUT_S:
        del boots[next(iter(boots))]
    if len(boots) >= max(2, BLACKOUT_SHARE * len(site.chargers)):
        if now_s - measured.blackout_s > BLACKOUT_S:
            site.grid.station.allowed_kw, site.grid.station.moved_s = 0.0, now_s
        measured.blackout_s = now_s


def note_restart(site: Site, now_s: float) -> None:
    """A shed and a cut outlive a restart, but the time spent down restores nothing."""
    site.grid.droop.healthy_since_s = None
    for headroom in (site.grid.station, *site.grid.supplies.values()):
        headroom.moved_s, headroom.cut_s = now_s, headroom.cut_s and min(headroom.cut_s, now_s)
        headroom.blind_s = now_s
