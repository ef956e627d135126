"""The rivals and the report's figures, against sums done by hand."""

import pytest

from benchmarks import cases
from simulators.replay import rivals, scores
from simulators.replay.foresight import foresight
from simulators.replay.scenario import Delivery, stored_kwh
from simulators.world.flows import Steps
from tests.replay.support import SETS, at, chargers, seconds, stay, write_case

PARK = '[[supplies]]\nid = "park"\nlimit_kw = 8\n' + chargers(2, 'supply = "park"')
TWO = [stay("patient", "01:00", "05:00", 14), stay("hurried", "01:00", "02:00", 7)]
RIVALS = [
    rivals.plug_and_charge,
    rivals.night_timer,
    rivals.equal_shares,
    rivals.least_laxity,
    foresight,
]


def case(folder, stays, **more):
    write_case(folder, stays, **more)
    return cases.load(folder)


def kwh(scenario, delivery):
    pairs = zip(scenario.visits, delivery.charging, strict=True)
    return {visit.session.id: stored_kwh(kw) for visit, kw in pairs}


@pytest.mark.parametrize(
    ("rival", "hurried_kwh"), [(rivals.equal_shares, 4), (rivals.least_laxity, 7), (foresight, 7)]
)
def test_a_full_supply_is_shared_as_each_rule_says(tmp_path, rival, hurried_kwh):
    scenario = case(tmp_path, TWO, site=PARK)
    expected = {"patient": 14, "hurried": hurried_kwh}
    assert kwh(scenario, rival(scenario)) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("rival", RIVALS)
def test_every_rival_keeps_to_nested_supplies_and_phases(tmp_path, rival):
    site = '[[supplies]]\nid = "top"\nlimit_kw = 9\nlimit_a = [10, 63, 63]\n'
    site += '[[supplies]]\nid = "low"\nlimit_kw = 5\nparent = "top"\n'
    for name, supply, phase in (("A", "low", "L2"), ("B", "top", "L1"), ("C", "top", "L3")):
        site += f'[[chargers]]\nid = "{name}"\nsupply = "{supply}"\nwiring = ["{phase}"]\n'
    scenario = case(tmp_path, [stay(name, "01:00", "03:00", 30) for name in "abc"], site=site)
    delivery = rival(scenario)
    most_kw = {
        v.charger: kw.max() for v, kw in zip(scenario.visits, delivery.charging, strict=True)
    }
    assert max(delivery.fleet.kw) == pytest.approx(9, abs=0.01)
    assert most_kw["A"] <= 5.001 and most_kw["B"] <= 2.301


def test_a_site_that_plans_for_fuel_is_scored_on_fuel(tmp_path):
    stays = [stay(name, "01:00", "09:00", 14) for name in "ab"]
    scenario = case(tmp_path, stays, site=SETS + chargers(2), demand_kw=(176,) * 12)
    found = scores.compare(scenario, rivals.fill_running_sets(scenario, told=True))
    # At once, a second set idles for two hours and starts once. 4 kW fit on the first.
    assert found[scores.OURS].fuel_saved_l == pytest.approx(2 * 16 + 2, abs=0.1)
    assert found[scores.OURS].gain_captured == pytest.approx(1, abs=0.01)


def test_steps_and_overload_are_counted_to_the_second(tmp_path):
    scenario = case(tmp_path, TWO, site=PARK)
    fleet, supplies, start_s = Steps(), Steps(), seconds(at("01:00"))
    for after_s, kw in ((0, 400), (9, 690), (30, 720), (42, 500), (60, 0)):
        fleet.add(start_s + after_s, kw)
    for after_s, count in ((40, 1), (50, 0)):
        supplies.add(start_s + after_s, count)
    charging = [0 * visit.most_kw() for visit in scenario.visits]
    score = scores.compare(scenario, Delivery(charging, fleet, supplies))[scores.OURS]
    assert (score.largest_step_kw, score.overloaded_s) == (690, 20)
    assert (score.sessions_under_half, score.fuel_saved_l) == (1, None)
