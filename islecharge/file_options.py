"""Options shared by the commands that read users' data files."""

from typing import Annotated

import typer

from readers.hints import DateOrder, DecimalMark, Hints, parse_columns

PANEL = "Reading files"


def _option(flag: str, text: str, metavar: str | None = None) -> object:
    return typer.Option(flag, help=text, metavar=metavar, rich_help_panel=PANEL)


Timezone = Annotated[
    str | None, _option("--timezone", "The island's zone, such as Europe/Athens.", "ZONE")
]
Columns = Annotated[
    list[str] | None,
    _option(
        "--column",
        "The column of values, or ROLE=NAME for time, demand, pv, session, driver, arrival, "
        "departure or energy. May be repeated.",
        "NAME",
    ),
]
Dates = Annotated[DateOrder | None, _option("--dates", "How to read 01/02/2024.")]
Decimal = Annotated[DecimalMark | None, _option("--decimal", "The decimal mark, to read 1,234.")]
Unit = Annotated[
    str | None, _option("--unit", "W, kW, MW or kWh, for power with no unit in its header.", "UNIT")
]


def hints(columns: Columns, dates: Dates, decimal: Decimal, unit: Unit, bare_role: str) -> Hints:
    return Hints(parse_columns(columns or (), bare_role), dates, decimal, unit)
