"""The most that a connector may draw, for all that is known of its profiles."""

import numpy as np
from numpy.typing import NDArray

from gateway.core.charger import Connector
from gateway.core.ledger import AIMED, FIXED, HELD, LIVE, WORST
from gateway.core.schedule import COLUMNS, Amps, Layer


def accepted_a(connector: Connector, slot: int) -> Amps:
    """The limits that the charger has accepted for its present session, or for the next."""
    base, tx = connector.installed.base.accepted, connector.installed.tx.accepted
    amps = base.columns(slot, 0) if base else np.full(COLUMNS, connector.max_a, np.int64)
    return tx.columns(slot, amps) if tx and connector.purpose == "transaction" else amps


def accepted_a_at(connector: Connector, at_s: float) -> int:
    """The same at one instant, as the charger would work it out."""
    installed = connector.installed
    layers = [installed.tx] if connector.purpose == "transaction" else []
    for layer in (*layers, installed.base):
        if layer.accepted and (amps := layer.accepted.amps_at(at_s)) is not None:
            return amps
    return connector.max_a


def exposure(connector: Connector, slot: int, *, steerable: bool) -> NDArray[np.int16]:
    """The connector's entry in the ledger."""
    charger, installed, order = connector.charger, connector.installed, connector.order
    amps = np.zeros((3, 2, COLUMNS), np.int16)
    forgetful = charger.settings.quirks.forgets_profiles and not charger.online
    if installed.suspect or forgetful:
        measured_a = round(connector.meter.current_a or 0) if installed.suspect else 0
        amps[:, : 2 if connector.session else 1] = min(max(connector.max_a, measured_a), 999)
        return amps
    amps[HELD] = _most_a(connector, slot, installed.base, installed.tx)
    if steerable and order and order.schedule:
        if order.purpose != "transaction":
            amps[AIMED] = _most_a(connector, slot, Layer(order.schedule), installed.tx)
        else:
            amps[AIMED] = _most_a(connector, slot, installed.base, Layer(order.schedule))
    else:
        amps[AIMED] = amps[HELD]
    if connector.claim_a:
        np.maximum(amps[AIMED, WORST], connector.claim_a, out=amps[AIMED, WORST])
    if connector.session:
        if connector.surging:
            amps[:2, :, 0] = connector.max_a
        elif connector.falling_a:
            amps[HELD, :, 0] = np.maximum(amps[HELD, :, 0], connector.falling_a)
    if not steerable:
        amps[AIMED] = amps[FIXED] = amps[HELD]
    elif charger.base_purpose:
        amps[FIXED, WORST] = connector.default_a
    else:
        amps[FIXED, WORST] = installed.base.most_a(slot, connector.max_a)
    return amps


def _most_a(connector: Connector, slot: int, base: Layer, tx: Layer) -> Amps:
    amps = np.zeros((2, COLUMNS), np.int64)
    standing_a = base.most_a(slot, connector.max_a)
    amps[WORST] = np.maximum(standing_a, tx.most_a(slot, 0))
    if connector.session:
        if tx.accepted and not tx.doubtful and connector.purpose == "transaction":
            amps[LIVE] = np.maximum(tx.accepted.columns(slot, standing_a), 0)
        else:
            amps[LIVE] = amps[WORST]
    return amps
