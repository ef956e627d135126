"""A meter that cannot be right counts as none, until it has been sound for a while."""

import math
from typing import NamedTuple

from gateway.core.grid import meter_delay
from gateway.core.grid.meter_delay import PATIENCE_S, RESPONSE_S, SHOWS_WITHIN_S
from gateway.core.model.meter_record import Draw, MeterRecord
from gateway.core.model.signals import MeterFault, Signal
from gateway.core.model.site import Site

# Readings must be impossible for this long. Until then, each is only passed over.
ODD_FOR_S = 20
SOUND_FOR_S = 60
# The cars' own meters may be off by this much.
CARS_ERROR, CARS_ERROR_KW = 0.1, 2.0
# A meter that has changed this often is a real one, and must show smaller changes.
LIVELY_CHANGES = 10
# A constant sent by hand in a trial may be changed a few times.
HAND_CHANGES = 3
MOST_MISSES = 3
# A reading this many times too large or too small is in another unit.
TOO_LARGE, TOO_SMALL = 20, 200
# A reading is probed when it has stood still this many times as long as it lately has by itself.
UNUSUALLY_STILL, REMEMBERED_S = 1.5, 6 * 3600
# Some meters stand still this long by themselves. Their stillness tells nothing.
SLOW_S = 2400
# A plan does not count on a reading that has stood still for this long.
FROZEN_AFTER_S = 5400
# A probe lowers the cars by one large change in this many steps.
PROBE_STEPS = 3


class Metered(NamedTuple):
    """A meter's place in the grid."""

    limit_kw: float
    fallback_kw: float
    sun_kw: float
    """The most that generation behind it may be taking off its reading."""
    usual_kw: float
    """What it is expected to show, with the sun; 0 if that is not known."""
    allowed_kw: float
    curtailed: bool = False
    """The sun then takes up each change of the cars, and the reading need not move."""


def large_kw(record: MeterRecord, limit_kw: float) -> float:
    """A change of the cars' power that the meter must show."""
    if record.changes >= (HAND_CHANGES + 1 if record.dropped else LIVELY_CHANGES):
        return max(0.03 * limit_kw, min(7.0, limit_kw / 2))
    return max(0.05 * limit_kw, min(40.0, limit_kw / 2))


def trusted_kw(
    record: MeterRecord, now_s: float, limit_kw: float, fallback_kw: float
) -> tuple[float, float]:
    """A reading that has stood still may be frozen, so it must move before the cars go further.

    If the cars stand still too, they are probed: lowered little by little, until it moves or is
    found out. Also return when the next step of that is due.
    """
    large = large_kw(record, limit_kw)
    probe_s = math.inf
    if _moves_by_itself(record) and record.highest_least_kw > fallback_kw:
        probe_s = record.changed_s + max(PATIENCE_S, UNUSUALLY_STILL * record.usual_stillness)
    if now_s >= probe_s:
        steps = (now_s - probe_s) // PATIENCE_S + 1
        probed_kw = record.highest_least_kw - steps * large / PROBE_STEPS
        return max(fallback_kw, probed_kw), probe_s + steps * PATIENCE_S
    if now_s - record.changed_s < SHOWS_WITHIN_S and not record.dropped:
        return math.inf, probe_s
    return max(fallback_kw, record.lowest_most_kw + 1.5 * large), probe_s


def may_be_frozen(record: MeterRecord, now_s: float, *, of_supply: bool) -> bool:
    """While the cars wait, nothing puts a meter to the test. So a plan must not count on it."""
    # A supply's may have only the cars behind it, and so never show that it moves by itself.
    still = record.reading_kw is not None and now_s - record.changed_s > FROZEN_AFTER_S
    return still and (of_supply or _moves_by_itself(record))


def _moves_by_itself(record: MeterRecord) -> bool:
    return record.changes > HAND_CHANGES and record.usual_stillness < SLOW_S


def next_check_s(record: MeterRecord) -> float:
    """When a reading that only repeats itself may next change what is thought of the meter."""
    waits = (
        (record.odd_since_s, ODD_FOR_S),
        (record.sound_since_s, SOUND_FOR_S),
        (record.unmoved_since_s, PATIENCE_S),
        (record.stepped_s, PATIENCE_S),
    )
    return min(
        [since_s + wait_s for since_s, wait_s in waits if since_s is not None], default=math.inf
    )


