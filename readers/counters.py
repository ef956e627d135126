"""Running totals, such as a meter's register: knowing one, and turning it into power."""

import numpy as np

from readers import vocabulary
from readers.hints import Hints
from readers.names import Unit, says
from readers.numbers import Floats
from readers.table import Column, Flags, Lines, Table, counted

LONGEST_RISE_S = 26 * 3600  # no demand and no PV rises for longer than a day
LONGEST_DROPOUT = 100  # readings
LEAP = 20  # times the usual highest power, beyond which a rise is another meter's total


def is_running_total(
    table: Table,
    column: Column,
    unit: Unit | None,
    times_s: Floats,
    values: Floats,
    hints: Hints,
    by_interval: bool,
) -> bool:
    """`unit` is None if nothing states one; `by_interval` if the file labels whole intervals.

    A few hours of rising load look just like a total, so a short file is judged by its names.
    """
    name = " ".join((column.name, *column.aliases))
    if says(hints.unit or "", vocabulary.TOTAL):
        return True
    if says(f"{hints.unit} {column.name}", vocabulary.EACH_STEP):
        return False
    in_power = unit is not None and not unit.energy
    named = says(name, vocabulary.RUNNING_TOTAL) and not in_power
    rises = _rises(values, lenient=named)
    as_energy = bool(unit) or says(name, vocabulary.ENERGY)
    plain_load = says(name, vocabulary.LOAD) and not says(name, vocabulary.TOTAL)
    roleless = not any(says(name, known) for known in (vocabulary.DEMAND, vocabulary.PV))
    roleless &= not says(name, vocabulary.POWER) or says(name, vocabulary.GENERIC_VALUE)
    measured = len(rises) >= 11 and np.ptp(rises) > 1e-3 * rises.mean()  # and not a drawn line
    for_days = measured and times_s[-1] - times_s[0] > LONGEST_RISE_S
    if in_power:
        if for_days:
            table.note(
                f"{column.name!r} rises for days, as no power does; if it is a running total, "
                f"give {hints.option('unit', 'kWh-total')}"
            )
        return False
    if (
        (named and len(rises) >= 2)
        or for_days
        or (not by_interval and as_energy and len(rises) >= 5 and (measured or not plain_load))
        or (not by_interval and measured and (roleless or says(name, vocabulary.TOTAL)))
    ):
        return True
    rising = len(rises) >= (2 if as_energy else 5 if roleless else 11) and not by_interval
    if rising or (named and as_energy and np.ptp(values) > 0):
        option = hints.option("unit", f"{unit.name if unit else 'kWh'}-total")
        table.note(
            f"{column.name!r} was read as each step's own value, but may be a running total; "
            f"if it is, give {option}"
        )
    return False


def _rises(values: Floats, lenient: bool) -> Floats:
    """The steps up, if the values behave as a total does; otherwise none."""
    changes = np.diff(values)
    rises, falls = changes[changes > 0], np.flatnonzero(changes < 0)
    del changes
    if not len(rises) or len(falls) > max((len(rises) + len(falls)) / 6, 1):
        return rises[:0]
    before, after, usual = values[falls], values[falls + 1], np.median(rises, overwrite_input=True)
    reset = (after < before / 10) | ((after <= before / 2) & (after <= 3 * usual))
    slight = (before - after <= 3 * usual) & (before > 100 * usual)
    return rises if lenient or (~reset & ~slight).sum() <= len(rises) / 50 else rises[:0]


def power_between(
    table: Table, lines: Lines, times_s: Floats, totals: Floats
) -> tuple[Floats, Floats]:
    """The time of each reading, and the total's rise per hour until the next."""
    if (stray := _strays(totals)).any():
        _note(table, lines, stray, "reading", "left out, as the total then carries on from before")
        lines, times_s, totals = lines[~stray], times_s[~stray], totals[~stray]
    rates = np.diff(totals)
    with np.errstate(divide="ignore", invalid="ignore"):  # where the clocks skip, a time is twice
        rates *= 3600
        rates /= np.diff(times_s)
    known = np.isfinite(rates) & (rates >= 0)
    if (rising := known & (rates > 0)).any():
        known &= rates <= LEAP * np.quantile(
            rates[rising], 0.99, method="lower", overwrite_input=True
        )
    if not known.all():
        _note(table, lines[1:], ~known, "step", "left as gaps, where the total falls or leaps")
    if not known.any():
        raise table.fault("the total never rises from one row to the next; check --unit")
    return (times_s[:-1], rates) if known.all() else (times_s[:-1][known], rates[known])


def _strays(totals: Floats) -> Flags:
    """A logger that cannot reach its meter writes 0, and now and then a wild value."""
    stray = np.zeros(len(totals), bool)
    for fall in np.flatnonzero(np.diff(totals) < 0).tolist():
        before, later = totals[fall], totals[fall + 1 : fall + 1 + LONGEST_DROPOUT]
        back = int((later >= before).argmax())
        if fall and later[0] >= totals[fall - 1] and not back:
            stray[fall] = True
        elif back and later[back] - later[back - 1] >= 0.9 * (before - later[0]):
            stray[fall + 1 : fall + 1 + back] = True
    return stray


def _note(table: Table, lines: Lines, where: Flags, noun: str, what: str) -> None:
    table.note(f"{counted(where.sum(), noun)} {what} (first on line {lines[where.argmax()]})")
