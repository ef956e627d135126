"""The spellings of a date and a time of day."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from readers.hints import DateOrder
from readers.vocabulary import plain
from readers.zones import is_zone

MONTHS = [
    tuple(plain(names).split())
    for names in (
        "jan ιαν ene gen янв",
        "feb φεβ fev фев",
        "mar μαρ mrz mrt maa мар",
        "apr απρ avr abr апр",
        "may μαι mai mag mei maj май мая",
        "jun ιουν juin giu июн",
        "jul ιουλ juil lug июл",
        "aug αυγ aou ago авг",
        "sep σεπ set сен",
        "oct οκτ okt ott out окт",
        "nov νοε ноя",
        "dec δεκ dez dic des дек",
    )
]
EPOCH = date(1970, 1, 1)

_WORD = r"[^\W\d_]{3,12}\.?"
_DATE = re.compile(
    rf"""(?:[^\W\d_]{{2,12}}\.?,?\s+)??                           # a weekday
    (?P<date>\d{{4}}[-/.年년]\ ?\d\d?[-/.月월]\ ?\d\d?
    | \d\d?(?P<mark>[-/.])\ ?\d\d?(?P=mark)\ ?(?:\d{{4}}|\d\d)
    | (?:19|20)\d\d[01]\d[0-3]\d
    | \d\d?(?:st|nd|rd|th|er|\.)?[-/\ ]?(?:de\ )?{_WORD}[-/,\ ]*(?:de\ )?(?:\d{{4}}|\d\d(?!:))
    | \d{{4}}[-/\ ]{_WORD}[-/\ ]\d\d?
    | {_WORD}[-/\ ]\d\d?(?:st|nd|rd|th)?[-/,\ ]+(?:\d{{4}}|\d\d(?!:)))
    (?:[.日일]|\ г\.)?
    (?:(?:[Tt:_]|,?\s+(?:(?:at|um|à|kl\.?|klo|-)\ )?|(?<=\d{{8}})(?=\d{{4}})|(?<=日))
    (?P<clock>(?:\d|[上下午오]).*))?""",
    re.VERBOSE,
)
# C and Java put the year last: Fri Jun 14 09:00:00 CEST 2024.
_YEAR_LAST = re.compile(rf"(?:{_WORD} )?({_WORD}) +(\d\d?) (\d\d?:\d\d.*) (\d{{4}})")
_CLOCK_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? (\d+[-/.]\d+[-/.]\d+)")
_CLOCK = re.compile(
    r"""(?P<lead>上午|下午|午前|午後|오전|오후)?\s*
    (?P<h>\d\d?)(?:(?P<mark>[:.h]?)(?P<m>\d\d)(?:(?P=mark)(?P<s>\d\d(?:[.,]\d+)?))?)?
    \s*(?:(?P<half>[ap]\.?\ ?m\b\.?|[πμ]\.?μ\.?)|uhr\b|h\b)?
    (?:\s*\(?(?:utc|gmt)?\s*(?P<sign>[-+−])(?P<zh>\d\d?):?(?P<zm>\d\d)?\)?
        (?:\s*[(\[].*[)\]]|\ [a-z]{3,5}|\ [-+]\d+)?               # the offset's name adds nothing
    | ,?\s*[(\[]?(?P<zone>[a-z][-\w/ ]*?)[)\]]?(?:\[UTC\])?)?""",
    re.VERBOSE | re.IGNORECASE,
)
# An interval is labelled by its start. Without spaces, "00:00-01:00" could also be an offset.
_INTERVAL_END = re.compile(r"\s+(?:-|to)\s+(?=\d).*|\s*–.*", re.IGNORECASE)
_LAST_ZONE = re.compile(r"(?<=[\d ])\(?([A-Z][A-Z/]+(?:[-+][\d:]+)?)\)?$")
_PATTERNS: dict[DateOrder, str] = {
    "day-first": r"(dd|tt|jj|gg)\W mm\W (yy|jj|aa)",
    "month-first": r"mm?\W dd?\W yy",
    "year-first": r"(yy|jj|aa)\W mm\W (dd|tt|jj)",
}


class Clock(NamedTuple):
    seconds: float  # since midnight
    zone: str = ""  # as the cell gives it, such as PDT or UTC+02:00


def split(cell: str) -> tuple[str, str] | None:
    """A cell's date and its time of day, both still as text."""
    if len(cell) > 120:
        return None
    if match := _YEAR_LAST.fullmatch(cell) if cell[:1].isalpha() else None:
        return f"{match[1]} {match[2]} {match[4]}", match[3]
    match = _DATE.fullmatch(cell if cell.isascii() else " ".join(cell.split()))
    if match:
        return match["date"], match["clock"] or ""
    turned = _CLOCK_FIRST.fullmatch(cell)
    return split(f"{turned[2]} {turned[1]}") if turned else None


