"""The names of time zones, as cells, headers and titles write them."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

OFFSETS_H = {
    name: hours
    for hours, names in {
        -10: "HST", -9: "AKST HDT", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT", -5: "EST CDT",
        -4: "AST EDT", -3.5: "NST", -3: "ADT BRT", -2.5: "NDT", 0: "Z UTC GMT WET",
        1: "WEST CET MEZ BST", 2: "CEST MESZ EET SAST", 3: "EEST MSK", 5.5: "IST",
        8: "AWST HKT SGT", 9: "JST KST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT",
        12: "NZST", 13: "NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip
SHARED_NAMES = {"CST", "CDT", "AST", "IST"}  # each is used in more than one part of the world
# Above a column, these stand for a region's clocks all year round, summer time included.
REGIONS = {
    name: region
    for region, names in {
        "CET": "CET,CEST,CET/CEST,MEZ,MESZ,CENTRAL EUROPEAN TIME",
        "EET": "EET,EEST,EET/EEST,EASTERN EUROPEAN TIME",
        "WET": "WET,WET/WEST",
        "Europe/London": "BST,GMT/BST",
        "America/New_York": "EST/EDT,EDT,EPT,EASTERN TIME",
        "America/Chicago": "CST/CDT,CPT,CENTRAL TIME",
        "America/Denver": "MST/MDT,MDT,MOUNTAIN TIME",
        "America/Los_Angeles": "PST/PDT,PDT,PACIFIC TIME",
        "Australia/Sydney": "AEST/AEDT",
        "Pacific/Auckland": "NZST/NZDT",
    }.items()
    for name in names.split(",")
}
_OFFSET = re.compile(r"(?:UTC|GMT) ?([-+−]) ?(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d)", re.IGNORECASE)
_NAMES = "|".join(sorted((OFFSETS_H.keys() | REGIONS) - {"Z", "WEST"}, key=lambda n: (-len(n), n)))
_MENTION = re.compile(
    rf"(?<![^\W_])(?:(?i:{_OFFSET.pattern}|gmt/bst|utc|gmt|cest|cet|eest|eet)|{_NAMES}"
    r"|(?i:(?:central|eastern|mountain|pacific)(?: european)? time)"
    r"|[A-Z][a-z]+(?:/[A-Z][-\w+]+){1,2})(?![^\W_])"
)
# Windows names a zone by its winter offset and its cities, whose clocks do change.
_WINDOWS_NAME = re.compile(r"\(((?:UTC|GMT)(?:[-+]\d\d:\d\d)?)\) ([A-Z][\w ,]+)")


@cache
def _places() -> dict[str, str]:
    return {name.upper(): name for name in available_timezones() if "/" in name}


def is_zone(name: str) -> bool:
    """Whether this may follow a time. An abbreviation that is not listed may be the user's own."""
    return bool(cell_zone(name, None) or re.fullmatch(r"[A-Z]{2,4}T", name))


def cell_zone(name: str, own: tzinfo | None) -> tzinfo | None:
    """After a time, an abbreviation is one offset. The user's `own` zone is asked first."""
    name = name.upper()
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    if offset_zone := abbreviated(name, own):
        return offset_zone
    if name in OFFSETS_H:
        return timezone(timedelta(hours=OFFSETS_H[name]))
    place = REGIONS.get(name) or ("/" in name and _places().get(name))
    return ZoneInfo(place) if place else None


def abbreviated(name: str, zone: tzinfo | None) -> tzinfo | None:
    """The offset that this zone calls by this name, in winter or in summer."""
    for month in (1, 7) if zone else ():
        when = datetime(2024, month, 15, tzinfo=zone)
        if when.tzname() == name.upper():
            return timezone(when.utcoffset() or timedelta())
    return None


def zones_in(text: str, own: tzinfo | None) -> list[tzinfo]:
    """The different zones that a header or a title mentions, in order."""
    found: list[tzinfo] = []
    text = _WINDOWS_NAME.sub(_place_of_cities, text)
    for match in _MENTION.finditer(
        re.sub(r"(?<=[a-z])(?=U(?:TC|tc))|(?<=UTC)(?=[A-Z][a-z])", " ", text)
    ):
        name = match[0].upper()
        if name in REGIONS:
            found.append(ZoneInfo(REGIONS[name]))
        elif zone := cell_zone(name, own):
            found.append(zone)
    return list(dict.fromkeys(found))


def _place_of_cities(name: re.Match[str]) -> str:
    if _MENTION.match(name[2]):  # "Pacific Time"
        return name[2]
    cities = {city.strip().upper().replace(" ", "_") for city in name[2].split(",")}
    places = sorted(place for key, place in _places().items() if key.split("/")[-1] in cities)
    offset = cell_zone(name[1], None)
    return next((p for p in places if standard_time(ZoneInfo(p)) == offset), name[0])


def standard_time(zone: tzinfo) -> tzinfo:
    """The zone's winter offset, all year round."""
    offsets = (datetime(2024, month, 15, tzinfo=zone).utcoffset() for month in (1, 7))
    return timezone(min(offset or timedelta() for offset in offsets))
