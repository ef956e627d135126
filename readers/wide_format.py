"""Wide files, whose times run along the header, laid out again with one time to a row.

Utilities give a row for each day, and Home Assistant's energy page a row for each sensor.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise

from readers import dates, vocabulary
from readers.grid import SAMPLE_ROWS, Grid, Row
from readers.names import says, unit_of, words

TITLE_ROWS = 30
FEWEST_STAMPS = 12  # more than the times of one session
STEPS_A_DAY = (288, 144, 96, 48, 24)
_SUMMARIES = {"sum", "daily", "mean", "average", "avg", "min", "max", "peak"}
_STEP = re.compile(
    r"(?:[^\W\d]{1,8} ?)?(?P<number>\d{1,3})(?::(?P<minutes>[0-5]\d)(?::00)?)?"
    r"(?: ?[-–] ?[\d:]+)?h?"
)


def one_time_a_row(grid: Grid) -> Grid:
    """A grid that is not wide keeps its rows."""
    head = list(islice(grid.rows, SAMPLE_ROWS))
    rows: Iterator[Row] = chain(head, grid.rows)
    for place, (header, below) in enumerate(pairwise(head[:TITLE_ROWS])):
        if len(header.cells) <= FEWEST_STAMPS:
            continue
        rest, dated = chain(head[place + 1 :], grid.rows), any(map(dates.is_date, below.cells))
        stamps = {at: cell for at, cell in enumerate(header.cells) if dates.is_date(cell)}
        notes = [f"the times run along line {header.line}, so each cell was read as one step"]
        if len(stamps) >= FEWEST_STAMPS and min(stamps) and not dated:
            rows = chain(head[:place], _by_sensor(header, rest, stamps))
        elif dated and not stamps and (clocks := _clocks(header.cells)):
            rows = chain(head[:place], _by_day(header, rest, clocks))
            if extra := [name for name in header.cells[max(clocks) + 1 :] if _STEP.fullmatch(name)]:
                notes.append(
                    f"a day's steps from {extra[0]!r} on were left out, so a day on which the "
                    "clocks change may be an hour off"
                )
        else:
            continue
        return grid._replace(rows=rows, notes=(*grid.notes, *notes))
    return grid._replace(rows=rows)


def _by_sensor(header: Row, rows: Iterable[Row], stamps: dict[int, str]) -> Iterator[Row]:
    units = [at for at in range(min(stamps)) if says(header.cells[at], vocabulary.UNIT)]
    yield Row(header.line, ["series", "unit", "time", "value"])
    for line, cells, _ in rows:
        label = " ".join(cell for at, cell in enumerate(cells[: min(stamps)]) if at not in units)
        unit = "".join(cells[at] for at in units[:1] if at < len(cells))
        for at, stamp in stamps.items():
            if at < len(cells) and cells[at]:
                yield Row(line, [label, unit, stamp, cells[at]])


def _by_day(header: Row, rows: Iterable[Row], clocks: dict[int, str]) -> Iterator[Row]:
    """A day's total or peak is left out. Its unit is a hint at most, as one in a title is."""
    names = header.cells
    kept = [at for at, name in enumerate(names[: min(clocks)]) if not _sums_up(name)]
    if units := [unit.name for unit in map(unit_of, names) if unit]:
        yield Row(header.line, [" ".join(units)])
    yield Row(header.line, [*(names[at] for at in kept), "time", "value"])
    for line, cells, comment in rows:
        if cells != names and not comment:
            padded = cells + [""] * len(names)
            labels = [padded[at] for at in kept]
            yield from (Row(line, [*labels, clock, padded[at]]) for at, clock in clocks.items())


def _sums_up(name: str) -> bool:
    quantities = (vocabulary.POWER, vocabulary.DEMAND, vocabulary.PV, vocabulary.ENERGY)
    if unit_of(name) or words(name) & _SUMMARIES or says(name, vocabulary.TOTAL):
        return True
    return all(any(says(word, known) for known in quantities) for word in words(name) or [""])


def _clocks(names: list[str]) -> dict[int, str]:
    """The time of day in each column, if these are the steps of a day: 00:30, H1 or 1."""
    steps = {at: match for at, name in enumerate(names) if (match := _STEP.fullmatch(name))}
    for count in STEPS_A_DAY:
        if not count <= len(steps) <= count + count // 24:  # the clocks may add an hour
            continue
        day = list(steps.items())[:count]
        step_min = 1440 // count
        minutes = [
            int(m["number"]) * 60 + int(m["minutes"])
            if m["minutes"]
            else int(m["number"]) * step_min
            for _, m in day
        ]
        for first in (0, 1):  # steps are labelled by their starts or by their ends
            even = [(first + n) * step_min for n in range(count)]
            if [each % 1440 for each in minutes] == [each % 1440 for each in even]:
                return {
                    at: f"{n * step_min // 60}:{n * step_min % 60:02}"
                    for n, (at, _) in enumerate(day)
                }
    return {}
