"""The fleet as a gentle load: what we command moves it by at most `guard.step_kw` in any 10 s.

Steps within schedules are spread over ticks of 10 s, falls before their slot and rises after its
start, so that this holds with the gateway dead. Changes sent now use what the ticks leave.
Rises and falls are counted apart.
"""

from collections import defaultdict, deque
from dataclasses import replace

from gateway.core.model.charger import Connector
from gateway.core.model.schedule import Schedule
from gateway.core.model.site import Site

TICK_S = 10
# A change sent now takes a moment to land, so it counts for a little longer.
SENT_FOR_S = TICK_S + 1
# A slot's late rise must stay before its early fall.
MOST_SHIFT_TICKS = 42

Key = tuple[int, bool]
"""A tick, and whether the power rises in it."""


class Ramp:
    def __init__(self, site: Site) -> None:
        self._step_kw = site.settings.step_kw + 1e-6
        swings_kw = (
            c.max_a * c.watts_per_amp / 1000 * (1 + c.charger.settings.v2g) for c in site.connectors
        )
        self.binds = sum(swings_kw) > self._step_kw
        self._booked: defaultdict[Key, float] = defaultdict(float)
        self._own: dict[Connector, tuple[list[Schedule], dict[Key, float]]] = {}
        self._sent: deque[tuple[float, float]] = deque()

    def free_kw(self, now_s: float, *, rising: bool) -> float:
        while self._sent and not 0 <= now_s - self._sent[0][0] < SENT_FOR_S:
            self._sent.popleft()
        tick = int(now_s // TICK_S)
        ticks = range(tick, int((now_s + SENT_FOR_S) // TICK_S) + 1)
        scheduled_kw = max(self._booked.get((each, rising), 0.0) for each in ticks)
        return (
            self._step_kw
            - scheduled_kw
            - sum(abs(kw) for _, kw in self._sent if (kw > 0) == rising)
        )

    def next_free_s(self, now_s: float) -> float:
        tick_s = now_s - now_s % TICK_S + TICK_S
        return min(tick_s, self._sent[0][0] + SENT_FOR_S) if self._sent else tick_s

    def note_sent(self, now_s: float, kw: float) -> None:
        if kw:
            self._sent.append((now_s, kw))

    def book(self, connector: Connector, now_s: float) -> None:
        """Count the steps of every schedule that may be controlling its car."""
        layer = connector.profiles.layer(connector.purpose)
        schedules = [s for s in (layer.accepted, *layer.doubtful) if s] if connector.session else []
        were, was = self._own.get(connector, ([], {}))
        if len(were) == len(schedules) and all(
            old is new for old, new in zip(were, schedules, strict=True)
        ):
            return
        tick, own = int(now_s // TICK_S), dict[Key, float]()
        for schedule in schedules:
            for at_s, kw, _ in _steps(connector, schedule):
                if kw and (key := (int(at_s // TICK_S), kw > 0))[0] > tick:
                    own[key] = max(own.get(key, 0.0), abs(kw))
        for key, kw in was.items():
            if key[0] > tick:
                self._booked[key] -= kw
        for key, kw in own.items():
            self._booked[key] += kw
        self._own[connector] = schedules, own

    def forget_before(self, now_s: float) -> None:
        for key in [key for key in self._booked if key[0] < now_s // TICK_S]:
            del self._booked[key]

    def staggered(
        self, connector: Connector, schedule: Schedule, now_s: float
    ) -> tuple[Schedule, bool]:
        """Move each step to the nearest tick that has room. Also say whether each one found it."""
        own, shifts_s, fits = self._own.get(connector, ([], {}))[1], [], True
        earliest = int((now_s + SENT_FOR_S) // TICK_S) + 1
        for at_s, kw, later in _steps(connector, schedule):
            tick, way = int(at_s // TICK_S), 1 if later else -1
            for shift in range(MOST_SHIFT_TICKS + 1) if kw else (0,):
                key = (tick + way * shift, kw > 0)
                taken_kw = self._booked.get(key, 0.0) - own.get(key, 0.0)
                if not kw or (key[0] >= earliest and taken_kw + abs(kw) <= self._step_kw):
                    break
            else:
                shift, fits = 0, fits and tick >= earliest + MOST_SHIFT_TICKS
            shifts_s.append(way * shift * TICK_S)
        return replace(schedule, shifts_s=tuple(shifts_s)) if any(shifts_s) else schedule, fits


def moved_kw(connector: Connector, from_a: int, to_a: int) -> float:
    most_a = connector.car_max_a
    return (min(to_a, most_a) - min(from_a, most_a)) * connector.kw_per_amp


def _steps(connector: Connector, schedule: Schedule) -> list[tuple[float, float, bool]]:
    """Each change, the end included: when, by how much, and whether it is moved later."""
    periods = schedule.periods()
    if (end_s := schedule.end_s) is not None:
        standing = connector.profiles.standing.accepted
        periods.append((end_s, standing.steps[0][1] if standing else connector.max_a))
    most_a, kw_per_amp = connector.car_max_a, connector.kw_per_amp
    return [
        (at_s, (min(amps, most_a) - min(was_a, most_a)) * kw_per_amp, abs(amps) > abs(was_a))
        for (at_s, amps), (_, was_a) in zip(periods[1:], periods, strict=False)
    ]