def is_date(cell: str) -> bool:
    parts = split(cell)
    return bool(parts and read_clock(parts[1]) and any(readings(parts[0]).values()))


def is_interval(cell: str) -> bool:
    parts = split(cell)
    return bool(parts and _INTERVAL_END.search(parts[1]))


def order_in(text: str) -> DateOrder | None:
    """The order that a pattern such as DD.MM.YYYY gives."""
    found = [order for order, form in _PATTERNS.items() if re.search(form, text, re.I | re.X)]
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=4096)
def read_clock(text: str, latest_s: int = 86400) -> Clock | None:
    if not text:
        return Clock(0.0)
    match = _CLOCK.fullmatch(_INTERVAL_END.sub("", text))
    if not match or (match["zone"] and not is_zone(match["zone"])):
        return None
    hour, minute = int(match["h"]), int(match["m"] or 0)
    second = float((match["s"] or "0").replace(",", "."))
    if (half := match["half"] or match["lead"]) and hour <= 12:
        hour = hour % 12 + 12 * half.lower().startswith(("p", "μ", "下", "午後", "오후"))
    seconds = 3600 * hour + 60 * minute + second
    zone = match["zone"] or ""
    if not zone and (last := _LAST_ZONE.search(text, match.end())) and is_zone(last[1]):
        zone = last[1]  # an interval names its zone once, after its end
    if match["sign"]:
        sign = "+" if match["sign"] == "+" else "-"
        zone = f"UTC{sign}{int(match['zh']):02}:{int(match['zm'] or 0):02}"
    if minute > 59 or second >= 61 or seconds > latest_s or (match["sign"] and not is_zone(zone)):
        return None
    return Clock(seconds, zone)


def readings(text: str) -> dict[DateOrder, int | None]:
    """Days since 1970 in each order that the spelling allows; None where that is no date."""
    fields = re.findall(r"\d+", text)
    orders: Collection[DateOrder] = ("day-first", "month-first", "year-first")
    if len(fields) == 1:
        return dict.fromkeys(orders, _day(text[:4], text[4:6], text[6:]))
    if len(fields) == 2:
        word = re.search(r"[^\W\d_]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b", "", text))
        month = month_of(word[0]) if word else None
        year, day = fields if len(fields[0]) == 4 else fields[::-1]
        return dict.fromkeys(orders, _day(year, str(month), day) if month else None)
    first, second, third = fields
    if len(first) == 4:
        return dict.fromkeys(orders, _day(first, second, third))
    return {
        "day-first": _day(third, second, first),
        "month-first": _day(third, first, second),
        "year-first": _day(first, second, third) if len(third) == 2 else None,
    }


@lru_cache(maxsize=256)
def month_of(text: str) -> int | None:
    if text.isdecimal() and len(text) < 3:
        return int(text)
    word = plain(text)
    return next((n for n, names in enumerate(MONTHS, 1) if word.startswith(names)), None)


def from_parts(year: str, month: str, day: str) -> str:
    """An ISO date, or text that no reader takes for one."""
    if len(year) == 2 and year.isdecimal():
        year = str(_full_year(year))
    return f"{year}-{month_of(month) or month}-{day}"


def from_day_of_year(year: str, day: str) -> str:
    if not re.fullmatch(r"(?:19|2[01])\d\d [0-3]?\d?\d", f"{year} {day}"):
        return ""
    found = date(int(year), 1, 1) + timedelta(int(day) - 1)
    return found.isoformat() if found.year == int(year) else ""


def swapped(day: int) -> int:
    """The day with its month and its day of the month exchanged, where that is a date."""
    found = EPOCH + timedelta(day)
    return (date(found.year, found.day, found.month) - EPOCH).days if found.day <= 12 else day


def _full_year(year: str) -> int:
    return int(year) + (0 if len(year) == 4 else 2000 if year < "70" else 1900)


def _day(year: str, month: str, day: str) -> int | None:
    if 1900 <= (number := _full_year(year)) < 2200:
        with suppress(ValueError):
            return (date(number, int(month), int(day)) - EPOCH).days
    return None
