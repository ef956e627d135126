"""Whether a charger kept to its profiles while it was offline, by what its meter says later."""

from gateway.core.chargers.compliance import TOLERANCE_A, VOLTAGE_TOLERANCE
from gateway.core.chargers.pilot import doubt_profiles
from gateway.core.model.charger import Charger, Outage
from gateway.core.model.schedule import HANDOVER_S
from gateway.core.model.session import Session
from gateway.core.model.site import Site

# A link may fail again before the queue has drained.
OUTAGES_KEPT = 3
# Over less, a register that is read a little late would pass for an excess.
LEAST_SPAN_S = 120


def note_return(charger: Charger, now_s: float) -> None:
    """Remember what it held, since new profiles will overtake its queue."""
    for connector in charger.connectors.values():
        profiles, session = connector.profiles, connector.session
        if profiles.standing.accepted and not connector.exceeds:
            layers = profiles.standing.copy(), profiles.transaction.copy()
            session_id = session.id if session else None
            charger.outages.append(
                Outage(connector.number, profiles.changed_s, now_s, session_id, *layers)
            )
    del charger.outages[: -OUTAGES_KEPT * len(charger.connectors)]


def check_queued(
    site: Site,
    now_s: float,
    charger: Charger,
    session: Session,
    drawn_a: float,
    span_s: tuple[float, float],
) -> None:
    """Judge a current, drawn at or over this time, against what the ledger then counted."""
    if charger.forgets_profiles or charger.overshoots or not charger.clock_trusted:
        return
    from_s, to_s = span_s[0] - site.settle_s(charger), span_s[1]
    if span_s[0] == to_s and from_s < session.started_s:
        return
    for outage in charger.outages:
        if outage.connector == session.connector and outage.from_s <= from_s <= to_s < outage.to_s:
            times_s = from_s - HANDOVER_S, to_s + HANDOVER_S
            most_a = outage.standing.most_between(*times_s, charger.settings.max_a)
            if outage.session_id == session.id:
                most_a = max(most_a, outage.transaction.most_between(*times_s, 0))
            if min(drawn_a, charger.settings.max_a) > most_a * VOLTAGE_TOLERANCE + TOLERANCE_A:
                charger.capabilities.forgets_profiles = True
                for connector in charger.connectors.values():
                    doubt_profiles(site, connector, now_s)
                return


def check_gain(
    site: Site,
    now_s: float,
    charger: Charger,
    session: Session,
    gain_wh: float,
    span_s: tuple[float, float],
) -> None:
    """Judge what the register gained across an outage. With no clock, MicroOcpp queues nothing."""
    wh_per_amp_s = charger.volts * charger.phases / 3600
    for outage in charger.outages:
        # A second's margin at each end keeps the span inside the outage.
        from_s = max(span_s[0], outage.from_s + site.settle_s(charger) + 1)
        to_s = min(span_s[1], outage.to_s - 1)
        if outage.connector == session.connector and to_s - from_s >= LEAST_SPAN_S:
            # Before and after it, the car may have drawn all that the charger can give.
            other_s = span_s[1] - span_s[0] - (to_s - from_s)
            other_amp_s = charger.settings.max_a * VOLTAGE_TOLERANCE * other_s
            drawn_a = (gain_wh / wh_per_amp_s - other_amp_s) / (to_s - from_s)
            check_queued(site, now_s, charger, session, drawn_a, (from_s, to_s))
