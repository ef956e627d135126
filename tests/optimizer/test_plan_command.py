import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from optimizer import solve
from optimizer.files import read_problem
from readers.errors import InputError
from tests.optimizer.support import car, hours

CAR = {"id": "ev", "arrive": 0, "depart": 4, "capacity_kwh": 100, "max_kw": 10}
CAR |= {"soc": 0.5, "target_soc": 0.6, "min_soc": 0.2, "max_soc": 0.9}
PROBLEM = {"slot_minutes": 60, "demand_kw": [20, 10, 12, 30], "vehicles": [CAR]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "problem.json"


def plan(path, out, *options):
    command = [sys.executable, "-m", "islecharge", "plan", path, "--out", out, *options]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def faults(path, text):
    path.write_text(text if isinstance(text, str) else json.dumps(PROBLEM | text))
    with pytest.raises(InputError) as raised:
        read_problem(path)
    assert all(fault.startswith(f"{path}: ") for fault in raised.value.faults)
    return [fault.removeprefix(f"{path}: ") for fault in raised.value.faults]


def test_the_command_plans_a_file_saved_on_windows(path):
    slow = CAR | {"id": "Ίκαρος", "max_kw": 1}
    text = json.dumps(
        PROBLEM | {"vehicles": [CAR, slow], "author": "x"}, indent=1, ensure_ascii=False
    )
    path.write_text(text, encoding="utf-16", newline="\r\n")
    out = path.parent / "new" / "plan.json"
    done = plan(path, out, "--budget-ms", "5000", "--seed", "3")
    assert done.returncode == 0
    assert "ignoring the unknown key 'author'" in done.stderr
    written = json.loads(out.read_bytes())
    assert written["power_kw"]["ev"] == pytest.approx([0, 6, 4, 0], abs=0.1)
    assert written["shortfalls"] == {"Ίκαρος": {"kwh": pytest.approx(6), "cause": "max_kw"}}
    assert written["bound"] <= written["objective"]
    assert written["solve_ms"] > 0


def test_the_command_names_every_fault_at_once_and_keeps_the_old_plan(path):
    loop = [{"id": "a", "limit_kw": 5, "parent": "b"}, {"id": "b", "limit_kw": 5, "parent": "a"}]
    cars = [CAR, CAR | {"arrive": 3, "depart": 1}]
    bad = {"demand_kw": [1, float("nan"), 3, 4], "pv_kw": [1], "supplies": loop, "vehicles": cars}
    path.write_text(json.dumps(PROBLEM | bad))
    out = path.with_name("plan.json")
    out.write_text("old")
    done = plan(path, out)
    assert done.returncode == 2
    assert done.stderr.replace(f"{path}: ", "").splitlines() == [
        "demand_kw in slot 1 is nan; give a finite number",
        "pv_kw has 1 values and demand_kw has 4; give one for each slot",
        "supplies form a loop: a -> b -> a; remove one parent",
        "vehicles: the id 'ev' is used 2 times; give each its own",
        "vehicle 'ev': depart (1) is before arrive (3); make it later",
    ]
    assert out.read_text() == "old"


def test_the_command_does_not_overwrite_the_problem(path):
    path.write_text(json.dumps(PROBLEM))
    assert plan(path, path).returncode == 2
    assert json.loads(path.read_text()) == PROBLEM


def with_car(**changes):
    return {"vehicles": [CAR | changes]}


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('{"slot_minutes": 60,\n oops}', "line 2, column 2"),
        ("[]", "not a problem"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        (json.dumps(PROBLEM)[:-1] + ', "slot_minutes": 5}', "'slot_minutes' is given 2 times"),
        ({"demand_kw": []}, "demand_kw has no values"),
        ({"demand_kw": [1, "2", 3, 4]}, "demand_kw in slot 1 is '2'"),
        ({"demand_kw": [0] * 3001}, "3,001 slots is beyond the limit of 3,000"),
        ({"slot_minutes": 0}, "slot_minutes is 0"),
        ({"max_lod_kw": 5}, "did you mean 'max_load_kw'"),
        ({"objective": "flat"}, "objective 'flat' is unknown"),
        ({"objective": {"ramp": -1}}, "the weight of 'ramp' is -1"),
        ({"objective": "fuel"}, "give gensets"),
        ({"objective": "cost"}, "give price_per_kwh"),
        ({"gensets": [{"id": "g", "rated_kw": 5, "min_kw": 9}]}, "min_kw is above rated_kw"),
        ({"vehicles": 3}, "vehicles is missing or no list"),
        ({"vehicles": [3]}, "vehicles[0] is no object"),
        ({"supplies": [{"id": "a", "limit_kw": 5, "parent": "b"}]}, "its parent 'b' is unknown"),
        ({"limits": [{"id": "L", "weights": {"x": 1}, "upper": 1}]}, "the vehicle 'x' is unknown"),
        (with_car(id=7), "vehicles[0]: id is 7; give a name in quotes"),
        (with_car(id="\ud800"), "has half a character"),
        (with_car(soc=50), "soc is 50; give a number from 0 to 1"),
        (with_car(soc=None), "soc is missing"),
        (with_car(max_kw="7.4"), 'max_kw is "7.4"'),
        (with_car(max_kw=10**400), "max_kw is 1000"),
        (with_car(arrive=0.5), "arrive is 0.5; give a slot number"),
        (with_car(depart=5), "depart (5) is past the last slot"),
        (with_car(min_kw=11), "min_kw is above max_kw"),
        (with_car(supply="quay"), "its supply 'quay' is unknown"),
        (with_car(slot_max_kw=[1, 2]), "slot_max_kw has 2 values"),
        (with_car(stays=[{"arrive": 3, "depart": 4, "target_soc": 1}]), "within the stay before"),
    ],
)
def test_a_fault_is_named_with_its_place(path, text, fault):
    [found] = faults(path, text)
    assert fault in found


