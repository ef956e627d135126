"""Every car's stay, with its measured and its expected power."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

from typing_extensions import TypedDict

from gateway.core.model.charger import Connector
from gateway.core.model.schedule import SLOT_H, SLOT_S, slot_of
from gateway.core.view import SiteView
from gateway.views.progress import expected_a, shortfall_kwh
from gateway.views.state import iso

PAST_SLOTS = 32


class Stay(TypedDict):
    """`power_kw` is by quarter hour from `start`: measured, and from the present one expected."""

    charger: str
    connector: int
    started: str | None
    departure: str | None
    shortfall_kwh: float
    max_kw: float
    start: str | None
    power_kw: list[float]


class Milestones:
    """Each session's net energy as the last few slots began. Far cheaper than the raw readings."""

    def __init__(self) -> None:
        self._slot: int | None = None
        self._net_kwh: dict[int, deque[float]] = {}

    def note(self, site: SiteView, now_s: float) -> None:
        if (slot := slot_of(now_s)) == self._slot:
            return
        before = self._net_kwh if self._slot == slot - 1 else {}
        self._slot, self._net_kwh = slot, {}
        for connector in site.connectors:
            if session := connector.session:
                is_new = session.started_s >= (slot - 1) * SLOT_S
                marks = before.get(session.id) or deque([0.0] * is_new, PAST_SLOTS + 1)
                marks.append(session.energy_kwh - session.export_kwh)
                self._net_kwh[session.id] = marks

    def past_kw(self, session_id: int) -> list[float]:
        """The mean power in the slots before the present one."""
        marks = self._net_kwh.get(session_id, ())
        return [round((after - before) / SLOT_H, 1) for before, after in pairwise(marks)]


def stay(site: SiteView, connector: Connector, milestones: Milestones, now_s: float) -> Stay | None:
    if (session := connector.session) is None or (need := connector.need) is None:
        return None
    past_kw, amps = milestones.past_kw(session.id), expected_a(site, connector, now_s)
    while amps and not amps[-1]:
        amps.pop()
    kw_per_amp = connector.kw_per_amp
    in_kw = {current_a: round(current_a * kw_per_amp, 1) for current_a in set(amps)}
    return {
        "charger": connector.charger.id,
        "connector": connector.number,
        "started": iso(session.started_s),
        "departure": iso(need.departure_s),
        "shortfall_kwh": round(shortfall_kwh(site, connector, now_s), 2),
        "max_kw": round(connector.max_a * kw_per_amp, 1),
        "start": iso((slot_of(now_s) - len(past_kw)) * SLOT_S),
        "power_kw": past_kw + [in_kw[current_a] for current_a in amps],
    }


def stays(site: SiteView, milestones: Milestones, now_s: float) -> Iterator[Stay]:
    for connector in tuple(site.connectors):
        if found := stay(site, connector, milestones, now_s):
            yield found
