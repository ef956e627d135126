"""An island without sockets: the real control core among simulated chargers, cars and meters.

The replay runs it from event to event. The property tests move each message by hand.
"""
