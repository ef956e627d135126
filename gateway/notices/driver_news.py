"""What a driver is told: that the car will be short, or has stopped. Each once in a session."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from gateway.core.model.charger import Connector
from gateway.core.model.session import Session
from gateway.core.view import SiteView
from gateway.notices.news import Line
from gateway.registry.driver_records import DriverRecord
from gateway.views.progress import shortfall_kwh, to_go_kwh
from gateway.views.reasons import reason

# The next plan may mend a shortfall, and a fault may pass.
LASTS_S = 120
LEAST_SHORT_KWH = 0.5
STUCK = ("asleep", "faulted")
# OCPP's reasons for a stop that is the driver's own doing, or the car's.
WANTED_ENDS = (
    *("Local", "EVDisconnected", "StoppedByEV", "SOCLimitReached", "EnergyLimitReached"),
    *("TimeLimitReached", "UnlockCommand", "inferred", "orphan"),
)
TEXTS = {
    "en": {
        "short": "Your car at {place} will be about {kwh:.1f} kWh short at {time}.",
        "stopped": "Your car at {place} has stopped charging, after {kwh:.1f} kWh. Unlock it, or "
        "plug it in again.",
    },
    "el": {
        "short": "Από το αυτοκίνητό σας στο {place} θα λείπουν περίπου {kwh:.1f} kWh στις {time}.",
        "stopped": "Το αυτοκίνητό σας στο {place} σταμάτησε να φορτίζει, μετά από {kwh:.1f} kWh. "
        "Ξεκλειδώστε το ή συνδέστε το ξανά.",
    },
}

Key = tuple[int, str]
"""A session's id, and "short" or "stopped"."""


class DriverNews:
    def __init__(self, site: SiteView, told: list[tuple[int, str]]) -> None:
        self._site, self.told = site, {(number, kind) for number, kind in told}
        self._since_s: dict[Key, float] = {}
        self._unfinished: dict[int, Session] = {}
        """Sessions that still wanted energy when they were last looked at."""

    def review(
        self, drivers: Mapping[int, DriverRecord], now_s: float
    ) -> Iterator[tuple[int, Line]]:
        site, since_s, unfinished, open_ids = self._site, {}, {}, set()
        found: list[tuple[Session, str, float, float]] = []
        for connector in site.connectors:
            if (session := connector.session) is None or session.driver not in drivers:
                continue
            open_ids.add(session.id)
            if to_go_kwh(site, connector) > 0:
                unfinished[session.id] = session
            for kind, kwh, at_s in self._troubles(connector, session, now_s):
                key = (session.id, kind)
                since_s[key] = self._since_s.get(key, now_s)
                if now_s - since_s[key] >= LASTS_S:
                    found.append((session, kind, kwh, at_s))
        found += [
            (session, "stopped", session.energy_kwh, now_s)
            for session in self._unfinished.values()
            if session.ended_s is not None and session.end_reason not in WANTED_ENDS
        ]
        for session, kind, kwh, at_s in found:
            driver = drivers.get(session.driver or 0)
            if driver and driver.contact and (session.id, kind) not in self.told:
                self.told.add((session.id, kind))
                time = f"{datetime.fromtimestamp(at_s, site.settings.site.zone):%H:%M}"
                text = TEXTS[driver.language][kind].format(
                    place=session.charger, kwh=kwh, time=time
                )
                yield driver.id, Line(now_s, "warning", kind, session.charger, text)
        self._since_s, self._unfinished = since_s, unfinished
        self.told = {key for key in self.told if key[0] in open_ids}

    def _troubles(
        self, connector: Connector, session: Session, now_s: float
    ) -> Iterator[tuple[str, float, float]]:
        site, need = self._site, connector.need
        if reason(site, connector, now_s).code in STUCK and to_go_kwh(site, connector) > 0:
            yield "stopped", session.energy_kwh, now_s
        elif need and (kwh := shortfall_kwh(site, connector, now_s)) >= LEAST_SHORT_KWH:
            yield "short", kwh, need.departure_s
