"""What the generator sets that are running can carry, and how the fleet calls for another.

A station starts a set when its load has stood in the running sets' reserve for a while. So the
fleet may use a part of that reserve, but only for as long as a set takes to start.
"""

import math
from collections.abc import Collection

from gateway.core.grid.headroom import Thresholds
from gateway.core.model.site import Site
from gateway.settings import Settings

# Of the reserve: what the fleet may use to call for a set, and where cutting begins.
CALL_SHARE, CUT_SHARE = 0.4, 0.75
CALL_S = 300
# After a call that brought no set, or a trip, the fleet stays out of the reserve this long.
NO_CALL_S = 900


def capacity_kw(settings: Settings, out: Collection[str]) -> float:
    """The most that the station may carry with these sets out of service."""
    island = settings.island
    if not any(genset.id in out for genset in settings.gensets):
        return island.max_load_kw
    left_kw = sum(genset.rated_kw for genset in settings.gensets if genset.id not in out)
    return min(island.max_load_kw, left_kw * (1 - island.reserve))


def station_limit_kw(site: Site) -> float:
    """The last word on the sets running holds through silence."""
    most_kw, running_kw = capacity_kw(site.settings, site.measured.sets_out), site.grid.running_kw
    if running_kw is None:
        return most_kw
    return min(most_kw, running_kw * (1 - site.settings.island.reserve))


def may_call(site: Site, now_s: float) -> bool:
    """Whether there is a set to call for, and a reserve to call with."""
    running_kw, settings, out = site.grid.running_kw, site.settings, site.measured.sets_out
    all_kw = sum(genset.rated_kw for genset in settings.gensets if genset.id not in out)
    all_kw = all_kw if settings.gensets else settings.island.max_load_kw
    spare = running_kw is not None and running_kw < all_kw - 1 and settings.island.reserve > 0
    return spare and now_s >= site.measured.no_call_until_s


def thresholds(site: Site, now_s: float) -> Thresholds:
    island, margin, running_kw = (
        site.settings.island,
        site.settings.guard.margin,
        site.grid.running_kw,
    )
    most = Thresholds.below(capacity_kw(site.settings, site.measured.sets_out), margin)
    if running_kw is None:
        return most
    usable_kw, reserve_kw = running_kw * (1 - island.reserve), running_kw * island.reserve
    safe = Thresholds.below(running_kw, margin)
    aim_kw = usable_kw + CALL_SHARE * reserve_kw * may_call(site, now_s)
    running = (
        min(aim_kw, safe.aim_kw),
        min(usable_kw + CUT_SHARE * reserve_kw, safe.cut_kw),
        running_kw,
    )
    if not may_call(site, now_s):
        running = (running[0], min(running[1], usable_kw + CALL_SHARE * reserve_kw / 2), running_kw)
    if island.reserve < margin:
        running = safe
    return Thresholds(*map(min, most, running))


def watch_call(site: Site, now_s: float, load_kw: float) -> None:
    """Give a call up if no set comes."""
    measured = site.measured
    if site.grid.running_kw is None or load_kw <= station_limit_kw(site):
        measured.calling_s = None
    elif measured.calling_s is None:
        measured.calling_s = now_s
    elif now_s - measured.calling_s >= CALL_S:
        measured.calling_s, measured.no_call_until_s = None, now_s + NO_CALL_S
        site.replan(now_s, "limit")


def next_check_s(site: Site, now_s: float) -> float:
    measured = site.measured
    if measured.calling_s is not None and measured.calling_s + CALL_S > now_s:
        return measured.calling_s + CALL_S
    return measured.no_call_until_s if measured.no_call_until_s > now_s else math.inf


def take_running(site: Site, now_s: float, running_kw: float | None) -> None:
    """None is the operator's word that the last rating no longer holds."""
    grid, aps = site.grid, site.signals["aps_kw"]
    if running_kw == grid.running_kw:
        return
    fell = running_kw is not None and running_kw < (grid.running_kw or 0)
    if fell and (aps.value or 0) > (running_kw or 0):
        site.measured.no_call_until_s = now_s + NO_CALL_S
    elif not fell:
        site.measured.no_call_until_s = -math.inf
    grid.running_kw, site.measured.calling_s, aps.unread = running_kw, None, aps.value is not None
    site.save_grid()
    site.replan(now_s, "limit")
    site.changes.topics.add("island")
