"""The phases that a charger really uses, whatever its settings and its profiles say."""

from gateway.core.chargers.answers import pardon
from gateway.core.chargers.pilot import doubt_profiles
from gateway.core.model.charger import Connector
from gateway.core.model.parts import Urgency
from gateway.core.model.power import LOADED_A, phases_of
from gateway.core.model.schedule import START_S
from gateway.core.model.site import Site

# No voltage is this far above its nominal value, so more power than this takes a second phase.
ONE_PHASE = 1.4
THREE_PHASES = (2.7, 3.3)
THIRD_ERROR_A = 0.4


def check_phases(site: Site, connector: Connector, now_s: float) -> None:
    """Judge a fresh sample from a charger that is said to have one phase."""
    charger, meter, limit_a = connector.charger, connector.outlet.meter, connector.pilot.limit_a
    as_one_a = abs(meter.power_kw) * 1000 / charger.volts
    if as_one_a <= ONE_PHASE * (meter.current_a or limit_a) or as_one_a < 2 * LOADED_A:
        return
    if as_one_a > THREE_PHASES[1] * connector.max_a:
        return  # three phases would not explain it either
    if meter.loaded_phases() < 2 and as_one_a <= ONE_PHASE * connector.max_a:
        # One phase could do this, above its limit or with a current read at another instant.
        # So it takes two samples, and with no current two different limits.
        amps, was_a = round(meter.current_a or 0) or limit_a, connector.supervision.tripled_a
        if not THREE_PHASES[0] * amps <= as_one_a <= THREE_PHASES[1] * amps:
            return
        connector.supervision.tripled_a = amps
        if not was_a or (not meter.current_a and abs(was_a - amps) < 3):
            return
    charger.capabilities.phases, site.agenda.rewired = 3, True
    pardon(site, charger)
    for each in charger.connectors.values():
        site.hasten(each, Urgency.REQUIRED)
    site.replan(now_s, "charger")


def explains_excess(site: Site, connector: Connector, now_s: float) -> bool:
    """Whether a current above the limit is only our watts on fewer phases. If so, rewrite them."""
    charger, phases = connector.charger, _phases_in_use(connector)
    if charger.unit != "W" or charger.pools_watts or not phases or phases >= charger.phases:
        return False
    if connector.measured_a * phases > 1.1 * connector.limit_a * charger.phases:
        return False
    charger.capabilities.pools_watts, connector.supervision.watt_phases = True, phases
    pardon(site, charger)
    for each in charger.connectors.values():
        doubt_profiles(site, each, now_s)
    return True


def follow_car(site: Site, connector: Connector, now_s: float) -> None:
    """A charger that pools its watts gets those of one phase, until its car shows more."""
    pilot, supervision = connector.pilot, connector.supervision
    phases, was = _phases_in_use(connector), supervision.watt_phases
    if phases in (None, 1) and was in (None, 1) and _divides_after_all(connector):
        connector.charger.capabilities.pools_watts = False
        site.touch_charger(connector.charger)
        for each in connector.charger.connectors.values():
            site.hasten(each, Urgency.REQUIRED)
    if phases is None and was is None:
        too_few = 0 < pilot.limit_a < 3 * connector.car_min_a
        if too_few and connector.meter.at_s >= pilot.raised_s + START_S:
            phases = 3  # spread over three phases, they may be below the least current
    if phases is None or phases == was:
        return
    supervision.watt_phases = phases
    if phases < (was or 1):
        doubt_profiles(site, connector, now_s)
    elif phases > (was or 1):
        site.hasten(connector, Urgency.REQUIRED)


def _divides_after_all(connector: Connector) -> bool:
    """A slow car may draw just a third of one limit by chance, but not of two in a row."""
    pilot, supervision = connector.pilot, connector.supervision
    if not pilot.limit_a or connector.meter.at_s < max(pilot.raised_s, pilot.lowered_s) + START_S:
        return False
    third_a = pilot.limit_a / 3 if pilot.limit_a >= 3 * connector.car_min_a else 0
    fits, was_a = abs(connector.measured_a - third_a) < THIRD_ERROR_A, supervision.third_of_a
    supervision.third_of_a = pilot.limit_a if fits and third_a else 0
    return fits and was_a > 0 and abs(was_a - pilot.limit_a) >= 3


def _phases_in_use(connector: Connector) -> int | None:
    meter = connector.meter
    return phases_of(meter, connector.charger.volts) if (meter.current_a or 0) >= LOADED_A else None
