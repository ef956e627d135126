"""Which alarms stand. Each stands for as long as its cause does."""

from collections.abc import Iterator
from datetime import datetime
from itertools import islice

import numpy as np

from gateway.core.grid.topology import FALLBACK, WORST
from gateway.core.guard.guard import Guard
from gateway.core.guard.ledger import FIXED, HELD
from gateway.core.model.alarm import Alarm
from gateway.core.model.alarm_texts import CAUSES, MESSAGES, METER_FAULTS
from gateway.core.model.charger import OFFLINE_S, Charger, Connector
from gateway.core.model.grid_state import Headroom
from gateway.core.model.signals import supply_signal
from gateway.core.model.site import Site

NAMED_CHARGERS = 5

# These speak of what control does, so they would be untrue while the gateway only watches.
OF_CONTROL = ("shortfall", "uncontrolled", "no_defaults", "overload", "frequency", "blackout")

Key = tuple[str, str]
Found = Iterator[tuple[str, str, str]]
"""Kind, subject and detail."""


class Alarms:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.standing: dict[Key, Alarm] = {}
        self._details: dict[Key, str] = {}
        self._of_connectors: dict[Key, str] = {}
        self._keys: dict[Connector, tuple[Key, ...]] = {}

    def forget_connectors(self) -> None:
        """They are all about to be reviewed."""
        self._of_connectors, self._keys = {}, {}

    def review(self, guard: Guard, now_s: float) -> None:
        site = self._site
        for connector in guard.review.reviewed:
            own = {
                (kind, name): detail for kind, name, detail in _connector(site, connector, now_s)
            }
            for key in self._keys.pop(connector, ()):
                self._of_connectors.pop(key, None)
            if own:
                self._of_connectors.update(own)
                self._keys[connector] = tuple(own)
        guard.review.reviewed.clear()
        found = site.reported | self._of_connectors
        for kind, subject, detail in (*_island(site, now_s), *_uncontrolled(guard)):
            found[kind, subject] = detail
        if site.settings.watching:
            found = {key: detail for key, detail in found.items() if key[0] not in OF_CONTROL}
        if found != self._details:
            self.standing = {key: self._alarm(key, detail, now_s) for key, detail in found.items()}
            self._details = found
            site.changes.topics.add("alarms")

    def _alarm(self, key: Key, detail: str, now_s: float) -> Alarm:
        was = self.standing.get(key)
        if was and self._details[key] == detail:
            return was
        message = MESSAGES[key[0]].format(subject=key[1], detail=detail)
        return Alarm(*key, message, was.since_s if was else now_s)


def _island(site: Site, now_s: float) -> Found:
    grid, blind_kw = site.grid, site.settings.island.blind_kw
    effects = {
        "aps_kw": f"The fleet is held to {_blind_text(site, grid.station, blind_kw)}."
        if grid.station.blind_s
        else "",
        "running_kw": "The last rating stands until the next reading, or running/reset.",
        "frequency_hz": "Low frequency would go unseen.",
    }
    for supply_id, headroom in grid.supplies.items():
        effects[supply_signal(supply_id)] = (
            "The supply is held to its fallback, or to less at first."
        )
        if headroom.cut_s is not None and supply_signal(supply_id) in site.signals:
            yield "overload", supply_id, ""
    for name in ("pv_kw", "pv_available_kw"):
        if site.signals[name].settings.mapped:
            effects[name] = "The forecasts go on without it."
    if site.settings.watching:
        effects = dict.fromkeys(effects, "")
    for name, signal in site.signals.items():
        if signal.fresh(now_s) is not None or name not in effects:
            continue
        optional = name in ("running_kw", "frequency_hz") and not signal.settings.mapped
        held = name == "running_kw" and grid.running_kw is not None
        waited = now_s - site.started_s > signal.settings.max_age_s
        if signal.fault:
            yield "implausible", name, f"{METER_FAULTS[signal.fault]}. {effects[name]}"
        elif signal.at_s > 0 or (waited and (held or signal.unusable or not optional)):
            received = f" It last gave {signal.unusable}." if signal.unusable else ""
            yield "stale", name, effects[name] + received
    if grid.station.cut_s is not None:
        yield "overload", "The power station", ""
    if site.measured.restoring:
        yield "blackout", "island", ""
    if grid.droop.shedding:
        yield "frequency", "island", ""


