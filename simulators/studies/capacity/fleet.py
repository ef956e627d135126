"""A fleet of any size, grown from the user's sessions or the synthetic drivers.

A car depends only on its number and the seed, so a larger fleet holds every smaller one.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from itertools import cycle, islice
from zoneinfo import ZoneInfo

import numpy as np

from readers import Session
from simulators import synthetic
from simulators.replay.visits import EFFICIENCY
from simulators.studies.capacity.example import midnight_s
from simulators.studies.capacity.stretches import DAY, Stretch

SHIFT_S = 1800
"""A driver's week that is used again is moved by up to this, or its cars would plug in as one."""

Log = list[tuple[date, Session]]
"""One car's sessions in order, each with the local day of its arrival."""


def logs_of(sessions: Iterable[Session], zone: ZoneInfo) -> list[Log]:
    """Sessions that name no driver are dealt out to cars that charge at most once a day."""
    logs: dict[str | int, Log] = {}
    unnamed = Counter[date]()
    for session in sessions:
        if session.departure_s - session.arrival_s >= 1 and session.energy_kwh > 0:
            day = datetime.fromtimestamp(session.arrival_s, zone).date()
            unnamed[day] += not session.driver
            logs.setdefault(session.driver or unnamed[day], []).append((day, session))
    return list(logs.values())


def patterns(logs: list[Log], stretch: Stretch) -> list[tuple[Log, int]]:
    """What each driver did on the stretch's weekdays in each week, and the days to move it by.

    A driver counts from their first session to their last, idle weeks included, so that a car
    charges as seldom as the real ones do. Weeks that the file's ends cut short are left out.
    """
    began, ended = min(log[0][0] for log in logs), max(log[-1][0] for log in logs)
    length = stretch.days * DAY
    starts = (began + n * DAY for n in range((ended - began).days + 2 - stretch.days))
    firsts = [day for day in starts if day.weekday() == stretch.first.weekday()]
    return [
        ([each for each in log if first <= each[0] < first + length], (stretch.first - first).days)
        for log in logs
        for first in firsts
        if log[0][0] < first + length and first <= log[-1][0]
    ]


def grown(logs: list[Log], stretch: Stretch, zone: ZoneInfo, cars: int, seed: int) -> list[Session]:
    """Every pattern is used once before any is used twice."""
    pool, sessions = patterns(logs, stretch), list[Session]()
    order = np.random.default_rng(seed).permutation(len(pool)).tolist()
    for car, place in enumerate(islice(cycle(order), cars)):
        log, days = pool[place]
        shift_s = int(np.random.default_rng([seed, car]).integers(-SHIFT_S, SHIFT_S + 1))
        by = timedelta(days, shift_s * (car >= len(pool)))
        sessions += (_moved(session, by, zone, f"car{car + 1}") for _, session in log)
    return sorted(sessions, key=lambda session: session.arrival_s)


def _moved(session: Session, by: timedelta, zone: ZoneInfo, tag: str) -> Session:
    """By the local clock. A driver who showed no tag still shows none."""
    arrival_s = (datetime.fromtimestamp(session.arrival_s, zone) + by).timestamp()
    shift_s, said_s = arrival_s - session.arrival_s, session.stated.departure_s
    return session._replace(
        id=f"{tag} {session.id}",
        driver=session.driver and tag,
        arrival_s=arrival_s,
        departure_s=session.departure_s + shift_s,
        stated=session.stated._replace(departure_s=said_s and said_s + shift_s),
    )


def made_up(stretch: Stretch, zone: ZoneInfo, cars: int, seed: int) -> Iterator[Session]:
    """The demo's residents and rentals."""
    start_s = midnight_s(stretch.first, zone)
    for number, stay in enumerate(synthetic.fleet(cars, stretch.days, seed)):
        came_s, left_s = (start_s + round(h * 3600) for h in (stay.arrival_h, stay.departure_h))
        energy_kwh = stay.battery_need_kwh / EFFICIENCY
        yield Session(f"s{number}", f"car{stay.vehicle + 1}", came_s, left_s, energy_kwh)
