"""How much the cars may draw behind a meter: the power station's, or a supply's own."""

import math
from typing import NamedTuple

from gateway.core.model.grid_state import Headroom

# After a change of limit, readings take this long to show it.
RESPONSE_S = 10


class Draw(NamedTuple):
    """The cars behind the meter. Their own meters lag, so their power is a range."""

    least_kw: float
    most_kw: float
    granted_kw: float


def measure(
    headroom: Headroom, now_s: float, load_kw: float, limit_kw: float, margin: float, cars: Draw
) -> None:
    """Aim `margin` below the limit, cut from half that, and hold still in between."""
    room_kw = math.inf if headroom.room_kw is None else headroom.room_kw
    spare_kw = limit_kw * (1 - margin) - load_kw
    if load_kw >= limit_kw * (1 - margin / 2):
        cars_kw = cars.least_kw if load_kw >= limit_kw else cars.most_kw
        room_kw, headroom.cut_s = min(room_kw, cars_kw + spare_kw), now_s
    elif spare_kw < 0:
        room_kw = min(room_kw, cars.granted_kw)
    else:
        room_kw = min(room_kw, cars.most_kw + spare_kw)
        if headroom.cut_s is None or now_s - headroom.cut_s >= RESPONSE_S:
            room_kw, headroom.cut_s = max(room_kw, cars.least_kw + spare_kw), None
    headroom.room_kw = max(room_kw, 0.0)


def allow(headroom: Headroom, now_s: float, room_kw: float, restore_kw_per_s: float) -> float:
    """Fall to the room at once, and rise to it gradually."""
    if headroom.allowed_kw is not None:
        rise_kw = restore_kw_per_s * max(now_s - headroom.moved_s, 0)
        room_kw = min(room_kw, headroom.allowed_kw + rise_kw)
    headroom.allowed_kw, headroom.moved_s = room_kw, now_s
    return room_kw