def judge(
    site: Site, signal: Signal, record: MeterRecord, now_s: float, cars: Draw, place: Metered
) -> bool:
    """Return whether this reading may be used."""
    assert signal.value is not None
    load_kw, large = signal.value + place.sun_kw, large_kw(record, place.limit_kw)
    meter_delay.remember(record, now_s, cars)
    _note_reading(record, now_s, load_kw if place.curtailed else signal.value, cars, large)
    meter_delay.time_response(record, now_s, load_kw, cars, large)
    needed_kw = (1 - CARS_ERROR) * cars.least_kw - CARS_ERROR_KW
    if load_kw < needed_kw:
        lately = meter_delay.between(record, now_s - max(SHOWS_WITHIN_S, 1.5 * record.delay), now_s)
        needed_kw = (1 - CARS_ERROR) * min(past.least_kw for past in lately) - CARS_ERROR_KW
    impossible = None
    if signal.value > TOO_LARGE * place.limit_kw:
        impossible = MeterFault.TOO_LARGE
    elif 0 < load_kw < place.usual_kw / TOO_SMALL:
        impossible = MeterFault.TOO_SMALL
    elif load_kw < needed_kw and needed_kw > 0:
        impossible = MeterFault.BELOW_CARS
    if signal.fault:
        _review_fault(site, signal, record, now_s, load_kw, impossible=impossible is not None)
    elif impossible:
        record.odd_since_s = now_s if record.odd_since_s is None else record.odd_since_s
        if now_s - record.odd_since_s >= ODD_FOR_S:
            _condemn(site, signal, record, now_s, impossible, max(needed_kw, 0))
    else:
        record.odd_since_s = None
        if _is_unresponsive(record, now_s, cars, place):
            _condemn(site, signal, record, now_s, MeterFault.UNRESPONSIVE, 0.0)
    return not (impossible or signal.fault)


def _note_reading(
    record: MeterRecord, now_s: float, reading_kw: float, cars: Draw, large: float
) -> None:
    if record.reading_kw is None or abs(reading_kw - record.reading_kw) > 1e-3:
        if record.reading_kw is not None:
            record.changes += 1
            record.dropped = record.reading_kw - reading_kw >= large
            still_s = min(max(now_s - record.changed_s, 0), 2 * SLOW_S)
            faded_s = record.usual_stillness * math.exp(-still_s / REMEMBERED_S)
            record.usual_stillness = max(faded_s, still_s)
        record.reading_kw, record.changed_s, record.unmoved_since_s = reading_kw, now_s, None
        record.lowest_kw = record.highest_least_kw = cars.least_kw
        record.lowest_most_kw = cars.most_kw
        return
    record.lowest_kw = min(record.lowest_kw, cars.least_kw)
    record.lowest_most_kw = min(record.lowest_most_kw, cars.most_kw)
    if record.last and record.last.at_s - record.changed_s < RESPONSE_S:
        # A prompt meter shows a cut before the cars are counted as having followed it.
        record.highest_least_kw = cars.least_kw
    record.highest_least_kw = max(record.highest_least_kw, cars.least_kw)
    if record.unmoved_since_s is None and record.highest_least_kw - record.lowest_most_kw >= large:
        record.unmoved_since_s = now_s


def _is_unresponsive(record: MeterRecord, now_s: float, cars: Draw, place: Metered) -> bool:
    """A constant sent by hand does no harm until the cars come near what it allows."""
    matters = record.changes > HAND_CHANGES or cars.least_kw >= 0.8 * place.allowed_kw
    frozen = record.unmoved_since_s is not None and now_s - record.unmoved_since_s >= PATIENCE_S
    return matters and (frozen or record.misses >= MOST_MISSES)


def _condemn(
    site: Site,
    signal: Signal,
    record: MeterRecord,
    now_s: float,
    fault: MeterFault,
    needed_kw: float,
) -> None:
    signal.fault, record.doubted_kw, record.needed_kw = fault, record.reading_kw or 0.0, needed_kw
    record.odd_since_s = record.sound_since_s = None
    site.replan(now_s, "limit")


def _review_fault(
    site: Site,
    signal: Signal,
    record: MeterRecord,
    now_s: float,
    load_kw: float,
    *,
    impossible: bool,
) -> None:
    """With the cars cut, a dead meter looks sound. So it must show more than it did, too."""
    differs = record.reading_kw != record.doubted_kw and load_kw >= record.needed_kw / 2
    if (
        impossible
        or not differs
        or record.unmoved_since_s is not None
        or record.misses >= MOST_MISSES
    ):
        record.sound_since_s = None
    elif record.sound_since_s is None:
        record.sound_since_s = now_s
    elif now_s - record.sound_since_s >= SOUND_FOR_S:
        signal.fault = record.sound_since_s = None
        site.replan(now_s, "limit")
