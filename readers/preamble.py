"""What a header, or the title above it, says of zones, intervals, units and an array's size."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from itertools import islice

from readers import dates, vocabulary
from readers.hints import DecimalMark
from readers.names import Unit, says, unit_of, words
from readers.table import Column, Table
from readers.vocabulary import plain
from readers.zones import zones_in

# The zone of one instant, such as when the file was made, says nothing of the rows.
_INSTANT = re.compile(r"(?<![-+\d:])\d\d?:\d\d(?::\d\d)?(?:\.\d+)?(?: ?[AP]M)? ?\(?[A-Z]\S*")
# Elsewhere, EST may be a feeder and AST a company.
_ABOUT_TIME = re.compile(r"time|zone|\btz\b|zeit|heure|hora|date|utc|gmt|[ce]es?t|\w/[a-z]", re.I)
_OFFSET = re.compile(
    r"^(?:time ?zone|tz|utc.offset)(?P<seconds>.seconds)?(?: \(h\w*\))?[:=, ]+"
    r"(?P<sign>[-+]?)(?P<number>\d{1,5}(?:\.\d+)?)(?::(?P<minutes>[0-5]\d))?$",
    re.IGNORECASE | re.MULTILINE,
)
_SPAN = r"(?:half.)?(?:hour|interval\w*|period\w*|step|slot|stunde|pas)"
_ENDING = re.compile(
    rf"\b{_SPAN}[-_ ]?(?:ending|ende?)\b(?!\W*\d)"
    rf"|\bend[-_ ]of[-_ ](?:\S+[-_ ]){{0,3}}{_SPAN}(?!\W*\d)"
    rf"|\b(?:preceding|previous) {_SPAN}|\bfin d[eu] (?:l.|la )?{_SPAN}|\bende de[rs] {_SPAN}"
    r"|\b(?:stamps?|times?|labels?)\W+(?:(?:is|are|at|marks?|the)\W+)*(?:end|right)\b(?!\W*\w*\W*\d)"
)
_SIZE_KEY = r"nominal power|peak.?power|capacity|(?:system|array|plant) size|installed|leistung"
_AMOUNT = r"(?<![\d.,])(?P<number>\d{1,9}(?:[.,]\d+)?)"
_SIZES = [
    rf"(?:{_SIZE_KEY}|crete)[^\n\d]{{0,40}}?[(\[_](?P<unit>[km]?w)(?:p|c|dc)?\b\W{{1,6}}{_AMOUNT}",
    rf"\((?P<unit>kw)p\)\W{{1,6}}{_AMOUNT}",
    rf"{_AMOUNT} ?(?P<unit>[km]?w)(?:p|c| peak)\b",
    rf"(?:{_SIZE_KEY})[^\n\d]{{0,12}}{_AMOUNT} ?(?P<unit>[km]?w)(?:dc)?\b",
    rf"(?:capacity|kwp)\W{{1,6}}{_AMOUNT}(?P<unit>)(?![\d.]| ?[%a-z])",  # in kW, as simulators do
]


def _about(table: Table, column: Column) -> str:
    """What follows the column's name in the title, as in "time in UTC" or "time: UTC"."""
    form = rf"(?<![\w-]){re.escape(column.name)}(?:\"?: ?| (?:is |are )?in )([^,;\n]*)"
    return " ".join(re.findall(form, _INSTANT.sub("", table.title), re.IGNORECASE))


