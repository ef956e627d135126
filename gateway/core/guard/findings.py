"""What each step of a charger's test shows, in words for the installer."""

import math

from gateway.core.model.charger import Connector
from gateway.core.model.charger_test import ChargerTest, Step, TestReport
from gateway.core.model.power import phases_of
from gateway.core.model.schedule import HANDOVER_S
from gateway.core.model.site import Site

VOLTS_ERROR = 0.05
SMART_CHARGING = "Turn on the charger's smart charging, and check quirks.unit and quirks.purpose."


def followed(
    site: Site, connector: Connector, test: ChargerTest, report: TestReport, after_s: float
) -> TestReport:
    """The car has done what the step asked, this long after it was due to."""
    took = f"within {max(math.ceil(after_s), 1)} s"
    match test.step:
        case Step.START:
            return _clock(connector, _wiring(connector, report))
        case Step.LOWER:
            slow = after_s > site.settle_s(connector.charger)
            advice = f"Set quirks.settle_s = {math.ceil(1.5 * after_s)}." if slow else None
            finding = f"It followed a limit lowered to {test.low_a} A {took}."
            return report.noting(finding, advice, follow_s=round(after_s, 1))
        case Step.PAUSE:
            return report.noting(f"It paused {took}.")
        case Step.RESUME:
            report = report.noting(f"The car woke after the pause, {took}.", woke=True)
            if connector.measured_a <= test.high_a + 2 or connector.charger.overshoots:
                return report
            finding = f"It resumed at {connector.measured_a:.0f} A, under a limit of {test.high_a}."
            return report.noting(finding, "Set quirks.overshoots = true.")
    periods = len(test.schedule.steps) if test.schedule else 0
    held = f"It held a schedule of {periods} periods"
    if after_s < -HANDOVER_S / 2:
        finding = f"{held}, but stepped down {-after_s:.0f} s early."
        return report.noting(finding, "Set the charger's clock.", periods=periods)
    return report.noting(f"{held}, and stepped down by itself {took}.", periods=periods)


def missed(connector: Connector, test: ChargerTest, report: TestReport) -> TestReport:
    """The step's time has run out."""
    drawn = f"{connector.measured_a:.0f} A"
    if test.schedule is None:
        return report.noting(f"No profile could be sent for {test.step.value}.")
    if test.due_s is None:
        return report.noting(
            f"It did not accept the profile for {test.step.value}.", SMART_CHARGING
        )
    if connector.meter.at_s == -math.inf or test.polled_s > test.sample_s + 90:
        advice = "Have it send Power.Active.Import and Current.Import, and allow TriggerMessage."
        return report.noting("It sent no samples, so nothing could be measured.", advice)
    match test.step:
        case Step.START:
            finding = f"The car drew {drawn} of the {test.high_a} A offered: too little for a test."
            return report.noting(finding, "Try a car that is awake, not full and on no timer.")
        case Step.LOWER:
            finding = f"It accepted a limit of {test.low_a} A, and still drew {drawn}."
            return report.noting(finding, SMART_CHARGING)
        case Step.PAUSE:
            finding = f"It accepted a limit of 0 A, and still drew {drawn}."
            return report.noting(finding, "Set quirks.never_pause = true.")
        case Step.RESUME:
            advice = "If this is so with most cars here, set quirks.never_pause = true."
            return report.noting("The car did not wake after the pause.", advice, woke=False)
    advice = "Check its clock and time zone. If they are right, set quirks.max_periods = 1."
    return report.noting("It accepted a schedule, and did not follow its step.", advice, periods=1)


def _wiring(connector: Connector, report: TestReport) -> TestReport:
    meter, charger = connector.meter, connector.charger
    if not meter.current_a or meter.estimated:
        finding = "It does not report both power and current, so phases and volts are unknown."
        return report.noting(finding, "Have it send Power.Active.Import and Current.Import.")
    watts_per_amp = meter.power_kw * 1000 / meter.current_a
    phases = phases_of(meter, charger.volts) or 1
    volts, advice = round(watts_per_amp / phases), None
    if phases > charger.settings.phases:
        advice = "Set phases = 3 for this charger."
    elif abs(volts / charger.volts - 1) > VOLTS_ERROR:
        advice = f"site.volts is {charger.volts:g}; if other chargers agree, set it to {volts}."
    on = "one phase" if phases == 1 else f"{phases} phases"
    finding = f"The car drew {meter.current_a:.0f} A on {on}, at {volts} V by power over current."
    return report.noting(finding, advice, phases=phases, volts=volts)


def _clock(connector: Connector, report: TestReport) -> TestReport:
    ahead_s = -round(connector.charger.capabilities.clock.last_lag_s)
    finding = f"Its clock is {abs(ahead_s)} s {'ahead' if ahead_s > 0 else 'behind'}."
    advice = "Set its clock, or quirks.timezone." if abs(ahead_s) > HANDOVER_S / 2 else None
    return report.noting(
        finding if abs(ahead_s) > 1 else "Its clock is right.", advice, clock_error_s=ahead_s
    )
