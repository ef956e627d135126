"""What the gateway learns: the island's demand and sun, and its drivers' habits.

Nothing here does I/O or reads a clock. Times are Unix seconds.
"""
