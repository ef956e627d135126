"""Chargers coming, rebooting and going, and what each of those does to our knowledge of them."""

from gateway.core.chargers.answers import forget_refusals
from gateway.core.chargers.outages import note_return
from gateway.core.chargers.pilot import doubt_profiles
from gateway.core.model.capabilities import Capabilities
from gateway.core.model.changes import StoredCharger, StoredConnector
from gateway.core.model.charger import Charger, Connector, LinkState
from gateway.core.model.charger_test import TestReport
from gateway.core.model.events import Abilities, Upkeep
from gateway.core.model.parts import Compliance, Outlet, Supervision, Urgency
from gateway.core.model.site import Site
from gateway.settings.model import Protocol

MOST_CONNECTORS = 16


def configure(site: Site, stored: dict[str, StoredCharger]) -> None:
    """Match the site's chargers to its settings, keeping all that is known of each."""
    kept, volts = {}, site.settings.site.volts
    for settings in site.settings.chargers:
        charger, known = site.chargers.pop(settings.id, None), None
        if charger is None:
            known = stored.pop(settings.id, None)
            charger = Charger(settings, volts, known.capabilities if known else Capabilities())
        before = (charger.volts, charger.settings.phases, charger.settings.quirks)
        charger.settings, charger.volts = settings, volts
        count = max(settings.connectors, charger.capabilities.connectors)
        _add_connectors(site, charger, count, known.connectors if known else {})
        for connector in charger.connectors.values():
            if before != (volts, settings.phases, settings.quirks):
                site.hasten(connector, Urgency.REQUIRED)  # the same amps are now written otherwise
            site.touch(connector)
        kept[settings.id] = charger
    stored.update((name, StoredCharger.of(gone)) for name, gone in site.chargers.items())
    site.chargers, site.agenda.rewired = kept, True


def number_connectors(site: Site) -> None:
    """Give each its row in the guard's arrays."""
    site.connectors = [c for each in site.chargers.values() for c in each.connectors.values()]
    for index, connector in enumerate(site.connectors):
        connector.index = index


def find_connector(site: Site, charger: Charger, number: int | None) -> Connector | None:
    """A connector that the settings left out still loads the supply, so it is added."""
    if number is not None and len(charger.connectors) < number <= MOST_CONNECTORS:
        charger.capabilities.connectors = number
        _add_connectors(site, charger, number, {})
        site.touch_charger(charger)
    return charger.connectors.get(number or 0)


def _add_connectors(
    site: Site, charger: Charger, count: int, known: dict[int, StoredConnector]
) -> None:
    for number in range(len(charger.connectors) + 1, count + 1):
        stored = known.get(number) or StoredConnector()
        charger.connectors[number] = Connector(
            charger,
            number,
            profiles=stored.profiles,
            supervision=Supervision(stored.compliance),
            outlet=Outlet(stored.status),
        )
        site.agenda.rewired = True


def connect(site: Site, now_s: float, charger: Charger, protocol: Protocol) -> None:
    learned = charger.capabilities
    if learned.protocol != protocol:
        learned.abilities_read &= learned.protocol is None
        learned.protocol, site.changes.chargers[charger.id] = protocol, charger
    charger.link, charger.link_changed_s = LinkState.CONNECTED, now_s
    charger.unanswered, charger.retry_s = 0, min(charger.retry_s, now_s)
    note_return(charger, now_s)
    for connector in charger.connectors.values() if charger.forgets_profiles else ():
        doubt_profiles(site, connector, now_s)
    site.touch_connectors(charger)


def make_ready(site: Site, now_s: float, charger: Charger) -> None:
    if charger.online:
        charger.link = LinkState.READY
    site.touch_connectors(charger)
    if any(connector.session for connector in charger.connectors.values()):
        site.replan(now_s, "charger")


def disconnect(site: Site, now_s: float, charger: Charger) -> None:
    charger.link, charger.link_changed_s, charger.unanswered = LinkState.OFFLINE, now_s, 0
    site.touch_connectors(charger)


