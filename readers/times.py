"""A column of times as Unix seconds: the order of day and month, the zone, clock changes."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from readers import dates
from readers.hints import DateOrder, Hints
from readers.names import words
from readers.numbers import Floats, read_numbers
from readers.table import Column, Table, sample

DAY_S = 86400
SPREADSHEET_1970 = 25569
EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001  # for clock readings, which have no zone yet
HEADER_ZONES = {"utc": "UTC", "gmt": "UTC", "cet": "CET", "eet": "EET", "wet": "WET"}


class Times(NamedTuple):
    """When clocks go back, a reading means two instants; when they go forward, it may mean none."""

    first_s: Floats  # NaN where a cell holds no time
    second_s: Floats

    @property
    def never(self) -> NDArray[np.bool_]:
        return self.second_s < self.first_s


def read_times(
    table: Table, columns: Sequence[Column], zone: tzinfo | None, hints: Hints
) -> list[Times]:
    """Read columns together, since a day above 12 in one settles the order in all."""
    parts = [[dates.split(cell) or ("", "") for cell in column.cells] for column in columns]
    texts = {day for column in parts for day, _ in column if day}
    readings = {text: dates.readings(text) for text in texts}
    order = hints.dates or _order(table, columns[0], parts[0], readings)
    days = {text: np.nan if (day := by[order]) is None else day for text, by in readings.items()}
    result = []
    for column, cells in zip(columns, parts, strict=True):
        if any(map(dates.is_date, sample(column.cells))):
            clocks = {text: dates.read_clock(text) for text in {clock for _, clock in cells}}
            seconds = {text: clock.seconds if clock else np.nan for text, clock in clocks.items()}
            offsets = {text: clock and clock.offset_s for text, clock in clocks.items()}
            wall_s = np.array([days.get(day, np.nan) * DAY_S + seconds[at] for day, at in cells])
            offset_s = np.array([offsets[clock] for _, clock in cells], float)
        else:
            wall_s, offset_s = _stamps(read_numbers(table, column, hints))
        result.append(_instants(table, wall_s, offset_s, zone_in(column.name) or zone))
    return result


def zone_in(name: str) -> tzinfo | None:
    if match := re.search(r"(?:UTC|GMT) ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?\b", name, re.I):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    found = words(name) & HEADER_ZONES.keys()
    return ZoneInfo(HEADER_ZONES[min(found)]) if found else None


def _order(
    table: Table,
    column: Column,
    parts: list[tuple[str, str]],
    readings: Mapping[str, Mapping[DateOrder, int | None]],
) -> DateOrder:
    doubtful = {text: by for text, by in readings.items() if len(set(by.values())) > 1}
    orders: list[DateOrder] = ["day-first", "month-first", "year-first"]
    days = {o: {day for by in doubtful.values() if (day := by[o]) is not None} for o in orders}
    most = max(map(len, days.values()))
    orders = [order for order in orders if len(days[order]) == most]
    if all(len({by[order] for order in orders}) == 1 for by in doubtful.values()):
        return orders[0]
    if "day-first" in orders and "mtu" in words(column.name):  # ENTSO-E
        return "day-first"
    if orders[0] == "day-first" and all("." in text for text in doubtful):
        return "day-first"  # nobody writes the month first with dots
    # Days on end in one order are months or years apart in the others. The first of each month
    # is left in doubt: people do keep a typical day for each.
    spans = {order: max(days[order]) - min(days[order]) + 1 for order in orders}
    best, *others = sorted(orders, key=spans.__getitem__)
    monthly = len(days[best]) <= 12 and all(re.match(r"0?1\D|\d+\D0?1\D", t) for t in doubtful)
    daily = len(parts) < 2 * most and most <= 12
    tight = spans[best] <= 2 * most and spans[others[0]] > 5 * spans[best]
    if most >= 3 and tight and not (monthly or daily):
        table.note(f"dates read {best}, the only order in which the days follow one another")
        return best
    texts = (day for day, _ in parts)
    row = next(
        (n for n, t in enumerate(texts) if t and len({readings[t][o] for o in orders}) > 1), 0
    )
    options = " or ".join(f"--dates {order}" for order in orders)
    raise table.fault(f"the date {parts[row][0]!r} is ambiguous; give {options}", row)


def _stamps(numbers: Floats) -> tuple[Floats, Floats]:
    """Spreadsheets count local days from 1900; Unix counts seconds or milliseconds in UTC."""
    sheet = numbers < 1e5
    unix_s = np.where(numbers > 1e11, numbers / 1000, numbers)
    wall_s = np.where(sheet, np.round((numbers - SPREADSHEET_1970) * DAY_S), unix_s)
    return np.where((wall_s > 0) & (wall_s < 7e9), wall_s, np.nan), np.where(sheet, np.nan, 0.0)


def _instants(table: Table, wall_s: Floats, offset_s: Floats, zone: tzinfo | None) -> Times:
    local = np.isnan(offset_s) & ~np.isnan(wall_s)
    if zone is None and local.any():
        table.note("times without a zone were read as UTC; give --timezone if they are local")
    quarters, which = np.unique(wall_s[local] // 900, return_inverse=True)
    clocks = [EPOCH + timedelta(seconds=900 * quarter) for quarter in quarters.tolist()]
    instants = []
    for fold in (0, 1):
        offsets = [(zone or UTC).utcoffset(clock.replace(fold=fold)) for clock in clocks]
        offset_s[local] = np.array([o.total_seconds() if o else 0.0 for o in offsets])[which]
        instants.append(wall_s - offset_s)
    return Times(*instants)


def iso(time_s: float, zone: tzinfo | None = None) -> str:
    return datetime.fromtimestamp(time_s, zone or UTC).isoformat(timespec="seconds")
