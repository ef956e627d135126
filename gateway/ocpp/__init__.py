"""The OCPP central system. Versions end here: the core sees only its own events and orders."""
