"""Promises 1 to 3, against the simulators' own reading of the profiles that were sent."""

from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from gateway.core import guard, ledger, limits
from gateway.core.commands import SetLimit, SetWish
from tests.core.world import World

FALLBACK_KW, LEASE_S, STALE_S = 9, 3600, 90
SITE = {
    "island": {
        "max_load_kw": 400,
        "fallback_ev_kw": FALLBACK_KW,
        "typical_demand_kw": [100, 200, 150],
    },
    "drivers": {"accept_unknown_tags": True},
    "guard": {"settle_s": 5},
    "supplies": [
        {"id": "village", "limit_kw": 22, "limit_a": [50, 40, 40]},
        {"id": "harbour", "limit_kw": 11, "parent": "village"},
    ],
    "chargers": [
        {"id": "A", "supply": "harbour", "wiring": ["L1"], "default_a": 6},
        {"id": "B", "supply": "harbour", "wiring": ["L2"], "connectors": 2},
        {"id": "C", "supply": "village", "phases": 3, "max_a": 16},
        {"id": "D", "supply": "village", "wiring": ["L1"], "default_a": 8},
    ],
}
KINDS = {"A": ("1.6", 24), "B": ("2.0.1", 3), "C": ("2.1", 24), "D": ("1.6", 1)}
BELOW = {"village": "ABCD", "harbour": "AB"}

names = st.sampled_from(list(KINDS))
seats = st.sampled_from([("A", 1), ("B", 1), ("B", 2), ("C", 1), ("D", 1)])
alive = precondition(lambda self: self.world.control is not None)


