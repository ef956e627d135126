"""Which columns of a table describe charging sessions: by their names, else by their contents."""

import re
from datetime import UTC
from itertools import permutations

import numpy as np

from readers import columns, vocabulary
from readers.date_columns import is_bare_date
from readers.durations import duration_column
from readers.errors import InputError
from readers.hints import Hints
from readers.names import has_other_unit, is_other_quantity, same, says, unit_of, words
from readers.numbers import MISSING, Floats, is_numeric, read_numbers
from readers.table import Column, Table
from readers.times import read_times
from readers.vocabulary import Vocabulary

FEWEST_ROWS = 3  # to judge a column by its contents
JUDGED_ROWS = 2000
MOST_USUAL_KWH = 200  # of a session; a meter's register is higher
_ENGLISH = re.compile(r"arriv(al|ed?)|start|begin|plugin|connect(ed|ion)?|from|date|time")


def session_columns(table: Table, hints: Hints, free: list[Column]) -> dict[str, Column]:
    """`duration` may stand in for either time. With `meter_start`, `energy` is the end reading."""
    chosen = _times(table, hints, free)
    rest = [column for column in free if not column.dated and column not in chosen.values()]
    for role in ("session", "driver"):
        if column := columns.asked_for(table, role, hints) or _label(rest, role):
            chosen[role] = column
            rest = [other for other in rest if other is not column]
    chosen |= _energy(table, hints, rest)
    came = chosen.get("arrival")
    foreign = came and not any(map(_ENGLISH.fullmatch, words(came.name)))
    if "driver" not in chosen and foreign and (column := _returning(rest)):
        table.note(f"{column.name!r} was taken for the driver; --column driver=NAME changes that")
        chosen["driver"] = column
    return chosen


def _judged(table: Table, column: Column) -> Column:
    return column.only(np.arange(min(len(table.lines), JUDGED_ROWS)))


def _times(table: Table, hints: Hints, free: list[Column]) -> dict[str, Column]:
    arrival, departure = (columns.asked_for(table, r, hints) for r in ("arrival", "departure"))
    dated = [column for column in free if column.dated and column not in (arrival, departure)]
    dated = [column for column in dated if not is_bare_date(column)] or dated
    starts = [arrival] if arrival else columns.named(dated, "arrival")
    # "Connection end" has a word of each kind.
    starts = [c for c in starts if not says(c.name, vocabulary.DEPARTURE)] or starts
    unclaimed = [column for column in dated if column not in starts]
    ends = [departure] if departure else columns.named(unclaimed, "departure")
    others = columns.varying([column for column in unclaimed if column not in ends])
    if len(starts + others) == 1 and not ends and (length := duration_column(free)):
        table.note(f"each stay was taken to last its {length.name!r}, as none has an end")
        return {"arrival": (starts + others)[0], "duration": length}
    if len(ends) == 1 and not starts + others and (length := duration_column(free)):
        table.note(f"each stay was taken to last its {length.name!r}, as none has a start")
        return {"departure": ends[0], "duration": length}
    if not starts and not ends and len(others) != 2:
        raise columns.undecided(table, "arrival", others)
    if not ends and not others and len(starts) == 2:
        starts, others = [], starts
    for role, named in (("arrival", starts), ("departure", ends)):
        if not named and (not others or (len(others) > 1 and (starts or ends))):
            raise columns.undecided(table, role, others)
    pairs = [(a, b) for a in starts or others for b in ends or others if a is not b]
    first, last = pairs[0] if len(pairs) == 1 else _longest_stay(table, hints, pairs)
    return {"arrival": first, "departure": last}


def _longest_stay(
    table: Table, hints: Hints, pairs: list[tuple[Column, Column]]
) -> tuple[Column, Column]:
    """A car is there from its earliest time to its latest, whenever it charges in between."""
    dated = list(dict.fromkeys(column for pair in pairs for column in pair))
    if len(table.lines) >= FEWEST_ROWS and len(dated) <= 8:
        times = read_times(table.part(), dated, UTC, hints)
        at_s = {
            column: each.first_s[:JUDGED_ROWS] for column, each in zip(dated, times, strict=True)
        }
        stays_s = {(a, b): _finite(at_s[b] - at_s[a]) for a, b in pairs}
        fitting = [p for p, s in stays_s.items() if (s >= 0).mean() >= 0.8 and np.median(s) > 0]
        if fitting:
            first, last = max(fitting, key=lambda pair: float(np.median(stays_s[pair])))
            table.note(f"by their times, stays run from {first.name!r} to {last.name!r}")
            return first, last
    starts = list(dict.fromkeys(first for first, _ in pairs))
    if len(starts) > 1:
        raise columns.undecided(table, "arrival", starts)
    raise columns.undecided(table, "departure", [last for _, last in pairs])


def _finite(values: Floats) -> Floats:
    """Never empty, so that it has a median."""
    found: Floats = values[np.isfinite(values)]
    return found if len(found) else np.array([-1.0])


