"""Promise 5: no car leaves short for the sake of flatness or fuel."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from readers.statements import Statement
from simulators.replay import rivals
from simulators.replay.engine import replay
from simulators.replay.scenario import stored_kwh
from tests.core.fleets import EVENING_S, car, mixed_cars, mixed_site, night

SETS = [{"id": f"G{n}", "rated_kw": 300, "idle_l_per_h": 24, "start_l": 5} for n in range(4)]


def shares(scenario, delivery):
    pairs = zip(delivery.charging, scenario.visits, strict=True)
    return np.array([stored_kwh(kw) / visit.need_kwh for kw, visit in pairs])


def plain_balancer(scenario):
    """It cannot know a car's phases, so it counts each amp on all of its charger's."""
    chargers = {charger.id: charger for charger in scenario.settings.chargers}
    visits = []
    for visit in scenario.visits:
        phases = chargers[visit.charger].phases
        factor, session = phases / visit.phases, visit.session
        larger = session._replace(energy_kwh=session.energy_kwh * factor)
        visits.append(replace(visit, session=larger, phases=phases, max_kw=visit.max_kw * factor))
    counted = replace(scenario, visits=visits)
    return shares(counted, rivals.equal_shares(counted))


def nights_that_a_balancer_serves(batch):
    rng = np.random.default_rng([20260113, batch])
    while True:
        count = int(rng.integers(2, 10))
        site = mixed_site(rng, count) | ({"gensets": SETS} if batch == 3 else {})
        scenario = night(site, mixed_cars(rng, count))
        if plain_balancer(scenario).min() > 0.999:
            yield scenario


def assert_all_charged(scenario):
    run = replay(scenario, "told")
    assert shares(scenario, run.delivery).min() >= 0.99, (scenario.settings, scenario.visits)
    assert not any(run.delivery.supply_overloads.kw)


@pytest.mark.parametrize("batch", range(4))
def test_wherever_a_plain_balancer_charges_every_car_so_do_we(batch, pytestconfig):
    count = max(pytestconfig.getoption("--examples") // 16, 1)
    for scenario in islice(nights_that_a_balancer_serves(batch), count):
        assert_all_charged(scenario)


@pytest.mark.parametrize(
    ("batch", "place"),
    [
        pytest.param(0, 10, id="a one-phase car whose trial ends before its first sample"),
        pytest.param(1, 13, id="a slow car that shows it in a single sample"),
        pytest.param(1, 24, id="cars that draw less than the least current"),
        pytest.param(0, 1, id="a car with minutes to go, at a supply full of needier ones"),
        pytest.param(1, 27, id="a slow car whose supply is too full for a late trial"),
        pytest.param(2, 13, id="a car that draws little, beside one that is short of time"),
        pytest.param(4, 36, id="a slow car that looks patient, at a supply full of needier ones"),
        pytest.param(2, 37, id="the least currents of patient cars fill the supply"),
    ],
)
def test_the_hardest_of_those_nights(batch, place):
    assert_all_charged(next(islice(nights_that_a_balancer_serves(batch), place, None)))


def park(count, limit_kw):
    chargers = [{"id": f"CP{n}", "supply": "park"} for n in range(count)]
    return {"supplies": [{"id": "park", "limit_kw": limit_kw}], "chargers": chargers}


@pytest.mark.parametrize(
    "said", [{"departure_s": EVENING_S + 13 * 3600}, {"energy_kwh": 50.0}, {"soc": 0.9}]
)
def test_a_true_statement_leaves_a_driver_no_worse_off_than_silence(said):
    one = car(
        0, 13, 50, capacity_kwh=75 if "soc" in said else None, soc=0.3 if "soc" in said else None
    )
    silent, telling = (
        night(park(1, 55), [one._replace(stated=s)]) for s in (Statement(), Statement(**said))
    )
    got = [
        shares(scenario, replay(scenario, "stated").delivery)[0] for scenario in (silent, telling)
    ]
    assert got[1] >= min(got[0], 0.995)


@pytest.mark.parametrize("count", [4, 8])
def test_large_batteries_that_share_a_supply_reach_their_state_of_charge(count):
    """Their size is unknown until they charge, so the room must be kept for it, not only time."""
    said = Statement(EVENING_S + 13 * 3600, soc=0.8)
    cars = [car(n, 13, 50, capacity_kwh=90, soc=0.3)._replace(stated=said) for n in range(count)]
    scenario = night(park(count, 4.57 * count), cars)
    assert shares(scenario, replay(scenario, "stated").delivery).min() >= 0.99


@pytest.mark.parametrize("after_s", [0, 200, 400])
def test_a_trial_on_the_evening_peak_ends_once_it_has_shown_the_cars_power(after_s):
    scenario = night(park(1, 55), [car(0, 12, 28, after_s)])
    kw = replay(scenario, "told").delivery.charging[0]
    assert 0 < stored_kwh(kw[:4]) < 7.36 * 2.5 / 60
    assert stored_kwh(kw) == pytest.approx(28, abs=0.1)


def test_charging_now_takes_all_the_room_but_what_a_neighbour_needs():
    hurried = car(0, 10, 40)._replace(stated=Statement(mode="now"))
    neighbour = car(1, 4, 10)._replace(stated=Statement(EVENING_S + 4 * 3600, 10))
    scenario = night(park(2, 7.36), [hurried, neighbour])
    run = replay(scenario, "stated")
    assert shares(scenario, run.delivery) == pytest.approx([1, 1], abs=0.005)
    # The supply is never idle until both have their 50 kWh.
    assert scenario.fleet_kw(run.delivery.charging)[4:30] == pytest.approx(7.36, abs=0.3)
    assert run.delivery.charging[0][:8].min() > 3.6


def test_a_shortfall_that_can_be_foreseen_is_reported_at_plug_in():
    cars = [car(n, 13, 18, phases=1) for n in range(6)]
    site = park(6, 20)
    site["chargers"] = [charger | {"phases": 3, "max_a": 16} for charger in site["chargers"]]
    scenario = night(site, cars)
    run = replay(scenario, "told")
    raised_s = {a.subject: a.at_s for a in reversed(run.alarms) if a.kind == "shortfall"}
    assert len(raised_s) == 6 and max(raised_s.values()) < EVENING_S + 1800
    got = shares(scenario, run.delivery)
    assert got.min() > 0.9 * got.mean()


@pytest.mark.parametrize("knowledge", ["told", "learned"])
def test_cars_take_turns_at_a_supply_too_small_for_their_least_currents(knowledge):
    cars = [car(n, 12, 14 + 2 * n) for n in range(9)]
    scenario = night(park(9, 5), cars)
    run = replay(scenario, knowledge)
    assert shares(scenario, run.delivery).min() > (0.25 if knowledge == "told" else 0.15)
    assert sum(map(stored_kwh, run.delivery.charging)) > 0.95 * 12 * 4.83
    assert max(run.pauses) <= 5


def test_a_full_supply_is_kept_full_as_cars_come_and_finish():
    rng = np.random.default_rng(5)
    cars = [car(n, 9, rng.uniform(8, 40), 600 * n) for n in range(14)]
    scenario = night(park(14, 25), cars)
    for knowledge in ("told", "learned"):
        fleet_kw = scenario.fleet_kw(replay(scenario, knowledge).delivery.charging)
        assert fleet_kw[8:40].min() > 0.97 * 25
