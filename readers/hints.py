"""What the user can tell the reader where a file does not say."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from readers.errors import InputError

ROLES = ("time", "power", "demand", "pv", "session", "driver", "arrival", "departure", "energy")
DateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class Hints:
    columns: Mapping[str, str] = field(default_factory=dict)  # role to name
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    unit: str | None = None  # of power columns whose header gives none


def parse_columns(choices: Iterable[str], bare_role: str) -> dict[str, str]:
    """Read `ROLE=NAME` choices; a bare name is for `bare_role`."""
    columns = {}
    for choice in choices:
        role, equals, name = choice.partition("=")
        if equals and role.strip().lower() in ROLES:
            columns[role.strip().lower()] = name
        else:
            columns[bare_role] = choice
    return columns


def find_zone(timezone: str | ZoneInfo | None) -> ZoneInfo | None:
    if not isinstance(timezone, str):
        return timezone
    try:
        return ZoneInfo(timezone)
    except (KeyError, ValueError, OSError) as error:
        for name in sorted(available_timezones()):
            if name.lower() == timezone.strip().lower():
                return ZoneInfo(name)
        raise InputError(
            f"--timezone: {timezone!r} is not a time zone; give a name such as Europe/Athens"
        ) from error
