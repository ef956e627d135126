"""Chargers that take a limit of 0 for the end of the transaction."""

from gateway.core.model.charger import Charger, Connector
from gateway.core.model.site import Site

# A stop this soon after a pause began may be its doing; one that lasts longer was survived.
AT_ONCE_S = 30
SURVIVED_S = 120
# The reasons that name no other cause.
UNEXPLAINED = (
    *(None, "Local", "Other", "StoppedByEV"),
    *("EnergyLimitReached", "LocalOutOfCredit", "Timeout"),
)


def check_stop(site: Site, connector: Connector, at_s: float, reason: str | None) -> bool:
    """Judge the end of the present session. Return whether it is put down to a pause."""
    session, pilot = connector.session, connector.pilot
    if session is None or not session.authorized:
        return False
    order = pilot.order
    # The stop may overtake the answer to the profile that caused it.
    if pilot.limit_a and order and order.schedule and order.purpose == connector.purpose:
        if order.schedule.amps_at(at_s) != 0:
            return False
        since_s = order.issued_s
    elif pilot.limit_a == 0:
        since_s = max(pilot.lowered_s, session.started_s)
    else:
        return False
    note_pause(site, connector.charger, at_s - since_s)
    if reason not in UNEXPLAINED or not -AT_ONCE_S <= at_s - since_s <= AT_ONCE_S:
        return False
    connector.charger.capabilities.stops_at_zero += 1
    return True


def note_pause(site: Site, charger: Charger, lasted_s: float) -> None:
    if charger.capabilities.stops_at_zero and lasted_s >= SURVIVED_S:
        charger.capabilities.stops_at_zero = 0
        site.touch_charger(charger)


def excuse_stop(site: Site, charger: Charger) -> None:
    """The car was unplugged, so the pause had nothing to do with it."""
    charger.capabilities.stops_at_zero = max(charger.capabilities.stops_at_zero - 1, 0)
    site.touch_charger(charger)
