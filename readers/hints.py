"""What the user can tell the reader where a file does not say."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from readers.errors import InputError

ROLES = ("time", "power", "demand", "pv", "session", "driver", "arrival", "departure", "energy")
FILES = ("island", "pv", "sessions", "events")
Role = Literal["power", "demand", "pv"]
DateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class Hints:
    columns: Mapping[str, str] = field(default_factory=dict)  # role to name
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    unit: str | None = None  # of power columns whose header gives none
    timezone: str | None = None  # it comes before a zone that is passed beside the hints
    files: Mapping[str, "Hints"] = field(default_factory=dict)  # what was said of only one file
    file: str | None = None  # which of FILES these are for, where a command reads several
    shared_dates: DateOrder | None = None
    shared_decimal: DecimalMark | None = None

    def for_file(self, file: str) -> "Hints":
        """Files come from different hands, so what was said of all yields to what one shows.

        A unit cannot be checked against a file, so one given for all is the island file's only.
        """
        own = self.files.get(file, Hints())
        return replace(
            own,
            columns={**self.columns, **own.columns},
            unit=own.unit or (self.unit if file == "island" else None),
            timezone=own.timezone or self.timezone,
            file=file,
            shared_dates=self.dates,
            shared_decimal=self.decimal,
        )

    def zone(self, otherwise: str | ZoneInfo | None) -> ZoneInfo | None:
        return find_zone(self.timezone or otherwise)

    def option(self, name: str, value: str) -> str:
        """How to give this option for this file, for messages."""
        return f"--{name} {self.file}={value}" if self.file else f"--{name} {value}"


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