def _blind_text(site: Site, headroom: Headroom, fallback_kw: float) -> str:
    if headroom.blind_s is None or headroom.room_kw is None or headroom.room_kw >= fallback_kw:
        return f"{fallback_kw:g} kW"
    lease_end = datetime.fromtimestamp(
        headroom.blind_s + site.settings.guard.lease_minutes * 60, site.settings.site.zone
    )
    return f"{headroom.room_kw:.0f} kW until {lease_end:%H:%M}, and then to {fallback_kw:g} kW"


def _uncontrolled(guard: Guard) -> Found:
    ledger, columns, limits = guard.ledger, guard.columns, guard.ledger.limits
    if not (ledger.sums[:, FIXED, 0] > limits.room[:, 0]).any():
        return
    loose_a = ledger.amps[:, HELD, :, 0] * ~(columns.steerable & columns.has_standing)[:, None]
    loose = (loose_a[:, WORST] > 0).tolist()
    totals = limits.totals(loose_a)
    exceeded = totals > limits.room[:, 0]
    for row in np.flatnonzero(exceeded | guard.defaults.unaffordable).tolist():
        if limits.basis[row] == WORST and totals[row]:
            found = (c.charger.id for c in limits.members[row] if loose[c.index])
            names = list(islice(found, NAMED_CHARGERS + 1))
            more = " and more" if len(names) > NAMED_CHARGERS else ""
            subject = "fallback_ev_kw" if row == FALLBACK else limits.rows[row].supply or ""
            kind = "uncontrolled" if exceeded[row] else "no_defaults"
            yield kind, subject, ", ".join(dict.fromkeys(names[:NAMED_CHARGERS])) + more


def _charger(site: Site, charger: Charger, now_s: float) -> Found:
    name = charger.id
    if not charger.online and now_s - max(charger.link_changed_s, site.started_s) >= OFFLINE_S:
        yield "offline", name, ""
    if charger.silent:
        yield "silent", name, ""
    if charger.capabilities.failed and charger.standing_purpose is None:
        ignores = charger.capabilities.has_ignored
        yield "ignores_profiles" if ignores else "refuses_profiles", name, ""
    elif charger.refusal:
        yield "profile_refused", name, charger.refusal.value
    if charger.phases > charger.settings.phases:
        yield "phases", name, ""
    if charger.forgets_profiles and not charger.settings.quirks.forgets_profiles:
        yield "forgets_profiles", name, ""
    if charger.never_pause and not charger.settings.quirks.never_pause:
        yield "stops_at_zero", name, ""
    if not (charger.capabilities.clock.trusted or charger.clock_trusted):
        yield "clock", name, ""
    if (count := max(len(charger.connectors), charger.mentioned)) > charger.settings.connectors:
        yield "connectors", name, str(count)
    if charger.status == "Faulted":
        yield "fault", name, charger.error or "no code"


def _connector(site: Site, connector: Connector, now_s: float) -> Found:
    if connector.number == 1:
        yield from _charger(site, connector.charger, now_s)
    if connector.exceeds:
        yield "disobedient", connector.name, ""
    if connector.supervision.discharge_refused:
        yield "discharge_refused", connector.name, ""
    if connector.outlet.error and connector.outlet.status == "Faulted":
        yield "fault", connector.name, connector.outlet.error
    if session := connector.session:
        if session.meter_suspect:
            yield "meter", connector.name, ""
        if session.rest == "asleep":
            yield "asleep", connector.name, ""
        if connector.shortfall_kwh:
            cause = "the time left"
            if limit := connector.target.shortfall_limit:
                cause = CAUSES[limit.source].format(supply=limit.supply, phase=limit.phase)
            yield "shortfall", connector.name, cause
