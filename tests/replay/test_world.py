"""Mixed cars, faults and noise, as a user of `islecharge replay` meets them."""

import numpy as np
import pytest

from benchmarks import cases
from readers.errors import InputError
from simulators.replay.engine import replay
from simulators.replay.scenario import stored_kwh
from tests.replay.support import SETS, at, chargers, run, seconds, stay, write_case

NOW = {"stated_mode": "now"}
PARK = '[[supplies]]\nid = "park"\nlimit_kw = 11\n'


def test_each_car_draws_on_its_own_phases_up_to_its_own_power(tmp_path):
    stays = [
        stay("three", "01:00", "02:00", 50, **NOW),
        stay("one", "03:00", "04:00", 50, phases=1, **NOW),
        stay("small", "05:00", "06:00", 50, max_kw=5, **NOW),
    ]
    result = run(tmp_path, stays, site=chargers(1, "phases = 3\nmax_a = 16"))
    assert [result.ev_kw(f"0{hour}:30") for hour in (1, 3, 5)] == [11.04, 3.68, 5]


def test_a_car_with_a_battery_is_stopped_at_the_stated_charge(tmp_path):
    car = {"capacity_kwh": 40, "soc": 0.2, "stated_soc": 0.5, **NOW}
    got = run(tmp_path, [stay("s", "01:00", "09:00", 30, **car)]).kwh()
    assert got["s"] == pytest.approx(0.3 * 40 / 0.9, abs=0.15)


@pytest.mark.parametrize(("knowledge", "kwh"), [("stated", 4), ("told", 10), ("learned", 10)])
def test_only_stated_knowledge_hears_a_mistaken_driver(tmp_path, knowledge, kwh):
    stays = [stay("s", "01:00", "11:00", 10, stated_energy_kwh=4, stated_departure=at("05:00"))]
    assert run(tmp_path, stays, knowledge=knowledge).kwh()["s"] == pytest.approx(kwh, abs=0.15)


def test_a_car_that_allows_it_feeds_the_peak_and_is_made_good(tmp_path):
    demand_kw = (600,) * 4 + (200,) * 8
    site = f"typical_demand_kw = {[*demand_kw] * 2}\n" + chargers(1, "v2g = true")
    car = {"capacity_kwh": 50, "soc": 0.6, "v2g": "true"}
    stays = [stay("s", "01:00", "11:00", 5, **car)]
    result = run(tmp_path, stays, knowledge="told", site=site, demand_kw=demand_kw)
    kw = np.array([float(row["kw"]) for row in result.rows("charging")])
    assert result.ev_kw("02:00") < -1
    assert stored_kwh(kw) == pytest.approx(5, abs=0.15)


def test_a_silent_meter_raises_an_alarm_and_holds_the_fleet_until_it_is_restored(tmp_path):
    events = [f"{at('02:00')},silence,aps_kw,", f"{at('03:00')},restore,aps_kw,"]
    stays = [stay(f"s{n}", "01:00", "11:00", 50, **NOW) for n in range(3)]
    result = run(tmp_path, stays, site="fallback_ev_kw = 10\n" + chargers(3), events=events)
    assert result.alarms() == [("02:01", "stale", "aps_kw")]
    assert result.ev_kw("01:50") == result.ev_kw("03:10") == 22.08
    assert 8 < result.ev_kw("02:30") <= 10


def test_a_killed_gateway_leaves_the_car_charging_and_restarts_from_its_store(tmp_path):
    said = {"stated_departure": at("11:00"), "stated_energy_kwh": 20}
    stays = [stay("s", "01:00", "11:00", 40, **said), stay("late", "04:00", "05:00", 5, **NOW)]
    events = [f"{at('01:30')},kill,,", f"{at('06:00')},start,,"]
    result = run(tmp_path, stays, site=PARK + chargers(2, 'supply = "park"'), events=events)
    assert result.kwh() == pytest.approx({"s": 20}, abs=0.15)


def test_chargers_that_are_offline_or_have_a_wrong_clock_are_reported(tmp_path):
    events = [f"{at('00:10')},clock,CP1,3600", f"{at('02:00')},offline,CP2,"]
    events.append(f"{at('03:00')},online,CP2,")
    stays = [stay(name, "01:00", "11:00", 20, **NOW) for name in "ab"]
    result = run(tmp_path, stays, site=chargers(2), events=events)
    assert result.alarms() == [("01:00", "clock", "CP1"), ("02:05", "offline", "CP2")]
    assert result.kwh() == pytest.approx({"a": 20, "b": 20}, abs=0.01)


