"""A charger that speaks OCPP 2.0.1 or 2.1. Each EVSE has one connector."""

from simulators.charger.ocpp2.versions import Ocpp21, Ocpp201

__all__ = ["Ocpp21", "Ocpp201"]