def _label(rest: list[Column], role: str) -> Column | None:
    """Exports have columns that a site never fills, so the fullest comes first."""
    found = [c for c in rest if not unit_of(c.name) and not has_other_unit(c.name)]
    exact = [column for column in found if same(column.name, role)]
    found = [column for column in found if says(column.name, vocabulary.ROLES[role])]
    asides: tuple[Vocabulary, ...] = (vocabulary.DURATION, vocabulary.STATUS, vocabulary.ENERGY)
    asides += (vocabulary.PLACE, vocabulary.TRAIT) if role == "driver" else ()
    found = [c for c in found if not any(says(c.name, known) for known in asides)]
    if role == "session":
        found = [column for column in found if "time" not in words(column.name)]
        found = found or [column for column in rest if same(column.name, "id")]
    else:
        found = [column for column in found if not says(column.name, vocabulary.SESSION)] or found
    filled = {column: sum(c.lower() not in MISSING for c in column.cells) for column in found}
    found = [column for column in found if filled[column] > max(filled.values()) / 2]
    found = [column for column in found if len(set(column.sample)) > 1] or found
    found = [column for column in found if column in exact] or columns.factual(found) or found
    found = [column for column in found if words(column.name) & {"id", "uuid"}] or found
    return next(iter(found), None)


def _returning(rest: list[Column]) -> Column | None:
    """Under a name that we do not know, drivers are the text with most values that come again."""
    others: tuple[Vocabulary, ...] = (vocabulary.PLACE, vocabulary.STATUS, vocabulary.DURATION)
    others += (vocabulary.HEARSAY, vocabulary.TRAIT)
    counts = {
        column: count
        for column in reversed(rest)
        if not is_numeric(column) and not any(says(column.name, known) for known in others)
        if 2 <= (count := len(set(column.sample))) <= 0.8 * len(column.sample)
        if not duration_column([column], by_contents=True)
    }
    return max(counts, key=counts.__getitem__, default=None)


def _energy(table: Table, hints: Hints, rest: list[Column]) -> dict[str, Column]:
    if column := columns.asked_for(table, "energy", hints):
        return {"energy": column}
    numeric = [column for column in rest if is_numeric(column) and column.sample]
    metered = [c for c in numeric if (unit := unit_of(c.name)) and unit.energy]
    likely = [c for c in numeric if not unit_of(c.name) and not is_other_quantity(c.name)]
    found = metered or [c for c in likely if not says(c.name, vocabulary.DURATION)] or numeric
    if exact := [column for column in found if same(column.name, "energy_kwh")]:
        return {"energy": exact[0]}
    values = _amounts(table, hints, found[:12])
    if register := _register(values):
        start, end = register
        found = [column for column in columns.factual(found) if column not in register]
        equal = [c for c in found if c in values and _close(values[c], values[end] - values[start])]
        if not (found := equal[:1] or (found if metered else columns.named(found, "energy"))):
            table.note(f"each energy is {end.name!r} less {start.name!r}")
            return {"energy": end, "meter_start": start}
    found = columns.factual(found) or found
    for total, one, other in permutations([c for c in found if c in values and c in metered], 3):
        if _close(values[total], values[one] + values[other]) and values[one].any():
            table.note(f"{total.name!r} was taken for the energy, being the sum of two others")
            return {"energy": total}
    return {"energy": columns.choose(table, "energy", found, hints)}


def _amounts(table: Table, hints: Hints, found: list[Column]) -> dict[Column, Floats]:
    """In kWh, for comparing columns. One that cannot be read is left out until it is chosen."""
    values = {}
    for column in found if len(found) > 1 else ():
        try:
            numbers = read_numbers(table.part(), _judged(table, column), hints)
        except InputError:
            continue
        values[column] = numbers * (unit.kilo if (unit := unit_of(column.name)) else 1)
    return values


def _register(values: dict[Column, Floats]) -> tuple[Column, Column] | None:
    """A meter's readings before and after: one session's end is often the next one's start."""
    for start, end in permutations(values, 2):
        rises = _finite(values[end] - values[start])
        if (rises >= 0).mean() < 0.9 or np.median(rises) <= 0:
            continue
        named = says(start.name, vocabulary.ARRIVAL) and says(end.name, vocabulary.DEPARTURE)
        begins = _finite(values[start])
        chained = np.isin(begins, values[end]).mean() > 0.5 and np.ptp(begins) > rises.max()
        high = np.median(begins) > MOST_USUAL_KWH > np.median(rises)
        if named or (len(rises) >= FEWEST_ROWS and (chained or high)):
            return start, end
    return None


def _close(values: Floats, others: Floats) -> bool:
    errors = np.abs(values - others) - 0.02 * np.abs(values)
    known = errors[np.isfinite(errors)]
    return len(known) >= FEWEST_ROWS and bool((known <= 0.11).mean() >= 0.8)
