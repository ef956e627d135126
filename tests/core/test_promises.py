"""Promises 1 to 3, against the simulators' own reading of the profiles that were sent."""

import math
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

from gateway.core.grid import limits
from gateway.core.guard import ledger
from gateway.core.model.commands import SetLimit, SetWish
from readers.events import Event
from simulators.car import Car
from tests.core.support import build_world

FALLBACK_KW, LEASE_S, STALE_S = 9, 3600, 90
SITE = {
    "island": {
        "max_load_kw": 400,
        "fallback_ev_kw": FALLBACK_KW,
        "typical_demand_kw": [100, 200, 150],
    },
    "drivers": {"accept_unknown_tags": True},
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
outlets = st.sampled_from([("A", 1), ("B", 1), ("B", 2), ("C", 1), ("D", 1)])
cars = st.tuples(st.sampled_from([2.0, 30.0, 30.0]), st.sampled_from([1, 3]))
alive = precondition(lambda self: self.control is not None)


class Island(RuleBasedStateMachine):
    def __init__(self, step_kw):
        super().__init__()
        self.world = world = build_world(
            SITE | {"guard": {"settle_s": 5, "step_kw": step_kw}}, KINDS
        )
        self.measured_s, self.shed = world.now_s - LEASE_S - STALE_S, False
        self.parked = {}
        for name in ("aps_kw", "frequency_hz"):
            world.befall(Event(world.now_s, "silence", name))
        world.start_gateway()
        world.settle()
        for charger in world.chargers.values():
            charger.on_profile = self.the_profiles_are_safe_now_and_for_ever

    def teardown(self):
        self.world.gateway.close()

    @property
    def control(self):
        return self.world.gateway.control

    @property
    def now(self):
        return self.world.now_s

    @initialize(visits=st.lists(st.tuples(outlets, st.sampled_from([0, 2, 9]), cars), max_size=4))
    def cars_are_there(self, visits):
        self.time_passes(70, measured=True)
        for visit in visits:
            self.car_arrives(*visit)
        self.all_is_delivered("ABCD")

    @rule(outlet=outlets, hours=st.sampled_from([0, 0, 2, 9]), car=cars)
    def car_arrives(self, outlet, hours, car):
        if outlet in self.parked:
            return
        (kwh, phases), charger = car, self.world.chargers[outlet[0]]
        self.parked[outlet] = Car(0, kwh, 1, 0, 11, phases, efficiency=1, taper_soc=1)
        leaves = datetime.fromtimestamp(self.now + 3600 * (hours or 9), UTC)
        wish = SetWish(departure=leaves, energy_kwh=30.0, mode="smart" if hours else "now")
        self.world.plug_in(*outlet, self.parked[outlet], "", wish)
        if charger.online:
            self.guard_runs(plans=True, commits=True)

    @rule(outlet=outlets)
    def car_leaves(self, outlet):
        if car := self.parked.pop(outlet, None):
            online = self.world.chargers[outlet[0]].online
            session = self.control.view.connector(*outlet).session if online else None
            got_kwh = sum(self.world.unplug(*outlet).values())
            assert got_kwh == pytest.approx(car.soc * car.battery_kwh, abs=1e-6)
            if session:
                assert session.energy_kwh == pytest.approx(got_kwh, abs=0.002), "promise 4"

    @alive
    @rule(plans=st.booleans(), commits=st.booleans())
    def guard_runs(self, plans, commits):
        gateway = self.world.gateway
        if plans:
            gateway.plan(self.now)
        gateway.step(self.now)
        if commits:
            gateway.commit(self.now)

    @alive
    @rule(name=names, fate=st.sampled_from(["taken", "taken", "refused", "slow", "lost"]))
    def an_order_lands(self, name, fate):
        charger = self.world.chargers[name]
        charger.deliver(self.now, refuse=fate == "refused")
        if fate != "slow":
            charger.hear(self.now, lost=fate == "lost")

    @alive
    @rule(name=names, times=st.integers(2, 7))
    def a_charger_keeps_refusing(self, name, times):
        for _ in range(times):
            self.world.jump(2)
            self.guard_runs(plans=True, commits=True)
            self.an_order_lands(name, "refused")

    @alive
    @rule(order=st.permutations(list(KINDS)))
    def all_is_delivered(self, order):
        world = self.world
        for charger in world.chargers.values():
            charger.connect(self.now)
        for _ in range(3):
            self.settle(order)
            world.jump(3)
            for charger in world.chargers.values():
                charger.sample_now(self.now)
        self.settle(order)
        obedient = all(
            not c.refusals and c.standing_purpose for c in self.control.view.chargers.values()
        )
        if obedient and self.now - self.measured_s > STALE_S:
            assert self.held_kw("ABCD", self.now) <= FALLBACK_KW, "promise 3: blind"
        if obedient and self.shed:
            assert world.flows.fleet_kw == 0, "promise 3: a shed stays latched"

    @alive
    @rule(name=names, order=st.permutations(list(KINDS)))
    def one_answer_is_lost(self, name, order):
        self.guard_runs(plans=True, commits=True)
        self.world.chargers[name].deliver(self.now)
        self.link_drops(name)
        self.settle(order)

    @alive
    @rule(outlet=outlets, car=cars, order=st.permutations(list(KINDS)))
    def a_newcomers_raise_lands_unheard(self, outlet, car, order):
        self.car_arrives(outlet, 0, car)
        self.settle(order)
        self.time_passes(70, measured=True)
        self.one_answer_is_lost(outlet[0], order)
        self.time_passes(70, measured=True)
        self.settle(order)

    @alive
    @rule(name=names)
    def link_drops(self, name):
        self.world.chargers[name].drop(self.now)

    @alive
    @rule(name=names, boots=st.booleans())
    def link_returns(self, name, boots):
        self.world.chargers[name].connect(self.now, boots=boots)

    @rule(seconds=st.sampled_from([1, 10, 70, 500, 2000, 5000]), measured=st.booleans())
    def time_passes(self, seconds, measured):
        self.world.meters["aps_kw"].silent = not measured
        self.world.jump(seconds)
        if measured and self.control:
            self.hear_the_meters()
            self.guard_runs(plans=True, commits=True)

    @alive
    @rule(
        fault=st.sampled_from(
            [("stick", kw) for kw in (0, 100, 375, 390, 420, 150_000)]
            + [("freeze", None), ("lag", 60), ("restore", None), ("restore", None)]
        )
    )
    def the_stations_meter_goes_wrong(self, fault):
        self.world.befall(Event(self.now, fault[0], "aps_kw", fault[1]))
        self.time_passes(5, measured=True)

    @alive
    @rule(hz=st.sampled_from([48.5, 49.3, 50.0, 50.0]))
    def the_frequency_is_read(self, hz):
        self.control.measure(self.now, "frequency_hz", hz)
        self.world.gateway.commit(self.now)
        self.shed = hz < 49 or (self.shed and hz < 50)

    @alive
    @rule(kw=st.sampled_from([None, 0.0, 5.0]))
    def operator_caps(self, kw):
        self.control.limit(self.now, SetLimit(ev_kw=kw))

    @alive
    @rule(restarts=st.booleans())
    def gateway_dies(self, restarts):
        self.world.kill_gateway()
        if restarts:
            self.gateway_restarts()

    @precondition(lambda self: self.control is None)
    @rule()
    def gateway_restarts(self):
        self.world.gateway.start(self.now)

    def hear_the_meters(self):
        if not self.world.meters["aps_kw"].silent:
            self.measured_s = self.now
        self.world.publish()

    def settle(self, order):
        self.hear_the_meters()
        self.world.settle(order)

    def stores(self):
        for charger in self.world.settings.chargers:
            for number in range(1, charger.connectors + 1):
                yield charger, self.world.chargers[charger.id].hardware.store, number

    def held_a(self, at_s):
        """For the car that is there, or any that takes its place."""
        held = []
        for charger, store, number in self.stores():
            found = (store.limit(number, at_s, new_session=new) for new in (None, at_s))
            held.append(
                (charger, min(max(max(f.amps, f.discharge_a) for f in found), charger.max_a))
            )
        return held

    def instants(self):
        """Now, and every later time at which any limit changes."""
        found = {self.now}
        for _, store, number in self.stores():
            at_s = self.now
            while (at_s := store.next_change(number, at_s)) < math.inf:
                found.add(at_s)
        return found

    def held_kw(self, chargers, at_s, held=None):
        return (
            sum(a * 230 * c.phases for c, a in held or self.held_a(at_s) if c.id in chargers) / 1000
        )

    def the_profiles_are_safe_now_and_for_ever(self):
        """Run whenever a charger takes a profile. It covers the gateway's death at that instant."""
        lease_end_s = self.measured_s + STALE_S + LEASE_S
        for at_s in {*self.instants(), max(lease_end_s, self.now)}:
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


def explore(examples, step_kw=100):
    """With the larger step the ramp holds nothing back, so more happens in each run."""
    how = settings(
        max_examples=examples,
        stateful_step_count=40,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(20260110)(lambda: Island(step_kw)), settings=how)


@pytest.mark.parametrize("step_kw", [12, 100])
def test_the_promises_hold_whatever_happens(pytestconfig, step_kw):
    explore(pytestconfig.getoption("--examples"), step_kw)


def raise_before_cuts_are_confirmed(monkeypatch):
    monkeypatch.setattr(ledger, "HELD", ledger.AIMED)


def never_end_the_lease(monkeypatch):
    monkeypatch.setattr(limits, "lease_slots", lambda site, now_s: 96)


def forget_unanswered_profiles(monkeypatch):
    monkeypatch.setattr("gateway.core.model.schedule.Layer.doubt", lambda *_: None)


@pytest.mark.parametrize(
    "weaken", [raise_before_cuts_are_confirmed, never_end_the_lease, forget_unanswered_profiles]
)
def test_a_weakened_guard_is_caught(monkeypatch, weaken):
    weaken(monkeypatch)
    with pytest.raises(AssertionError, match="promise"):
        explore(150)
