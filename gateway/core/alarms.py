"""Alarms, in words that say what to do. Each stands for as long as its cause does."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from gateway.core.board import Board
from gateway.core.charger import Charger, Connector
from gateway.core.ledger import FALLBACK, FIXED, HELD, WORST, Ledger
from gateway.core.signals import supply_signal
from gateway.core.site import Alarm, Site

OFFLINE_S = 300
NAMED_CHARGERS = 5

MESSAGES = {
    "stale": "No fresh {subject} reading. {detail} Check the meter, its link and the topic.",
    "overload": "{subject} is near its limit, so charging has been cut. If this lasts, shed other "
    "load or start another set.",
    "frequency": "The frequency fell, so charging has been shed. It returns by itself after "
    "healthy readings; if the sensor has failed, publish to shed/reset.",
    "uncontrolled": "Chargers that cannot be controlled ({detail}) may draw more than {subject} "
    "allows, so the others get nothing. Reconnect them, or switch them off and remove them from "
    "the settings.",
    "offline": "{subject} is offline and runs on its last profiles. Check its power and network.",
    "silent": "{subject} does not answer commands. Restart it if this lasts.",
    "refuses_profiles": "{subject} refuses every kind of default profile, so it counts at full "
    "power. Turn on its smart charging, or set its quirks; then send it the relearn command.",
    "ignores_profiles": "{subject} accepts default profiles and ignores them, so it counts at full "
    "power. Turn on its smart charging or update it; then send it the relearn command.",
    "disobedient": "{subject} draws more than its limit, so it counts at full power. Check its "
    "max_a and smart-charging settings; then send it the relearn command.",
    "clock": "{subject}'s clock is wrong, so it gets only steady limits. Set its time or zone.",
    "connectors": "{subject} reports {detail} connectors. If so, set connectors = {detail}.",
    "fault": "{subject} reports a fault ({detail}). Inspect it, then reset it.",
    "meter": "{subject}'s energy register disagrees with its power over a hundredfold. If it "
    "counts kWh as Wh, set quirks.energy_scale = 1000.",
    "asleep": "The car at {subject} takes no current. Ask its driver to unlock or replug it.",
    "shortfall": "The car at {subject} will not get all it asked for, because of {detail}. Tell "
    "its driver, or make more room if you can.",
    "protocol": '{subject} sends OCPP 1.6 messages on a 2.x link. Set quirks.protocol = "1.6".',
    "store": "The database cannot be written ({detail}). No transaction is acknowledged and no "
    "limit is raised. Free space or replace the disk.",
    "planner": "Planning failed ({detail}). Cars charge steadily within the limits; send the log "
    "to the maintainers.",
    "power_flow": "The feeder's power flow failed ({detail}). The last safe limits stay; check "
    "the feeder's settings and the demand readings.",
    "broker": "The MQTT broker at {subject} cannot be reached ({detail}). Charging goes on blind; "
    "start the broker or mend [mqtt].",
    "settings": "The old settings stay in force. Mend this and reload: {detail}",
}
CAUSES = {
    "max_kw": "the time left",
    "max_load_kw": "the station's max_load_kw",
    "fleet_limit_kw": "the cap on the whole fleet",
}

Found = Iterator[tuple[str, str, str]]


def review_connector(site: Site, connector: Connector, now_s: float) -> None:
    found = {
        (kind, subject): detail for kind, subject, detail in _connector(site, connector, now_s)
    }
    if found or connector.alarms:
        for key in connector.alarms:
            site.connector_alarms.pop(key, None)
        site.connector_alarms.update(found)
        connector.alarms = tuple(found)


def review_alarms(site: Site, board: Board, ledger: Ledger, now_s: float) -> None:
    found = site.reported | site.connector_alarms
    for source in (_island(site, now_s), _budgets(site, board, ledger)):
        found.update(((kind, subject), detail) for kind, subject, detail in source)
    if found == site.alarm_details:
        return
    site.alarms = {
        key: site.alarms[key]
        if site.alarm_details.get(key) == detail
        else Alarm(
            *key,
            MESSAGES[key[0]].format(subject=key[1], detail=detail),
            site.alarms[key].since_s if key in site.alarms else now_s,
        )
        for key, detail in found.items()
    }
    site.alarm_details = found
    site.changes.topics.add("alarms")


def _island(site: Site, now_s: float) -> Found:
    latches = site.latches
    effects = {
        "aps_kw": f"The fleet is held to {site.settings.island.blind_kw:g} kW.",
        "running_kw": "The last capacity stands.",
        "frequency_hz": "Low frequency would go unseen.",
    }
    for supply_id, headroom in latches.supplies.items():
        effects[supply_signal(supply_id)] = "The supply is held to its fallback."
        if headroom.cut_s is not None and supply_signal(supply_id) in site.signals:
            yield "overload", supply_id, ""
    for name, effect in effects.items():
        if (signal := site.signals.get(name)) is None or signal.fresh(now_s) is not None:
            continue
        optional = name in ("running_kw", "frequency_hz") and not signal.settings.topics
        waited = now_s - site.started_s > signal.settings.max_age_s
        if signal.at_s > 0 or (waited and not optional):
            yield "stale", name, effect
    if latches.station.cut_s is not None:
        yield "overload", "The power station", ""
    if latches.droop.shedding:
        yield "frequency", "island", ""


def _budgets(site: Site, board: Board, ledger: Ledger) -> Found:
    if not (ledger.sums[:, FIXED, 0] > ledger.caps[:, 0]).any():
        return
    loose_a = ledger.amps[:, HELD, :, 0] * ~(board.steerable & board.has_base)[:, None]
    loose = (loose_a[:, WORST] > 0).tolist()
    for row in np.flatnonzero(ledger.totals(loose_a) > ledger.caps[:, 0]).tolist():
        if (budget := ledger.budgets[row]).counts == WORST:
            found = (c.charger.id for c in budget.members if loose[c.index])
            names = list(islice(found, NAMED_CHARGERS + 1))
            more = " and more" if len(names) > NAMED_CHARGERS else ""
            subject = "fallback_ev_kw" if row == FALLBACK else budget.supply or ""
            yield "uncontrolled", subject, ", ".join(dict.fromkeys(names[:NAMED_CHARGERS])) + more


def _charger(site: Site, charger: Charger, now_s: float) -> Found:
    name = charger.id
    if not charger.online and now_s - max(charger.changed_s, site.started_s) > OFFLINE_S:
        yield "offline", name, ""
    if charger.silent:
        yield "silent", name, ""
    if charger.ways.failed and charger.base_purpose is None:
        ignores = any(failure == "ignored" for failure, _ in charger.ways.failed.values())
        yield "ignores_profiles" if ignores else "refuses_profiles", name, ""
    if not (charger.ways.clock.trusted or charger.clock_trusted):
        yield "clock", name, ""
    if (count := max(len(charger.connectors), charger.mentioned)) > charger.settings.connectors:
        yield "connectors", name, str(count)
    if charger.status == "Faulted":
        yield "fault", name, charger.error or "no code"


def _connector(site: Site, connector: Connector, now_s: float) -> Found:
    if connector.number == 1:
        yield from _charger(site, connector.charger, now_s)
    if connector.installed.suspect:
        yield "disobedient", connector.name, ""
    if connector.error and connector.installed.status == "Faulted":
        yield "fault", connector.name, connector.error
    if session := connector.session:
        if session.meter_suspect:
            yield "meter", connector.name, ""
        if session.rest == "asleep":
            yield "asleep", connector.name, ""
        if cause := connector.shortfall_cause:
            yield "shortfall", connector.name, CAUSES.get(cause, f"the limit on {cause}")
