"""The most that a connector may draw, for all that is known of its profiles."""

import numpy as np
from numpy.typing import NDArray

from gateway.core.chargers.compliance import VOLTAGE_TOLERANCE
from gateway.core.grid.topology import LIVE, WORST
from gateway.core.guard.ledger import AIMED, FIXED, HELD, UNTIMED_SLOTS
from gateway.core.model.charger import Connector
from gateway.core.model.schedule import COLUMNS, Amps, Layer


def exposure(connector: Connector, slot: int, *, steerable: bool) -> NDArray[np.int16]:
    """The connector's entry in the ledger."""
    charger, profiles, pilot = connector.charger, connector.profiles, connector.pilot
    order, dispatch = pilot.order, connector.dispatch
    amps = np.zeros((3, 2, COLUMNS), np.int16)
    forgetful = charger.forgets_profiles and not charger.online
    if connector.exceeds or forgetful:
        by_power_a = abs(connector.meter.power_kw) * 1000 / connector.watts_per_amp
        drawn_a = connector.meter.current_a or by_power_a / VOLTAGE_TOLERANCE
        measured_a = round(drawn_a) if connector.exceeds else 0
        amps[:, : 2 if connector.session else 1] = min(max(connector.max_a, measured_a), 999)
        return amps
    amps[HELD] = _most_a(connector, slot, profiles.standing, profiles.transaction)
    if steerable and order and order.schedule:
        if order.purpose != "transaction":
            amps[AIMED] = _most_a(connector, slot, Layer(order.schedule), profiles.transaction)
        else:
            amps[AIMED] = _most_a(connector, slot, profiles.standing, Layer(order.schedule))
    else:
        amps[AIMED] = amps[HELD]
    if dispatch.claim_a:
        np.maximum(amps[AIMED, WORST], dispatch.claim_a, out=amps[AIMED, WORST])
    if connector.session:
        if pilot.overshooting:
            amps[:2, :, 0] = connector.max_a
        elif pilot.falling_a:
            amps[HELD, :, 0] = np.maximum(amps[HELD, :, 0], pilot.falling_a)
    if test := dispatch.test:
        kept = amps[HELD, :, : max(test.end_slot - slot, 0)]
        np.maximum(kept, test.high_a, out=kept)
    if steerable and connector.session and connector.untimed:
        amps[:, LIVE, UNTIMED_SLOTS:] = 0
    if not steerable:
        amps[AIMED] = amps[FIXED] = amps[HELD]
    elif charger.standing_purpose:
        amps[FIXED, WORST] = dispatch.default_a
    else:
        amps[FIXED, WORST] = profiles.standing.most_a(slot, connector.max_a)
    return amps


def _most_a(connector: Connector, slot: int, standing: Layer, tx: Layer) -> Amps:
    amps = np.zeros((2, COLUMNS), np.int64)
    standing_a = standing.most_a(slot, connector.max_a)
    amps[WORST] = np.maximum(standing_a, tx.most_a(slot, 0))
    if connector.session:
        if tx.accepted and not tx.doubtful and connector.purpose == "transaction":
            amps[LIVE] = np.maximum(tx.accepted.columns(slot, standing_a), 0)
        else:
            amps[LIVE] = amps[WORST]
    return amps
