"""Holding `drivers.service` by feedback: more caution after cars leave short, and less if not."""

import math

# A new site allows this share less to go unserved, fading over this time. A guess is less to go by
# than a statement.
NEW_SHARE, NEW_GUESS_SHARE, NEW_S = 0.35, 0.55, 10 * 86400
GAIN = 0.15
MOST_CAUTION = 2.0


def adjusted(
    caution: float, service: float, missed_kwh: float, got_kwh: float, usual_kwh: float
) -> float:
    """Grow more cautious by what a car missed beyond its allowance, and less by what it did not."""
    beyond = (missed_kwh - (1 - service) * (got_kwh + missed_kwh)) / usual_kwh
    return min(max(caution + GAIN * beyond, -MOST_CAUTION), MOST_CAUTION)


def service_aimed_at(service: float, known_s: float, *, stated: bool) -> float:
    """Habits learned over a few days are often wrong, so a new site aims higher."""
    share = NEW_SHARE if stated else NEW_GUESS_SHARE
    return 1 - (1 - service) * (1 - share * math.exp(-max(known_s, 0) / NEW_S))
