"""Simulated chargers, cars and island; replay; the offline studies."""