def boot(site: Site, now_s: float, charger: Charger, identity: dict[str, str]) -> None:
    if (was := charger.capabilities.identity) not in ({}, identity):
        _forget_capabilities(site, charger)
        if was.get("serial") and identity.get("serial") not in (None, "", was["serial"]):
            _forget_phases(site, charger)
    charger.capabilities.identity, charger.booted_s = identity, now_s
    if charger.online:
        charger.link = LinkState.CONNECTED
    forget_refusals(charger)
    for connector in charger.connectors.values():
        doubt_profiles(site, connector, now_s)


def take_identity(site: Site, charger: Charger, identity: dict[str, str]) -> None:
    charger.capabilities.identity = identity
    site.touch_charger(charger)


def take_abilities(site: Site, charger: Charger, abilities: Abilities) -> None:
    learned = charger.capabilities
    learned.unit, learned.max_periods = abilities.unit, abilities.max_periods
    learned.discharges, learned.abilities_read = abilities.discharges, True
    learned.charge_only, learned.update_gap_s = abilities.charge_only, abilities.update_gap_s
    # Ids never go back down, or a new profile would not replace the last.
    learned.reserved_ids = max(learned.reserved_ids, abilities.reserved_ids)
    site.touch_charger(charger)


def take_meter_configured(site: Site, charger: Charger) -> None:
    charger.capabilities.meter_configured = True
    site.touch_charger(charger)


def take_local_list(site: Site, charger: Charger, version: int) -> None:
    if version != charger.capabilities.local_list:
        charger.capabilities.local_list, site.changes.chargers[charger.id] = version, charger


def take_upkeep(site: Site, now_s: float, charger: Charger, job: Upkeep, status: str) -> None:
    charger.upkeep[job] = (status, now_s)
    site.changes.connectors.update(dict.fromkeys(charger.connectors.values()))


def keep_report(site: Site, connector: Connector, report: TestReport) -> None:
    connector.charger.capabilities.tests[connector.number] = report
    site.changes.chargers[connector.charger.id] = connector.charger
    site.changes.connectors[connector] = None


def take_fatal_steps(site: Site, charger: Charger, counts: dict[str, int]) -> None:
    if counts != charger.capabilities.fatal_steps:
        charger.capabilities.fatal_steps = counts
        site.touch_charger(charger)


def take_status(site: Site, charger: Charger, number: int, status: str, error: str | None) -> None:
    """The status of the charger as a whole, or of a connector that is not known to exist."""
    if number == 0:
        charger.status, charger.error = status, error
    elif status == "Available":
        charger.mentioned = max(charger.mentioned, number)
    site.touch(charger.connectors[1])


def relearn(site: Site, charger: Charger) -> None:
    """The operator has mended it, so nothing is held against it, nor any connector it made up."""
    _forget_capabilities(site, charger)
    _forget_phases(site, charger)
    while (last := len(charger.connectors)) > charger.settings.connectors:
        if charger.connectors[last].session:
            break
        del charger.connectors[last]
        site.agenda.rewired = True
    charger.capabilities.connectors = charger.mentioned = len(charger.connectors)
    for connector in charger.connectors.values():
        connector.supervision.compliance = Compliance.PRESUMED
        connector.supervision.tripled_a, connector.supervision.discharge_refused = 0, False


def _forget_phases(site: Site, charger: Charger) -> None:
    """New firmware rewires nothing, so this takes the operator's word or another serial number."""
    site.agenda.rewired |= charger.capabilities.phases > 1
    charger.capabilities.phases = 1


def _forget_capabilities(site: Site, charger: Charger) -> None:
    """Learn it afresh. One that ignored its limits stays counted at full power until proven."""
    learned = charger.capabilities
    for connector in charger.connectors.values() if learned.has_ignored else ():
        connector.supervision.compliance = Compliance.IGNORES
    learned.failed, learned.fatal_steps, learned.variant, learned.variants_tried = {}, {}, 0, False
    learned.obeys = learned.overshoots = learned.abilities_read = learned.meter_configured = False
    learned.pools_watts, learned.forgets_profiles, learned.stops_at_zero = False, False, 0
    forget_refusals(charger)
    site.touch_charger(charger)
