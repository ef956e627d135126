"""Simulated chargers: the stock `ocpp.ChargePoint` with strict validation, over real sockets.

They share no protocol code with the gateway, so that they can catch it out.
"""

from simulators.charger.hardware import ChargerSpec, Connector, Fault, Session
from simulators.charger.station import PROTOCOLS, Charger

__all__ = ["PROTOCOLS", "Charger", "ChargerSpec", "Connector", "Fault", "Session"]
