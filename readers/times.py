"""A column of times as Unix seconds: the order of day and month, the zone, clock changes."""

import math
import re
from array import array
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from readers import dates, preamble, zones
from readers.hints import DateOrder, Hints
from readers.names import words
from readers.numbers import Floats, read_numbers
from readers.table import Column, Flags, Table

DAY_S = 86400
SPREADSHEET_1970 = 25569
EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001  # for clock readings, which have no zone yet
BATCH_ROWS = 65536

Readings = dict[str, dict[DateOrder, int | None]]


class Times(NamedTuple):
    """When clocks go back, a reading means two instants; when they go forward, it may mean none."""

    first_s: Floats  # NaN where a cell holds no time
    again_after_min: NDArray[np.int16]  # below zero for a reading that the clocks skip

    @property
    def second_s(self) -> Floats:
        return self.first_s + 60.0 * self.again_after_min

    @property
    def never(self) -> Flags:
        return self.again_after_min < 0


class _Written(NamedTuple):
    """A column's cells taken apart. Dates and zones are listed once, with each row's place."""

    days: list[str]
    day_of: NDArray[np.uint32]
    seconds: Floats
    zones: list[str]
    zone_of: NDArray[np.uint16]


def read_times(
    table: Table, columns: Sequence[Column], zone: tzinfo | None, hints: Hints
) -> list[Times]:
    """Read columns together, since a day above 12 in one settles the order in all."""
    spelt = [any(map(dates.is_date, column.sample)) for column in columns]
    written = [_taken_apart(c if s else None) for c, s in zip(columns, spelt, strict=True)]
    readings = {text: dates.readings(text) for each in written for text in each.days if text}
    order = hints.dates or _order(table, columns[0], written[0], readings, hints)
    result: list[Times] = []
    for column, is_spelt, each in zip(columns, spelt, written, strict=True):
        if is_spelt:
            days = [readings[text][order] if text else None for text in each.days]
            if not result:
                _note_swaps(table, [day for day in days if day is not None])
            midnights_s = np.array(days, float) * DAY_S
            if column.counted:
                result.append(_counted_instants(table, column, each, midnights_s, zone))
                continue
            each.seconds[:] += midnights_s[each.day_of]
        else:
            each = _stamps(read_numbers(table, column, hints), each)
        result.append(_instants(table, column, each, zone))
    return result


def _taken_apart(column: Column | None) -> _Written:
    days, names = dict[str, int](), {"": 0}
    day_of, seconds, zone_of = array("I"), array("d"), array("H")
    unreadable = dates.Clock(math.nan)
    latest_s = DAY_S + 3600 if column and column.counted else DAY_S
    for cell in column.cells if column else ():
        day, text = dates.split(cell) or ("", "")
        clock = dates.read_clock(text, latest_s) or unreadable
        day_of.append(days.setdefault(day, len(days)))
        seconds.append(clock.seconds if day else math.nan)
        zone_of.append(names.setdefault(clock.zone, len(names)) if len(names) < 2**16 else 0)
    return _Written(
        list(days), np.asarray(day_of), np.asarray(seconds), list(names), np.asarray(zone_of)
    )


def _order(
    table: Table, column: Column, written: _Written, readings: Readings, hints: Hints
) -> DateOrder:
    doubtful = {text: by for text, by in readings.items() if len(set(by.values())) > 1}
    orders: list[DateOrder] = ["day-first", "month-first", "year-first"]
    days = {o: {day for by in doubtful.values() if (day := by[o]) is not None} for o in orders}
    most = max(map(len, days.values()))
    orders = [order for order in orders if len(days[order]) == most]
    if all(len({by[order] for order in orders}) == 1 for by in doubtful.values()):
        return orders[0]
    stated = dates.order_in(column.name) or dates.order_in(table.title)
    if stated and stated in orders:
        return stated
    if "day-first" in orders and "mtu" in words(column.name):  # ENTSO-E
        return "day-first"
    if orders[0] == "day-first" and all("." in text for text in doubtful):
        if hints.shared_dates and hints.shared_dates in orders[1:]:
            option = hints.option("dates", hints.shared_dates)
            table.note(f"dates with dots were read day-first; {option} changes that")
        return "day-first"  # nobody writes the month first with dots
    # Days on end in one order are months or years apart in the others. The first of each month
    # is left in doubt: people do keep a typical day for each.
    spans = {order: max(days[order]) - min(days[order]) + 1 for order in orders}
    best, *others = sorted(orders, key=spans.__getitem__)
    monthly = len(days[best]) <= 12 and all(re.match(r"0?1\D|\d+\D0?1\D", t) for t in doubtful)
    daily = len(written.day_of) < 2 * most and most <= 12
    tight = spans[best] <= 2 * most and spans[others[0]] > 5 * spans[best]
    if most >= 3 and tight and not (monthly or daily):
        table.note(f"dates read {best}, the only order in which the days follow one another")
        return best
    if hints.shared_dates and hints.shared_dates in orders:
        table.note(f"the dates leave their order open, and were read {hints.shared_dates}")
        return hints.shared_dates
    open_days = (t for t in written.days if t and len({readings[t][o] for o in orders}) > 1)
    text = next(open_days, next(iter(doubtful)))
    options = " or ".join(f"--dates {order}" for order in orders)
    row = (written.day_of == written.days.index(text)).argmax() if text in written.days else None
    raise table.fault(f"the date {text!r} is ambiguous; give {options}", row)


