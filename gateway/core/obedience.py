"""Only the meter proves that a charger follows its limit."""

from gateway.core.answers import give_up
from gateway.core.charger import Connector
from gateway.core.events import Errand
from gateway.core.site import Site

TOLERANCE_A = 1
# Current worked out from power is off by as much as the voltage is.
VOLTAGE_TOLERANCE = 1.1
STRIKE_GAP_S = 30
POLL_GAP_S = 10
FOLLOWS_WITHIN_A = 2


def measured_a(connector: Connector) -> float:
    meter = connector.meter
    if meter.current_a is not None and meter.power_kw >= 0:
        return meter.current_a
    return abs(meter.power_kw) / connector.kw_per_amp


def _over(connector: Connector, limit_a: int) -> bool:
    scale = 1 if connector.meter.current_a is not None else VOLTAGE_TOLERANCE
    return measured_a(connector) > abs(limit_a) * scale + TOLERANCE_A


def check_sample(site: Site, connector: Connector) -> None:
    """Judge a fresh sample against the limit that the charger has accepted."""
    if connector.installed.suspect:
        site.touch(connector)  # it counts at what it draws, if that is above its rating
    if not _over(connector, connector.limit_a):
        _take_compliance(site, connector)
        return
    charger, installed, at_s = connector.charger, connector.installed, connector.meter.at_s
    layer = installed.tx if connector.purpose == "transaction" else installed.base
    if any(not _over(connector, s.timeless().steps[0][1]) for s in layer.doubtful):
        return  # it may be following a profile whose answer has not come
    settled_s = connector.lowered_s + max(site.settle_s(charger), 1)
    if at_s < settled_s and not _over(connector, connector.falling_a or connector.max_a):
        return
    if not installed.suspect:
        installed.suspect = True
        site.touch_charger(charger)
    if connector.strike_s is None:
        connector.strike_s = at_s
        if connector.resumed and not charger.overshoots:
            charger.ways.overshoots = connector.resend = True
            connector.strike_s = None
    elif at_s >= max(connector.strike_s + STRIKE_GAP_S, settled_s) and layer.accepted:
        connector.strike_s = None
        if (purpose := connector.purpose) and connector.limit_a < connector.max_a:
            installed.convicted = True
            give_up(charger, at_s, purpose, "ignored")
            site.touch_charger(charger)


def _take_compliance(site: Site, connector: Connector) -> None:
    charger, amps, limit_a = connector.charger, measured_a(connector), abs(connector.limit_a)
    struck, connector.strike_s = connector.strike_s is not None, None
    # Stamps come in whole seconds.
    if connector.meter.at_s < connector.lowered_s - 1:
        return
    follows = limit_a - amps <= FOLLOWS_WITHIN_A and limit_a < connector.max_a - FOLLOWS_WITHIN_A
    came_down = struck or connector.was_a > limit_a + FOLLOWS_WITHIN_A
    # Nothing drawn at 0 A proves nothing of a car that would have drawn nothing anyway.
    held_back = connector.installed.status != "SuspendedEV" and not (
        connector.session and connector.session.rest
    )
    proven = follows and (limit_a > 0 or came_down or (held_back and connector.installed.suspect))
    if proven and (connector.installed.suspect or (came_down and not charger.ways.obeys)):
        connector.installed.suspect = connector.installed.convicted = False
        charger.ways.obeys = True
        site.touch_charger(charger)
    if connector.falling_a or (connector.surging and amps > TOLERANCE_A):
        connector.falling_a = 0
        connector.surging &= amps <= TOLERANCE_A
        site.touch(connector)


def end_settling(site: Site, connector: Connector, now_s: float) -> None:
    """Time alone confirms a lower limit only where no sample can, or none is needed."""
    charger = connector.charger
    if now_s < connector.lowered_s + site.settle_s(charger):
        return
    last_seen_over = site.metered(connector, now_s) and _over(connector, connector.limit_a)
    if last_seen_over and (connector.meter.at_s >= connector.lowered_s or not charger.ways.obeys):
        return
    connector.falling_a = 0
    site.touch(connector)


def poll(site: Site, connector: Connector, now_s: float, *, someone_waits: bool) -> Errand | None:
    """Ask for a sample when one would free a share or settle a doubt, or when they have stopped."""
    session, charger = connector.session, connector.charger
    if session is None or not charger.ready or charger.silent:
        return None
    interval_s = site.settings.ocpp.meter_interval_s
    unseen = connector.meter.at_s < max(connector.lowered_s, connector.raised_s)
    if someone_waits and (connector.falling_a or connector.surging):
        gap_s = POLL_GAP_S
    elif connector.strike_s is not None or (
        unseen and not charger.ways.obeys and connector.falling_a
    ):
        gap_s = STRIKE_GAP_S
    elif now_s - max(connector.meter.at_s, session.received_s) > 3 * interval_s:
        gap_s = interval_s
    else:
        return None
    if now_s - connector.polled_s < gap_s or now_s - connector.lowered_s < 2:
        return None
    connector.polled_s = now_s
    return Errand(charger.id, connector.number, "meter")
