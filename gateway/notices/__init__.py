"""Tells people: alarms to the operator, a car's trouble to its driver, and a heartbeat."""