def _note_swaps(table: Table, days: list[int]) -> None:
    """A spreadsheet set for another country swaps day and month wherever both are 12 or less."""
    as_read, swapped = (np.abs(np.diff(each)).sum() for each in (days, [*map(dates.swapped, days)]))
    if len(days) >= 3 and as_read > 4 * swapped:
        table.note(
            "the dates leap by months; day and month may be swapped in some, as a spreadsheet "
            "does, so check them against the source"
        )


def _stamps(numbers: Floats, written: _Written) -> _Written:
    """Spreadsheets count local days from 1900; Unix counts seconds, or parts of them, in UTC."""
    sheet = numbers < 1e5
    numbers[sheet] = np.round((numbers[sheet] - SPREADSHEET_1970) * DAY_S)
    for _ in ("milliseconds", "microseconds", "nanoseconds"):
        np.divide(numbers, 1000, out=numbers, where=numbers > 1e11)
    numbers[(numbers <= 0) | (numbers >= 7e9)] = np.nan
    return written._replace(seconds=numbers, zones=["", "UTC"], zone_of=(~sheet).astype(np.uint16))


def _instants(table: Table, column: Column, written: _Written, own: tzinfo | None) -> Times:
    """Turns the clock readings into instants where they are, a batch at a time, to save memory."""
    times = Times(written.seconds, np.zeros(len(written.seconds), np.int16))
    for code, name in enumerate(written.zones):
        chosen = (written.zone_of == code) & ~np.isnan(times.first_s)
        if not chosen.any():
            continue
        if name:
            zone = _cell_zone(table, name, own, chosen.argmax())
        else:
            zone = _column_zone(table, column, own)
        for start in range(0, len(chosen), BATCH_ROWS):
            rows = start + np.flatnonzero(chosen[start : start + BATCH_ROWS])
            quarters, which = np.unique(times.first_s[rows] // 900, return_inverse=True)
            first_s, second_s = (_offsets_s(zone, quarters, fold) for fold in (0, 1))
            times.first_s[rows] -= first_s[which]
            times.again_after_min[rows] = ((first_s - second_s) // 60)[which]
    return times


def _counted_instants(
    table: Table, column: Column, written: _Written, midnights_s: Floats, own: tzinfo | None
) -> Times:
    """When the clocks change, a market's day has 23 or 25 hours, numbered without a break."""
    into_day_s, day_of = written.seconds, written.day_of
    times, starts, ends = (
        _instants(table, column, written._replace(seconds=midnights_s[day_of] + added_s), own)
        for added_s in (into_day_s, 0, DAY_S)
    )
    last_s = np.zeros(len(midnights_s))
    np.fmax.at(last_s, day_of, into_day_s)
    length_s = ends.first_s - starts.first_s
    left_s = length_s - last_s[day_of]
    if (unbroken := (length_s != DAY_S) & (left_s > 0) & (left_s <= 3600)).any():
        table.note("on the days when the clocks change, steps were counted on from midnight")
        times.first_s[unbroken] = (starts.first_s + into_day_s)[unbroken]
        times.again_after_min[unbroken] = 0
    if (beyond := ~unbroken & (into_day_s >= DAY_S)).any():
        table.note(
            f"a day has more than 24 hours (line {table.lines[beyond.argmax()]}); give the "
            "--timezone whose clocks go back on it"
        )
        times.first_s[beyond] = np.nan
    return times


def _offsets_s(zone: tzinfo, quarters: Floats, fold: int) -> Floats:
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(quarters), fixed.total_seconds())
    clocks = (EPOCH + timedelta(seconds=900 * quarter) for quarter in quarters.tolist())
    offsets = (zone.utcoffset(clock.replace(fold=fold)) for clock in clocks)
    return np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])


def _cell_zone(table: Table, name: str, own: tzinfo | None, row: np.integer) -> tzinfo:
    if not (zone := zones.cell_zone(name, own)):
        raise table.fault(f"the zone {name!r} is not known; give --timezone of a place in it", row)
    if name.upper() in zones.SHARED_NAMES and not zones.abbreviated(name, own):
        table.note(f"{name} names several zones, and was read as {zone}; --timezone settles it")
    return zone


def _column_zone(table: Table, column: Column, own: tzinfo | None) -> tzinfo:
    if not (zone := preamble.stated_zone(table, column, own) or own):
        table.note("times without a zone were read as UTC; give --timezone if they are local")
        return UTC
    if zone.utcoffset(None) is not None:
        return zone
    # A model's typical year has 24 hours in every day, so its clock never changes.
    typical_year = column.yearless and len(column.cells) >= 365 * 24
    if typical_year or preamble.in_standard_time(table, column):
        table.note(f"times were read as standard time, {zones.standard_time(zone)} all year")
        return zones.standard_time(zone)
    if column.yearless:
        table.note('times follow summer time; if they should not, add "LST" to the hour\'s header')
    return zone


def iso(time_s: float, zone: tzinfo | None = None) -> str:
    return datetime.fromtimestamp(time_s, zone or UTC).isoformat(timespec="seconds")
