"""A meter shows the cars as they were some time ago. This learns how long, and looks back."""

from gateway.core.model.meter_record import Baseline, Draw, MeterRecord

# After a change of limit, cars and a prompt meter take this long to show it.
RESPONSE_S = 10
# A raise is given at least this long to show, since a meter can fall behind at any time.
SHOWS_WITHIN_S = 120
# A change that has not shown in this time never will.
PATIENCE_S = 300
BASELINE_S = 60
SHOWN_SHARE = 0.6
NOTABLE_KW = 0.1
REGRESSED_KW, KEPT = 10, 0.97


def remember(record: MeterRecord, now_s: float, cars: Draw) -> None:
    past = record.past
    if (
        not past
        or max(abs(new - old) for new, old in zip(cars, past[-1][1], strict=True)) > NOTABLE_KW
    ):
        past.append((now_s, cars))
    while len(past) > 1 and not now_s >= past[1][0] > now_s - 2 * PATIENCE_S:
        past.popleft()


def between(record: MeterRecord, from_s: float, to_s: float) -> list[Draw]:
    """Every state of the cars in that time."""
    found = []
    for since_s, cars in reversed(record.past):
        if since_s <= to_s:
            found.append(cars)
        if since_s <= from_s:
            break
    return found or [record.past[0][1]]


def shown(record: MeterRecord, now_s: float, cars: Draw) -> Draw:
    """The cars as the present reading shows them, by the delay that has been learned."""
    if (delay_s := record.delay) <= RESPONSE_S:
        return cars
    then = between(record, now_s - delay_s - RESPONSE_S, now_s - delay_s + RESPONSE_S)
    least_kw, likely_kw, most_kw, _ = zip(*then, strict=True)
    return Draw(min(least_kw), likely_kw[len(then) // 2], max(most_kw), cars.granted_kw)


def surely_shown_kw(record: MeterRecord, now_s: float) -> float:
    """The least of the cars' power that is in the present reading, however late that is."""
    lately = between(record, now_s - max(SHOWS_WITHIN_S, 1.5 * record.delay), now_s)
    return min(record.lowest_kw, *(cars.least_kw for cars in lately))


def time_response(
    record: MeterRecord, now_s: float, load_kw: float, cars: Draw, large_kw: float
) -> None:
    """Time how long a large change of the cars takes to show, and count those that never do."""
    base, now = record.baseline, Baseline(now_s, load_kw, cars)
    _regress(record, now)
    if base is None:
        record.baseline = now
        return
    moved_kw = cars.likely_kw - base.cars.likely_kw
    if abs(moved_kw) < (large_kw if record.stepped_s is None else large_kw / 2):
        if record.stepped_s is not None or now_s - base.at_s >= max(BASELINE_S, 2 * record.delay):
            record.baseline, record.stepped_s = now, None
        return
    record.stepped_s = now_s if record.stepped_s is None else record.stepped_s
    if (load_kw - base.load_kw) * moved_kw >= SHOWN_SHARE * large_kw * abs(moved_kw):
        record.delays, record.misses = (*record.delays[-2:], now_s - record.stepped_s), 0
    elif now_s - record.stepped_s >= PATIENCE_S:
        proven_kw = max(cars.least_kw - base.cars.most_kw, base.cars.least_kw - cars.most_kw)
        # The cars are often moved against the demand, which then hides their step.
        follows = record.shown_kw2 > SHOWN_SHARE * record.moved_kw2
        record.misses = 0 if follows else record.misses + (proven_kw >= large_kw / 2)
    else:
        return
    record.baseline, record.stepped_s = now, None


def _regress(record: MeterRecord, now: Baseline) -> None:
    last, record.last = record.last, now
    if last and abs(moved_kw := now.cars.likely_kw - last.cars.likely_kw) >= 1:
        # Clipped, so that one step of the demand cannot outweigh the rest.
        shown = min(max((now.load_kw - last.load_kw) / moved_kw, -2), 4)
        weight = min(abs(moved_kw), REGRESSED_KW) ** 2
        record.shown_kw2 = KEPT * record.shown_kw2 + shown * weight
        record.moved_kw2 = KEPT * record.moved_kw2 + weight
