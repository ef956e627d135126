"""The plan in force, as the site's views need it."""

from dataclasses import dataclass, field

from optimizer import Plan, Problem


@dataclass(slots=True, kw_only=True)
class FleetPlan:
    start_s: float
    made_s: float
    trigger: str
    problem: Problem
    plan: Plan
    demand_kw: list[float]
    """The forecast of the island's other demand, with no car in it."""
    pv_kw: list[float]
    ev_kw: list[float]
    """The planned power of the cars now plugged in."""
    load_kw: list[float]
    measured_kw: float | None
    """Demand less PV, as measured when the plan was made."""
    feeder: dict[str, float | str] = field(default_factory=dict)
