"""Options shared by the commands that read users' data files."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any, get_args

import typer

from readers.errors import InputError
from readers.hints import FILES, DateOrder, DecimalMark, Hints, find_zone, parse_columns

PANEL = "Reading files"
CHOICES = {"dates": get_args(DateOrder), "decimal": get_args(DecimalMark)}
FOR_ONE = "Where several files are read, FILE=VALUE is for one: island, pv, sessions or events."


def _option(flag: str, text: str, metavar: str) -> object:
    return typer.Option(flag, help=text, metavar=metavar, rich_help_panel=PANEL)


Timezone = Annotated[
    list[str] | None,
    _option("--timezone", f"The island's zone, such as Europe/Athens. {FOR_ONE}", "ZONE"),
]
Columns = Annotated[
    list[str] | None,
    _option(
        "--column",
        "The column of values, or ROLE=NAME for time, demand, pv, session, driver, arrival, "
        "departure or energy; pv.time=NAME is for the PV file. May be repeated.",
        "NAME",
    ),
]
Dates = Annotated[
    list[str] | None,
    _option(
        "--dates",
        "How to read 01/02/2024: day-first, month-first or year-first. Also FILE=ORDER.",
        "ORDER",
    ),
]
Decimal = Annotated[
    list[str] | None,
    _option("--decimal", "How to read 1,234: point or comma. Also FILE=MARK.", "MARK"),
]
Unit = Annotated[
    list[str] | None,
    _option(
        "--unit",
        "W, kW, MW, kWh/step or kWh-total, for values with no unit in their header. It is for the "
        "island's file; FILE=UNIT is for another.",
        "UNIT",
    ),
]


def hints(
    columns: Columns,
    dates: Dates,
    decimal: Decimal,
    unit: Unit,
    bare_role: str,
    timezone: Timezone = None,
) -> Hints:
    """The result's own `timezone` is the island's; `files` has what was given for one file."""
    given: dict[str, dict[str, Any]] = defaultdict(dict)
    options = {"dates": dates, "decimal": decimal, "unit": unit, "timezone": timezone}
    for option, values in options.items():
        for text in [values] if isinstance(values, str) else values or ():
            file, value = _for_which(option, text)
            given[file][option] = value
    for file, choices in _columns_by_file(columns or ()).items():
        given[file]["columns"] = parse_columns(choices, bare_role)
    shared = given.pop("", {})
    return Hints(**shared, files={file: Hints(**own) for file, own in given.items()})


def _for_which(option: str, text: str) -> tuple[str, str]:
    file, _, value = (part.strip() for part in text.rpartition("="))
    if file and file.lower() not in FILES:
        raise InputError(f"--{option} {text}: before the = give one of {', '.join(FILES)}")
    if option in CHOICES and value not in CHOICES[option]:
        raise InputError(f"--{option} {text}: give one of {', '.join(CHOICES[option])}")
    if option == "timezone":
        find_zone(value)
    return file.lower(), value


def _columns_by_file(choices: Sequence[str]) -> dict[str, list[str]]:
    by_file = defaultdict(list)
    for choice in choices:
        file, _, rest = choice.partition(".")
        own = file in FILES and bool(parse_columns([rest], "").keys() - {""})
        by_file[file if own else ""].append(rest if own else choice)
    return by_file
