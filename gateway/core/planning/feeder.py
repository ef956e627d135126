"""What a plan does to the feeder."""

from datetime import UTC, datetime

from gateway.core.model.schedule import SLOT_H, SLOT_S, slot_of
from gateway.core.planning.snapshot import Snapshot
from optimizer import Plan
from optimizer.feeder import FeederPlan


def feeder_summary(plan: Plan, snapshot: Snapshot) -> dict[str, float | str]:
    """The plan's power flow, over the whole horizon unless a name says `now`."""
    if not isinstance(plan, FeederPlan):
        return {}
    flow, slot = plan.flow, slot_of(snapshot.taken_s)
    lowest_pu, bus, ahead = flow.lowest
    lowest_at = datetime.fromtimestamp((slot + ahead) * SLOT_S, UTC)
    summary: dict[str, float | str] = {
        "lowest_voltage_pu": round(lowest_pu, 4),
        "lowest_voltage_bus": bus,
        "lowest_voltage_at": f"{lowest_at:%Y-%m-%dT%H:%M:%SZ}",
        "lowest_voltage_now_pu": round(float(flow.voltage_pu[:, 0].min()), 4),
        "highest_voltage_pu": round(float(flow.voltage_pu.max()), 4),
        "line_loading": round(float(flow.loading[1:].max(initial=0)), 3),
        "transformer_loading": round(float(flow.loading[0].max()), 3),
        "losses_now_kw": round(float(flow.losses_kw[0]), 3),
        "losses_kwh": round(float(flow.losses_kw.sum()) * SLOT_H, 2),
    }
    if snapshot.cars:
        summary["spare_now_kw"] = round(max(float(plan.spare_kw[0]), 0), 1)
        summary["tightest_now"] = str(plan.tightest[0])
    return summary