def test_a_tripped_set_sheds_the_fleet_until_another_has_started(tmp_path):
    stays = [stay("s", "01:00", "11:00", 60, **NOW)]
    result = run(tmp_path, stays, site=SETS + chargers(1), events=[f"{at('02:00')},trip,G2,"])
    assert ("02:00", "frequency", "island") in result.alarms()
    assert [result.ev_kw(clock) for clock in ("01:59", "02:01", "02:15")] == [7.36, 0, 7.36]
    assert "Fill the sets" in result.output and "Fuel" in result.output


def test_noise_is_seeded_and_has_the_size_asked_for(tmp_path):
    stays, loads = [stay("s", "00:10", "00:50", 2)], []
    for seed in (1, 1, 2):
        result = run(tmp_path, stays, "--noise", 0.02, "--seed", seed, demand_kw=(300, 300, 300))
        loads.append([float(row["load_kw"]) - float(row["ev_kw"]) for row in result.rows("trace")])
    assert loads[0] == loads[1] != loads[2]
    assert len(loads[0]) > 10_000 and np.std(loads[0]) == pytest.approx(6, rel=0.15)


def test_the_trace_adds_up_to_the_charging(tmp_path):
    result = run(tmp_path, [stay("a", "01:00", "06:00", 9), stay("b", "02:07", "04:00", 5)])
    rows = result.rows("trace")
    times_s, kw = [seconds(row["time"]) for row in rows], [float(row["ev_kw"]) for row in rows]
    assert np.diff(times_s) @ kw[:-1] / 3600 == pytest.approx(sum(result.kwh().values()), abs=0.01)
    assert all(float(row["load_kw"]) == pytest.approx(300 + float(row["ev_kw"])) for row in rows)


def test_every_bad_event_is_named_with_its_line(tmp_path):
    events = [
        f"{at('01:00')},freez,aps_kw,",
        f"{at('01:00')},freeze,aps_kw,",
        f"{at('01:00')},offline,CP9,",
        "2027-01-01T00:00:00Z,kill,,",
        f"{at('01:00')},lag,aps_kw,",
        "soon,kill,,",
        f"{at('01:00')},trip,G1,",
        f"{at('01:00')},stick,aps_kw,high",
    ]
    with pytest.raises(InputError) as caught:
        run(tmp_path, [stay("s", "01:00", "02:00", 5)], site=chargers(1), events=events)
    causes = ["mean freeze?", "no charger 'CP9'", "outside the record", "needs a value", "no time"]
    causes += ["no generator set 'G1'", "'high' is no number"]
    for fault, line, cause in zip(caught.value.faults, (2, 4, 5, 6, 7, 8, 9), causes, strict=True):
        assert f"events.csv, line {line}: " in fault and cause in fault


def test_impossible_statements_are_ignored_and_counted(tmp_path):
    stays = [
        stay("a", "01:00", "04:00", 5, stated_departure=at("00:30"), stated_energy_kwh=-3),
        stay("b", "05:00", "09:00", 5, stated_departure=at("02:00"), stated_mode="fast"),
    ]
    result = run(tmp_path, stays)
    assert result.kwh() == pytest.approx({"a": 5, "b": 5}, abs=0.01)
    for note in ("2 stated_departure cells", "1 stated_energy_kwh cell", "1 stated_mode cell"):
        assert f"{note} ignored" in result.output


@pytest.mark.parametrize("knowledge", ["told", "learned"])
def test_skipping_idle_seconds_changes_next_to_nothing(tmp_path, knowledge):
    stays = [stay(f"s{n}", f"00:{7 + 11 * n:02}", f"01:{55 - 9 * n}", 9 - 2 * n) for n in range(5)]
    site = PARK.replace("11", "9") + chargers(8, 'supply = "park"')
    write_case(tmp_path, stays, site=site, demand_kw=(300, 250))
    scenario = cases.load(tmp_path)
    skipping, whole = (replay(scenario, knowledge, skips=skips) for skips in (True, False))
    got_kwh = [[stored_kwh(kw) for kw in run.delivery.charging] for run in (skipping, whole)]
    assert sum(got_kwh[0]) == pytest.approx(sum(got_kwh[1]), rel=0.005)
    assert got_kwh[0] == pytest.approx(got_kwh[1], abs=0.4)
