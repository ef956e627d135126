"""Simulated chargers: the stock `ocpp.ChargePoint` with strict validation, over real sockets.

They share no protocol code with the gateway, so that they can catch it out.
"""

from simulators.charger.faults import Fault
from simulators.charger.hardware import ChargerSpec, Connector, Session
from simulators.charger.station import PROTOCOLS, Charger

__all__ = ["PROTOCOLS", "Charger", "ChargerSpec", "Connector", "Fault", "Session"]
