"""Who may charge, and what that means for the sessions under way."""

from collections.abc import Iterable

from gateway.core.chargers.compliance import stop_remotely
from gateway.core.model.cards import Card, Driver, RefusedCard, Verdict, tag_key
from gateway.core.model.charger import Charger
from gateway.core.model.session import Session
from gateway.core.model.site import Site
from gateway.core.sessions.needs import await_plan
from gateway.core.sessions.occupancy import connector_of
from gateway.core.sessions.wishes import apply_weekly

MOST_REFUSED = 100
SHOWN_S = 180


def list_cards(site: Site) -> None:
    """A driver's card may be in the settings too. A lost one can then still be blocked."""
    tags = (secret.get_secret_value() for secret in site.settings.drivers.tags)
    listed = {tag_key(tag): Card(tag) for tag in tags}
    for driver in site.cards.drivers.values():
        blocked = set(map(tag_key, driver.blocked_tags))
        listed |= {tag_key(t): Card(t, tag_key(t) in blocked, driver) for t in driver.tags}
    site.cards.listed = listed
    site.cards.refused = {k: card for k, card in site.cards.refused.items() if k not in listed}
    site.changes.topics.add("cards")


def set_drivers(site: Site, now_s: float, drivers: Iterable[Driver]) -> None:
    was, site.cards.drivers = site.cards.drivers, {driver.id: driver for driver in drivers}
    list_cards(site)
    for charger in site.chargers.values():
        for session in charger.sessions:
            before = was.get(session.driver or 0)
            if session.driver is None and (owner := driver_of(site, session.tag)):
                session.driver = owner
                site.save(session)
            if (connector := connector_of(charger, session)) is None or not session.tag:
                continue
            # A card that is only taken off the list finishes its charge.
            found = verdict(site, session.tag, charger.id)
            allowed = session.authorized if found == "Invalid" else found == "Accepted"
            if session.authorized and not allowed and not site.settings.watching:
                stop_remotely(site, connector, now_s)
            if allowed != session.authorized or before != site.driver(session):
                session.authorized = allowed
                apply_weekly(site, now_s, connector, session)
                await_plan(site, now_s, connector, "operator")


def driver_of(site: Site, tag: str | None) -> int | None:
    card = site.cards.listed.get(tag_key(tag or ""))
    return card.driver.id if card and card.driver else None


def verdict(site: Site, tag: str | None, charger_id: str) -> Verdict:
    key = tag_key(tag or "")
    if card := site.cards.listed.get(key):
        return "Blocked" if card.blocked else "Accepted"
    remote = bool(key) and key == site.cards.remote.get(charger_id)
    return "Accepted" if remote or site.settings.drivers.accept_unknown_tags else "Invalid"


def present(site: Site, now_s: float, charger: Charger, tag: str | None) -> Verdict:
    """A card has been shown to this charger."""
    found, cards = verdict(site, tag, charger.id), site.cards
    if found == "Accepted":
        if cards.refused_until_s.pop(charger.id, None):
            site.changes.connectors.update(dict.fromkeys(charger.connectors.values()))
        return found
    if charger.id not in cards.refused_until_s:
        site.changes.refused_cards.append((charger.id, driver_of(site, tag)))
    cards.refused_until_s[charger.id] = now_s + SHOWN_S
    site.changes.connectors.update(dict.fromkeys(charger.connectors.values()))
    if tag and found == "Invalid":
        before = cards.refused.pop(tag_key(tag), None)
        attempts = before.attempts + 1 if before else 1
        cards.refused[tag_key(tag)] = RefusedCard(tag[:255], charger.id, now_s, attempts)
        if len(cards.refused) > MOST_REFUSED:
            del cards.refused[next(iter(cards.refused))]
    return found


def expire_refusals(site: Site, now_s: float) -> None:
    shown = site.cards.refused_until_s
    for name in [name for name, end_s in shown.items() if not 0 < end_s - now_s <= SHOWN_S]:
        del shown[name]
        if charger := site.chargers.get(name):
            site.changes.connectors.update(dict.fromkeys(charger.connectors.values()))


def set_remote(site: Site, charger_id: str, tag: str | None) -> None:
    site.cards.remote[charger_id] = tag_key(tag or "")


def erase(site: Site, tags: Iterable[str], driver_id: int | None = None) -> None:
    """Forget these cards' habits, and take them and their driver off the sessions in memory."""
    keys = set()
    for tag in tags:
        site.habits.forget(tag)
        site.cards.refused.pop(tag_key(tag), None)
        keys.add(tag_key(tag))

    def theirs(session: Session) -> bool:
        if driver_id is not None and session.driver is not None:
            return session.driver == driver_id  # the card may once have been another's
        return session.tag is not None and tag_key(session.tag) in keys

    for charger in site.chargers.values():
        for session in filter(theirs, charger.sessions):
            site.habits.forget(session.tag or "")
            session.tag, session.driver, session.erased = None, None, True
            site.save(session)
