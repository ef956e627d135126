"""Power from the energy register, for samples that leave it out."""

from gateway.core.model.charger import Connector
from gateway.core.model.power import LOADED_A
from gateway.core.model.session import Session
from gateway.core.model.site import Site

LEAST_SPAN_S = 10
# Stamps come in whole seconds, so a shorter mean is too rough to accuse a charger with.
SURE_SPAN_S = 30
# A coarse register gives only noise until it has moved by this many of its steps.
COARSE_STEPS = 5
STEADY_A = 1.5

Count = tuple[float, float]
"""A time, and the session's net energy then."""


def net_wh(session: Session) -> float:
    return session.imported.energy_wh - session.exported.energy_wh


def resolution_wh(session: Session) -> int:
    """The coarsest step in which its register may count."""
    last_wh, energy_wh = session.imported.last_wh or 0, session.imported.energy_wh
    return next((wh for wh in (1000, 100) if last_wh % wh == 0 == energy_wh % wh), 1)


def take(site: Site, connector: Connector, session: Session, before: Count, at_s: float) -> bool:
    """Take the mean since the last one, however often we poll. Return whether there is one."""
    meter, since_s = connector.meter, session.imported.last_s - before[0]
    if not before[0] or since_s <= 0 or at_s <= meter.at_s or session.meter_suspect:
        return False
    before = (at_s - since_s, before[1])  # a register keeps the charger's time
    if meter.counted is None or meter.counted[0] < meter.at_s:
        meter.counted = before
    from_s, from_wh = meter.counted
    span_s, gain_wh, step_wh = at_s - from_s, net_wh(session) - from_wh, resolution_wh(session)
    if span_s < LEAST_SPAN_S:
        return False
    if gain_wh == 0:
        # Under a load of 1 kW it would have moved by now.
        drawing = connector.outlet.status == "Charging" or meter.power_kw != 0
        if drawing and span_s < 3.6 * step_wh and not _paused(connector):
            return False
        meter.assume(0.0, at_s)
    else:
        power_kw = gain_wh * 3.6 / span_s
        above = abs(power_kw) > abs(connector.limit_a) * connector.kw_per_amp
        if (above and span_s < SURE_SPAN_S) or (1 < step_wh > abs(gain_wh) / COARSE_STEPS):
            if _paused(connector) and net_wh(session) == before[1]:
                meter.counted = before  # it has stopped, so what it drew until then is past
            return False
        if meter.reports_power and at_s - meter.at_s < site.settings.ocpp.meter_interval_s:
            meter.counted = (at_s, net_wh(session))
            return False  # between samples of the power itself, which are better
        meter.assume(power_kw, from_s)  # so it is judged by the limit that the span began with
    meter.counted = (at_s, net_wh(session))
    return True


def count_phases(connector: Connector, session: Session, before: Count, was_a: float) -> None:
    """With one steady figure for the current, the register tells on how many phases it flows."""
    meter, span_s = connector.meter, session.imported.last_s - before[0]
    amps, gain_wh = meter.current_a or 0.0, net_wh(session) - before[1]
    steady = amps >= LOADED_A and abs(amps - was_a) <= STEADY_A
    if steady and span_s >= SURE_SPAN_S and gain_wh >= COARSE_STEPS * resolution_wh(session):
        phase_kw = amps * connector.charger.volts / 1000
        meter.phases = min(max(round(gain_wh * 3.6 / span_s / phase_kw), 1), 3)
        meter.power_kw = meter.phases * phase_kw


def _paused(connector: Connector) -> bool:
    return connector.limit_a == 0 or connector.outlet.status in ("SuspendedEV", "SuspendedEVSE")
