"""What the guard needs to know of every connector, as columns.

A pass over thousands of chargers is then a few array operations. A row is rewritten when its
connector changes, and otherwise from time to time.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gateway.core.charger import NEVER, Connector
from gateway.core.headroom import RESPONSE_S
from gateway.core.needs import DONE_KWH, remaining_kwh
from gateway.core.site import Site
from gateway.core.wanted import awaits_plan, laxity_s, wanted_a

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]

# With nothing under way, about this many rows are rewritten each second, and each within the age.
ROWS_PER_S = 150
LONGEST_AGE_S = 30
DORMANT_AGE_S = 3600

# fmt: off
ROW = np.dtype([
    ("wake_s", float), ("free_s", float), ("steerable", bool), ("has_base", bool),
    ("metered_until_s", float), ("sample_s", float), ("sample_kw", float),
    ("seated", bool), ("wanted_a", int), ("next_a", int), ("least_a", int), ("held_a", int),
    ("aimed_a", int), ("remaining_kwh", float), ("laxity_s", float), ("resting", bool),
    ("surges", bool), ("surging", bool), ("flat", bool), ("suspect", bool),
    ("unscheduled", bool), ("helpless", bool),
    ("owed", bool), ("waits", bool), ("prompt", bool), ("sent_s", float), ("raise_sent_s", float),
    ("lowered_s", float), ("raised_s", float), ("responds_s", float), ("guess_kw", float),
], align=True)
# fmt: on
_EMPTY = np.zeros(1, ROW)[0].item()[ROW.names.index("seated") :] if ROW.names else ()


class Board:
    wake_s: Floats
    """When the row is next rewritten."""
    free_s: Floats
    """When it may next be sent an order."""
    steerable: Flags
    has_base: Flags
    metered_until_s: Floats
    sample_s: Floats
    sample_kw: Floats
    seated: Flags
    """It has a session. The columns below are zero without one."""
    wanted_a: Ints
    next_a: Ints
    least_a: Ints
    held_a: Ints
    aimed_a: Ints
    """The limit on its way, or else the one held."""
    remaining_kwh: Floats
    laxity_s: Floats
    resting: Flags
    surges: Flags
    """It would resume at full current."""
    surging: Flags
    flat: Flags
    suspect: Flags
    unscheduled: Flags
    """Its charger holds one period, so it cannot be left a schedule that finishes the charge."""
    helpless: Flags
    """No kind of profile holds it."""
    owed: Flags
    waits: Flags
    """For a plan, or for its charger's queue to drain."""
    prompt: Flags
    sent_s: Floats
    raise_sent_s: Floats
    lowered_s: Floats
    raised_s: Floats
    responds_s: Floats
    """From when a sample shows the last rise."""
    guess_kw: Floats
    """Its likely power, for want of a sample."""

    def __init__(self, connectors: list[Connector]) -> None:
        self._rows = np.zeros(len(connectors), ROW)
        for name in ROW.names or ():
            setattr(self, name, self._rows[name])
        self.max_a = np.array([connector.max_a for connector in connectors], np.int64)
        self.watts_per_amp = np.array([c.watts_per_amp for c in connectors], np.int64)
        self._calm_s = min(len(connectors) / ROWS_PER_S, LONGEST_AGE_S)
        self.wake_s[:] = NEVER

    def wake(self, rows: list[int] | Flags) -> None:
        self.wake_s[rows] = NEVER

    @property
    def finished(self) -> Flags:
        return self.remaining_kwh <= DONE_KWH

    def take_sample(self, site: Site, connector: Connector) -> None:
        index, meter = connector.index, connector.meter
        self.sample_s[index], self.sample_kw[index] = meter.at_s, meter.power_kw
        self.metered_until_s[index] = site.metered_until_s(connector)

    def describe(self, site: Site, connector: Connector, now_s: float, steerable: bool) -> None:
        charger, meter, order = connector.charger, connector.meter, connector.order
        session, need = connector.session, connector.need
        calm_s = DORMANT_AGE_S if steerable and _dormant(connector) else self._calm_s
        general = (
            now_s + min(calm_s, _patience_s(connector, now_s)),
            max(charger.retry_s, connector.refused_until_s)
            if charger.ready and order is None
            else math.inf,
            steerable,
            charger.base_purpose is not None,
            site.metered_until_s(connector),
            meter.at_s,
            meter.power_kw,
        )
        if session is None or need is None:
            self._rows[connector.index] = general + _EMPTY
            return
        remaining, held_a = remaining_kwh(site, connector, session, need), connector.limit_a
        purpose = connector.purpose
        on_its_way = order.schedule if order and order.purpose == purpose else None
        still = session.rest or connector.installed.status == "SuspendedEV"
        self._rows[connector.index] = (
            *general,
            True,
            *wanted_a(site, connector, now_s, remaining, 2),
            connector.car_min_a,
            held_a,
            on_its_way.steps[0][1] if on_its_way else held_a,
            remaining,
            laxity_s(connector, need, remaining, now_s),
            session.rest is not None,
            held_a == 0 and charger.overshoots,
            connector.surging,
            connector.flat,
            connector.installed.suspect,
            connector.max_periods == 1 and connector.installed.tx.accepted is not None,
            purpose is None,
            connector.owed,
            awaits_plan(connector, now_s) or now_s < connector.backlog_until_s,
            connector.prompt,
            connector.sent_s,
            connector.raise_sent_s,
            connector.lowered_s,
            connector.raised_s,
            connector.raised_s + min(RESPONSE_S, site.settle_s(charger)),
            0.0 if still else min(held_a, connector.car_max_a) * connector.kw_per_amp,
        )


def _dormant(connector: Connector) -> bool:
    """With no car and its default in force, only an event can change anything."""
    base, ways = connector.installed.base, connector.charger.ways
    if connector.session or base.accepted is None or base.doubtful or ways.failed:
        return False
    return ways.commissioned and base.accepted.constant_a == connector.default_a


def _patience_s(connector: Connector, now_s: float) -> float:
    """How long its row may go unread, given the timers that are running for it."""
    timers_s = (connector.charger.retry_s, connector.backlog_until_s)
    if connector.order or max(timers_s) > now_s or awaits_plan(connector, now_s):
        return 1
    if connector.falling_a or connector.surging or connector.limit_a < 0:
        return 5
    timed = (connector.still_since_s, connector.busy_since_s, connector.strike_s)
    return math.inf if timed == (None, None, None) else 5
