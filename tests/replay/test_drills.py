"""The drills in `examples/drills`: one synthetic night each, with what must hold."""

import pytest

from benchmarks import cases
from simulators.replay.engine import replay

NAMES = sorted(path.parent.name for path in cases.DRILLS.glob("*/expect.json"))


def test_all_the_drills_ship():
    assert len(NAMES) == 11


@pytest.mark.parametrize("name", NAMES)
def test_a_drill_meets_its_expectations(name):
    scenario = cases.load(cases.DRILLS / name)
    run = replay(scenario, "stated")
    verdict = cases.judge(cases.DRILLS / name, scenario, run)
    assert verdict and not {key: found for key, found in verdict.items() if not found[2]}
    assert not any(run.delivery.supply_overloads.kw)
    hours = sum(v.session.departure_s - v.session.arrival_s for v in scenario.visits) / 3600
    assert run.profiles / hours <= 3
    if all(v.session.stated.departure_s for v in scenario.visits) and not scenario.events:
        assert not [alarm for alarm in run.alarms if alarm.kind == "shortfall"]
