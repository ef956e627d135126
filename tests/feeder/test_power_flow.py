import pandapower
import pytest

import optimizer
from benchmarks.feeder_cases import PEAK_KW, baran_wu, evening, pandapower_flow
from optimizer import Problem, feeder
from optimizer.feeder import Bus, Feeder, Line, PowerFlowError, Transformer
from readers.errors import InputError
from tests.feeder.support import rush, street


def demand_alone(*demand_kw):
    return Problem(slot_minutes=60, demand_kw=demand_kw, vehicles=[])


def test_baran_and_wu_s_feeder_has_its_published_losses_and_voltage():
    flow = feeder.power_flow(demand_alone(PEAK_KW), baran_wu(), {})
    assert flow.losses_kw[0] == pytest.approx(202.68, abs=0.005)
    assert flow.lowest == (pytest.approx(0.9131, abs=0.00005), "17", 0)


def test_pandapower_finds_that_plug_and_charge_breaks_the_voltage_limit_and_the_plan_does_not():
    problem, buses = evening(250, seed=0, objective="cost")
    plan = feeder.solve(problem, baran_wu(0.91), buses, generations=0)
    assert plan.shortfall_kwh.sum() == pytest.approx(0, abs=1e-3)
    for slot in plan.flow.voltage_pu.min(axis=0).argsort()[:5]:
        lowest_pu, losses_kw = pandapower_flow(problem, buses, plan.power_kw, slot)
        assert 0.91 <= lowest_pu < 0.9105
        assert lowest_pu == pytest.approx(plan.flow.voltage_pu[:, slot].min(), abs=1e-6)
        assert losses_kw == pytest.approx(plan.flow.losses_kw[slot], abs=1e-3)
    assert pandapower_flow(problem, buses, optimizer.plug_and_charge(problem), 32)[0] < 0.905


def test_a_transformer_and_a_rated_line_agree_with_pandapower():
    net = pandapower.create_empty_network()
    grid, board, end = (pandapower.create_bus(net, kv) for kv in (20, 0.4, 0.4))
    pandapower.create_ext_grid(net, grid, vm_pu=1.02)
    pandapower.create_transformer_from_parameters(net, grid, board, 0.25, 20, 0.4, 1.3, 6, 0, 0)
    pandapower.create_line_from_parameters(net, board, end, 1, 0.04, 0.015, 0, 0.3)
    pandapower.create_load(net, end, 0.16, 0.12)
    pandapower.runpp(net, numba=False)
    network = Feeder(
        kv=0.4,
        source_pu=1.02,
        transformer=Transformer(rated_kva=250, impedance_pu=0.06, resistance_pu=0.013),
        buses=[Bus(id="board"), Bus(id="end", demand_share=0.5, power_factor=0.8)],
        lines=[Line(from_bus="board", to_bus="end", r_ohm=0.04, x_ohm=0.015, max_a=300)],
    )
    flow = feeder.power_flow(demand_alone(320), network, {})
    assert flow.voltage_pu[:, 0] == pytest.approx(net.res_bus.vm_pu.to_numpy()[1:], abs=1e-6)
    loading = [net.res_trafo.loading_percent[0], net.res_line.loading_percent[0]]
    assert flow.loading[:, 0] * 100 == pytest.approx(loading, abs=1e-3)
    assert flow.losses_kw[0] == pytest.approx(net.res_ext_grid.p_mw[0] * 1000 - 160, abs=1e-3)


def test_a_load_that_no_voltage_can_carry_is_named():
    with pytest.raises(PowerFlowError, match="does not converge with 900 kW"):
        feeder.power_flow(demand_alone(10, 900), street(), {})


def test_every_fault_of_a_feeder_is_named_at_once():
    network = street(
        buses=[Bus(id=name, demand_share=0.4) for name in "abcd"],
        lines=[
            Line(from_bus="a", to_bus="b", r_ohm=0.1),
            Line(from_bus="b", to_bus="a", r_ohm=float("nan")),
            Line(from_bus="c", to_bus="d", r_ohm=0.1),
            Line(from_bus="d", to_bus="e", r_ohm=0.1),
        ],
    )
    with pytest.raises(InputError) as caught:
        feeder.power_flow(demand_alone(10), network, {})
    words = ["closes a loop", 'no bus "e"', '"c"]: is not connected', "adds up to 1.6", "is nan"]
    assert all(w in fault for w, fault in zip(words, caught.value.faults, strict=True))


def test_a_supply_on_an_unknown_bus_is_named():
    problem, buses = rush([10], bus="pier")
    with pytest.raises(InputError, match='no bus "pier"'):
        feeder.solve(problem, street(), buses)
