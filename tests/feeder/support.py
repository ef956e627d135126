import numpy as np

from optimizer import Problem, Supply, Vehicle
from optimizer.feeder import Bus, Feeder, Line


def street(max_a=None, **changes):
    """Two lines in a row, with all the demand at the far end."""
    parts = {
        "kv": 0.4,
        "min_pu": 0.95,
        "buses": [Bus(id="source"), Bus(id="near"), Bus(id="far", demand_share=1, pv_share=1)],
        "lines": [
            Line(from_bus="source", to_bus="near", r_ohm=0.05, x_ohm=0.02, max_a=max_a),
            Line(from_bus="far", to_bus="near", r_ohm=0.15, x_ohm=0.05),
        ],
    }
    return Feeder(**parts | changes)


def rush(demand_kw, cars=8, bus="far", **car):
    """Cars that want all they can get, as early as they can get it."""
    slots = len(demand_kw)
    battery = {"capacity_kwh": 100, "soc": 0.2, "target_soc": 0.35, "min_soc": 0.1, "max_soc": 0.9}
    vehicles = [
        Vehicle(id=f"ev{n}", arrive=0, depart=slots, max_kw=11, supply="park", **battery | car)
        for n in range(cars)
    ]
    problem = Problem(
        slot_minutes=60,
        demand_kw=demand_kw,
        vehicles=vehicles,
        supplies=[Supply(id="park", limit_kw=1000)],
        objective="cost",
        price_per_kwh=np.linspace(0.1, 0.3, slots),
    )
    return problem, {"park": bus}