def stated_zone(table: Table, column: Column, own: tzinfo | None) -> tzinfo | None:
    """`own` is the user's zone, which settles an abbreviation that several zones share."""
    for text in (column.name, _about(table, column)):
        if found := zones_in(text, own):
            return found[0]
    found = _title_zones(table.title, own)
    local = [c for c in table.columns if c.dated and says(c.name, vocabulary.LOCAL)]
    if says(column.name, vocabulary.LOCAL):
        found = [zone for zone in found if zone.utcoffset(None) != timedelta()]
    elif local and not found and local[0].sample != column.sample:
        table.note(f"{column.name!r} was read as UTC, since it stands beside {local[0].name!r}")
        return UTC
    places = [zone for zone in found if "/" in str(zone)]  # as in "Europe/Athens (UTC+2)"
    if len(places) == 1 and not any(zone.utcoffset(None) == timedelta() for zone in found):
        found = places
    if len(found) > 1:
        table.note(f"the title names several zones, so none was used; put one in {column.name!r}")
    elif found:
        table.note(f"times were read in {found[0]}, as the title says")
    return found[0] if len(found) == 1 else None


def _title_zones(title: str, own: tzinfo | None) -> list[tzinfo]:
    if match := _OFFSET.search(title):
        hours = float(match["number"]) / (3600 if match["seconds"] else 1)
        hours += int(match["minutes"] or 0) / 60
        if hours <= 14:
            return [timezone(timedelta(hours=-hours if match["sign"] == "-" else hours))]
    lines = filter(_ABOUT_TIME.search, _INSTANT.sub("", title).splitlines())
    return zones_in("\n".join(lines), own)


def in_standard_time(table: Table, column: Column) -> bool:
    """Whether the file says that its clock ignores summer time."""
    form = r"local standard time|\bLST\b|\bno (?:DST|daylight)|\bstandard time\)|winter ?time"
    return bool(re.search(form, f"{column.name}\n{table.title}", re.IGNORECASE))


def marks_the_end(table: Table, column: Column) -> bool:
    """Whether each time is the end of its value's interval."""
    if column.from_start or any(map(dates.is_interval, column.sample)):
        return False
    if says(column.name, vocabulary.ARRIVAL):
        return False
    named = says(column.name, vocabulary.DEPARTURE) or "he" in words(column.name)
    return (
        named or _runs_to_24(column) or bool(_ENDING.search(plain(f"{column.name}\n{table.title}")))
    )


def _runs_to_24(column: Column) -> bool:
    """A day that runs from 00:15 to 24:00 is labelled by the ends of its steps."""
    parts = filter(None, map(dates.split, islice(column.cells, 1500)))
    seconds = [clock.seconds for _, text in parts if (clock := dates.read_clock(text))]
    return 86400 in seconds and 0 not in seconds and seconds[0] < 86400


def array_kwp(table: Table, column: Column) -> float | None:
    """The size of the PV array that the values are for."""
    if re.search(r"(?:/|per)[ _]?kW[pc]|ppv1k", column.name, re.IGNORECASE):
        return 1.0
    for text in (plain(column.name), plain(table.title)):
        for form in _SIZES:
            if match := re.search(form, text):
                kilo = {"w": 1e-3, "mw": 1e3}.get(match["unit"], 1)
                # A comma before three digits groups thousands, unless commas are decimal marks.
                grouped = table.separator != ";" and re.fullmatch(
                    r"[1-9]\d*,\d{3}", match["number"]
                )
                return float(match["number"].replace(",", "" if grouped else ".")) * kilo or None
    return None


def stated_unit(table: Table, column: Column) -> Unit | None:
    """The unit that the title gives this very column."""
    return unit_of(_about(table, column))


def titled_unit(table: Table) -> Unit | None:
    """The only unit that the title mentions, leaving aside that of an array's size."""
    lines = (line for line in table.title.splitlines() if not re.search(_SIZE_KEY, line, re.I))
    found = {unit for line in lines for word in words(line) if (unit := unit_of(word))}
    return found.pop() if len(found) == 1 else None


def titled_decimal(table: Table) -> DecimalMark | None:
    form = r"decimal ?(?:point|mark|separator)\W+(comma|dot|point)"
    match = re.search(form, table.title, re.IGNORECASE)
    return None if not match else "comma" if match[1].lower() == "comma" else "point"
