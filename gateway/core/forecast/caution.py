"""Holding `drivers.service` by feedback: more caution after cars leave short, and less if not."""

import math

NEW_CAUTION, NEW_SESSIONS = 1.0, 150
GAIN = 0.15
MOST_CAUTION = 2.0


def adjusted(
    caution: float, service: float, missed_kwh: float, got_kwh: float, usual_kwh: float
) -> float:
    """Grow more cautious by what a car missed beyond its allowance, and less by what it did not."""
    beyond = (missed_kwh - (1 - service) * (got_kwh + missed_kwh)) / usual_kwh
    return min(max(caution + GAIN * beyond, -MOST_CAUTION), MOST_CAUTION)


def of_a_new_site(sessions: int) -> float:
    """Habits learned from a few sessions are often wrong, so these are added to the caution."""
    return NEW_CAUTION * math.exp(-sessions / NEW_SESSIONS)
