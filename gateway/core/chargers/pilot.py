"""The profiles that a connector holds, and the current that they offer to its car."""

from gateway.core.chargers.pauses import note_pause
from gateway.core.model.charger import Connector
from gateway.core.model.events import Order
from gateway.core.model.parts import Compliance, Pilot, Supervision, Urgency
from gateway.core.model.schedule import Layer, slot_of
from gateway.core.model.site import Site


def follow_limit(site: Site, connector: Connector, now_s: float, *, scheduled: bool) -> None:
    """Note the limit now in force, and when it last fell or rose."""
    pilot = connector.pilot
    was_a, was_running = pilot.limit_a, connector.running(now_s)
    pilot.limit_a, pilot.next_a = connector.accepted_a(slot_of(now_s))[:2].tolist()
    session, amps = connector.session, pilot.limit_a
    if session is None or amps == was_a:
        pilot.just_resumed &= scheduled
        return
    if abs(amps) < abs(was_a) or amps < 0 < was_a:
        pilot.lowered_s = now_s
        if site.settle_s(connector.charger):
            pilot.falling_a = max(pilot.falling_a, abs(was_a))
        pilot.overshooting &= amps > 0
        pilot.pauses += amps == 0 and not session.rest and (was_running or was_a < 0)
    else:
        schedule = connector.profiles.layer(connector.purpose).accepted
        pilot.raised_s = (
            max(now_s, schedule.begins_s(slot_of(now_s))) if scheduled and schedule else now_s
        )
    pilot.just_resumed = was_a <= 0 < amps
    if pilot.just_resumed:
        if was_a == 0 and connector.charger.ready:
            note_pause(site, connector.charger, now_s - max(pilot.lowered_s, session.started_s))
        pilot.resumes += 1
        if pilot.overshooting:
            site.hasten(connector, Urgency.REQUIRED)
    site.touch(connector)


def note_sent(site: Site, connector: Connector, order: Order, *, overshoots: bool) -> None:
    """Until its answer comes, the order's profile may or may not be in force."""
    profiles = connector.profiles
    profiles.changed_s = order.issued_s
    if order.purpose and order.rival_at is not None:
        connector.pilot.rival = None
        profiles.layer(order.purpose).unsettle()
    elif order.purpose and order.schedule:
        if order.schedule.discharges and order.purpose not in profiles.discharging:
            profiles.discharging.append(order.purpose)
        profiles.layer(order.purpose).doubt(order.schedule, slot_of(order.issued_s))
        if order.purpose not in profiles.purposes:
            profiles.purposes.append(order.purpose)
    elif order.purpose is None:
        for other in connector.charger.connectors.values():
            other.profiles.standing.unsettle()
    connector.pilot.order = order
    connector.pilot.overshooting |= overshoots
    site.changes.chargers[order.charger] = connector.charger


def doubt_profiles(site: Site, connector: Connector, now_s: float) -> None:
    """The charger may have lost them, and an answer on its way no longer settles anything."""
    connector.profiles.standing.unsettle()
    connector.profiles.transaction.unsettle()
    void_order(site, connector, now_s)


def void_order(site: Site, connector: Connector, now_s: float) -> None:
    if connector.pilot.order:
        connector.pilot.order.void = True
    follow_limit(site, connector, now_s, scheduled=False)
    site.touch_charger(connector.charger)


def begin_session(connector: Connector, now_s: float, *, restarted: bool = False) -> None:
    _forget_car(connector)
    pilot = connector.pilot
    pilot.limit_a, pilot.next_a = connector.accepted_a(slot_of(now_s))[:2].tolist()
    pilot.raised_s = now_s
    if restarted and connector.profiles.changed_s:
        pilot.lowered_s = min(connector.profiles.changed_s, now_s)  # for all that we know


def end_session(site: Site, connector: Connector, now_s: float) -> None:
    """The end may only have been inferred, so its TxProfile is kept in doubt."""
    _forget_car(connector)
    connector.profiles.transaction.unsettle()
    if connector.supervision.compliance is Compliance.EXCEEDS:
        connector.supervision.compliance = Compliance.PRESUMED
    follow_limit(site, connector, now_s, scheduled=False)


def drop_tx_profile(connector: Connector) -> None:
    """A TxProfile ends with its transaction; one on its way could still catch the next."""
    order, profiles = connector.pilot.order, connector.profiles
    on_its_way = order.schedule if order and order.purpose == "transaction" else None
    profiles.transaction = Layer(None, [on_its_way] if on_its_way else [])
    if not on_its_way and "transaction" in profiles.purposes:
        profiles.purposes.remove("transaction")
    if not on_its_way and "transaction" in profiles.discharging:
        profiles.discharging.remove("transaction")


def _forget_car(connector: Connector) -> None:
    connector.pilot = Pilot(connector.pilot.order)
    connector.supervision = Supervision(connector.supervision.compliance)
