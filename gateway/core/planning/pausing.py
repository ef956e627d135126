"""Spending a session's few pauses where they matter.

Which car carries the load is mostly a matter of indifference to the planner, so left alone it
starts and stops them at each turn of the forecast. Once the pauses are used up, a car must charge
on through every peak.
"""

from gateway.core.model.charger import Connector

# By pauses left (none, one, more): the shortest gap worth a pause, and run worth a start, in slots.
SHORTEST_GAP = (0, 8, 3)
SHORTEST_RUN = (0, 4, 2)
# A start that can never be undone may put at most this share of the energy outside the plan.
FORCED_SHARE = 0.15


def spared(connector: Connector, now_s: float, amps: list[int], pauses_left: int) -> list[int]:
    """The planned amps, without a pause or a start, now or next, that is not worth its while."""
    left, running = min(max(pauses_left, 0), 2), connector.running(now_s)
    if (amps[0] > 0) == (amps[1] > 0) == running or (running and not left):
        return amps
    least_a, place = connector.car_min_a, 0
    while place < 2:
        run = _run(amps, place)
        rest = amps[place + run :]
        if (amps[place] > 0) != running and any(rest):
            if running and run < SHORTEST_GAP[left]:
                amps[place : place + run] = [least_a] * run
            elif not running and _idle_start(amps[place:], run, left, least_a, connector.car_max_a):
                amps[place : place + run] = [0] * run
        running = amps[place] > 0
        place += run
    return amps


def _run(amps: list[int], start: int) -> int:
    charging = amps[start] > 0
    return next((n for n, a in enumerate(amps[start:]) if (a > 0) != charging), len(amps) - start)


def _idle_start(amps: list[int], run: int, left: int, least_a: int, most_a: int) -> bool:
    """Whether to let this run go; only if the later ones, run faster, could make it up."""
    later = [a for a in amps[run:] if a > 0]
    if sum(amps[:run]) > sum(most_a - a for a in later):
        return False
    if left:
        return run < SHORTEST_RUN[left]
    total = owed = sum(amps)
    forced = 0
    for planned in amps:
        if owed > 0:
            forced += 0 if planned else least_a
            owed -= planned or least_a
    return forced > FORCED_SHARE * total
