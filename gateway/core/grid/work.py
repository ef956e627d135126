"""The operator's caps on the fleet, and generator sets that are out of service for a time."""

import math

import numpy as np

from gateway.core.grid.gensets import capacity_kw
from gateway.core.grid.operator import operated
from gateway.core.model.arrays import Floats
from gateway.core.model.commands import CommandError, NotFoundError, SetLimit, SetOutage
from gateway.core.model.grid_state import Work
from gateway.core.model.schedule import SLOT_S, slot_of
from gateway.core.model.site import Site

MOST_WORK = 200


def set_cap(site: Site, now_s: float, given: SetLimit) -> None:
    grid, from_s, until_s = site.grid, *_times(now_s, given)
    if from_s is None:
        grid.cap_kw, grid.cap_until_s = given.ev_kw, until_s
    elif given.ev_kw is not None:
        _add(site, Work(grid.next_work_id, from_s, until_s, given.ev_kw, note=given.note))
    else:
        kept = [one for one in grid.work if one.genset or one.from_s != from_s]
        if len(kept) == len(grid.work):
            raise NotFoundError("from: no cap starts then")
        grid.work = kept
    _changed(site, now_s)


def set_outage(site: Site, now_s: float, given: SetOutage) -> None:
    if given.genset not in [genset.id for genset in site.settings.gensets]:
        raise NotFoundError("genset: there is no such set among the settings' [[gensets]]")
    from_s, until_s = _times(now_s, given)
    _add(
        site, Work(site.grid.next_work_id, from_s or now_s, until_s, None, given.genset, given.note)
    )
    _changed(site, now_s)


def cancel(site: Site, now_s: float, work_id: int) -> None:
    """The cap that was given no start has the id 0."""
    grid = site.grid
    if work_id == 0 and grid.cap_kw is not None:
        grid.cap_kw = grid.cap_until_s = None
    elif any(one.id == work_id for one in grid.work):
        grid.work = [one for one in grid.work if one.id != work_id]
    else:
        raise NotFoundError("id: there is no such planned work; it may have ended")
    _changed(site, now_s)


def review(site: Site, now_s: float) -> None:
    """Drop what has ended, and note which sets are out."""
    grid = site.grid
    if grid.cap_kw is not None and (grid.cap_until_s or math.inf) <= now_s:
        grid.cap_kw = grid.cap_until_s = None
        _changed(site, now_s)
    if not (grid.work or site.measured.sets_out):
        return
    if len(kept := [one for one in grid.work if one.touches(now_s, math.inf)]) < len(grid.work):
        grid.work = kept
        _changed(site, now_s)
    end_s = (slot_of(now_s) + 1) * SLOT_S
    out = frozenset(one.genset for one in kept if one.genset and one.touches(now_s, end_s))
    if out != site.measured.sets_out:
        site.measured.sets_out, site.agenda.rewired = out, True
        site.signals["aps_kw"].unread = site.signals["aps_kw"].value is not None
        _changed(site, now_s)


def fleet_room_kw(site: Site, now_s: float, slots: int) -> Floats:
    """What the caps and the outages leave the cars in each slot from the present one."""
    room_kw, first_s = np.full(slots, math.inf), slot_of(now_s) * SLOT_S

    def span(work: Work) -> slice:
        end = None if work.until_s is None else math.ceil((work.until_s - first_s) / SLOT_S)
        return slice(max(slot_of(work.from_s) - slot_of(now_s), 0), end)

    for cap in site.grid.caps():
        room_kw[span(cap)] = room_kw[span(cap)].clip(max=cap.ev_kw or 0.0)
    out: dict[int, set[str]] = {}
    for work in site.grid.work:
        for ahead in range(slots)[span(work)] if work.genset else ():
            out.setdefault(ahead, set()).add(work.genset or "")
    if not site.blind(now_s):
        out.pop(0, None)  # the present is held by the station's meter
    if out:
        forecast = site.outlook.predict(now_s, first_s, slots)
        net_kw, share = forecast.demand_kw - forecast.pv_kw, 1 - site.settings.guard.margin
        for ahead, names in out.items():
            spare_kw = share * capacity_kw(site.settings, names) - net_kw[ahead]
            room_kw[ahead] = min(room_kw[ahead], max(spare_kw, 0))
    return room_kw


def _times(now_s: float, given: SetLimit | SetOutage) -> tuple[float | None, float | None]:
    from_s = given.start.timestamp() if given.start else None
    until_s = given.until.timestamp() if given.until else None
    if until_s is not None and until_s <= now_s:
        raise CommandError("until: that time has passed")
    if until_s is not None and from_s is not None and until_s <= from_s:
        raise CommandError("until: give a time after the start")
    return from_s, until_s


def _add(site: Site, work: Work) -> None:
    """A command that is delivered twice adds nothing the second time."""
    grid = site.grid
    same = (work.from_s, work.until_s, work.ev_kw, work.genset)
    if any((one.from_s, one.until_s, one.ev_kw, one.genset) == same for one in grid.work):
        return
    if len(grid.work) >= MOST_WORK:
        raise CommandError(f"there are already {MOST_WORK} entries of planned work; cancel some")
    grid.work = sorted([*grid.work, work], key=lambda one: one.from_s)
    grid.next_work_id += 1


def _changed(site: Site, now_s: float) -> None:
    operated(site, now_s)
    site.changes.topics.add("work")
