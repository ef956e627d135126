"""The spellings of a date and a time of day."""

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from readers.hints import DateOrder

MONTHS = [
    "jan ιαν ene gen",
    "feb φεβ fev",
    "mar μαρ mrz",
    "apr απρ avr abr",
    "may μαι mai mag",
    "jun ιουν juin giu",
    "jul ιουλ juil lug",
    "aug αυγ aou ago",
    "sep σεπ set",
    "oct οκτ okt ott out",
    "nov νοε",
    "dec δεκ dez dic",
]
OFFSETS_H = {
    name: hours
    for hours, names in enumerate(["z utc gmt wet", "west cet", "cest eet", "eest"])
    for name in names.split()
}

_WORD = r"[^\W\d_]{3,12}\.?"
_DATE = re.compile(
    rf"""(?:{_WORD},?\s+)??                                       # a weekday
    (?P<date>\d{{4}}[-/.]\d\d?[-/.]\d\d?
    | \d\d?(?P<mark>[-/.])\ ?\d\d?(?P=mark)\ ?(?:\d{{4}}|\d\d)
    | (?:19|20)\d\d[01]\d[0-3]\d
    | \d\d?(?:st|nd|rd|th|\.)?[-/\ ]?{_WORD}[-/,\ ]*(?:\d{{4}}|\d\d)
    | \d{{4}}[-/\ ]{_WORD}[-/\ ]\d\d?
    | {_WORD}[-/\ ]\d\d?(?:st|nd|rd|th)?[-/,\ ]+(?:\d{{4}}|\d\d))
    (?:(?:[Tt:_]|,?\s+(?:at\ |-\ )?|(?<=\d{{8}})(?=\d{{4}}))(?P<clock>\d.*))?""",
    re.VERBOSE,
)
_CLOCK = re.compile(
    r"""(?P<h>\d\d?)(?:(?P<mark>[:.h]?)(?P<m>\d\d)(?:(?P=mark)(?P<s>\d\d(?:[.,]\d+)?))?)?
    \s*(?P<half>[ap]\.?m\.?|[πμ]\.?μ\.?)?
    \s*\(?(?P<zone>[a-z]{1,4})?
    \s*(?:(?P<sign>[-+−])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?\)?""",
    re.VERBOSE,
)
# An interval is labelled by its start. Without spaces, "00:00-01:00" could also be an offset.
_INTERVAL_END = re.compile(r"\s+(?:-|to)\s+(?=\d).*|\s*–.*")


class Clock(NamedTuple):
    seconds: float  # since midnight
    offset_s: int | None


def plain(text: str) -> str:
    """Lower case without accents, for comparing words."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def split(cell: str) -> tuple[str, str] | None:
    """A cell's date and its time of day, both still as text."""
    match = _DATE.fullmatch(cell) if len(cell) < 100 else None
    return (match["date"], match["clock"] or "") if match else None


def is_date(cell: str) -> bool:
    parts = split(cell)
    return bool(parts and read_clock(parts[1]) and any(readings(parts[0]).values()))


def read_clock(text: str) -> Clock | None:
    if not text:
        return Clock(0.0, None)
    match = _CLOCK.fullmatch(_INTERVAL_END.sub("", text.lower()))
    if not match or (match["zone"] and match["zone"] not in OFFSETS_H):
        return None
    hour, minute = int(match["h"]), int(match["m"] or 0)
    second = float((match["s"] or "0").replace(",", "."))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"][0] in "pμ")
    seconds = 3600 * hour + 60 * minute + second
    offset_s = 3600 * OFFSETS_H[match["zone"]] if match["zone"] else None
    if match["sign"]:
        sign = 1 if match["sign"] == "+" else -1
        offset_s = sign * (3600 * int(match["zh"]) + 60 * int(match["zm"] or 0))
    if minute > 59 or second >= 61 or seconds > 86400 or abs(offset_s or 0) > 14 * 3600:
        return None
    return Clock(seconds, offset_s)


def readings(text: str) -> dict[DateOrder, int | None]:
    """Days since 1970 in each order that the spelling allows; None where that is no date."""
    fields = re.findall(r"\d+", text)
    orders: Collection[DateOrder] = ("day-first", "month-first", "year-first")
    if len(fields) == 1:
        return dict.fromkeys(orders, _day(text[:4], text[4:6], text[6:]))
    if len(fields) == 2:
        word = re.findall(r"[^\W\d_]{3,}", plain(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)))
        months = [n for n, names in enumerate(MONTHS, 1) if word[0].startswith((*names.split(),))]
        year, day = fields if len(fields[0]) == 4 else fields[::-1]
        return dict.fromkeys(orders, _day(year, str(months[0]), day) if months else None)
    first, second, third = fields
    if len(first) == 4:
        return dict.fromkeys(orders, _day(first, second, third))
    return {
        "day-first": _day(third, second, first),
        "month-first": _day(third, first, second),
        "year-first": _day(first, second, third) if len(third) == 2 else None,
    }


def _day(year: str, month: str, day: str) -> int | None:
    number = int(year) + (0 if len(year) == 4 else 2000 if year < "70" else 1900)
    if 1900 <= number < 2200:
        with suppress(ValueError):
            return (date(number, int(month), int(day)) - date(1970, 1, 1)).days
    return None
