"""However a true history of sessions reaches the core, the books hold what the meter counted."""

import random
import sqlite3
from dataclasses import replace
from pathlib import Path

import pytest

from gateway.core.control import Control
from gateway.core.model.events import Reading, Transaction
from gateway.core.model.register import RESOLUTION_WH, Register
from gateway.settings import parse_settings
from gateway.store import records
from gateway.store.schema import MIGRATIONS
from tests.core.support import START_S

SETTINGS = {
    "ocpp": {"security": "none"},
    "island": {"max_load_kw": 1350},
    "drivers": {"accept_unknown_tags": True},
    "chargers": [{"id": "CP1"}],
}
RATED_KW = 7.36


def history(rng):
    """Messages as (time, session, number, kind, register), and each session's energy."""
    at_s, wh, messages, metered = START_S, rng.randrange(10**7), [], []
    from_zero = rng.random() < 0.3
    for name in range(rng.randint(1, 4)):
        at_s += rng.choice([1, 30, 4000])
        first_wh = wh = 0 if from_zero else wh
        messages.append((at_s, name, 0, "start", wh))
        count = rng.randint(1, 12)
        for seq in range(1, count + 1):
            span_s = rng.choice([1, 10, 60, 900, 3600])
            at_s += span_s
            wh += int(rng.choice([0, rng.random(), 1]) * RATED_KW * span_s / 3.6)
            messages.append((at_s, name, seq, "stop" if seq == count else "update", wh))
        metered.append(wh - first_wh)
    return messages, metered


def mangled(rng, messages, *, ordered):
    """As (arrival, message). A 1.6 charger keeps its starts and stops in order."""
    arrivals, back_s = [], 0
    for message in messages:
        at_s, sample = message[0], message[3] == "update"
        if rng.random() < 0.15:
            back_s = max(back_s, at_s + rng.choice([40, 600, 20_000]))
        arrival_s = max(at_s, back_s)
        if (sample or not ordered) and rng.random() < 0.25:
            arrival_s = at_s + rng.choice([0, 5, 100, 9000])
        if not (sample and rng.random() < 0.1):
            arrivals.append((arrival_s, message))
        if rng.random() < 0.2:
            arrivals.append((arrival_s + rng.choice([0, 30, 5000]), message))
    return sorted(arrivals, key=lambda arrival: arrival[0])


class Books:
    def __init__(self, protocol):
        self.protocol, self.refs = protocol, {}
        self.settings = parse_settings(SETTINGS, Path())
        self.db = sqlite3.connect(":memory:")
        self.db.executescript("".join(MIGRATIONS))

    def restart(self, now_s):
        self.control = Control(self.settings, now_s, records.load(self.db, now_s))
        self.control.connected(now_s, "CP1", self.protocol, records.recent_sessions(self.db, "CP1"))

    def tell(self, now_s, at_s, name, seq, kind, wh):
        event, readings = Transaction(kind=kind, stamp_s=at_s), [Reading(at_s, import_wh=wh)]
        if self.protocol != "1.6":
            event = replace(event, ref=f"T{name}", seq=seq, connector=1, readings=readings)
            self.control.transaction(now_s, "CP1", event)
        elif kind == "start":
            event = replace(event, key=f"K{name}", connector=1, meter_wh=wh, tag="TAG")
            self.refs[name] = self.control.transaction(now_s, "CP1", event).ref
        elif kind == "stop":
            self.control.transaction(now_s, "CP1", replace(event, ref=self.refs[name], meter_wh=wh))
        else:
            self.control.meter(now_s, "CP1", 1, self.refs.get(name), readings)
        for sql, values in records.statements(self.control.drain()):
            self.db.execute(sql, values)


def booked_wh(protocol, seed):
    rng, books = random.Random(seed), Books(protocol)
    messages, metered = history(rng)
    books.restart(START_S)
    for now_s, message in mangled(rng, messages, ordered=protocol == "1.6"):
        if rng.random() < 0.1:
            books.restart(now_s)
        books.tell(now_s, *message)
    rows = books.db.execute("SELECT energy_kwh, ended_s FROM sessions").fetchall()
    books.db.close()
    return sorted(round(kwh * 1000) for kwh, ended_s in rows if ended_s), sorted(metered)


@pytest.mark.parametrize("protocol", ["1.6", "2.0.1"])
def test_delays_repeats_reordering_and_restarts_leave_the_books_equal_to_the_meter(protocol):
    found = {seed: booked_wh(protocol, seed) for seed in range(200)}
    assert {seed: pair for seed, pair in found.items() if pair[0] != pair[1]} == {}


def test_no_run_of_values_books_more_than_the_time_allows():
    for seed in range(500):
        rng, register, at_s, wh = random.Random(seed), Register(), START_S, 50_000
        register.begin(wh, at_s, RATED_KW)
        for _ in range(count := rng.randint(1, 30)):
            at_s += 60
            wh = max(wh + rng.choice([0, 120, 120, 120, 9000, 150_000, -20_000]), 0)
            register.sample(wh, at_s, RATED_KW)
        register.finish(wh, at_s, RATED_KW)
        assert 0 <= register.energy_wh <= count * 120 + RESOLUTION_WH, seed