def places(value, trail=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*trail, key)
            yield from places(value[key], (*trail, key))


def test_any_value_in_any_place_gives_a_plan_or_a_message(path):
    later = {"arrive": 3, "depart": 4, "trip_kwh": 1, "target_soc": 0.5}
    own = {"depart": 2, "supply": "b", "stays": [later], "slot_max_kw": [9] * 4, "min_kw": 1}
    full = PROBLEM | with_car(**own, discharge_kw=5, priority=2, slot_cost_per_kwh=1)
    full |= {
        "supplies": [{"id": "a", "limit_kw": 5}, {"id": "b", "limit_kw": 5, "parent": "a"}],
        "limits": [{"id": "L", "weights": {"ev": 1}, "upper": 4, "lower": -4}],
        "gensets": [{"id": "g", "rated_kw": 25, "l_per_kwh": 0.2}, {"id": "h", "rated_kw": 25}],
        "objective": {"fuel": 1, "ramp": 1},
    }
    full |= dict.fromkeys(["pv_kw", "max_load_kw", "running_sets", "level_kw", "change_cost"], 1)
    full |= {"max_load_kw": 40, "count_export": True}
    planned = 0
    for *trail, last in places(full):
        for value in None, True, "x", [], [[1]], {}, -1, 0, 1e12, float("inf"):
            spoilt = part = json.loads(json.dumps(full))
            for key in trail:
                part = part[key]
            part[last] = value
            path.write_text(json.dumps(spoilt))
            try:
                problem = read_problem(path)
            except InputError:
                continue
            found = solve(problem, generations=0)
            assert found.bound <= found.objective < float("inf"), (trail, last, value)
            planned += 1
    assert planned > 50


def test_wrong_options_are_named():
    with pytest.raises(InputError, match=r"budget_ms is -1.*\n.*gap is nan"):
        solve(hours([0] * 4, car()), budget_ms=-1, gap=float("nan"))
    with pytest.raises(InputError, match="solver 'magic' is unknown; choose from ga"):
        solve(hours([0] * 4, car()), solver="magic")


def test_the_manuals_examples_run(path, capsys):
    manual = (Path(__file__).parents[2] / "docs" / "planner.md").read_text(encoding="utf-8")
    [(code, printed)] = re.findall(r"```python\n(.*?)```\s+```text\n(.*?)```", manual, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == printed
    path.write_text(re.findall(r"```json\n(.*?)```", manual, re.DOTALL)[0])
    assert solve(read_problem(path)).shortfall_kwh.sum() == 0
