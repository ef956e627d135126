"""How much the cars may draw behind a meter: the power station's, or a supply's own."""

import math
from typing import NamedTuple

from gateway.core.grid import meter_delay
from gateway.core.grid.meter_delay import RESPONSE_S
from gateway.core.model.grid_state import Headroom
from gateway.core.model.meter_record import Draw, MeterRecord


class Thresholds(NamedTuple):
    """Of the load. The guard aims for the first, holds still up to the second, and cuts from it."""

    aim_kw: float
    cut_kw: float
    limit_kw: float

    @classmethod
    def below(cls, limit_kw: float, margin: float) -> "Thresholds":
        return cls(limit_kw * (1 - margin), limit_kw * (1 - margin / 2), limit_kw)


def measure(
    headroom: Headroom,
    record: MeterRecord,
    now_s: float,
    load_kw: float,
    levels: Thresholds,
    cars: Draw,
) -> bool:
    """Return whether another such reading would raise the room."""
    room_kw = math.inf if headroom.room_kw is None else headroom.room_kw
    spare_kw, shown = levels.aim_kw - load_kw, meter_delay.shown(record, now_s, cars)
    could_kw = sure_kw = -math.inf
    if load_kw >= levels.cut_kw:
        cars_kw = shown.least_kw if load_kw >= levels.limit_kw else shown.most_kw
        room_kw, headroom.cut_s = min(room_kw, cars_kw + spare_kw), now_s
    elif spare_kw < 0:
        room_kw = min(room_kw, cars.granted_kw)
    else:
        could_kw = shown.least_kw + spare_kw
        sure_kw = min(meter_delay.surely_shown_kw(record, now_s) + spare_kw, could_kw)
        room_kw = min(room_kw, shown.most_kw + spare_kw if room_kw < math.inf else sure_kw)
        if headroom.cut_s is None or now_s - headroom.cut_s >= RESPONSE_S:
            # Two readings must agree, so that one odd sample raises nothing.
            room_kw, headroom.cut_s = max(room_kw, min(sure_kw, record.last_room_kw)), None
    record.last_room_kw, headroom.room_kw = sure_kw, max(room_kw, 0.0)
    return could_kw > room_kw + 0.5


def allow(headroom: Headroom, now_s: float, room_kw: float, restore_kw_per_s: float) -> float:
    """Fall to the room at once, and rise to it gradually."""
    if headroom.allowed_kw is not None:
        rise_kw = restore_kw_per_s * max(now_s - headroom.moved_s, 0)
        room_kw = min(room_kw, headroom.allowed_kw + rise_kw)
    headroom.allowed_kw, headroom.moved_s = room_kw, now_s
    return room_kw


def blind_room_kw(headroom: Headroom, now_s: float, fallback_kw: float, lease_s: float) -> float:
    """With no meter, the last room holds for a lease. After that the fallback alone does."""
    if headroom.blind_s is None:
        headroom.blind_s = now_s
    if now_s - headroom.blind_s >= lease_s:
        headroom.room_kw, headroom.cut_s = None, None
    return fallback_kw if headroom.room_kw is None else min(fallback_kw, headroom.room_kw)
