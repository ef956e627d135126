"""How much the cars may draw behind a meter: the power station's, or a supply's own."""

import math
from dataclasses import dataclass
from typing import NamedTuple

# After a change of limit, readings take this long to show it.
RESPONSE_S = 10


class Draw(NamedTuple):
    """The cars behind the meter. Their own meters lag, so their power is a range."""

    least_kw: float
    most_kw: float
    granted_kw: float


@dataclass(slots=True)
class Headroom:
    room_kw: float | None = None
    """By the last measurement. It outlives that, so that silence lifts no cut."""
    allowed_kw: float | None = None
    cut_s: float | None = None
    moved_s: float = 0.0

    def measure(
        self, now_s: float, load_kw: float, limit_kw: float, margin: float, cars: Draw
    ) -> None:
        """Aim `margin` below the limit, cut from half that, and hold still in between."""
        room_kw = math.inf if self.room_kw is None else self.room_kw
        spare_kw = limit_kw * (1 - margin) - load_kw
        if load_kw >= limit_kw * (1 - margin / 2):
            cars_kw = cars.least_kw if load_kw >= limit_kw else cars.most_kw
            room_kw, self.cut_s = min(room_kw, cars_kw + spare_kw), now_s
        elif spare_kw < 0:
            room_kw = min(room_kw, cars.granted_kw)
        else:
            room_kw = min(room_kw, cars.most_kw + spare_kw)
            if self.cut_s is None or now_s - self.cut_s >= RESPONSE_S:
                room_kw, self.cut_s = max(room_kw, cars.least_kw + spare_kw), None
        self.room_kw = max(room_kw, 0.0)

    def allow(self, now_s: float, cap_kw: float, restore_kw_per_s: float) -> float:
        """Fall at once to the room or to `cap_kw`, and rise gradually."""
        allowed_kw = cap_kw if self.room_kw is None else min(cap_kw, self.room_kw)
        if self.allowed_kw is not None:
            rise_kw = restore_kw_per_s * max(now_s - self.moved_s, 0)
            allowed_kw = min(allowed_kw, self.allowed_kw + rise_kw)
        self.allowed_kw, self.moved_s = allowed_kw, now_s
        return allowed_kw
