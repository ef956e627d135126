"""After a blackout or a restart, the fleet comes back no faster than after any cut."""

from gateway.core.model.charger import Charger
from gateway.core.model.schedule import NEVER
from gateway.core.model.site import Site

# So many boots so close together mean that the power has just come back,
BLACKOUT_S = 120
BLACKOUT_SHARE = 0.25
# if the station's meter was silent, or read next to nothing, this lately.
DARK_WITHIN_S = 600
DARK_SHARE = 0.01
RESET_TAKES_S = 900


def note_station(site: Site, now_s: float, aps_kw: float | None) -> None:
    measured = site.measured
    lost = aps_kw is None and site.signals["aps_kw"].at_s >= site.started_s
    if lost or (aps_kw is not None and aps_kw < DARK_SHARE * site.settings.island.max_load_kw):
        measured.dark_s = now_s
    if measured.restoring and now_s - measured.blackout_s > DARK_WITHIN_S:
        measured.restoring = False


def expect_reboot(site: Site, now_s: float, charger: Charger) -> None:
    site.measured.resets[charger.id] = now_s


def note_reboot(site: Site, now_s: float, charger: Charger) -> None:
    measured, boots = site.measured, site.measured.boots
    asked = now_s - measured.resets.pop(charger.id, NEVER) < RESET_TAKES_S
    dark = measured.dark_s >= max(charger.booted_s, now_s - DARK_WITHIN_S)
    if asked or not (dark or site.signals["aps_kw"].fresh(now_s) is None):
        return
    boots.pop(charger.id, None)
    boots[charger.id] = now_s
    while now_s - next(iter(boots.values())) > BLACKOUT_S:
        del boots[next(iter(boots))]
    if len(boots) >= max(2, BLACKOUT_SHARE * len(site.chargers)):
        if now_s - measured.blackout_s > BLACKOUT_S:
            site.grid.station.allowed_kw, site.grid.station.moved_s = 0.0, now_s
        measured.blackout_s, measured.restoring = now_s, True


def note_restart(site: Site, now_s: float) -> None:
    """A shed and a cut outlive a restart, but the time spent down restores nothing."""
    site.grid.droop.healthy_since_s, site.measured.dark_s = None, now_s
    for headroom in (site.grid.station, *site.grid.supplies.values()):
        headroom.moved_s, headroom.cut_s = now_s, headroom.cut_s and min(headroom.cut_s, now_s)
        headroom.blind_s = now_s