class Island(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.world = World(SITE, KINDS)
        self.measured_s = self.world.now - LEASE_S - STALE_S
        self.world.on_profile = self.the_profiles_are_safe_now_and_for_ever

    def teardown(self):
        self.world.db.close()

    @initialize(cars=st.lists(st.tuples(seats, st.sampled_from([0, 2, 9])), max_size=4))
    def cars_are_there(self, cars):
        self.time_passes(70, measured=True)
        for seat, hours in cars:
            self.car_arrives(seat, hours)
        self.all_is_delivered("ABCD")

    @rule(seat=seats, hours=st.sampled_from([0, 0, 2, 9]))
    def car_arrives(self, seat, hours):
        world, (name, number) = self.world, seat
        world.arrive(world.boxes[name], number)
        if world.boxes[name].online:
            leaves = datetime.fromtimestamp(world.now + 3600 * (hours or 9), UTC)
            wish = SetWish(departure=leaves, energy_kwh=30.0, mode="smart" if hours else "now")
            world.control.wish(world.now, name, number, wish)
            self.guard_runs(plans=True, commits=True)

    @rule(seat=seats)
    def car_leaves(self, seat):
        self.world.leave(self.world.boxes[seat[0]], seat[1])

    @alive
    @rule(plans=st.booleans(), commits=st.booleans())
    def guard_runs(self, plans, commits):
        if plans:
            self.world.plan()
        self.world.step()
        if commits:
            self.world.commit()

    @alive
    @rule(name=names, fate=st.sampled_from(["taken", "taken", "refused", "slow", "lost"]))
    def an_order_lands(self, name, fate):
        box = self.world.boxes[name]
        self.world.deliver(box, refuse=fate == "refused")
        if fate != "slow":
            self.world.hear(box, lost=fate == "lost")

    @alive
    @rule(name=names, times=st.integers(2, 7))
    def a_charger_keeps_refusing(self, name, times):
        for _ in range(times):
            self.world.now += 2
            self.guard_runs(plans=True, commits=True)
            self.an_order_lands(name, "refused")

    @alive
    @rule(order=st.permutations(list(KINDS)))
    def all_is_delivered(self, order):
        world = self.world
        for box in world.boxes.values():
            world.connect(box)
        for _ in range(3):
            world.settle(order)
            world.now += 3
            for box in world.boxes.values():
                world.meter(box)
        world.settle(order)
        obedient = all(
            not c.refusals and c.base_purpose for c in world.control.site.chargers.values()
        )
        if obedient and world.now - self.measured_s > STALE_S:
            assert self.held_kw("ABCD", world.now) <= FALLBACK_KW, "promise 3: blind"

    @alive
    @rule(name=names, order=st.permutations(list(KINDS)))
    def one_answer_is_lost(self, name, order):
        world, box = self.world, self.world.boxes[name]
        self.guard_runs(plans=True, commits=True)
        world.deliver(box)
        world.drop(box)
        world.settle(order)

    @alive
    @rule(name=names)
    def link_drops(self, name):
        self.world.drop(self.world.boxes[name])

    @alive
    @rule(name=names, boots=st.booleans())
    def link_returns(self, name, boots):
        world, box = self.world, self.world.boxes[name]
        if not box.online:
            world.connect(box)
            if boots:
                world.control.booted(world.now, name, {"model": name})
                world.control.ready(world.now, name)

    @rule(seconds=st.sampled_from([1, 10, 70, 500, 2000, 5000]), measured=st.booleans())
    def time_passes(self, seconds, measured):
        self.world.now += seconds
        if measured and self.world.control:
            self.station_reports(150)
            self.guard_runs(plans=True, commits=True)

    @alive
    @rule(kw=st.sampled_from([100, 375, 390, 420]))
    def station_reports(self, kw):
        self.world.control.measure(self.world.now, "aps_kw", kw)
        self.measured_s = self.world.now

    @alive
    @rule(kw=st.sampled_from([None, 0.0, 5.0]))
    def operator_caps(self, kw):
        self.world.control.limit(self.world.now, SetLimit(ev_kw=kw))

    @alive
    @rule(restarts=st.booleans())
    def gateway_dies(self, restarts):
        self.world.kill()
        if restarts:
            self.world.revive()

    @precondition(lambda self: self.world.control is None)
    @rule()
    def gateway_restarts(self):
        self.world.revive()

    def held_a(self, at_s):
        return [(box.settings, box.most_a(number, at_s)) for box, number in self.world.connectors()]

    def held_kw(self, chargers, at_s, held=None):
        return (
            sum(a * 230 * c.phases for c, a in held or self.held_a(at_s) if c.id in chargers) / 1000
        )

    def the_profiles_are_safe_now_and_for_ever(self):
        """Run whenever a charger takes a profile. It covers the gateway's death at that instant."""
        lease_end_s = self.measured_s + STALE_S + LEASE_S
        for at_s in {*self.world.instants(), max(lease_end_s, self.world.now)}:
            held = self.held_a(at_s)
            for supply in self.world.settings.supplies:
                assert self.held_kw(BELOW[supply.id], at_s, held) <= supply.limit_kw, (
                    "promises 1 and 2"
                )
            for phase, limit_a in zip(("L1", "L2", "L3"), (50, 40, 40), strict=True):
                wired_a = [a for c, a in held if c.wiring is None or phase in c.wiring]
                assert sum(wired_a) <= limit_a, "promises 1 and 2"
            if at_s >= lease_end_s:
                assert self.held_kw("ABCD", at_s, held) <= FALLBACK_KW, "promise 3: lease"


def explore(examples):
    how = settings(
        max_examples=examples,
        stateful_step_count=40,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(20260110)(lambda: Island()), settings=how)


def test_the_promises_hold_whatever_happens(pytestconfig):
    explore(pytestconfig.getoption("--examples"))


def raise_before_cuts_are_confirmed(monkeypatch):
    monkeypatch.setattr(ledger, "HELD", ledger.AIMED)


def never_end_the_lease(monkeypatch):
    for module in (limits, guard):
        monkeypatch.setattr(module, "lease_slots", lambda site, now_s: 96)


def forget_unanswered_profiles(monkeypatch):
    monkeypatch.setattr("gateway.core.schedule.Layer.doubt", lambda *_: None)


@pytest.mark.parametrize(
    "weaken", [raise_before_cuts_are_confirmed, never_end_the_lease, forget_unanswered_profiles]
)
def test_a_weakened_guard_is_caught(monkeypatch, weaken):
    weaken(monkeypatch)
    with pytest.raises(AssertionError, match="promise"):
        explore(150)
