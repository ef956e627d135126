from dataclasses import replace

import numpy as np
import pytest

import optimizer
from optimizer import Problem, Supply, Vehicle, feeder
from optimizer.feeder import Bus, Feeder, Line, Transformer
from tests.feeder.support import rush, street

DEMAND_KW = [10.0] * 8


def test_cars_use_nearly_all_the_voltage_that_there_is():
    problem, buses = rush(DEMAND_KW)
    plan = feeder.solve(problem, street(), buses)
    assert 0.95 <= plan.flow.voltage_pu[2, 0] < 0.951
    assert plan.shortfall_kwh.sum() == pytest.approx(0, abs=1e-3)
    assert (plan.tightest[0], plan.spare_kw[0]) == ("voltage at far", pytest.approx(0, abs=0.5))


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (street(max_a=25), "line to near"),
        (street(transformer=Transformer(rated_kva=18)), "transformer"),
    ],
)
def test_a_rating_holds_the_cars_back_and_is_named_as_the_cause(network, cause):
    problem, buses = rush(DEMAND_KW, bus="near")
    plan = feeder.solve(problem, network, buses)
    assert 0.99 < plan.flow.loading.max() <= 1
    assert set(plan.shortfall_cause) == {cause}


def test_cars_add_nothing_where_the_other_demand_already_breaks_a_limit():
    problem, buses = rush([60, 60, 5, 5, 5, 5, 5, 5])
    plan = feeder.solve(problem, street(), buses)
    assert plan.flow.voltage_pu[2, 0] < 0.95
    assert not plan.power_kw[:, :2].any()
    assert plan.shortfall_kwh.sum() == pytest.approx(0, abs=1e-3)


def test_cars_do_not_overload_a_line_beyond_them_by_lowering_its_voltage():
    first, second = street().lines
    network = street(min_pu=0.8, lines=[first, replace(second, max_a=15.5)])
    problem, buses = rush(DEMAND_KW, bus="near")
    assert feeder.power_flow(problem, network, buses).loading.max() < 1
    assert feeder.power_flow(problem, network, buses, np.full((8, 8), 11)).loading.max() > 1.02
    assert feeder.solve(problem, network, buses).flow.loading.max() <= 1


def test_discharge_does_not_lift_the_voltage_above_its_limit():
    problem, buses = rush(DEMAND_KW, soc=0.9, discharge_kw=11)
    plan = feeder.solve(problem, street(max_pu=1.03), buses)
    assert 1.028 < plan.flow.voltage_pu.max() <= 1.03


def test_a_plan_at_the_limit_is_rounded_down_to_whole_steps():
    problem, buses = rush(DEMAND_KW)
    plan = feeder.solve(problem, street(), buses, step_kw=[0.69] * 8)
    rounded_kw = np.ceil(plan.power_kw / 0.69 - 1e-6) * 0.69
    assert feeder.power_flow(problem, street(), buses, rounded_kw).lowest[0] >= 0.95


def test_a_supply_takes_its_parent_s_bus_and_one_without_is_off_the_feeder():
    problem, _ = rush(DEMAND_KW)
    problem.supplies = [
        Supply(id="park", limit_kw=99, parent="quay"),
        Supply(id="quay", limit_kw=99),
    ]
    assert feeder.solve(problem, street(), {"quay": "far"}).power_kw[:, 0].sum() < 30
    assert feeder.solve(problem, street(), {}).power_kw[:, 0].sum() == pytest.approx(88)


def random_case(random):
    count, slots = int(random.integers(1, 12)), 12
    demand, pv = random.dirichlet(np.ones(count), 2)
    network = Feeder(
        kv=0.4,
        min_pu=random.uniform(0.85, 0.97),
        max_pu=random.uniform(1.01, 1.06),
        transformer=Transformer(rated_kva=random.uniform(60, 200))
        if random.random() < 0.6
        else None,
        buses=[Bus(id=str(n), demand_share=demand[n], pv_share=pv[n]) for n in range(count)],
        lines=[
            Line(
                from_bus=str(random.integers(n)),
                to_bus=str(n),
                r_ohm=random.uniform(0.01, 0.1),
                x_ohm=random.uniform(0, 0.05),
                max_a=random.uniform(20, 200),
            )
            for n in range(1, count)
        ],
    )
    vehicles = [
        Vehicle(
            id=f"ev{n}",
            arrive=int(random.integers(4)),
            depart=int(random.integers(6, slots + 1)),
            capacity_kwh=60,
            soc=random.uniform(0.2, 0.8),
            target_soc=0.7,
            min_soc=0.2,
            max_soc=0.9,
            max_kw=11,
            min_kw=random.choice([0, 4.14, 11]),
            discharge_kw=random.choice([0, 11]),
            supply=str(random.integers(count)),
        )
        for n in range(random.integers(20))
    ]
    problem = Problem(
        slot_minutes=60,
        demand_kw=random.uniform(10, 80, slots),
        pv_kw=random.uniform(0, 70, slots),
        vehicles=vehicles,
        supplies=[Supply(id=str(n), limit_kw=500) for n in range(count)],
        objective="cost",
        price_per_kwh=random.uniform(0.1, 0.4, slots),
    )
    return problem, network, {str(n): str(n) for n in range(count)}


@pytest.mark.parametrize("seed", range(30))
def test_no_plan_takes_any_feeder_further_out_of_bounds_than_it_is(seed):
    problem, network, buses = random_case(np.random.default_rng(seed))
    plan = feeder.solve(problem, network, buses, generations=0)
    idle = feeder.power_flow(problem, network, buses)
    flow = feeder.power_flow(problem, network, buses, plan.power_kw)
    assert optimizer.check(problem, plan.power_kw) == []
    assert (flow.voltage_pu >= np.minimum(idle.voltage_pu, network.min_pu) - 1e-5).all()
    assert (flow.voltage_pu <= np.maximum(idle.voltage_pu, network.max_pu) + 1e-5).all()
    assert (flow.loading[idle.loading <= 1] <= 1 + 1e-4).all()
